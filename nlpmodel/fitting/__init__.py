"""From a log to estimates of the model, and to the state of one machine today."""
