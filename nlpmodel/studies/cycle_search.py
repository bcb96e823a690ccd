"""The cost of a steady cycle against its period, each at its best effort that keeps the floor.

There are only two unknowns, so grids that close in on their best point take the place of the NLP.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import integration, mixture
from nlpmodel.checks.mixture import Mixture
from nlpmodel.model import cycle
from nlpmodel.model.moments import worn
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.scenario.sections import Quadratic
from nlpmodel.values import roots
from nlpmodel.values.schedule import Array

_SPARE = 1e-10
_EFFORTS = np.linspace(0, 1, 9)[:, None]


class Curve(NamedTuple):
    periods: Array
    efforts: Array
    costs: Array
    """Infinite where no effort meets the requirements."""


class Steady:
    """For a falling scenario without discounting."""

    def __init__(self, scenario: Scenario) -> None:
        most, prices = scenario.maintenance.max_effort, scenario.costs
        if not isinstance(prices.maintenance, Quadratic):  # a user's function need not take arrays
            efforts = np.linspace(0, most, 2001)
            table = integration.effort_prices(scenario, efforts * scenario.machine.degradation_rate)
            price = partial(np.interp, xp=efforts, fp=table)
            scenario = scenario.model_copy(
                update={"costs": prices.model_copy(update={"maintenance": price})}
            )
        self.scenario, self.size = scenario, scenario.machine.initial_condition
        z, self.weights = mixture.grid(scenario.wear)
        self.machines = worn(scenario.machine, mixture.factors(scenario.wear, z)[:, None])

    def at(self, periods: Array, efforts: Array) -> cycle.Cycle:
        """By wear factor and point."""
        with np.errstate(all="ignore"):
            return cycle.steady(self.scenario, self.machines, periods, efforts)

    def kept(self, periods: Array, efforts: Array) -> Array:
        """The highest floor that holds at both ends of the cycle; infinite with no steady state."""
        sides = self.at(periods, efforts)[:2]
        mean, variance = (np.hstack([side[k] for side in sides]) for k in (0, 2))
        fine, levels = np.isfinite(mean).all(axis=0), np.full(mean.shape[1], np.inf)
        if fine.any():
            levels[fine] = Mixture(mean[:, fine], variance[:, fine]).kept_with(
                self.scenario.requirements.each_instant
            )
        return np.asarray(levels.reshape(2, -1).min(axis=0))

    def curve(self, periods: Array) -> Curve:
        scenario, none = self.scenario, np.zeros(len(periods))
        full, best = none + scenario.maintenance.max_effort, scenario.overhaul.max_restored

        def lack(efforts: Array, spare: float = 2 * _SPARE) -> Array:
            floor = scenario.requirements.min_condition + spare * self.size
            return np.maximum(floor - self.kept(periods, efforts), -1e3 * self.size)

        def room(efforts: Array, spare: float = 2 * _SPARE) -> Array:
            restored = self.weights @ self.at(periods, efforts).after.condition_mean
            left: Array = (best or 0) - spare * self.size - restored
            return np.nan_to_num(left, nan=-self.size)

        low, high, allowed = none, full, np.ones(len(periods), dtype=bool)
        if scenario.signal.limited:
            low = _crossing(lack, none, full)
            allowed &= lack(low, _SPARE) <= 0
        if best is not None and scenario.overhaul.gain:
            high = _crossing(room, none, full)
            allowed &= (room(high, _SPARE) >= 0) & (low <= high)

        least, most, columns = low, high, np.arange(len(periods))
        for _ in range(12 if full.any() else 1):
            efforts = low + (high - low) * _EFFORTS
            each = self.at(np.tile(periods, len(efforts)), efforts.ravel()).cost_per_time
            costs = np.nan_to_num(self.weights @ each, nan=np.inf, posinf=np.inf).reshape(
                efforts.shape
            )
            chosen, reach = costs.argmin(axis=0), (high - low) / (len(efforts) - 1)
            found = efforts[chosen, columns]
            low, high = np.maximum(found - reach, least), np.minimum(found + reach, most)
        return Curve(periods, found, np.where(allowed, costs[chosen, columns], np.inf))


def _crossing(falling: Callable[[Array], Array], none: Array, full: Array) -> Array:
    """The effort at which a falling function passes 0; or the end of the range that is nearest."""
    if not full.any():
        return none
    below, above = falling(none) <= 0, falling(full) > 0
    low, high = np.where(above & ~below, full, none), np.where(below, none, full)
    return roots.of_falling(falling, low, high, (low, high), 1e-13).clip(none, full)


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
        periods = np.union1d(on_steps(around, least, step), periods[k])
    return float(curve.periods[k]), float(curve.efforts[k]), float(curve.costs[k])
