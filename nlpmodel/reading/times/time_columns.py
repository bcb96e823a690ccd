"""Convert the time columns of one or more tables to numbers with one origin and one unit."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.context import Context
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import (
    Cell,
    Kind,
    Sheet,
    date_columns,
    date_text,
    kinds,
    number_columns,
    titles,
)
from nlpmodel.reading.tables.cells import is_missing, text
from nlpmodel.reading.tables.date_columns import EPOCH, Stamps
from nlpmodel.reading.tables.kinds import SPAN
from nlpmodel.reading.times import number_times
from nlpmodel.reading.times.number_times import Ages
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array, units


class TimeColumn(NamedTuple):
    sheet: Sheet
    main: int
    clock: int | None = None
    """This column holds the time of day, if that is separate from the date."""


class Times(NamedTuple):
    values: list[Array]
    start: datetime | None
    """This is the date of time 0, or None if the times are ages."""
    unit: str | None


def read(columns: Sequence[TimeColumn], options: LogOptions, context: Context) -> Times:
    """Parse the columns together, so that they share one date order, origin and unit."""
    column_kinds = [kinds.of(sheet, k) for sheet, k, _ in columns]
    parsed: list[Ages | Stamps | None] = []
    for (sheet, k, clock), kind in zip(columns, column_kinds, strict=True):
        if kind is Kind.NUMBERS:
            dated = Kind.DATES in column_kinds or clock is not None
            dated |= any(isinstance(p, Stamps) for p in parsed)
            beside = {"beside_dates": dated, "unit_matters": context.unit_matters}
            parsed.append(number_times.meaning(sheet, k, options, **beside))
        else:
            parsed.append(_spans(sheet, k) if kind is Kind.SPANS else None)

    written = [column for column, p in zip(columns, parsed, strict=True) if p is None]
    titled = next(filter(None, (titles.date_order(s.header[k]) for s, k, _ in written)), None)
    cells = (cell for sheet, k, _ in written for cell in sheet.columns[k])
    orders = date_columns.orders(cells, options.date_order or titled)
    every = [
        p or date_columns.column(s, k, orders) for (s, k, _), p in zip(columns, parsed, strict=True)
    ]
    ages = [p for p in every if isinstance(p, Ages)]
    if ages and any(isinstance(p, Stamps) and np.isfinite(p.wall).any() for p in every):
        names = " and ".join(dict.fromkeys(column.sheet.name for column in columns))
        raise Question(
            f"Of the times in {names}, some are dates and others numbers. Use the same throughout.",
            Reply("Or, if the numbers are dates too", "time_format", "serial", "unix"),
        )
    if ages:
        return _from_ages(
            [p if isinstance(p, Ages) else Ages(p.wall, None) for p in every], options, context
        )
    stamps = [p for p in every if isinstance(p, Stamps)]
    return _from_dates(list(map(_with_clock, columns, stamps)), options, context)


def _from_ages(ages: list[Ages], options: LogOptions, context: Context) -> Times:
    plain = [column.unit for column in ages if column.unit and not column.exact]
    named = [unit for unit in (options.time_unit, *plain) if unit]
    if any(not units.same_unit(unit, named[0]) for unit in named):
        raise ScenarioError(
            f"The times are said to be in both {' and '.join(dict.fromkeys(named))}."
        )
    spans = [column.unit for column in ages if column.exact]
    unit = next(iter(named), spans[0] and (context.span_unit or spans[0]) if spans else None)
    if (
        spans
        and not named
        and len(spans) < sum(np.isfinite(column.values).any() for column in ages)
    ):
        raise Question(
            "Some times are hours and minutes, others plain numbers.",
            Reply("For the numbers' unit", "time_unit", "hour", "day"),
        )
    return Times(
        [a.values / units.seconds_in(unit) if a.exact else a.values for a in ages], None, unit
    )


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
    return Times(
        np.split(values, np.cumsum([len(column.wall) for column in stamps])[:-1]), start, unit
    )


def _in_zone(stamps: Stamps, zone: str) -> Stamps:
    """Give local times this zone's offsets. Bare dates get none, so that they stay whole days."""
    local = date_columns.east_of(stamps.wall, zone)
    if not (np.nan_to_num(stamps.wall) % 86_400).any():
        return stamps
    return stamps._replace(east=np.where(np.isnan(stamps.east), local, stamps.east))


def _spans(sheet: Sheet, index: int) -> Ages:
    """Parse running times, written as [h]:mm or held as timedeltas, into seconds."""
    title = sheet.header[index]
    minutes = titles.time_unit(title) == "minute" or re.search(r"(?<!:)\bmm:ss", title.casefold())
    values = np.full(len(sheet.lines), np.nan)
    for row, cell in enumerate(sheet.columns[index]):
        if isinstance(cell, timedelta):
            values[row] = cell.total_seconds()
        elif match := SPAN.fullmatch(text(cell)):
            days, hours, m, s = (float(part.replace(",", ".")) for part in match.groups("0"))
            values[row] = (86_400 * days + 3600 * hours + 60 * m + s) / (
                60 if minutes and not match[4] else 1
            )
        elif not is_missing(cell):
            raise sheet.fault(index, row, "write it like the others, as hours:minutes.")
    steps = np.diff(values[~np.isnan(values)])
    if np.nanmax(values) <= 86_400 and (steps > 0).any() and (steps < -43_200).any():
        raise sheet.fault(index, 0, "these are times of day. Add a column with their dates.")
    from_python = sheet.page.title is None and sheet.page.delimiter is None
    return Ages(values, "minute" if minutes else "day" if from_python else "hour", exact=True)


def _with_clock(column: TimeColumn, stamps: Stamps) -> Stamps:
    sheet, _, index = column
    if index is None or (np.nan_to_num(stamps.wall) % 86_400).any():
        return stamps
    cells = sheet.columns[index]
    if kinds.of(sheet, index) is Kind.NUMBERS:
        seconds = kinds.numeric_clock(number_columns.column(sheet, index).values, cells)
    else:
        seconds = np.array([_clock(cell, from_1904=sheet.page.from_1904) for cell in cells])
    assert seconds is not None
    for row in np.flatnonzero(np.isnan(seconds)):
        if not is_missing(cells[row]):
            raise sheet.fault(index, row, "that is no time of day. Write it like 14:30.")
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
