"""The jobs that are fixed before any search: those that are booked, and those that are overdue.

A machine is *overdue* if it breaks its requirement before its next overhaul can start. It gets the
earliest free day, the most urgent first, and the others are planned round it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
"""A late booking serves as the due job if it is late by less than this share of the machine's time
since its last overhaul. Otherwise an overhaul is added before it."""
_SLOTS = 5_000
"""The number of calendar slots that are searched for a free one."""


class FirstJob(NamedTuple):
    """A machine's next job, whose time is fixed before the search."""

    time: float
    remark: Remark | None = None
    """The warning if it is overdue, with the ``risk`` until the job and a brief ``state``."""


def downtime(scenario: Scenario, time: float) -> float:
    """Return how long the machine stands for an overhaul that starts at ``time``."""
    return float(scenario.stops(np.array([time]))[0])


class Diary:
    """The jobs that are fixed so far. Its methods take times on the named machine's own clock."""

    def __init__(self, fleet: Members, jobs: Iterable[tuple[float, float, str]]) -> None:
        self.fleet, self.clocks, self.jobs = fleet, fleet.clock_of, list(jobs)
        """Each job is its start and end on the fleet's clock, and its machine."""

    def _span(self, name: str, time: float) -> tuple[float, float]:
        """A job that takes no time still holds its crew for one step of the calendar."""
        scenario, clock = self.fleet.machines[name], self.clocks[name]
        return clock.of(time), clock.of(time + (downtime(scenario, time) or step_of(scenario)))

    def add(self, name: str, time: float) -> None:
        self.jobs.append((*self._span(name, time), name))

    def conflict(self, name: str, time: float) -> tuple[Resource, list[str]] | None:
        """Return a resource that a job at ``time`` would overload, and the machines using it."""
        start, end = self._span(name, time)
        slack = 1e-7 * (end - start)
        for resource in (shared for shared in self.fleet.resources if name in shared.machines):
            jobs = [job for job in self.jobs if job[2] != name and job[2] in resource.machines]
            changes = [*(job[0] for job in jobs), *resource.changes]
            for moment in [start, *(t for t in changes if start < t < end - slack)]:
                busy = [other for first, last, other in jobs if first <= moment + slack < last]
                if len(busy) >= resource.capacities(np.array([moment + slack]))[0] and end > start:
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
        return next((at for at in times.tolist() if not self.conflict(name, at)), None)


def _jobs_under_way(fleet: Members) -> Iterator[tuple[float, float, str]]:
    for name, clock in fleet.clock_of.items():
        if job := under_way(fleet.machines[name]):
            yield clock.of(job[0]), clock.of(job[1]), name


def with_whole_last_days(fleet: Members) -> Members:
    """Extend each job under way whose end is a date with no time to the end of that day.

    Some work-order systems record the first free day as the end. So a job is not extended if that
    would clash with a booked or frozen job that starts on that day.
    """
    clocks = fleet.clock_of
    booked = [(name, t) for name, machine in fleet.machines.items() for t in machine.booked_times]
    for name, last_day in fleet.last_days.items():
        if (scenario := fleet.machines.get(name)) is None:
            continue
        longer = scenario.replace({"today.restart": last_day + units.day_in(scenario.time_unit)})
        extended = fleet._replace(machines={**fleet.machines, name: longer})
        diary = Diary(extended, _jobs_under_way(extended))
        for other, time in booked:
            diary.add(other, time)
        moment = clocks[name].of(last_day)
        same_day = [(other, t) for other, t in booked if math.isclose(clocks[other].of(t), moment)]
        if not any(other == name or diary.conflict(other, t) for other, t in same_day):
            fleet = extended
    return fleet


def with_the_booked(fleet: Members, frozen: Mapping[str, list[float]]) -> Diary:
    """Return a diary of the booked and ``frozen`` jobs, or raise with every rule they break."""
    diary, problems = Diary(fleet, _jobs_under_way(fleet)), []
    for name, scenario in fleet.machines.items():
        times, restart = scenario.booked_times, scenario.running_since
        whose = f" of {name}" if len(fleet.machines) > 1 else ""
        for time in times:
            key = "calendar.frozen" if time in frozen.get(name, ()) else "overhaul.booked"
            for fault in _contradictions(diary, name, time, restart):
                problems.append(
                    f"{key} holds an overhaul{whose} at {day(scenario, time)}, {fault}."
                )
            diary.add(name, time)
            restart = time + downtime(scenario, time)
        if len(times) > scenario.counts[-1] - scenario.origin.overhauls:
            problems.append(f"{name} has more in overhaul.booked than overhaul.count leaves.")
    if problems:
        raise ScenarioError("\n".join([*problems, "Change one of the rules that contradict."]))
    return diary


def _contradictions(diary: Diary, name: str, time: float, restart: float) -> Iterator[str]:
    """Yield a clause for each rule that a job breaks. The job before it ends at ``restart``."""
    scenario = diary.fleet.machines[name]
    stop = downtime(scenario, time)
    yield from calendar.of_one_job(scenario, time, stop, 1e-12 * time).values()
    if (step := step_of(scenario)) and abs(time / step - round(time / step)) > 1e-6:
        yield "and jobs start on whole steps of the calendar; calendar.step = 0 allows any time"
    if time - restart < scenario.overhaul.min_gap - 1e-12 * time:
        yield "and the last one ends less than overhaul.min_gap before that"
    if time + stop >= (scenario.horizon.max or math.inf):
        yield "and the life ends before that is over, by horizon.max"
    if conflict := diary.conflict(name, time):
        resource, others = conflict
        yield f"and {resource.key} does not allow that during the job of {words.listing(others)}"


def _run_until(scenario: Scenario, time: float) -> Verification:
    """Verify a run at full maintenance, to the end of an overhaul that starts at ``time``."""
    stop = scenario.stops(np.array([time]))
    ends, rates = np.append(time, time + stop), np.full(2, scenario.max_rate)
    schedule = Schedule(scenario.first_start, ends, rates, np.array([True, False]), stop)
    return verify(scenario, schedule)


def _fails_before_overhaul(checked: Verification) -> bool:
    """Return whether the condition requirement fails before the first overhaul starts."""
    early = checked.condition.time <= checked.schedule.ends[0]
    return early and not (checked.condition.met and (checked.whole_life or checked.condition).met)


def _urgency(scenario: Scenario) -> tuple[float, float]:
    """Return a sort key: the time until it is due, then its margin as a share of a new one's."""
    now, due = scenario.origin, outlook.due(scenario, scenario.max_rate)
    levels = now.condition, scenario.machine.initial_condition, scenario.value(scenario.signal.key)
    today, new, limit = map(scenario.signal.distance, levels)
    return math.inf if due is None else due - now.time, (today - limit) / (abs(new - limit) or 1)


def overdue(
    diary: Diary, frozen: Mapping[str, list[float]], *, jammed: bool
) -> dict[str, FirstJob]:
    """Return the fixed first job of each overdue machine, by name.

    ``jammed`` means that there are too few free days for all that are due. Every machine then gets
    the next free day in order of urgency, up to the last one that is overdue.
    """
    machines = {
        name: machine
        for name, machine in diary.fleet.machines.items()
        if machine.signal.limited and machine.counts[-1] > machine.origin.overhauls
    }
    jobs: list[tuple[str, FirstJob]] = []
    diary = Diary(diary.fleet, diary.jobs)  # a copy, so the caller's can be used again
    for name in sorted(machines, key=lambda name: (_urgency(machines[name]), name)):
        job = _first_job(diary, name, frozen.get(name, ()))
        if job and (job.remark or jammed):
            jobs.append((name, job))
            if job.time not in machines[name].booked_times:
                diary.add(name, job.time)
    while jobs and jobs[-1][1].remark is None:
        jobs.pop()
    return dict(jobs)


def _first_job(diary: Diary, name: str, frozen: Sequence[float]) -> FirstJob | None:
    """Return the earliest job that the machine can have, or None if its booking is in time."""
    scenario = diary.fleet.machines[name]
    booking = min(scenario.booked_times, default=None)
    if booking is not None:
        checked = _run_until(scenario, booking)
        if not _fails_before_overhaul(checked):
            return _booking_above_the_cap(name, booking, checked)
    time = diary.earliest(name)
    if booking is not None and (
        time is None or booking in frozen or _booked_soon_enough(scenario, time)
    ):
        return _overdue_job(name, scenario, booking, checked)
    if time is None:
        return None
    if _fails_before_overhaul(checked := _run_until(scenario, time)):
        return _overdue_job(name, scenario, time, checked)
    return FirstJob(time)


def _booking_above_the_cap(name: str, booking: float, checked: Verification) -> FirstJob | None:
    """Return the booking with a warning if it breaks overhaul.max_restored, which is waived."""
    if not (violation := next(beyond_limits(checked.scenario, checked.restored, ROUNDOFF), None)):
        return None
    state = f"Overdue: {name}'s booking stays."
    return FirstJob(
        booking, Remark.of(About.OVERDUE, f"{state} {violation}", risk=0.0, state=state)
    )


def _booked_soon_enough(scenario: Scenario, earliest: float) -> bool:
    """Return whether, in a window, the next booking is soon enough to serve as the due job."""
    late = scenario.booked_times[0] - max(earliest, scenario.origin.time + _urgency(scenario)[0])
    return bool(scenario.horizon.window) and late < _BOOKING_MARGIN * scenario.run_so_far


def _overdue_job(name: str, scenario: Scenario, time: float, checked: Verification) -> FirstJob:
    """Return the job with its warning. ``checked`` is the run until it."""
    signal, risk = scenario.signal, 1 - checked.condition.probability
    limit = f"{signal.beyond} its {signal.limit} of {words.number(scenario.value(signal.key))}"
    state = f"Overdue: {name} may be {limit} before it is overhauled."
    if _run_until(scenario, scenario.first_start).condition.probability < 0.5:
        state = f"Overdue: {name} is probably {limit} already."
    size = f"{risk:.0%}" if risk > 0.1 else f"{risk:.1%}"
    job = "It is planned for the earliest possible day"
    if time in scenario.booked_times:
        job = "Its overhaul keeps the date that was fixed"
    when = day(scenario, time, preposition=True)
    message = f"{state} {job}, {when}; the risk by then is {'over 99%' if risk > 0.99 else size}."
    return FirstJob(time, Remark.of(About.OVERDUE, message, risk=risk, state=state))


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
