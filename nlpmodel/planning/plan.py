"""The result of planning: a schedule with its verified cost and probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from nlpmodel.checks import Verification
from nlpmodel.nlp import Solution
from nlpmodel.planning import multipliers, practice, sensitivity
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.scenario import Scenario
from nlpmodel.values import BesidePractice, Schedule, Table


@dataclass(frozen=True, eq=False)
class PlanEvidence:
    """What a plan was made from, and what is derived from it on demand. This is not public."""

    verification: Verification
    solution: Solution | None = None
    counts: Table | None = None
    sources: tuple[Path, ...] = ()
    """The file that a given schedule was read from."""
    warm_start: WarmStart | None = None
    overdue: bool = False
    """Whether the requirements break before even the earliest possible first overhaul."""
    steady_practice: practice.SteadyPractice | None = None
    """Today's practice as a steady cycle, which a plan for a window is compared with."""

    @property
    def schedule(self) -> Schedule:
        return self.verification.schedule

    @cached_property
    def practice(self) -> BesidePractice | None:
        """The comparison with today's practice. Costs from ``extend`` fit only the plan itself."""
        if self.verification.scenario.horizon.window:
            return self.steady_practice and self.steady_practice.beside(self.verification)
        return None if self.verification.added else practice.beside(self.verification)

    @cached_property
    def priced(self) -> Solution | None:
        """The solution, with multipliers that can be read as prices."""
        if self.solution is None or self.verification.violations:
            return None
        added_rows = self.verification.added and self.verification.added.rows
        return multipliers.with_least_multipliers(self.solution) if added_rows else self.solution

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
    """A plan for one machine. Every figure comes from the verification, not from the NLP."""

    scenario: Scenario
    method: str
    """The constraint form, or "evaluate" for a schedule that was given."""
    warnings: tuple[str, ...]
    workings: PlanEvidence
    search: Mapping[str, Any] = field(default_factory=dict)
    """The statistics of the search; ``fixed_count.search_record`` lists the keys."""

    @property
    def cost(self) -> float:
        return self.workings.verification.cost

    @property
    def cost_parts(self) -> dict[str, float]:
        """The cost by part: operating, maintenance, overhaul, salvage, and any others in use.

        The others are downtime, failure and the costs added with ``extend``.
        """
        return dict(self.workings.verification.cost_parts)

    @property
    def variables(self) -> dict[str, list[float]]:
        """The values of the variables that ``extend`` has added, by name."""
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
        """The expected number of overhauls, and the replacement, that find the limit passed."""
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
