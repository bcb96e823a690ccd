"""Checks across a scenario's keys. Each function yields a message for each conflict it finds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from nlpmodel.scenario import periods
from nlpmodel.scenario.calendar import looks_dated
from nlpmodel.scenario.sections import CountRange
from nlpmodel.values import limits, units

if TYPE_CHECKING:
    from nlpmodel.scenario.scenario import Scenario


def incomplete(asked: set[str], *, priced: bool) -> Iterator[str]:
    """Report a probability without its limit, or a limit with no probability or failure price."""
    limits = {"min_condition", "max_condition"}
    chances = {"condition_probability", "never_below_probability"}
    if asked & limits and not (asked & chances or priced):
        yield (
            "requirements.condition_probability is missing. Add it under [requirements] for "
            "each instant, or never_below_probability for the whole life; or give costs.failure."
        )
    if asked & chances and not asked & limits:
        yield (
            f"requirements.min_condition is missing, and {min(asked & chances)} needs it. For a "
            "signal that rises with wear, give max_condition."
        )
    if len(odd := {"min_output", "output_probability"} - asked) == 1:
        yield f"requirements.{min(odd)} is missing. Give min_output with output_probability."


def of(scenario: Scenario) -> Iterator[str]:
    yield from _signal_conflicts(scenario)
    yield from _time_conflicts(scenario)
    yield from _period_conflicts(scenario)
    yield from _window_conflicts(scenario)
    yield from _working_day_conflicts(scenario)
    yield from _today_conflicts(scenario)


def _signal_conflicts(scenario: Scenario) -> Iterator[str]:
    machine, asked, signal = scenario.machine, scenario.requirements, scenario.signal
    new, overhaul = machine.initial_condition, scenario.overhaul
    if scenario.costs.failure and not signal.limited:
        yield f"costs.failure is paid beyond the signal's limit, so it needs {signal.key}."
    if signal.runs_away:
        yield from _runaway_conflicts(scenario)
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
        worn = scenario.value(signal.key) if signal.runs_away else signal.worn
        least = overhaul.gain * (signal.worn if worn is None else worn) + overhaul.offset
        if signal.distance(least) > signal.distance(best):
            yield (
                f"overhaul.max_restored is {best:g}, but overhaul.gain and overhaul.offset restore "
                f"even a worn-out machine to {least:g}. Change one of them."
            )


def _runaway_conflicts(scenario: Scenario) -> Iterator[str]:
    signal, overhaul, new = scenario.signal, scenario.overhaul, scenario.machine.initial_condition
    other, limit = signal._replace(rises=not signal.rises).key, scenario.value(signal.key)
    way = "upward" if signal.rises else "downward"
    course = f"the signal runs {way} from {new:g}, away from machine.runaway_from, {signal.worn:g}"
    if scenario.states("machine.worn_condition"):
        yield "machine.runaway_from takes the place of machine.worn_condition. Give only one."
    elif new == signal.worn:
        yield f"machine.runaway_from is {new:g}; it must differ from machine.initial_condition."
    elif scenario.states(other):
        yield f"{other} is on the wrong side, since {course}. Give {signal.key}."
    elif not signal.limited:
        yield f"{signal.key} is missing. It is needed, since {course}, without end."
    elif signal.distance(limit) >= 0:
        yield f"{signal.key} is {limit:g}, which is never kept, since {course}."
    elif signal.distance(restored := overhaul.gain * limit + overhaul.offset) >= 0:
        yield (
            f"overhaul.gain and overhaul.offset restore the signal to {restored:g}, past "
            f"machine.runaway_from, {signal.worn:g}. It would then improve without end."
        )


def _time_conflicts(scenario: Scenario) -> Iterator[str]:
    horizon, count, today = scenario.horizon, scenario.overhaul.count, scenario.today
    if horizon.max is not None and horizon.max < horizon.min:
        yield f"horizon.max is {horizon.max:g}; it cannot be below horizon.min, {horizon.min:g}."
    if horizon.start and units.calendar_unit(scenario.time_unit) is None:
        state = f"is {scenario.time_unit!r}" if scenario.time_unit else "is missing"
        yield f"time_unit {state}; horizon.start needs one of: {', '.join(units.SECONDS)}."
    elif scenario.has_dates and not horizon.start:
        if not (horizon.window and units.calendar_unit(scenario.time_unit)):  # or a log may tell
            yield (
                "calendar has weekdays or dates, or an overhaul or a budget has dates or working "
                "days, so the scenario needs horizon.start and time_unit."
            )
    elif calendar := scenario.calendar:
        for period, (first, last) in zip(calendar.closed or (), scenario.closed_times, strict=True):
            if looks_dated(period, max(horizon.max or 0, horizon.min, scenario.window_end or 0)):
                yield (
                    f"calendar.closed has {first:.15g} to {last:.15g}, which would be times, but "
                    "look like dates. Write dates as in [[2027-07-01, 2027-07-28]]."
                )
            elif not first < last:
                yield f"calendar.closed has {period[0]} to {period[1]}; put the earlier first."
    if (practice := scenario.practice) and practice.every <= scenario.overhaul.duration:
        yield (
            f"practice.every is {practice.every:g}; it runs from one overhaul's start to the next, "
            "so it must exceed overhaul.duration."
        )
    elif practice and horizon.min > limits.OVERHAULS * practice.every:
        yield f"practice.every is {practice.every:g}; the limit is {limits.OVERHAULS:,} overhauls."
    if isinstance(count, CountRange) and count.max < count.min:
        yield f"overhaul.count.max is {count.max}; it cannot be below its min, {count.min}."
    elif count is not None and len(scenario.counts) > limits.COUNTS_IN_RANGE:
        yield f"overhaul.count spans more than {limits.COUNTS_IN_RANGE} counts; narrow the range."
    elif today and not scenario.counts:
        yield f"today.overhauls is {today.overhauls}, more than overhaul.count; raise the count."


def _period_conflicts(scenario: Scenario) -> Iterator[str]:
    if scenario.has_dates and not units.calendar_unit(scenario.time_unit):
        return  # _time_conflicts has reported the missing unit
    life = max(scenario.horizon.max or 0, scenario.horizon.min, scenario.window_end or 0)
    for key in ("calendar.shutdowns", "costs.budgets"):
        given = scenario.value(key) or ()
        yield from periods.faults(key, given, scenario.horizon.start, scenario.time_unit, life)


def _window_conflicts(scenario: Scenario) -> Iterator[str]:
    of_a_life = {
        "horizon.min": "",
        "horizon.max": "",
        "overhaul.count": "",
        "requirements.min_output": "",
        "requirements.never_below_probability": ", and ask for a condition_probability",
    }
    for key, more in of_a_life.items() if scenario.horizon.window else ():
        if scenario.states(key):
            yield (
                f"{key} is for a life that ends, and horizon.window for a machine that runs on. "
                f"Leave one out{more}."
            )


def _working_day_conflicts(scenario: Scenario) -> Iterator[str]:
    if not scenario.overhaul.working_days:
        return
    if scenario.states("overhaul.duration"):
        yield "overhaul.working_days takes the place of overhaul.duration. Give only one."
    step, unit = scenario.value("calendar.step"), units.calendar_unit(scenario.time_unit)
    if unit and step is not None and not math.isclose(step, units.day_in(unit)):
        yield "overhaul.working_days needs whole days, so leave out calendar.step."


def _today_conflicts(scenario: Scenario) -> Iterator[str]:
    today = scenario.today
    if today and today.last_overhaul > today.time:
        yield f"today.last_overhaul is {today.last_overhaul:g}; it cannot be after today.time."
    if today and today.restart is not None and today.restart < today.last_overhaul:
        yield f"today.restart is {today.restart:g}; it cannot be before today.last_overhaul."
    if today:
        largest = math.sqrt(today.condition_variance * today.output_variance)
        if abs(today.covariance) > largest * (1 + 1e-9):
            yield f"today.covariance is {today.covariance:g}; its variances allow {largest:g}."
        for name in ("condition", "output"):
            slope = getattr(today, f"{name}_by_wear")
            most = getattr(today, f"{name}_variance") ** 0.5
            if abs(slope) > most * (1 + 1e-9):
                yield f"today.{name}_by_wear is {slope:g}; today.{name}_variance allows {most:g}."
