"""The few machines that stand for all, where machines differ in wear. Without a spread it is one.

A machine's wear factor is w = factor * exp(spread * Z), for a standard normal Z. All but the last
are at the nodes of a Gauss-Hermite rule in Z, and average the cost. The last is a fast wearer, at
the Z that the condition's probability would reach to if there were no noise.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from nlpmodel.model.algebra import Value, exp
from nlpmodel.model.moments import Moments
from nlpmodel.model.wear import Segment, WearLaw
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.scenario import WearFactor
from nlpmodel.scenario.sections import Costs, Today
from nlpmodel.values import normal

States: TypeAlias = list[Moments]
"""Of each machine of a population."""


@dataclass(frozen=True, eq=False)
class Population:
    laws: list[WearLaw]
    weights: list[float]
    origins: States
    fast: Value
    """The last machine's Z."""

    @classmethod
    def of(
        cls, scenario: Scenario, size: int, wear: WearFactor | None, fast: Value
    ) -> "Population":
        law, origin = WearLaw.of(scenario), scenario.origin
        if size == 1 or wear is None:
            return cls([law], [1.0], [Moments.of(origin)], fast)
        nodes, weights = _hermite(size - 1)
        laws = [law.faster(wear.factor * exp(wear.spread * z)) for z in (*nodes, fast)]
        return cls(laws, [*weights, 0.0], [given_z(origin, z) for z in (*nodes, fast)], fast)

    @property
    def middle(self) -> int:
        """The place of the median machine."""
        return max(len(self.laws) // 2 - 1, 0)

    @property
    def median(self) -> WearLaw:
        return self.laws[self.middle]

    def advance(self, states: States, segment: Segment) -> States:
        return [law.flow(segment).apply(at) for law, at in zip(self.laws, states, strict=True)]

    def overhaul(self, states: States) -> States:
        return [law.overhaul.apply(at) for law, at in zip(self.laws, states, strict=True)]

    def running_cost(self, prices: Costs, states: States, segment: Segment) -> Value:
        pairs = zip(self.laws, states, strict=True)
        return self.mean(law.running_cost(prices, at, segment) for law, at in pairs)

    def mean(self, values: Iterable[Value]) -> Value:
        """Of one value for each machine. The fast wearer's has no weight, and is not asked for."""
        pairs = zip(filter(None, self.weights), values, strict=False)
        return sum(weight * value for weight, value in pairs)

    def pooled(self, states: States) -> Moments:
        """Over all machines, whose differences add to the variances."""
        if len(states) == 1:
            return states[0]
        x, y = (self.mean(at[k] for at in states) for k in range(2))
        apart = [(at.condition_mean - x, at.output_mean - y, at) for at in states]
        return Moments(
            x,
            y,
            self.mean(at.condition_variance + dx * dx for dx, _, at in apart),
            self.mean(at.output_variance + dy * dy for _, dy, at in apart),
            self.mean(at.covariance + dx * dy for dx, dy, at in apart),
        )

    def as_one_normal(self, states: States) -> Moments:
        """Take each mean as linear in Z, from the median machine to the fast one.

        The quantile is then exact both without noise and without spread. The mixture's own variance
        would not do: slow wearers can swell it, and they are no risk.
        """
        if len(states) == 1:
            return states[0]
        median, last = states[self.middle], states[-1]
        x, y = ((last[k] - median[k]) / self.fast for k in range(2))
        return Moments(
            median.condition_mean,
            median.output_mean,
            last.condition_variance + x * x,
            median.output_variance + y * y,
            median.covariance + x * y,
        )


@cache
def _hermite(count: int) -> tuple[list[float], list[float]]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes.tolist(), (weights / weights.sum()).tolist()


def given_z(today: Today, z: Value) -> Moments:
    """Today's moments for the machine whose wear lies ``z`` standard deviations high."""
    x, y = today.condition_by_wear, today.output_by_wear
    return Moments(
        today.condition + x * z,
        today.output + y * z,
        today.condition_variance - x * x,
        today.output_variance - y * y,
        today.covariance - x * y,
    )


def for_one_count(scenario: Scenario) -> Population:
    """Large enough for the cost, which goes like exp(-2 c Z) with c the spread times the decay."""
    fast = max(normal.quantile(scenario.requirements.each_instant), 0.75)
    if scenario.wear is None:
        return Population.of(scenario, 1, None, fast)
    intervals = scenario.counts[0] - scenario.origin.overhauls + 1
    each = max((scenario.horizon.min - scenario.origin.time) / intervals, scenario.overhaul.min_gap)
    remembered = min(intervals, 1 / max(1 - scenario.overhaul.gain, 1e-9))
    decay = scenario.machine.degradation_rate * scenario.wear.factor * each * remembered
    reach = scenario.wear.spread * math.hypot(1, min(decay, 10))
    nodes = 3 if reach < 0.4 else 5 if reach < 1.2 else 9
    return Population.of(scenario, nodes + 1, scenario.wear, fast)
