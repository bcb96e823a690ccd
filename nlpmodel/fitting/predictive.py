"""Predictive variances to plan with: the estimates, widened by their own uncertainty.

A plan made from point estimates keeps less than it promises, because the estimates are off. A new
draw lies about an estimated mean as Student's t does, with the error of that mean added. A
scenario has room only for normals, so each gets the variance that gives it the t's quantile at the
probability which the scenario asks for.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from nlpmodel.fitting import estimates, likelihood
from nlpmodel.fitting.maximum import Maximum
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.fitting.record import Extent, Setting
from nlpmodel.fitting.selection import Selection
from nlpmodel.scenario import Scenario, Signal
from nlpmodel.values import Array, Estimate, History, limits, normal

_RISK_SPENT = 0.85
"""A plan reaches its floor at several instants, and the worst of them decides. So each instant is
allowed only this share of the risk. benchmarks/calibration.py measures the outcome."""
_GAIN_DEVIATION = 0.4
"""An overhaul's gain is known to this standard deviation without any log."""


class Restoration(NamedTuple):
    """The mean condition on both sides of the log's overhauls."""

    before: float
    after: float


@dataclass(frozen=True, eq=False)
class InLogUnits:
    """A maximum's parameters and their covariance, both in the log's own units."""

    mle: Maximum

    @cached_property
    def parameters(self) -> Array:
        return np.asarray(self.mle.best.parameters * self.mle.model.units)

    @cached_property
    def covariance(self) -> Array:
        model, best = self.mle.model, self.mle.best
        scaled = likelihood.covariance(model, best, self.mle.free_outside_shape)
        return np.asarray(scaled * np.outer(model.units, model.units))


def _required_probability(base: Scenario | None) -> float:
    return min(max(base.requirements.each_instant, 0.75), 0.9999) if base else 0.95


def variances(fitted: InLogUnits, base: Scenario | None) -> Array:
    """Return the filter's parameters, with the predictive wear variance and diffusion."""
    parameters, probability = fitted.parameters.copy(), _required_probability(base)
    parameters[Parameter.WEAR_VARIANCE] = _wear_spread(fitted, base, probability).value ** 2
    variance, freedom = _diffusion(fitted)
    parameters[Parameter.DIFFUSION] = variance * _widening(freedom, probability)
    return np.asarray(parameters / fitted.mle.model.units)


def settings(
    selection: Selection,
    numbers: Mapping[str, Estimate | None],
    restoration: Restoration | None,
    base: Scenario,
) -> dict[str, Setting]:
    """Return the predictive values by scenario key. The estimated rate must be above 0."""
    fitted, probability = InLogUnits(mle := selection.mle), _required_probability(base)
    by_key = {"machine.wear_spread": _wear_spread(fitted, base, probability)}
    if variance := fitted.parameters[Parameter.RUN_VARIANCE]:
        spread = math.sqrt(variance * _widening(mle.model.later_runs, probability))
        by_key["fitted.run_spread"] = _predictive(min(spread, limits.WEAR_SPREAD), variance**0.5)
    if point := numbers["volatility"]:
        value = float(estimates.stated(mle, variances(fitted, base))[Parameter.DIFFUSION])
        by_key["machine.volatility"] = _predictive(value, point.value)
    if restoration:
        by_key |= _overhaul(fitted, selection.free_gain, numbers, restoration, base)
    return by_key


def extent(
    machines: Sequence[History], signal: Signal, downtime: float, restored: float | None
) -> Extent:
    """Return the range of conditions, gaps and overhaul counts that the log has seen."""
    gaps = []
    for machine in machines:
        first, last = machine.times[machine.read[[0, -1]]]
        marks = np.clip([first, *machine.restorations, last], first, last)
        gaps.append(np.diff(np.interp(marks, machine.times, machine.metered(downtime))).max())
    left = signal.distance(np.concatenate([machine.readings for machine in machines]))
    best, worst = (float(signal.value(end(left))) for end in (np.nanmax, np.nanmin))
    usual = float(np.median([machine.readings[machine.read[0]] for machine in machines]))
    usual = usual if restored is None else max(usual, restored, key=signal.distance)
    most = max(int(machine.overhauls[: machine.read[-1]].sum()) for machine in machines)
    return Extent(float(max(gaps)), best, worst, usual, most)


def _widening(freedom: float, probability: float) -> float:
    """Return the factor on a variance that gives a normal the quantile of Student's t."""
    student = stdtrit(freedom, 1 - _RISK_SPENT * (1 - probability))
    return float(student / normal.quantile(probability)) ** 2


def _predictive(value: float, point: float) -> Setting:
    return Setting(value, f"predictive; the point estimate is {point:.4g}")


def _wear_spread(fitted: InLogUnits, base: Scenario | None, probability: float) -> Setting:
    """Return the predictive deviation of a further machine's log wear factor."""
    rate, wear = fitted.parameters[Parameter.RATE], fitted.mle.wear
    effort, least = (base.maintenance.max_effort, base.machine.wear_spread) if base else (0, 0)
    if wear is None:
        # An error in the rate is a larger share of the wear that maintenance leaves.
        left = rate * (1 - effort / 2)
        error = fitted.covariance[Parameter.RATE, Parameter.RATE] ** 0.5 / left
        error *= _widening(_diffusion(fitted)[1], probability) ** 0.5
        note = (
            f"predictive; one machine shows no spread, and its rate's error counts as {error:.3g}"
        )
        return Setting(min(max(error, least), limits.WEAR_SPREAD), note)

    # The machines' own rates scatter by the spread, and by the errors of their estimates.
    point, count = fitted.parameters[Parameter.WEAR_VARIANCE], len(wear.rates)
    errors = (wear.errors / wear.likeliest) ** 2
    weights = 1 / (point + errors)
    apart = wear.logs - np.average(wear.logs, weights=weights)
    scatter = float(np.average(apart**2, weights=weights)) * count / (count - 1)
    noise = float(np.average(errors, weights=weights))
    variance = max(scatter - noise, 0) + max(scatter, noise) / count
    spread = math.sqrt(variance * _widening(count - 1, probability))
    return _predictive(min(spread, limits.WEAR_SPREAD), math.sqrt(point))


def _diffusion(fitted: InLogUnits) -> tuple[float, float]:
    """Return the mean of the diffusion's skewed likelihood, and its degrees of freedom."""
    point = fitted.parameters[Parameter.DIFFUSION]
    error = fitted.covariance[Parameter.DIFFUSION, Parameter.DIFFUSION] ** 0.5
    likely = max(point, error)  # an estimate of 0 only says that it is lost in the readings' noise
    return likely + error / 2, min(max(2 * (likely / (error or 1)) ** 2, 3), 1e6)


def _overhaul(
    fitted: InLogUnits,
    free_gain: Maximum | None,
    numbers: Mapping[str, Estimate | None],
    restoration: Restoration,
    base: Scenario,
) -> dict[str, Setting]:
    """Return the overhaul's predictive keys. ``free_gain`` tells how far off a held gain may be."""
    count, by_key = len(fitted.mle.model.overhauled), {}
    pair = [Parameter.GAIN, Parameter.OFFSET]
    (of_gain, of_both), (_, of_offset) = fitted.covariance[np.ix_(pair, pair)]
    # The level restored is best known from the condition at which the log's overhauls were done.
    level_variance = max(of_offset - of_both**2 / (of_gain or 1), 0)

    # A plan overhauls near the limit instead, so the gain's error counts over that distance.
    limit = base.value(base.signal.key) if base.signal.limited else restoration.after
    left = restoration.before - fitted.mle.level
    distance = min(abs(limit - restoration.before), 0.3 * abs(left))
    gain_variance = _GAIN_DEVIATION**2
    if numbers["gain"] is None:
        offset = restoration.after - base.overhaul.gain * restoration.before
        note = f"so that with this gain an overhaul restores {restoration.after:.4g}, as in the log"
        by_key["overhaul.offset"] = Setting(offset, note)
    else:
        freed = InLogUnits(free_gain) if free_gain else fitted
        bias = (freed.parameters - fitted.parameters)[Parameter.GAIN]
        squared_error = freed.covariance[Parameter.GAIN, Parameter.GAIN] + bias**2
        gain_variance = min(squared_error, gain_variance)
    from_the_gain = distance**2 * gain_variance

    if numbers["overhaul_variance"] is None:
        variance = base.overhaul.variance * (1 + 1 / count) + level_variance + from_the_gain
        note = f"predictive; the base's {base.overhaul.variance:.4g}, and the error of the mean"
        return by_key | {"overhaul.variance": Setting(variance, note)}
    freedom = count - 1 - (Parameter.GAIN in fitted.mle.free)
    point, unbiased = fitted.parameters[Parameter.OVERHAUL_VARIANCE], count / freedom
    variance = point + (unbiased - 1) * count * level_variance + unbiased * level_variance
    widening = _widening(freedom, _required_probability(base))
    return by_key | {"overhaul.variance": _predictive((variance + from_the_gain) * widening, point)}
