"""What a user can say about a log that its reader cannot work out."""

import dataclasses
import math
from collections.abc import Sequence
from datetime import datetime
from numbers import Real
from typing import Any

from nlpmodel.errors import ScenarioError

_CHOICES = {
    "tied": ("before", "after", "order"),
    "date_order": ("dmy", "mdy", "ymd"),
    "time_format": ("numbers", "serial", "serial1904", "unix"),
    "steps": ("overhauls", "ignore"),
    "last_reading": ("keep", "drop"),
}


@dataclasses.dataclass(frozen=True)
class Context:
    """What a scenario says about the log's units."""

    start: datetime | None = None
    time_unit: str | None = None
    """To count dates in."""
    condition: float | None = None
    span_unit: str | None = None
    """To count hours and minutes in."""
    unit_matters: bool = False
    """Whether it would change the result to take date numbers for ages."""


@dataclasses.dataclass(frozen=True)
class LogOptions:
    time_column: str | None = None
    condition_column: str | None = None
    machine_column: str | None = None
    event_column: str | None = None
    rate_column: str | None = None
    ignore_columns: Sequence[str] = ()
    overhaul_words: Sequence[str] = ()
    machine: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    tied: str | None = None
    condition_scale: float | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_format: str | None = None
    time_zone: str | None = None
    wide: bool = False
    missing: Sequence[str] = ()
    good_quality: Sequence[str] = ()
    overhaul_sheet: str | None = None
    overhaul_time_column: str | None = None
    overhaul_end_column: str | None = None
    overhaul_machine_column: str | None = None
    overhaul_event_column: str | None = None
    overhaul_status: Sequence[str] = ()
    where: Sequence[str] = ()
    steps: str | None = None
    keep_outliers: bool = False
    last_reading: str | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "LogOptions":
        names = [field.name for field in dataclasses.fields(cls)]
        if unknown := [name for name in given if name not in names]:
            raise ScenarioError(f"{unknown[0]} is no option for a log; use {', '.join(names)}.")
        given = {name: value for name, value in given.items() if value is not None}
        for name in (
            "ignore_columns",
            "overhaul_words",
            "missing",
            "good_quality",
            "overhaul_status",
            "where",
        ):
            value = given.get(name, ())
            given[name] = [
                str(one) for one in ([value] if isinstance(value, str | Real) else value)
            ]
        options = cls(**given)
        for name, choices in _CHOICES.items():
            if (value := getattr(options, name)) not in (None, *choices):
                raise ScenarioError(f"{name} is {value!r}; choose from {', '.join(choices)}.")
        scale = options.condition_scale
        if scale is not None and not (isinstance(scale, Real) and 0 < scale < math.inf):
            raise ScenarioError(f"condition_scale is {scale!r}; give a number above 0.")
        return options
