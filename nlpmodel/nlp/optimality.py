"""Measure and repair a solution's KKT conditions, which a user's options or rows can spoil."""

from dataclasses import replace

import numpy as np

from nlpmodel.nlp import lock, solver
from nlpmodel.nlp.solver import Bounds, Solution
from nlpmodel.values import Array

_ACTIVE = 1e-6
"""A scaled row or variable this near its bound may have a multiplier."""
_RESIDUAL_PENALTY = 1e6


def gap(solution: Solution) -> float:
    """Return the sum of multiplier times slack, in money: about what converging would save."""
    problem, program = solution.problem, solver.program_for(solution.problem)
    g = program.stack(solver.rows_at(problem, solution.variables))
    parts = (
        (g, solver.row_bounds(problem, program), program.stack(solution.multipliers)),
        (solution.variables, solver.variable_bounds(problem), solution.bound_multipliers),
    )
    slacks = ((np.minimum(at - low, high - at), dual) for at, (low, high), dual in parts)
    total = sum(np.abs(dual * np.nan_to_num(slack, posinf=0)).sum() for slack, dual in slacks)
    return float(total * problem.scales.cost)


def with_least_multipliers(solution: Solution) -> Solution:
    """Return the solution with the smallest multipliers that satisfy the KKT conditions.

    Two limits that pin a value fix only the difference of their multipliers, and an interior-point
    method lets both grow without bound. A linear program finds the least that still balance the
    cost's gradient: grad f + J' lambda + nu = 0, each with its bound's sign.
    """
    from scipy import optimize, sparse

    problem, x = solution.problem, solution.variables.ravel()
    program, p = solver.program_for(problem), solver.parameter_vector(problem)
    with lock.exclusive():
        gradient = program.derivatives["grad_f"](x, p)[1].full().ravel()
        g, jacobian = program.derivatives["jac_g"](x, p)
        g, jacobian = g.full().ravel(), jacobian.sparse()
    of_rows = _signs(g, solver.row_bounds(problem, program))
    of_bounds = _signs(x, Bounds(*map(np.ravel, solver.variable_bounds(problem))))
    unit, infinite = sparse.identity(len(x)), np.full(len(x), np.inf)
    low = np.concatenate([of_rows.lower, of_bounds.lower, -infinite, 0 * x])
    high = np.concatenate([of_rows.upper, of_bounds.upper, 0 * x, infinite])
    sizes = np.isinf(high).astype(float) - np.isinf(low)  # an equality's multiplier is free
    sizes[-2 * len(x) :] *= _RESIDUAL_PENALTY
    balance = sparse.hstack([jacobian.T, unit, unit, unit])
    lp = optimize.linprog(sizes, A_eq=balance, b_eq=-gradient, bounds=np.column_stack([low, high]))
    if not lp.success:
        return solution
    return replace(solution, multipliers={name: lp.x[at] for name, at in program.rows.items()})


def _signs(values: Array, bounds: Bounds) -> Bounds:
    """Return each multiplier's range: below 0 at a lower bound, and above 0 at an upper one."""
    low, high = values < bounds.lower + _ACTIVE, values > bounds.upper - _ACTIVE
    return Bounds(np.where(low, -np.inf, 0.0), np.where(high, np.inf, 0.0))
