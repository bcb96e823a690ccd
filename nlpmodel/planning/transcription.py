"""Choosing epsilon and beta in the transcribed constraint (49): Theorem 5.1 as an algorithm.

Everything starts from ``optimum``, a solution of the quantile form. Away from the constraint's
edge the integrand is flat, so (49) alone gives a solver nothing to steer by.
"""

from dataclasses import replace

import numpy as np

from nlpmodel.errors import Diagnosis, SolverError
from nlpmodel.nlp import Problem, Solution, lock, parameters, solver
from nlpmodel.nlp.extensions.whole_life import WholeLife
from nlpmodel.nlp.forms import NO_CDF_BELOW
from nlpmodel.planning.confirmation import Candidate, confirm
from nlpmodel.values import percent

SETTLED = 5e-5
"""Epsilon stops falling when a tenth of it moves the cost by less than this share."""
_RUNGS, _CUTS = 5, 12
_BINDS = 1e-7
"""A scaled multiplier under this is only the barrier's."""


def obstacle(problem: Problem) -> str | None:
    """Why (49) cannot stand for this scenario's requirement, to follow "The transcription form"."""
    if problem.shape.having(WholeLife):
        return "bounds each instant, so it cannot impose never_below_probability"
    if problem.scenario.wear:
        return "needs a normal condition, which machine.wear_spread does not give"
    if min(problem.variances) <= (NO_CDF_BELOW * problem.scales.moments.condition_mean) ** 2:
        return "has no CDF where there is no noise"
    return None


def first_epsilon(problem: Problem) -> float:
    """Wider than 1 - p, the smoothing would count even a certain instant as a breach."""
    required = problem.scenario.requirements.each_instant
    return float(f"{min(1e-2, 0.2 * min(required, 1 - required)):.2g}")


def _counts_the_edge(problem: Problem, epsilon: float | None) -> bool:
    """If it does not, every beta above 0 buys a breach."""
    with lock.exclusive():
        smoothing = parameters.smoothing_of(problem.variant.smoothing)
        return float(smoothing(0.0, epsilon or first_epsilon(problem))) < 0


def why_not_driven(problem: Problem, epsilon: float | None) -> str:
    """To follow "The transcription form", where ``drive`` gave no plan."""
    if not _counts_the_edge(problem, epsilon):
        return "cannot keep the constraint with your smoothing, which is not below 0 at alpha = 0"
    return "did not converge to a plan that keeps the constraint"


def shortfall(at: Solution, epsilon: float, lift: float = 0.0) -> float:
    """Minus the integral in (49): the least beta that admits ``at``, with the floor lifted."""
    spare = at.problem.values["spare.condition"] + lift
    values = {"epsilon": epsilon, "beta": epsilon**2, "spare.condition": spare}
    problem = at.problem.in_form("transcription").with_values(values)
    row = solver.rows_at(problem, at.variables)["integral"]
    return float(1 - row[0]) * epsilon**2


def solve_fixed(optimum: Solution, epsilon: float, beta: float) -> Solution:
    """Problem (P3) for one epsilon and beta. A long way in beta is gone in short steps."""
    solution, reached = optimum, max(shortfall(optimum, epsilon), 0) or beta
    while True:
        reached = min(max(beta, reached / 4), reached * 4)
        solution = _step(optimum, solution, epsilon, reached)
        if reached == beta or not solution.converged:
            return solution


def as_fixed(optimum: Solution, epsilon: float, beta: float) -> Candidate:
    """The plan for the user's own epsilon and beta, even if it breaks constraint (45)."""
    solution = solve_fixed(optimum, epsilon, beta)
    candidate = Candidate.of(solution)
    if solution.converged and not candidate.verification.condition.met:
        return candidate
    if confirmed := confirm(solution):
        return confirmed
    raise SolverError(
        f"IPOPT found no plan with epsilon = {epsilon:g} and beta = {beta:g} ({solution.status}). "
        "Lower epsilon or raise beta, or leave both out."
    )


def breach(candidate: Candidate) -> Diagnosis:
    chance, values = candidate.verification.condition, candidate.solution.problem.values
    findings = (
        f"With epsilon = {values['epsilon']:g} and beta = {values['beta']:g} the transcription "
        "ends on a plan that breaks the constraint: its true least probability is "
        f"{percent(chance.probability)}, where {percent(chance.required)} is asked.",
        "Lower beta, or leave it out to have it lowered until the constraint holds.",
    )
    reached = {"requirements.condition_probability": chance.probability}
    return Diagnosis("violated", False, ("condition",), findings, reached)


def drive(optimum: Solution, epsilon: float | None = None) -> Candidate | None:
    """Lower beta until constraint (45) truly holds; then epsilon, until the cost has settled."""
    if abs(_floors_price(optimum)) > _BINDS and not _counts_the_edge(optimum.problem, epsilon):
        return None
    widest = first_epsilon(optimum.problem)
    best = None
    for rung in [epsilon] if epsilon else [widest / 10**k for k in range(_RUNGS)]:
        candidate = _lower_beta(optimum, rung)
        if candidate is None:
            continue
        settled = best is not None and best.cost - candidate.cost < SETTLED * abs(best.cost)
        best = candidate if best is None or candidate.cost < best.cost else best
        if settled or shortfall(optimum, rung) == 0:
            break
    return best


def unavoidable(problem: Problem, epsilon: float) -> float:
    """The part of beta that even a life of certain instants needs.

    With the paper's function it is 0, unless epsilon is wider than 1 - p.
    """
    certain = 1 - problem.scenario.requirements.each_instant
    with lock.exclusive():
        smoothing = parameters.smoothing_of(problem.variant.smoothing)
        return max(-problem.intervals * float(smoothing(certain, epsilon)), 0.0)


def _lower_beta(optimum: Solution, epsilon: float) -> Candidate | None:
    """Begin just under the beta that admits ``optimum``, or above it if its floor does not bind.

    If every beta admits it, begin at a layer's usual size.
    """
    solution, least = optimum, unavoidable(optimum.problem, epsilon)
    share = 0.7 if abs(_floors_price(optimum)) > _BINDS else 2.0
    over = share * max(shortfall(optimum, epsilon) - least, 0) or epsilon**2 / 100
    for _ in range(_CUTS):
        solution = _step(optimum, solution, epsilon, least + over)
        if not solution.converged:
            return None
        if Candidate.of(solution).verification.condition.met:
            return confirm(solution)
        over /= 2
    return None


def _floors_price(optimum: Solution) -> float:
    return float(sum(optimum.multipliers[rows].sum() for rows in ("entry", "condition")))


def _step(optimum: Solution, start: Solution, epsilon: float, beta: float) -> Solution:
    """One run, with the multiplier of (49) set so that the floor keeps its price.

    From a multiplier of 0 the Hessian lacks the layer's curvature, and IPOPT takes hundreds of
    iterations instead of five.
    """
    price, nudge = _floors_price(optimum), 1e-9
    lifted = shortfall(start, epsilon, nudge * start.problem.scales.moments.condition_mean)
    slope = (lifted - shortfall(start, epsilon)) / nudge / beta
    multipliers = {**start.multipliers, "integral": np.array([price / slope if slope > 0 else 0])}
    problem = optimum.problem.in_form("transcription").with_values(
        {"epsilon": epsilon, "beta": beta}
    )
    return solver.resume(replace(start, multipliers=multipliers), problem)
