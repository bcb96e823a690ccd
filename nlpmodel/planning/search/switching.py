"""Pontryagin's test of an optimum: would an interval gain by switching its maintenance?

IPOPT looks only at slopes. Maintenance compounds over a long interval, so a little of it may not
pay where full maintenance does. The Lagrangian is a sum over the intervals, so with the
multipliers held, one evaluation prices the switch in every one of them.
"""

import numpy as np

from nlpmodel.nlp import Decisions, Solution, lock, solver
from nlpmodel.nlp.program import program_of

_AT_BOUND = 1e-4


def most_promising(optimum: Solution) -> Decisions | None:
    """Return a guess for the switch between no and full maintenance that gains most, or None."""
    problem, (durations, efforts, added_variables) = optimum.problem, optimum.decisions
    most = problem.scenario.maintenance.max_effort
    at_bound = np.minimum(efforts, most - efforts) < _AT_BOUND * most
    flipped, switched = np.where(at_bound, most - efforts, efforts), optimum.variables.copy()
    switched[:, problem.shape.efforts] = flipped

    with lock.exclusive():
        program = program_of(problem.shape, problem.intervals)
        values = solver.parameter_vector(problem)
        gains = program.lagrangian_falls(optimum.variables, switched, values, optimum.multipliers)
    if not gains.max() > optimum.least_gain:
        return None
    chosen = np.arange(problem.intervals) == gains.argmax()
    return Decisions(durations, np.where(chosen[:, None], flipped, efforts), added_variables)
