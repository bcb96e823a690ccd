"""The level that the signal tends to, from the profile of the likelihood.

A level is named by its *nearness*: the readings' range over its distance from the best of them.
That is 1 at the worst reading, and tends to 0 for wear along a straight line.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from nlpmodel.fitting import likelihood, maximum
from nlpmodel.fitting.kalman import RATE, Filter
from nlpmodel.fitting.maximum import Maximum
from nlpmodel.values import Estimate

DISTANT = 0.02
"""The slope then changes by 2% over the readings' range."""
_NEARNESS = (DISTANT, 0.15, 0.4, 0.7, 1.0, 1.4, 2.5)
_UNLIKELY = 0.001
"""The chance of rejecting a level that is right. A wrong rejection costs much precision."""


class Level(NamedTuple):
    found: Maximum
    estimate: Estimate | None = None
    """None if the level was not estimated."""
    straight: bool = False
    rate_reach: tuple[float, float] = (0.0, 0.0)
    """How much lower and higher the rate is at the ends of the level's interval."""


def choose(alike: Filter, assumed: Maximum) -> Level:
    """The level of ``assumed``, unless the log rejects it, or moves away from it."""
    count, fitted = len(assumed.best.errors), len(assumed.free) + 1
    needed = likelihood.threshold(count, fitted, _UNLIKELY)
    away = assumed.best.parameters[RATE] < -3 * assumed.errors[RATE]
    if count <= fitted or (not away and _promised_gain(assumed) < needed / 4):
        return Level(assumed)
    readings = np.append(alike.before, alike.after) * alike.condition_scale
    span, differing = float(np.ptp(readings)), bool(assumed.wear and assumed.wear.clear)
    rises = bool((alike.after - alike.before)[alike.calm].sum() > 0)

    def level(nearness: float) -> float:
        return float(
            readings.min() + span / nearness if rises else readings.max() - span / nearness
        )

    @cache
    def at(nearness: float) -> Maximum:
        return maximum.find(alike.toward(level(nearness)), differing=differing or away)

    def deviance(nearness: float) -> float:
        return min(at(nearness).best.deviance, 1e100)

    k = int(np.argmin(list(map(deviance, _NEARNESS))))
    bounds = _NEARNESS[max(k - 1, 0)], _NEARNESS[min(k + 1, len(_NEARNESS) - 1)]
    refined = minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-5}).x
    best = min(_NEARNESS[k], refined, key=deviance)
    if not away and assumed.best.deviance - deviance(best) < needed:
        return Level(assumed)

    def excess(nearness: float) -> float:
        return deviance(nearness) - deviance(best) - likelihood.threshold(count, fitted, 0.05)

    def end(limit: float) -> float:
        return limit if excess(limit) < 0 else float(brentq(excess, best, limit, rtol=1e-4))

    far, near = end(DISTANT), end(_NEARNESS[-1])
    if straight := far == DISTANT:
        best = DISTANT
    ends = sorted([level(near), (math.inf if rises else -math.inf) if straight else level(far)])
    found = maximum.find(alike.toward(level(best)))
    lower, higher = (
        at(nearness).best.parameters[RATE] - at(best).best.parameters[RATE]
        for nearness in (far, near)
    )
    return Level(
        found, Estimate(level(best), *ends), straight, (0, 0) if straight else (lower, higher)
    )


def _promised_gain(assumed: Maximum) -> float:
    """Rao's score statistic for the level, which takes no further search."""
    model, best, free, _ = assumed
    with np.errstate(all="ignore"):
        jacobian, target = likelihood.linearised(model, best, free)
        moved, _ = model.toward((model.level + 1e-4) * model.condition_scale).innovations(
            best.parameters
        )
    own = np.append((best.errors - moved) / np.sqrt(best.variances), np.zeros(len(moved)))
    if not np.isfinite(jacobian).all():
        return 0.0
    jacobian /= np.linalg.norm(jacobian, axis=0) + 1e-300
    own -= jacobian @ np.linalg.lstsq(jacobian, own, rcond=None)[0]
    return float((own @ target) ** 2 / (own @ own or math.inf))
