"""Shutdowns and budgets, and how they are read. Each covers a period, including both end dates."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import PlainValidator

from nlpmodel.scenario import calendar, fields


class Shutdown(NamedTuple):
    """A planned stop of the plant. A job wholly inside it pays no downtime and no set-up."""

    dates: calendar.Period
    crews: int | None = None
    """This replaces calendar.crews during the shutdown."""
    price: float = 1.0
    """A job inside the shutdown pays this share of its usual price."""


class Budget(NamedTuple):
    """A limit on the prices and set-ups of the jobs that start within its dates."""

    dates: calendar.Period
    limit: float
    spent: float | None = None
    """This much was spent before today. The default is the usual price of the logged overhauls."""

    @property
    def left(self) -> float:
        return self.limit - (self.spent or 0.0)


_Entry = TypeVar("_Entry", Shutdown, Budget)
_TYPES = {
    "dates": calendar.Dates,
    "crews": fields.Crews,
    "price": fields.PriceShare,
    "limit": fields.NonNegative,
    "spent": fields.NonNegative,
}


def in_words(period: Shutdown | Budget) -> str:
    return calendar.in_words(period.dates)


def _list_of(kind: type[_Entry], example: str) -> PlainValidator:
    """Return the validator of a list of tables, whose keys are the fields of ``kind``."""
    needed: list[str] = [name for name in kind._fields if name not in kind._field_defaults]

    def entry(number: int, table: Mapping[str, Any]) -> _Entry:
        values = {}
        for name in [*needed, *table]:
            if name not in kind._fields or name not in table:
                fault = f"has the unknown key {name}" if name in table else f"has no {name}"
                raise ValueError(f"entry {number} {fault}. Write it like {example}.")
            try:
                values[name] = fields.parse(_TYPES[name], table[name])
            except ValueError as error:
                raise ValueError(f"in entry {number}, {name} is {table[name]!r}; {error}") from None
        return kind(**values)

    def validate(value: Any) -> tuple[_Entry, ...]:
        listed = [value] if isinstance(value, Mapping | kind) else value
        is_list = isinstance(listed, list | tuple)
        if not (is_list and all(isinstance(item, Mapping | kind) for item in listed)):
            raise ValueError(f"give a list of tables, as in [{example}].")
        tables = (item if isinstance(item, Mapping) else as_table(item) for item in listed)
        return tuple(entry(number, table) for number, table in enumerate(tables, 1))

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
