"""Routes to the same numbers that share no formula with the model or the NLP."""
