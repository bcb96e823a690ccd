"""What is asked of the model and the NLP: plans, comparisons, sweeps, fits."""
