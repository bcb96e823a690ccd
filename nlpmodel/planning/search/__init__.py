"""The search among local optima. ``multistart.py`` lists its steps."""
