"""Convert the time columns of one or more tables to numbers with one origin and one unit.

A column of numbers may hold ages or dates. Such dates are Unix times, a spreadsheet's serial
numbers, or digits with no separators (20270131).
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.context import Context
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Cell, Column, Kind, date_text, number_columns, titles
from nlpmodel.reading.tables.cells import is_missing, text
from nlpmodel.reading.times import date_columns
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


class TimeColumn(NamedTuple):
    main: Column
    clock: Column | None = None
    """This column holds the time of day, if that is separate from the date."""


class Ages(NamedTuple):
    """A column of elapsed times, such as running hours, as opposed to dates."""

    values: Array
    unit: str | None
    """The unit is None where the column states none."""
    in_seconds: bool = False
    """If True, the values are in seconds, and may be converted to any calendar unit."""


class Times(NamedTuple):
    values: list[Array]
    start: datetime | None
    """This is the date of time 0, or None if the times are ages."""
    unit: str | None


def read(columns: Sequence[TimeColumn], options: LogOptions, context: Context) -> Times:
    """Parse the columns together, so that they share one date order, origin and unit."""
    mains = [column.main for column in columns]
    kinds = [main.kind for main in mains]
    numeric = dict[Column, Ages | Stamps | None]()
    for (main, clock), kind in zip(columns, kinds, strict=True):
        if kind is Kind.SPANS:
            numeric[main] = _spans(main)
        elif kind is Kind.NUMBERS:
            dated = Kind.DATES in kinds or clock is not None
            dated |= any(isinstance(earlier, Stamps) for earlier in numeric.values())
            numeric[main] = _ages_or_dates(
                main, options, beside_dates=dated, unit_matters=context.unit_matters
            )

    written = [main for main in mains if not numeric.get(main)]
    titled = next(filter(None, (titles.date_order(main.title) for main in written)), None)
    cells = (cell for main in written for cell in main.cells)
    orders = date_columns.orders(cells, options.date_order or titled)
    parsed = [numeric.get(main) or date_columns.read(main, orders) for main in mains]
    stamps = [column for column in parsed if isinstance(column, Stamps)]
    if len(stamps) == len(parsed):
        return _from_dates(list(map(_with_clock, columns, stamps)), options, context)
    if any(np.isfinite(column.wall).any() for column in stamps):
        names = " and ".join(dict.fromkeys(main.sheet.name for main in mains))
        raise Question(
            f"Of the times in {names}, some are dates and others numbers. Use the same throughout.",
            Reply("Or, if the numbers are dates too", "time_format", "serial", "unix"),
        )
    # Any column that was taken for dates is empty.
    ages = [column if isinstance(column, Ages) else Ages(column.wall, None) for column in parsed]
    return _from_ages(ages, options, context)


def read_on_clock(
    column: Column, start: datetime | None, unit: str | None, *, numbers_are_ages: bool
) -> Times:
    """Parse one column of a schedule, whose time counts from ``start`` in ``unit``."""
    changes = {"time_format": "numbers"} if numbers_are_ages else {}
    options = column.sheet.options.model_copy(update=changes)
    return read([TimeColumn(column)], options, Context(start, unit, span_unit=unit))


def _ages_or_dates(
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
        return _serials(column, values, form)
    if unit_stated:
        return Ages(values, unit_stated)
    if titles.says_date(title) or beside_dates:
        if within(20_000, 80_000):  # 1954 to 2119
            return _serials(column, values, "serial1904" if sheet.page.from_1904 else "serial")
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


def _serials(column: Column, days: Array, form: str) -> Stamps:
    sheet = column.sheet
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


def _from_ages(ages: list[Ages], options: LogOptions, context: Context) -> Times:
    """Bring the columns to one unit. Durations like 12:30 are converted; plain numbers are not."""
    plain = [column.unit for column in ages if not column.in_seconds]
    spans = [column.unit for column in ages if column.in_seconds]
    unit: str | None = None
    if stated := [name for name in (options.time_unit, *plain) if name]:
        unit = stated[0]
        if not all(units.same_unit(other, unit) for other in stated):
            both = " and ".join(dict.fromkeys(stated))
            raise ScenarioError(f"The times are said to be in both {both}.")
    elif spans:
        unit = context.span_unit or spans[0]
        if len(spans) < sum(np.isfinite(column.values).any() for column in ages):
            raise Question(
                "Some times are hours and minutes, others plain numbers.",
                Reply("For the numbers' unit", "time_unit", "hour", "day"),
            )
    values = [c.values / units.seconds_in(unit) if c.in_seconds else c.values for c in ages]
    return Times(values, None, unit)


def _from_dates(stamps: list[Stamps], options: LogOptions, context: Context) -> Times:
    """Count the dates from the start. Those with a UTC offset are first moved to one zone."""
    start, unit = context.start, options.time_unit or context.time_unit or "day"
    if zone := options.time_zone:
        stamps = [_in_zone(column, zone) for column in stamps]
    wall, east = (np.concatenate(part) for part in zip(*stamps, strict=True))
    if np.isnan(wall).all():
        return Times([column.wall for column in stamps], start, unit)
    if np.isfinite(east + wall).any():
        first = np.nanargmin(wall - east)
        common_east = east[first]
        if options.time_zone:
            common_east = date_columns.east_of(wall[[first]], options.time_zone)[0]
        if start and (offset := start.utcoffset()) is not None:
            common_east = offset.total_seconds()
        wall = wall + np.nan_to_num(common_east - east)
    start = start.replace(tzinfo=None) if start else EPOCH + timedelta(seconds=np.nanmin(wall))
    values = (wall - (start - EPOCH).total_seconds()) / units.seconds_in(unit)
    ends = np.cumsum([len(column.wall) for column in stamps])
    return Times(np.split(values, ends[:-1]), start, unit)


def _in_zone(stamps: Stamps, zone: str) -> Stamps:
    """Give local times this zone's offsets. Bare dates get none, so that they stay whole days."""
    local = date_columns.east_of(stamps.wall, zone)
    if not (np.nan_to_num(stamps.wall) % 86_400).any():
        return stamps
    return stamps._replace(east=np.where(np.isnan(stamps.east), local, stamps.east))


def _spans(column: Column) -> Ages:
    """Parse running times, written as [h]:mm or held as timedeltas, into seconds."""
    title, page = column.title, column.sheet.page
    minutes = titles.time_unit(title) == "minute" or re.search(r"(?<!:)\bmm:ss", title.casefold())
    values = np.full(len(column.cells), np.nan)
    for row, cell in enumerate(column.cells):
        if isinstance(cell, timedelta):
            values[row] = cell.total_seconds()
        elif match := date_text.SPAN.fullmatch(text(cell)):
            days, hours, m, s = (float(part.replace(",", ".")) for part in match.groups("0"))
            seconds = 86_400 * days + 3600 * hours + 60 * m + s
            values[row] = seconds / 60 if minutes and not match[4] else seconds  # 12:30 as mm:ss
        elif not is_missing(cell):
            raise column.fault(row, "write it like the others, as hours:minutes.")
    steps = np.diff(values[~np.isnan(values)])
    if np.nanmax(values) <= 86_400 and (steps > 0).any() and (steps < -43_200).any():
        raise column.fault(0, "these are times of day. Add a column with their dates.")
    from_python = page.title is None and page.delimiter is None
    usual_unit = "day" if from_python else "hour"
    return Ages(values, "minute" if minutes else usual_unit, in_seconds=True)


def _with_clock(column: TimeColumn, stamps: Stamps) -> Stamps:
    """Add the separate times of day, unless the dates have their own."""
    if not (clock := column.clock) or (np.nan_to_num(stamps.wall) % 86_400).any():
        return stamps
    if clock.kind is Kind.NUMBERS:
        seconds = numeric_clock(number_columns.read(clock).values, clock.cells)
    else:
        seconds = np.array([_clock(c, from_1904=clock.sheet.page.from_1904) for c in clock.cells])
    assert seconds is not None
    for row in np.flatnonzero(np.isnan(seconds)):
        if not is_missing(clock.cells[row]):
            raise clock.fault(row, "that is no time of day. Write it like 14:30.")
    return stamps._replace(wall=stamps.wall + np.nan_to_num(seconds))


def _clock(cell: Cell, *, from_1904: bool) -> float:
    """Return a time of day in seconds. A workbook holds 24:00 or later as a date near its epoch."""
    first = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 31)
    if isinstance(cell, datetime) and 0 < (cell.replace(tzinfo=None) - first).days < 3:
        cell = cell.replace(tzinfo=None) - first
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    seconds = date_text.clock(str(cell.time() if isinstance(cell, datetime) else cell))
    return np.nan if seconds is None else seconds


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
