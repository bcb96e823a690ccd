"""Carry the facts from a scenario that are needed to read a log or a schedule for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime


@dataclass(frozen=True)
class Context:
    start: datetime | None = None
    time_unit: str | None = None
    """Dates are converted to times in this unit."""
    levels: Mapping[str, float] = field(default_factory=dict)
    """The signal's new level and its limit, by scenario key. Readings far from both are queried."""
    span_unit: str | None = None
    """Spans written as hours and minutes are converted to this unit."""
    unit_matters: bool = False
    """It is True if mistaking a spreadsheet's date numbers for ages would change the result."""
    meter: str | None = None
    """The title of the hour meter's column in the log to which the scenario was fitted."""
