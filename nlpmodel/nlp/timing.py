"""How long the intervals and the life may be, for one number of overhauls.

A *life* here is running time from the plan's start: the past and the overhauls are left out.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.model import WearLaw
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array

LONGEST = 1e3
"""Without a horizon.max, no interval outlasts horizon.min by more than this many decay times."""


class Decisions(NamedTuple):
    durations: Array  # interval
    efforts: Array  # interval, level
    own: Array | None = None  # a researcher's own variables; None for their guesses


class Jobs(NamedTuple):
    """The overhauls as a calendar has placed them, with an entry for each."""

    earliest: Array
    latest: Array
    """Each overhaul starts between ``earliest`` and ``latest``, which are usually equal."""
    overruns: Array
    """The time by which each outlasts overhaul.duration, as it does over a weekend."""
    shutdowns: Array
    """Each entry is 1 if the overhaul lies inside a shutdown, and otherwise 0."""
    rebates: Array
    """The share of each overhaul's price that a shutdown saves."""


@dataclass(frozen=True, eq=False)
class Timing:
    shortest: Array
    """The least duration of each interval. Time already run counts toward the first."""
    stops: Array
    """The duration of each overhaul."""
    held: bool
    """Whether the first interval is fixed at its least duration, as an overdue machine's is."""
    spent: float
    """The part of the horizon that is past, or goes on overhauls."""
    min_life: float
    max_life: float
    usual_life: float
    """The life that starting guesses and scales assume."""
    decay_time: float
    """The median machine's decay time at full maintenance."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        median: WearLaw,
        overdue_until: float | None = None,
        jobs: Jobs | None = None,
    ) -> "Timing":
        overhauls = scenario.counts[0] - scenario.origin.overhauls
        shortest = np.full(overhauls + 1, scenario.overhaul.min_gap)
        shortest[0] = max(shortest[0] - scenario.run_so_far, 0)
        if overdue_until is not None:
            shortest[0] = overdue_until - scenario.first_start
        shortest.setflags(write=False)
        overruns = jobs.overruns if jobs else np.zeros(overhauls)
        spent = scenario.first_start + overhauls * scenario.overhaul.duration + overruns.sum()
        least = max(scenario.horizon.min - spent, float(shortest.sum()))
        most = (scenario.horizon.max or math.inf) - spent
        usual = max(least, min(_life_to_offset_gain(scenario, overhauls), most))
        decay_time = float(median.decay_time(scenario.maintenance.max_effort))
        stops, held = scenario.overhaul.duration + overruns, overdue_until is not None
        return cls(shortest, stops, held, float(spent), least, most, usual, decay_time)

    @property
    def longest(self) -> float:
        """A bound on each interval, which no plan within a horizon.max comes near."""
        if math.isinf(self.max_life):
            return self.min_life + LONGEST * self.decay_time
        return 2 * self.max_life + self.min_life

    def shared_out(self, weights: Array, life: float = 0.0) -> Array:
        """Return durations: the least ones, plus the rest of the life divided by these weights."""
        over = min(max(life, self.usual_life), self.max_life) - self.shortest.sum()
        weights = np.append(0.0, weights[1:] + 1e-300) if self.held else weights
        return np.asarray(self.shortest + max(over, 0) * weights / weights.sum())


def _life_to_offset_gain(scenario: Scenario, overhauls: int) -> float:
    """Return the life in which decay offsets a gain above 1, which compounds at each overhaul."""
    gain, price = scenario.overhaul.gain, scenario.costs.operating
    if gain <= 1 or price.quadratic <= 0 or scenario.signal.runs_away:
        return 0.0
    useful = max(100, -price.linear / price.quadratic / scenario.machine.initial_condition)
    lift = overhauls * math.log(gain) - math.log(useful)
    return lift * float(WearLaw.of(scenario).decay_time(scenario.maintenance.max_effort / 2))
