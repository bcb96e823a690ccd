"""The jobs that are settled before any search: those that are booked, and those that are overdue.

A machine is *overdue* if it breaks its requirement before its next overhaul can start. It gets the
earliest free day, the most urgent first, and the others are planned round it.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import Verification, calendar, verify
from nlpmodel.checks.chances import ROUNDOFF
from nlpmodel.checks.verification import beyond_limits
from nlpmodel.errors import ScenarioError
from nlpmodel.scenario import Members, Scenario
from nlpmodel.scenario.fleet import Resource, under_way
from nlpmodel.scenario.times import day
from nlpmodel.scheduling.calendar import SlotGrid, step_of
from nlpmodel.studies import outlook
from nlpmodel.values import Schedule, units, words
from nlpmodel.values.remarks import About, Remark

_NEAR = 0.25
"""As a share of the run so far. No overhaul is added so shortly before a booked one."""
_SLOTS = 5_000
"""How far to look for a free one."""


class Settled(NamedTuple):
    """A machine's next job, whose time is fixed before the search."""

    time: float
    remark: Remark | None = None
    """If the machine is overdue. Its values are the ``risk`` until then, and a brief ``state``."""


class Diary:
    """The jobs that are fixed so far, on the fleet's clock."""

    def __init__(self, fleet: Members) -> None:
        self.fleet, self.clocks = fleet, dict(zip(fleet.machines, fleet.clocks, strict=True))
        self.jobs: list[tuple[float, float, str]] = []
        for name, scenario in fleet.machines.items():
            if job := under_way(scenario):
                start, end = map(self.clocks[name].of, job)
                self.jobs.append((start, end, name))

    def span(self, name: str, time: float) -> tuple[float, float]:
        scenario, clock = self.fleet.machines[name], self.clocks[name]
        held = float(scenario.stops(np.array([time]))[0]) or step_of(scenario)
        return clock.of(time), clock.of(time + held)

    def add(self, name: str, time: float) -> None:
        self.jobs.append((*self.span(name, time), name))

    def in_the_way(self, name: str, time: float) -> tuple[Resource, list[str]] | None:
        """A resource that a job then would overload, and the other machines that hold it."""
        start, end = self.span(name, time)
        near = 1e-7 * (end - start)
        for resource in (one for one in self.fleet.resources if name in one.machines):
            jobs = [job for job in self.jobs if job[2] != name and job[2] in resource.machines]
            changes = [*(job[0] for job in jobs), *resource.changes]
            for moment in [start, *(at for at in changes if start < at < end - near)]:
                busy = [whose for first, last, whose in jobs if first <= moment + near < last]
                if len(busy) >= resource.capacities(np.array([moment + near]))[0] and end > start:
                    return resource, busy
        return None

    def earliest(self, name: str) -> float | None:
        """A free time for its next overhaul, before any that is booked."""
        scenario = self.fleet.machines[name]
        grid, gap = SlotGrid.of(scenario), scenario.overhaul.min_gap
        first = max(scenario.running_since + gap, scenario.first_start)
        times = grid.times(grid.slots(first, first + _SLOTS * grid.step))
        if grid.free:  # it may start at once, or just as another job ends
            clock = self.clocks[name]
            ends = ((end - clock.shift) / clock.scale for _, end, _ in self.jobs)
            more = np.array([first, *(end for end in ends if end > first)])
            times = np.union1d(more[grid.allows(more)], times)
        last = min([*scenario.booked_times, scenario.horizon.max or math.inf])
        times = times[times + scenario.stops(times) + gap <= last]
        return next((at for at in times.tolist() if not self.in_the_way(name, at)), None)


def with_whole_last_days(fleet: Members) -> Members:
    """A job under way whose end is a bare date holds its machine and its crew for all that day.

    Some systems give the first free day instead. That is taken to be meant if a booked or frozen
    job starts on it and could not otherwise.
    """
    clocks = fleet.clock_of
    booked = [(name, at) for name, one in fleet.machines.items() for at in one.booked_times]
    for name, last in fleet.last_days.items():
        if (scenario := fleet.machines.get(name)) is None:
            continue
        longer = scenario.replace({"today.restart": last + units.day_in(scenario.time_unit)})
        diary = Diary(held := fleet._replace(machines={**fleet.machines, name: longer}))
        for other, at in booked:
            diary.add(other, at)
        then = (
            job for job in booked if math.isclose(clocks[job[0]].of(job[1]), clocks[name].of(last))
        )
        if not any(other == name or diary.in_the_way(other, at) for other, at in then):
            fleet = held
    return fleet


def with_the_booked(fleet: Members, frozen: Mapping[str, list[float]]) -> Diary:
    """The error names every rule that a booked or ``frozen`` job contradicts."""
    diary, problems = Diary(fleet), []
    for name, scenario in fleet.machines.items():
        times = scenario.booked_times
        restarts = np.append(scenario.running_since, times + scenario.stops(np.array(times)))
        for at, restart, end in zip(times, restarts, restarts[1:], strict=False):
            key = "calendar.frozen" if at in frozen.get(name, ()) else "overhaul.booked"
            faults = _contradictions(diary, name, at, restart, end)
            whose = f" of {name}" * (len(fleet.machines) > 1)
            problems += [
                f"{key} holds an overhaul{whose} at {day(scenario, at)}, {f}." for f in faults
            ]
            diary.add(name, at)
        if len(times) > scenario.counts[-1] - scenario.origin.overhauls:
            problems.append(f"{name} has more in overhaul.booked than overhaul.count leaves.")
    if problems:
        raise ScenarioError("\n".join([*problems, "Change one of the rules that contradict."]))
    return diary


def _contradictions(
    diary: Diary, name: str, at: float, restart: float, end: float
) -> Iterator[str]:
    scenario = diary.fleet.machines[name]
    yield from calendar.of_one_job(scenario, at, end - at, 1e-12 * at).values()
    if (step := step_of(scenario)) and abs(at / step - round(at / step)) > 1e-6:
        yield "and jobs start on whole steps of the calendar; calendar.step = 0 allows any time"
    if at - restart < scenario.overhaul.min_gap - 1e-12 * at:
        yield "and the last one ends less than overhaul.min_gap before that"
    if end >= (scenario.horizon.max or math.inf):
        yield "and the life ends before that is over, by horizon.max"
    if found := diary.in_the_way(name, at):
        resource, others = found
        yield f"and {resource.key} does not allow that during the job of {words.listing(others)}"


def until(scenario: Scenario, time: float) -> Verification:
    """With full maintenance, to the end of an overhaul that starts then."""
    stop = scenario.stops(np.array([time]))
    ends, rates = np.append(time, time + stop), np.full(2, scenario.max_rate)
    return verify(
        scenario, Schedule(scenario.first_start, ends, rates, np.array([True, False]), stop)
    )


def _breaks(checked: Verification) -> bool:
    """Before that overhaul, and not by what the overhaul leaves."""
    early = checked.condition.time <= checked.schedule.ends[0]
    return early and not (checked.condition.met and (checked.whole_life or checked.condition).met)


def _urgency(scenario: Scenario) -> tuple[float, float]:
    """The time that it has left, and then how far it is from its limit."""
    risk, now = 1 - scenario.requirements.each_instant, scenario.origin
    due = outlook.of(scenario, scenario.max_rate, [risk]).times[risk]
    levels = now.condition, scenario.machine.initial_condition, scenario.value(scenario.signal.key)
    today, new, limit = map(scenario.signal.distance, levels)
    return math.inf if due is None else due - now.time, (today - limit) / (abs(new - limit) or 1)


def overdue(diary: Diary, frozen: Mapping[str, list[float]], *, jammed: bool) -> dict[str, Settled]:
    """By machine. If the fleet is ``jammed``, there are too few free days for all that are due.

    Every machine then takes its turn, up to the last that is too late.
    """
    machines = {n: one for n, one in diary.fleet.machines.items() if one.signal.limited}
    machines = {n: one for n, one in machines.items() if one.counts[-1] > one.origin.overhauls}
    found: dict[str, Settled] = {}
    fixed = list(diary.jobs)
    for name in sorted(machines, key=lambda name: (_urgency(machines[name]), name)):
        scenario, booked = machines[name], machines[name].booked_times[:1]
        if booked and not _breaks(checked := until(scenario, booked[0])):
            for said in beyond_limits(checked.scenario, checked.restored, ROUNDOFF):
                state = f"Overdue: {name}'s booking stays."
                remark = Remark.of(About.OVERDUE, f"{state} {said}", risk=0.0, state=state)
                found[name] = Settled(booked[0], remark)
            continue
        time = diary.earliest(name)
        if booked and (time is None or _near(scenario, time) or booked[0] in frozen.get(name, ())):
            found[name] = _too_late(name, scenario, booked[0], until(scenario, booked[0]))
        elif time is not None and _breaks(checked := until(scenario, time)):
            found[name] = _too_late(name, scenario, time, checked)
            diary.add(name, time)
        elif time is not None and jammed:
            found[name] = Settled(time)
            diary.add(name, time)
    diary.jobs = fixed
    late = itertools.dropwhile(lambda item: item[1].remark is None, reversed(found.items()))
    return dict(reversed(list(late)))


def _near(scenario: Scenario, earliest: float) -> bool:
    """In a routine: whether its next booking comes so soon after it is due as to be its job."""
    late = scenario.booked_times[0] - max(earliest, scenario.origin.time + _urgency(scenario)[0])
    return bool(scenario.horizon.window) and late < _NEAR * scenario.run_so_far


def _too_late(name: str, scenario: Scenario, time: float, checked: Verification) -> Settled:
    signal, risk = scenario.signal, 1 - checked.condition.probability
    today = 1 - until(scenario, scenario.first_start).condition.probability
    limit = f"{signal.beyond} its {signal.limit} of {words.number(scenario.value(signal.key))}"
    size = "over 99%" if risk > 0.99 else f"{risk:.0%}" if risk > 0.1 else f"{risk:.1%}"
    state = (
        f"is probably {limit} already" if today > 0.5 else f"may be {limit} before it is overhauled"
    )
    job = "It is booked as early as can be"
    if time in scenario.booked_times:
        job = "Its overhaul is booked or frozen, and stays"
    when = day(scenario, time, preposition=True)
    state = f"Overdue: {name} {state}."
    said = f"{state} {job}, {when}; the risk by then is {size}."
    return Settled(time, Remark.of(About.OVERDUE, said, risk=risk, state=state))


def added_before_a_booking(name: str, scenario: Scenario, schedule: Schedule) -> Iterator[Remark]:
    """Where a booking comes a little too late, moving it would save a whole overhaul."""
    times, booked = schedule.overhaul_times, scenario.booked_times
    runs = np.diff(times, prepend=scenario.running_since)
    for k in range(1, len(times)):
        if times[k] in booked and times[k - 1] not in booked and runs[k] < 2 * _NEAR * runs[k - 1]:
            yield (
                Remark.of(
                    About.LATE_BOOKING,
                    f"A booking comes too late for {name}: the plan adds an overhaul "
                    f"{day(scenario, times[k - 1], preposition=True)}, before the one "
                    f"{day(scenario, times[k], preposition=True)}. Moving that booking may save "
                    "one.",
                )
            )
