"""The best plan when the condition has its rows at collocation nodes of the user's choice.

Nodes that lack a stretch's ends can miss the least probability. The plan then breaks constraint
(45), and is only for study.
"""

from nlpmodel.errors import Diagnosis, SolverError
from nlpmodel.nlp import Solution, Start, ipopt, solver
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.planning.confirmation import Candidate, confirm
from nlpmodel.values import percent


def solve(optimum: Solution, collocation: Collocation, form: str) -> Solution:
    """From a quantile ``optimum``, by way of the quantile form, which is never flat."""
    problem = optimum.problem.in_form("quantile").at_nodes(collocation)
    found = solver.solve(problem, optimum.decisions, Start.BESIDE_OPTIMUM)
    if form == "quantile" or not found.converged:
        return found
    return solver.resume(found, problem.in_form(form), Start.AT_SOLUTION)


def breaks_by_its_form(found: Candidate) -> bool:
    """Whether it breaks (45), and that is its form's doing and not round-off."""
    shape = found.solution.problem.shape
    misses_ends = shape.collocation is not None and not shape.collocation.has_both_ends
    return (misses_ends or shape.form == "transcription") and not found.verification.condition.met


def candidate(solution: Solution) -> Candidate:
    """Confirmed, or else with the breach that its nodes allow."""
    raw = Candidate.of(solution)
    if found := raw if solution.converged and breaks_by_its_form(raw) else confirm(solution):
        return found
    raise SolverError(
        f"With {solution.problem.shape.collocation} no plan was confirmed. "
        + ipopt.in_words(solution.status) * (not solution.converged)
    )


def breach(found: Candidate) -> Diagnosis:
    chance = found.verification.condition
    findings = (
        f"With {found.solution.problem.shape.collocation} on each stretch, the plan breaks the "
        f"constraint between them: its true least probability is {percent(chance.probability)}, "
        f"where {percent(chance.required)} is asked.",
        "Choose even or lobatto nodes, which include both ends of a stretch.",
    )
    reached = {"requirements.condition_probability": chance.probability}
    return Diagnosis("violated", False, ("condition",), findings, reached)
