"""A fleet's plan as the solver leaves it: each machine's own, and the jobs in their order."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from nlpmodel.checks.calendar import Load
from nlpmodel.checks.charges import Use
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Members, Scenario
from nlpmodel.values import BesidePractice


class Job(NamedTuple):
    """One overhaul. It holds a crew from ``start`` to ``end``, on the fleet's clock."""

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


class Change(NamedTuple):
    """A job that is new, moved or dropped. Its times are on the machine's own clock."""

    machine: str
    before: float | None
    now: float | None
    reason: str

    @property
    def kind(self) -> str:
        return "new" if self.before is None else "dropped" if self.now is None else "moved"


class Workings(NamedTuple):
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
    fits: Mapping[str, Any] = {}
    """By kind, the record of the fit of each scenario that had no rate."""

    @property
    def fit(self) -> Any:
        """That of a plain fleet."""
        return self.fits.get("")


@dataclass(frozen=True, eq=False, repr=False)
class FleetRecord:
    plans: Mapping[str, PlanRecord]
    """By machine. Each has passed the verification."""
    crews: int
    cost_alone: float
    """Of the best plans found with crews unlimited."""
    lower_bound: float | None
    """No plan costs less. None where that is not proven."""
    saving_with_one_more_crew: float
    warnings: tuple[str, ...]
    workings: Workings
    estimated_bound: float | None = None
    """In place of ``lower_bound``, where it rests on costs that are only approximate."""
    saving_from_shared_visits: float | None = None
    saving_from_shutdowns: float | None = None
    saving_with_more_budget: float | None = None
    """Against the best plans found with a set-up for each job, with no shutdown, and with each
    budget 10% higher. None where the scenario has no such thing, or no such plan was found."""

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
        return sum(plan.cost for plan in self.plans.values()) + self.setup_cost

    @property
    def setup_cost(self) -> float:
        """Of the visits. It is part of ``cost``, and of no machine's own."""
        return self.workings.setup_cost

    @property
    def practice(self) -> BesidePractice | None:
        """Summed over the machines that have a ``practice``, which is not held to the crews."""
        today, planned, violations = Counter[str](), Counter[str](), list[str]()
        for name, plan in self.plans.items():
            if own := plan.practice:
                today.update(own.cost_parts)
                planned.update(
                    {n: own.cost_parts.get(n, 0) - v for n, v in own.saving_parts.items()}
                )
                violations += [f"{name}: {text}" for text in own.violations]
        return BesidePractice.of(dict(today), dict(planned), violations) if today else None


def is_overdue(fleet: FleetRecord, job: Job) -> bool:
    """Whether it is the next job of an overdue machine."""
    plan = fleet.plans[job.machine]
    return plan.workings.overdue and job.number == plan.scenario.origin.overhauls + 1


def broken_lives(fleet: FleetRecord) -> list[str]:
    """In a routine an overdue machine is a matter of course. Over a life it is a promise broken."""
    return [name for name in fleet.overdue if not fleet.plans[name].scenario.horizon.window]
