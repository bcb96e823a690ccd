"""The few machines that stand for all in the NLP, where machines differ in wear.

The first are the nodes of a Gauss-Hermite rule in Z, which average the cost. The last is a fast
wearer, at the Z that the condition's probability would reach to if there were no noise.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from nlpmodel.model.algebra import Value
from nlpmodel.model.moments import Moments
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import normal


@cache
def rule(count: int) -> tuple[list[float], list[float]]:
    """The values of Z for all machines but the fast one, and the weights of all."""
    if count == 1:
        return [0.0], [1.0]
    z, weights = np.polynomial.hermite_e.hermegauss(count - 1)
    return z.tolist(), [*(weights / weights.sum()).tolist(), 0.0]


def fast(scenario: Scenario) -> float:
    return max(normal.quantile(scenario.requirements.each_instant), 0.75)


def as_one_normal(machines: Sequence[Moments], fast: Value) -> Moments:
    """Take each mean as linear in Z, from the median machine to the fast one.

    The quantile is then exact both without noise and without spread. The mixture's own variance
    would not do: slow wearers can swell it, and they are no risk.
    """
    if len(machines) == 1:
        return machines[0]
    median, last = machines[len(machines) // 2 - 1], machines[-1]
    x, y = ((last[k] - median[k]) / fast for k in range(2))
    return Moments(
        median.condition_mean,
        median.output_mean,
        last.condition_variance + x * x,
        median.output_variance + y * y,
        median.covariance + x * y,
    )


def machines_needed(scenario: Scenario) -> int:
    """Enough for the cost, which goes like exp(-2 c Z) with c the spread times the decay."""
    if scenario.wear is None:
        return 1
    intervals = scenario.counts[0] - scenario.origin.overhauls + 1
    each = max((scenario.horizon.min - scenario.origin.time) / intervals, scenario.overhaul.min_gap)
    remembered = min(intervals, 1 / max(1 - scenario.overhaul.gain, 1e-9))
    decay = scenario.machine.degradation_rate * scenario.wear.factor * each * remembered
    reach = scenario.wear.spread * math.hypot(1, min(decay, 10))
    return 1 + (3 if reach < 0.4 else 5 if reach < 1.2 else 9)


def origin_of(today: Moments, slopes: tuple[Value, Value], z: Value) -> Moments:
    """Today's moments, given Z. ``slopes`` are those of the mean condition and output in Z."""
    x, y = slopes
    return Moments(
        today.condition_mean + x * z,
        today.output_mean + y * z,
        today.condition_variance - x * x,
        today.output_variance - y * y,
        today.covariance - x * y,
    )
