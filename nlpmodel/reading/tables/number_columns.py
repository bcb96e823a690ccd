"""Parse columns of numbers, and infer their decimal mark and unit from the file."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables.cells import Cell, Measure, Percent, bracketed, is_missing
from nlpmodel.reading.tables.sheets import Sheet
from nlpmodel.values import Array, Flags, limits

_DIGITS = re.compile(r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""In 1,234 and 1.234, the mark may be a decimal mark or a thousands separator."""
_SPACED = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_WITH_UNIT = re.compile(
    r"(.*?\d)\s*((?![eE][+-]?\d)(?:[^\W\d_]|[°€$£])[^\s,\d]{0,11}\d?[^\s,\d]{0,6}(?: [CF])?)"
)
_MONEY = re.compile(r"(?:[A-Z]{0,2}[$€£¥₹₩₺₽]|[A-Z]{3}(?= ))")
_VALID = {
    mark: re.compile(rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?(?:[eE].*)?")
    for mark, group in (".,", ",.")
}


class Numbers(NamedTuple):
    values: Array
    """An empty cell is NaN. A percentage stands as written: 95% is 95."""
    percent: Flags
    unit: str = ""


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, float)
    digits = _digits_of(cell)
    return bool(_DIGITS.fullmatch(digits) and any(v.fullmatch(digits) for v in _VALID.values()))


def unit_of(cells: Iterable[Cell]) -> str:
    """Return the unit that most cells carry, or that some carry after a space; else ""."""
    filled = [cell for cell in cells if not is_missing(cell)]
    marked = [(str(cell), unit) for cell in filled if (unit := parted(cell)[1])]
    for unit, count in Counter(unit for _, unit in marked).most_common(1):
        if 2 * count > len(filled) or all(cell.endswith(f" {unit}") for cell, _ in marked):
            return unit
    return ""


def parted(cell: Cell) -> tuple[Cell, str]:
    """Split a cell into its number and its unit or currency. Any other cell gets the unit ""."""
    if isinstance(cell, str):
        sign = "-" * cell.startswith("-")
        if (money := _MONEY.match(cell, len(sign))) and is_number(
            rest := cell[money.end() :].strip()
        ):
            return sign + rest, money[0]
        if (match := _WITH_UNIT.fullmatch(cell)) and is_number(match[1]):
            return match[1], match[2]
    return cell, ""


def column(sheet: Sheet, index: int) -> Numbers:
    cells, marks = sheet.columns[index], _marks_for(sheet, index)
    pointed = marks == {"."} or not (marks or sheet.page.delimiter == ";")
    if pointed and (plain := _plain(cells)) is not None:
        return Numbers(plain, np.zeros(len(cells), dtype=bool))
    first = {cell: row for row, cell in reversed(list(enumerate(cells)))}
    unit = unit_of(cells)
    known = {cells[row]: _value(sheet, index, row, marks, unit) for row in sorted(first.values())}
    percent = [isinstance(c, Percent) or (isinstance(c, str) and "%" in c) for c in cells]
    return Numbers(np.array([known[c] for c in cells], dtype=float), np.array(percent, bool), unit)


def cell(sheet: Sheet, index: int, row: int) -> tuple[float, str]:
    """Return one cell's number, read with its column's decimal mark, and the cell's unit."""
    content = sheet.columns[index][row]
    percent = isinstance(content, Percent) or (isinstance(content, str) and content.endswith("%"))
    unit = content.unit if isinstance(content, Measure) else parted(content)[1]
    return _value(sheet, index, row, _marks_for(sheet, index), unit), "%" if percent else unit


def fractions(sheet: Sheet, index: int) -> Array:
    """Return the column with 5% as 0.05, whether the % stands in the cells or in the title."""
    values, percent, _ = column(sheet, index)
    return np.where(percent | ("%" in bracketed(sheet.header[index])), values / 100, values)


def _plain(cells: list[Cell]) -> Array | None:
    """Convert the whole column in one step if it holds only plain numbers; else return None."""
    if set(map(type, cells)) - {str, float} or re.search(r"[^-+.\deE]", "".join(map(str, cells))):
        return None
    try:
        values = np.array([math.nan if cell == "" else cell for cell in cells], dtype=float)
    except ValueError:
        return None
    return None if (np.abs(values) >= limits.MAGNITUDE).any() else values


def _marks_for(sheet: Sheet, index: int) -> set[str]:
    """Return the decimal marks that the option gives, or the column shows, or else the sheet."""
    if (decimal := sheet.options.decimal) not in (None, ".", ","):
        raise ScenarioError(f"decimal is {decimal!r}; give '.' or ','.")
    marks = {decimal} if decimal else _marks_shown(sheet.columns[index])
    return marks or set().union(*map(_marks_shown, sheet.columns))


def _marks_shown(cells: list[Cell]) -> set[str]:
    texts = (cell for cell in cells[:: len(cells) // 5_000 + 1] if isinstance(cell, str))
    numbers = {str(parted(cell)[0]) for cell in texts}
    return {
        mark for cell in numbers if is_number(cell) and (mark := _certain_mark(_digits_of(cell)))
    }


def _digits_of(cell: str) -> str:
    return _SPACED.sub("", cell.removesuffix("%").strip().lstrip("'").replace("\u2212", "-"))


def _certain_mark(digits: str) -> str | None:
    """Return the decimal mark if this number alone settles it, or else None."""
    if _AMBIGUOUS.fullmatch(digits):
        return None
    possible = [mark for mark, valid in _VALID.items() if valid.fullmatch(digits)]
    return possible[0] if len(possible) == 1 else None


def _value(sheet: Sheet, index: int, row: int, marks: set[str], unit: str) -> float:
    if is_missing(content := sheet.columns[index][row]):
        return math.nan
    number, cell_unit = parted(content) if unit else (content, "")
    content = number if cell_unit == unit else content
    if not is_number(content):
        raise sheet.fault(index, row, f"it must be a number{f' in {unit}' * bool(unit)}, or empty.")
    # No price has three decimals, so €6.500 is not settled by the file's delimiter.
    marks = marks or ({".", ","} if _MONEY.match(f"{unit} ") else marks)
    value = (
        content if isinstance(content, float) else _parse(sheet, index, row, str(content), marks)
    )
    if not (math.isfinite(value) and abs(value) < limits.MAGNITUDE):
        raise sheet.fault(index, row, f"it must be below {limits.MAGNITUDE:g} in size.")
    return float(value)


def _parse(sheet: Sheet, index: int, row: int, written: str, marks: set[str]) -> float:
    mark = _certain_mark(digits := _digits_of(written)) or "."
    if _AMBIGUOUS.fullmatch(digits):
        if len(marks) == 1:
            (mark,) = marks
        elif not marks and (sheet.page.delimiter == ";") == ("," in digits):
            mark = "," if "," in digits else "."
        else:
            raise sheet.fault(
                index,
                row,
                "its mark may be decimal or for thousands.",
                Reply("", "decimal", ".", ","),
            )
    if not _VALID[mark].fullmatch(digits):
        raise sheet.fault(index, row, "it must be a number, or empty.")
    return float(digits.replace("," if mark == "." else ".", "").replace(mark, "."))
