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
    """Its start lies between these two times, which are mostly the same."""
    overruns: Array
    """By how much it outlasts overhaul.duration, as it does over a weekend."""
    shutdowns: Array
    rebates: Array
    """1 if it lies inside a shutdown, and the share of its price that it is spared there."""


@dataclass(frozen=True, eq=False)
class Timing:
    shortest: Array
    """Of each interval. The first has the time since the last overhaul to its credit."""
    stops: Array
    """The duration of each overhaul."""
    held: bool
    """Whether the first interval is just as long as its shortest, as an overdue machine's is."""
    spent: float
    """The part of the horizon that is past, or goes on overhauls."""
    min_life: float
    max_life: float
    usual_life: float
    """That of the even plan."""
    decay_time: float
    """Of the median machine, at full maintenance."""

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
        usual = max(least, min(_life_in_check(scenario, overhauls), most))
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
        """Durations, with the time that the least gaps leave over shared by these weights."""
        over = min(max(life, self.usual_life), self.max_life) - self.shortest.sum()
        weights = np.append(0.0, weights[1:] + 1e-300) if self.held else weights
        return np.asarray(self.shortest + max(over, 0) * weights / weights.sum())


def _life_in_check(scenario: Scenario, overhauls: int) -> float:
    """The life in which decay keeps a compounding gain from lifting the condition past use."""
    gain, price = scenario.overhaul.gain, scenario.costs.operating
    if gain <= 1 or price.quadratic <= 0 or scenario.signal.runs_away:
        return 0.0
    useful = max(100, -price.linear / price.quadratic / scenario.machine.initial_condition)
    lift = overhauls * math.log(gain) - math.log(useful)
    return lift * float(WearLaw.of(scenario).decay_time(scenario.maintenance.max_effort / 2))
