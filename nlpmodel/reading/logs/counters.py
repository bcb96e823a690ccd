"""Detect a column of a log that marks overhauls without naming them.

It may count them, give the date of the last, or be a meter that is reset at each. Whatever its
title, it is recognised by changing just where the readings improve. A column that is 0 at a
standstill, such as a speed, is recognised by the jumps in the readings around its zeros.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Kind, Sheet, kinds, number_columns
from nlpmodel.reading.tables.cells import is_missing
from nlpmodel.values import Array, Flags, Indices

_SIGNIFICANCE = 0.01
"""This is the accepted chance of mistaking an unrelated column for a counter."""


def changes(sheet: Sheet, column: int, rows: Indices) -> Flags:
    """Return whether the column marks an overhaul between each two of these time-ordered rows."""
    cells = [sheet.columns[column][row] for row in rows.tolist()]
    for k in range(1, len(cells)):
        cells[k] = cells[k - 1] if is_missing(cells[k]) else cells[k]
    changed = np.array([a != b for a, b in pairwise(cells)], dtype=bool)
    if changed.sum() > 0.7 * len(changed) and kinds.of(sheet, column) is Kind.NUMBERS:
        falls = np.diff(number_columns.column(sheet, column).values[rows]) < 0
        return falls if falls.any() else changed
    return changed


def check(sheet: Sheet, column: int, machines: Iterable[tuple[Indices, Array, Flags]]) -> None:
    """Ask about a column that changes where the readings improve and no overhaul is recorded.

    Each of ``machines`` holds the rows with readings, those readings, and a flag for each gap
    between them that has a recorded overhaul.
    """
    parts = [
        (rows[1:], np.diff(x), changes(sheet, column, rows), known) for rows, x, known in machines
    ]
    rows, moves, marked, known = (np.concatenate(part) for part in zip(*parts, strict=True))
    usual, unexplained = moves[~marked & ~known], marked & ~known
    if not usual.size or 2 * unexplained.sum() <= marked.sum():
        return
    wear = np.sign(np.median(usual) or usual.mean())
    # A rank test: for an unrelated column, these steps' ranks among all steps would be uniform.
    ordered = np.sort(wear * moves[~known])
    ranks = np.searchsorted(ordered, wear * moves[unexplained], "right") / len(ordered)
    better = (wear * moves[unexplained] < 0).mean() >= 0.8
    if better and np.quantile(ranks, 0.8, method="higher") ** (0.8 * len(ranks)) < _SIGNIFICANCE:
        title = sheet.header[column]
        sheet.ask(
            column,
            rows[unexplained.argmax()],
            f"this column changes where the readings get better, {unexplained.sum()} times in all, "
            "and no overhaul is recorded there.",
            Reply("If each change marks an overhaul", "counter_column", title),
            Reply("If it does not", "ignore_columns", title),
        )


def check_for_standstill(
    sheet: Sheet, column: int, machines: Iterable[tuple[Indices, Array, Flags]]
) -> None:
    """Ask about a column if the readings jump wherever it falls to 0, and back when it rises."""
    if kinds.of(sheet, column) is not Kind.NUMBERS:
        return
    idle = number_columns.column(sheet, column).values == 0
    parts = [(np.diff(idle[rows] * 1)[~known], np.diff(x)[~known]) for rows, x, known in machines]
    turns, moves = (np.concatenate(part) for part in zip(*parts, strict=True))
    jumps = (turns * moves)[turns != 0]
    alike = len(jumps) > 1 and not turns.all() and abs(np.sign(jumps).sum()) == len(jumps)
    if alike and np.abs(jumps).min() > 6 * np.median(np.abs(moves[turns == 0])):
        row = int(idle.argmax())
        sheet.ask(
            column,
            row,
            "the readings jump wherever this column is 0, as at a standstill.",
            Reply("If the machine was not running then", "ignore_rows", sheet.pair(column, row)),
            Reply("If they show its condition", "ignore_columns", sheet.header[column]),
        )
