"""Weekdays, dates and periods, as the [calendar] table of a scenario writes them."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from nlpmodel.errors import ScenarioError
from nlpmodel.values import Array, limits, units

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
Moment = float | date
"""A time in the scenario's unit, a date, or a date with a time of day."""


NO_START = (
    "The scenario has dates, weekdays or working days, so it needs horizon.start and time_unit, "
    "or a log with dates."
)
_ADVICE = 'give English weekdays, as in ["Mon", "Tue"] or "Mon-Fri".'
_THROUGH = re.compile(
    r"\s*(?:[-\u2010-\u2015\u2212]|\.\.+|\b(?:to|through|thru)\b)\s*", re.IGNORECASE
)


def _weekdays(value: object) -> tuple[str, ...]:
    """Parse weekdays and ranges, such as "Mon-Fri" or "Sat-Tue", into sorted short names."""
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, Sequence) or not all(isinstance(item, str) for item in items):
        raise ValueError(_ADVICE)
    indices = set[int]()
    for part in re.findall(r"[^\s,;/&+|]+", _THROUGH.sub("-", " ".join(items))):
        ends = [_weekday(name) for name in part.split("-")] if part.casefold() != "and" else []
        if len(ends) > 2:
            raise ValueError(f"{part!r} is neither a list nor a range; {_ADVICE}")
        indices |= (
            {(ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1)} if ends else set()
        )
    if not indices:
        raise ValueError(f"give at least one weekday; {_ADVICE}")
    return tuple(WEEKDAYS[k][:3] for k in sorted(indices))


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


def period(value: Any) -> tuple[Moment, Moment]:
    """Parse a period into its first and last moment. A single date stands for that whole day."""
    ends = list(map(_moment, [value] if isinstance(value, str | date) else value))
    if len(ends) == 1 and type(ends[0]) is date:
        return ends[0], ends[0]
    first, last = ends
    return first, last


def _closed(value: Any) -> tuple[tuple[Moment, Moment], ...]:
    try:
        return tuple(map(period, [value] if isinstance(value, str | date) else value))
    except (ValueError, TypeError):
        raise ValueError(
            "give a list of periods, each a pair of dates or of times, or one date, as in "
            "[[2027-07-01, 2027-07-28], 2027-12-24]."
        ) from None


def _moments(value: Any) -> tuple[Moment, ...]:
    try:
        return tuple(map(_moment, [value] if isinstance(value, str | date | Real) else value))
    except (ValueError, TypeError):
        raise ValueError(
            "give a date or a time, or a list, as in [2027-03-01, 2027-09-06]."
        ) from None


def _days(value: Any) -> tuple[date, ...]:
    days = []
    for day in _moments(value):
        if not isinstance(day, date) or (isinstance(day, datetime) and day.time() != time()):
            raise ValueError("give a list of dates, as in [2026-12-25, 2027-01-01].")
        days.append(date(day.year, day.month, day.day))
    return tuple(sorted(set(days)))


def _groups(value: Any) -> tuple[tuple[str, ...], ...]:
    def names(group: Any) -> bool:
        return isinstance(group, list | tuple) and all(isinstance(n, str | int) for n in group)

    groups = [value] if value and names(value) else value
    if not isinstance(groups, list | tuple) or not all(
        names(g) and len(set(g)) > 1 for g in groups
    ):
        raise ValueError('give lists of two machines or more, as in [["P1", "P2"], ["P3", "P4"]].')
    return tuple(tuple(map(str, group)) for group in groups)


Weekdays = Annotated[tuple[str, ...], PlainValidator(_weekdays)]
Periods = Annotated[tuple[tuple[Moment, Moment], ...], PlainValidator(_closed)]
Moments = Annotated[tuple[Moment, ...], PlainValidator(_moments)]
Days = Annotated[tuple[date, ...], PlainValidator(_days)]
Groups = Annotated[tuple[tuple[str, ...], ...], PlainValidator(_groups)]


def days_down(
    starts: Any, working_days: int, weekdays: Sequence[str] | None, holidays: Sequence[date] | None
) -> Array:
    """Return the calendar days from each start date to the end of the job's last working day."""
    first, week = np.array(starts, "datetime64[D]"), " ".join(weekdays or [d[:3] for d in WEEKDAYS])
    last = np.busday_offset(first, working_days - 1, "forward", week, list(holidays or ()))
    return np.asarray((last - first).astype(float) + 1)


def usual_days_down(working_days: int, weekdays: Sequence[str] | None) -> int:
    """Return a job's length in calendar days, averaged over the weekdays on which it can start."""
    week = [
        date(2001, 1, 1 + k)
        for k, day in enumerate(WEEKDAYS)
        if not weekdays or day[:3] in weekdays
    ]
    return round(float(days_down(week, working_days, weekdays, None).mean()))


def looks_dated(ends: tuple[Moment, Moment], life: float) -> bool:
    """Return whether numbers seem to be meant as dates: 20270701, or a spreadsheet's 46569."""
    numbers = [moment for moment in ends if not isinstance(moment, date)]
    spelt = (
        re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])", f"{n:.15g}") for n in numbers
    )
    far = min(numbers, default=0) > max(2 * life, 20_000) and all(n % 1 == 0 for n in numbers)
    return bool(numbers) and (all(spelt) or far)


def as_times(
    ends: tuple[Moment, Moment], start: datetime | None, unit: str | None
) -> tuple[float, float]:
    """Return a period as times [from, to). A last date with no time of day counts in full."""

    def at(moment: Moment, last: bool) -> float:
        if not isinstance(moment, date):
            return moment
        if start is None:
            raise ScenarioError(NO_START)
        whole = timedelta(days=last and not isinstance(moment, datetime))
        when = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
        when = when if when.tzinfo and start.tzinfo else when.replace(tzinfo=start.tzinfo)
        return (when - start + whole).total_seconds() / units.seconds_in(unit)

    return at(ends[0], False), at(ends[1], True)
