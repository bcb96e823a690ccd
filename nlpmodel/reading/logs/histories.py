"""Sort one machine's readings, maintenance rates and overhauls by time into a ``History``."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs import tied_readings
from nlpmodel.reading.questions import Inquiry, Question, Reply
from nlpmodel.values import Array, Entry, Flags, History, Indices, Work, words


class Rows(NamedTuple):
    """One machine's rows in the log's order. NaN stands for an empty cell."""

    times: Array
    readings: Array
    overhauls: Flags
    rates: Array


class Overhaul(NamedTuple):
    """An overhaul, a replacement or a breakdown; ``entry.work`` says which."""

    time: float
    duration: float
    """The duration is NaN where the file does not give it."""
    entry: Entry


def build(
    name: str, rows: Rows, recorded: list[Overhaul], inquiry: Inquiry, when: Callable[[float], str]
) -> tuple[History, list[str]]:
    """Return the machine's history, and notes on the choices made.

    ``recorded`` has all its overhauls, including those flagged in ``rows``. ``when`` formats a time
    for a message.
    """
    listed = np.reshape([(job.time, job.duration) for job in recorded], (-1, 2))
    notes, logged, lasting, tied = [], listed[:, 0], listed[listed[:, 1] > 0], inquiry.options.tied
    idle, entries = np.zeros(len(rows.times), dtype=bool), dict[float, Entry]()
    for start, duration, entry in sorted(
        recorded, key=lambda job: list(Work).index(job.entry.work)
    ):
        work = entries.setdefault(start, entry).work
        if duration > 0:
            inside = (
                (start < rows.times) & (rows.times < start + duration) & ~np.isnan(rows.readings)
            )
            during = zip(rows.times[inside].tolist(), rows.readings[inside].tolist(), strict=True)
            entries[start], idle = replace(entry, during=tuple(during), work=work), idle | inside
    if idle.any():
        rows = rows._replace(readings=np.where(idle, np.nan, rows.readings))
        notes.append("Passed over the readings that were taken during an overhaul.")
    overhauls = np.unique(logged)
    if len(overhauls) < len(logged):
        notes.append("An overhaul that is logged twice at one time counts once.")

    read = ~np.isnan(rows.readings)
    sides = np.zeros(len(rows.times), dtype=np.intp)
    ambiguous = np.flatnonzero(read & np.isin(rows.times, overhauls))
    if ambiguous.size:
        sides[ambiguous] = _sides(rows, overhauls, ambiguous, tied)
        begun = ambiguous[np.isin(rows.times[ambiguous], lasting[:, 0])]
        sides[begun] = tied_readings.BEFORE  # that overhaul was not over yet
        if unknown := rows.times[ambiguous[sides[ambiguous] == tied_readings.UNKNOWN]].tolist():
            problem = (
                f"A reading of {name} is at the time of an overhaul, {when(unknown[0])}, and "
                "nothing shows which came first."
            )
            inquiry.ask(Question(problem, Reply("", "tied", "before", "after")))
        if not tied:
            notes.append(
                "A reading at an overhaul's own time was put before or after it by its value, or "
                "else by the order of the rows; --tied overrides that."
            )

    kept = read | (~np.isnan(rows.rates) & ~rows.overhauls)
    times = np.concatenate([rows.times[kept], overhauls])
    readings = np.concatenate([rows.readings[kept], np.full(len(overhauls), np.nan)])
    order = np.lexsort((readings, np.append(sides[kept], np.zeros(len(overhauls))), times))
    times = times[order]
    rates, changes = _rates(name, rows, sides, when)
    if changes.size and changes[0] > times[0]:
        notes.append("Before a machine's first maintenance_rate, the rate is taken as 0.")
    in_force = np.append(0.0, rates)[np.searchsorted(changes, times, "right")]
    done, stops = order >= kept.sum(), None
    if known := dict(sorted(listed[listed[:, 1] >= 0].tolist())):
        stops = np.full(len(times), np.nan)
        stops[done] = [known.get(time, np.nan) for time in times[done].tolist()]
    aligned = np.full(len(times), None, dtype=object)
    aligned[done] = [entries[time] for time in times[done].tolist()]
    done[done] = [entry.work is Work.OVERHAUL for entry in aligned[done]]
    return History(name, times, readings[order], done, in_force, stops, entries=aligned), notes


def _direction(rows: Rows) -> int:
    """Return 1 if the rows run forward in time, -1 if backward, and 0 if they are unsorted."""
    steps = np.diff(rows.times)
    return 1 if (steps >= 0).all() else -1 if (steps <= 0).all() else 0


def _sides(rows: Rows, overhauls: Array, ambiguous: Indices, tied: str | None) -> Indices:
    """Return whether each reading at an overhaul's time is BEFORE it, AFTER it or UNKNOWN."""
    if tied in ("before", "after"):
        return np.full(
            len(ambiguous), tied_readings.BEFORE if tied == "before" else tied_readings.AFTER
        )
    overhaul_row = {rows.times[row]: row for row in np.flatnonzero(rows.overhauls)}
    by_order = np.sign([row - overhaul_row.get(rows.times[row], row) for row in ambiguous])
    if tied == "order":
        return by_order * (_direction(rows) or 1)
    sides = tied_readings.by_value(rows.times, rows.readings, overhauls, ambiguous)
    shown = np.unique(sides[sides != tied_readings.UNKNOWN])
    sides = np.where(sides, sides, by_order * _direction(rows))
    # If all the readings that their values settle lie on one side, put the rest there too.
    return np.where(sides, sides, shown[0] if len(shown) == 1 else tied_readings.UNKNOWN)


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
