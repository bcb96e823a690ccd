"""Check a schedule against the calendar, and count how many jobs are under way at once."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calendar import WEEKDAYS, in_words
from nlpmodel.scenario.sections import Calendar
from nlpmodel.scenario.times import day
from nlpmodel.values import Schedule, units, words


def broken_rules(scenario: Scenario, schedule: Schedule, tolerance: float) -> Iterator[str]:
    """Return a sentence for each calendar rule or booking that the schedule breaks."""
    faults = defaultdict[str, list[str]](list)
    times, tolerance = schedule.overhaul_times.tolist(), max(tolerance, 1e-13)
    when = partial(day, scenario, preposition=True, digits=9)
    jobs = zip(times, schedule.stops.tolist(), strict=True)
    for number, (start, stop) in enumerate(jobs, scenario.origin.overhauls + 1):
        for rule, fault in of_one_job(scenario, start, stop, tolerance * abs(start)).items():
            faults[rule].append(f"Overhaul {number} starts {when(start)}, {fault}")
    for booked in scenario.booked_times:
        due = booked < schedule.replacement or not scenario.horizon.window
        if due and not any(abs(time - booked) <= tolerance * abs(booked) for time in times):
            faults["booked"].append(f"No overhaul starts {when(booked)}, which overhaul.booked has")
    return (words.first_of(sentences[0], len(sentences)) for sentences in faults.values())


def of_one_job(scenario: Scenario, at: float, stop: float, slack: float) -> dict[str, str]:
    """Return the faults, by rule, of an overhaul that starts at ``at`` and lasts ``stop``."""
    calendar, date, faults = scenario.calendar or Calendar(), scenario.date(at), {}
    if (step := calendar.step) and abs(at - step * round(at / step)) > slack:
        length = units.span(step, scenario.time_unit, 6)
        faults["step"] = f"which is not on a multiple of calendar.step, {length}"
    if date and (reason := _why_day_off(calendar, date)):
        faults["weekdays"] = reason
    for (first, last), period in zip(scenario.closed_times, calendar.closed or (), strict=True):
        if (at + stop > first + slack or at >= first - slack) and at < last - slack:
            faults["closed"] = f"and calendar.closed allows no work from {in_words(period)}"
    if date and (needed := scenario.overhaul.working_days):
        days = round(stop * units.seconds_in(scenario.time_unit) / 86_400)
        worked = [not _why_day_off(calendar, date + timedelta(days=k)) for k in range(days)]
        if sum(worked) != needed or not worked[-1]:
            faults["working_days"] = "and does not end with the last of overhaul.working_days"
    return faults


def _why_day_off(calendar: Calendar, date: datetime) -> str | None:
    if calendar.weekdays and WEEKDAYS[date.weekday()][:3] not in calendar.weekdays:
        return f"a {WEEKDAYS[date.weekday()]}, which calendar.weekdays lacks"
    return "which is one of calendar.holidays" if date.date() in (calendar.holidays or ()) else None


class Load(NamedTuple):
    """A span of time, from ``start`` to ``end``, in which ``jobs`` jobs are under way."""

    start: float
    end: float
    jobs: int


def load(jobs: Iterable[tuple[float, float]], tolerance: float) -> list[Load]:
    """Count the (start, end) jobs under way over time. Overlaps up to ``tolerance`` are ignored."""
    counted = [(start, end) for start, end in jobs if end - start > tolerance]
    events = sorted([*((start, 1) for start, _ in counted), *((end, -1) for _, end in counted)])
    busy = itertools.accumulate(change for _, change in events)
    spans = zip(itertools.pairwise(time for time, _ in events), busy, strict=False)
    return [Load(start, end, count) for (start, end), count in spans if end - start > tolerance]
