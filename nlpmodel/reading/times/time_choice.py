"""Choose the columns of a table that hold its dates and times of day, by title and content."""

from collections.abc import Collection
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Cell, Kind, Sheet, kinds, number_columns, titles
from nlpmodel.reading.tables.cells import normalised, text, word
from nlpmodel.reading.times.time_columns import TimeColumn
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
    sheet: Sheet, given: int | None, taken: Collection[int | None], option: str
) -> tuple[TimeColumn, set[int]]:
    """Return the time column and all columns used for it. A date split over several is joined."""
    held = {k: kinds.of(sheet, k) for k in range(len(sheet.header)) if k not in taken or k == given}
    parts = _date_parts(sheet, held)
    dated = [k for k, kind in held.items() if kind is Kind.DATES]
    if len(parts) == 1 and not dated and given in (None, *parts):
        parts += _join_with_year(sheet, parts[0])
        dated = parts[:1] * (len(parts) > 1)
        held |= dict.fromkeys(dated, Kind.DATES)
    elif len(parts) > 1 and not dated and given in (None, *parts):
        sheet.columns[parts[0]] = list(map(_date_from_parts, *(sheet.columns[k] for k in parts)))
        sheet.header[parts[0]] = ", ".join(sheet.header[k] for k in parts)
        held[parts[0]], dated, given = Kind.DATES, parts[:1], parts[0]
    days = dated or [
        k for k in held if held[k] is Kind.NUMBERS and titles.says_day(sheet.header[k])
    ]
    clocks = [k for k in held if days and k not in (*days, *parts) and is_clock(sheet, k, held[k])]
    if given is None or given in clocks:
        free = {
            k: kind for k, kind in held.items() if k not in clocks and (not dated or k not in parts)
        }
        given = _main_column(sheet, free, days, option)
    clock = clocks[0] if len(clocks) == 1 and given in days else None
    if clock is not None:
        parts += _complete_dates(sheet, given, clock)
    spent = {given, *parts} if given in days else {given}
    return TimeColumn(sheet, given, clock), spent if clock is None else spent | {clock}


def _main_column(sheet: Sheet, held: dict[int, Kind], days: list[int], option: str) -> int:
    if len(sheet.header) == 1:
        return 0
    usable = [k for k, kind in held.items() if kind is not Kind.TEXT or not sheet.lines[2:]]
    plural = [name for name in UNIT_NAMES if name.endswith("s") or not days]
    for name in (*NAMES, *plural):
        if (column := sheet.find([name])) in held and (column in usable or not days):
            return int(column or 0)
    tests = titles.says_date, titles.says_clock, titles.says_age
    by_title = [k for k in usable if any(says(sheet.header[k]) for says in tests)]
    with_unit = [k for k in usable if titles.time_unit(sheet.header[k])]
    ordered = [k for k in (by_title or with_unit or usable) if _mostly_rises(sheet, k, held[k])]
    first = [k for k in ordered if not titles.says_row_number(sheet.header[k])]
    if not (by_title or with_unit):  # with no telling title, only the first column will do
        unnumbered = (j for j in usable if not titles.says_row_number(sheet.header[j]))
        first = [k for k in first[:1] if k == min(unnumbered) and not _in_blocks(sheet, k)]
    candidates = days or first
    if len(candidates) > 1 and any(
        sheet.columns[k] != sheet.columns[candidates[0]] for k in candidates
    ):
        raise Question(
            f"In {sheet.name}, any of {sheet.titles(candidates)} may be the time.",
            Reply("", option, *(sheet.header[k] for k in candidates[:12])),
        )
    if not candidates:
        raise Question(
            f"{sheet.name} has no time column among {sheet.titles()}, as far as their titles show.",
            Reply("For the one that holds the time", option, "NAME"),
        )
    return candidates[0]


def _in_blocks(sheet: Sheet, index: int) -> bool:
    """Return whether most rows repeat the one above, as machine numbers do and times do not."""
    cells = sheet.columns[index]
    return 2 * sum(a == b for a, b in pairwise(cells)) >= len(cells) > 2


def _mostly_rises(sheet: Sheet, index: int, kind: Kind) -> bool:
    """Return whether the column mostly rises, as times do. The first may be in any order."""
    try:
        values = number_columns.column(sheet, index).values
    except ScenarioError:
        return kind is not Kind.TEXT
    steps = np.diff(values[~np.isnan(values)])
    return index == 0 or bool((steps < 0).sum() <= 0.2 * len(steps))


def _date_parts(sheet: Sheet, held: dict[int, Kind]) -> list[int]:
    """Return the columns for the year, the month and so on, up to the first that is missing."""
    columns, names = [], {normalised(sheet.header[k]): k for k in held}
    for spellings in _PARTS:
        if (k := next((names[name] for name in spellings if name in names), None)) is None:
            break
        columns.append(k)
    return columns


def _join_with_year(sheet: Sheet, year: int) -> list[int]:
    """Merge a column of weeks or days of the year into ``year``, and return its index."""
    week, day = sheet.find(["week", "kw"]), sheet.find(["doy", "day_of_year", "day"])
    if (other := day if week is None else week) is None:
        return []

    def joined(y: str, n: str) -> Cell:
        if not (y.isdigit() and n.isdigit() and 1900 < int(y) < 2200 and 0 < int(n) < 367):
            return f"{y} {n}?".strip(" ?")
        return datetime(int(y), 1, 1) + timedelta(int(n) - 1) if week is None else f"{y}-W{n:0>2}"

    sheet.columns[year] = [
        joined(text(y), text(n))
        for y, n in zip(sheet.columns[year], sheet.columns[other], strict=True)
    ]
    sheet.header[year] += f", {sheet.header[other]}"
    return [other]


def _complete_dates(sheet: Sheet, day: int, clock: int) -> list[int]:
    """Fill blank dates from above, merge any AM/PM column into the clock, and return it."""
    days, clocks = sheet.columns[day], sheet.columns[clock]
    for row in range(1, len(days)):
        days[row] = days[row - 1] if days[row] == "" and clocks[row] != "" else days[row]
    samples = [{word(c) for c in kinds.sample(sheet, k)} for k in range(len(sheet.header))]
    halves = [k for k, sample in enumerate(samples) if sample and sample <= {"am", "pm"}]
    for k in halves[:1]:
        sheet.columns[clock] = [
            f"{text(a)} {b}".strip() for a, b in zip(clocks, sheet.columns[k], strict=True)
        ]
    return halves[:1]


def _date_from_parts(*parts: Cell) -> str:
    year, *rest = map(text, parts)
    if not year.isdigit():
        return year
    year = year if len(year) > 2 else f"20{year:0>2}"
    clock = [*rest[2:], "0"][: max(len(rest) - 2, 2)]
    return " ".join(
        [year, *rest[:2], *[":".join(f"{part:0>2}" for part in clock)] * (len(rest) > 2)]
    )


def is_clock(sheet: Sheet, index: int, kind: Kind) -> bool:
    """Return whether the column holds times of day."""
    title, cells = sheet.header[index], sheet.columns[index]
    if kind is Kind.SPANS:
        hours = (kinds.SPAN.fullmatch(text(cell)) for cell in kinds.sample(sheet, index))
        return not titles.says_age(title) and not any(h and (h[1] or int(h[2]) > 24) for h in hours)
    if kind is Kind.EMPTY or not titles.says_clock(title):
        return titles.says_clock(title)
    try:
        values = number_columns.column(sheet, index).values
    except ScenarioError:
        return False
    # Running hours only ever rise, and have no leading zeros.
    padded = any(text(cell)[:1] == "0" and text(cell)[1:2].isdigit() for cell in cells)
    rising = len(values) > 3 and bool((np.diff(values[~np.isnan(values)]) > 0).all())
    return kinds.numeric_clock(values, cells) is not None and (padded or not rising)
