"""Find the period and the maintenance effort that minimise a steady cycle's cost per unit time.

There are only two unknowns, so successively refined grids take the place of the NLP.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import Mixture, mixture, runaway
from nlpmodel.model import Moments, Population, Segment, States, Value, WearLaw, cycle
from nlpmodel.nlp import effort_cost, extensions
from nlpmodel.nlp.extensions import OverhaulCost, OverhaulLimit
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Flags, normal, roots


@dataclass(frozen=True)
class Tuning:
    """The numbers that steer the grid search."""

    margin: float = 1e-10
    """The margin on each limit, relative to the initial condition, that absorbs round-off."""
    efforts: int = 9
    effort_rounds: int = 12
    """Each round narrows the efforts fourfold, so the best is found to about 1e-7."""
    first_periods: int = 240
    """The first grid is geometric, since it spans several orders of magnitude."""
    periods: int = 25
    period_rounds: int = 9
    """Each later grid narrows the periods twelvefold, round the best so far."""


TUNING = Tuning()


class Periods(NamedTuple):
    """The periods to choose from. Each is a multiple of ``step``, unless that is 0."""

    downtime: float
    shortest: float
    longest: float
    step: float

    def nearest(self, periods: Array) -> Array:
        """Return the distinct allowed periods that are nearest to these."""
        if not self.step:
            return np.unique(np.maximum(periods, self.shortest))
        first = np.ceil(self.shortest / self.step - 1e-9)
        slots: Array = np.maximum(np.round(periods / self.step), first)
        return np.unique(slots) * self.step

    def first_grid(self) -> Array:
        runs = np.geomspace(self.shortest - self.downtime, self.longest, TUNING.first_periods)
        return self.nearest(self.downtime + runs)


class Curve(NamedTuple):
    periods: Array
    efforts: Array
    costs: Array
    """Infinite where no effort meets the requirements."""


class _VectorisedPopulation(Population):
    """A population held as one vectorised wear law, with a row for each wear factor."""

    def chance_below(self, floor: Value, states: States) -> Value:
        mean, variance = states[0].condition_mean, states[0].condition_variance
        finite, chances = np.isfinite(mean).all(axis=0), np.full(mean.shape[1], np.nan)
        if finite.any():
            chances[finite] = mixture.below(mean[:, finite], variance[:, finite], floor)
        return chances


class SteadyCycles:
    """The steady-state cycles of an undiscounted scenario whose condition falls with wear."""

    def __init__(self, scenario: Scenario, overhauls: int | None = None) -> None:
        usual = scenario.origin.overhauls + bool(scenario.today)
        self.overhauls = usual if overhauls is None else overhauls
        """Every cycle wears at the pace that follows so many; by default the next interval's."""
        self.scenario = effort_cost.for_arrays(scenario, 2001)
        self.size = abs(scenario.machine.initial_condition)
        z, self.weights = mixture.grid(scenario.wear)
        self.factors = mixture.factors(scenario.wear, z)
        self.law = WearLaw.of(scenario, with_output=False).faster(self.factors[:, None])
        self.population = _VectorisedPopulation([self.law], [1.0], [], 0.0)
        added = extensions.of(scenario)
        self.limits = [extension for extension in added if isinstance(extension, OverhaulLimit)]
        self.prices = [extension for extension in added if isinstance(extension, OverhaulCost)]

    def moments(self, periods: Array, efforts: Array) -> cycle.FixedPoint:
        """Return the moments after and before an overhaul, by wear factor and (period, effort)."""
        with np.errstate(all="ignore"):
            return cycle.fixed_point(self.law, self._segment(periods, efforts))

    def _segment(self, periods: Array, efforts: Array) -> Segment:
        return Segment(efforts, periods - self.scenario.overhaul.duration, 0.0, self.overhauls)

    def cost_per_time(self, periods: Array, efforts: Array) -> Value:
        return self.weights @ self.costs_by_wear(periods, efforts)

    def costs_by_wear(self, periods: Array, efforts: Array) -> Value:
        """Return the cost per unit time, by wear factor and (period, effort) pair."""
        scenario, (after, before) = self.scenario, self.moments(periods, efforts)
        with np.errstate(all="ignore"):
            spent = self.law.running_cost(scenario.costs, after, self._segment(periods, efforts))
            spent += self.law.expected(scenario.costs.overhaul, before)
            spent += sum(cost.price(scenario, self.population, [before]) for cost in self.prices)
        return spent / periods

    def _at_both_ends(self, periods: Array, efforts: Array) -> tuple[Mixture, Flags]:
        """Return the condition at both ends of each cycle with a steady state, and their mask."""
        after, before = self.moments(periods, efforts)
        mean = np.hstack([after.condition_mean, before.condition_mean])
        variance = np.hstack([after.condition_variance, before.condition_variance])
        finite = np.isfinite(mean).all(axis=0)
        return Mixture(mean[:, finite], variance[:, finite]), finite

    def floor_kept(self, periods: Array, efforts: Array) -> Array:
        """Return the level that the condition exceeds with the required probability, both just
        after and just before an overhaul. It is infinite where there is no steady state.
        """
        condition, finite = self._at_both_ends(periods, efforts)
        levels = np.full(len(finite), np.inf)
        if finite.any():
            levels[finite] = condition.kept_with(self.scenario.requirements.each_instant)
        return np.asarray(levels.reshape(2, -1).min(axis=0))

    def excess_risk(self, periods: Array, efforts: Array, floor: float) -> Array:
        """Return the risk beyond that allowed at the cycle's worse end, as a normal score."""
        condition, finite = self._at_both_ends(periods, efforts)
        risks = np.zeros(len(finite))
        if finite.any():
            risks[finite] = condition.shortfall(floor)
        scores = map(normal.score_of, risks.reshape(2, -1).max(axis=0).tolist())
        asked = normal.quantile(self.scenario.requirements.each_instant)
        return np.array([score + asked for score in scores])

    def _capped_runaway(self, before: Moments) -> Moments:
        """Cap a runaway machine's mean as the verification does, so that it cannot dominate."""
        scenario = self.scenario
        gain, offset = scenario.overhaul.gain, scenario.overhaul.offset
        if not (scenario.signal.runs_away and gain):
            return before
        furthest = (-runaway.furthest(scenario) - offset) / gain
        return before._replace(condition_mean=np.maximum(before.condition_mean, furthest))

    def _feasible_efforts(self, periods: Array) -> tuple[Array, Array, Flags]:
        """Return each period's least and greatest effort, and whether any is feasible.

        The floor sets the least, and a limit on what an overhaul may restore sets the greatest.
        """
        scenario, zero = self.scenario, np.zeros(len(periods))
        full = zero + scenario.maintenance.max_effort

        def shortfall(efforts: Array, margin: float = 2 * TUNING.margin) -> Array:
            floor = scenario.requirements.min_condition + margin * self.size
            if scenario.wear and scenario.wear.spread:  # a chance is quicker than a quantile
                return self.excess_risk(periods, efforts, floor)
            return np.maximum(floor - self.floor_kept(periods, efforts), -1e3 * self.size)

        def room(efforts: Array, margin: float = 2 * TUNING.margin) -> Array:
            before = [self._capped_runaway(self.moments(periods, efforts).before)]
            rooms = [
                self.weights @ limit.room(scenario, self.population, before)
                for limit in self.limits
            ]
            left: Array = np.min(rooms, axis=0) - margin * self.size
            return np.nan_to_num(left, nan=-self.size)

        low, high, allowed = zero, full, np.ones(len(periods), dtype=bool)
        if scenario.signal.limited:
            low = roots.crossing(shortfall, zero, full)
            allowed &= shortfall(low, TUNING.margin) <= 0
        if self.limits:
            high = roots.crossing(room, zero, full)
            allowed &= (room(high, TUNING.margin) >= 0) & (low <= high)
        return low, high, allowed

    def curve(self, periods: Array) -> Curve:
        """Return the cheapest feasible effort, and its cost, for each period."""
        least, most, allowed = self._feasible_efforts(periods)
        low, high, columns = least, most, np.arange(len(periods))
        for _ in range(TUNING.effort_rounds if self.scenario.maintenance.max_effort else 1):
            efforts = low + (high - low) * np.linspace(0, 1, TUNING.efforts)[:, None]
            costs = self.cost_per_time(np.tile(periods, len(efforts)), efforts.ravel())
            costs = np.nan_to_num(costs, nan=np.inf, posinf=np.inf).reshape(efforts.shape)
            chosen, reach = costs.argmin(axis=0), (high - low) / (len(efforts) - 1)
            cheapest = efforts[chosen, columns]
            low, high = np.maximum(cheapest - reach, least), np.minimum(cheapest + reach, most)
        return Curve(periods, cheapest, np.where(allowed, costs[chosen, columns], np.inf))


def best(steady: SteadyCycles, allowed: Periods) -> tuple[float, float, float]:
    """Return the best period, effort and cost. The cost is infinite if none is feasible."""
    periods = allowed.first_grid()
    for _ in range(TUNING.period_rounds):
        curve = steady.curve(periods)
        k = int(curve.costs.argmin())
        low, high = periods[max(k - 1, 0)], periods[min(k + 1, len(periods) - 1)]
        finer = allowed.nearest(np.linspace(low, high, TUNING.periods))
        if np.isin(finer, periods).all():
            break
        periods = np.union1d(finer, periods[k])
    return float(curve.periods[k]), float(curve.efforts[k]), float(curve.costs[k])
