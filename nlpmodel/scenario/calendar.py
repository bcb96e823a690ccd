"""Weekdays, dates and periods, as the [calendar] table of a scenario writes them."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from nlpmodel.errors import ScenarioError
from nlpmodel.scenario import fields
from nlpmodel.values import Array, limits, units

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
Moment = float | date
"""A time in the scenario's unit, a date, or a date with a time of day."""
Period = tuple[Moment, Moment]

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
        if part.casefold() == "and":
            continue
        ends = [_weekday(name) for name in part.split("-")]
        if len(ends) > 2:
            raise ValueError(f"{part!r} is neither a list nor a range; {_ADVICE}")
        indices.update((ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1))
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
    if not (fields.is_number(value) and abs(float(value)) < limits.MAGNITUDE):
        raise ValueError  # each caller has its own advice
    return float(value)


def _each(parse: Callable[[Any], Any], value: Any, advice: str) -> tuple[Any, ...]:
    """Parse a list, or a single item without brackets. Any fault gives the ``advice``."""
    try:
        return tuple(map(parse, [value] if isinstance(value, str | date | Real) else value))
    except (ValueError, TypeError):
        raise ValueError(advice) from None


def _period(value: Any) -> Period:
    """Parse a period into its first and last moment. A single date stands for that whole day."""
    advice = "give the first and the last, as in [2027-08-02, 2027-08-13]."
    ends = _each(_moment, value, advice)
    is_one_day = len(ends) == 1 and type(ends[0]) is date
    if len(ends) != 2 and not is_one_day:
        raise ValueError(advice)
    return ends[0], ends[-1]


def in_words(ends: Period) -> str:
    return " to ".join(f"{at:.12g}" if isinstance(at, float) else str(at) for at in ends)


def _closed(value: Any) -> tuple[Period, ...]:
    advice = (
        "give a list of periods, each a pair of dates or of times, or one date, as in "
        "[[2027-07-01, 2027-07-28], 2027-12-24]."
    )
    return _each(_period, value, advice)


def _moments(value: Any) -> tuple[Moment, ...]:
    advice = "give a date or a time, or a list, as in [2027-03-01, 2027-09-06]."
    return _each(_moment, value, advice)


def _days(value: Any) -> tuple[date, ...]:
    days = []
    for day in _moments(value):
        if not isinstance(day, date) or (isinstance(day, datetime) and day.time() != time()):
            raise ValueError("give a list of dates, as in [2026-12-25, 2027-01-01].")
        days.append(date(day.year, day.month, day.day))
    return tuple(sorted(set(days)))


def _groups(value: Any) -> tuple[tuple[str, ...], ...]:
    def is_names(group: Any) -> bool:
        return isinstance(group, list | tuple) and all(isinstance(n, str | int) for n in group)

    groups = [value] if value and is_names(value) else value
    is_list = isinstance(groups, list | tuple)
    if not (is_list and all(is_names(group) and len(set(group)) > 1 for group in groups)):
        raise ValueError('give lists of two machines or more, as in [["P1", "P2"], ["P3", "P4"]].')
    return tuple(tuple(map(str, group)) for group in groups)


Weekdays = Annotated[tuple[str, ...], PlainValidator(_weekdays)]
Dates = Annotated[Period, PlainValidator(_period)]
Periods = Annotated[tuple[Period, ...], PlainValidator(_closed)]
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
    monday = date(2001, 1, 1)
    week = [monday + timedelta(_weekday(name)) for name in weekdays or WEEKDAYS]
    return round(float(days_down(week, working_days, weekdays, None).mean()))


def looks_dated(ends: Period, life: float) -> bool:
    """Return whether numbers seem to be meant as dates: 20270701, or a spreadsheet's 46569."""
    numbers = [moment for moment in ends if not isinstance(moment, date)]
    year_month_day = r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])"
    spelt = all(re.fullmatch(year_month_day, f"{n:.15g}") for n in numbers)
    far = min(numbers, default=0) > max(2 * life, 20_000) and all(n % 1 == 0 for n in numbers)
    return bool(numbers) and (spelt or far)


def as_times(ends: Period, start: datetime | None, unit: str | None) -> tuple[float, float]:
    """Return a period as times [from, to). A last date with no time of day counts in full."""

    def as_time(moment: Moment, *, last: bool) -> float:
        if not isinstance(moment, date):
            return moment
        if start is None:
            raise ScenarioError(NO_START)
        whole = timedelta(days=last and not isinstance(moment, datetime))
        when = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
        when = when if when.tzinfo and start.tzinfo else when.replace(tzinfo=start.tzinfo)
        return (when - start + whole).total_seconds() / units.seconds_in(unit)

    return as_time(ends[0], last=False), as_time(ends[1], last=True)
