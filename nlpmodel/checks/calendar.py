"""A schedule against the calendar, and a fleet's schedules against its resources."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calendar import WEEKDAYS
from nlpmodel.scenario.times import when
from nlpmodel.values import Schedule


def broken_rules(scenario: Scenario, schedule: Schedule, tolerance: float) -> Iterator[str]:
    """A sentence for each rule that the scenario states and the schedule breaks."""
    calendar = scenario.calendar
    assert calendar
    faults: dict[str, list[str]] = {}
    closed, step = scenario.closed_times, calendar.step
    for number, at in enumerate(schedule.overhaul_times.tolist(), scenario.origin.overhauls + 1):
        slack, found = max(tolerance, 1e-13) * abs(at), {}
        if step and abs(at - step * round(at / step)) > slack:
            found["step"] = f"which is no multiple of calendar.step, {step:g}"
        date = scenario.date(at)
        if calendar.weekdays and date and WEEKDAYS[date.weekday()][:3] not in calendar.weekdays:
            found["weekdays"] = f"a {WEEKDAYS[date.weekday()]}, which calendar.weekdays lacks"
        for (first, last), period in zip(closed, calendar.closed or (), strict=True):
            begun = at + schedule.downtime > first + slack or at >= first - slack
            if begun and at < last - slack:
                found["closed"] = (
                    f"and calendar.closed allows no work from {period[0]} to {period[1]}"
                )
        for rule, fault in found.items():
            faults.setdefault(rule, []).append(
                f"Overhaul {number} starts at {when(scenario, at, 9)}, {fault}"
            )
    for first_fault, *more in faults.values():
        yield f"{first_fault}{f' (and {len(more)} more like it)' if more else ''}."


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
