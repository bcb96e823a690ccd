"""A plan: a schedule with its verified cost and probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlpmodel.checks.verification import Verification
from nlpmodel.nlp.solver import Solution
from nlpmodel.planning import plan_tables, practice, sensitivity
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import table
from nlpmodel.values.saving import BesidePractice
from nlpmodel.values.schedule import Schedule
from nlpmodel.values.shown import Shown
from nlpmodel.values.table import Table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Workings:
    """What a plan was made from, for the rest of nlpmodel. It is no part of the interface."""

    verification: Verification
    solution: Solution | None = None
    counts: Table | None = None
    sources: tuple[Path, ...] = ()
    """The file that a given schedule was read from."""
    warm_start: WarmStart | None = None

    @property
    def schedule(self) -> Schedule:
        return self.verification.schedule

    @cached_property
    def practice(self) -> BesidePractice | None:
        return practice.beside(self.verification)

    @cached_property
    def sensitivities(self) -> Table | None:
        if self.solution is None or self.verification.violations:
            return None
        return sensitivity.table(self.solution, self.verification.cost)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """What ``solve`` and ``evaluate`` return. Every figure comes from the verification.

    A plan from ``solve`` is always ``feasible``. Each DataFrame is a fresh copy.
    """

    scenario: Scenario
    method: str
    """The constraint form, or "evaluate" for a schedule that was given."""
    warnings: tuple[str, ...]
    workings: Workings
    search: Mapping[str, Any] = field(default_factory=dict)
    """``starts``, ``distinct_optima``, ``iterations``, ``nodes``, ``epsilon``, ``beta`` and
    ``ended_on_budget``."""

    @property
    def cost(self) -> float:
        return self.workings.verification.cost

    @property
    def cost_parts(self) -> dict[str, float]:
        """Operating, maintenance, overhaul, salvage and any downtime. A salvage is negative."""
        return dict(self.workings.verification.course.cost_parts)

    @property
    def overhauls(self) -> int:
        return int(self.workings.schedule.overhauls.sum())

    @property
    def replacement(self) -> float:
        return self.workings.schedule.replacement

    @property
    def min_condition_probability(self) -> float:
        """The least Pr{x(t) >= floor} over all instants; not that of never falling below."""
        return self.workings.verification.condition.probability

    @property
    def never_below_probability(self) -> float:
        """Pr{x(t) >= floor for all t of the life}. It is computed when first asked for."""
        return self.workings.verification.never_below

    @property
    def output_probability(self) -> float:
        return self.workings.verification.output.probability

    @property
    def practice(self) -> BesidePractice | None:
        """The plan beside the scenario's ``practice``, if it has one."""
        return self.workings.practice

    @property
    def violations(self) -> tuple[str, ...]:
        return self.workings.verification.violations

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def schedule(self) -> pd.DataFrame:
        return table.frame(plan_tables.schedule(self.scenario, self.workings.schedule))

    @property
    def trajectory(self) -> pd.DataFrame:
        return table.frame(plan_tables.trajectory(self.scenario, self.workings.verification))

    @property
    def sensitivity(self) -> pd.DataFrame | None:
        """The optimal cost's derivative in each number of the scenario; None after ``evaluate``."""
        found = self.workings.sensitivities
        return table.frame(found) if found else None

    @property
    def counts(self) -> pd.DataFrame | None:
        """The cost for each number of overhauls, if the scenario gave a range or no count."""
        return table.frame(self.workings.counts) if self.workings.counts else None

    def __repr__(self) -> str:
        return (
            f"<Plan for {self.scenario.name!r}: cost {self.cost:.9g}, {self.overhauls} overhauls, "
            f"{'feasible' if self.feasible else 'NOT feasible'}>"
        )
