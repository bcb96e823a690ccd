"""A schedule: stretches of constant maintenance rate, some of which end in an overhaul."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

RATE_NOT_EFFORT = (
    "A maintenance rate is the effort times the degradation rate, for one unit of time. Check "
    "that the column holds no efforts, and that the times are in that unit."
)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A machine's maintenance rates and overhauls. Each array has one entry for each stretch.

    A *stretch* is a period of constant maintenance rate. An *interval* runs from one overhaul to
    the next, and holds one or more stretches.
    """

    start: float
    ends: Array
    rates: Array
    overhauls: Flags
    """This is true where an overhaul ends the stretch. It is false for the last, ending the
    plan."""
    downtime: float | Array = 0.0
    """Overhauls take this long, between two stretches. It is one number, or one for each."""
    own: Array | None = None
    """These are the values of any variables that the user has added to the NLP."""

    def __post_init__(self) -> None:
        for array in (self.ends, self.rates, self.overhauls):
            array.setflags(write=False)

    @property
    def starts(self) -> Array:
        """Return each stretch's start. The last has length 0 if the plan ends in an overhaul."""
        restarts = np.append(self.start, self.ends[:-1])
        restarts[1:][self.overhauls[:-1]] += self.downtime
        restarts[-1] = min(restarts[-1], max(self.ends[-1], self.ends[-2:][0]))
        return restarts

    @property
    def stops(self) -> Array:
        """Return the duration of each overhaul."""
        return np.asarray(self.downtime + np.zeros(self.overhauls.sum()))

    @property
    def durations(self) -> Array:
        return np.maximum(self.ends - self.starts, 0)

    @property
    def intervals(self) -> Indices:
        """Return the index of each stretch's interval, from 0."""
        return np.cumsum(self.overhauls) - self.overhauls

    @property
    def overhaul_times(self) -> Array:
        return self.ends[self.overhauls]

    @property
    def first_restart(self) -> int:
        """Return the index of the stretch that follows the first overhaul."""
        return int(self.overhauls.argmax()) + 1

    def since(self, stretch: int) -> "Schedule":
        """Return the schedule from the start of this stretch on."""
        rest, stops = slice(stretch, None), self.stops[self.overhauls[:stretch].sum() :]
        start = float(self.starts[stretch])
        return Schedule(start, self.ends[rest], self.rates[rest], self.overhauls[rest], stops)

    @property
    def replacement(self) -> float:
        return float(self.ends[-1])


def overhaul_flags(intervals: int, levels: int) -> Flags:
    """Return ``Schedule.overhauls`` for a schedule with ``levels`` stretches in each interval."""
    flags = np.zeros(intervals * levels, dtype=bool)
    flags[levels - 1 : -1 : levels] = True
    return flags
