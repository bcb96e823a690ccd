"""Weekdays and periods, as the [calendar] table of a scenario writes them."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Annotated, Any

from pydantic import PlainValidator

from nlpmodel.values import limits, units

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
Moment = float | date
"""A time in the scenario's unit, a date, or a date with a time of day."""


_ADVICE = 'give English weekdays, as in ["Mon", "Tue"] or "Mon-Fri".'
_THROUGH = re.compile(
    r"\s*(?:[-\u2010-\u2015\u2212]|\.\.+|\b(?:to|through|thru)\b)\s*", re.IGNORECASE
)


def _weekdays(value: object) -> tuple[str, ...]:
    """Each may be a range, which can run over the week's end."""
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, Sequence) or not all(isinstance(item, str) for item in items):
        raise ValueError(_ADVICE)
    found = set[int]()
    for part in re.findall(r"[^\s,;/&+|]+", _THROUGH.sub("-", " ".join(items))):
        ends = [_weekday(name) for name in part.split("-")] if part.casefold() != "and" else []
        if len(ends) > 2:
            raise ValueError(f"{part!r} is neither a list nor a range; {_ADVICE}")
        found |= {(ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1)} if ends else set()
    if not found:
        raise ValueError(f"give at least one weekday; {_ADVICE}")
    return tuple(WEEKDAYS[k][:3] for k in sorted(found))


def _weekday(name: str) -> int:
    typed = name.removesuffix(".").capitalize()
    for k, day in enumerate(WEEKDAYS):
        if len(typed) > 1 and day.startswith(typed):
            return k
    raise ValueError(f"{name!r} is no weekday; {_ADVICE}")


def _moment(value: Any) -> Moment:
    if isinstance(value, str):
        typed = value.strip()
        return date.fromisoformat(typed) if len(typed) <= 10 else datetime.fromisoformat(typed)
    if isinstance(value, date):
        return value
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not abs(float(value)) < limits.MAGNITUDE
    ):
        raise ValueError
    return float(value)


def _closed(value: Any) -> tuple[tuple[Moment, Moment], ...]:
    try:
        if isinstance(value, str) or any(isinstance(period, str) for period in value):
            raise TypeError
        return tuple((_moment(first), _moment(last)) for first, last in value)
    except (ValueError, TypeError):
        raise ValueError(
            "give a list of periods, each a pair of dates or of times, as in "
            "[[2027-07-01, 2027-07-28]]."
        ) from None


Weekdays = Annotated[tuple[str, ...], PlainValidator(_weekdays)]
Periods = Annotated[tuple[tuple[Moment, Moment], ...], PlainValidator(_closed)]


def looks_dated(period: tuple[Moment, Moment], life: float) -> bool:
    """Numbers such as 20270701, or a spreadsheet's 46569, that are no time in a life this long."""
    numbers = [moment for moment in period if not isinstance(moment, date)]
    spelt = (
        re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])", f"{n:.15g}") for n in numbers
    )
    far = min(numbers, default=0) > max(2 * life, 20_000) and all(n % 1 == 0 for n in numbers)
    return bool(numbers) and (all(spelt) or far)


def as_times(
    period: tuple[Moment, Moment], start: datetime | None, unit: str | None
) -> tuple[float, float]:
    """As [from, to). A last date without a time of day counts in full."""

    def at(moment: Moment, last: bool) -> float:
        if not isinstance(moment, date):
            return moment
        assert start is not None
        whole = timedelta(days=last and not isinstance(moment, datetime))
        when = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
        when = when if when.tzinfo and start.tzinfo else when.replace(tzinfo=start.tzinfo)
        return (when - start + whole).total_seconds() / units.seconds_in(unit)

    return at(period[0], False), at(period[1], True)
