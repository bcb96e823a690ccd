"""Read the columns of a log that count overhauls or running hours, and detect unnamed ones.

A *counter* is a column whose changes mark overhauls: their number so far, the date of the last, or
the hours since it. A *meter* gives the cumulative time for which a machine was in use.

The user is asked about an unused column that changes just where the readings improve, which may be
a counter, and about one whose zeros go with jumps in the readings, as a speed's do at a standstill.
"""

import contextlib
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs.timelines import Job, Timeline, logged_job
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Column, Kind, number_columns
from nlpmodel.reading.tables.cells import bracketed, is_missing
from nlpmodel.values import Array, Flags, Indices, units

_SIGNIFICANCE = 0.01
"""This is the accepted chance of mistaking an unrelated column for a counter."""


def marked_jobs(counter: Column, timeline: Timeline, dates: Array | None) -> Iterator[Job]:
    """Yield an overhaul for each change of the counter.

    If the counter holds dates, ``dates`` has them as times, by row, and they date the overhauls.
    Otherwise each is put midway between the two rows.
    """
    order = np.argsort(timeline.times, kind="stable")
    sheet, rows, times = counter.sheet, timeline.rows[order], timeline.times[order]
    for k in np.flatnonzero(_changes(counter, rows)).tolist():
        time = (times[k] + times[k + 1]) / 2 if dates is None else dates[rows[k + 1]]
        yield logged_job(sheet, rows[k + 1], time)
    if dates is None:
        sheet.notes.append("An overhaul that a counter marks is put midway between its two rows.")


def _changes(column: Column, rows: Indices) -> Flags:
    """Return whether the column marks an overhaul between each two of these time-ordered rows."""
    cells = [column.cells[row] for row in rows.tolist()]
    for k in range(1, len(cells)):
        cells[k] = cells[k - 1] if is_missing(cells[k]) else cells[k]
    changed = np.array([a != b for a, b in pairwise(cells)], dtype=bool)
    if changed.sum() > 0.7 * len(changed) and column.kind is Kind.NUMBERS:  # only a reset counts
        falls = np.diff(number_columns.read(column).values[rows]) < 0
        return falls if falls.any() else changed
    return changed


def check_unused(unused: list[Column], timelines: Collection[Timeline]) -> None:
    """Ask about any unused column that seems to mark overhauls or standstills."""
    if not (unused and timelines):
        return
    rows = [timeline.rows[timeline.read] for timeline in timelines]
    moves = np.concatenate([np.diff(timeline.readings[timeline.read]) for timeline in timelines])
    known = np.concatenate([t.jobs_between(t.times[t.read]) for t in timelines])
    for column in unused:
        with contextlib.suppress(ScenarioError):  # a column that is not used need not be numbers
            _check_for_counter(column, rows, moves, known)
            _check_for_standstill(column, rows, moves, known)


def _check_for_counter(column: Column, rows: list[Indices], moves: Array, known: Flags) -> None:
    """Ask about a column that changes where the readings improve and no overhaul is recorded.

    ``rows`` has each machine's rows with readings. For each step from one to the next, ``moves``
    has the change in the reading, and ``known`` says whether work is recorded there.
    """
    marked = np.concatenate([_changes(column, own) for own in rows])
    usual, unexplained = moves[~marked & ~known], marked & ~known
    if not usual.size or 2 * unexplained.sum() <= marked.sum():
        return
    wear = np.sign(np.median(usual) or usual.mean())
    # A rank test: for an unrelated column, these steps' ranks among all steps would be uniform.
    ordered = np.sort(wear * moves[~known])
    ranks = np.searchsorted(ordered, wear * moves[unexplained], "right") / len(ordered)
    better = (wear * moves[unexplained] < 0).mean() >= 0.8
    if better and np.quantile(ranks, 0.8, method="higher") ** (0.8 * len(ranks)) < _SIGNIFICANCE:
        column.ask(
            np.concatenate([own[1:] for own in rows])[unexplained.argmax()],
            f"this column changes where the readings get better, {unexplained.sum()} times in all, "
            "and no overhaul is recorded there.",
            Reply("If each change marks an overhaul", "counter_column", column.title),
            Reply("If it does not", "ignore_columns", column.title),
        )


def _check_for_standstill(column: Column, rows: list[Indices], moves: Array, known: Flags) -> None:
    """Ask about a column if the readings jump wherever it falls to 0, and back when it rises."""
    if column.kind is not Kind.NUMBERS:
        return
    idle = number_columns.read(column).values == 0
    turns, moves = np.concatenate([np.diff(idle[own] * 1) for own in rows])[~known], moves[~known]
    jumps = (turns * moves)[turns != 0]
    alike = len(jumps) > 1 and not turns.all() and abs(np.sign(jumps).sum()) == len(jumps)
    if alike and np.abs(jumps).min() > 6 * np.median(np.abs(moves[turns == 0])):
        row = int(idle.argmax())
        column.ask(
            row,
            "the readings jump wherever this column is 0, as at a standstill.",
            Reply("If the machine was not running then", "ignore_rows", column.pair(row)),
            Reply("If they show its condition", "ignore_columns", column.title),
        )


def read_meter(meter: Column, time_unit: str | None) -> Array:
    """Return the meter's readings in the log's unit of time.

    A meter counts hours, unless its title or its cells say otherwise.
    """
    numbers = number_columns.read(meter)
    unit = bracketed(meter.title) or numbers.unit or "hour"
    if time_unit and units.same_unit(unit, time_unit):
        return numbers.values
    if not (units.calendar_unit(unit) and units.calendar_unit(time_unit)):
        raise ScenarioError(
            f"{meter.place}: the meter counts in {unit!r}, which cannot be set "
            f"against times in {repr(time_unit) if time_unit else 'no unit'}. Give --time-unit, or "
            "put the meter's unit of time in brackets after its title."
        )
    return numbers.values * units.seconds_in(unit) / units.seconds_in(time_unit)


def running_time(
    meter: Column, values: Array, timeline: Timeline, name: str
) -> tuple[Array, Array]:
    """Return one machine's times and cumulative use. The meter may be reset at an overhaul."""
    order = np.lexsort((values[timeline.rows], timeline.times))
    order = order[~np.isnan(values[timeline.rows][order])]
    order = order[np.unique(timeline.times[order], return_index=True)[1]]
    rows, times = timeline.rows[order], timeline.times[order]
    steps = np.diff(values[rows])
    if not steps.any():
        raise ScenarioError(
            f"{meter.place}: the meter of {name} never moves, so nothing tells how much it runs. "
            "Add readings of it, or leave that machine out."
        )
    steps = np.where((steps < 0) & timeline.jobs_between(times), values[rows[1:]], steps)
    if (back := steps < 0).any():
        problem = "the meter goes back, and no overhaul explains that. It must count all running."
        raise meter.fault(rows[back.argmax() + 1], problem)
    # A date does not say at which hour the meter was read, so a step may be one gap too long.
    gaps = np.diff(times)
    ahead = np.append(0, np.cumsum(steps - 1.02 * gaps))
    if (fast := ahead - np.minimum.accumulate(ahead) > np.median(gaps)).any():
        problem = "the meter runs faster than the time. Check its unit."
        raise meter.fault(rows[fast.argmax()], problem)
    return times, np.append(0, np.cumsum(steps))
