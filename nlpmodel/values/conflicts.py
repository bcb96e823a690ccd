"""Problems between a scenario's keys that are each fine alone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from nlpmodel.values import limits, units
from nlpmodel.values.sections import CountRange

if TYPE_CHECKING:
    from nlpmodel.values.scenario import Scenario


def of(scenario: Scenario) -> Iterator[str]:
    horizon, count, today = scenario.horizon, scenario.overhaul.count, scenario.today
    if horizon.max is not None and horizon.max < horizon.min:
        yield f"horizon.max is {horizon.max:g}; it cannot be below horizon.min, {horizon.min:g}."
    if horizon.start and units.calendar_unit(scenario.time_unit) is None:
        found = f"is {scenario.time_unit!r}" if scenario.time_unit else "is missing"
        yield f"time_unit {found}; horizon.start needs one of: {', '.join(units.SECONDS)}."
    elif (calendar := scenario.calendar) and calendar.has_dates and not horizon.start:
        yield "calendar has weekdays or dates, so it needs horizon.start and time_unit."
    elif calendar:
        for period, (first, last) in zip(calendar.closed or (), scenario.closed_times, strict=True):
            if not first < last:
                yield f"calendar.closed has {period[0]} to {period[1]}; put the earlier first."
    if isinstance(count, CountRange) and count.max < count.min:
        yield f"overhaul.count.max is {count.max}; it cannot be below its min, {count.min}."
    elif len(scenario.counts) > limits.COUNTS_IN_RANGE:
        yield f"overhaul.count spans more than {limits.COUNTS_IN_RANGE} counts; narrow the range."
    elif today and not scenario.counts:
        yield f"today.overhauls is {today.overhauls}, more than overhaul.count; raise the count."
    if today and today.last_overhaul > today.time:
        yield f"today.last_overhaul is {today.last_overhaul:g}; it cannot be after today.time."
    if today:
        largest = math.sqrt(today.condition_variance * today.output_variance)
        if abs(today.covariance) > largest * (1 + 1e-9):
            yield f"today.covariance is {today.covariance:g}; its variances allow {largest:g}."
        for name in ("condition", "output"):
            slope, most = (
                getattr(today, f"{name}_by_wear"),
                getattr(today, f"{name}_variance") ** 0.5,
            )
            if abs(slope) > most * (1 + 1e-9):
                yield f"today.{name}_by_wear is {slope:g}; today.{name}_variance allows {most:g}."
