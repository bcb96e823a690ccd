"""Columns of numbers, with whichever decimal mark the file turns out to use."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.sheets import Cell, Percent, Sheet
from nlpmodel.values import limits
from nlpmodel.values.schedule import Array, Flags

MISSING = frozenset(("", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"))
_DIGITS = re.compile(r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""1,234 and 1.234 are each one thing in London and another in Berlin."""
_SPACED = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_VALID = {
    mark: re.compile(rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?(?:[eE].*)?")
    for mark, group in (".,", ",.")
}


class Numbers(NamedTuple):
    values: Array
    """NaN where a cell is empty. A percentage stands as written: 95% is 95."""
    percent: Flags


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (
        isinstance(cell, str) and bool(_DIGITS.fullmatch(_bare(cell)))
    )


def column(sheet: Sheet, index: int, decimal: str | None = None) -> Numbers:
    cells, marks = sheet.columns[index], _marks_for(sheet, index, decimal)
    values = np.array([_value(sheet, index, row, marks) for row in range(len(cells))], dtype=float)
    percent = [
        isinstance(cell, Percent) or (isinstance(cell, str) and "%" in cell) for cell in cells
    ]
    return Numbers(values, np.array(percent, dtype=bool))


def cell(sheet: Sheet, index: int, row: int, decimal: str | None = None) -> float:
    """One number, read as the rest of its column shows."""
    unclear = isinstance(found := sheet.columns[index][row], str) and _EITHER.fullmatch(
        _bare(found)
    )
    return _value(
        sheet, index, row, _marks_for(sheet, index, decimal) if unclear or decimal else set()
    )


def _marks_for(sheet: Sheet, index: int, decimal: str | None) -> set[str]:
    if decimal not in (None, ".", ","):
        raise ScenarioError(f"decimal is {decimal!r}; give '.' or ','.")
    marks = {decimal} if decimal else _marks(sheet.columns[index])
    return marks or _marks(cell for other in sheet.columns for cell in other)


def _value(sheet: Sheet, index: int, row: int, marks: set[str]) -> float:
    if is_missing(found := sheet.columns[index][row]):
        return math.nan
    if not is_number(found):
        raise sheet.fault(index, row, "it must be a number, or empty.")
    value = found if isinstance(found, float) else _parse(sheet, index, row, marks)
    if not (math.isfinite(value) and abs(value) < limits.MAGNITUDE):
        raise sheet.fault(index, row, f"it must be below {limits.MAGNITUDE:g} in size.")
    return float(value)


def fractions(sheet: Sheet, index: int, decimal: str | None = None) -> Array:
    """A column in which 5% means 0.05."""
    values, percent = column(sheet, index, decimal)
    return np.where(percent, values / 100, values)


def _bare(cell: str) -> str:
    return _SPACED.sub("", cell.removesuffix("%").strip().lstrip("'").replace("\u2212", "-"))


def _own_mark(digits: str) -> str | None:
    """The decimal mark, if this number alone settles it."""
    if _EITHER.fullmatch(digits):
        return None
    possible = [mark for mark, valid in _VALID.items() if valid.fullmatch(digits)]
    return possible[0] if len(possible) == 1 else None


def _marks(cells: Iterable[Cell]) -> set[str]:
    texts = {cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}
    return {mark for cell in texts if is_number(cell) and (mark := _own_mark(_bare(cell)))}


def _parse(sheet: Sheet, index: int, row: int, marks: set[str]) -> float:
    digits = _bare(str(sheet.columns[index][row]))
    mark = _own_mark(digits) or "."
    if _EITHER.fullmatch(digits):
        if len(marks) == 1:
            (mark,) = marks
        elif not marks and (sheet.delimiter == ";" or "." in digits):
            mark = "," if "," in digits else "."
        else:
            raise sheet.fault(
                index, row, "its mark may be decimal or for thousands. Give --decimal '.' or ','."
            )
    if not _VALID[mark].fullmatch(digits):
        raise sheet.fault(index, row, "it must be a number, or empty.")
    return float(digits.replace("," if mark == "." else ".", "").replace(mark, "."))
