"""Parse columns of dates. The order of day, month and year is inferred from the whole column.

Where the dates leave more than one order possible, the user is asked.
"""

import math
import re
import zoneinfo
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import date_text
from nlpmodel.reading.tables.cells import Cell, is_missing
from nlpmodel.reading.tables.date_text import Day, day_in
from nlpmodel.reading.tables.sheets import Column
from nlpmodel.values import Array

EPOCH = datetime(1970, 1, 1)
_RANGE = re.compile(r"(?<= )(\d\d?:\d\d) ?[-\u2013] ?(\d\d?:\d\d)$")
_ORDERS = ("dmy", "mdy", "ymd")


class Stamps(NamedTuple):
    """A column of local times, with their offsets from UTC."""

    wall: Array
    """Each time is in seconds since 1970 on its local clock, or NaN for an empty cell."""
    east: Array
    """Each offset is in seconds east of UTC, or NaN where the cell states none."""


def orders(cells: Iterable[Cell], given: str | None) -> list[str]:
    """Return the date orders, such as "dmy", that fit the most cells and any weekdays they name."""
    listed = list(cells)
    sample = map(day_in, listed[:: len(listed) // 20_000 + 1])
    days = {day for day in sample if day and len(day.orders) > 1}
    if given or not days:
        return [given or "dmy"]

    def dates(order: str) -> dict[Day, int]:
        ordinals = {}
        for day in days:
            try:
                ordinals[day] = day.on(order).toordinal()
            except ValueError:
                continue
        return ordinals

    def merit(order: str) -> tuple[int, int]:
        right = sum((n - 1) % 7 in day.weekdays for day, n in as_read[order].items())
        return len(as_read[order]), right if right == sum(bool(d.weekdays) for d in days) else 0

    as_read = {order: dates(order) for order in _ORDERS if any(order in day.orders for day in days)}
    best = [order for order in as_read if merit(order) == max(map(merit, as_read))]
    # Of orders that give the same dates, the first will do.
    plausible = [o for k, o in enumerate(best) if as_read[o] not in map(as_read.get, best[:k])]
    if "dmy" in plausible and "mdy" in plausible and all(day.dotted for day in days):
        plausible.remove("mdy")
    if len(plausible) > 1 and plausible[-1] == "ymd":  # rare, so it must give the shortest span
        spans = [np.ptp(list(as_read[order].values()) or [0]) for order in plausible]
        plausible = plausible if spans[-1] < min(spans[:-1]) else plausible[:-1]
    return plausible


def read(column: Column, plausible: list[str]) -> Stamps:
    """Parse a column of dates. Ask if two ``plausible`` orders give a cell different dates."""
    if ranged := ranges(column):
        advice = "Give the row one time; or, for a zone, write it like 2027-01-31T14:30-05:00."
        raise column.fault(min(ranged), f"that may be a start and an end. {advice}")
    cells, days = column.cells, dict[str, tuple[float, float | str]]()
    wall, zones = [math.nan] * len(cells), list[float | str]([math.nan] * len(cells))
    for row, cell in enumerate(cells):
        if isinstance(cell, datetime):
            wall[row] = (cell.replace(tzinfo=None) - EPOCH).total_seconds()
            zones[row] = math.nan if (east := cell.utcoffset()) is None else east.total_seconds()
        elif not is_missing(cell):
            written, clock = date_text.split(str(cell))
            if written not in days or math.isnan(clock):
                days[written] = _midnight(column, row, plausible)
            wall[row], zones[row] = days[written][0] + clock, days[written][1]
    _check_half_converted(column)
    _check_years(column, [day for day in map(date_text.day, days) if day and day.monthly])

    offsets = [math.nan if isinstance(zone, str) else zone for zone in zones]
    stamps = Stamps(np.array(wall), np.array(offsets))
    for name in {zone for _, zone in days.values() if isinstance(zone, str)}:
        rows = [row for row, zone in enumerate(zones) if zone == name]
        if "/" in name:
            stamps.east[rows] = east_of(stamps.wall[rows], name)
        elif len(rows) < np.isfinite(stamps.wall).sum():
            raise column.fault(rows[0], "that zone is not known. Write its offset, like +02:00.")
    return stamps


def ranges(column: Column) -> dict[int, re.Match[str]]:
    """Match the rows that end like 06:00-14:00, unless that is plainly a time and a UTC offset."""
    cells = column.cells
    if not any(_RANGE.search(str(cell)) for cell in cells[:: len(cells) // 1_000 + 1]):
        return {}
    matches = {row: m for row, cell in enumerate(cells) if (m := _RANGE.search(str(cell)))}
    starts, ends = ([int(m[k].partition(":")[0]) for m in matches.values()] for k in (1, 2))
    standard = all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d-\d\d", m.string) for m in matches.values())
    later = all(0 < start < end for start, end in zip(starts, ends, strict=True))
    return {} if standard and max(ends) <= min(min(ends) + 1, 12) and not later else matches


def _midnight(column: Column, row: int, plausible: list[str]) -> tuple[float, float | str]:
    """Return the start of the cell's day in seconds since 1970, and its time zone."""
    cell = column.cells[row]
    day, advice = day_in(cell), "Write it like 2027-01-31 14:30."
    if day is None or math.isnan(date_text.split(str(cell))[1]):
        raise column.fault(row, f"that is no date. {advice}")
    try:
        date, *others = {day.on(order) for order in plausible}
    except ValueError:
        order = f" in the order {plausible[0]}" * bool(day.orders[1:])
        raise column.fault(row, f"that is no date{order}. {advice}") from None
    if others:
        reply = Reply("", "date_order", *plausible)
        raise column.fault(row, "that is ambiguous, and no date in the file settles it.", reply)
    return (date - EPOCH.date()).total_seconds(), math.nan if day.zone is None else day.zone


def _check_half_converted(column: Column) -> None:
    """Refuse a mix of dates and text, left by a spreadsheet that swapped days and months."""
    cells = column.cells
    days = [cell.day for cell in cells if isinstance(cell, datetime)]
    if days and max(days) <= 12 and column.sheet.page.title:
        for row, cell in enumerate(cells):
            if (day := day_in(cell)) and "mdy" in day.orders:
                raise column.fault(
                    row,
                    "it is text among dates whose day and month the spreadsheet may have swapped. "
                    "Import the dates again in the right order.",
                )


def _check_years(column: Column, months: list[Day]) -> None:
    """Refuse dates with no year: Jan-26 may be a month, but Jan-05, Jan-12, Feb-02 are days."""
    short = [(int(day.numbers[0]), day.numbers[1]) for day in months if len(day.numbers[0]) < 3]
    years = sorted({year for year, _ in short})
    same_month = sum(a[1] == b[1] for a, b in pairwise(short))
    if short and (same_month or years[-1] - years[0] >= 2 * len(years) or len(short) < 3):
        raise column.fault(0, "its year is missing, or unclear. Write years in full.")


def east_of(wall: Array, name: str) -> Array:
    """Return the UTC offset, in seconds, of each local time in the zone ``name``.

    When daylight saving ends, one hour comes twice. Its rows get the summer offset until the times
    stop rising, as in 02:30, 02:45, 02:00, and the winter offset from there on.
    """
    try:
        zone = zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        problem = f"The time zone {name!r} is not known; name it like Europe/Berlin."
        raise ScenarioError(problem) from None
    rows = np.flatnonzero(np.isfinite(wall))
    rows = rows[::-1] if np.sign(np.diff(wall[rows])).sum() < 0 else rows  # newest first
    quarters, place = np.unique(wall[rows] // 900, return_inverse=True)
    moments = [EPOCH + timedelta(seconds=900 * quarter) for quarter in quarters.tolist()]

    def on_pass(fold: int) -> Array:
        shifts = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments)
        return np.array([shift.total_seconds() for shift in shifts])[place]

    first, second, offsets = on_pass(0), on_pass(1), np.full(len(wall), np.nan)
    offsets[rows], steps, again = first, np.diff(wall[rows], prepend=-np.inf), False
    for k in np.flatnonzero(first > second).tolist():
        again = abs(steps[k]) < 3600 and first[k - 1] > second[k - 1] and (again or steps[k] <= 0)
        offsets[rows[k]] = second[k] if again else first[k]
    return offsets
