"""Columns of dates. Day and month are never guessed."""

import math
import re
import warnings
from collections.abc import Iterable
from datetime import datetime, time, timedelta

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import number_columns
from nlpmodel.reading.sheets import Cell, Sheet

_DAY_ZERO = datetime(1899, 12, 30)
ORDERS = ("dmy", "mdy", "ymd")
CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d{1,2})(?!\d)\.?[T,\s]*(.*)")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def holds_dates(cells: list[Cell]) -> bool:
    """Most of the cells decide, so that a stray one is the one that gets reported."""
    filled = [cell for cell in cells if not number_columns.is_missing(cell)]
    if filled and all(_COMPACT.fullmatch(_text(cell)) for cell in filled):
        return True
    dated = sum(not number_columns.is_number(cell) or bool(_parts(cell)) for cell in filled)
    return 2 * dated > len(filled)


def restore_serials(sheet: Sheet, index: int, decimal: str | None) -> None:
    """Turn a spreadsheet's day numbers, from 1954 to 2119, back into the dates that they are."""
    if holds_dates(sheet.columns[index]):
        return
    days = number_columns.column(sheet, index, decimal).values.tolist()
    if days and not any(day < 20_000 or day > 80_000 for day in days):
        sheet.columns[index] = [
            "" if math.isnan(day) else _DAY_ZERO + timedelta(seconds=round(86_400 * day))
            for day in days
        ]
        sheet.notes.append(f"The times of {sheet.name} are read as a spreadsheet's date numbers.")


def order_of(cells: Iterable[Cell], given: str | None) -> str | None:
    """The order of day and month: as given, or as a day past the 12th or dots show."""
    if given is not None and given not in ORDERS:
        raise ScenarioError(f"date_order is {given!r}; choose from {', '.join(ORDERS)}.")
    parts = [found for found in map(_parts, cells) if found and len(found[1]) <= 2]
    day_first = sum(int(found[1]) > 12 for found in parts)
    month_first = sum(int(found[3]) > 12 for found in parts)
    if given or day_first or month_first:
        return given or ("dmy" if day_first >= month_first else "mdy")
    return (
        "dmy" if all(found[2] == "." or int(found[1]) == int(found[3]) for found in parts) else None
    )


def column(sheet: Sheet, index: int, order: str | None) -> list[datetime | None]:
    """None where a cell is empty."""
    known: dict[Cell, datetime | None] = {}
    for row, cell in enumerate(sheet.columns[index]):
        if cell in known:
            continue
        if (
            order is None
            and (found := _parts(cell))
            and len(found[1]) <= 2
            and int(found[1]) != int(found[3])
        ):
            raise sheet.fault(
                index,
                row,
                "that is ambiguous, and no date in the file shows whether day or month comes "
                "first. Give --date-order dmy or --date-order mdy.",
            )
        try:
            known[cell] = None if number_columns.is_missing(cell) else _parse(cell, order or "dmy")
        except (ValueError, OverflowError):
            read_as = f" in the order {order}" if _parts(cell) else ""
            problem = f"that is no date{read_as}. Write it like 2027-01-31 14:30."
            raise sheet.fault(index, row, problem) from None
    return [known[cell] for cell in sheet.columns[index]]


def with_clock(day: Cell, clock: Cell) -> Cell:
    """One cell from a date column and a time-of-day column."""
    return (
        day
        if day == ""
        else f"{day.date() if isinstance(day, datetime) else _text(day)} {clock}".strip()
    )


def _text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _parts(cell: Cell) -> re.Match[str] | None:
    found = _NUMERIC.fullmatch(cell) if isinstance(cell, str) else None
    return found if found and len(found[1]) != 3 else None


def _parse(cell: Cell, order: str) -> datetime:
    if isinstance(cell, datetime):
        return cell
    written = _text(cell)
    if found := _parts(cell):
        place = dict(zip("ymd" if len(found[1]) == 4 else order, found.group(1, 3, 4), strict=True))
        year = int(place["y"])
        year += 0 if year > 99 else 2000 if year < 69 else 1900
        written = f"{year:04}-{int(place['m']):02}-{int(place['d']):02} {found[5]}".strip()
        datetime.fromisoformat(written[:10])  # or a lenient parser would swap day and month
    elif isinstance(cell, time) or not re.search(r"^\d{8}|[^\W\d_]{3}", written):
        raise ValueError(written)
    try:
        return datetime.fromisoformat(written)
    except ValueError:
        from dateutil import parser

        with warnings.catch_warnings(action="ignore"):  # a zone's name that it does not know
            first, second = (parser.parse(written, default=datetime(y, 1, 1)) for y in (2000, 2004))
        if first != second:
            raise  # it has no year
        return first  # type: ignore[no-any-return]
