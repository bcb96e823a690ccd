"""A fleet's plan as the solver leaves it: each machine's own, and the jobs in their order."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from nlpmodel.checks.calendar import Load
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


class Workings(NamedTuple):
    members: Members
    jobs: list[Job]
    load: list[Load]
    costs_alone: Mapping[str, float]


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

    @property
    def scenario(self) -> Scenario:
        return self.workings.members.base

    @property
    def cost(self) -> float:
        return sum(plan.cost for plan in self.plans.values())

    @property
    def practice(self) -> BesidePractice | None:
        """Summed over the machines that have a ``practice``, which is not held to the crews."""
        today, planned, violations = Counter[str](), Counter[str](), list[str]()
        for name, plan in self.plans.items():
            if own := plan.practice:
                today.update(own.cost_parts)
                planned.update(plan.cost_parts)
                violations += [f"{name}: {text}" for text in own.violations]
        return BesidePractice.of(dict(today), dict(planned), violations) if today else None
