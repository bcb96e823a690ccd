"""What ``fleet`` returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from nlpmodel.checks.calendar import Load
from nlpmodel.planning import plan_tables
from nlpmodel.planning.plan import Plan
from nlpmodel.scenario.fleet import Members
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import table
from nlpmodel.values.saving import BesidePractice
from nlpmodel.values.shown import Shown
from nlpmodel.values.table import Table

if TYPE_CHECKING:
    import pandas as pd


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
class Fleet(Shown):
    plans: Mapping[str, Plan]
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

    @property
    def schedule(self) -> pd.DataFrame:
        """The machines' schedules, one below the other."""
        return table.frame(schedule_table(self))

    def __repr__(self) -> str:
        return (
            f"<Fleet of {len(self.plans)} machines with {self.crews} crews: cost {self.cost:.9g}>"
        )


def schedule_table(fleet: Fleet) -> Table:
    rows = [
        {"machine": name, **row}
        for name, plan in fleet.plans.items()
        for row in table.rows(plan_tables.schedule(plan.scenario, plan.workings.schedule))
    ]
    return table.from_rows(rows, rows[0])
