"""Split one written date into its numbers, weekday, time of day and zone.

Text with any part that is not understood is no date. ``date_columns`` settles the order of day,
month and year. The names of months and weekdays, in European languages, are from Unicode's CLDR.
"""

import re
from datetime import date, datetime
from functools import cache, lru_cache
from typing import NamedTuple

from nlpmodel.reading.tables.cells import Cell, words_of

SPAN = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
"""A length of time, as days, hours, minutes and seconds."""
_HALF = r"\s*(?P<half>[ap])\.? ?m\b\.?"
_CLOCKS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?<![\d+])(?P<h>\d\d?)(:|h ?)(?P<m>\d\d)(:(?P<s>\d\d([.,]\d+)?))?(?!\d)({_HALF})?",
        r"^\d{4}-\d\d-\d\d[_T ](?P<h>\d\d)-(?P<m>\d\d)-(?P<s>\d\d)(?P<half>)$",
        # Dots, bare digits or an hour alone make a clock only after a whole date.
        r"^\D*(\d{8}|\d+\W+\w+\W+\d+)\.?(,? |T|_|, klo )((?P<h>\d\d?)"
        rf"(\.?(?P<m>\d\d)(\.?(?P<s>\d\d(\.\d+)?))?)?)(?![\d.])({_HALF})?",
    )
)
_OFFSET = re.compile(r"(?:(?:GMT|UTC) ?([-+])|@ ?([-+])|(\+))(\d\d?)(?::?(\d\d))?(?!\d)")
_ZONE = re.compile(r"\b[A-Z][a-z]+/[A-Za-z_/-]+|(?<![A-Za-z])(?:Z|UTC|[A-Z]{2,4}[TZ]|MSK)\b")
_HOURS_EAST = {
    0: "Z UTC GMT WET", 1: "CET MEZ BST WEST", 2: "CEST MESZ EET SAST", 3: "EEST MSK",
    8: "AWST SGT HKT", 9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT",
    12: "NZST", 13: "NZDT", -4: "EDT", -5: "EST CDT", -6: "CST MDT", -7: "MST PDT", -8: "PST",
}  # fmt: skip
_EAST = {name: 3600.0 * hours for hours, names in _HOURS_EAST.items() for name in names.split()}
_ENGLISH = ("en_US", "en_GB")
_FOREIGN = tuple("de de_AT fr es it pt nl sv da nb fi pl cs sk sl hu ro ca el tr ru uk".split())
_FILLERS = frozenset(
    "st nd rd th er of the de den del kl klo di at um a as o t m r g \u0433 uhr 年 月 日".split()
)
"""These words stand in dates but carry no information."""


class Day(NamedTuple):
    """A written date whose order of day, month and year may still be open."""

    numbers: tuple[str, str, str]
    orders: tuple[str, ...]
    """The numbers may stand in any of these orders. The most usual comes first."""
    weekdays: frozenset[int]
    zone: float | str | None
    """The zone is in seconds east of UTC, or is a name whose offset depends on the date."""
    dotted: bool = False
    monthly: bool = False
    """It is True if only a month is named. The first of that month then stands for it."""

    def on(self, order: str | None) -> date:
        """Return the date read in ``order``, or in its usual order if that one is not possible."""
        order = order if order in self.orders else self.orders[0]
        parts = dict(zip(order, map(int, self.numbers), strict=True))
        century = 0 if parts["y"] > 99 else 2000 if parts["y"] < 69 else 1900
        return date(century + parts["y"], parts["m"], parts["d"])


def is_date(cell: Cell) -> bool:
    return isinstance(cell, datetime) or day_in(cell) is not None


def is_span(cell: str) -> bool:
    """Return whether the text is a length of time or a time of day."""
    return bool(SPAN.fullmatch(cell)) or clock(cell) is not None


def day_in(cell: Cell) -> Day | None:
    """Return the date that a cell holds as text, or None. A bare number is no date."""
    if not isinstance(cell, str) or re.fullmatch(r"[-+]?\d*[.,]?\d*", cell):
        return None
    return day(split(cell)[0])


def split(cell: str) -> tuple[str, float]:
    """Return the text with @ in place of its time of day, and that time in seconds."""
    if not (match := _CLOCKS[0].search(cell) or _CLOCKS[1].search(cell) or _CLOCKS[2].search(cell)):
        return cell, 0.0
    start = match.start("h")
    return f"{cell[:start]} @{cell[match.end() :]}", _seconds(*match.group("h", "m", "s", "half"))


def clock(cell: str) -> float | None:
    """Return the seconds since midnight if the text is only a time of day, or else None."""
    match = _CLOCKS[0].fullmatch(cell.removesuffix("Uhr").strip())
    return _seconds(*match.group("h", "m", "s", "half")) if match else None


@lru_cache(maxsize=100_000)
def _seconds(hours: str, minutes: str | None, seconds: str | None, half: str | None) -> float:
    h, m, s = int(hours), int(minutes or 0), float((seconds or "0").replace(",", "."))
    if m > 59 or s >= 61 or (h, m, s) > (24, 0, 0) or (half and h > 12):
        return float("nan")
    return 3600 * (h % 12 + 12 * (half.lower() == "p") if half else h) + 60 * m + s


@lru_cache(maxsize=100_000)
def day(written: str) -> Day | None:
    """Parse the text that ``split`` returns. Return None if it is no date."""
    written, zone = _zone(re.sub(r"\([^\d()]*\)|-feira", " ", written))
    numbers, month, weekdays = re.findall(r"\d+", written), None, frozenset[int]()
    if week := re.fullmatch(r"(\d{4})-?W(\d\d)", written.strip()):
        try:
            numbers = str(date.fromisocalendar(int(week[1]), int(week[2]), 1)).split("-")
        except ValueError:
            return None
        written = ""
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if not numbers:
        return None
    for word in reversed([w for w in words_of(written) if w not in _FILLERS]):
        if month is None and len(numbers) < 3 and (month := _month(word)):
            continue
        if weekdays or not (weekdays := frozenset(_weekdays(word))):
            return None
    years = [len(number) == 4 for number in numbers]
    if any(len(number) not in (1, 2, 4) for number in numbers) or sum(years) > 1:
        return None

    if len(numbers) == 3 and not years[1]:
        orders = ("ymd",) if years[0] else ("dmy", "mdy") if years[2] else ("dmy", "mdy", "ymd")
        dotted = bool(re.search(r"\d\. ?\d+\. ?\d", written))
        return Day((numbers[0], numbers[1], numbers[2]), orders, weekdays, zone, dotted)
    if month and len(numbers) == 2:
        orders = ("ymd",) if years[0] else ("dmy",) if years[1] else ("dmy", "ymd")
        return Day((numbers[0], str(month), numbers[1]), orders, weekdays, zone)
    if len(numbers) == 2 and any(years):
        month, numbers = int(numbers[years[0]]), [numbers[years[1]]]
    if month and len(numbers) == 1 and "@" not in written:
        return Day((numbers[0], str(month), "1"), ("ymd",), weekdays, zone, monthly=True)
    return None


def _zone(written: str) -> tuple[str, float | str | None]:
    """Return the text without its time zone, and that zone as ``Day.zone`` holds it."""
    zone: float | str | None = None
    if offset := _OFFSET.search(written):
        sign = -1 if "-" in offset.groups() else 1
        zone = sign * (3600.0 * int(offset[4]) + 60 * int(offset[5] or 0))
        written = written.replace(offset[0], "@")
    for name in _ZONE.findall(written):
        if name in _EAST or "/" in name or written.rstrip().endswith(f"@ {name}"):
            written = written.replace(name, " ")
            zone = _EAST.get(name, name) if zone is None else zone
    return written, zone


def _month(word: str) -> int | None:
    """Return the month that the word names, from 1, or None if it is unknown or ambiguous."""
    for languages in (_ENGLISH, _FOREIGN):
        months = _names("months", languages).get(word, set())
        if len(months) == 1:
            return min(months)
    known = _names("months", _FOREIGN) | {"mrz": {3}, "maerz": {3}}
    months = known.get(word) or {n for name in known if name.startswith(word) for n in known[name]}
    return min(months) if len(months) == 1 and len(word) > 2 else None


def _weekdays(word: str) -> set[int]:
    """Return the weekdays that the word may name, counted from 0 for Monday."""
    if english := _names("days", _ENGLISH).get(word):
        return english if len(word) > 2 else english | _names("days", _FOREIGN).get(word, set())
    known = _names("days", _ENGLISH + _FOREIGN)
    begun = {n for name in known if len(word) > 1 and name.startswith(word) for n in known[name]}
    return known.get(word) or begun


@cache
def _names(kind: str, languages: tuple[str, ...]) -> dict[str, set[int]]:
    from babel import Locale

    numbers: dict[str, set[int]] = {}
    for language in languages:
        for forms in getattr(Locale.parse(language), kind).values():
            for width in ("wide", "abbreviated"):
                for number, name in forms[width].items():
                    for word in set(words_of(name)) - _FILLERS:
                        numbers.setdefault(word, set()).add(number)
    return numbers
