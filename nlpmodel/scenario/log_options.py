"""The [log] table: what a user can say about their files that the reader cannot work out.

The same names are the options of every function and command that reads a log.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import PlainValidator, ValidationError

from nlpmodel.errors import ScenarioError
from nlpmodel.scenario import fields
from nlpmodel.scenario.keys import Key, Quantity, Role

_OPTION = Key("Reading option", Quantity.OPTION, Role.CONTEXT)


def _text(value: object) -> str:
    """Accept text, or a number or date, since TOML lets such titles and codes go unquoted."""
    if not isinstance(value, str | Real | date):
        raise ValueError("it must be text, in quotes.")
    return str(value)


def _texts(value: object) -> tuple[str, ...]:
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return tuple(map(_text, value))
    return (_text(value),)


def _pairs(value: object) -> tuple[str, ...]:
    if any("=" not in pair for pair in _texts(value)):
        raise ValueError("each needs an equals sign, as in Site=North.")
    return _texts(value)


def _one_of(*choices: str) -> PlainValidator:
    def validate(value: Any) -> str:
        if value not in choices:
            raise ValueError(f"choose from {', '.join(choices)}.")
        return str(value)

    return PlainValidator(validate)


Text = Annotated[str | None, PlainValidator(_text), _OPTION]
Texts = Annotated[tuple[str, ...], PlainValidator(_texts), _OPTION]
Pairs = Annotated[tuple[str, ...], PlainValidator(_pairs), _OPTION]
Switch = Annotated[fields.Switch, _OPTION]
Choice = Annotated[str | None, _OPTION]


class LogOptions(fields.Section):
    """The options for reading a log, each of which is explained in docs/reading.md."""

    # Any table
    sheet: Text = None
    encoding: Text = None
    decimal: Text = None
    date_order: Annotated[Choice, _one_of("dmy", "mdy", "ymd")] = None
    ignore_columns: Texts = ()
    where: Pairs = ()
    ignore_rows: Pairs = ()
    keep_rows: Pairs = ()

    # The log
    time_column: Text = None
    condition_column: Text = None
    machine_column: Text = None
    event_column: Text = None
    rate_column: Text = None
    counter_column: Text = None
    meter_column: Text = None
    wide: Switch = False
    machine: Text = None
    time_unit: Text = None
    time_format: Annotated[Choice, _one_of("numbers", "serial", "serial1904", "unix")] = None
    time_zone: Text = None
    restarts: Annotated[Choice, _one_of("overhauls", "machines", "ignore")] = None
    condition_scale: Annotated[fields.Positive | None, _OPTION] = None
    missing: Texts = ()
    good_quality: Texts = ()
    overhaul_words: Texts = ()
    replacement_words: Texts = ()
    breakdown_words: Texts = ()
    tied: Annotated[Choice, _one_of("before", "after", "order")] = None

    # The work orders
    overhaul_sheet: Text = None
    overhaul_time_column: Text = None
    overhaul_end_column: Text = None
    overhaul_machine_column: Text = None
    overhaul_event_column: Text = None
    overhaul_status: Texts = ()
    aliases: Pairs = ()
    nameless: Annotated[Choice, _one_of("above", "all")] = None

    # What the readings show
    done: Texts = ()
    not_done: Texts = ()
    during: Annotated[Choice, _one_of("drop")] = None
    steps: Annotated[Choice, _one_of("overhauls", "ignore")] = None
    standstill: Annotated[Choice, _one_of("drop", "keep")] = None
    keep_outliers: Switch = False
    last_reading: Annotated[Choice, _one_of("keep", "drop")] = None

    @property
    def stated(self) -> dict[str, Any]:
        return {name: value for name, value in self if self.states(name)}

    def overridden(self, given: Mapping[str, Any]) -> Self:
        """Return a copy with the ``given`` options replaced. Values of None are ignored."""
        names = type(self).model_fields
        if unknown := [name for name in given if name not in names]:
            raise ScenarioError(f"{unknown[0]} is no option for a log; use {', '.join(names)}.")
        given = {name: value for name, value in given.items() if value is not None}
        try:
            return self.model_validate({**self.stated, **given})
        except ValidationError as error:
            problems = (fields.describe(problem, names) for problem in error.errors())
            raise ScenarioError("\n".join(problems)) from None
