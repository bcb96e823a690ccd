"""The numbers that a fit searches for, as places in one vector."""

import numpy as np

RATE, DIFFUSION, GAIN, OFFSET, OVERHAUL_VARIANCE, READING_VARIANCE, WEAR_VARIANCE = range(7)
"""The diffusion is the volatility squared, and the last the wear spread's square."""
SHAPE = NEARNESS, EXPONENT, AGEING = 7, 8, 9
"""These are 1 unless the log calls for another value. ``course.py`` says what they do."""
RUN_VARIANCE = 10
"""Of log w, from one run between overhauls to the next. It is 0 unless the log calls for more."""
VARIANCES = (DIFFUSION, OVERHAUL_VARIANCE, READING_VARIANCE)
DISTANT = 0.02
"""The least nearness. The slope then changes by 2% over the readings' range."""
LOWER = np.array([-np.inf, 0, 0, -np.inf, 0, 0, 0, DISTANT, 0.2, 1, 0])
UPPER = np.array([*[np.inf] * 7, 2.5, 8, 5, 1])
"""An overhaul never leaves a machine wearing more slowly than a new one, so ageing is 1 or more."""
