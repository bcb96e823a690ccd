"""Classify a column as numbers, dates, time spans or text, by a vote among sampled cells."""

import re
from collections import Counter
from datetime import datetime, time, timedelta
from enum import Enum

import numpy as np

from nlpmodel.reading.tables import date_columns, date_text, number_columns
from nlpmodel.reading.tables.cells import Cell, Uncalculated, is_missing
from nlpmodel.reading.tables.sheets import Sheet
from nlpmodel.values import Array

SPAN = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_SAMPLE_CELLS = 60


class Kind(Enum):
    NUMBERS, DATES, SPANS, TEXT, EMPTY = range(5)


def sample(sheet: Sheet, index: int) -> list[Cell]:
    """Return an evenly spaced sample of the column's filled cells."""
    cells = sheet.columns[index]
    filled = [c for c in cells[:: len(cells) // 2_000 + 1] if not is_missing(c)]
    filled = filled or [cell for cell in cells if cell != "" and not is_missing(cell)]
    return filled[:: len(filled) // _SAMPLE_CELLS + 1]


def of(sheet: Sheet, index: int) -> Kind:
    """Return the column's kind.

    Text wins only with over three quarters of the cells. A stray word among numbers is then
    reported as a bad cell, and does not disqualify its column.
    """
    cells = sample(sheet, index)
    unit = number_columns.unit_of(cells)
    tally = Counter(_kind_of_cell(cell, unit) for cell in cells)
    texts = tally.pop(Kind.TEXT, 0)
    if not tally or texts > 3 * tally.total():
        return Kind.TEXT if texts else Kind.EMPTY
    return tally.most_common(1)[0][0]


def _kind_of_cell(cell: Cell, unit: str) -> Kind:
    if isinstance(cell, time | timedelta) or (isinstance(cell, datetime) and cell.year < 1901):
        return Kind.SPANS
    if number_columns.is_number(cell) or isinstance(cell, Uncalculated):
        return Kind.NUMBERS
    if isinstance(cell, str) and (SPAN.fullmatch(cell) or date_text.clock(cell) is not None):
        return Kind.SPANS
    if date_columns.is_date(cell):
        return Kind.DATES
    return Kind.NUMBERS if unit and number_columns.parted(cell)[1] == unit else Kind.TEXT


def numeric_clock(values: Array, cells: list[Cell]) -> Array | None:
    """Return the numbers as seconds since midnight, or None if they cannot be times of day.

    They may be fractions of a day (0.34), hours (8), or hours and minutes (8.15, 815 or 81500).
    """
    filled = values[~np.isnan(values)]
    if not filled.size or filled.min() < 0:
        return None
    top, whole = filled.max(), bool((filled % 1 == 0).all())
    width = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
    if not whole and top < 1:
        return np.round(86_400 * values)
    if top <= 24 and (width < 3 or not whole):
        hundredths = np.round(100 * (filled % 1), 6)
        if whole or (hundredths % 1).any() or hundredths.max() > 59:
            return 3600 * values
        values, whole = np.round(100 * values), True
    digits = values * (100 if top <= 2400 and width < 6 else 1)
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    valid = whole and not ((hours > 24) | (minutes > 59) | (seconds > 59)).any()
    return 3600 * hours + 60 * minutes + seconds if valid else None
