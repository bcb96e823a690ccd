"""Pydantic types for the values of scenario keys, and the messages for invalid values."""

import difflib
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time
from functools import cache
from numbers import Real
from typing import Annotated, Any, ClassVar, Self
from unicodedata import category

from pydantic import BaseModel, ConfigDict, PlainValidator

from nlpmodel.scenario.calibration import Margin
from nlpmodel.scenario.keys import Key
from nlpmodel.values import limits

_SHORT = reprlib.Repr()
"""This repr limits the depth, since a value from Python may be nested without end."""
_SHORT.maxstring = _SHORT.maxother = 100


class Section(BaseModel):
    """A table of a scenario file: immutable, and a key it does not know is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    UNSAID: ClassVar[tuple[str, ...]] = ()
    """The keys whose defaults may be left out of saved files. It is kept for API compatibility."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.UNSAID = tuple(name for name, key in declared(cls).items() if not key.saved)

    def states(self, name: str) -> bool:
        """Whether the key was given, rather than left to its default."""
        return name in self.model_fields_set and getattr(self, name) is not None

    def with_defaults(self, **values: Any) -> Self:
        """Return a copy in which the keys that were not given have these values."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return self.model_construct(set(given), **values | given)


@cache
def declared(table: type[Section]) -> dict[str, Key]:
    """Return the ``Key`` of each field that is directly in this table, by name."""
    metadata = ((name, field.metadata) for name, field in table.model_fields.items())
    return {name: key for name, notes in metadata for key in notes if isinstance(key, Key)}


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def finite(value: Any) -> float:
    if not is_number(value):
        quotes = ", without quotes and with a decimal point" if isinstance(value, str) else ""
        raise ValueError(f"it must be a number{quotes}.")
    if not abs(value) < limits.MAGNITUDE:
        raise ValueError(f"it must be a finite number, below {limits.MAGNITUDE:g} in size.")
    if 0 < abs(float(value)) < 1 / limits.MAGNITUDE:
        raise ValueError(f"it must be 0 or above {1 / limits.MAGNITUDE:g} in size.")
    return float(value)


def _number(holds: Callable[[float], bool], rule: str, *, share: bool = False) -> Any:
    """Return a validator whose error is ``rule``. For a ``share``, 80 adds "Did you mean 0.8?"."""

    def validate(value: object) -> float:
        number = finite(value)
        if holds(number):
            return number
        percentage = share and 1 < number < 100
        raise ValueError(f"{rule} Did you mean {number / 100:.12g}?" if percentage else rule)

    return PlainValidator(validate)


def _whole(low: int, high: int) -> Any:
    def validate(value: object) -> int:
        number = finite(value)
        if number != math.floor(number) or not low <= number <= high:
            raise ValueError(f"it must be a whole number from {low} to the limit of {high:,}.")
        return int(number)

    return PlainValidator(validate)


def parse(kind: Any, value: object) -> Any:
    """Validate ``value`` as one of this module's types, or raise ValueError with its advice."""
    return kind.__metadata__[0].func(value)


def _label(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("it must be text, in quotes.")
    if len(value) > 255:
        raise ValueError("a label holds at most 255 characters.")
    # Control characters would move a terminal's cursor, and no SVG or calendar can hold them.
    unfit = ("Cc", "Cs", "Zl", "Zp")
    return "".join(" " if category(c) in unfit or c in "\ufffe\uffff" else c for c in value)


def _switch(value: object) -> bool:
    if value not in (True, False):
        raise ValueError("it must be true or false.")
    return bool(value)


def _date(value: object) -> datetime:
    """Parse a date, or a date and time. A date alone means its midnight."""
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            value = None
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    raise ValueError("it must be a date, written like 2027-01-31.")


def _margins(value: object) -> tuple[Margin, ...]:
    rows = value if isinstance(value, list | tuple) else ()
    if not rows or any(not isinstance(row, list | tuple) or len(row) != 3 for row in rows):
        raise ValueError("each entry needs an age, a condition and a margin: [[0, 0.98, 0.3]].")
    margins = tuple(sorted(Margin(*map(finite, row)) for row in rows))
    if any(margin.age < 0 or abs(margin.value) > 10 for margin in margins):
        raise ValueError("an age cannot be negative, and a margin lies between -10 and 10.")
    return margins


_NO_NOISE = "a variance or standard deviation cannot be negative. Use 0 for no noise."
_PROBABILITY = "a probability lies between 0 and 1, both excluded."
_EFFORT = "effort is the share of the degradation that maintenance offsets, from 0 to below 1."
_SPREAD = f"it is a share, from 0 to {limits.WEAR_SPREAD:g}: 0.1 for machines that differ by 10%."
_FACTOR = "it lies between 0.1 and 10, and 1 changes nothing."
_USE = "it is a share of the time, above 0 and at most 1."
_PRICE_SHARE = "it is the share of the usual price, from 0 to 1, as in 0.7."

Margins = Annotated[tuple[Margin, ...], PlainValidator(_margins)]
Number = Annotated[float, PlainValidator(finite)]
Positive = Annotated[float, _number(lambda x: x > 0, "it must be above 0.")]
NonNegative = Annotated[float, _number(lambda x: x >= 0, "it cannot be negative.")]
Spread = Annotated[float, _number(lambda x: x >= 0, _NO_NOISE)]
Probability = Annotated[float, _number(lambda x: 0 < x < 1, _PROBABILITY, share=True)]
Effort = Annotated[float, _number(lambda x: 0 <= x < 1, _EFFORT, share=True)]
WearSpread = Annotated[float, _number(lambda x: 0 <= x <= limits.WEAR_SPREAD, _SPREAD, share=True)]
Factor = Annotated[float, _number(lambda x: 0.1 <= x <= 10, _FACTOR)]
Use = Annotated[float, _number(lambda x: 0 < x <= 1, _USE, share=True)]
PriceShare = Annotated[float, _number(lambda x: 0 <= x <= 1, _PRICE_SHARE)]
Count = Annotated[int, _whole(0, limits.OVERHAULS)]
Levels = Annotated[int, _whole(1, limits.LEVELS)]
WorkingDays = Annotated[int, _whole(1, 1_000)]
VisitDays = Annotated[int, _whole(1, 366)]
Crews = Annotated[int, _whole(1, limits.MACHINES)]
Label = Annotated[str, PlainValidator(_label)]
Switch = Annotated[bool, PlainValidator(_switch)]
Date = Annotated[datetime, PlainValidator(_date)]


def unknown_key(key: str, known: Iterable[str]) -> str:
    """Say that ``key`` does not exist, and name the one that was most likely meant."""
    keys, key = list(known), key if len(key) <= 80 else key[:77] + "..."
    table, _, name = key.rpartition(".")
    siblings = {k.rpartition(".")[2]: k for k in keys if k.rpartition(".")[0] == table}
    misspelt = [siblings[n] for n in difflib.get_close_matches(name.lower(), siblings, 1)]
    misplaced = [k for k in keys if k.rpartition(".")[2] == name]
    guesses = misplaced or misspelt or difflib.get_close_matches(key, keys, 1, cutoff=0.75)
    fault = f"{key} is not a scenario key."
    if guesses:
        return f"{fault} Did you mean {' or '.join(guesses[:2])}?"
    if table and siblings:
        return f"{fault} Remove it, or use one of: {', '.join(siblings)}."
    tables = ", ".join(dict.fromkeys(k.partition(".")[0] for k in keys if "." in k))
    return (
        f"{fault} Remove it, or see docs/scenarios.md for the tables {tables}. It also gives the "
        "key for each of the paper's symbols."
    )


def describe(error: Mapping[str, Any], known: Iterable[str]) -> str:
    """Turn a pydantic error into a sentence with the key, the value given and how to mend it."""
    key = ".".join(map(str, error["loc"]))
    table, _, name = key.rpartition(".")
    given = _SHORT.repr(error["input"])
    given = given if len(given) <= 60 else given[:57] + "..."
    if error["type"] == "extra_forbidden":
        return unknown_key(key, known)
    if error["type"] == "missing":
        place = f"{name} under [{table}]" if table else f"a [{name}] table"
        return f"{key} is missing. Add {place}; `nlpmodel init` writes a whole example."
    if error["type"] == "value_error":
        return f"{key} is {given}; {error['ctx']['error']}"
    inner = [k.rpartition(".")[2] for k in known if k.rpartition(".")[0] == key]
    wanted = f"a table with the keys {', '.join(inner)}"
    if callable(error["input"]):
        return f"{key} is a function, which only costs.maintenance may be. Give {wanted}."
    if "constant" in inner:
        wanted += f", such as {{ constant = {given if is_number(error['input']) else 40} }}"
    return f"{key or 'The scenario'} is {given}; it must be {wanted}."
