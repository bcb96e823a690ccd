"""Shutdowns and budgets, and their validation. Each covers a period, including both end dates."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import PlainValidator

from nlpmodel.scenario import calendar, fields
from nlpmodel.scenario.calendar import Moment
from nlpmodel.values import limits


class Shutdown(NamedTuple):
    """A planned stop of the plant. A job wholly inside it pays no downtime and no set-up."""

    dates: tuple[Moment, Moment]
    crews: int | None = None
    """This replaces calendar.crews during the shutdown."""
    price: float = 1.0
    """A job inside the shutdown pays this share of its usual price."""


class Budget(NamedTuple):
    """A limit on the prices and set-ups of the jobs that start within its dates."""

    dates: tuple[Moment, Moment]
    limit: float
    spent: float | None = None
    """This much was spent before today. The default is the usual price of the logged overhauls."""

    @property
    def left(self) -> float:
        return self.limit - (self.spent or 0.0)


Period = TypeVar("Period", Shutdown, Budget)


def in_words(period: Shutdown | Budget) -> str:
    first, last = (f"{at:g}" if isinstance(at, float) else at for at in period.dates)
    return f"{first} to {last}"


def _dates(value: Any) -> tuple[Moment, Moment]:
    try:
        return calendar.period(value)
    except (ValueError, TypeError):
        raise ValueError("give the first and the last, as in [2027-08-02, 2027-08-13].") from None


def _share(value: Any) -> float:
    if not 0 <= (share := fields.finite(value)) <= 1:
        raise ValueError("it is the share of the usual price, from 0 to 1, as in 0.7.")
    return share


def _amount(value: Any) -> float:
    if (amount := fields.finite(value)) < 0:
        raise ValueError("it cannot be negative.")
    return amount


_RULES: dict[str, Callable[[Any], Any]] = {"dates": _dates, "price": _share}
_RULES |= {"crews": fields.whole_between(1, limits.MACHINES), "limit": _amount, "spent": _amount}


def _list_of(kind: type[Period], example: str) -> PlainValidator:
    needed: list[str] = [name for name in kind._fields if name not in kind._field_defaults]

    def entry(number: int, table: Mapping[str, Any]) -> Period:
        values = {}
        for name in [*needed, *table]:
            if name not in kind._fields or name not in table:
                fault = f"has the unknown key {name}" if name in table else f"has no {name}"
                raise ValueError(f"entry {number} {fault}. Write it like {example}.")
            try:
                values[name] = _RULES[name](table[name])
            except ValueError as error:
                raise ValueError(f"in entry {number}, {name} is {table[name]!r}; {error}") from None
        return kind(**values)

    def validate(value: Any) -> tuple[Period, ...]:
        listed = [value] if isinstance(value, Mapping | kind) else value
        if not isinstance(listed, list | tuple) or not all(
            isinstance(item, Mapping | kind) for item in listed
        ):
            raise ValueError(f"give a list of tables, as in [{example}].")
        tables = (item if isinstance(item, Mapping) else as_table(item) for item in listed)
        return tuple(itertools.starmap(entry, enumerate(tables, 1)))

    return PlainValidator(validate)


def as_table(period: Shutdown | Budget) -> dict[str, Any]:
    return {name: value for name, value in period._asdict().items() if value is not None}


Shutdowns = Annotated[
    tuple[Shutdown, ...],
    _list_of(Shutdown, "{ dates = [2027-08-02, 2027-08-13], crews = 4, price = 0.7 }"),
]
Budgets = Annotated[
    tuple[Budget, ...], _list_of(Budget, "{ dates = [2027-01-01, 2027-06-30], limit = 55000 }")
]


def faults(
    key: str,
    periods: Sequence[Shutdown | Budget],
    start: datetime | None,
    unit: str | None,
    life: float,
) -> Iterator[str]:
    """Yield a message for each period with bad dates, and for shutdowns that overlap."""
    # Where the log is yet to give the date of time 0, any date will do for comparing them.
    spans = [
        calendar.as_times(entry.dates, start or datetime(2000, 1, 1), unit) for entry in periods
    ]
    for number, (period, (first, last)) in enumerate(zip(periods, spans, strict=True), 1):
        place = f"{key}, entry {number}, has {in_words(period)}"
        if calendar.looks_dated(period.dates, life):
            yield f"{place}, which would be times. Write dates as in [2027-07-01, 2027-07-28]."
        elif not first < last:
            yield f"{place}; put the earlier first."
    for j, k in itertools.combinations(range(len(periods)), 2):
        overlap = max(spans[j][0], spans[k][0]) < min(spans[j][1], spans[k][1])
        if overlap and isinstance(periods[j], Shutdown):
            yield (
                f"{key}, entries {j + 1} and {k + 1}, overlap: {in_words(periods[j])} and "
                f"{in_words(periods[k])}. Join them, or change the dates of one."
            )
