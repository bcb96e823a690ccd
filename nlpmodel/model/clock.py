"""The clock on which wear and noise run. In the paper it is the time itself.

At the time ``age`` since the last overhaul, after n overhauls, it reads

    clock = ageing^n (k1 r)^b / k1,    r = use * age

Here b is machine.wear_exponent, ``use`` is the share of the time that the machine runs, and each
overhaul speeds the wear up by the factor ``ageing``. On this clock the condition's moments keep
their closed forms. Cost and output accrue in time, so for b other than 1 they need quadrature.
"""

from typing import NamedTuple

import numpy as np

from nlpmodel.model.algebra import Value, is_one, where
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array


class Segment(NamedTuple):
    """A span of time at one effort, which is the share of the wear that is made good."""

    effort: Value
    duration: Value
    age: Value = 0.0
    """The time from the end of the last overhaul to the segment's start."""
    overhauls: Value = 0
    """The number of overhauls that the machine has had."""


class Clock(NamedTuple):
    rate: Value
    """k1 of the median machine. A machine that wears faster has the same clock."""
    exponent: Value
    ageing: Value
    use: Value

    @classmethod
    def of(cls, scenario: Scenario) -> "Clock":
        machine = scenario.machine
        return cls(
            machine.degradation_rate, machine.wear_exponent, scenario.overhaul.ageing, machine.use
        )

    @property
    def even(self) -> bool:
        """Whether the clock runs at a constant speed between overhauls, which means b = 1."""
        return is_one(self.exponent)

    def pace(self, overhauls: Value) -> Value:
        """Return how far an even clock advances in one unit of time."""
        return self.use * self._aged(overhauls)

    def between(self, segment: Segment, first: Value, last: Value) -> Value:
        """Return how far the clock advances between two fractions of a segment."""
        if self.even:
            return self.pace(segment.overhauls) * segment.duration * (last - first)
        early, late = (self._reading(segment.age + at * segment.duration) for at in (first, last))
        return self._aged(segment.overhauls) * (late - early)

    def time_for(self, advance: Value, age: float, overhauls: int) -> Value:
        """Return the time that the clock needs to go forward by ``advance``, from this age."""
        if self.even:
            return advance / self.pace(overhauls)
        reading = self._reading(age) + advance / self._aged(overhauls)
        return (self.rate * reading) ** (1 / self.exponent) / (self.rate * self.use) - age

    def _aged(self, overhauls: Value) -> Value:
        return 1.0 if is_one(self.ageing) else self.ageing**overhauls

    def _reading(self, age: Value) -> Value:
        """Return (k1 r)^b / k1. Neither branch takes the power of 0, which has no derivative."""
        run = self.rate * self.use * age
        return where(run > 0, where(run > 0, run, 1.0) ** self.exponent, 0.0) / self.rate


def gauss_in_the_root(points: int) -> tuple[Array, Array]:
    """Return a Gauss-Legendre rule in sqrt(t) for t in [0, 1], as the clock may be steep at 0."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2
