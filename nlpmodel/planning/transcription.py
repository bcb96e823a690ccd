"""Choosing epsilon and beta in the transcribed constraint (49): Theorem 5.1 as an algorithm.

Everything starts from ``optimum``, a solution of the quantile form. Away from the constraint's
edge the integrand is flat, so (49) alone gives a solver nothing to steer by.
"""

from dataclasses import replace

import numpy as np

from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Solution
from nlpmodel.planning.confirmation import Candidate, confirm

SETTLED = 5e-5
"""Epsilon stops falling when a tenth of it moves the cost by less than this share."""
_RUNGS, _CUTS = 5, 12


def obstacle(problem: Problem) -> str | None:
    """Why (49) cannot stand for this scenario's requirement, to follow "The transcription form"."""
    if problem.shape.whole_life:
        return "bounds each instant, so it cannot impose never_below_probability"
    if problem.scenario.wear:
        return "needs a normal condition, which machine.wear_spread does not give"
    return None if problem.noise.has_cdf else "has no CDF where there is no noise"


def first_epsilon(problem: Problem) -> float:
    """Wider than 1 - p, the smoothing would count even a certain instant as a breach."""
    required = problem.scenario.requirements.each_instant
    return float(f"{min(1e-2, 0.2 * min(required, 1 - required)):.2g}")


def shortfall(problem: Problem, at: Solution, epsilon: float, lift: float = 0.0) -> float:
    """Minus the integral in (49): the least beta that admits ``at``, with the floor lifted."""
    values = {**at.values, "epsilon": epsilon, "beta": epsilon**2}
    values["spare.condition"] += lift
    row = problem.rows(problem.in_form("transcription"), at.variables, values)["integral"]
    return float(1 - row[0]) * epsilon**2


def solve_fixed(problem: Problem, optimum: Solution, epsilon: float, beta: float) -> Solution:
    """Problem (P3) for one epsilon and beta. A long way in beta is gone in short steps."""
    solution, reached = optimum, shortfall(problem, optimum, epsilon) or beta
    while True:
        reached = min(max(beta, reached / 4), reached * 4)
        solution = _step(problem, optimum, solution, epsilon, reached)
        if reached == beta or not solution.converged:
            return solution


def drive(problem: Problem, optimum: Solution, epsilon: float | None = None) -> Candidate | None:
    """Lower beta until constraint (45) truly holds; then epsilon, until the cost has settled."""
    widest = first_epsilon(problem)
    best = None
    for rung in [epsilon] if epsilon else [widest / 10**k for k in range(_RUNGS)]:
        candidate = _lower_beta(problem, optimum, rung)
        if candidate is None:
            continue
        settled = best is not None and best.cost - candidate.cost < SETTLED * abs(best.cost)
        best = candidate if best is None or candidate.cost < best.cost else best
        if settled or shortfall(problem, optimum, rung) == 0:
            break
    return best


def _lower_beta(problem: Problem, optimum: Solution, epsilon: float) -> Candidate | None:
    """Begin just under the beta that admits ``optimum``; if any does, at a layer's usual size."""
    solution, beta = optimum, 0.7 * shortfall(problem, optimum, epsilon) or epsilon**2 / 100
    for _ in range(_CUTS):
        solution = _step(problem, optimum, solution, epsilon, beta)
        if not solution.converged:
            return None
        if Candidate.of(problem, solution).verification.condition.met:
            return confirm(problem, solution)
        beta /= 2
    return None


def _step(
    problem: Problem, optimum: Solution, start: Solution, epsilon: float, beta: float
) -> Solution:
    """One run, with the multiplier of (49) set so that the floor keeps its price.

    From a multiplier of 0 the Hessian lacks the layer's curvature, and IPOPT takes hundreds of
    iterations instead of five.
    """
    price = sum(optimum.multipliers[rows].sum() for rows in ("entry", "condition"))
    nudge = 1e-9
    lifted = shortfall(problem, start, epsilon, nudge * problem.scales.moments.condition_mean)
    slope = (lifted - shortfall(problem, start, epsilon)) / nudge / beta
    multipliers = {**start.multipliers, "integral": np.array([price / slope if slope > 0 else 0])}
    return problem.solve(
        replace(start, multipliers=multipliers),
        problem.in_form("transcription"),
        {**optimum.values, "epsilon": epsilon, "beta": beta},
        warm="near",
    )
