"""Group a log's rows by machine, and collect each one's readings and work on one clock.

A machine's times may start again part-way down, as in 0, 10, 20, 0, 10, 20. Each rising part is a
*run*, and sorting by time would interleave them. Either the time counts from each overhaul or the
runs are different machines, and only the user can say which.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs.log_columns import Columns
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Column, Sheet
from nlpmodel.reading.tables.cells import fill_down, name_key, text
from nlpmodel.values import Array, Entry, Flags, Indices, Work
from nlpmodel.values.log import UNNAMED


class Job(NamedTuple):
    """An overhaul, a replacement or a breakdown; ``entry.work`` says which."""

    time: float
    duration: float
    """The duration is NaN where the file does not give it."""
    entry: Entry


class Group(NamedTuple):
    signal: int
    """This is the machine's index among the columns of readings."""
    rows: Indices


class Timeline(NamedTuple):
    rows: Indices
    """These index the sheet's rows. The times and the readings have one entry for each."""
    times: Array
    readings: Array
    jobs: list[Job]

    @property
    def read(self) -> Indices:
        """Return the indices of the entries that have a reading, in order of time."""
        places = np.flatnonzero(~np.isnan(self.readings))
        return places[np.argsort(self.times[places], kind="stable")]

    def jobs_between(self, times: Array) -> Flags:
        """Return whether a job lies between each two of these rising times, or at either."""
        jobs = np.sort([job.time for job in self.jobs])
        return np.searchsorted(jobs, times[1:], "right") > np.searchsorted(jobs, times[:-1])


def logged_job(sheet: Sheet, row: int, time: float, work: Work = Work.OVERHAUL) -> Job:
    return Job(float(time), math.nan, Entry(sheet.place(row), "", work=work))


def group_rows(sheet: Sheet, columns: Columns, filled: Flags) -> dict[str, Group]:
    """Return each machine's rows among those that are ``filled``, by its name."""
    rows = np.flatnonzero(filled)
    if columns.machine:
        by_name = _rows_by_name(columns.machine, rows.tolist())
        return {name: Group(0, np.array(own)) for name, own in by_name.items()}
    if columns.wide:
        groups = {column.title: Group(k, rows) for k, column in enumerate(columns.readings)}
        if len(groups) < len(columns.readings):
            raise ScenarioError(f"{sheet.name} has two columns of the same name. Rename one.")
    else:
        groups = {UNNAMED: Group(0, rows)} if rows.size else {}
    if sheet.options.machine and len(groups) == 1:  # the option names it
        return {sheet.options.machine: groups.popitem()[1]}
    return groups


def _rows_by_name(column: Column, rows: list[int]) -> dict[str, list[int]]:
    """Return each machine's rows in a long log. Different spellings of one name are merged."""
    sheet, named = column.sheet, [cell for cell in column.cells if cell != ""]
    keys = {cell: name_key(cell) for cell in {*named, UNNAMED}}
    several = len({keys[cell] for cell in named}) > 1
    atop_blocks = len(named) == len(set(named)) and column.cells[0] != ""
    from_above = atop_blocks or sheet.options.nameless == "above"
    cells = fill_down(column.cells) if from_above else column.cells
    groups, spelling = dict[str, list[int]](), dict[str, str]()
    for row in rows:
        if (cell := cells[row]) == "":
            if several:
                above = Reply("If it belongs to the one named above it", "nameless", "above")
                raise column.fault(row, "every row needs its machine's name.", above)
            cell = named[0] if named else UNNAMED
        groups.setdefault(spelling.setdefault(keys[cell], text(cell)), []).append(row)
    if from_above and 1 < len(named) < len(cells):
        sheet.notes.append("A row with no machine's name belongs to the one named above it.")
    respelt = [(text(cell), spelling.get(keys[cell], text(cell))) for cell in dict.fromkeys(named)]
    if pairs := [f"{name!r} and {first!r}" for name, first in respelt if name != first]:
        sheet.notes.append(f"These are taken as names of one machine: {'; '.join(pairs[:5])}.")
    return groups


def collect(
    time: Column, groups: Mapping[str, Group], row_times: Array, values: Array, *, dated: bool
) -> dict[str, Timeline]:
    """Return each machine's timeline. ``values`` has a row for each column of readings."""
    sheet, timelines = time.sheet, dict[str, Timeline]()
    for name, (signal, rows) in groups.items():
        times, readings, choice = row_times[rows], values[signal, rows], sheet.options.restarts
        runs = _runs(times, readings, dated=dated)
        if len(runs) == 1 or choice == "ignore":
            timelines[name] = Timeline(rows, times, readings, [])
        elif choice == "machines":
            for number, run in enumerate(runs, start=1):
                heading = text(sheet.headings.cells[rows[run[0]]]) if sheet.headings else ""
                run_name = ("" if name == UNNAMED else f"{name} ") + (heading or f"run {number}")
                if run_name in timelines:
                    run_name += f" ({number})"
                timelines[run_name] = Timeline(rows[run], times[run], readings[run], [])
        elif choice == "overhauls" and not dated:
            ages, overhauls = _end_to_end(times, runs)
            entries = (Entry(sheet.place(rows[run[0]]), "") for run in runs[1:])
            jobs = [Job(age, 0.0, entry) for age, entry in zip(overhauls, entries, strict=True)]
            timelines[name] = Timeline(rows, ages, readings, jobs)
            sheet.notes.append(
                "Where the time starts again, the run before is taken to end half a usual reading "
                "interval after its last row."
            )
        else:
            time.ask(
                rows[runs[1][0]],
                "the time starts again here.",
                *[Reply("If it counts from each overhaul", "restarts", "overhauls")] * (not dated),
                Reply("If each run is another machine", "restarts", "machines"),
                Reply("If the rows are only out of order", "restarts", "ignore"),
            )
            break
    return timelines


def _runs(times: Array, readings: Array, *, dated: bool) -> list[Indices]:
    """Split one machine's row indices wherever the time starts again. Most logs are one run."""
    every, read = np.arange(len(times)), np.flatnonzero(~np.isnan(readings))
    _, first = np.unique(times[read] + 1j * readings[read], return_index=True)
    again = np.pad(~np.isin(np.arange(len(read)), first), 1)
    read = read[~(again[1:-1] & (again[:-2] | again[2:]))]  # exports that overlap repeat whole runs
    if np.sign(np.diff(times[read])).sum() < 0:
        return [len(times) - 1 - run for run in _runs(times[::-1], readings[::-1], dated=dated)]
    falls = np.flatnonzero(np.diff(times[read]) < 0) + 1
    if not falls.size or 3 * len(falls) > len(read) - 1:  # in order, or in no order at all
        return [every]
    starts, parts = [], np.split(times[read], falls)
    for fall, before, after in zip(falls, parts, parts[1:], strict=False):
        anew = after[0] <= before[0] + np.ptp(before) / 4 and len(before) > 2
        if anew and not (dated and after[-1] <= before[0]):  # that would be an earlier export
            starts.append(read[fall])
    return np.split(every, starts)


def _end_to_end(times: Array, runs: list[Indices]) -> tuple[Array, list[float]]:
    """Convert times that count from each overhaul to ages, and return the overhauls' ages too.

    The log does not say how long a run went on after its last row, so that is half a usual gap.
    """
    gaps = np.concatenate([np.diff(np.unique(times[run])) for run in runs])
    ages, overhauls, begun = times.copy(), [], 0.0
    for run in runs:
        ages[run] += begun
        overhauls.append(begun := float(ages[run].max() + np.median(gaps) / 2))
    return ages, overhauls[:-1]


def as_whole_jobs(tasks: Iterable[Job]) -> list[Job]:
    """Merge each order that starts with or during another of its kind into one job."""
    jobs: list[Job] = []
    for task in sorted(tasks, key=lambda task: (task.time, -np.nan_to_num(task.duration))):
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
    name: str, jobs: Iterable[Job], sheet: Sheet, when: Callable[[float], str]
) -> Iterator[Job]:
    """Yield the jobs labelled by machine and time, except those that --not-done names."""
    done = set(map(name_key, sheet.options.done))
    undone = set(map(name_key, sheet.options.not_done))
    for job in jobs:
        time = when(job.time).removeprefix("time ")
        label = f"{name} {time}" if name != UNNAMED else time
        spellings = {name_key(label), name_key(time)}
        if spellings & undone:
            sheet.notes.append(f"Passed over {job.entry.place}, which was not done: {label}.")
        else:
            entry = replace(job.entry, label=label, machine=name, vouched=bool(spellings & done))
            yield job._replace(entry=entry)
