"""The standard normal functions and the smoothing behind the constraints (45), (46) and (49)."""

import math

import casadi
import numpy as np

from nlpmodel.model.algebra import Value, exp, where
from nlpmodel.system import lazy

special = lazy.Module("scipy.special")


def cdf(score: Value) -> Value:
    if isinstance(score, np.ndarray):
        return special.ndtr(score)
    return 0.5 * (1 + casadi.erf(score / math.sqrt(2)))


def density(score: Value) -> Value:
    return exp(-(score**2) / 2) / math.sqrt(2 * math.pi)


def unseen_crossings(
    volatility: Value, decay_rate: Value, floor: Value, score: Value, deviation: Value
) -> Value:
    """Return how far to raise the floor so that a check at one instant counts earlier dips too.

    A path can dip below the floor and be back above it when it is checked. If the mean falls fast,
    at the speed v, raising the floor by k2^2 / (2 v) counts those paths. If it does not fall, the
    rise is one that about doubles Pr{x < floor}, as in the reflection principle. The formula blends
    the two. ``score`` is (mean - floor) / ``deviation`` at the instant checked.
    """
    speed = where(decay_rate * floor > 0, decay_rate * floor, 0.0)
    noise = volatility**2
    return noise / (2 * speed + (1 + score**2) ** 0.5 * noise / deviation / math.log(2) + 1e-300)


def smooth_minimum(alpha: Value, epsilon: Value) -> Value:
    """Return the paper's phi_epsilon, a differentiable stand-in for min(alpha, 0)."""
    rounded = -(casadi.fmin(alpha - epsilon, 0) ** 2) / (4 * epsilon)
    return where(alpha < -epsilon, alpha, rounded)
