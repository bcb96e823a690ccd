"""Average over a machine's unknown rate of wear, by following a few representative machines.

The wear factor w = factor * exp(spread * Z), for a standard normal Z, multiplies k1 and u. The
machines lie at the nodes of a Gauss-Hermite rule in Z, which averages the cost. One more comes
last, with no weight: the *fast wearer*, whose Z is the normal quantile of the probability required,
or 0.75 if that is more. Without noise, (45) holds if it keeps the floor. With no spread, the
population is one machine.
"""

import math
from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeAlias

import numpy as np

from nlpmodel.model.algebra import Value, column, exp, larger, weighted
from nlpmodel.model.clock import Clock, Segment
from nlpmodel.model.moments import Moments
from nlpmodel.model.probability import cdf
from nlpmodel.model.wear import WearLaw
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.scenario.scenario import WearFactor
from nlpmodel.scenario.sections import Costs, Today
from nlpmodel.values import Array, normal

States: TypeAlias = list[Moments]
"""The moments of each machine of a population."""


@dataclass(frozen=True, eq=False)
class Population:
    laws: list[WearLaw]
    weights: list[float]
    origins: States
    fast: Value
    """The last machine's Z."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        size: int,
        wear: WearFactor | None,
        fast: Value,
        *,
        with_output: bool,
    ) -> "Population":
        """Return ``size`` machines, the last at Z = ``fast``; or just one if ``wear`` is None."""
        law, origin = WearLaw.of(scenario, with_output=with_output), scenario.origin
        if size == 1 or wear is None:
            return cls([law], [1.0], [Moments.of(origin)], fast)
        nodes, weights = _hermite(size - 1)
        laws = [law.faster(wear.factor * exp(wear.spread * z)) for z in (*nodes, fast)]
        return cls(laws, [*weights, 0.0], [given_z(origin, z) for z in (*nodes, fast)], fast)

    @property
    def middle(self) -> int:
        """The index of the median machine."""
        return max(len(self.laws) // 2 - 1, 0)

    @property
    def median(self) -> WearLaw:
        return self.laws[self.middle]

    def without_output(self) -> "Population":
        return replace(self, laws=[replace(law, with_output=False) for law in self.laws])

    def advance(self, states: States, segment: Segment) -> States:
        pairs = zip(self.laws, states, strict=True)
        return [law.flow(segment).apply(state) for law, state in pairs]

    def advanced_as_one(self, states: States, segment: Segment) -> Moments:
        """Return ``as_one_normal`` at the segment's end. Only two machines need advancing."""
        ends = list(states)
        for k in {self.middle, len(states) - 1}:
            ends[k] = self.laws[k].flow(segment).apply(states[k])
        return self.as_one_normal(ends)

    def overhaul(self, states: States) -> States:
        return list(map(self.median.overhaul.apply, states))  # it is the same for every machine

    def running_cost(self, prices: Costs, states: States, segment: Segment) -> Value:
        pairs = zip(self.laws, states, strict=True)
        return self.mean(law.running_cost(prices, state, segment) for law, state in pairs)

    def expected(self, price: Quadratic, states: States) -> Value:
        return self.mean(self.median.expected(price, state) for state in states)

    def chance_below(self, floor: Value, states: States) -> Value:
        """Return Pr{x < floor} over all machines.

        With little noise Pr{x < floor | Z} is nearly a step, which a few nodes would miss. So Z is
        split into independent normals, Z1 + blur * Z2. The height above the floor is linearised in
        Z2, which then only adds to the variance. That smooths the step, and a grid in Z1 can sum
        it.
        """
        heights, deviations = [], []
        for mean, _, variance, _, _ in states[:-1] or states:  # the fast wearer is no node
            # Dividing by this keeps each machine's score, and a runaway's height smooth in Z.
            size = (mean**2 + floor**2 + variance + 1e-200) ** 0.5
            deviations.append(larger(variance / size**2, 1e-22) ** 0.5)
            # The 1e-10 keeps a condition exactly on the floor from counting as below it.
            heights.append((mean - floor) / size + 1e-10)
        if len(states) == 1:
            return cdf(-heights[0] / deviations[0])
        weights, means, slopes = _blurred(len(heights))

        def at_nodes(matrix: Array, values: list[Value]) -> Value:
            pairs = zip(matrix.T, values, strict=True)
            return sum(column(row, value) * value for row, value in pairs)

        spread = (at_nodes(means, deviations) ** 2 + at_nodes(slopes, heights) ** 2) ** 0.5
        return weighted(weights, cdf(-at_nodes(means, heights) / spread))

    def mean(self, values: Iterable[Value]) -> Value:
        """Return the weighted mean of one value a machine. The fast wearer's is never evaluated."""
        pairs = zip(filter(None, self.weights), values, strict=False)
        return sum(weight * value for weight, value in pairs)

    def pooled(self, states: States) -> Moments:
        """Return the moments of the mixture. Differences between machines add to its variances."""
        if len(states) == 1:
            return states[0]
        x, y = (self.mean(state[k] for state in states) for k in (0, 1))
        about_the_mean = []
        for mean_x, mean_y, var_x, var_y, cov in states:
            dx, dy = mean_x - x, mean_y - y
            about_the_mean.append((var_x + dx * dx, var_y + dy * dy, cov + dx * dy))
        return Moments(x, y, *map(self.mean, zip(*about_the_mean, strict=True)))

    def by_wear(self, states: States) -> tuple[Value, Value]:
        """Return the slopes in Z of the mean condition and the mean output."""
        nodes = _hermite(len(states) - 1)[0] if len(states) > 1 else [0.0]
        pairs = list(zip(nodes, states, strict=False))
        x, y = (self.mean(z * state[k] for z, state in pairs) for k in (0, 1))
        return x, y

    def as_one_normal(self, states: States) -> Moments:
        """Return the moments of one normal distribution that approximates the mixture's bad tail.

        The condition gets the median machine's mean, and the fast wearer's variance plus s^2, where
        s is the slope in Z of the mean between the two. The required quantile is then exact if
        either the noise or the spread is 0. The mixture's own variance would not do: slow wearers
        can swell it, and they are no risk.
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


@cache
def _blurred(count: int, blur: float = 0.4) -> tuple[Array, Array, Array]:
    """Split Z = Z1 + blur * Z2, and return the weights of an even grid of Z1 and two matrices.

    Applied to a function f at ``count`` Hermite nodes, the matrices give E[f | Z1] and the slope
    E[Z2 f | Z1] on that grid. f is interpolated by a polynomial, and extrapolated linearly.
    """
    nodes, grid = np.array(_hermite(count)[0]), np.linspace(-4.4, 4.4, 17)
    inner, inner_weights = map(np.array, _hermite(7))
    z = grid[:, None] + blur * inner
    within, powers = z.clip(nodes[0], nodes[-1]), np.arange(count)
    terms = within[..., None] ** powers
    terms += (z - within)[..., None] * powers * within[..., None] ** (powers - 1).clip(0)
    values = terms @ np.linalg.inv(nodes[:, None] ** powers)  # Z1, Z2, node
    weights = normal.densities(grid / math.sqrt(1 - blur**2))
    return weights / weights.sum(), inner_weights @ values, (inner_weights * inner) @ values


def given_z(today: Today, z: Value) -> Moments:
    """Return today's moments for a machine whose wear is ``z`` standard deviations high."""
    x, y = today.condition_by_wear, today.output_by_wear
    return Moments(
        today.condition + x * z,
        today.output + y * z,
        today.condition_variance - x * x,
        today.output_variance - y * y,
        today.covariance - x * y,
    )


def for_one_count(scenario: Scenario, *, with_output: bool) -> Population:
    """Return a population with enough nodes to average the cost, for one number of overhauls.

    The cost varies roughly like exp(-2 c Z), so a larger c needs more nodes. Here c is about the
    wear spread times the decay, k1 t, over the intervals whose wear the overhauls pass on.
    """
    fast = max(normal.quantile(scenario.requirements.each_instant), 0.75)
    if scenario.wear is None:
        return Population.of(scenario, 1, None, fast, with_output=with_output)
    origin, overhaul = scenario.origin, scenario.overhaul
    intervals = scenario.counts[0] - origin.overhauls + 1
    duration = max((scenario.horizon.min - origin.time) / intervals, overhaul.min_gap)
    # An overhaul passes the share ``gain`` of the wear on, so it adds up over this many intervals.
    remembered = min(intervals, 1 / max(1 - overhaul.gain, 1e-9))
    run = Clock.of(scenario).between(Segment(0.0, duration, 0.0, origin.overhauls), 0.0, 1.0)
    decay = scenario.machine.degradation_rate * scenario.wear.factor * float(run) * remembered
    c = scenario.wear.spread * math.hypot(1, min(decay, 10))
    if scenario.costs.failure:  # its chance lies further out in Z than the other costs do
        nodes = (5, 9, 9 if scenario.signal.runs_away else 15)[bisect((0.5, 0.8), c)]
    else:
        nodes = (3, 5, 9)[bisect((0.4, 1.2), c)]
    return Population.of(scenario, nodes + 1, scenario.wear, fast, with_output=with_output)
