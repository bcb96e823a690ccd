"""Approximate the gradient of the probability of never falling below the floor.

Raising the condition a little at one point saves the machines that are just on the floor there, and
above it at every other point. Their density is the gradient. It is computed from the points alone,
ignoring crossings between them, since it only steers the search.
"""

import math

import numpy as np

from nlpmodel.checks import Mixture, mixture, whole_life
from nlpmodel.checks.survivors import Survivors
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, normal

_BLUR = 0.05
"""A machine's standard deviation is at least this share of the population's, to smooth ties."""


def gradient(
    scenario: Scenario, condition: Mixture, decays: Array, deviations: Array, floor: float
) -> Array:
    """Return the derivative of the log of the probability with respect to each point's score.

    ``decays`` holds (k1 - u) t since the previous point, or NaN across an overhaul.
    """
    blurred = Mixture(condition.mean, np.maximum(condition.variance, (_BLUR * deviations) ** 2))
    z, weights, doomed = np.zeros(1), np.ones(1), 0.0
    if scenario.wear:
        z, weights, doomed = whole_life.doubtful_machines(blurred, floor, panel=6.0)
    slopes, survival = np.zeros(len(decays)), max(1 - doomed - float(weights.sum()), 0.0)
    for at, weight in zip(z[:, None], weights.tolist(), strict=True):
        mean, variance = (
            mixture.interpolated(values, at)[0] if scenario.wear else values[0]
            for values in (condition.mean, condition.variance)
        )
        wear = mixture.factors(scenario.wear, at)
        persistence = np.where(np.isnan(decays), scenario.overhaul.gain, np.exp(-wear * decays))
        deviation = np.sqrt(np.maximum(variance, 0)) + 1e-300
        correlations = np.minimum(persistence * np.roll(deviation, 1) / deviation, 1)
        deviation = np.maximum(deviation, _BLUR * deviations)
        densities, share = _machine_gradient((mean - floor) / deviation, correlations)
        slopes += weight * densities * deviations / deviation
        survival += weight * share
    return slopes / max(survival, 1e-300)


def _machine_gradient(scores: Array, correlations: Array) -> tuple[Array, float]:
    """Return the gradient of the probability, and the probability, for one wear factor."""
    near = np.flatnonzero(scores < math.sqrt(max(scores.min(), 0) ** 2 + 20))
    densities = np.zeros(len(scores))
    if not near.size or scores.min() > 8:
        return densities, 1.0
    links = np.multiply.reduceat(np.append(correlations, 1), near + 1)[:-1].clip(max=0.9995)
    earlier, share = _survival_at_floor(-scores[near], links)
    later = _survival_at_floor(-scores[near][::-1], links[::-1])[0][::-1]  # time can be reversed
    densities[near] = normal.densities(scores[near]) * earlier * later
    return densities, share


def _survival_at_floor(floors: Array, links: Array) -> tuple[Array, float]:
    """Return each point's chance of survival so far if just on the floor, and the overall chance.

    ``links`` holds the correlations between neighbouring points.
    """
    survivors, chances = Survivors.above(-math.inf), []
    for floor, rho in zip(floors.tolist(), [0.0, *links.tolist()], strict=True):
        survivors = survivors.carried(rho, math.sqrt(1 - rho * rho), floor)
        chances.append(survivors(np.array([floor + 1e-9]))[0])
    return np.maximum(chances, 0), survivors.share
