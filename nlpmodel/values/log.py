"""A condition log, cleaned: what was read and done to each machine, in order."""

import hashlib
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from nlpmodel.values import units, words
from nlpmodel.values.schedule import Array, Flags, Indices

UNNAMED = "the machine"
"""The name of the one machine in a log that gives none."""


def moment(start: datetime | None, unit: str | None, time: float, digits: int = 6) -> str:
    date = units.date_after(start, time, unit) if start else None
    return str(date).removesuffix(" 00:00:00") if date else f"time {time:.{digits}g}"


@dataclass(frozen=True)
class Entry:
    """The row that records an overhaul, and what speaks for it or against it."""

    place: str
    """Its file and line."""
    label: str
    """Its machine and time, by which the options ``done`` and ``not_done`` name it."""
    ordered: bool = False
    """Whether it is a work order, rather than a row of the log."""
    vouched: bool = False
    """Whether the user has said that it was done."""
    doubt: str | None = None
    """What its row says that no order before it says, where no reading follows it."""
    during: tuple[tuple[float, float], ...] = ()
    """The time and the value of each reading between its start and its end."""
    end: str | None = None
    """The title of the column that gave its end."""
    dates: tuple[str, ...] = ()
    """The titles of its other columns of dates."""
    shown: bool = False
    """Whether the readings jump there."""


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
    stops: Array | None = None
    """How long each row's overhaul took, where the log says."""
    steps: tuple[float, ...] = ()
    """The times of the readings that follow a step which no overhaul explains."""
    outliers: tuple[tuple[float, float], ...] = ()
    """The time and the value of each reading that was set aside."""
    entries: NDArray[np.object_] | None = None
    """Each row's Entry, or None."""
    meter: tuple[Array, Array] | None = None
    """Times, and how long the machine had been in use by each, in the same unit."""

    @property
    def recorded(self) -> list[tuple[int, Entry]]:
        """The overhauls that a file records, with their rows."""
        rows = np.flatnonzero(self.overhauls).tolist()
        return [] if self.entries is None else [(k, e) for k in rows if (e := self.entries[k])]

    def with_rows(self, rows: Indices | Flags) -> "History":
        columns = ("times", "readings", "overhauls", "rates", "stops", "entries")
        kept = {n: getattr(self, n)[rows] for n in columns if getattr(self, n) is not None}
        return replace(self, **kept)

    def with_added(self, times: Array, *, overhauls: bool) -> "History":
        """With a row at each of these times, after any that are there."""
        at = np.searchsorted(self.times, times, "right")
        return replace(
            self,
            times=np.insert(self.times, at, times),
            readings=np.insert(self.readings, at, np.nan),
            overhauls=np.insert(self.overhauls, at, overhauls),
            rates=np.insert(self.rates, at, np.append(0, self.rates)[at]),
            stops=None if self.stops is None else np.insert(self.stops, at, np.nan),
            entries=None if self.entries is None else np.insert(self.entries, at, np.array(None)),
        )

    @property
    def read(self) -> Indices:
        """The rows that hold a reading."""
        return np.flatnonzero(~np.isnan(self.readings))

    def running_times(self, downtime: float) -> Array:
        """Each row's time, less the overhauls before it. Unless logged, each took ``downtime``."""
        if not downtime and self.stops is None:
            return self.times
        stops = downtime if self.stops is None else np.nan_to_num(self.stops, nan=downtime)
        restarts = np.maximum.accumulate(np.where(self.overhauls, self.times + stops, -np.inf))
        stopped = np.clip(restarts[:-1] - self.times[:-1], 0, np.diff(self.times))
        return np.maximum.accumulate(self.times - np.append(0, np.cumsum(stopped)))

    def use(self, downtime: float) -> float | None:
        """By its meter: the share of the time for which it ran, outside its overhauls."""
        if self.meter is None:
            return None
        available, used = self._meter_by(self.running_times(downtime))
        return min(float(np.ptp(used) / np.ptp(available)), 1.0) if np.ptp(available) else None

    def metered(self, downtime: float) -> Array:
        """Each row's time in use. Beyond the meter's readings, the use goes on as between them."""
        run, share = self.running_times(downtime), self.use(downtime)
        if share is None:
            return run
        available, used = self._meter_by(run)
        return np.asarray(
            share * run
            + np.interp(run, available, used - used[0] - share * (available - available[0]))
        )

    def _meter_by(self, run: Array) -> tuple[Array, Array]:
        """Its readings within the rows' span, against the running time."""
        assert self.meter is not None
        times = np.unique(self.meter[0].clip(self.times[0], self.times[-1]))
        return np.interp(times, self.times, run), np.interp(times, *self.meter)

    @property
    def restorations(self) -> Array:
        """The times of its overhauls, and of the steps that none explains."""
        return np.union1d(self.times[self.overhauls], self.steps)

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
    """The routine choices that the reader made for the user."""
    wide: bool = False
    """Whether the machines are named after their columns."""
    warnings: tuple[str, ...] = ()
    source: str = ""
    """In words: the sheet, and which columns were taken for what."""
    unexplained: str | None = None
    """In words: the machines' ``steps``, if there are any."""
    meter: str | None = None
    """The title of the meter's column."""

    def when(self, time: float) -> str:
        return moment(self.start, self.time_unit, time)

    @property
    def steps_warning(self) -> tuple[str, ...]:
        """For a result that can do without knowing what the steps are."""
        advice = "To take them as overhauls, give --steps overhauls."
        return (f"{self.unexplained} {advice}",) if self.unexplained else ()

    @property
    def downtime(self) -> float | None:
        """The mean time that an overhaul took, if the log says."""
        stops = np.concatenate([[], *(m.stops for m in self.machines if m.stops is not None)])
        return float(np.nanmean(stops)) if np.isfinite(stops).any() else None

    @property
    def summary(self) -> str:
        """What was understood, in two lines."""
        names = [machine.name for machine in self.machines if machine.name != UNNAMED]
        whose = words.count(len(self.machines), "machine") + f" ({words.listing(names)})" * bool(
            names
        )
        readings = words.count(sum(len(machine.read) for machine in self.machines), "reading")
        overhauls = words.count(int(sum(m.overhauls.sum() for m in self.machines)), "overhaul")
        times = np.concatenate([machine.times for machine in self.machines])
        period = f"from {self.when(times.min())} to {self.when(times.max())}" if times.size else ""
        unit = self.time_unit and f"The unit of time is the {self.time_unit}"
        unit = unit or "The times state no unit"
        down = f" An overhaul takes {self.downtime:.4g}." if self.downtime else ""
        return f"{self.source}\n{whose}, {readings} and {overhauls}, {period}. {unit}.{down}"
