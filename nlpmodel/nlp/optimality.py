"""The optimality conditions at a solution, which a researcher's own choices can spoil."""

from dataclasses import replace

import numpy as np

from nlpmodel.nlp import lock, solver, variables
from nlpmodel.nlp.solver import Solution
from nlpmodel.nlp.variables import Bounds
from nlpmodel.values import Array

_ACTIVE = 1e-6
"""A scaled row or variable this near its bound may have a multiplier."""
_PER_RESIDUAL = 1e6


def gap(solution: Solution) -> float:
    """The sum of multiplier times slack, in money: about what a full convergence would save."""
    problem, program = solution.problem, solver.program_for(solution.problem)
    g = program.stack(solver.rows_at(problem, solution.variables))
    parts = (
        (g, solver.row_bounds(problem, program), program.stack(solution.multipliers)),
        (solution.variables, variables.bounds(problem), solution.bound_multipliers),
    )
    slacks = ((np.minimum(at - low, high - at), of) for at, (low, high), of in parts)
    total = sum(np.abs(of * np.nan_to_num(slack, posinf=0)).sum() for slack, of in slacks)
    return float(total * problem.scales.cost)


def with_least_multipliers(solution: Solution) -> Solution:
    """Two limits that pin a value fix only the difference of their multipliers.

    An interior-point method lets both grow without bound. A linear program finds the least that
    still balance the cost's gradient: grad f + J' lambda + nu = 0, each with its bound's sign.
    """
    from scipy import optimize, sparse

    problem, x = solution.problem, solution.variables.ravel()
    program, p = solver.program_for(problem), solver.parameter_vector(problem)
    with lock.exclusive():
        gradient = program.derivatives["grad_f"](x, p)[1].full().ravel()
        g, jacobian = program.derivatives["jac_g"](x, p)
        g, jacobian = g.full().ravel(), jacobian.sparse()
    of_rows = _signs(g, solver.row_bounds(problem, program))
    of_bounds = _signs(x, Bounds(*map(np.ravel, variables.bounds(problem))))
    unit, everywhere = sparse.identity(len(x)), np.full(len(x), np.inf)
    low = np.concatenate([of_rows.lower, of_bounds.lower, -everywhere, 0 * x])
    high = np.concatenate([of_rows.upper, of_bounds.upper, 0 * x, everywhere])
    sizes = np.isinf(high).astype(float) - np.isinf(low)  # an equality's multiplier is free
    sizes[-2 * len(x) :] *= _PER_RESIDUAL
    balance = sparse.hstack([jacobian.T, unit, unit, unit])
    found = optimize.linprog(
        sizes, A_eq=balance, b_eq=-gradient, bounds=np.column_stack([low, high])
    )
    if not found.success:
        return solution
    return replace(solution, multipliers={name: found.x[at] for name, at in program.rows.items()})


def _signs(values: Array, bounds: Bounds) -> Bounds:
    """The range of each multiplier: below 0 at a lower bound, and above it at an upper one."""
    low, high = values < bounds.lower + _ACTIVE, values > bounds.upper - _ACTIVE
    return Bounds(np.where(low, -np.inf, 0.0), np.where(high, np.inf, 0.0))
