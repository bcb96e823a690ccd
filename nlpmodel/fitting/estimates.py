"""Converts maximum-likelihood parameters to a scenario's numbers, each with its 95% interval."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from nlpmodel.fitting import likelihood, wear_curve
from nlpmodel.fitting.law_choice import Law
from nlpmodel.fitting.maximum import Maximum, Ranges
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.values import Array, Estimate, History


def stated(mle: Maximum, parameters: Array) -> Array:
    """Return the parameters as a scenario states them.

    They are in the log's units and on the scenario's clock. All variances but the overhaul's become
    standard deviations.
    """
    values, steps = parameters.copy(), mle.model.steps
    values[Parameter.RATE] = wear_curve.degradation_rate(steps, parameters)
    values[Parameter.DIFFUSION] /= wear_curve.pace(steps, parameters)
    values *= mle.model.units
    values[np.abs(values) < 1e-40] = 0
    rooted = [
        Parameter.DIFFUSION,
        Parameter.READING_VARIANCE,
        Parameter.WEAR_VARIANCE,
        Parameter.RUN_VARIANCE,
    ]
    values[rooted] = np.sqrt(values[rooted].clip(min=0))
    return values


def rate_of(mle: Maximum, rate: float) -> float:
    """Return the scenario's degradation rate for a machine with this ``rate`` in the filter."""
    return float(stated(mle, _parameters_with(mle, Parameter.RATE, rate))[Parameter.RATE])


def of(mle: Maximum, ranges: Ranges, k: Parameter) -> Estimate | None:
    """Return one parameter's estimate in a scenario's terms, or None if its interval is open.

    The rate and the volatility depend on the curve's shape, so its uncertainty is added to theirs.
    """
    if k not in ranges or not all(map(math.isfinite, ranges[k])):
        return None
    value, low, high = (
        float(stated(mle, _parameters_with(mle, k, end))[k])
        for end in (mle.best.parameters[k], *ranges[k])
    )
    if k in (Parameter.RATE, Parameter.DIFFUSION) and value > 0 and mle.shape:
        others = [value, *(stated(mle, end)[k] for end in _at_the_shapes_ends(mle, ranges, k))]
        low = max(value - math.hypot(value - low, value - np.nanmin(others)), 0)
        high = value + math.hypot(high - value, np.nanmax(others) - value)
    return Estimate(value, low, high)


def _parameters_with(mle: Maximum, parameter: Parameter, value: float) -> Array:
    parameters = mle.best.parameters.copy()
    parameters[parameter] = value
    return parameters


def _at_the_shapes_ends(mle: Maximum, ranges: Ranges, wanted: Parameter) -> list[Array]:
    """Return a vector for each end of each shape parameter's interval.

    The other parameters take their conditional means there, under the estimates' covariance.
    """
    model, best, free, _ = mle
    covariance, points = likelihood.covariance(model, best, free), []
    for k in mle.shape if wanted == Parameter.RATE or Parameter.EXPONENT in free else ():
        for end in filter(math.isfinite, ranges[k]):
            moved = best.parameters + covariance[k] / covariance[k, k] * (end - best.parameters[k])
            points.append(moved.clip(*model.bounds))
    return [point for point in points if point[Parameter.RATE] > 0]


def level(law: Law, ranges: Ranges) -> Estimate | None:
    """Return the estimated worn or runaway level. For straight wear, one end is infinite."""
    if not law.own_level:
        return None
    mle = law.mle
    scale, curve = mle.model.condition_scale, mle.model.curve
    ends = [
        math.copysign(math.inf, curve.reach)
        if curvature <= Parameter.CURVATURE.lower
        else scale * curve.level(_parameters_with(mle, Parameter.CURVATURE, curvature))
        for curvature in ranges[Parameter.CURVATURE]
    ]
    return Estimate(mle.level, *sorted(ends))


def use(machines: Sequence[History], downtime: float) -> Estimate | None:
    """Return the share of the time for which the machines ran, or None without a meter.

    Its error comes from how the machines differ, or for one machine from how its use varies.
    """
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
