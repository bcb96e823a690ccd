"""The standard normal distribution, on plain numbers."""

import math
from statistics import NormalDist

quantile = NormalDist().inv_cdf
density = NormalDist().pdf


def cdf(score: float) -> float:
    """Accurate in the lower tail too, unlike ``NormalDist.cdf``."""
    return 0.5 * math.erfc(-score / math.sqrt(2))
