"""What a scenario says about the files that are read for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime


@dataclass(frozen=True)
class Context:
    start: datetime | None = None
    time_unit: str | None = None
    """To count dates in."""
    levels: Mapping[str, float] = field(default_factory=dict)
    """By key: the condition when new, then its limit. The readings must be on their scale."""
    span_unit: str | None = None
    """To count hours and minutes in."""
    unit_matters: bool = False
    """Whether it would change the result to take date numbers for ages."""
    meter: str | None = None
    """The column that the scenario was fitted on. A log that has it is read in the same way."""
