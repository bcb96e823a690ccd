"""Solve for each number of overhauls and keep the cheapest plan, or explain why there is none."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from nlpmodel.errors import Diagnosis, InfeasibleError, SolverError
from nlpmodel.nlp.problem import check_horizon, check_size
from nlpmodel.planning import best_count
from nlpmodel.planning.best_count import Outcome
from nlpmodel.planning.fixed_count import NoPlan
from nlpmodel.planning.no_plan import diagnosis, proofs
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.warm_start import WarmStart, WarmStarts
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.system import progress
from nlpmodel.values import table, words
from nlpmodel.values.remarks import About, Remark

Attempt = Callable[[Scenario, Settings, WarmStart | None, float], PlanRecord | NoPlan]
Why = Callable[[Scenario, list[NoPlan]], Diagnosis]
FIGURES = ("cost", "replacement", "min_condition_probability", "output_probability")
"""The attributes of a plan that a table of plans shows."""
WHOLE_LIFE = "never_below_probability"
"""This figure is slow to compute, so a table shows it only where it is a requirement."""


@progress.of("Solving")
def solve(
    scenario: Scenario,
    settings: Settings,
    attempt: Attempt,
    why: Why,
    start: WarmStart | None = None,
) -> PlanRecord:
    """Return the cheapest plan over the scenario's counts, each warm-started from the nearest.

    ``attempt`` plans for one count; it is usually ``fixed_count.attempt``. If no count has a plan,
    ``why`` (``briefly`` or ``in_full``) gives the diagnosis for the InfeasibleError.
    """
    check_horizon(scenario)
    warm_starts, costs = WarmStarts(start), [math.inf]

    def outcome_of(count: int) -> Outcome:
        nearest = warm_starts.nearest(count - scenario.origin.overhauls + 1)
        counted = scenario
        if count != scenario.overhaul.count:
            counted = scenario.replace({"overhaul.count": count})
        try:
            with progress.of(words.count(count, "overhaul")):
                outcome = attempt(counted, settings, nearest, min(costs))
        except SolverError as error:
            return error
        if isinstance(outcome, PlanRecord):
            warm_starts.add(outcome.workings.warm_start)
            costs.append(outcome.cost)
        return outcome

    if scenario.overhaul.count is None:
        outcomes = best_count.outcomes(scenario, settings.variant, outcome_of)
    else:
        check_size(scenario, scenario.counts[-1] + 1, settings.nodes)
        outcomes = {count: outcome_of(count) for count in scenario.counts}
    plans = {count: plan for count, plan in outcomes.items() if isinstance(plan, PlanRecord)}
    if not plans:
        if errors := [outcome for outcome in outcomes.values() if isinstance(outcome, SolverError)]:
            raise errors[0]
        failures = [outcome for outcome in outcomes.values() if isinstance(outcome, NoPlan)]
        raise InfeasibleError(why(scenario, failures))

    best = min(plans, key=lambda count: plans[count].cost)
    if isinstance(scenario.overhaul.count, int):
        return replace(plans[best], scenario=scenario)
    rows = [{"count": count, **_row(outcome)} for count, outcome in outcomes.items()]
    last = [WHOLE_LIFE] if scenario.requirements.never_below_probability else []
    counts = table.from_rows(rows, ("count", "status", *FIGURES, "proven", *last))
    return replace(
        plans[best],
        scenario=scenario,
        warnings=(*plans[best].warnings, *_cautions(scenario, best, outcomes)),
        workings=replace(plans[best].workings, counts=counts),
    )


def figures(plan: PlanRecord) -> dict[str, float]:
    """Return the plan's figures for one row of a table of plans."""
    last = [WHOLE_LIFE] if plan.scenario.requirements.never_below_probability else []
    return {name: getattr(plan, name) for name in (*FIGURES, *last)}


def _row(outcome: Outcome) -> dict[str, Any]:
    if isinstance(outcome, PlanRecord):
        return {"status": "solved", **figures(outcome)}
    if isinstance(outcome, NoPlan):
        return {"status": "infeasible", "proven": outcome.proven}
    return {"status": "failed"}


def _cautions(scenario: Scenario, best: int, outcomes: dict[int, Outcome]) -> Iterator[str]:
    counts, ranged = scenario.counts, scenario.overhaul.count is not None
    if ranged and best == counts[-1]:
        yield Remark.of(
            About.COUNT_AT_EDGE,
            f"The best count, {best}, is at the range's upper edge: raise overhaul.count.max.",
            edge="upper",
        )
    if ranged and best == counts[0] > scenario.origin.overhauls:
        yield Remark.of(
            About.COUNT_AT_EDGE,
            f"The best count, {best}, is at the range's lower edge: lower overhaul.count.min.",
            edge="lower",
        )
    if failed := [str(n) for n, outcome in outcomes.items() if isinstance(outcome, SolverError)]:
        yield (
            f"The solver failed for {words.listing(failed)} overhauls; those may be cheaper. "
            "Try again with more --starts."
        )


def briefly(scenario: Scenario, failures: list[NoPlan]) -> Diagnosis:
    """Say only that there is no plan, and whether that is proven. This needs no solve."""
    proven = all(failure.proven for failure in failures)
    if scenario.overhaul.count is None:  # then not every count was tried
        proven = bool(proofs.broken_at_start(failures[0].problem))
    finding = "No plan exists (proven)." if proven else "The search found no plan."
    return Diagnosis("infeasible", proven, (), (finding,))


def in_full(scenario: Scenario, failures: list[NoPlan]) -> Diagnosis:
    """Announce the verdict at once, then diagnose the count that is nearest to feasible."""
    if len(failures) == 1:
        if proof := diagnosis.proven(failures[0].problem):
            progress.announce(proof)
        return diagnosis.explain(failures[0].problem)
    brief, counts = briefly(scenario, failures), scenario.counts
    which = f"from {counts[0]} to {counts[-1]}" if scenario.overhaul.count else "tried"
    verdict = f"{brief.findings[0]} That holds for every count {which}."
    progress.announce(verdict)
    with progress.of("Looking for the count that comes nearest"):
        unproven = [failure for failure in failures if not failure.proven]
        nearest = min(unproven or failures, key=best_count.shortfall).problem
    explanation = diagnosis.explain(nearest)
    heading = f"{verdict} With {nearest.scenario.counts[0]}, which comes nearest:"
    return replace(explanation, proven=brief.proven, findings=(heading, *explanation.findings))
