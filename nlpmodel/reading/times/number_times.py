"""Decide whether a numeric time column holds ages or dates.

Dates may be Unix times, a spreadsheet's serial numbers, or digits with no separators (20270131).
"""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Sheet, number_columns, titles
from nlpmodel.reading.tables.cells import text
from nlpmodel.reading.tables.date_columns import EPOCH, Stamps
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array, units
from nlpmodel.values.remarks import About, Remark

_DAY_ZERO = {"serial": datetime(1899, 12, 30), "serial1904": datetime(1904, 1, 1)}
_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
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
    exact: bool = False
    """If True, the values are in seconds, and may be converted to any calendar unit."""


def meaning(
    sheet: Sheet, index: int, options: LogOptions, *, beside_dates: bool, unit_matters: bool
) -> Ages | Stamps | None:
    """Return the column as ages or dates, or None after rewriting dates like 20270131 as text."""
    title, kind = sheet.header[index], options.time_format
    values, _, unit = number_columns.column(sheet, index)
    stated = units.calendar_unit(unit) or unit or titles.time_unit(title)
    filled, dated = values[~np.isnan(values)], titles.says_date(title) or beside_dates
    if kind == "numbers" or not filled.size:
        return Ages(values, stated)

    def within(low: float, high: float) -> bool:
        return bool(low <= np.median(filled) <= high and filled.min() > low / 2)

    long = any(len(text(cell)) in (6, 7, 8) for cell in sheet.columns[index][:1000])
    ordered = not (kind or stated) and options.date_order and long
    if ordered and _spelt_out(sheet, index, _IN_ORDER[str(options.date_order)]):
        return None
    if not kind and stated in (None, "month", "day") and _spelt_out(sheet, index, _COMPACT):
        return None
    for per_second in (1, 1e3, 1e6, 1e9):
        in_seconds = stated in (None, "second", "ms")
        plausible = in_seconds and within(6e8 * per_second, 4.2e9 * per_second)
        if (plausible and not kind) or (kind == "unix" and filled.max() < 1e11 * per_second):
            sheet.notes.append(f"The times of {sheet.name} are read as Unix times, in UTC.")
            return Stamps(values / per_second, np.zeros(len(values)))
    if kind or (dated and not stated and within(20_000, 80_000)):
        return _serials(sheet, values, kind)
    if (
        dated
        and not stated
        and titles.says_day(title)
        and _spelt_out(sheet, index, _COMPACT_IF_TITLED)
    ):
        return None
    yearless = all(
        re.fullmatch(r"[0-3]?\d[.,][0-3]\d", text(cell)) for cell in sheet.columns[index]
    )
    odd = filled.max() > 1e5 or (yearless and (np.diff(filled) < 0).any())
    if odd and titles.says_day(title) and not (stated or options.time_unit):
        reply = Reply("Or, if it is no date", "time_format", "numbers")
        raise sheet.fault(
            index, int(np.isfinite(values).argmax()), "write it like 2027-01-31.", reply
        )
    if (
        unit_matters
        and not (stated or options.time_unit)
        and within(36_526, 55_000)
        and not titles.says_age(title)
    ):
        raise sheet.fault(
            index,
            int(np.isfinite(values).argmax()),
            "that may be a spreadsheet's date number, or the machine's age.",
            Reply("", "time_format", "serial", "numbers"),
        )
    return Ages(values, stated)


def _serials(sheet: Sheet, days: Array, kind: str | None) -> Stamps:
    kind = kind or ("serial1904" if sheet.page.from_1904 else "serial")
    if kind not in _DAY_ZERO or not 0 <= np.nanmin(days) <= np.nanmax(days) < 1e6:
        raise ScenarioError(f"The times of {sheet.name} are out of range for --time-format {kind}.")
    counted = " from 1904" * (kind == "serial1904")
    sheet.notes.append(
        Remark.of(
            About.SERIAL_DATES,
            f"The times of {sheet.name} are read as a spreadsheet's date numbers{counted}.",
        )
    )
    wall = (_DAY_ZERO[kind] - EPOCH).total_seconds() + np.round(86_400 * days)
    return Stamps(wall, np.full(len(days), np.nan))


def _spelt_out(sheet: Sheet, index: int, forms: tuple[tuple[str, str], ...]) -> bool:
    """If every cell has one of the forms, rewrite them with separators and return True."""
    cells = list(map(text, sheet.columns[index]))
    for pattern, spelling in forms:
        if all(re.fullmatch(pattern, cell) for cell in cells if cell):
            matches = (re.fullmatch(pattern, cell) for cell in cells)
            sheet.columns[index] = [spelling.format(*m.groups("")) if m else "" for m in matches]
            return True
    return False
