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
"""The next reading is due after this share of the time to the job, so in 80 days for a job in 100.
None is due within ``_LEAD_DAYS`` of the job. In simulation that takes under half as many readings
as a monthly routine, at the same cost."""


def of(
    fleet: FleetRecord, machines: Mapping[str, Scenario], frozen: Mapping[str, Sequence[float]]
) -> Iterator[WorkItem]:
    """Yield the planned jobs, the soonest first. ``machines`` have their ``frozen`` jobs booked."""
    members, clocks = fleet.workings.members, fleet.workings.members.clock_of
    for job in fleet.workings.jobs:
        if (time := job.time) is None:
            continue
        plan, name = fleet.plans[job.machine], members.position(job.machine)
        scenario, clock = plan.scenario, clocks[job.machine]
        index = job.number - scenario.origin.overhauls - 1  # among this machine's planned jobs
        reason = Reason.OVERDUE
        latest = _latest_safe(plan, index, members.forecasts.get(job.machine, scenario))
        if scenario.requirements.never_below_probability:  # any delay adds to that risk
            latest = time if latest is None else min(time, latest)
        if not is_overdue(fleet, job):
            reason = _reason(job, scenario, machines[name].booked_times, frozen.get(name, ()))
            latest = None if latest is None else max(latest, time)  # the job's own time is verified
        reading = _read_by(plan, time) if index == 0 and name == job.machine else None
        stretch = np.flatnonzero(plan.workings.schedule.intervals == index)[-1]
        condition = plan.workings.verification.course.states[stretch, -1, MEAN_X]
        yield WorkItem(
            job._replace(reason=reason),
            name,
            members.kinds.get(name, ""),
            None if latest is None else clock.of(latest),
            None if reading is None else clock.of(reading),
            float(scenario.signal.value(condition)),
            scenario.value(scenario.signal.key) if scenario.signal.limited else None,
        )


def _reason(
    job: Job, scenario: Scenario, booked: Sequence[float], frozen: Sequence[float]
) -> Reason:
    """Return the rule that decided the job's date, or else the scheduler's reason for it."""
    time = job.time or 0.0
    for reason, fixed in ((Reason.FROZEN, frozen), (Reason.BOOKED, booked)):
        if any(abs(other - time) <= 1e-9 * max(time, 1) for other in fixed):
            return reason
    if job.in_shutdown:
        return Reason.SHUTDOWN
    if job.reason is Reason.WEAR and scenario.closed_times:
        grid = SlotGrid.of(scenario)
        if grid.nearest([time])[0] in grid.beside_closures:
            return Reason.CLOSED
    return job.reason


def _latest_safe(plan: PlanRecord, index: int, forecast: Scenario) -> float | None:
    """Return the job's latest safe start. For the next job, that comes from the forecast."""
    scenario, schedule = plan.scenario, plan.workings.schedule
    if not scenario.signal.limited:
        return None
    if index:
        return outlook.last_safe_start(scenario, schedule, index)
    return outlook.due(forecast, float(schedule.rates[schedule.intervals == 0].min()))


def _read_by(plan: PlanRecord, job: float) -> float | None:
    """Return when to read a machine whose next job is at this time; None if that is too near."""
    scenario, schedule = plan.scenario, plan.workings.schedule
    left, unit = job - scenario.origin.time, scenario.time_unit
    runs = np.bincount(schedule.intervals, schedule.durations)
    lead = max(job - scenario.running_since, runs.max()) / 2  # for runs of only a few weeks
    lead = min(_LEAD_DAYS * units.day_in(unit), lead) if units.calendar_unit(unit) else lead / 3
    return scenario.origin.time + _READING_SHARE * left if left >= lead > 0 else None
