"""A condition log, cleaned: what was read and done to each machine, in order."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from nlpmodel.values.schedule import Array, Flags, Indices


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
