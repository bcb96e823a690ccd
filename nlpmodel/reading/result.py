"""What ``read`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from nlpmodel.values import table, units
from nlpmodel.values.log import Log
from nlpmodel.values.shown import Shown
from nlpmodel.values.table import Table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Reading(Shown):
    """A log as it was understood."""

    workings: Log

    @property
    def summary(self) -> str:
        return self.workings.summary

    @property
    def notes(self) -> tuple[str, ...]:
        return self.workings.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.workings.warnings, *filter(None, [self.workings.unexplained]))

    @property
    def table(self) -> pd.DataFrame:
        """The cleaned log, in the long form."""
        return table.frame(long_table(self.workings))

    def __repr__(self) -> str:
        return f"<Reading of {self.summary}>"


def long_table(log: Log) -> Table:
    """It reads again as the same log, but for how long each overhaul took."""
    time = "date" if log.start else f"time ({log.time_unit})" if log.time_unit else "time"
    found: Table = {
        name: [] for name in ("machine", time, "condition", "event", "maintenance_rate")
    }
    for machine in log.machines:
        changed = np.diff(machine.rates, prepend=0) != 0
        own = machine.with_rows(machine.overhauls | ~np.isnan(machine.readings) | changed)
        times: list[Any] = own.times.tolist()
        found["machine"] += [own.name] * len(times)
        found[time] += (
            [units.date_after(log.start, t, log.time_unit) for t in times] if log.start else times
        )
        found["condition"] += [None if value != value else value for value in own.readings.tolist()]
        found["event"] += np.where(own.overhauls, "overhaul", "").tolist()
        found["maintenance_rate"] += own.rates.tolist()
    return {
        name: column
        for name, column in found.items()
        if log.has_rates or name != "maintenance_rate"
    }
