"""Weekdays and periods, as the [calendar] table of a scenario writes them."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Annotated, Any

from pydantic import PlainValidator

from nlpmodel.values import limits, units

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
Moment = float | date
"""A time in the scenario's unit, a date, or a date with a time of day."""


def _weekdays(value: object) -> tuple[str, ...]:
    advice = 'give at least one English weekday, as in ["Mon", "Tue"].'
    if isinstance(value, str) or not isinstance(value, Sequence) or not value:
        raise ValueError(advice)
    found = set()
    for name in value:
        typed = name.strip().capitalize() if isinstance(name, str) else ""
        days = [day for day in WEEKDAYS if len(typed) > 1 and day.startswith(typed)]
        if not days:
            raise ValueError(f"{name!r} is no weekday; {advice}")
        found.add(days[0])
    return tuple(day[:3] for day in WEEKDAYS if day in found)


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
