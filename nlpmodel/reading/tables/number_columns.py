"""Parse columns of numbers, and infer their decimal mark and unit from the file."""

import math
import re
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import number_text
from nlpmodel.reading.tables.cells import Cell, Measure, Percent, is_missing
from nlpmodel.reading.tables.number_text import digits_of, is_number, split_unit
from nlpmodel.reading.tables.sheets import Column
from nlpmodel.values import Array, Flags, limits


class Numbers(NamedTuple):
    values: Array
    """An empty cell is NaN. A percentage stands as written: 95% is 95."""
    percent: Flags
    unit: str = ""


def read(column: Column) -> Numbers:
    cells, marks = column.cells, _decimal_marks(column)
    pointed = marks == {"."} or not (marks or column.sheet.page.delimiter == ";")
    if pointed and (plain := _plain(cells)) is not None:
        return Numbers(plain, np.zeros(len(cells), dtype=bool))
    first_row = {cell: row for row, cell in reversed(list(enumerate(cells)))}
    unit = number_text.common_unit(cells)
    known = {cells[row]: _value(column, row, marks, unit) for row in sorted(first_row.values())}
    percent = [isinstance(c, Percent) or (isinstance(c, str) and "%" in c) for c in cells]
    return Numbers(np.array([known[c] for c in cells], dtype=float), np.array(percent, bool), unit)


def values_or_none(column: Column) -> Array | None:
    """Return the column's numbers, or None if a cell holds anything else."""
    try:
        return read(column).values
    except ScenarioError:
        return None


def read_cell(column: Column, row: int) -> tuple[float, str]:
    """Return one cell's number, read with its column's decimal mark, and the cell's unit."""
    cell = column.cells[row]
    percent = isinstance(cell, Percent) or (isinstance(cell, str) and cell.endswith("%"))
    unit = cell.unit if isinstance(cell, Measure) else split_unit(cell)[1]
    return _value(column, row, _decimal_marks(column), unit), "%" if percent else unit


def _plain(cells: list[Cell]) -> Array | None:
    """Convert the whole column in one step if it holds only plain numbers; else return None."""
    if set(map(type, cells)) - {str, float} or re.search(r"[^-+.\deE]", "".join(map(str, cells))):
        return None
    try:
        values = np.array([math.nan if cell == "" else cell for cell in cells], dtype=float)
    except ValueError:
        return None
    return None if (np.abs(values) >= limits.MAGNITUDE).any() else values


def _decimal_marks(column: Column) -> set[str]:
    """Return the decimal marks that the option gives, or the column shows, or else the sheet."""
    if (decimal := column.sheet.options.decimal) not in (None, ".", ","):
        raise ScenarioError(f"decimal is {decimal!r}; give '.' or ','.")
    marks = {decimal} if decimal else _marks_shown(column)
    return marks or set().union(*map(_marks_shown, column.sheet.columns))


def _marks_shown(column: Column) -> set[str]:
    sample = column.cells[:: len(column.cells) // 5_000 + 1]
    numbers = filter(is_number, {str(split_unit(c)[0]) for c in sample if isinstance(c, str)})
    return {mark for number in numbers if (mark := number_text.certain_mark(digits_of(number)))}


def _value(column: Column, row: int, marks: set[str], unit: str) -> float:
    if is_missing(cell := column.cells[row]):
        return math.nan
    number, cell_unit = split_unit(cell) if unit else (cell, "")
    if cell_unit not in ("", unit) or not is_number(number):
        raise column.fault(row, f"it must be a number{f' in {unit}' if unit else ''}, or empty.")
    # No price has three decimals, so €6.500 is not settled by the file's delimiter.
    if not marks and number_text.MONEY.match(f"{unit} "):
        marks = {".", ","}
    value = number if isinstance(number, float) else _parse(column, row, str(number), marks)
    if not abs(value) < limits.MAGNITUDE:
        raise column.fault(row, f"it must be below {limits.MAGNITUDE:g} in size.")
    return float(value)


def _parse(column: Column, row: int, written: str, marks: set[str]) -> float:
    """Convert a written number. The file's decimal ``marks`` settle one such as 1,234."""
    digits = digits_of(written)
    if not number_text.AMBIGUOUS.fullmatch(digits):
        mark = number_text.certain_mark(digits) or "."
    elif len(marks) == 1:
        (mark,) = marks
    elif not marks and (column.sheet.page.delimiter == ";") == ("," in digits):
        mark = "," if "," in digits else "."
    else:
        reply = Reply("", "decimal", ".", ",")
        raise column.fault(row, "its mark may be decimal or for thousands.", reply)
    if not number_text.VALID[mark].fullmatch(digits):
        raise column.fault(row, "it must be a number, or empty.")
    return float(digits.replace("," if mark == "." else ".", "").replace(mark, "."))
