"""A schedule against the calendar, and a fleet's schedules against its resources."""

import itertools
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calendar import WEEKDAYS
from nlpmodel.scenario.sections import Calendar
from nlpmodel.scenario.times import when
from nlpmodel.values import Schedule, units


def broken_rules(scenario: Scenario, schedule: Schedule, tolerance: float) -> Iterator[str]:
    """A sentence for each rule that the scenario states and the schedule breaks."""
    faults: dict[str, list[str]] = {}
    times, tolerance = schedule.overhaul_times.tolist(), max(tolerance, 1e-13)
    jobs = zip(times, schedule.stops.tolist(), strict=True)
    for number, (at, stop) in enumerate(jobs, scenario.origin.overhauls + 1):
        for rule, fault in of_one_job(scenario, at, stop, tolerance * abs(at)).items():
            faults.setdefault(rule, []).append(
                f"Overhaul {number} starts at {when(scenario, at, 9)}, {fault}"
            )
    for at in scenario.booked_times:
        due = at < schedule.replacement or not scenario.horizon.window
        if due and not any(abs(time - at) <= tolerance * abs(at) for time in times):
            said = f"No overhaul starts at {when(scenario, at, 9)}, which overhaul.booked has"
            faults.setdefault("booked", []).append(said)
    for first_fault, *more in faults.values():
        yield f"{first_fault}{f' (and {len(more)} more like it)' if more else ''}."


def of_one_job(scenario: Scenario, at: float, stop: float, slack: float) -> dict[str, str]:
    """By rule, what is wrong with an overhaul that starts then and lasts so long."""
    calendar, date, found = scenario.calendar or Calendar(), scenario.date(at), {}
    if (step := calendar.step) and abs(at - step * round(at / step)) > slack:
        found["step"] = f"which is no multiple of calendar.step, {step:g}"
    if date and (free := _why_free(calendar, date)):
        found["weekdays"] = free
    for (first, last), period in zip(scenario.closed_times, calendar.closed or (), strict=True):
        if (at + stop > first + slack or at >= first - slack) and at < last - slack:
            found["closed"] = f"and calendar.closed allows no work from {period[0]} to {period[1]}"
    if date and (needed := scenario.overhaul.working_days):
        length = round(stop * units.seconds_in(scenario.time_unit) / 86_400)
        worked = [not _why_free(calendar, date + timedelta(days=k)) for k in range(length)]
        if sum(worked) != needed or not worked[-1]:
            found["working_days"] = "and does not end with the last of overhaul.working_days"
    return found


def _why_free(calendar: Calendar, date: datetime) -> str | None:
    if calendar.weekdays and WEEKDAYS[date.weekday()][:3] not in calendar.weekdays:
        return f"a {WEEKDAYS[date.weekday()]}, which calendar.weekdays lacks"
    return "which is one of calendar.holidays" if date.date() in (calendar.holidays or ()) else None


class Load(NamedTuple):
    """So many jobs are under way from ``start`` to ``end``."""

    start: float
    end: float
    jobs: int


def load(jobs: Iterable[tuple[float, float]], tolerance: float) -> list[Load]:
    """Counted along the time line. A job may start ``tolerance`` before another has ended."""
    held = [(start, end) for start, end in jobs if end - start > tolerance]
    events = sorted([*((start, 1) for start, _ in held), *((end, -1) for _, end in held)])
    busy = itertools.accumulate(change for _, change in events)
    spans = zip(itertools.pairwise(time for time, _ in events), busy, strict=False)
    return [Load(start, end, count) for (start, end), count in spans if end - start > tolerance]
