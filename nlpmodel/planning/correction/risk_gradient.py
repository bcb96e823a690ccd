"""Where in the life the risk of ever falling below the floor lies.

Raising the condition a little at one point saves the machines that are just on the floor there,
and above it at every other point. Their density is the gradient of the whole-life probability.
It is found from the points alone, with no crossings between them: it only steers the search.
"""

import math

import numpy as np

from nlpmodel.checks import Mixture, mixture, whole_life
from nlpmodel.checks.survivors import Survivors
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, normal

_BLUR = 0.05
"""Each machine gets at least this share of the deviation of all, so that ties are not sharp."""


def gradient(
    scenario: Scenario, condition: Mixture, decays: Array, deviations: Array, floor: float
) -> Array:
    """Of the logarithm of the probability, in the score of each point.

    ``decays`` has (k1 - u) t from the point before, or NaN across an overhaul.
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
        own = np.sqrt(np.maximum(variance, 0)) + 1e-300
        correlations = np.minimum(persistence * np.roll(own, 1) / own, 1)
        own = np.maximum(own, _BLUR * deviations)
        densities, share = _of_one((mean - floor) / own, correlations)
        slopes += weight * densities * deviations / own
        survival += weight * share
    return slopes / max(survival, 1e-300)


def _of_one(scores: Array, correlations: Array) -> tuple[Array, float]:
    """The gradient of one machine's probability, and the probability."""
    near = np.flatnonzero(scores < math.sqrt(max(scores.min(), 0) ** 2 + 20))
    densities = np.zeros(len(scores))
    if not near.size or scores.min() > 8:
        return densities, 1.0
    links = np.multiply.reduceat(np.append(correlations, 1), near + 1)[:-1].clip(max=0.9995)
    earlier, share = _on_the_floor(-scores[near], links)
    later = _on_the_floor(-scores[near][::-1], links[::-1])[0][::-1]  # time can be reversed
    densities[near] = normal.densities(scores[near]) * earlier * later
    return densities, share


def _on_the_floor(floors: Array, links: Array) -> tuple[Array, float]:
    """At each point, the chance of having survived so far, given a condition just on the floor."""
    survivors, found = Survivors.above(-math.inf), []
    for floor, rho in zip(floors.tolist(), [0.0, *links.tolist()], strict=True):
        survivors = survivors.carried(rho, math.sqrt(1 - rho * rho), floor)
        found.append(survivors(np.array([floor + 1e-9]))[0])
    return np.maximum(found, 0), survivors.share
