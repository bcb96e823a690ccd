"""Calendar units of time: their spellings, their lengths, and conversion to dates."""

from datetime import datetime, timedelta

from nlpmodel.errors import ScenarioError
from nlpmodel.values import words

# A month and a year have their mean lengths, since the model needs a unit that never changes.
SECONDS = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3_600.0,
    "day": 86_400.0,
    "week": 7 * 86_400.0,
    "month": 365.25 / 12 * 86_400.0,
    "year": 365.25 * 86_400.0,
}
_SHORT = {
    **{"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour"},
    **{"d": "day", "wk": "week", "mo": "month", "y": "year", "yr": "year"},
}


def calendar_unit(label: str | None) -> str | None:
    """Return the key of ``SECONDS`` that ``label`` spells, or None for a unit such as cycles."""
    word = (label or "").strip().lower()
    word = word.removesuffix("s") or word
    return word if word in SECONDS else _SHORT.get(word)


def same_unit(first: str, second: str) -> bool:
    def spelling(label: str) -> str:
        return calendar_unit(label) or label.strip().lower().removesuffix("s")

    return spelling(first) == spelling(second)


def seconds_in(label: str | None) -> float:
    unit = calendar_unit(label)
    if unit is None:
        raise ScenarioError(
            f"time_unit is {label!r}, but dates need a calendar unit: {', '.join(SECONDS)}."
        )
    return SECONDS[unit]


def singular(label: str | None) -> str:
    """Return what a rate is given per: a calendar unit such as "day", or else "unit of time"."""
    return calendar_unit(label) or "unit of time"


def span(time: float, label: str | None, digits: int = 3) -> str:
    """Format a length of time with its unit, such as "14 days"."""
    unit, amount = calendar_unit(label), words.number(time, digits)
    return f"{amount} {unit + 's' * (amount != '1') if unit else label or 'units of time'}"


def instant(time: float, label: str | None, digits: int = 6) -> str:
    """Format a time that has no date: "day 14", "time 14 (cycles)", or "time 14" with no unit."""
    unit, amount = calendar_unit(label), words.number(time, digits)
    if unit or not label:
        return f"{unit or 'time'} {amount}"
    return f"time {amount} ({label})"


def day_in(label: str | None) -> float:
    """Return the length of one day in this unit."""
    return SECONDS["day"] / seconds_in(label)


def date_after(start: datetime, time: float, unit: str | None) -> datetime | None:
    """Return the moment ``time`` units after ``start``, to the second, or None past year 9999."""
    try:
        return start + timedelta(seconds=round(time * seconds_in(unit)))
    except OverflowError:
        return None
