"""The standard normal distribution, without SciPy, which is slow to load."""

import math
from statistics import NormalDist

import numpy as np

from nlpmodel.values.schedule import Array

quantile = NormalDist().inv_cdf
density = NormalDist().pdf


def cdf(score: float) -> float:
    """Return Pr{Z <= score}. Unlike ``NormalDist.cdf``, it is accurate in the lower tail."""
    return 0.5 * math.erfc(-score / math.sqrt(2))


def score_of(probability: float) -> float:
    """Return the ``quantile`` of a probability, kept finite at 0 and 1."""
    return quantile(min(max(probability, 1e-300), 1 - 1e-16))


def cdfs(scores: Array) -> Array:
    arguments = (-scores / math.sqrt(2)).ravel().tolist()
    doubled: Array = np.fromiter(map(math.erfc, arguments), float)
    return doubled.reshape(scores.shape) / 2


def densities(scores: Array) -> Array:
    return np.exp(-scores * scores / 2) / math.sqrt(2 * math.pi)
