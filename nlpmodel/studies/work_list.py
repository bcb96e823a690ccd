"""What a planner needs beside each job: its reason, how late it may be, and when to read again."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nlpmodel.checks.integration import MEAN_X
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Scenario
from nlpmodel.scheduling.calendar import SlotGrid
from nlpmodel.scheduling.record import FleetRecord, Job, Reason, WorkItem, is_overdue
from nlpmodel.studies import outlook
from nlpmodel.values import units

_READING_SHARE, _LEAD_DAYS = 0.8, 30
"""A machine is read again after this share of the time to its job, until under so many days are
left. In simulation that saves over half of all monthly readings, at the same cost."""


def of(
    fleet: FleetRecord, booked: Mapping[str, Sequence[float]], frozen: Mapping[str, Sequence[float]]
) -> Iterator[WorkItem]:
    """Yield the planned jobs, the soonest first. ``booked`` includes the ``frozen`` times."""
    members, clocks = fleet.workings.members, fleet.workings.members.clock_of
    for job in fleet.workings.jobs:
        if (time := job.time) is None:
            continue
        plan, name = fleet.plans[job.machine], members.position(job.machine)
        scenario, clock, late = plan.scenario, clocks[job.machine], is_overdue(fleet, job)
        place, near = job.number - scenario.origin.overhauls - 1, 1e-9 * max(time, 1)
        fixed = (
            (Reason.OVERDUE, [time] * late),
            (Reason.FROZEN, frozen.get(name, ())),
            (Reason.BOOKED, booked.get(name, ())),
        )
        rules = (reason for reason, times in fixed if any(abs(at - time) <= near for at in times))
        latest = _latest_safe(plan, place, members.forecasts.get(job.machine, scenario))
        if scenario.requirements.never_below_probability:  # any delay adds to that risk
            latest = min(time, time if latest is None else latest)
        if latest is not None and not late:
            latest = max(latest, time)  # which the verification has confirmed
        reading = read_by(plan, time) if place == 0 and name == job.machine else None
        stretch = np.flatnonzero(plan.workings.schedule.intervals == place)[-1]
        condition = plan.workings.verification.course.states[stretch, -1, MEAN_X]
        yield WorkItem(
            job._replace(reason=next(rules, _by_the_calendar(job, scenario))),
            name,
            members.kinds.get(name, ""),
            None if latest is None else clock.of(latest),
            None if reading is None else clock.of(reading),
            float(scenario.signal.value(condition)),
            scenario.value(scenario.signal.key) if scenario.signal.limited else None,
        )


def _by_the_calendar(job: Job, scenario: Scenario) -> Reason:
    """Return the scheduler's reason for the date, unless a shutdown or a closure decided it."""
    if job.in_shutdown:
        return Reason.SHUTDOWN
    if job.reason is Reason.WEAR and scenario.closed_times:
        grid = SlotGrid.of(scenario)
        if grid.nearest([job.time or 0])[0] in grid.beside_closures:
            return Reason.CLOSED
    return job.reason


def _latest_safe(plan: PlanRecord, place: int, forecast: Scenario) -> float | None:
    """Return the job's latest safe start. For the next job, that comes from the forecast."""
    scenario, schedule = plan.scenario, plan.workings.schedule
    if not scenario.signal.limited:
        return None
    if place:
        return outlook.last_safe_start(scenario, schedule, place)
    risk = 1 - scenario.requirements.each_instant
    rate = schedule.rates[schedule.intervals == 0].min()
    return outlook.of(forecast, float(rate), [risk]).times[risk]


def read_by(plan: PlanRecord, job: float) -> float | None:
    """When to read a machine whose next job is at this time; None if the job comes first."""
    scenario, schedule = plan.scenario, plan.workings.schedule
    left, unit = job - scenario.origin.time, scenario.time_unit
    longest = max(
        job - scenario.running_since, np.bincount(schedule.intervals, schedule.durations).max()
    )
    lead = longest / 2  # for runs of only a few weeks
    lead = min(_LEAD_DAYS * units.day_in(unit), lead) if units.calendar_unit(unit) else lead / 3
    return scenario.origin.time + _READING_SHARE * left if left >= lead > 0 else None
