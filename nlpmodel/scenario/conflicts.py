"""Checks across a scenario's keys, each of which is valid by itself.

Each function takes the tables that it relates, and yields a message for each conflict in them.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime

from nlpmodel.scenario.calendar import Period, as_times, in_words, looks_dated
from nlpmodel.scenario.sections import (
    Calendar,
    Costs,
    CountRange,
    Horizon,
    Machine,
    Overhaul,
    Practice,
    Requirements,
    Today,
)
from nlpmodel.scenario.signal import Signal
from nlpmodel.values import limits, units, words


def incomplete(asked: set[str], *, priced: bool) -> Iterator[str]:
    """Report a probability without its limit, or a limit with no probability or failure price."""
    bounds = {"min_condition", "max_condition"}
    chances = {"condition_probability", "never_below_probability"}
    if asked & bounds and not (asked & chances or priced):
        yield (
            "requirements.condition_probability is missing. Add it under [requirements] for "
            "each instant, or never_below_probability for the whole life; or give costs.failure."
        )
    if asked & chances and not asked & bounds:
        yield (
            f"requirements.min_condition is missing, and {min(asked & chances)} needs it. For a "
            "signal that rises with wear, give max_condition."
        )
    if len(missing := {"min_output", "output_probability"} - asked) == 1:
        yield f"requirements.{min(missing)} is missing. Give min_output with output_probability."


def in_signal(
    signal: Signal, machine: Machine, overhaul: Overhaul, asked: Requirements, costs: Costs
) -> Iterator[str]:
    new = machine.initial_condition
    if costs.failure and not signal.limited:
        yield f"costs.failure is paid beyond the signal's limit, so it needs {signal.key}."
    if signal.runs_away:
        yield from _in_runaway(signal, machine, overhaul, asked)
    elif new <= 0 and not machine.states("worn_condition"):
        yield (
            f"machine.initial_condition is {new:g}; it must be above 0, unless "
            "machine.worn_condition gives another level that the signal tends to."
        )
    elif new == signal.worn:
        yield f"machine.worn_condition is {new:g}; it must differ from machine.initial_condition."
    elif signal.rises and asked.states("min_condition"):
        yield (
            "requirements.min_condition is a floor, but the signal rises with wear, from "
            f"{new:g} toward {signal.worn:g}. Give its ceiling as requirements.max_condition."
        )
    elif not signal.rises and asked.states("max_condition"):
        yield (
            "requirements.max_condition is the ceiling of a signal that rises with wear. Give a "
            f"machine.worn_condition above machine.initial_condition, {new:g}; "
            "or use min_condition."
        )
    if asked.min_output > 0 and signal.rises:
        yield (
            "requirements.min_output needs an output in proportion to the signal, and this one "
            "rises with wear. Leave it out."
        )
    elif asked.min_output > 0 and not machine.states("output_rate"):
        yield "machine.output_rate is missing, and requirements.min_output needs it."
    if (best := overhaul.max_restored) is not None:
        worn = _limit(signal, asked) if signal.runs_away else signal.worn
        least = overhaul.gain * (signal.worn if worn is None else worn) + overhaul.offset
        if signal.distance(least) > signal.distance(best):
            yield (
                f"overhaul.max_restored is {best:g}, but overhaul.gain and overhaul.offset restore "
                f"even a worn-out machine to {least:g}. Change one of them."
            )


def _limit(signal: Signal, asked: Requirements) -> float | None:
    return asked.max_condition if signal.rises else asked.min_condition


def _in_runaway(
    signal: Signal, machine: Machine, overhaul: Overhaul, asked: Requirements
) -> Iterator[str]:
    new, limit = machine.initial_condition, _limit(signal, asked)
    other = "min_condition" if signal.rises else "max_condition"
    way = "upward" if signal.rises else "downward"
    course = f"the signal runs {way} from {new:g}, away from machine.runaway_from, {signal.worn:g}"
    if machine.states("worn_condition"):
        yield "machine.runaway_from takes the place of machine.worn_condition. Give only one."
    elif new == signal.worn:
        yield f"machine.runaway_from is {new:g}; it must differ from machine.initial_condition."
    elif asked.states(other):
        yield f"requirements.{other} is on the wrong side, since {course}. Give {signal.key}."
    elif limit is None or not signal.limited:
        yield f"{signal.key} is missing. It is needed, since {course}, without end."
    elif signal.distance(limit) >= 0:
        yield f"{signal.key} is {limit:g}, which is never kept, since {course}."
    elif signal.distance(restored := overhaul.gain * limit + overhaul.offset) >= 0:
        yield (
            f"overhaul.gain and overhaul.offset restore the signal to {restored:g}, past "
            f"machine.runaway_from, {signal.worn:g}. It would then improve without end."
        )


def in_horizon(horizon: Horizon, unit: str | None, dated_keys: list[str]) -> Iterator[str]:
    if horizon.max is not None and horizon.max < horizon.min:
        yield f"horizon.max is {horizon.max:g}; it cannot be below horizon.min, {horizon.min:g}."
    a_log_may_date_it = horizon.window and units.calendar_unit(unit)
    if horizon.start and not units.calendar_unit(unit):
        state = f"is {unit!r}" if unit else "is missing"
        yield f"time_unit {state}; horizon.start needs one of: {', '.join(units.SECONDS)}."
    elif dated_keys and not horizon.start and not a_log_may_date_it:
        keys = words.joined(dated_keys)
        yield f"For the dates or days in {keys}, the scenario needs horizon.start and time_unit."


def in_periods(
    key: str, periods: Sequence[Period], start: datetime | None, unit: str | None, life: float
) -> Iterator[str]:
    """Report periods with mistyped or reversed dates, and shutdowns that overlap."""
    # Where a log is yet to give the date of time 0, any date will do for comparing them.
    spans = [as_times(period, start or datetime(2000, 1, 1), unit) for period in periods]
    for number, (period, (first, last)) in enumerate(zip(periods, spans, strict=True), 1):
        place = f"{key}, entry {number}, has {in_words(period)}"
        if looks_dated(period, life):
            yield f"{place}, which would be times, but look like dates. Write dates as 2027-07-01."
        elif not first < last:
            yield f"{place}; put the earlier first."
    if key == "calendar.shutdowns":
        for j, k in itertools.combinations(range(len(periods)), 2):
            if max(spans[j][0], spans[k][0]) < min(spans[j][1], spans[k][1]):
                yield (
                    f"{key}, entries {j + 1} and {k + 1}, overlap: {in_words(periods[j])} and "
                    f"{in_words(periods[k])}. Join them, or change the dates of one."
                )


def in_practice(practice: Practice, overhaul: Overhaul, horizon: Horizon) -> Iterator[str]:
    if practice.every <= overhaul.duration:
        yield (
            f"practice.every is {practice.every:g}; it runs from one overhaul's start to the next, "
            "so it must exceed overhaul.duration."
        )
    elif horizon.min > limits.OVERHAULS * practice.every:
        yield f"practice.every is {practice.every:g}; the limit is {limits.OVERHAULS:,} overhauls."


def in_count(count: int | CountRange | None, counts: range, today: Today | None) -> Iterator[str]:
    if isinstance(count, CountRange) and count.max < count.min:
        yield f"overhaul.count.max is {count.max}; it cannot be below its min, {count.min}."
    elif count is not None and len(counts) > limits.COUNTS_IN_RANGE:
        yield f"overhaul.count spans more than {limits.COUNTS_IN_RANGE} counts; narrow the range."
    elif today and not counts:
        yield f"today.overhauls is {today.overhauls}, more than overhaul.count; raise the count."


def with_window(is_given: Callable[[str], bool]) -> Iterator[str]:
    """Report the keys that cannot go with horizon.window, since they assume that the life ends."""
    further_advice = {
        "horizon.min": "",
        "horizon.max": "",
        "overhaul.count": "",
        "requirements.min_output": "",
        "requirements.never_below_probability": ", and ask for a condition_probability",
    }
    for key in filter(is_given, further_advice):
        yield (
            f"{key} is for a life that ends, and horizon.window for a machine that runs on. "
            f"Leave one out{further_advice[key]}."
        )


def with_working_days(overhaul: Overhaul, calendar: Calendar, unit: str | None) -> Iterator[str]:
    if overhaul.states("duration"):
        yield "overhaul.working_days takes the place of overhaul.duration. Give only one."
    step, unit = calendar.step, units.calendar_unit(unit)
    if unit and step is not None and not math.isclose(step, units.day_in(unit)):
        yield "overhaul.working_days needs whole days, so leave out calendar.step."


def in_today(today: Today) -> Iterator[str]:
    if today.last_overhaul > today.time:
        yield f"today.last_overhaul is {today.last_overhaul:g}; it cannot be after today.time."
    if today.restart is not None and today.restart < today.last_overhaul:
        yield f"today.restart is {today.restart:g}; it cannot be before today.last_overhaul."
    largest = math.sqrt(today.condition_variance * today.output_variance)
    if abs(today.covariance) > largest * (1 + 1e-9):
        yield (
            f"today.covariance is {today.covariance:g}; today.condition_variance and "
            f"today.output_variance allow at most {largest:g} in size."
        )
    for name in ("condition", "output"):
        slope, most = getattr(today, f"{name}_by_wear"), getattr(today, f"{name}_variance") ** 0.5
        if abs(slope) > most * (1 + 1e-9):
            yield f"today.{name}_by_wear is {slope:g}; today.{name}_variance allows {most:g}."
