"""Choose the columns of a table that hold its dates and times of day, by title and content."""

import re
from collections.abc import Callable, Collection
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise

import numpy as np

from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Cell, Column, Kind, Sheet, date_text, number_columns, titles
from nlpmodel.reading.tables.cells import normalised, text, word
from nlpmodel.reading.tables.sheets import titles_of
from nlpmodel.reading.times.time_columns import TimeColumn, numeric_clock
from nlpmodel.values import units

NAMES = ("time", "timestamp", "datetime", "date_time", "date", "age", "t")
UNIT_NAMES = tuple(
    f"{p}{unit}{s}" for unit in units.SECONDS for p in ("", "time_") for s in ("s", "")
)
_PARTS = (
    ("year", "yr", "yyyy", "jahr", "année", "año"),
    ("month", "mo", "mm", "monat", "mois", "mes"),
    ("day", "dy", "dd", "tag", "jour", "día", "dia"),
    ("hour", "hr", "hh", "stunde"),
    ("minute", "min"),
    ("second", "sec"),
)


def choose(
    sheet: Sheet, given: Column | None, taken: Collection[Column | None], option: str
) -> tuple[TimeColumn, set[Column]]:
    """Return the time column and all columns used for it. A date split over several is joined.

    ``given`` is the column to use, if it is already known. ``option`` is the option to suggest if
    the choice is unclear. The ``taken`` columns have other roles.
    """
    kinds = {c: c.kind for c in sheet.columns if c not in taken or c is given}
    parts = _date_parts(kinds)
    if parts and Kind.DATES not in kinds.values() and given in (None, *parts):
        if len(parts) > 1:
            given = _merge(parts, _date_from_parts)
        elif week := sheet.find("week", "kw"):
            parts.append(week)
            _merge(parts, partial(_date_in_year, weekly=True))
        elif day := sheet.find("doy", "day_of_year", "day"):
            parts.append(day)
            _merge(parts, partial(_date_in_year, weekly=False))
        if len(parts) > 1:
            kinds[parts[0]] = Kind.DATES
    dated = [c for c in kinds if kinds[c] is Kind.DATES]
    days = dated or [c for c in kinds if kinds[c] is Kind.NUMBERS and titles.says_day(c.title)]
    clocks = [c for c in kinds if days and c not in (*days, *parts) and is_clock(c)]
    if given is None or given in clocks:
        free = {c: kinds[c] for c in kinds if c not in clocks and not (dated and c in parts)}
        given = _main_column(sheet, free, days, option)
    if given not in days:
        return TimeColumn(given), {given}
    if len(clocks) != 1:
        return TimeColumn(given), {given, *parts}
    halves = _complete_dates(given, clocks[0])
    return TimeColumn(given, clocks[0]), {given, *parts, *clocks, *halves}


def _main_column(
    sheet: Sheet, kinds: dict[Column, Kind], days: list[Column], option: str
) -> Column:
    """Return the column titled "time" or the like, else the column of dates, else a rising one."""
    if len(sheet.columns) == 1:
        return sheet.columns[0]
    usable = [c for c in kinds if kinds[c] is not Kind.TEXT or len(sheet.lines) < 3]
    plural = [name for name in UNIT_NAMES if name.endswith("s") or not days]
    for column in filter(None, map(sheet.find, (*NAMES, *plural))):
        if column in (usable if days else kinds):
            return column
    if not (candidates := days or _likely_times(usable)):
        raise Question(
            f"{sheet.name} has no time column among {titles_of(sheet.columns)}, as far as their "
            "titles show.",
            Reply("For the one that holds the time", option, "NAME"),
        )
    if any(column.cells != candidates[0].cells for column in candidates[1:]):
        raise Question(
            f"In {sheet.name}, any of {titles_of(candidates)} may be the time.",
            Reply("", option, *(column.title for column in candidates[:12])),
        )
    return candidates[0]


def _likely_times(usable: list[Column]) -> list[Column]:
    """Return the rising columns whose titles speak of time. With no such title, try the first."""
    tests = titles.says_date, titles.says_clock, titles.says_age
    titled = [column for column in usable if any(says(column.title) for says in tests)]
    titled = titled or [column for column in usable if titles.time_unit(column.title)]
    columns = [column for column in titled or usable if not titles.says_row_number(column.title)]
    if not titled:
        columns = [column for column in columns[:1] if not _in_blocks(column.cells)]
    return list(filter(_mostly_rises, columns))


def _in_blocks(cells: list[Cell]) -> bool:
    """Return whether most rows repeat the one above, as machine numbers do and times do not."""
    return 2 * sum(a == b for a, b in pairwise(cells)) >= len(cells) > 2


def _mostly_rises(column: Column) -> bool:
    """Return whether the column mostly rises, as times do. A sheet's first column need not."""
    if (values := number_columns.values_or_none(column)) is None:
        return column.kind is not Kind.TEXT
    steps = np.diff(values[~np.isnan(values)])
    return column is column.sheet.columns[0] or bool((steps < 0).sum() <= 0.2 * len(steps))


def _date_parts(among: Collection[Column]) -> list[Column]:
    """Return the columns for the year, the month and so on, up to the first that is missing."""
    by_title = {normalised(column.title): column for column in among}
    parts = []
    for spellings in _PARTS:
        if not (names := [name for name in spellings if name in by_title]):
            break
        parts.append(by_title[names[0]])
    return parts


def _merge(parts: list[Column], to_date: Callable[..., Cell]) -> Column:
    """Rewrite the first of these columns with the dates that their texts give, and return it."""
    parts[0].cells = list(map(to_date, *(map(text, part.cells) for part in parts)))
    parts[0].title = ", ".join(part.title for part in parts)
    return parts[0]


def _date_from_parts(year: str, *rest: str) -> str:
    if not year.isdigit():
        return year
    date = " ".join([year if len(year) > 2 else f"20{year:0>2}", *rest[:2]])
    clock = [f"{part:0>2}" for part in rest[2:]]
    if len(clock) == 1:
        clock.append("00")
    return f"{date} {':'.join(clock)}" if clock else date


def _date_in_year(year: str, number: str, *, weekly: bool) -> Cell:
    """Return the date of this week or day of the year. Invalid input is returned as text."""
    whole = year.isdigit() and number.isdigit()
    if not (whole and 1900 < int(year) < 2200 and 0 < int(number) < 367):
        return f"{year} {number}".strip(" ?")
    if weekly:
        return f"{year}-W{number:0>2}"
    return datetime(int(year), 1, 1) + timedelta(int(number) - 1)


def _complete_dates(day: Column, clock: Column) -> list[Column]:
    """Fill blank dates from above. Return the AM/PM column, if any, once merged into ``clock``."""
    for row in day.sheet.rows[1:]:
        if day.cells[row] == "" and clock.cells[row] != "":
            day.cells[row] = day.cells[row - 1]
    for column in day.sheet.columns:
        if (sample := set(map(word, column.sample))) and sample <= {"am", "pm"}:
            pairs = zip(clock.cells, column.cells, strict=True)
            clock.cells = [f"{text(time)} {half}".strip() for time, half in pairs]
            return [column]
    return []


def is_clock(column: Column) -> bool:
    """Return whether the column holds times of day."""
    title, kind = column.title, column.kind
    if kind is Kind.SPANS:
        spans = filter(None, (date_text.SPAN.fullmatch(text(cell)) for cell in column.sample))
        return not titles.says_age(title) and not any(s[1] or int(s[2]) > 24 for s in spans)
    if kind is Kind.EMPTY or not titles.says_clock(title):
        return titles.says_clock(title)
    if (values := number_columns.values_or_none(column)) is None:
        return False
    # Running hours only ever rise, and have no leading zeros.
    padded = any(re.match(r"0\d", text(cell)) for cell in column.cells)
    rising = len(values) > 3 and bool((np.diff(values[~np.isnan(values)]) > 0).all())
    return numeric_clock(values, column.cells) is not None and (padded or not rising)
