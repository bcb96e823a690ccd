"""A run in other variables: the *work*, a duration times its share of the greatest effort.

The decay over an interval is linear in its duration and its work. So where maintenance can move
between intervals at nearly the same cost, the valley is straight in these variables and curved in
the usual ones. On scenarios with many optima, that saves half of the iterations. Elsewhere the
further rows and the second build cost more than they save.
"""

from dataclasses import replace

import numpy as np

from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions, Solution

_SHORTEST = 1e-3
"""The effort is the work over the scaled duration, which must stay clear of 0."""


def solve(problem: Problem, guess: Decisions, warm: str) -> Solution:
    """The solution and its multipliers are in the usual variables."""
    shape, most = problem.shape, problem.scenario.maintenance.max_effort
    if most == 0 or problem.shortest.min() < _SHORTEST * problem.scales.time:
        return problem.solve(guess, warm=warm)
    lower, upper = problem.bounds(shape)
    upper[:, shape.efforts] = np.inf
    run = problem.solve(guess, replace(shape, by_work=True), warm=warm, bounds=(lower, upper))

    variables, on_bounds, rows = (
        run.variables.copy(),
        run.bound_multipliers.copy(),
        {**run.multipliers},
    )
    durations = variables[:, :1]
    variables[:, shape.efforts] = most * np.minimum(variables[:, shape.efforts] / durations, 1)
    on_bounds[:, shape.efforts] -= rows.pop("work").reshape(problem.intervals, -1)
    on_bounds[:, shape.efforts] *= durations / most
    return replace(
        run, shape=shape, variables=variables, bound_multipliers=on_bounds, multipliers=rows
    )
