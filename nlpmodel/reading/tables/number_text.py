"""Recognise one written number, with either decimal mark, and split off its unit or currency."""

import re
from collections import Counter
from collections.abc import Iterable

from nlpmodel.reading.tables.cells import Cell, is_missing

_DIGITS = re.compile(r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?")
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""In 1,234 and 1.234, the mark may be a decimal mark or a thousands separator."""
_SPACED = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_WITH_UNIT = re.compile(
    r"(.*?\d)\s*((?![eE][+-]?\d)(?:[^\W\d_]|[°€$£])[^\s,\d]{0,11}\d?[^\s,\d]{0,6}(?: [CF])?)"
)
MONEY = re.compile(r"(?:[A-Z]{0,2}[$€£¥₹₩₺₽]|[A-Z]{3}(?= ))")
VALID = {
    mark: re.compile(rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?(?:[eE].*)?")
    for mark, group in (".,", ",.")
}
"""This maps each decimal mark to the pattern of a number that is written with it."""


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, float)
    digits = digits_of(cell)
    return bool(_DIGITS.fullmatch(digits) and any(v.fullmatch(digits) for v in VALID.values()))


def common_unit(cells: Iterable[Cell]) -> str:
    """Return the unit that most cells carry, or that some carry after a space; else ""."""
    filled = [cell for cell in cells if not is_missing(cell)]
    marked = [(str(cell), unit) for cell in filled if (unit := split_unit(cell)[1])]
    for unit, count in Counter(unit for _, unit in marked).most_common(1):
        if 2 * count > len(filled) or all(cell.endswith(f" {unit}") for cell, _ in marked):
            return unit
    return ""


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """Split a cell into its number and its unit or currency. Any other cell gets the unit ""."""
    if isinstance(cell, str):
        sign = "-" * cell.startswith("-")
        money = MONEY.match(cell, len(sign))
        if money and is_number(rest := cell[money.end() :].strip()):
            return sign + rest, money[0]
        if (match := _WITH_UNIT.fullmatch(cell)) and is_number(match[1]):
            return match[1], match[2]
    return cell, ""


def digits_of(cell: str) -> str:
    """Return the number without its percent sign, and without spaces between thousands."""
    return _SPACED.sub("", cell.removesuffix("%").strip().lstrip("'").replace("\u2212", "-"))


def certain_mark(digits: str) -> str | None:
    """Return the decimal mark if this number alone settles it, or else None."""
    if AMBIGUOUS.fullmatch(digits):
        return None
    possible = [mark for mark, valid in VALID.items() if valid.fullmatch(digits)]
    return possible[0] if len(possible) == 1 else None
