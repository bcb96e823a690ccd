"""Handle a log whose time starts again part-way down.

Sorting such rows by time would shuffle several runs into one. The time may count from each
overhaul, or the runs may be different machines, and only the user can say which.
"""

import numpy as np

from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Sheet
from nlpmodel.reading.tables.cells import text
from nlpmodel.reading.tables.sheets import HEADING
from nlpmodel.values import Array, Indices
from nlpmodel.values.log import UNNAMED


def runs(times: Array, readings: Array, *, dated: bool) -> list[Indices]:
    """Split one machine's row indices wherever the time starts again. Most logs are one run."""
    every, read = np.arange(len(times)), np.flatnonzero(~np.isnan(readings))
    _, first = np.unique(times[read] + 1j * readings[read], return_index=True)
    again = np.pad(~np.isin(np.arange(len(read)), first), 1)
    read = read[~(again[1:-1] & (again[:-2] | again[2:]))]  # exports that overlap repeat whole runs
    if np.sign(np.diff(times[read])).sum() < 0:
        return [len(times) - 1 - run for run in runs(times[::-1], readings[::-1], dated=dated)]
    falls = np.flatnonzero(np.diff(times[read]) < 0) + 1
    if not falls.size or 3 * len(falls) > len(read) - 1:  # in order, or in no order at all
        return [every]
    starts, parts = [], np.split(times[read], falls)
    for fall, before, after in zip(falls, parts, parts[1:], strict=False):
        anew = after[0] <= before[0] + np.ptp(before) / 4 and len(before) > 2
        if anew and not (dated and after[-1] <= before[0]):  # that would be an earlier export
            starts.append(read[fall])
    return np.split(every, starts)


def ask(sheet: Sheet, column: int, row: int, *, dated: bool) -> None:
    replies = [
        *[Reply("If it counts from each overhaul", "restarts", "overhauls")] * (not dated),
        Reply("If each run is another machine", "restarts", "machines"),
        Reply("If the rows are only out of order", "restarts", "ignore"),
    ]
    sheet.ask(column, row, "the time starts again here.", *replies)


def name(sheet: Sheet, machine: str, number: int, row: int) -> str:
    """Return a name for a run that is a separate machine, from its heading or else its number."""
    heading = text(sheet.columns[-1][row]) if sheet.header[-1] == HEADING else ""
    return " ".join([machine] * (machine != UNNAMED) + [heading or f"run {number}"])


def end_to_end(times: Array, runs: list[Indices]) -> tuple[Array, list[float]]:
    """Convert times that count from each overhaul to ages, and return the overhauls' ages too.

    The log does not say how long a run went on after its last row, so that is half a usual gap.
    """
    gaps = np.concatenate([np.diff(np.unique(times[run])) for run in runs])
    ages, overhauls, begun = times.copy(), [], 0.0
    for run in runs:
        ages[run] += begun
        overhauls.append(begun := float(ages[run].max() + np.median(gaps) / 2))
    return ages, overhauls[:-1]
