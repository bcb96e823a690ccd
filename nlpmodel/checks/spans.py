"""Spans of time in a machine's life, and how far the clock of its wear goes over each.

This is the checks' own copy of the clock: ageing^n (k1 use age)^b / k1.
"""

from typing import NamedTuple

import numpy as np

from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Flags, Indices, Schedule


class Spans(NamedTuple):
    """Arrays of one shape."""

    rates: Array
    durations: Array
    ages: Array
    """At each one's start, since the last overhaul ended."""
    overhauls: Array
    """Before each."""

    @classmethod
    def of(cls, scenario: Scenario, schedule: Schedule) -> "Spans":
        """Its stretches."""
        first = scenario.first_start - scenario.wear_age
        restarts = np.append(first, schedule.starts[1:][schedule.overhauls[:-1]])
        ages = np.maximum(schedule.starts - restarts[schedule.intervals], 0)
        done = scenario.origin.overhauls + schedule.intervals.astype(float)
        return cls(schedule.rates, schedule.durations, ages, done)

    def take(self, which: Indices | Flags | slice) -> "Spans":
        return Spans(*(part[which] for part in self))

    def parts(self, first: Array | float, last: Array | float) -> "Spans":
        """Between these fractions of each, which broadcast against the spans."""
        ages, durations = self.ages + first * self.durations, (last - first) * self.durations
        return Spans(*np.broadcast_arrays(self.rates, durations, ages, self.overhauls))

    def flat(self) -> "Spans":
        return Spans(*map(np.ravel, self))

    def on_the_clock(self, scenario: Scenario) -> Array:
        if scenario.machine.wear_exponent == 1:
            return np.asarray(scenario.machine.use * self._aged(scenario) * self.durations)
        return self._reading(scenario, self.ages + self.durations) - self._reading(
            scenario, self.ages
        )

    def lateness(self, scenario: Scenario) -> Array:
        """The integral of (t - middle) d(clock), which is 0 for a clock that runs evenly."""
        ends, power = self.ages + self.durations, scenario.machine.wear_exponent + 1
        first, last = self._reading(scenario, self.ages), self._reading(scenario, ends)
        return np.asarray(
            self.durations * (first + last) / 2 - (ends * last - self.ages * first) / power
        )

    def _aged(self, scenario: Scenario) -> Array:
        return np.asarray(scenario.overhaul.ageing**self.overhauls)

    def _reading(self, scenario: Scenario, ages: Array) -> Array:
        machine = scenario.machine
        k1 = machine.degradation_rate
        return np.asarray(
            self._aged(scenario) * (k1 * machine.use * ages) ** machine.wear_exponent / k1
        )
