"""What a user can say about a log that its reader cannot work out."""

import dataclasses
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from nlpmodel.errors import ScenarioError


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

    @classmethod
    def of(cls, given: dict[str, Any]) -> "LogOptions":
        names = [field.name for field in dataclasses.fields(cls)]
        if unknown := [name for name in given if name not in names]:
            raise ScenarioError(f"{unknown[0]} is no option for a log; use {', '.join(names)}.")
        given = {name: value for name, value in given.items() if value is not None}
        for name in ("ignore_columns", "overhaul_words"):
            if isinstance(given.get(name), str):
                given[name] = [given[name]]
        options = cls(**given)
        if options.tied not in (None, "before", "after", "order"):
            raise ScenarioError(f"tied is {options.tied!r}; choose before, after or order.")
        scale = options.condition_scale
        if scale is not None and not (isinstance(scale, Real) and 0 < scale < math.inf):
            raise ScenarioError(f"condition_scale is {scale!r}; give a number above 0.")
        return options
