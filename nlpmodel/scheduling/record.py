"""A fleet's plan as the solver leaves it: each machine's own, and the jobs in their order."""

import math
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from nlpmodel.checks.calendar import Load
from nlpmodel.checks.charges import Use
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
    """One overhaul or replacement. It holds a crew from ``start`` to ``end``, on the fleet's
    clock."""

    start: float
    end: float
    machine: str
    number: int
    time: float | None
    """Its start on the machine's own clock; None for one that is under way already."""
    price: float = 0.0
    setup: float = 0.0
    """What it is charged, with no discounting. The first job of a visit has its set-up."""
    visit: int | None = None
    """The number of its visit; None with no set-ups, and in a shutdown."""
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
    """The user's name for it; after a replacement, ``job`` has the new machine's."""
    kind: str
    latest_safe: float | None
    """The last start that keeps the requirement, given the earlier jobs; None if any start does."""
    read_by: float | None
    condition: float
    limit: float | None


class Advice(NamedTuple):
    """Whether to keep a machine, or to replace it at a job."""

    price: float
    break_even: float
    """Replacing it at its next job pays below this price."""
    service_life: float
    """The longest time over which the new machine's price is spread."""
    job: int | None
    """How many overhauls come before the first job at which replacing it pays, if any does."""


class SiteSchedule(NamedTuple):
    members: Members
    jobs: list[Job]
    load: list[Load]
    budgets: list[Use]
    setup_cost: float
    setups_unshared: float
    """Discounted to today: the visits' set-ups, and one for each job that is in a visit."""
    costs_alone: Mapping[str, float] = {}
    changes: list[Change] | None = None
    """Against a previous plan, if there is one."""
    done: int = 0
    """How many of that plan's jobs the log shows."""
    calendar: bytes | None = None
    """That plan's calendar file."""
    looks_until: float | None = None
    """With a window: how far the search has looked ahead, on the fleet's clock."""
    work_list: Sequence[WorkItem] = ()
    advice: Mapping[str, Advice] = {}
    """For each machine that has a costs.replacement."""
    fits: Mapping[str, Any] = {}
    """By kind, the record of the fit of each scenario that had no rate."""

    @property
    def fit(self) -> Any:
        """That of a plain fleet."""
        return self.fits.get("")


@dataclass(frozen=True, eq=False, repr=False)
class FleetRecord:
    plans: Mapping[str, PlanRecord]
    """By machine. Each has passed the verification. One that is replaced has its plan until then,
    and the new machine has the rest, under a name such as "P1 (new)"."""
    crews: int
    cost_alone: float
    """Of the best plans found with crews unlimited."""
    lower_bound: float | None
    """No plan costs less. None where that is not proven."""
    saving_with_one_more_crew: float
    warnings: tuple[str, ...]
    workings: SiteSchedule
    estimated_bound: float | None = None
    """In place of ``lower_bound``, where it rests on costs that are only approximate."""
    saving_from_shared_visits: float | None = None
    saving_from_shutdowns: float | None = None
    saving_with_more_budget: float | None = None
    """Against the best plans found with a set-up for each job, with no shutdown, and with each
    budget 10% higher. None where the scenario has no such thing, or no such plan was found."""
    cost_of_bookings: float | None = None
    cost_of_crews: float | None = None
    cost_of_budgets: float | None = None
    """Against the best plans found with no booked or frozen job, with unlimited crews and no
    machines kept apart, and with no budget. Beside set-ups or budgets, the crews' figure takes a
    further search, which is run only for a scenario with a practice."""

    @property
    def scenario(self) -> Scenario:
        return self.workings.members.base

    @property
    def overdue(self) -> dict[str, float]:
        """The machines that break a requirement before their next job, with their risk."""
        late = ((name, plan) for name, plan in self.plans.items() if plan.workings.overdue)
        return {name: 1 - plan.min_condition_probability for name, plan in late}

    @property
    def cost(self) -> float:
        shared = self.setup_cost + sum(replacement_parts(self.workings).values())
        return sum(plan.cost for plan in self.plans.values()) + shared

    @property
    def setup_cost(self) -> float:
        """Of the visits. It is part of ``cost``, and of no machine's own."""
        return self.workings.setup_cost

    @property
    def practice(self) -> BesidePractice | None:
        """Today's practice beside this plan, summed over the machines that have a ``practice``.

        It is not held to the crews, pays a set-up for each job, and replaces what the plan does.
        """
        compared = {name: own for name, plan in self.plans.items() if (own := plan.practice)}
        if not compared:
            return None
        today, planned, violations = Counter[str](), Counter[str](), list[str]()
        for name, own in compared.items():
            today.update(own.cost_parts)
            planned.update(self.plans[name].cost_parts)
            violations += [f"{name}: {text}" for text in own.violations]
        for parts in (today, planned):
            parts.update(replacement_parts(self.workings, compared))
        if setup := self.scenario.costs.setup:
            visiting = [job.machine in compared for job in self.workings.jobs if job.visit]
            planned.update({"setup": self.setup_cost * sum(visiting) / max(len(visiting), 1)})
            today.update({"setup": setup * sum(_usual_jobs(self.plans[name]) for name in compared)})
        return BesidePractice.of(dict(today), dict(planned), violations)


def _usual_jobs(plan: PlanRecord) -> float:
    """How many overhauls today's practice has in the plan's time, discounted."""
    scenario, length = plan.scenario, plan.replacement - plan.scenario.origin.time
    assert scenario.practice
    rate, cycles = scenario.costs.discount_rate, length / scenario.practice.every
    jobs = cycles if scenario.horizon.window else max(cycles - 1, 0)  # a life ends with no job
    return jobs * (-math.expm1(-rate * length) / (rate * length) if rate * length else 1)


def replacement_parts(
    workings: SiteSchedule, machines: Container[str] | None = None
) -> dict[str, float]:
    """The discounted cost of the replacements, of all machines or of some, by part."""
    parts = Counter[str]()
    for job in workings.jobs:
        if job.work is Work.REPLACEMENT and (machines is None or job.machine in machines):
            scenario = workings.members.machines[job.machine]
            weight = math.exp(
                -scenario.costs.discount_rate * ((job.time or 0) - scenario.origin.time)
            )
            own = {"replacement": job.price, "downtime": job.downtime, "failure": job.failure}
            parts.update({name: weight * cost for name, cost in own.items() if cost})
    return dict(parts)


def is_overdue(fleet: FleetRecord, job: Job) -> bool:
    """Whether it is the next job of an overdue machine."""
    plan = fleet.plans[job.machine]
    return plan.workings.overdue and job.number == plan.scenario.origin.overhauls + 1


def broken_lives(fleet: FleetRecord) -> list[str]:
    """In a routine an overdue machine is a matter of course. Over a life it is a promise broken."""
    return [name for name in fleet.overdue if not fleet.plans[name].scenario.horizon.window]
