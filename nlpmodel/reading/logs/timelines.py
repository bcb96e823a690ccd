"""Each machine's readings and overhauls on one clock, before they are put in order."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs import counters, restarts
from nlpmodel.reading.logs.histories import Overhaul
from nlpmodel.reading.logs.log_columns import Columns
from nlpmodel.reading.logs.machine_rows import Group
from nlpmodel.reading.tables import Sheet
from nlpmodel.reading.tables.cells import name_key
from nlpmodel.values import Array, Entry, Flags, Indices, Work
from nlpmodel.values.log import UNNAMED


class Timeline(NamedTuple):
    rows: Indices
    """Of the sheet. The times and the readings have one entry for each."""
    times: Array
    readings: Array
    overhauls: list[Overhaul]

    @property
    def read(self) -> Indices:
        """The places of its readings, in order of time."""
        places = np.flatnonzero(~np.isnan(self.readings))
        return places[np.argsort(self.times[places], kind="stable")]


def of(
    sheet: Sheet,
    columns: Columns,
    groups: Mapping[str, Group],
    at: Array,
    values: Array,
    *,
    dated: bool,
) -> dict[str, Timeline]:
    """``at`` has each row's time, and ``values`` a row for each column of readings."""
    found, choice = dict[str, Timeline](), sheet.options.restarts
    for name, (signal, rows) in groups.items():
        times, readings = at[rows], values[signal, rows]
        runs = restarts.runs(times, readings, dated=dated)
        if len(runs) == 1 or choice == "ignore":
            found[name] = Timeline(rows, times, readings, [])
        elif choice == "machines":
            for number, run in enumerate(runs, start=1):
                own = restarts.name(sheet, name, number, rows[run[0]])
                own += f" ({number})" * (own in found)
                found[own] = Timeline(rows[run], times[run], readings[run], [])
        elif choice == "overhauls" and not dated:
            ages, overhauls = restarts.end_to_end(times, runs)
            begun = zip(overhauls, runs[1:], strict=True)
            listed = [_entered(sheet, rows[run[0]], time, 0.0) for time, run in begun]
            found[name] = Timeline(rows, ages, readings, listed)
            sheet.notes.append("Each run is taken to end half a usual gap after its last row.")
        else:
            restarts.ask(sheet, columns.time.main, rows[runs[1][0]], dated=dated)
            break
    return found


def _entered(
    sheet: Sheet, row: int, time: float, duration: float = math.nan, work: Work = Work.OVERHAUL
) -> Overhaul:
    return Overhaul(float(time), duration, Entry(sheet.place(row), "", work=work))


def add_logged(
    sheet: Sheet,
    own: Timeline,
    events: Flags,
    other_work: Mapping[int, Work],
    counter: int | None,
    dates: Array | None,
) -> None:
    """The work that the log's own rows record. ``dates`` are the counter's, if it has any."""
    for k in np.flatnonzero(events[own.rows]).tolist():
        work = other_work.get(own.rows[k], Work.OVERHAUL)
        own.overhauls.append(_entered(sheet, own.rows[k], own.times[k], work=work))
    if counter is None:
        return
    order = np.argsort(own.times, kind="stable")
    rows, times = own.rows[order], own.times[order]
    for k in np.flatnonzero(counters.changes(sheet, counter, rows)).tolist():
        time = (times[k] + times[k + 1]) / 2 if dates is None else dates[rows[k + 1]]
        own.overhauls.append(_entered(sheet, rows[k + 1], time))
    if dates is None:
        sheet.notes.append("An overhaul that a counter marks is put midway between its two rows.")


def check_counters(sheet: Sheet, unused: Iterable[int], machines: Mapping[str, Timeline]) -> None:
    parts = []
    for own in machines.values() if unused else ():
        read, done = own.read, np.sort([overhaul.time for overhaul in own.overhauls])
        since, until = (np.searchsorted(done, own.times[read], side) for side in ("left", "right"))
        parts.append((own.rows[read], own.readings[read], until[1:] > since[:-1]))
    for column in unused if parts else ():
        with contextlib.suppress(ScenarioError):  # a column that is not used need not be numbers
            counters.check(sheet, column, parts)
            counters.check_for_standstill(sheet, column, parts)


def as_whole_jobs(overhauls: Iterable[Overhaul]) -> list[Overhaul]:
    """An order that starts with another, or during it, is a task of the same job."""
    jobs: list[Overhaul] = []
    for task in sorted(overhauls, key=lambda own: (own.time, -np.nan_to_num(own.duration))):
        job = jobs[-1] if jobs else None
        end = task.time + np.nan_to_num(task.duration)
        if job and job.entry.work is task.entry.work and job.duration > 0:
            until = job.time + job.duration
            if task.time < until or end == until:
                jobs[-1] = job._replace(duration=max(job.duration, float(end) - job.time))
                continue
        jobs.append(task)
    return jobs


def labelled(
    name: str, overhauls: Iterable[Overhaul], sheet: Sheet, when: Callable[[float], str]
) -> Iterator[Overhaul]:
    """With their labels, and without those that the user says were not done."""
    done, undone = (
        set(map(name_key, said)) for said in (sheet.options.done, sheet.options.not_done)
    )
    for overhaul in overhauls:
        time = when(overhaul.time).removeprefix("time ")
        label = f"{name} {time}" if name != UNNAMED else time
        spellings = {name_key(label), name_key(time)}
        if spellings & undone:
            sheet.notes.append(f"Passed over {overhaul.entry.place}, which was not done: {label}.")
        else:
            entry = replace(
                overhaul.entry, label=label, machine=name, vouched=bool(spellings & done)
            )
            yield overhaul._replace(entry=entry)
