"""A condition log, cleaned: what was read and done to each machine, in order."""

import hashlib
from dataclasses import dataclass, replace
from datetime import datetime
from enum import Enum
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from nlpmodel.values import units, words
from nlpmodel.values.schedule import Array, Flags, Indices

UNNAMED = "the machine"
"""The name of the one machine in a log that gives none."""


def moment(start: datetime | None, unit: str | None, time: float, digits: int = 6) -> str:
    date = units.date_after(start, time, unit) if start else None
    return str(date).removesuffix(" 00:00:00") if date else f"time {time:.{digits}g}"


class Work(Enum):
    """The kinds of work that change a machine's condition. Of two at one time, the first counts."""

    REPLACEMENT = "replacement"
    OVERHAUL = "overhaul"
    BREAKDOWN = "breakdown"


@dataclass(frozen=True)
class Entry:
    """The row that records a piece of work, and what speaks for it or against it."""

    place: str
    """Its file and line."""
    label: str
    """Its machine and time, by which the options ``done`` and ``not_done`` name it."""
    machine: str = ""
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
    questioned: bool = False
    """Whether the user has been asked if it was done."""
    work: Work = Work.OVERHAUL


@dataclass(frozen=True, eq=False)
class History:
    """One machine. A row is a reading or a piece of work, or neither if it only sets the rate."""

    name: str
    times: Array
    readings: Array
    """NaN in a row that has none."""
    overhauls: Flags
    rates: Array
    """The maintenance rate from each row on."""
    stops: Array | None = None
    """How long each row's work took, where the log says."""
    steps: tuple[float, ...] = ()
    """The times of the readings that follow a step which no overhaul explains."""
    jumps: tuple[float, ...] = ()
    """The same for any other sudden change, which unlike a step leaves the age of wear as it is."""
    outliers: tuple[tuple[float, float], ...] = ()
    """The time and the value of each reading that was set aside."""
    suspect: tuple[float, ...] = ()
    """The times of readings that lie as far off, but that no later reading contradicts."""
    entries: NDArray[np.object_] | None = None
    """Each row's Entry, or None."""
    meter: tuple[Array, Array] | None = None
    """Times, and how long the machine had been in use by each, in the same unit."""

    @property
    def recorded(self) -> list[tuple[int, Entry]]:
        """The overhauls that a file records, with their rows."""
        return [(row, entry) for row, entry in self.work if self.overhauls[row]]

    @cached_property
    def work(self) -> list[tuple[int, Entry]]:
        """All the work that a file records, with its rows."""
        entries = np.empty(0) if self.entries is None else self.entries
        return [(k, entries[k]) for k in np.flatnonzero(entries.astype(bool)).tolist()]

    @property
    def renewals(self) -> list[tuple[int, Entry]]:
        """The overhauls and the replacements, which the readings should show."""
        return [(row, entry) for row, entry in self.work if entry.work is not Work.BREAKDOWN]

    def rows_of(self, kind: Work) -> list[int]:
        return [row for row, entry in self.work if entry.work is kind]

    @property
    def worked_on(self) -> Flags:
        """For each row: whether it is an overhaul, a replacement or a breakdown."""
        return (
            self.overhauls if self.entries is None else self.overhauls | self.entries.astype(bool)
        )

    def without_work(self, rows: list[int]) -> "History":
        """As if the work in these rows had not been done."""
        if not rows or self.entries is None:
            return self
        undone = np.isin(np.arange(len(self.times)), rows)
        entries = np.where(undone, np.array(None), self.entries)
        return replace(self, overhauls=self.overhauls & ~undone, entries=entries)

    def without_readings(self, rows: Indices | Flags) -> "History":
        readings = self.readings.copy()
        readings[rows] = np.nan
        return replace(self, readings=readings)

    @property
    def lives(self) -> list["History"]:
        """One for each machine that has had this name. A later one opens with its replacement."""
        ends = [0, *(row for row in self.rows_of(Work.REPLACEMENT) if row), len(self.times)]
        if len(ends) == 2:
            return [self]
        return [self.with_rows(np.arange(first, last)) for first, last in pairwise(ends)]

    @property
    def installed(self) -> float | None:
        """If it opens with a replacement: when the new machine started to run."""
        if self.rows_of(Work.REPLACEMENT)[:1] != [0]:
            return None
        return float(self.times[0] + (0 if self.stops is None else np.nan_to_num(self.stops[0])))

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

    @property
    def suspected(self) -> Flags:
        """For each row: whether it holds a ``suspect`` reading."""
        return np.isin(self.times, self.suspect) & ~np.isnan(self.readings)

    def running_times(self, downtime: float) -> Array:
        """Each row's time, less the work before it. Unless logged, overhauls took ``downtime``."""
        if not downtime and self.stops is None:
            return self.times
        usual = downtime * self.overhauls
        stops = usual if self.stops is None else np.where(np.isnan(self.stops), usual, self.stops)
        restarts = np.maximum.accumulate(np.where(self.worked_on, self.times + stops, -np.inf))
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
    all_real: bool = False
    """Whether the user has said that no reading is an outlier."""

    def when(self, time: float) -> str:
        return moment(self.start, self.time_unit, time)

    def on(self, time: float) -> str:
        return f"{'on' if self.start else 'at'} {self.when(time)}"

    @property
    def steps_warning(self) -> tuple[str, ...]:
        """For a result that can do without knowing what the steps are."""
        advice = "To take them as overhauls, give --steps overhauls."
        return (f"{self.unexplained} {advice}",) if self.unexplained else ()

    @property
    def downtime(self) -> float | None:
        """The mean time that an overhaul took, if the log says."""
        logged = (m.stops[m.overhauls] for m in self.machines if m.stops is not None)
        stops = np.concatenate([[], *logged])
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
        counts = [readings, overhauls]
        for kind in (Work.REPLACEMENT, Work.BREAKDOWN):
            if count := sum(len(machine.rows_of(kind)) for machine in self.machines):
                counts.append(words.count(count, kind.value))
        times = np.concatenate([machine.times for machine in self.machines])
        period = f"from {self.when(times.min())} to {self.when(times.max())}" if times.size else ""
        unit = self.time_unit and f"The unit of time is the {self.time_unit}"
        unit = unit or "The times state no unit"
        down = f" An overhaul takes {self.downtime:.4g}." if self.downtime else ""
        return f"{self.source}\n{whose}, {words.joined(counts)}, {period}. {unit}.{down}"
