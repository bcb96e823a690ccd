"""List a fleet's verified jobs on one clock, and recount crews, visits and budgets from them.

Nothing here uses the master problem's rows. The counting itself is in ``checks/``.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nlpmodel.checks import calendar, charges, mixture
from nlpmodel.checks.calendar import Load
from nlpmodel.errors import SolverError
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Members, periods
from nlpmodel.scenario.fleet import Clock, Resource, under_way
from nlpmodel.scheduling.calendar import SlotGrid, step_of
from nlpmodel.scheduling.record import FleetRecord, Job, Reason, SiteSchedule, is_overdue
from nlpmodel.values import About, Remark, Schedule, Work, words


def counted(
    fleet: Members,
    plans: Mapping[str, PlanRecord],
    raised: Mapping[int, float],
    reasons: Mapping[str, Sequence[Reason]],
) -> SiteSchedule:
    """Return the site's schedule. Raise SolverError if a resource or a budget is exceeded.

    ``raised`` maps the index of each budget that overdue machines overrun to the spending allowed.
    ``reasons`` has one reason for each job of a machine, or none if it shares nothing.
    """
    jobs = _with_visits(fleet, sorted(_jobs(fleet, plans, reasons), key=lambda job: job[:4]))
    pairs = zip(fleet.machines.values(), fleet.clocks, strict=True)
    near = 1e-7 * min(SlotGrid.of(scenario).step * clock.scale for scenario, clock in pairs)
    crews, *_ = [_load(jobs, resource, near) for resource in fleet.resources]

    # The budgets' dates are converted on the first machine's clock.
    costs, first = fleet.base.costs, plans[next(iter(fleet.machines))].scenario
    scale, shift = fleet.clocks[0]
    starts = np.array([(job.start - shift) / scale for job in jobs])
    paid = np.array([job.price + job.setup for job in jobs])
    start, unit = first.horizon.start, first.time_unit
    uses = list(charges.uses(costs.budgets or (), starts, paid, start, unit))
    for index, use in enumerate(uses):
        allowed = raised[index] + fleet.extra_within(use.budget) if index in raised else 0.0
        if use.overrun and use.planned > allowed * (1 + 1e-9):
            fault = charges.overrun_in_words(use, fleet.base.currency)
            raise SolverError(f"Counting the jobs finds a budget broken; no plan is given. {fault}")

    today, visiting = fleet.today, [job for job in jobs if job.visit is not None]
    discounts = [math.exp(-costs.discount_rate * (job.start - today)) for job in visiting]
    shared = sum(job.setup * discount for job, discount in zip(visiting, discounts, strict=True))
    return SiteSchedule(fleet, jobs, crews, uses, float(shared), costs.setup * sum(discounts))


def _load(jobs: list[Job], resource: Resource, near: float) -> list[Load]:
    """Return a resource's load. Only jobs already under way may exceed its capacity."""
    jobs = [job for job in jobs if job.machine in resource.machines]
    load = calendar.load((job[:2] for job in jobs), near)
    starts, ends = np.reshape([job[:2] for job in jobs if job.time is not None], (-1, 2)).T
    for span in load:
        inside = (time for time in resource.changes if span.start < time < span.end - near)
        moments = np.array([span.start, *inside]) + near
        planned = ((starts[:, None] <= moments) & (moments < ends[:, None])).any(axis=0)
        if (planned & (span.jobs > resource.capacities(moments))).any():
            raise SolverError(
                f"The best plan found breaks {resource.key} in the independent check, so none is "
                "given."
            )
    return load


def _jobs(
    fleet: Members, plans: Mapping[str, PlanRecord], reasons: Mapping[str, Sequence[Reason]]
) -> Iterator[Job]:
    for name, clock in fleet.clock_of.items():
        plan, why = plans[name], iter(reasons.get(name, ()))
        done, schedule = plan.scenario.origin.overhauls, plan.workings.schedule
        if span := under_way(plan.scenario):
            yield Job(clock.of(span[0]), clock.of(span[1]), name, done, None)
        in_shutdown = charges.in_shutdowns(plan.scenario, schedule)[0].tolist()
        for k, time in enumerate(schedule.overhaul_times.tolist()):
            end = time + (float(schedule.stops[k]) or step_of(plan.scenario))
            price = float(plan.workings.verification.prices[k])
            job = Job(clock.of(time), clock.of(end), name, done + k + 1, time, price)
            yield job._replace(in_shutdown=in_shutdown[k], reason=next(why, Reason.WEAR))
        if name in fleet.replacements:
            yield _replacement(fleet, name, plan, clock)


def _replacement(fleet: Members, name: str, plan: PlanRecord, clock: Clock) -> Job:
    """Return the replacement job, which starts where the old machine's plan ends."""
    time, price, *_ = fleet.replacements[name]
    scenario, checked = plan.scenario, plan.workings.verification
    stops = scenario.stops(np.array([time]))
    ends = np.append(time, time + stops)
    only_this_job = Schedule(time, ends, np.zeros(2), np.array([True, False]), stops)
    inside, stop = bool(charges.in_shutdowns(scenario, only_this_job)[0][0]), float(stops[0])
    worn = checked.course.condition[np.array([-1])]
    risk = mixture.below(worn.mean, worn.variance, checked.condition.floor)
    end, number = time + (stop or step_of(scenario)), scenario.origin.overhauls + plan.overhauls + 1
    return Job(clock.of(time), clock.of(end), name, number, time, price)._replace(
        in_shutdown=inside,
        work=Work.REPLACEMENT,
        downtime=scenario.costs.downtime * stop * (not inside),
        failure=scenario.costs.failure * float(risk[0]),
    )


def _with_visits(fleet: Members, jobs: list[Job]) -> list[Job]:
    """Give each job its visit's number, and the first job of each visit the set-up."""
    if not (setup := fleet.base.costs.setup):
        return jobs
    paying = [k for k, job in enumerate(jobs) if job.time is not None and not job.in_shutdown]
    start, unit = fleet.start, fleet.time_unit
    days = (charges.day_of(jobs[k].start, start, unit) for k in paying)
    visits = charges.visits(days, fleet.base.value("calendar.visit") or 1)
    for k, visit, before in zip(paying, visits, [-1, *visits], strict=False):
        jobs[k] = jobs[k]._replace(visit=visit + 1, setup=setup * (visit != before))
    return jobs


def overruns(workings: SiteSchedule) -> Iterator[Remark]:
    """Yield a warning for each budget that overdue machines overrun."""
    currency = workings.members.base.currency
    for use in workings.budgets:
        if use.overrun:
            over, limit = (words.money(x, currency, 7) for x in (use.overrun, use.budget.limit))
            yield Remark.of(
                About.OVER_BUDGET,
                f"The budget of {limit} from {periods.in_words(use.budget)} is overrun by {over}. "
                "Overdue machines cannot wait, and no plan was found that spends less. "
                "Raise the budget to cover them.",
            )


def overrun_beyond_the_overdue(fleet: FleetRecord) -> bool:
    """Return whether a budget is too small even without the overdue machines' jobs."""
    members = fleet.workings.members
    late = [job for job in fleet.workings.jobs if is_overdue(fleet, job)]
    for use in fleet.workings.budgets:
        first, last = members.times_of(use.budget)
        excused = sum(job.price + job.setup for job in late if first <= job.start < last)
        if use.overrun > excused * (1 + 1e-9):
            return True
    return False
