"""The cost of a steady cycle against its period, each at its best effort that keeps the floor.

There are only two unknowns, so grids that close in on their best point take the place of the NLP.
"""

from typing import NamedTuple

import numpy as np

from nlpmodel.checks import Mixture, mixture, runaway
from nlpmodel.model import Moments, Population, Segment, States, Value, WearLaw, cycle
from nlpmodel.nlp import effort_cost, extensions
from nlpmodel.nlp.extensions.base import OverhaulCost, OverhaulLimit
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Flags, normal, roots

_SPARE = 1e-10
_EFFORTS = np.linspace(0, 1, 9)[:, None]


class Curve(NamedTuple):
    periods: Array
    efforts: Array
    costs: Array
    """Infinite where no effort meets the requirements."""


class _Everyone(Population):
    """One law, whose numbers go by wear factor."""

    def chance_below(self, floor: Value, states: States) -> Value:
        mean, variance = states[0].condition_mean, states[0].condition_variance
        fine, found = np.isfinite(mean).all(axis=0), np.full(mean.shape[1], np.nan)
        found[fine] = mixture.below(mean[:, fine], variance[:, fine], floor) if fine.any() else 0
        return found


class Steady:
    """For a falling scenario without discounting."""

    def __init__(self, scenario: Scenario, overhauls: int | None = None) -> None:
        usual = scenario.origin.overhauls + bool(scenario.today)
        self.overhauls = usual if overhauls is None else overhauls
        """Every cycle wears at the pace that follows so many; by default the next interval's."""
        self.scenario = effort_cost.for_arrays(scenario, 2001)
        self.size = abs(scenario.machine.initial_condition)
        z, self.weights = mixture.grid(scenario.wear)
        self.factors = mixture.factors(scenario.wear, z)
        self.law = WearLaw.of(scenario, with_output=False).faster(self.factors[:, None])
        self.machines = _Everyone([self.law], [1.0], [], 0.0)
        added = extensions.of(scenario)
        self.limits = [one for one in added if isinstance(one, OverhaulLimit)]
        self.prices = [one for one in added if isinstance(one, OverhaulCost)]

    def at(self, periods: Array, efforts: Array) -> cycle.FixedPoint:
        """By wear factor and point."""
        with np.errstate(all="ignore"):
            return cycle.fixed_point(self.law, self._segment(periods, efforts))

    def _segment(self, periods: Array, efforts: Array) -> Segment:
        return Segment(efforts, periods - self.scenario.overhaul.duration, 0.0, self.overhauls)

    def cost_per_time(self, periods: Array, efforts: Array) -> Value:
        return self.weights @ self.costs_by_wear(periods, efforts)

    def costs_by_wear(self, periods: Array, efforts: Array) -> Value:
        """For a unit of time, by wear factor and point."""
        scenario, (after, before) = self.scenario, self.at(periods, efforts)
        with np.errstate(all="ignore"):
            spent = self.law.running_cost(scenario.costs, after, self._segment(periods, efforts))
            spent += self.law.expected(scenario.costs.overhaul, before)
            spent += sum(one.price(scenario, self.machines, [before]) for one in self.prices)
        return spent / periods

    def _at_both_ends(self, periods: Array, efforts: Array) -> tuple[Mixture, Flags]:
        """The condition at those that have a steady state, and which they are."""
        sides = self.at(periods, efforts)
        mean, variance = (np.hstack([side[k] for side in sides]) for k in (0, 2))
        fine = np.isfinite(mean).all(axis=0)
        return Mixture(mean[:, fine], variance[:, fine]), fine

    def kept(self, periods: Array, efforts: Array) -> Array:
        """The highest floor that holds at both ends of the cycle; infinite with no steady state."""
        condition, fine = self._at_both_ends(periods, efforts)
        levels = np.full(len(fine), np.inf)
        if fine.any():
            levels[fine] = condition.kept_with(self.scenario.requirements.each_instant)
        return np.asarray(levels.reshape(2, -1).min(axis=0))

    def excess_risk(self, periods: Array, efforts: Array, floor: float) -> Array:
        """At the worse end of the cycle, in standard deviations beyond what is allowed."""
        condition, fine = self._at_both_ends(periods, efforts)
        risks = np.zeros(len(fine))
        if fine.any():
            risks[fine] = condition.shortfall(floor)
        scores = map(normal.score_of, risks.reshape(2, -1).max(axis=0).tolist())
        asked = normal.quantile(self.scenario.requirements.each_instant)
        return np.array([score + asked for score in scores])

    def _counted(self, before: Moments) -> Moments:
        """A machine that has run away counts as no further out after its overhaul than the check
        takes it to be. Its true mean would outweigh all the others'.
        """
        scenario = self.scenario
        gain, offset = scenario.overhaul.gain, scenario.overhaul.offset
        if not (scenario.signal.runs_away and gain):
            return before
        furthest = (-runaway.furthest(scenario) - offset) / gain
        return before._replace(condition_mean=np.maximum(before.condition_mean, furthest))

    def curve(self, periods: Array) -> Curve:
        scenario, none = self.scenario, np.zeros(len(periods))
        full = none + scenario.maintenance.max_effort

        def lack(efforts: Array, spare: float = 2 * _SPARE) -> Array:
            floor = scenario.requirements.min_condition + spare * self.size
            if scenario.wear and scenario.wear.spread:  # a chance is quicker than a quantile
                return self.excess_risk(periods, efforts, floor)
            return np.maximum(floor - self.kept(periods, efforts), -1e3 * self.size)

        def room(efforts: Array, spare: float = 2 * _SPARE) -> Array:
            before = [self._counted(self.at(periods, efforts).before)]
            rooms = [
                self.weights @ one.room(scenario, self.machines, before) for one in self.limits
            ]
            left: Array = np.min(rooms, axis=0) - spare * self.size
            return np.nan_to_num(left, nan=-self.size)

        low, high, allowed = none, full, np.ones(len(periods), dtype=bool)
        if scenario.signal.limited:
            low = roots.crossing(lack, none, full)
            allowed &= lack(low, _SPARE) <= 0
        if self.limits:
            high = roots.crossing(room, none, full)
            allowed &= (room(high, _SPARE) >= 0) & (low <= high)

        least, most, columns = low, high, np.arange(len(periods))
        for _ in range(12 if full.any() else 1):
            efforts = low + (high - low) * _EFFORTS
            each = self.cost_per_time(np.tile(periods, len(efforts)), efforts.ravel())
            each = np.nan_to_num(each, nan=np.inf, posinf=np.inf).reshape(efforts.shape)
            chosen, reach = each.argmin(axis=0), (high - low) / (len(efforts) - 1)
            found = efforts[chosen, columns]
            low, high = np.maximum(found - reach, least), np.minimum(found + reach, most)
        return Curve(periods, found, np.where(allowed, each[chosen, columns], np.inf))


def on_steps(periods: Array, least: float, step: float) -> Array:
    """Those from ``least`` on, as whole multiples of ``step`` if there is one."""
    if not step:
        return np.unique(np.maximum(periods, least))
    first = np.ceil(least / step - 1e-9)
    slots: Array = np.maximum(np.round(periods / step), first)
    return np.unique(slots) * step


def best(steady: Steady, least: float, longest: float, step: float) -> tuple[float, float, float]:
    """The period, the effort and the cost, which is infinite if no period will do."""
    stop = steady.scenario.overhaul.duration
    periods = on_steps(stop + np.geomspace(least - stop, longest, 240), least, step)
    for _ in range(9):
        curve = steady.curve(periods)
        k = int(curve.costs.argmin())
        around = np.linspace(periods[max(k - 1, 0)], periods[min(k + 1, len(periods) - 1)], 25)
        if np.isin(nearer := on_steps(around, least, step), periods).all():
            break
        periods = np.union1d(nearer, periods[k])
    return float(curve.periods[k]), float(curve.efforts[k]), float(curve.costs[k])
