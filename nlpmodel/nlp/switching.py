"""Pontryagin's test of an optimum: would an interval gain by switching its maintenance?

IPOPT looks only at slopes. Maintenance compounds over a long interval, so a little of it may not
pay where full maintenance does. The Lagrangian is a sum over the intervals, so with the
multipliers held, one evaluation prices the switch in every one of them.
"""

import numpy as np

from nlpmodel.nlp import ipopt
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions, Solution, parameter_vector

_AT_BOUND = 1e-4


def most_promising(problem: Problem, optimum: Solution) -> Decisions | None:
    """The optimum with none and full maintenance exchanged in one interval, if any would gain."""
    durations, efforts = optimum.decisions
    most = problem.scenario.maintenance.max_effort
    at_bound = np.minimum(efforts, most - efforts) < _AT_BOUND * most
    others, switched = np.where(at_bound, most - efforts, efforts), optimum.variables.copy()
    switched[:, optimum.shape.efforts] = others

    program = problem.program(optimum.shape)
    values = parameter_vector(optimum.values, optimum.margins)
    with ipopt.exclusive():
        gains = program.lagrangian_falls(optimum.variables, switched, values, optimum.multipliers)
    if not gains.max() > optimum.least_gain:
        return None
    chosen = np.arange(problem.intervals) == gains.argmax()
    return Decisions(durations, np.where(chosen[:, None], others, efforts))
