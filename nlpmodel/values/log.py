"""A cleaned condition log: each machine's readings and the work done on it, in time order."""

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
"""A log that names no machine has one machine, with this name."""


def moment(start: datetime | None, unit: str | None, time: float, digits: int = 6) -> str:
    """Format a time as its date, or as "time 12". Users name a piece of work by this text."""
    date = units.date_after(start, time, unit) if start else None
    return str(date).removesuffix(" 00:00:00") if date else f"time {time:.{digits}g}"


class Work(Enum):
    """The kinds of work in a log. If two fall at one time, the kind listed first here is kept."""

    REPLACEMENT = "replacement"
    OVERHAUL = "overhaul"
    BREAKDOWN = "breakdown"


@dataclass(frozen=True)
class Entry:
    """The record of one piece of work, with the evidence on whether it was really done."""

    place: str
    """This names the record's file and line."""
    label: str
    """The options ``done`` and ``not_done`` name the work by this: its machine and time."""
    machine: str = ""
    ordered: bool = False
    """This is true for a work order, and false for a row of the log."""
    vouched: bool = False
    """This is true if the user has confirmed that the work was done."""
    doubt: str | None = None
    """This says how the order differs from earlier ones. The user is asked about that only if no
    later reading can show whether the work was done."""
    during: tuple[tuple[float, float], ...] = ()
    """These are the (time, value) readings between the work's start and its end."""
    end: str | None = None
    """This is the title of the column that gave the work's end."""
    dates: tuple[str, ...] = ()
    """These are the titles of the record's other date columns."""
    shown: bool = False
    """This is true if the readings jump at the time of the work."""
    questioned: bool = False
    """This is true if the user has been asked whether the work was done."""
    work: Work = Work.OVERHAUL


@dataclass(frozen=True, eq=False)
class History:
    """One machine's rows. Each is a reading, a piece of work, or only a change of the rate."""

    name: str
    times: Array
    readings: Array
    """A row without a reading holds NaN."""
    overhauls: Flags
    rates: Array
    """Each maintenance rate applies from its row on."""
    stops: Array | None = None
    """Each row's work took this long, where the log says so."""
    steps: tuple[float, ...] = ()
    """At these times the readings improve as after an overhaul, but none is recorded."""
    jumps: tuple[float, ...] = ()
    """At these times the readings shift suddenly in any other way. The time since the last
    overhaul, on which wear may depend, starts again at a step but not at a jump."""
    outliers: tuple[tuple[float, float], ...] = ()
    """These (time, value) readings were set aside as outliers."""
    suspect: tuple[float, ...] = ()
    """The readings at these times look like outliers, but no later reading contradicts them."""
    entries: NDArray[np.object_] | None = None
    """Each row has an Entry if it records work, and otherwise None."""
    meter: tuple[Array, Array] | None = None
    """These are the hour meter's times and readings, both in the log's unit of time."""

    @property
    def recorded(self) -> list[tuple[int, Entry]]:
        """Return (row, entry) for each overhaul that a file records."""
        return [(row, entry) for row, entry in self.work if self.overhauls[row]]

    @cached_property
    def work(self) -> list[tuple[int, Entry]]:
        """Return (row, entry) for all the work that a file records."""
        entries = np.empty(0) if self.entries is None else self.entries
        return [(k, entries[k]) for k in np.flatnonzero(entries.astype(bool)).tolist()]

    @property
    def renewals(self) -> list[tuple[int, Entry]]:
        """Return (row, entry) for the overhauls and replacements, which readings should show."""
        return [(row, entry) for row, entry in self.work if entry.work is not Work.BREAKDOWN]

    def rows_of(self, kind: Work) -> list[int]:
        return [row for row, entry in self.work if entry.work is kind]

    @property
    def worked_on(self) -> Flags:
        """Return whether each row is an overhaul, a replacement or a breakdown."""
        recorded = False if self.entries is None else self.entries.astype(bool)
        return self.overhauls | recorded

    def without_work(self, rows: list[int]) -> "History":
        """Return the history as if the work in these rows had not been done."""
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
        """Split the history at its replacements. Each later life opens with its replacement."""
        ends = [0, *(row for row in self.rows_of(Work.REPLACEMENT) if row), len(self.times)]
        if len(ends) == 2:
            return [self]
        return [self.with_rows(np.arange(first, last)) for first, last in pairwise(ends)]

    @property
    def installed(self) -> float | None:
        """Return when the new machine began to run, or None unless row 0 is a replacement."""
        if self.rows_of(Work.REPLACEMENT)[:1] != [0]:
            return None
        return float(self.times[0] + (0 if self.stops is None else np.nan_to_num(self.stops[0])))

    def with_rows(self, rows: Indices | Flags) -> "History":
        columns = ("times", "readings", "overhauls", "rates", "stops", "entries")
        kept = {n: getattr(self, n)[rows] for n in columns if getattr(self, n) is not None}
        return replace(self, **kept)

    def with_added(self, times: Array, *, overhauls: bool) -> "History":
        """Return the history with a new row at each of these times, after any already there."""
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
        """Return the indices of the rows that hold a reading."""
        return np.flatnonzero(~np.isnan(self.readings))

    @property
    def suspected(self) -> Flags:
        """Return whether each row holds a ``suspect`` reading."""
        return np.isin(self.times, self.suspect) & ~np.isnan(self.readings)

    def running_times(self, downtime: float) -> Array:
        """Return each row's time minus all the time for which work had stopped the machine before.

        An overhaul of unknown duration takes ``downtime``. After a stop from day 10 to day 13, a
        reading on day 20 has the running time 17.
        """
        if not downtime and self.stops is None:
            return self.times
        usual = downtime * self.overhauls
        stops = usual if self.stops is None else np.where(np.isnan(self.stops), usual, self.stops)
        restarts = np.maximum.accumulate(np.where(self.worked_on, self.times + stops, -np.inf))
        stopped = np.clip(restarts[:-1] - self.times[:-1], 0, np.diff(self.times))
        return np.maximum.accumulate(self.times - np.append(0, np.cumsum(stopped)))

    def use(self, downtime: float) -> float | None:
        """Return the meter's advance as a share of the running time, or None with no meter."""
        if self.meter is None:
            return None
        available, used = self._meter_by(self.running_times(downtime))
        return min(float(np.ptp(used) / np.ptp(available)), 1.0) if np.ptp(available) else None

    def metered(self, downtime: float) -> Array:
        """Return each row's time in use. Beyond the meter's readings, the mean use is assumed."""
        run, share = self.running_times(downtime), self.use(downtime)
        if share is None:
            return run
        available, used = self._meter_by(run)
        above_mean_use = used - used[0] - share * (available - available[0])
        return np.asarray(share * run + np.interp(run, available, above_mean_use))

    def _meter_by(self, run: Array) -> tuple[Array, Array]:
        """Return the running times and values of the meter's readings within the rows' span."""
        assert self.meter is not None
        times = np.unique(self.meter[0].clip(self.times[0], self.times[-1]))
        return np.interp(times, self.times, run), np.interp(times, *self.meter)

    @property
    def restorations(self) -> Array:
        """Return the times of the overhauls and of the unexplained ``steps``."""
        return np.union1d(self.times[self.overhauls], self.steps)

    @property
    def mark(self) -> str | None:
        """Return a hash of the first reading after time 0: an ID that survives appending rows."""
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
    """This is the date of time 0, if the log has dates."""
    notes: tuple[str, ...] = ()
    """These tell the user of the routine choices that were made in reading the file."""
    wide: bool = False
    """This is true if each machine has its own column, and is named after it."""
    warnings: tuple[str, ...] = ()
    source: str = ""
    """This tells the user which sheet was read, and which columns were taken for what."""
    unexplained: str | None = None
    """This describes the machines' ``steps`` to the user, if there are any."""
    meter: str | None = None
    """This is the title of the hour meter's column."""
    all_real: bool = False
    """This is true if the user has said that no reading is an outlier."""

    def when(self, time: float) -> str:
        return moment(self.start, self.time_unit, time)

    def on(self, time: float) -> str:
        return f"{'on' if self.start else 'at'} {self.when(time)}"

    @property
    def steps_warning(self) -> tuple[str, ...]:
        """Return the warning about any unexplained steps, for results that can go on anyway."""
        advice = "Add the work orders with --overhauls, or to infer them, give --steps overhauls."
        return (f"{self.unexplained} {advice}",) if self.unexplained else ()

    @property
    def downtime(self) -> float | None:
        """Return the mean time that an overhaul took, or None if the log does not say."""
        logged = (m.stops[m.overhauls] for m in self.machines if m.stops is not None)
        stops = np.concatenate([[], *logged])
        return float(np.nanmean(stops)) if np.isfinite(stops).any() else None

    @property
    def summary(self) -> str:
        """Return two lines that tell the user how the log was understood."""
        names = [machine.name for machine in self.machines if machine.name != UNNAMED]
        whose = words.count(len(self.machines), "machine")
        whose += f" ({words.listing(names)})" if names else ""
        readings = words.count(sum(len(machine.read) for machine in self.machines), "reading")
        overhauls = words.count(int(sum(m.overhauls.sum() for m in self.machines)), "overhaul")
        counts = [readings, overhauls]
        for kind in (Work.REPLACEMENT, Work.BREAKDOWN):
            if count := sum(len(machine.rows_of(kind)) for machine in self.machines):
                counts.append(words.count(count, kind.value))
        times = np.concatenate([machine.times for machine in self.machines])
        period = f"from {self.when(times.min())} to {self.when(times.max())}" if times.size else ""
        label = self.time_unit
        unit = f"The unit of time is the {label}" if label else "The times state no unit"
        stop = self.downtime
        down = f" An overhaul takes {units.span(stop, self.time_unit)}." if stop else ""
        return f"{self.source}\n{whose}, {words.joined(counts)}, {period}. {unit}.{down}"
