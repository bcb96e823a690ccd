"""A maximum of the likelihood as the numbers of a scenario, each with its 95% interval."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from nlpmodel.fitting import course, likelihood
from nlpmodel.fitting.law_choice import Law
from nlpmodel.fitting.maximum import Maximum, Ranges
from nlpmodel.fitting.parameters import (
    DIFFUSION,
    DISTANT,
    EXPONENT,
    LOWER,
    NEARNESS,
    RATE,
    READING_VARIANCE,
    RUN_VARIANCE,
    WEAR_VARIANCE,
)
from nlpmodel.values import Array, Estimate, History


def stated(found: Maximum, parameters: Array) -> Array:
    """In the log's units and on a scenario's clock, with deviations where it has those."""
    values, steps = parameters.copy(), found.model.steps
    values[RATE] = course.degradation_rate(steps, parameters)
    values[DIFFUSION] /= course.pace(steps, parameters)
    values *= found.model.units
    values[np.abs(values) < 1e-40] = 0
    rooted = [DIFFUSION, READING_VARIANCE, WEAR_VARIANCE, RUN_VARIANCE]
    values[rooted] = np.sqrt(values[rooted].clip(min=0))
    return values


def rate_of(found: Maximum, rate: float) -> float:
    """The degradation rate of a machine that has this one in the fit."""
    return float(stated(found, _with(found, RATE, rate))[RATE])


def of(found: Maximum, ranges: Ranges, k: int) -> Estimate | None:
    """The rate and the volatility depend on the law's shape, so its doubt is added to theirs."""
    if k not in ranges or not all(map(math.isfinite, ranges[k])):
        return None
    value, low, high = (
        float(stated(found, _with(found, k, end))[k])
        for end in (found.best.parameters[k], *ranges[k])
    )
    if k in (RATE, DIFFUSION) and value > 0 and found.shape:
        others = [value, *(stated(found, end)[k] for end in _at_the_shapes_ends(found, ranges, k))]
        low = max(value - math.hypot(value - low, value - np.nanmin(others)), 0)
        high = value + math.hypot(high - value, np.nanmax(others) - value)
    return Estimate(value, low, high)


def _with(found: Maximum, k: int, value: float) -> Array:
    parameters = found.best.parameters.copy()
    parameters[k] = value
    return parameters


def _at_the_shapes_ends(found: Maximum, ranges: Ranges, wanted: int) -> list[Array]:
    """The other numbers follow each one of the shape as their covariance says."""
    model, best, free, _ = found
    covariance, points = likelihood.covariance(model, best, free), []
    for k in found.shape if wanted == RATE or EXPONENT in free else ():
        for end in filter(math.isfinite, ranges[k]):
            moved = best.parameters + covariance[k] / covariance[k, k] * (end - best.parameters[k])
            points.append(moved.clip(LOWER, model.upper))
    return [point for point in points if point[RATE] > 0]


def level(law: Law, ranges: Ranges) -> Estimate | None:
    """The worn level, or the one that the signal runs away from. A straight line has no far end."""
    if not law.own_level:
        return None
    found = law.found
    scale, own = found.model.condition_scale, found.model.course
    ends = [
        math.copysign(math.inf, own.reach)
        if nearness <= DISTANT
        else scale * own.level(_with(found, NEARNESS, nearness))
        for nearness in ranges[NEARNESS]
    ]
    return Estimate(found.level, *sorted(ends))


def use(machines: Sequence[History], downtime: float) -> Estimate | None:
    """Over all machines. Its error is from how they differ, or from how one's own use varies."""
    if machines[0].meter is None:
        return None
    spans = [np.diff([m.running_times(downtime), m.metered(downtime)]) for m in machines]
    available, used = spans[0] if len(spans) == 1 else np.transpose([s.sum(axis=1) for s in spans])
    share, count = float(used.sum() / available.sum()), len(used)
    error = (
        np.linalg.norm(used - share * available) / available.sum() * math.sqrt(count / (count - 1))
    )
    reach = float(error * stdtrit(count - 1, 0.975))
    return Estimate(min(share, 1), max(share - reach, 0), min(share + reach, 1))
