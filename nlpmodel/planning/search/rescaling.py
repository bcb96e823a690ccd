"""Runs from a guess whose condition is far above that of the even plan, which sets the scales.

A gain above 1 compounds over short intervals. The states are then large, and IPOPT's remedy for
negative curvature, which is the same for every variable, lets it take only tiny steps. Such a run
gets scales of its own, and the work in place of the effort.
"""

from dataclasses import replace

import numpy as np

from nlpmodel.model import Moments
from nlpmodel.nlp import Decisions, Problem, Solution, Start, solver, variables
from nlpmodel.nlp.extensions.work import Work

_FAR = 3
_SHORTEST = 1e-3
"""The effort is the work over the scaled duration, which must stay clear of 0."""


def for_guess(problem: Problem, guess: Decisions) -> Problem | None:
    """In the guess's own scales, if it needs them. The objectives of the two still compare."""
    sizes = problem.scales.moments
    with np.errstate(all="ignore"):
        growth = float(np.abs(problem.moments(guess)[0, :, :-1, 0]).mean()) / sizes.condition_mean
    if not _FAR < growth < 1e50:
        return None
    grown = Moments(*np.multiply(sizes, growth ** np.array([1, 1, 2, 2, 2])).tolist())
    scales = problem.scales._replace(moments=grown)
    return replace(problem, scales=scales).with_values(scales.by_name())


def solve_by_work(problem: Problem, guess: Decisions, max_iterations: int | None) -> Solution:
    """The result has the usual variables, but its multipliers are those of the work."""
    efforts, most = problem.shape.efforts, problem.scenario.maintenance.max_effort
    if most == 0 or problem.timing.shortest.min() < _SHORTEST * problem.scales.time:
        return solver.solve(problem, guess, Start.BESIDE_OPTIMUM, max_iterations)
    first, bounds = variables.packed(problem, guess), variables.bounds(problem)
    first[:, efforts] *= first[:, :1] / most
    bounds.upper[:, efforts] = np.inf
    start = Solution(problem, first, 0 * first, {})
    run = solver.resume(
        start, problem.extended(Work()), Start.BESIDE_OPTIMUM, max_iterations, bounds
    )
    usual = run.variables.copy()
    usual[:, efforts] = most * np.minimum(usual[:, efforts] / usual[:, :1], 1)
    return replace(run, variables=usual)
