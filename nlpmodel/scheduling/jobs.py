"""A fleet's jobs on one clock, and the independent count of the resources that they hold."""

from collections.abc import Iterator, Mapping

import numpy as np

from nlpmodel.checks import calendar
from nlpmodel.checks.calendar import Load
from nlpmodel.errors import SolverError
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Members
from nlpmodel.scenario.fleet import Resource, under_way
from nlpmodel.scheduling.calendar import SlotGrid, step_of
from nlpmodel.scheduling.record import Job


def counted(fleet: Members, plans: Mapping[str, PlanRecord]) -> tuple[list[Job], list[Load]]:
    """The jobs in their order, and the crews' load. Any resource that is overloaded is an error."""
    jobs = sorted(_jobs(fleet, plans), key=lambda job: job[:4])
    pairs = zip(fleet.machines.values(), fleet.clocks, strict=True)
    near = 1e-7 * min(SlotGrid.of(one).step * clock.scale for one, clock in pairs)
    crews, *_ = [_load(jobs, resource, near) for resource in fleet.resources]
    return jobs, crews


def _load(jobs: list[Job], resource: Resource, near: float) -> list[Load]:
    """Overhauls that are under way today may exceed the capacity; no planned one may."""
    jobs = [job for job in jobs if job.machine in resource.machines]
    load = calendar.load((job[:2] for job in jobs), near)
    planned = np.array([job.start for job in jobs if job.time is not None]) + near
    for span in load:
        if span.jobs > resource.capacity and ((span.start <= planned) & (planned < span.end)).any():
            raise SolverError(f"Counting the jobs finds {resource.key} broken; no plan is given.")
    return load


def _jobs(fleet: Members, plans: Mapping[str, PlanRecord]) -> Iterator[Job]:
    for (name, plan), clock in zip(plans.items(), fleet.clocks, strict=True):
        done, schedule = plan.scenario.origin.overhauls, plan.workings.schedule
        if job := under_way(plan.scenario):
            yield Job(clock.of(job[0]), clock.of(job[1]), name, done, None)
        spans = zip(schedule.overhaul_times.tolist(), schedule.stops.tolist(), strict=True)
        for number, (time, stop) in enumerate(spans, done + 1):
            end = time + (stop or step_of(plan.scenario))
            yield Job(clock.of(time), clock.of(end), name, number, time)
