"""From a scenario to a verified plan, for one number of overhauls."""

import math
from dataclasses import dataclass, replace
from typing import Any

from nlpmodel.errors import InfeasibleError, SolverError
from nlpmodel.nlp import Problem, Solution, Start, optimality, solver
from nlpmodel.nlp.problem import SPARE
from nlpmodel.planning import cautions, other_nodes, relaxation, transcription
from nlpmodel.planning.confirmation import Candidate, confirm, feasible, verified
from nlpmodel.planning.no_plan import proofs, unbounded
from nlpmodel.planning.plan import PlanEvidence, PlanRecord
from nlpmodel.planning.rounding import schedule_of
from nlpmodel.planning.search.multistart import Search, search
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.values import limits, words
from nlpmodel.values.remarks import About, Remark

_PLAINLY_NONE = 1e-10
"""Of the slack. Below it the NLP has found a plan with room to spare."""
_LOOSE = 1e-6
"""Of the cost. With our own options, IPOPT ends a thousand times nearer."""


@dataclass(frozen=True, eq=False)
class NoPlan:
    problem: Problem
    proven: bool
    shortfall: float | None = None
    """How far the nearest plan is from the floors, if that was looked for."""
    days_tried: bool = False
    """There is a plan, but none was found that the calendar allows."""


def attempt(
    scenario: Scenario,
    settings: Settings,
    start: WarmStart | None = None,
    to_beat: float = math.inf,
) -> PlanRecord | NoPlan:
    """Search in the quantile form, finish in the form asked for, and verify.

    ``to_beat`` is the best cost of other counts. Only a search for days can save work by it.
    """
    found = optima(settings.problem(scenario), settings.starts, start, settings.method)
    return found if isinstance(found, NoPlan) else plan_from(found, settings)


def optima(
    problem: Problem, starts: int | None, start: WarmStart | None = None, method: str = "quantile"
) -> Search | NoPlan:
    if proofs.find(problem):
        return NoPlan(problem, proven=True)
    found = search(problem, starts, start, method)
    if (nearest := found.nearest) and not found.optima:
        if safest := _safest(problem, nearest):
            found = replace(found, nearest=safest)
        elif relaxation.slack(nearest) > _PLAINLY_NONE:
            return NoPlan(problem, False, relaxation.slack(nearest))
    known = found.optima[0] if found.optima else found.nearest
    if known and (diagnosis := unbounded.diagnose(problem, known)):
        raise InfeasibleError(diagnosis)
    return found


def _safest(problem: Problem, nearest: Solution) -> Solution | None:
    """A plan that passes the check, where the NLP's rows can barely be met or barely not.

    The rows for the floors keep a little on the safe side, so only they are eased this time.
    """
    if relaxation.plainly_short(nearest):
        return None
    eased = relaxation.ease(problem, relaxation.FLOORS, spare=SPARE, start=nearest.decisions)
    return eased if eased and feasible(problem, eased.decisions) else None


def plan_from(found: Search, settings: Settings) -> PlanRecord:
    """The cheapest of the optima that the verification confirms."""
    stopwatch = solver.Stopwatch()
    for optimum in found.optima:
        candidate, notes = _finished(optimum, settings)
        if candidate:
            found = replace(found, iterations=found.iterations + stopwatch.iterations)
            plan = _plan(settings, found, candidate, *notes)
            if not plan.feasible:
                breach = other_nodes.breach if settings.collocation else transcription.breach
                raise InfeasibleError(breach(candidate), plan)
            return plan
    if plan_at_the_limit := _at_the_limit(found, settings):
        return plan_at_the_limit
    outcome = "gave no plan that the verification confirms" if found.optima else "did not converge"
    advice = "Try more starts or nodes, and check that the scenario's units are consistent."
    if settings.variant.extend:
        advice = "Check that your additions are smooth, and finite for every plan."
    if options := [f"{name} = {value}" for name, value in settings.variant.ipopt]:
        advice = f"Try it without your options for IPOPT: {', '.join(options)}."
    raise SolverError(
        f"IPOPT {outcome} from {found.runs} starts, though a plan may exist. {advice}"
    )


def _at_the_limit(found: Search, settings: Settings) -> PlanRecord | None:
    """The safest plan, if the requirements leave so little room that IPOPT finds no interior.

    All plans then cost about the same. There are no multipliers, and so no prices.
    """
    nearest, own = found.nearest, settings.variant
    if nearest is None or own.extend or own.ipopt or settings.beta or settings.collocation:
        return None
    checked = verified(nearest.problem, schedule_of(nearest.problem, nearest.decisions))
    if checked.violations:
        return None
    note = (
        "The requirements leave almost no room, so this is the safest plan found and not the end "
        "of a search for the cheapest. Ease one a little to see what it costs."
    )
    problem = nearest.problem
    record = search_record(problem, found.runs, 1, found.iterations, ended_on_budget=False)
    warnings = (*cautions.about(checked), note)
    return PlanRecord(problem.stated, settings.method, warnings, PlanEvidence(checked), record)


def _finished(optimum: Solution, settings: Settings) -> tuple[Candidate | None, list[str]]:
    """A quantile optimum, solved again in the form asked for; or else as it is, with a note.

    Only a fixed beta, or collocation nodes, can give a candidate that breaks the constraint.
    """
    candidate, reason = None, "did not converge"
    if settings.collocation:
        at_nodes = other_nodes.solve(optimum, settings.collocation, settings.method)
        return other_nodes.candidate(at_nodes), []
    if settings.method == optimum.problem.shape.form:
        return confirm(optimum), []
    if settings.method != "transcription":
        problem = optimum.problem.in_form(settings.method)
        candidate = confirm(solver.resume(optimum, problem, Start.AT_SOLUTION))
    elif obstacle := transcription.obstacle(optimum.problem):
        reason = obstacle
    elif settings.epsilon and settings.beta:
        candidate = transcription.as_fixed(optimum, settings.epsilon, settings.beta)
    else:
        candidate = transcription.drive(optimum, settings.epsilon)
        reason = transcription.why_not_driven(optimum.problem, settings.epsilon)
    if candidate:
        return candidate, []
    note = Remark.of(
        About.ANOTHER_FORM,
        "This plan is from the quantile form, which has the same feasible plans. "
        f"The {settings.method} form {reason}.",
    )
    return confirm(optimum), [note]


def _plan(settings: Settings, found: Search, candidate: Candidate, *notes: str) -> PlanRecord:
    problem, verification = candidate.solution.problem, candidate.verification
    met = max(len(found.optima), found.met)
    record = search_record(
        problem, found.runs, met, found.iterations, ended_on_budget=found.ended_on_budget
    )
    if problem.variant.ipopt and optimality.gap(candidate.solution) > _LOOSE * candidate.size:
        notes += (
            "Your options let IPOPT stop short of an optimum. The plan keeps every requirement, "
            "but a cheaper one may lie close by, and its prices are not reliable.",
        )
    if found.ended_on_budget:
        notes += (_ended_on_budget(met, settings.starts),)
    warnings = (*cautions.about(verification), *cautions.about_additions(problem), *notes)
    workings = PlanEvidence(verification, candidate.solution, warm_start=found.warm_start)
    return PlanRecord(problem.stated, settings.method, warnings, workings, record)


def search_record(
    problem: Problem, runs: int, optima: int, iterations: int, *, ended_on_budget: bool
) -> dict[str, Any]:
    """A plan's ``search``."""
    return {
        "form": problem.shape.form,
        "starts": runs,
        "distinct_optima": optima,
        "iterations": iterations,
        "nodes": problem.shape.nodes,
        "epsilon": problem.values["epsilon"] or None,
        "beta": problem.values["beta"] or None,
        "ended_on_budget": ended_on_budget,
        **(
            {"collocation": own.kind, "points": own.points}
            if (own := problem.shape.collocation)
            else {}
        ),
        **problem.variant.in_json(),
    }


def _ended_on_budget(optima: int, starts: int | None) -> str:
    more = min(max(4 * (starts or 0), 100), limits.STARTS)
    return (
        f"The search ended on its budget, having met {words.count(optima, 'optimum', 'optima')}, "
        "so a cheaper plan may exist."
        + (f" For a longer search, give --starts {more}." if more != starts else "")
    )
