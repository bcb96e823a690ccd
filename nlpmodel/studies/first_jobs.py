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

_BOOKING_MARGIN = 0.25
"""No overhaul is added within this share of the run so far before a booked one."""
_SLOTS = 5_000
"""The number of calendar slots that are searched for a free one."""


class Settled(NamedTuple):
    """A machine's next job, whose time is fixed before the search."""

    time: float
    remark: Remark | None = None
    """The warning if it is overdue, with the ``risk`` until the job and a brief ``state``."""


class Diary:
    """The jobs that are fixed so far, on the fleet's clock."""

    def __init__(self, fleet: Members) -> None:
        self.fleet, self.clocks = fleet, fleet.clock_of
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
        """Return a resource that a job at ``time`` would overload, and the machines using it."""
        start, end = self.span(name, time)
        near = 1e-7 * (end - start)
        for resource in (shared for shared in self.fleet.resources if name in shared.machines):
            jobs = [job for job in self.jobs if job[2] != name and job[2] in resource.machines]
            changes = [*(job[0] for job in jobs), *resource.changes]
            for moment in [start, *(at for at in changes if start < at < end - near)]:
                busy = [whose for first, last, whose in jobs if first <= moment + near < last]
                if len(busy) >= resource.capacities(np.array([moment + near]))[0] and end > start:
                    return resource, busy
        return None

    def earliest(self, name: str) -> float | None:
        """Return the first free time for the machine's next overhaul, before any booking."""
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
    """Extend each job under way whose end is a bare date to the end of that day.

    Some systems give the first free day instead. That is taken to be meant if a booked or frozen
    job starts on it and could not otherwise.
    """
    clocks = fleet.clock_of
    booked = [(name, at) for name, machine in fleet.machines.items() for at in machine.booked_times]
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
    """Return a diary of the booked and ``frozen`` jobs, or raise with every rule they break."""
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
    if conflict := diary.in_the_way(name, at):
        resource, others = conflict
        yield f"and {resource.key} does not allow that during the job of {words.listing(others)}"


def until(scenario: Scenario, time: float) -> Verification:
    """Verify a run at full maintenance, to the end of an overhaul that starts at ``time``."""
    stop = scenario.stops(np.array([time]))
    ends, rates = np.append(time, time + stop), np.full(2, scenario.max_rate)
    return verify(
        scenario, Schedule(scenario.first_start, ends, rates, np.array([True, False]), stop)
    )


def _fails_before_overhaul(checked: Verification) -> bool:
    """Return whether the condition requirement fails before the first overhaul starts."""
    early = checked.condition.time <= checked.schedule.ends[0]
    return early and not (checked.condition.met and (checked.whole_life or checked.condition).met)


def _urgency(scenario: Scenario) -> tuple[float, float]:
    """Return a sort key: the time until the machine is due, then its relative margin."""
    risk, now = 1 - scenario.requirements.each_instant, scenario.origin
    due = outlook.of(scenario, scenario.max_rate, [risk]).times[risk]
    levels = now.condition, scenario.machine.initial_condition, scenario.value(scenario.signal.key)
    today, new, limit = map(scenario.signal.distance, levels)
    return math.inf if due is None else due - now.time, (today - limit) / (abs(new - limit) or 1)


def overdue(diary: Diary, frozen: Mapping[str, list[float]], *, jammed: bool) -> dict[str, Settled]:
    """Return the fixed first job of each overdue machine, by name.

    ``jammed`` means that there are too few free days for all that are due. Every machine then gets
    the next free day in order of urgency, up to the last one that is overdue.
    """
    machines = {n: machine for n, machine in diary.fleet.machines.items() if machine.signal.limited}
    machines = {
        n: machine
        for n, machine in machines.items()
        if machine.counts[-1] > machine.origin.overhauls
    }
    settled: dict[str, Settled] = {}
    fixed = list(diary.jobs)
    for name in sorted(machines, key=lambda name: (_urgency(machines[name]), name)):
        scenario, booked = machines[name], machines[name].booked_times[:1]
        if booked and not _fails_before_overhaul(checked := until(scenario, booked[0])):
            for violation in beyond_limits(checked.scenario, checked.restored, ROUNDOFF):
                state = f"Overdue: {name}'s booking stays."
                remark = Remark.of(About.OVERDUE, f"{state} {violation}", risk=0.0, state=state)
                settled[name] = Settled(booked[0], remark)
            continue
        time = diary.earliest(name)
        if booked and (
            time is None or _booked_soon_enough(scenario, time) or booked[0] in frozen.get(name, ())
        ):
            settled[name] = _overdue_job(name, scenario, booked[0], until(scenario, booked[0]))
        elif time is not None and _fails_before_overhaul(checked := until(scenario, time)):
            settled[name] = _overdue_job(name, scenario, time, checked)
            diary.add(name, time)
        elif time is not None and jammed:
            settled[name] = Settled(time)
            diary.add(name, time)
    diary.jobs = fixed
    late = itertools.dropwhile(lambda item: item[1].remark is None, reversed(settled.items()))
    return dict(reversed(list(late)))


def _booked_soon_enough(scenario: Scenario, earliest: float) -> bool:
    """Return whether, in a window, the next booking is soon enough to serve as the due job."""
    late = scenario.booked_times[0] - max(earliest, scenario.origin.time + _urgency(scenario)[0])
    return bool(scenario.horizon.window) and late < _BOOKING_MARGIN * scenario.run_so_far


def _overdue_job(name: str, scenario: Scenario, time: float, checked: Verification) -> Settled:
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
    message = f"{state} {job}, {when}; the risk by then is {size}."
    return Settled(time, Remark.of(About.OVERDUE, message, risk=risk, state=state))


def added_before_a_booking(name: str, scenario: Scenario, schedule: Schedule) -> Iterator[Remark]:
    """Warn where a booking is just too late, so that moving it may save a whole overhaul."""
    times, booked = schedule.overhaul_times, scenario.booked_times
    runs = np.diff(times, prepend=scenario.running_since)
    for k in range(1, len(times)):
        short_run = runs[k] < 2 * _BOOKING_MARGIN * runs[k - 1]
        if short_run and times[k] in booked and times[k - 1] not in booked:
            added, booking = (day(scenario, at, preposition=True) for at in times[k - 1 : k + 1])
            yield Remark.of(
                About.LATE_BOOKING,
                f"A booking comes too late for {name}: the plan adds an overhaul {added}, before "
                f"the one {booking}. Moving that booking may save one.",
            )
