"""Find and verify the best plan for one number of overhauls.

``optima`` searches with the probability constraint in its quantile form. ``plan_from`` then solves
the best optimum again in the form that the user asked for, and has it verified.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from nlpmodel.errors import Diagnosis, InfeasibleError, SolverError
from nlpmodel.nlp import Problem, Solution, Start, solver
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.nlp.problem import SPARE
from nlpmodel.planning import cautions, multipliers, relaxation, transcription
from nlpmodel.planning.confirmation import (
    Candidate,
    confirm,
    confirm_or_expose,
    feasible,
    rounded_schedule,
    verified,
)
from nlpmodel.planning.no_plan import proofs, unbounded
from nlpmodel.planning.plan import PlanEvidence, PlanRecord
from nlpmodel.planning.search.multistart import Search, search
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.values import limits, percent, words
from nlpmodel.values.remarks import About, Remark

_ZERO_SLACK = 1e-10
"""A slack above this means that the requirements had to be relaxed, so there is no plan."""
_LOOSE_GAP = 1e-6
"""An optimality gap over this share of the cost is 1,000 times the usual, and earns a warning."""


@dataclass(frozen=True, eq=False)
class NoPlan:
    """The outcome for a count with no plan: ``proven`` infeasible, or else none was found."""

    problem: Problem
    proven: bool
    shortfall: float | None = None
    """The least slack by which the floors must be relaxed, if that was computed."""
    days_tried: bool = False
    """Whether a plan exists in continuous time, but none was found on the calendar's days."""


def attempt(
    scenario: Scenario,
    settings: Settings,
    start: WarmStart | None = None,
    to_beat: float = math.inf,
) -> PlanRecord | NoPlan:
    """Return the verified plan for the scenario's one count, or NoPlan.

    ``to_beat``, the best cost of other counts, is unused here. It is part of ``counts.Attempt``
    because the search for days in ``scheduling/`` saves work by it.
    """
    result = optima(settings.problem(scenario), settings.starts, start, settings.method)
    return result if isinstance(result, NoPlan) else plan_from(result, settings)


def optima(
    problem: Problem, starts: int | None, start: WarmStart | None = None, method: str = "quantile"
) -> Search | NoPlan:
    """Search for local optima, or return NoPlan. Raise InfeasibleError if the cost has no bound."""
    if proofs.find(problem):
        return NoPlan(problem, proven=True)
    result = search(problem, starts, start, method)
    if (nearest := result.nearest) and not result.optima:
        if safest := _safest(problem, nearest):
            result = replace(result, nearest=safest)
        elif relaxation.slack(nearest) > _ZERO_SLACK:
            return NoPlan(problem, False, relaxation.slack(nearest))
    known = result.optima[0] if result.optima else result.nearest
    if known and (diagnosis := unbounded.diagnose(problem, known)):
        raise InfeasibleError(diagnosis)
    return result


def _safest(problem: Problem, nearest: Solution) -> Solution | None:
    """Return a solution that passes the verification, if the problem is borderline feasible.

    The NLP's floors are slightly stricter than the verification's, so only they are relaxed here.
    """
    if relaxation.plainly_short(nearest):
        return None
    eased = relaxation.ease(problem, relaxation.FLOORS, spare=SPARE, start=nearest.decisions)
    return eased if eased and feasible(problem, eased.decisions) else None


def plan_from(result: Search, settings: Settings) -> PlanRecord:
    """Return the plan of the cheapest optimum that is confirmed. Raise SolverError if none is."""
    spent = solver.IterationCount()
    for optimum in result.optima:
        candidate, notes = _in_requested_form(optimum, settings)
        if candidate:
            result = replace(result, iterations=result.iterations + spent.iterations)
            plan = _record(settings, result, candidate, *notes)
            if not plan.feasible:
                raise InfeasibleError(_breach(candidate), plan)
            return plan
    if plan_at_the_limit := _at_the_limit(result, settings):
        return plan_at_the_limit
    outcome = "gave no plan that the verification confirms" if result.optima else "did not converge"
    advice = "Try more starts or nodes, and check that the scenario's units are consistent."
    if settings.variant.extend:
        advice = "Check that your additions are smooth, and finite for every plan."
    if options := [f"{name} = {value}" for name, value in settings.variant.ipopt]:
        advice = f"Try it without your options for IPOPT: {', '.join(options)}."
    raise SolverError(
        f"IPOPT {outcome} from {result.runs} starts, though a plan may exist. {advice}"
    )


def _at_the_limit(result: Search, settings: Settings) -> PlanRecord | None:
    """Return the safest plan, if the requirements are so tight that IPOPT finds no interior.

    All feasible plans then cost about the same. There are no multipliers, and so no prices.
    """
    nearest, variant = result.nearest, settings.variant
    if nearest is None or variant.extend or variant.ipopt or settings.beta or settings.collocation:
        return None
    problem = nearest.problem
    checked = verified(problem, rounded_schedule(problem, nearest.decisions))
    if checked.violations:
        return None
    note = (
        "The requirements leave almost no room, so this is the safest plan found and not the end "
        "of a search for the cheapest. Ease one a little to see what it costs."
    )
    record = search_record(problem, result.runs, 1, result.iterations)
    warnings = (*cautions.about(checked), note)
    return PlanRecord(problem.stated, settings.method, warnings, PlanEvidence(checked), record)


def in_form(optimum: Solution, form: str, collocation: Collocation | None = None) -> Solution:
    """Solve a quantile optimum again in ``form``.

    It moves to any ``collocation`` nodes first, since the rows of another form may be flat there.
    """
    if collocation:
        at_nodes = optimum.problem.in_form("quantile").at_nodes(collocation)
        optimum = solver.solve(at_nodes, optimum.decisions, Start.BESIDE_OPTIMUM)
        if form == "quantile" or not optimum.converged:
            return optimum
    return solver.resume(optimum, optimum.problem.in_form(form), Start.AT_SOLUTION)


def _in_requested_form(optimum: Solution, settings: Settings) -> tuple[Candidate | None, list[str]]:
    """Solve a quantile optimum again in the form asked for; failing that, keep it and add a note.

    Only a fixed beta, or collocation nodes, can give a candidate that breaks the constraint.
    """
    method, epsilon, beta = settings.method, settings.epsilon, settings.beta
    candidate, reason = None, "did not converge"
    if nodes := settings.collocation:
        solution = in_form(optimum, method, nodes)
        if not (candidate := confirm_or_expose(solution)):
            why = "" if solution.converged else solution.failure
            raise SolverError(f"With {nodes} no plan was confirmed. {why}")
    elif method == optimum.problem.shape.form:
        return confirm(optimum), []
    elif method != "transcription":
        candidate = confirm(in_form(optimum, method))
    elif obstacle := transcription.obstacle(optimum.problem):
        reason = obstacle
    elif epsilon and beta:
        solution = transcription.solve_fixed(optimum, epsilon, beta)
        if not (candidate := confirm_or_expose(solution)):
            raise SolverError(
                f"IPOPT found no plan with epsilon = {epsilon:g} and beta = {beta:g} "
                f"({solution.status}). Lower epsilon or raise beta, or leave both out."
            )
    else:
        candidate = transcription.drive(optimum, epsilon)
        reason = transcription.why_not_driven(optimum.problem, epsilon)
    if candidate:
        return candidate, []
    note = Remark.of(
        About.ANOTHER_FORM,
        "This plan is from the quantile form, which has the same feasible plans. "
        f"The {method} form {reason}.",
    )
    return confirm(optimum), [note]


def _breach(candidate: Candidate) -> Diagnosis:
    """Return the diagnosis for a plan whose nodes, or epsilon and beta, let it break (45)."""
    chance, problem = candidate.verification.condition, candidate.solution.problem
    if nodes := problem.shape.collocation:
        cause = f"With {nodes} on each stretch, the plan breaks the constraint between them"
        advice = "Choose even or lobatto nodes, which include both ends of a stretch."
    else:
        cause = (
            f"With epsilon = {problem.values['epsilon']:g} and beta = {problem.values['beta']:g} "
            "the transcription ends on a plan that breaks the constraint"
        )
        advice = "Lower beta, or leave it out to have it lowered until the constraint holds."
    finding = (
        f"{cause}: its true least probability is {percent(chance.probability)}, "
        f"where {percent(chance.required)} is asked."
    )
    reached = {"requirements.condition_probability": chance.probability}
    return Diagnosis("violated", False, ("condition",), (finding, advice), reached)


def _record(settings: Settings, result: Search, candidate: Candidate, *notes: str) -> PlanRecord:
    problem, verification = candidate.solution.problem, candidate.verification
    met = max(len(result.optima), result.met)
    record = search_record(problem, result.runs, met, result.iterations, result.ended_on_budget)
    if (
        problem.variant.ipopt
        and multipliers.optimality_gap(candidate.solution) > _LOOSE_GAP * candidate.size
    ):
        notes += (
            "Your options let IPOPT stop short of an optimum. The plan keeps every requirement, "
            "but a cheaper one may lie close by, and its prices are not reliable.",
        )
    if result.ended_on_budget:
        notes += (_budget_warning(met, settings.starts),)
    warnings = (*cautions.about(verification), *cautions.about_additions(problem), *notes)
    workings = PlanEvidence(verification, candidate.solution, warm_start=result.warm_start)
    return PlanRecord(problem.stated, settings.method, warnings, workings, record)


def search_record(
    problem: Problem, runs: int, optima: int, iterations: int, ended_on_budget: bool = False
) -> dict[str, Any]:
    """Return the statistics of a search, as ``PlanRecord.search`` holds them."""
    nodes = problem.shape.collocation
    return {
        "form": problem.shape.form,
        "starts": runs,
        "distinct_optima": optima,
        "iterations": iterations,
        "nodes": problem.shape.nodes,
        "epsilon": problem.values["epsilon"] or None,
        "beta": problem.values["beta"] or None,
        "ended_on_budget": ended_on_budget,
        **({"collocation": nodes.kind, "points": nodes.points} if nodes else {}),
        **problem.variant.in_json(),
    }


def _budget_warning(optima: int, starts: int | None) -> str:
    more = min(max(4 * (starts or 0), 100), limits.STARTS)
    return (
        "The search reached its limit on iterations after it met "
        f"{words.count(optima, 'optimum', 'optima')}, so a cheaper plan may exist."
        + (f" For a longer search, give --starts {more}." if more != starts else "")
    )
