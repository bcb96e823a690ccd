"""Collect each machine's readings and overhauls on one clock, before ``histories`` sorts them."""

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
    """These index the sheet's rows. The times and the readings have one entry for each."""
    times: Array
    readings: Array
    overhauls: list[Overhaul]

    @property
    def read(self) -> Indices:
        """Return the indices of the entries that have a reading, in order of time."""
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
    """Return each machine's timeline, from each row's time ``at`` and the readings ``values``."""
    timelines, choice = dict[str, Timeline](), sheet.options.restarts
    for name, (signal, rows) in groups.items():
        times, readings = at[rows], values[signal, rows]
        runs = restarts.runs(times, readings, dated=dated)
        if len(runs) == 1 or choice == "ignore":
            timelines[name] = Timeline(rows, times, readings, [])
        elif choice == "machines":
            for number, run in enumerate(runs, start=1):
                run_name = restarts.name(sheet, name, number, rows[run[0]])
                run_name += f" ({number})" * (run_name in timelines)
                timelines[run_name] = Timeline(rows[run], times[run], readings[run], [])
        elif choice == "overhauls" and not dated:
            ages, overhauls = restarts.end_to_end(times, runs)
            begun = zip(overhauls, runs[1:], strict=True)
            listed = [_overhaul_at(sheet, rows[run[0]], time, 0.0) for time, run in begun]
            timelines[name] = Timeline(rows, ages, readings, listed)
            sheet.notes.append("Each run is taken to end half a usual gap after its last row.")
        else:
            restarts.ask(sheet, columns.time.main, rows[runs[1][0]], dated=dated)
            break
    return timelines


def _overhaul_at(
    sheet: Sheet, row: int, time: float, duration: float = math.nan, work: Work = Work.OVERHAUL
) -> Overhaul:
    return Overhaul(float(time), duration, Entry(sheet.place(row), "", work=work))


def add_logged(
    sheet: Sheet,
    timeline: Timeline,
    events: Flags,
    other_work: Mapping[int, Work],
    counter: int | None,
    dates: Array | None,
) -> None:
    """Add the work that the log's rows record. ``dates`` are the counter's, if it holds dates."""
    for k in np.flatnonzero(events[timeline.rows]).tolist():
        work = other_work.get(timeline.rows[k], Work.OVERHAUL)
        timeline.overhauls.append(
            _overhaul_at(sheet, timeline.rows[k], timeline.times[k], work=work)
        )
    if counter is None:
        return
    order = np.argsort(timeline.times, kind="stable")
    rows, times = timeline.rows[order], timeline.times[order]
    for k in np.flatnonzero(counters.changes(sheet, counter, rows)).tolist():
        time = (times[k] + times[k + 1]) / 2 if dates is None else dates[rows[k + 1]]
        timeline.overhauls.append(_overhaul_at(sheet, rows[k + 1], time))
    if dates is None:
        sheet.notes.append("An overhaul that a counter marks is put midway between its two rows.")


def check_counters(sheet: Sheet, unused: Iterable[int], machines: Mapping[str, Timeline]) -> None:
    """Ask about any unused column that seems to mark overhauls or standstills."""
    parts = []
    for timeline in machines.values() if unused else ():
        read, done = timeline.read, np.sort([overhaul.time for overhaul in timeline.overhauls])
        since, until = (
            np.searchsorted(done, timeline.times[read], side) for side in ("left", "right")
        )
        parts.append((timeline.rows[read], timeline.readings[read], until[1:] > since[:-1]))
    for column in unused if parts else ():
        with contextlib.suppress(ScenarioError):  # a column that is not used need not be numbers
            counters.check(sheet, column, parts)
            counters.check_for_standstill(sheet, column, parts)


def as_whole_jobs(overhauls: Iterable[Overhaul]) -> list[Overhaul]:
    """Merge each order that starts with or during another of its kind into one job."""
    jobs: list[Overhaul] = []
    for task in sorted(overhauls, key=lambda order: (order.time, -np.nan_to_num(order.duration))):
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
    """Yield the overhauls labelled by machine and time, except those that --not-done names."""
    done, undone = (
        set(map(name_key, labels)) for labels in (sheet.options.done, sheet.options.not_done)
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
