"""Sort one machine's readings, maintenance rates and overhauls by time into a ``History``."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs.timelines import Job
from nlpmodel.reading.questions import Inquiry, Question, Reply
from nlpmodel.values import Array, Entry, Flags, History, Indices, Work, words

BEFORE, UNKNOWN, AFTER = -1, 0, 1
"""A *tied* reading has the same time as an overhaul. These say whether it was taken before it."""


class Rows(NamedTuple):
    """One machine's rows in the log's order. NaN stands for an empty cell."""

    times: Array
    readings: Array
    overhauls: Flags
    rates: Array


def build(
    name: str, rows: Rows, jobs: list[Job], inquiry: Inquiry, when: Callable[[float], str]
) -> tuple[History, list[str]]:
    """Return the machine's history, and notes on the choices made.

    ``jobs`` has all its work, including that flagged in ``rows``. ``when`` formats a time for a
    message.
    """
    entries, idle = _entries(rows, jobs)
    notes, overhauls, choice = [], np.unique([job.time for job in jobs]), inquiry.options.tied
    if idle.any():
        rows = rows._replace(readings=np.where(idle, np.nan, rows.readings))
        notes.append("Passed over the readings that were taken during an overhaul.")
    if len(overhauls) < len(jobs):
        notes.append("An overhaul that is logged twice at one time counts once.")

    read = ~np.isnan(rows.readings)
    sides = np.zeros(len(rows.times), dtype=np.intp)
    if (tied := np.flatnonzero(read & np.isin(rows.times, overhauls))).size:
        sides[tied] = _sides(rows, overhauls, tied, choice)
        begun = np.isin(rows.times[tied], [job.time for job in jobs if job.duration > 0])
        sides[tied[begun]] = BEFORE  # that overhaul was not over yet
        if unknown := rows.times[tied[sides[tied] == UNKNOWN]].tolist():
            problem = (
                f"A reading of {name} is at the time of an overhaul, {when(unknown[0])}, and "
                "nothing shows which came first."
            )
            inquiry.ask(Question(problem, Reply("", "tied", "before", "after")))
        if not choice:
            notes.append(
                "A reading at an overhaul's own time was put before or after it by its value, or "
                "else by the order of the rows; --tied overrides that."
            )

    # The history has a row for each reading or new rate, and one more for each time of work.
    used = read | (~np.isnan(rows.rates) & ~rows.overhauls)
    times = np.concatenate([rows.times[used], overhauls])
    readings = np.concatenate([rows.readings[used], np.full(len(overhauls), np.nan)])
    order = np.lexsort((readings, np.append(sides[used], np.zeros(len(overhauls))), times))
    times, worked = times[order], order >= used.sum()
    rates, changes = _rates(name, rows, sides, when)
    if changes.size and changes[0] > times[0]:
        notes.append("Before a machine's first maintenance_rate, the rate is taken as 0.")
    in_force = np.append(0.0, rates)[np.searchsorted(changes, times, "right")]
    stops = None
    if longest := dict(sorted((job.time, job.duration) for job in jobs if job.duration >= 0)):
        stops = np.full(len(times), np.nan)
        stops[worked] = [longest.get(time, np.nan) for time in overhauls.tolist()]
    records, overhauled = np.full(len(times), None, dtype=object), worked.copy()
    records[worked] = [entries[time] for time in overhauls.tolist()]
    overhauled[worked] = [entry.work is Work.OVERHAUL for entry in records[worked]]
    history = History(name, times, readings[order], overhauled, in_force, stops, entries=records)
    return history, notes


def _entries(rows: Rows, jobs: list[Job]) -> tuple[dict[float, Entry], Flags]:
    """Return one entry for each time of work, and flag the readings taken during any work."""
    entries, idle = dict[float, Entry](), np.zeros(len(rows.times), dtype=bool)
    for start, duration, entry in sorted(jobs, key=lambda job: list(Work).index(job.entry.work)):
        work = entries.setdefault(start, entry).work
        if duration > 0:
            inside = (start < rows.times) & (rows.times < start + duration)
            inside &= ~np.isnan(rows.readings)
            during = zip(rows.times[inside].tolist(), rows.readings[inside].tolist(), strict=True)
            entries[start], idle = replace(entry, during=tuple(during), work=work), idle | inside
    return entries, idle


def _direction(rows: Rows) -> int:
    """Return 1 if the rows run forward in time, -1 if backward, and 0 if they are unsorted."""
    steps = np.diff(rows.times)
    return 1 if (steps >= 0).all() else -1 if (steps <= 0).all() else 0


def _sides(rows: Rows, overhauls: Array, tied: Indices, choice: str | None) -> Indices:
    """Return the side of each ``tied`` row: by the user's choice, its value or the rows' order."""
    if choice in ("before", "after"):
        return np.full(len(tied), BEFORE if choice == "before" else AFTER)
    overhaul_row = {rows.times[row]: row for row in np.flatnonzero(rows.overhauls)}
    by_order = np.sign([row - overhaul_row.get(rows.times[row], row) for row in tied])
    if choice == "order":
        return by_order * (_direction(rows) or 1)
    sides = _sides_by_value(rows.times, rows.readings, overhauls, tied)
    shown = np.unique(sides[sides != UNKNOWN])
    sides = np.where(sides, sides, by_order * _direction(rows))
    # If all the readings that their values settle lie on one side, put the rest there too.
    return np.where(sides, sides, shown[0] if len(shown) == 1 else UNKNOWN)


def _sides_by_value(times: Array, readings: Array, overhauls: Array, tied: Indices) -> Indices:
    """Return BEFORE, AFTER or UNKNOWN for each ``tied`` row, judged by its reading.

    The nearest untied readings on each side are extrapolated to the overhaul at the log's mean
    slope. A tied reading must lie much nearer to one of the two than to the other.
    """
    untied = np.setdiff1d(np.flatnonzero(~np.isnan(readings)), tied)
    untied = untied[np.lexsort((readings[untied], times[untied]))]
    t, x = times[untied], readings[untied]
    interval = np.searchsorted(overhauls, t)
    same_interval = (np.diff(interval) == 0) & (np.diff(t) > 0)
    sides = np.full(len(tied), UNKNOWN)
    if same_interval.sum() < 3:
        return sides
    gaps, changes = np.diff(t)[same_interval], np.diff(x)[same_interval]
    slope = changes.sum() / gaps.sum()
    scatter = max(float(np.std(changes - slope * gaps)), 1e-9 * float(np.abs(x).max()))

    for k, row in enumerate(tied):
        number, later = np.searchsorted(overhauls, times[row]), np.searchsorted(t, times[row])
        misses = {}
        for side, near, within in ((BEFORE, later - 1, number), (AFTER, later, number + 1)):
            if 0 <= near < len(t) and interval[near] == within:
                away = times[row] - t[near]
                expected_error = scatter * max(abs(away) / gaps.mean(), 1)
                misses[side] = abs(readings[row] - x[near] - slope * away) / expected_error
        if len(misses) == 2 and max(misses.values()) > max(4, 3 * min(misses.values())):
            sides[k] = min(misses, key=misses.__getitem__)
        elif len(misses) == 1:
            ((side, miss),) = misses.items()
            sides[k] = -side if miss > 8 else UNKNOWN
    return sides


def _rates(
    name: str, rows: Rows, sides: Indices, when: Callable[[float], str]
) -> tuple[Array, Array]:
    """Return the maintenance rates and when each was set. At equal times, the last row wins."""
    given = np.flatnonzero(~np.isnan(rows.rates))
    direction = _direction(rows)
    stage = np.where(rows.overhauls, 0.5, sides)[given]  # an overhaul's row sets the next rate
    order = np.lexsort((direction * given, stage, rows.times[given]))
    times, rates, stage = rows.times[given][order], rows.rates[given][order], stage[order]
    clash = (np.diff(times) == 0) & (np.diff(stage) == 0) & (np.diff(rates) != 0)
    if not direction and clash.any():
        listed = words.listing([when(time) for time in times[1:][clash]])
        raise ScenarioError(
            f"The maintenance rate of {name} has two values at {listed}, and the rows are in "
            "no order to show which holds. Sort the rows by time, or keep one rate."
        )
    return rates, times
