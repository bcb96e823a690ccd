"""A condition log, cleaned: what was read and done to each machine, in order."""

import hashlib
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from nlpmodel.values.schedule import Array, Flags, Indices

UNNAMED = "the machine"
"""The name of the one machine in a log that gives none."""


@dataclass(frozen=True, eq=False)
class History:
    """One machine. A row is a reading or an overhaul, or neither if it only sets the rate."""

    name: str
    times: Array
    readings: Array
    """NaN in a row that has none."""
    overhauls: Flags
    rates: Array
    """The maintenance rate from each row on."""

    @property
    def read(self) -> Indices:
        """The rows that hold a reading."""
        return np.flatnonzero(~np.isnan(self.readings))

    def running_times(self, downtime: float) -> Array:
        """Each row's time, less what the overhauls before it have taken."""
        if not downtime:
            return self.times
        restarts = np.maximum.accumulate(np.where(self.overhauls, self.times + downtime, -np.inf))
        stopped = np.clip(restarts[:-1] - self.times[:-1], 0, np.diff(self.times))
        return np.maximum.accumulate(self.times - np.append(0, np.cumsum(stopped)))

    @property
    def mark(self) -> str | None:
        """Of its first reading in use, which stays the same as the machine's log grows."""
        rows = self.read[self.times[self.read] > 0][:1]
        first = np.append(self.times[rows], self.readings[rows])
        return hashlib.sha256(first.tobytes()).hexdigest()[:16] if rows.size else None


@dataclass(frozen=True, eq=False)
class Log:
    name: str
    machines: tuple[History, ...]
    has_rates: bool
    time_unit: str | None = None
    start: datetime | None = None
    """The date of time 0, if the log has dates."""
    notes: tuple[str, ...] = ()
    """Every choice that the reader made for the user."""
    wide: bool = False
    """Whether the machines are named after their columns."""
