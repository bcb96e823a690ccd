"""A plan as the solver leaves it: a schedule with its verified cost and probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from nlpmodel.checks import Verification
from nlpmodel.nlp import Solution, optimality
from nlpmodel.planning import multipliers, practice, sensitivity
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.scenario import Scenario
from nlpmodel.values import BesidePractice, Schedule, Table


@dataclass(frozen=True, eq=False)
class PlanEvidence:
    """What a plan was made from, for the rest of nlpmodel. It is no part of the interface."""

    verification: Verification
    solution: Solution | None = None
    counts: Table | None = None
    sources: tuple[Path, ...] = ()
    """The file that a given schedule was read from."""
    warm_start: WarmStart | None = None
    overdue: bool = False
    """Whether the requirements break before the first overhaul, which nothing could bring forward.
    """
    steady_practice: practice.SteadyPractice | None = None
    """For a window."""

    @property
    def schedule(self) -> Schedule:
        return self.verification.schedule

    @cached_property
    def practice(self) -> BesidePractice | None:
        """Additions are written for the plan's own intervals, so they cannot price another's."""
        if self.verification.scenario.horizon.window:
            return self.steady_practice and self.steady_practice.beside(self.verification)
        return None if self.verification.added else practice.beside(self.verification)

    @cached_property
    def priced(self) -> Solution | None:
        """The solution, with multipliers that can be read as prices."""
        if self.solution is None or self.verification.violations:
            return None
        own_rows = self.verification.added and self.verification.added.rows
        return optimality.with_least_multipliers(self.solution) if own_rows else self.solution

    @cached_property
    def sensitivities(self) -> Table | None:
        return sensitivity.table(self.priced, self.verification.cost) if self.priced else None

    @cached_property
    def multipliers(self) -> Table | None:
        if self.priced is None:
            return None
        slopes = self.sensitivities if self.verification.whole_life else None
        return multipliers.table(self.priced, self.verification, slopes)


@dataclass(frozen=True, eq=False, repr=False)
class PlanRecord:
    """Every figure comes from the verification."""

    scenario: Scenario
    method: str
    """The constraint form, or "evaluate" for a schedule that was given."""
    warnings: tuple[str, ...]
    workings: PlanEvidence
    search: Mapping[str, Any] = field(default_factory=dict)
    """``starts``, ``distinct_optima``, ``iterations``, ``nodes``, ``epsilon``, ``beta`` and
    ``ended_on_budget``."""

    @property
    def cost(self) -> float:
        return self.workings.verification.cost

    @property
    def cost_parts(self) -> dict[str, float]:
        """Operating, maintenance, overhaul and salvage; and any downtime, failure or added cost."""
        return dict(self.workings.verification.cost_parts)

    @property
    def variables(self) -> dict[str, list[float]]:
        """The values of those that ``extend`` has added, by name."""
        added = self.workings.verification.added
        return dict(added.variables) if added else {}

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
    def expected_failures(self) -> float:
        """How many overhauls, with the replacement, find the signal beyond its limit on average."""
        return self.workings.verification.expected_failures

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
