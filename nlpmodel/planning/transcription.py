"""Choose epsilon and beta in the transcribed constraint (49): Theorem 5.1 as an algorithm.

The transcription replaces the constraint at every instant, (45), by one integral of a smoothed
violation. Epsilon is the width of the smoothing, and beta is how much violation is allowed.
Everything starts from ``optimum``, a solution of the quantile form, since the integrand is flat
away from the constraint's boundary and gives a solver nothing to steer by.
"""

from dataclasses import replace

import numpy as np

from nlpmodel.nlp import Problem, Solution, lock, parameters, solver
from nlpmodel.nlp.extensions import WholeLife
from nlpmodel.nlp.forms import NO_CDF_BELOW
from nlpmodel.planning.confirmation import Candidate, confirm

_SETTLED = 5e-5
"""Epsilon stops falling once dividing it by 10 lowers the cost by less than this share."""
_MAX_EPSILONS, _MAX_BETAS = 5, 12
_BINDS = 1e-7
"""The floor binds if its scaled multiplier is above this. Less is a residue of IPOPT's barrier."""


def obstacle(problem: Problem) -> str | None:
    """Return why (49) cannot be used, in words that follow "The transcription form"; or None."""
    if problem.shape.having(WholeLife):
        return "bounds each instant, so it cannot impose never_below_probability"
    if problem.scenario.wear:
        return "needs a normal condition, which machine.wear_spread does not give"
    if min(problem.variances) <= (NO_CDF_BELOW * problem.scales.moments.condition_mean) ** 2:
        return "has no CDF where there is no noise"
    return None


def first_epsilon(problem: Problem) -> float:
    """Return the widest epsilon to try. Above 1 - p, even a safe instant counts as a breach."""
    required = problem.scenario.requirements.each_instant
    return float(f"{min(1e-2, 0.2 * min(required, 1 - required)):.2g}")


def _smoothing(problem: Problem, alpha: float, epsilon: float) -> float:
    with lock.exclusive():
        return float(parameters.smoothing_of(problem.variant.smoothing)(alpha, epsilon))


def _penalises_boundary(problem: Problem, epsilon: float | None) -> bool:
    """Return whether the smoothing is negative at 0. If not, every beta > 0 allows a breach."""
    return _smoothing(problem, 0.0, epsilon or first_epsilon(problem)) < 0


def why_not_driven(problem: Problem, epsilon: float | None) -> str:
    """Return why ``drive`` gave no plan, in words that follow "The transcription form"."""
    if not _penalises_boundary(problem, epsilon):
        return "cannot keep the constraint with your smoothing, which is not below 0 at alpha = 0"
    return "did not converge to a plan that keeps the constraint"


def least_beta(solution: Solution, epsilon: float, lift: float = 0.0) -> float:
    """Return the least beta at which the solution meets (49), with the floor raised by ``lift``."""
    spare = solution.problem.values["spare.condition"] + lift
    values = {"epsilon": epsilon, "beta": epsilon**2, "spare.condition": spare}
    problem = solution.problem.in_form("transcription").with_values(values)
    row = solver.rows_at(problem, solution.variables)["integral"]
    return float(1 - row[0]) * epsilon**2


def solve_fixed(optimum: Solution, epsilon: float, beta: float) -> Solution:
    """Solve problem (P3) for one epsilon and beta, by continuation in beta in factors of 4."""
    solution, reached = optimum, max(least_beta(optimum, epsilon), 0) or beta
    while True:
        reached = min(max(beta, reached / 4), reached * 4)
        solution = _step(optimum, solution, epsilon, reached)
        if reached == beta or not solution.converged:
            return solution


def drive(optimum: Solution, epsilon: float | None = None) -> Candidate | None:
    """Lower beta until constraint (45) truly holds; then epsilon, until the cost has settled."""
    if _binds(optimum) and not _penalises_boundary(optimum.problem, epsilon):
        return None
    widest = first_epsilon(optimum.problem)
    best = None
    for width in [epsilon] if epsilon else [widest / 10**k for k in range(_MAX_EPSILONS)]:
        candidate = _lower_beta(optimum, width)
        if candidate is None:
            continue
        settled = best is not None and best.cost - candidate.cost < _SETTLED * abs(best.cost)
        best = candidate if best is None or candidate.cost < best.cost else best
        if settled or least_beta(optimum, width) == 0:
            break
    return best


def unavoidable(problem: Problem, epsilon: float) -> float:
    """Return the part of beta that is needed even if the floor is kept with certainty throughout.

    With the paper's smoothing it is 0, unless epsilon is wider than 1 - p.
    """
    certain = 1 - problem.scenario.requirements.each_instant
    return max(-problem.intervals * _smoothing(problem, certain, epsilon), 0.0)


def _lower_beta(optimum: Solution, epsilon: float) -> Candidate | None:
    """Halve beta's excess over ``unavoidable`` until (45) holds, and return that plan or None.

    Begin just under the beta that admits ``optimum``, or above it if the floor does not bind. If
    every beta admits it, begin at epsilon^2 / 100, a usual size for the integral.
    """
    solution, least = optimum, unavoidable(optimum.problem, epsilon)
    share = 0.7 if _binds(optimum) else 2.0
    excess = share * max(least_beta(optimum, epsilon) - least, 0) or epsilon**2 / 100
    for _ in range(_MAX_BETAS):
        solution = _step(optimum, solution, epsilon, least + excess)
        if not solution.converged:
            return None
        if Candidate.of(solution).verification.condition.met:
            return confirm(solution)
        excess /= 2
    return None


def _binds(optimum: Solution) -> bool:
    return abs(_floor_multiplier(optimum)) > _BINDS


def _floor_multiplier(optimum: Solution) -> float:
    return float(sum(optimum.multipliers[rows].sum() for rows in ("entry", "condition")))


def _step(optimum: Solution, start: Solution, epsilon: float, beta: float) -> Solution:
    """Solve (P3) once, starting with the multiplier of (49) that matches the floor's multiplier.

    From a multiplier of 0 the Hessian lacks the smoothing's curvature, and IPOPT takes hundreds of
    iterations instead of five.
    """
    price, nudge = _floor_multiplier(optimum), 1e-9
    lifted = least_beta(start, epsilon, nudge * start.problem.scales.moments.condition_mean)
    slope = (lifted - least_beta(start, epsilon)) / nudge / beta
    multipliers = {**start.multipliers, "integral": np.array([price / slope if slope > 0 else 0])}
    values = {"epsilon": epsilon, "beta": beta}
    problem = optimum.problem.in_form("transcription").with_values(values)
    return solver.resume(replace(start, multipliers=multipliers), problem)
