"""Decide whether a numeric time column holds ages or dates.

Dates may be Unix times, a spreadsheet's serial numbers, or digits with no separators (20270131).
"""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Column, Sheet, number_columns, titles
from nlpmodel.reading.tables.cells import text
from nlpmodel.reading.times.date_columns import EPOCH, Stamps
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array, units
from nlpmodel.values.remarks import About, Remark

_DAY_ZERO = {"serial": datetime(1899, 12, 30), "serial1904": datetime(1904, 1, 1)}
_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_Forms = tuple[tuple[str, str], ...]
"""Each form is the pattern of a date with no separators, and a template that puts them in."""
_COMPACT = (
    (rf"{_YEAR}{_MONTH}{_DAY}(\d\d)?(\d\d)?(\d\d)?", "{0}-{1}-{2} {3:0>2}:{4:0>2}:{5:0>2}"),
    (rf"{_YEAR}[.,]?{_MONTH}", "{0}-{1}"),
    (rf"(0?[1-9]|1[0-2])[.,]{_YEAR}", "{1}-{0}"),
)
_COMPACT_IF_TITLED = (
    (rf"([0-3]?\d)([0-3]\d){_YEAR}", "{0}/{1}/{2}"),
    (r"(\d\d?)(\d\d)(\d\d)", "{0}/{1}/{2}"),
    (_YEAR, "{0}-01"),
)
_IN_ORDER = {
    "dmy": ((rf"(0?[1-9]|[12]\d|3[01]){_MONTH}((?:19|20)?\d\d)", "{0}/{1}/{2}"),),
    "mdy": ((rf"(0?[1-9]|1[0-2]){_DAY}((?:19|20)?\d\d)", "{0}/{1}/{2}"),),
    "ymd": ((rf"(\d\d){_MONTH}{_DAY}", "{0}/{1}/{2}"),),
}


class Ages(NamedTuple):
    values: Array
    unit: str | None
    """The unit is None where the column states none."""
    in_seconds: bool = False
    """If True, the values are in seconds, and may be converted to any calendar unit."""


def interpret(
    column: Column, options: LogOptions, *, beside_dates: bool, unit_matters: bool
) -> Ages | Stamps | None:
    """Return the column as ages or dates, or None after rewriting dates like 20270131 as text."""
    sheet, title, form = column.sheet, column.title, options.time_format
    values, _, unit = number_columns.read(column)
    unit_stated = units.calendar_unit(unit) or unit or titles.time_unit(title)
    filled = values[~np.isnan(values)]
    if form == "numbers" or not filled.size:
        return Ages(values, unit_stated)

    def within(low: float, high: float) -> bool:
        return bool(low <= np.median(filled) <= high and filled.min() > low / 2)

    if not form:
        long = any(len(text(cell)) in (6, 7, 8) for cell in column.cells[:1000])
        order = options.date_order
        if order and long and not unit_stated and _add_separators(column, _IN_ORDER[order]):
            return None
        if unit_stated in (None, "month", "day") and _add_separators(column, _COMPACT):
            return None
    for per_second in (1, 1e3, 1e6, 1e9):
        in_seconds = unit_stated in (None, "second", "ms")
        plausible = in_seconds and within(6e8 * per_second, 4.2e9 * per_second)  # 1989 to 2103
        if (plausible and not form) or (form == "unix" and filled.max() < 1e11 * per_second):
            sheet.notes.append(f"The times of {sheet.name} are read as Unix times, in UTC.")
            return Stamps(values / per_second, np.zeros(len(values)))
    if form:
        return _serials(sheet, values, form)
    if unit_stated:
        return Ages(values, unit_stated)
    if titles.says_date(title) or beside_dates:
        if within(20_000, 80_000):  # 1954 to 2119
            return _serials(sheet, values, "serial1904" if sheet.page.from_1904 else "serial")
        if titles.says_day(title) and _add_separators(column, _COMPACT_IF_TITLED):
            return None
    if not options.time_unit:  # then only the title can show that the numbers are ages
        first = np.isfinite(values).argmax()
        yearless = all(re.fullmatch(r"[0-3]?\d[.,][0-3]\d", text(cell)) for cell in column.cells)
        unlike_ages = filled.max() > 1e5 or (yearless and (np.diff(filled) < 0).any())
        if unlike_ages and titles.says_day(title):
            reply = Reply("Or, if it is no date", "time_format", "numbers")
            raise column.fault(first, "write it like 2027-01-31.", reply)
        if unit_matters and within(36_526, 55_000) and not titles.says_age(title):  # 2000 to 2050
            problem = "that may be a spreadsheet's date number, or the machine's age."
            raise column.fault(first, problem, Reply("", "time_format", "serial", "numbers"))
    return Ages(values, None)


def _serials(sheet: Sheet, days: Array, form: str) -> Stamps:
    if form not in _DAY_ZERO or not 0 <= np.nanmin(days) <= np.nanmax(days) < 1e6:
        raise ScenarioError(f"The times of {sheet.name} are out of range for --time-format {form}.")
    counted = " from 1904" if form == "serial1904" else ""
    note = f"The times of {sheet.name} are read as a spreadsheet's date numbers{counted}."
    sheet.notes.append(Remark.of(About.SERIAL_DATES, note))
    wall = (_DAY_ZERO[form] - EPOCH).total_seconds() + np.round(86_400 * days)
    return Stamps(wall, np.full(len(days), np.nan))


def _add_separators(column: Column, forms: _Forms) -> bool:
    """If every cell has one of the forms, rewrite them with separators and return True."""
    cells = list(map(text, column.cells))
    for pattern, spelling in forms:
        if all(re.fullmatch(pattern, cell) for cell in cells if cell):
            matches = (re.fullmatch(pattern, cell) for cell in cells)
            column.cells = [spelling.format(*m.groups("")) if m else "" for m in matches]
            return True
    return False
