"""Choosing epsilon and beta in the transcribed constraint (49): Theorem 5.1 as an algorithm."""

from nlpmodel.nlp.candidates import Candidate, confirm
from nlpmodel.nlp.problem import Problem, Solution

SETTLED = 1e-5
"""Epsilon stops falling when a tenth of it moves the cost by less than this share."""
_RUNGS, _CUTS = 5, 12


def first_epsilon(required: float) -> float:
    """Wider than 1 - p, the smoothing would count even a certain instant as a breach."""
    return min(1e-2, 0.2 * min(required, 1 - required))


def shortfall(problem: Problem, at: Solution, epsilon: float) -> float:
    """Minus the integral in (49): the least beta that admits the solution ``at``."""
    values = {**at.values, "epsilon": epsilon, "beta": epsilon**2}
    row = problem.rows(problem.in_form("transcription"), at.variables, values)["integral"]
    return float(1 - row[0]) * epsilon**2


def solve_fixed(problem: Problem, start: Solution, epsilon: float, beta: float) -> Solution:
    """Problem (P3) for one epsilon and beta.

    The integrand is flat away from its layer, so a long step in beta is taken in short ones.
    """
    shape, solution = problem.in_form("transcription"), start
    reached = shortfall(problem, start, epsilon) or beta
    while True:
        reached = min(max(beta, reached / 10), reached * 10)
        values = {**start.values, "epsilon": epsilon, "beta": reached}
        previous, solution = solution, problem.solve(solution, shape, values, warm="near")
        if not solution.converged:
            solution = problem.solve(previous.decisions, shape, values)
        if reached == beta or not solution.converged:
            return solution


def drive(problem: Problem, start: Solution, epsilon: float | None = None) -> Candidate | None:
    """Lower beta until constraint (45) truly holds; then epsilon, until the cost has settled."""
    widest = first_epsilon(problem.scenario.requirements.condition_probability)
    best = None
    for rung in [epsilon] if epsilon else [widest / 10**k for k in range(_RUNGS)]:
        candidate = _lower_beta(problem, start, rung)
        if candidate is None:
            continue
        settled = best is not None and best.cost - candidate.cost < SETTLED * abs(best.cost)
        best = candidate if best is None or candidate.cost < best.cost else best
        if settled or shortfall(problem, start, rung) == 0:
            break
    return best


def _lower_beta(problem: Problem, start: Solution, epsilon: float) -> Candidate | None:
    """Begin just under the beta that admits ``start``, or at a layer's usual size if any does."""
    beta = 0.7 * shortfall(problem, start, epsilon) or epsilon**2 / 100
    for _ in range(_CUTS):
        solution = solve_fixed(problem, start, epsilon, beta)
        if not solution.converged:
            return None
        if Candidate.of(problem, solution).verification.condition.met:
            return confirm(problem, solution)
        start, beta = solution, beta / 2
    return None
