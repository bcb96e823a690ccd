"""Spans of time in a machine's life, and how far its wear clock advances over each.

The wear clock is the time scale on which wear has a constant rate. After n overhauls it reads
ageing^n (k1 use age)^b / k1, with b the wear exponent. The model has its own copy of this formula.
"""

from typing import NamedTuple

import numpy as np

from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Flags, Indices, Schedule


class Spans(NamedTuple):
    """Spans of constant maintenance rate. All four arrays have the same shape."""

    rates: Array
    durations: Array
    ages: Array
    """Each span starts this long after the last overhaul ended."""
    overhauls: Array
    """This many overhauls precede each span."""

    @classmethod
    def of(cls, scenario: Scenario, schedule: Schedule) -> "Spans":
        """Return a span for each stretch of the schedule."""
        first = scenario.first_start - scenario.wear_age
        restarts = np.append(first, schedule.starts[1:][schedule.overhauls[:-1]])
        ages = np.maximum(schedule.starts - restarts[schedule.intervals], 0)
        done = scenario.origin.overhauls + schedule.intervals.astype(float)
        return cls(schedule.rates, schedule.durations, ages, done)

    def take(self, which: Indices | Flags | slice) -> "Spans":
        return Spans(*(part[which] for part in self))

    def parts(self, first: Array | float, last: Array | float) -> "Spans":
        """Return each span's part between two fractions, which broadcast against the spans."""
        ages, durations = self.ages + first * self.durations, (last - first) * self.durations
        return Spans(*np.broadcast_arrays(self.rates, durations, ages, self.overhauls))

    def clock_advance(self, scenario: Scenario) -> Array:
        """Return how far the wear clock advances over each span."""
        if scenario.machine.wear_exponent == 1:
            return np.asarray(scenario.machine.use * self._ageing(scenario) * self.durations)
        ends = self.ages + self.durations
        return self._clock_at(scenario, ends) - self._clock_at(scenario, self.ages)

    def lateness(self, scenario: Scenario) -> Array:
        """Return the integral of (t - middle) d(clock), which is 0 if the clock runs evenly."""
        ends, power = self.ages + self.durations, scenario.machine.wear_exponent + 1
        first, last = self._clock_at(scenario, self.ages), self._clock_at(scenario, ends)
        clock_integral = (ends * last - self.ages * first) / power
        return np.asarray(self.durations * (first + last) / 2 - clock_integral)  # by parts

    def _ageing(self, scenario: Scenario) -> Array:
        return np.asarray(scenario.overhaul.ageing**self.overhauls)

    def _clock_at(self, scenario: Scenario, ages: Array) -> Array:
        k1, use = scenario.machine.degradation_rate, scenario.machine.use
        worn = (k1 * use * ages) ** scenario.machine.wear_exponent
        return np.asarray(self._ageing(scenario) * worn / k1)
