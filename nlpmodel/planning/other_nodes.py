"""Solve with the condition's constraint imposed at collocation nodes of the user's choice.

Nodes that omit a stretch's ends, as Gauss and Radau nodes do, can miss the instant of least
probability. The plan then breaks constraint (45), and is only for study.
"""

from nlpmodel.errors import Diagnosis, SolverError
from nlpmodel.nlp import Solution, Start, solver
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.planning.confirmation import Candidate, confirm
from nlpmodel.values import percent


def solve(optimum: Solution, collocation: Collocation, form: str) -> Solution:
    """Move a quantile ``optimum`` to the nodes, then into ``form``, whose rows may be flat."""
    problem = optimum.problem.in_form("quantile").at_nodes(collocation)
    solution = solver.solve(problem, optimum.decisions, Start.BESIDE_OPTIMUM)
    if form == "quantile" or not solution.converged:
        return solution
    return solver.resume(solution, problem.in_form(form), Start.AT_SOLUTION)


def breaks_by_its_form(plan: Candidate) -> bool:
    """Return whether the plan breaks (45) in a form that allows that, and not by round-off."""
    shape = plan.solution.problem.shape
    misses_ends = shape.collocation is not None and not shape.collocation.has_both_ends
    return (misses_ends or shape.form == "transcription") and not plan.verification.condition.met


def candidate(solution: Solution) -> Candidate:
    """Return the confirmed candidate, or one that breaks (45) only because of its nodes."""
    raw = Candidate.of(solution)
    if accepted := raw if solution.converged and breaks_by_its_form(raw) else confirm(solution):
        return accepted
    raise SolverError(
        f"With {solution.problem.shape.collocation} no plan was confirmed. "
        + solution.failure * (not solution.converged)
    )


def breach(plan: Candidate) -> Diagnosis:
    """Return the diagnosis for a plan that breaks (45) between its nodes."""
    chance = plan.verification.condition
    findings = (
        f"With {plan.solution.problem.shape.collocation} on each stretch, the plan breaks the "
        f"constraint between them: its true least probability is {percent(chance.probability)}, "
        f"where {percent(chance.required)} is asked.",
        "Choose even or lobatto nodes, which include both ends of a stretch.",
    )
    reached = {"requirements.condition_probability": chance.probability}
    return Diagnosis("violated", False, ("condition",), findings, reached)
