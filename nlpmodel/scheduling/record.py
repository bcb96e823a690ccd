"""Define the result of planning a fleet: each machine's plan, and all jobs in order of time."""

import math
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from nlpmodel.checks.calendar import Load
from nlpmodel.checks.charges import Use
from nlpmodel.model.costs import annuity
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Members, Scenario
from nlpmodel.values import BesidePractice, Work


class Reason(StrEnum):
    """Why a job has its date."""

    WEAR = "wear"
    BOOKED = "booked"
    FROZEN = "frozen"
    OVERDUE = "overdue"
    VISIT = "a shared visit"
    SHUTDOWN = "the shutdown"
    CREWS = "the crews"
    APART = "the standby pair"
    BUDGET = "the budget"
    CLOSED = "the closed period"
    KEPT = "the last plan"


class Job(NamedTuple):
    """An overhaul or replacement, holding a crew from ``start`` to ``end`` on the fleet's clock."""

    start: float
    end: float
    machine: str
    number: int
    time: float | None
    """This is the start on the machine's own clock, or None if the job is already under way."""
    price: float = 0.0
    setup: float = 0.0
    """Price and set-up are not discounted. The first job of a visit pays the set-up."""
    visit: int | None = None
    """This is the visit's number. It is None if there are no set-ups, or in a shutdown."""
    in_shutdown: bool = False
    reason: Reason = Reason.WEAR
    work: Work = Work.OVERHAUL
    downtime: float = 0.0
    failure: float = 0.0
    """These two expected costs are set for a replacement, which no machine's own plan holds."""


class Change(NamedTuple):
    """A job that is new, moved or dropped. Its times are on the machine's own clock."""

    machine: str
    before: float | None
    now: float | None
    reason: str

    @property
    def kind(self) -> str:
        return "new" if self.before is None else "dropped" if self.now is None else "moved"


class WorkItem(NamedTuple):
    """A planned job as the work list has it. Its times are on the fleet's clock."""

    job: Job
    machine: str
    """This is the user's name for the machine. After a replacement, ``job`` has the new one's."""
    kind: str
    """This is the kind of machine, such as "pumps", or "" if the fleet has no kinds."""
    latest_safe: float | None
    """The latest start that keeps the requirement, given the earlier jobs; None if unlimited."""
    read_by: float | None
    """The machine's condition should be measured again by this time."""
    condition: float
    """This is the mean condition expected just before the job."""
    limit: float | None


class Advice(NamedTuple):
    """Whether to keep a machine, or to replace it at a job."""

    price: float
    break_even: float
    """Replacing it at its next job pays below this price."""
    service_life: float
    """The new machine's price is spread over at most this time."""
    job: int | None
    """This many overhauls come before the first job at which replacing pays, if any does."""


class SiteSchedule(NamedTuple):
    """The jobs of all machines, with the crews' load and the use of the budgets."""

    members: Members
    jobs: list[Job]
    load: list[Load]
    budgets: list[Use]
    setup_cost: float
    setups_unshared: float
    """These are discounted to today: the set-ups as planned, and if no job shared its visit."""
    costs_alone: Mapping[str, float] = {}
    changes: list[Change] | None = None
    """These are the differences from a previous plan, if there is one."""
    done: int = 0
    """The log shows this many of that plan's jobs."""
    calendar: bytes | None = None
    """This is the previous plan's calendar file."""
    looks_until: float | None = None
    """With a window, the search has looked ahead to this time on the fleet's clock."""
    work_list: Sequence[WorkItem] = ()
    advice: Mapping[str, Advice] = {}
    """Each machine that has a costs.replacement gets advice."""
    fits: Mapping[str, Any] = {}
    """Each kind of machine whose scenario had no rate has the record of its fit here."""

    @property
    def fit(self) -> Any:
        """Return the fit of a fleet that has no kinds, or None."""
        return self.fits.get("")

    def replacement_parts(self, machines: Container[str] | None = None) -> dict[str, float]:
        """Return the discounted cost of the replacements by part, for all or some ``machines``."""
        parts = Counter[str]()
        for job in self.jobs:
            if job.work is Work.REPLACEMENT and (machines is None or job.machine in machines):
                scenario = self.members.machines[job.machine]
                elapsed = (job.time or 0) - scenario.origin.time
                discount = math.exp(-scenario.costs.discount_rate * elapsed)
                costs = {"replacement": job.price, "downtime": job.downtime, "failure": job.failure}
                parts.update({name: discount * cost for name, cost in costs.items() if cost})
        return dict(parts)


@dataclass(frozen=True, eq=False, repr=False)
class FleetRecord:
    plans: Mapping[str, PlanRecord]
    """Each machine has a verified plan. One that is replaced has its plan until then, and the new
    machine has the rest, under a name such as "P1 (new)"."""
    crews: int
    cost_alone: float
    """This is the cost of the best plans found with nothing shared: no crews, budgets or visits."""
    lower_bound: float | None
    """No plan costs less. It is None where that is not proven."""
    saving_with_one_more_crew: float
    warnings: tuple[str, ...]
    workings: SiteSchedule
    estimated_bound: float | None = None
    """This replaces ``lower_bound`` where the bound rests on approximate costs."""
    saving_from_shared_visits: float | None = None
    saving_from_shutdowns: float | None = None
    saving_with_more_budget: float | None = None
    """These compare with the best plans found with a set-up for each job, no shutdown, and budgets
    10% higher. Each is None if the scenario has no such thing, or no such plan was found."""
    cost_of_bookings: float | None = None
    cost_of_crews: float | None = None
    cost_of_budgets: float | None = None
    """These compare with the best plans found with no booked or frozen job, with unlimited crews
    and no machines kept apart, and with no budget. With set-ups or budgets, the crews' figure takes
    a further search, which is run only for a scenario with a practice."""

    @property
    def scenario(self) -> Scenario:
        return self.workings.members.base

    @property
    def overdue(self) -> dict[str, float]:
        """Return the risk of each machine that breaks a requirement before its next job."""
        late = ((name, plan) for name, plan in self.plans.items() if plan.workings.overdue)
        return {name: 1 - plan.min_condition_probability for name, plan in late}

    @property
    def cost(self) -> float:
        shared = self.setup_cost + sum(self.workings.replacement_parts().values())
        return sum(plan.cost for plan in self.plans.values()) + shared

    @property
    def setup_cost(self) -> float:
        """Return the visits' set-up cost, which is part of ``cost`` but of no machine's plan."""
        return self.workings.setup_cost

    @property
    def practice(self) -> BesidePractice | None:
        """Compare today's practice with this plan, over the machines that have a ``practice``.

        The practice is the user's fixed overhaul period. It ignores the crew limit, pays a set-up
        for each job, and is charged for the same replacements as the plan.
        """
        compared = {name: usual for name, plan in self.plans.items() if (usual := plan.practice)}
        if not compared:
            return None
        today, planned, violations = Counter[str](), Counter[str](), list[str]()
        for name, usual in compared.items():
            today.update(usual.cost_parts)
            planned.update(self.plans[name].cost_parts)
            violations += [f"{name}: {text}" for text in usual.violations]
        for parts in (today, planned):
            parts.update(self.workings.replacement_parts(compared))
        if setup := self.scenario.costs.setup:
            visiting = [job.machine in compared for job in self.workings.jobs if job.visit]
            planned.update({"setup": self.setup_cost * sum(visiting) / max(len(visiting), 1)})
            today.update({"setup": setup * sum(_usual_jobs(self.plans[name]) for name in compared)})
        return BesidePractice.of(dict(today), dict(planned), violations)


def _usual_jobs(plan: PlanRecord) -> float:
    """Return the discounted number of overhauls that today's practice has in the plan's time."""
    scenario, length = plan.scenario, plan.replacement - plan.scenario.origin.time
    assert scenario.practice
    rate, cycles = scenario.costs.discount_rate, length / scenario.practice.every
    jobs = cycles if scenario.horizon.window else max(cycles - 1, 0)  # a life ends with no job
    return jobs * (annuity(rate, length) / length if length else 1)


def is_overdue(fleet: FleetRecord, job: Job) -> bool:
    """Return whether this is the next job of an overdue machine."""
    plan = fleet.plans[job.machine]
    return plan.workings.overdue and job.number == plan.scenario.origin.overhauls + 1


def broken_lives(fleet: FleetRecord) -> list[str]:
    """Return the overdue machines planned over a whole life. In a window, overdue is normal."""
    return [name for name in fleet.overdue if not fleet.plans[name].scenario.horizon.window]
