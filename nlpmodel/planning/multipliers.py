"""Make the Lagrange multipliers unique, and tabulate them in the scenario's units.

A multiplier is the fall in cost for each unit that its limit is relaxed, so none is negative. The
multipliers of one key add up to the size of the cost's derivative in that key.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from nlpmodel.checks import Verification
from nlpmodel.nlp import Solution, envelope, lock, solver
from nlpmodel.nlp.added import group
from nlpmodel.nlp.extensions import OverhaulLimit, WholeLife
from nlpmodel.nlp.solver import Bounds
from nlpmodel.planning.correction.survey import Survey
from nlpmodel.values import Array, Table

NO_EFFORT, INTEGRAL = "effort at least 0", "transcription"
_INACTIVE = 1e-8
"""A scaled multiplier under this is a residue of IPOPT's barrier, and is reported as 0."""
_ACTIVE = 1e-6
"""A scaled row or variable this near its bound may have a multiplier."""
_RESIDUAL_PENALTY = 1e6
Group = tuple[str, Any, Any, Any, Any]
"""A constraint's name, and its rows' intervals, values, scaled multipliers and scale."""


def table(solution: Solution, checked: Verification, sensitivities: Table | None) -> Table:
    """Return a row for each inequality. Only never_below_probability needs ``sensitivities``."""
    problem = solution.problem
    result: Table = {"constraint": [], "interval": [], "value": [], "multiplier": []}
    known = sensitivities or {"parameter": [], "derivative": []}
    slopes = dict(zip(known["parameter"], known["derivative"], strict=True))
    chances = _chances(solution, checked, slopes)
    for name, *columns in chain(_added(solution, checked), chances, _limits(solution, checked)):
        intervals, values, scaled, unit = map(np.ravel, np.broadcast_arrays(*columns))
        result["constraint"] += [name] * len(values)
        result["interval"] += (intervals + problem.scenario.origin.overhauls + 1).tolist()
        result["value"] += values.astype(float).tolist()
        prices = np.where(scaled > _INACTIVE, scaled * problem.scales.cost / unit, 0)
        result["multiplier"] += prices.tolist()
    return result


def _added(solution: Solution, checked: Verification) -> Iterator[Group]:
    """Yield the constraints that the user has added with ``extend``."""
    if not (added := checked.added):
        return
    for name in dict.fromkeys(row.name for row in added.rows):
        pairs = zip(added.rows, added.values, strict=True)
        entries = [(row.interval, value, row.size) for row, value in pairs if row.name == name]
        intervals, values, sizes = zip(*entries, strict=True)
        yield name, intervals, values, -solution.multipliers[group(name)], sizes


def _chances(
    solution: Solution, checked: Verification, slopes: dict[str, float]
) -> Iterator[Group]:
    """Yield the chance constraints. A floor's value is the quantile at the required probability."""
    problem, prices = solution.problem, solution.multipliers
    signal, sizes, last = problem.stated.signal, problem.scales.moments, problem.intervals - 1
    if signal.limited and problem.shape.form == "transcription":
        beta, row = problem.values["beta"], solver.rows_at(problem, solution.variables)["integral"]
        yield INTEGRAL, last, (row - 1) * beta, -prices["integral"], beta
    elif signal.limited and problem.shape.collocation:
        room = solver.rows_at(problem.in_form("quantile"), solution.variables)["collocation"]
        floor = problem.scenario.requirements.min_condition + problem.values["spare.condition"]
        intervals = np.repeat(np.arange(problem.intervals), len(room) // problem.intervals)
        levels = signal.value(floor + room * sizes.condition_mean)
        yield signal.key, intervals, levels, -prices["collocation"], sizes.condition_mean
    elif signal.limited:
        levels = Survey.of(solution).at_points.kept_with(problem.scenario.requirements.each_instant)
        at_nodes = prices["condition"].reshape(problem.intervals, -1)
        scaled = -np.column_stack([np.append(0, prices["entry"]), at_nodes]).ravel()
        intervals = np.repeat(np.arange(problem.intervals), problem.shape.points)
        yield signal.key, intervals[1:], signal.value(levels[1:]), scaled[1:], sizes.condition_mean
    if life := checked.whole_life:  # a fitted row's multiplier is not the true price
        price = slopes[WholeLife.key] / problem.scales.cost
        yield WholeLife.key, last, life.probability, price, 1.0
    if problem.stated.has_output_floor:
        level = checked.output.level
        yield "requirements.min_output", last, level, -prices["output"], sizes.output_mean


def _limits(solution: Solution, checked: Verification) -> Iterator[Group]:
    """Yield the limits on overhauls, on the horizon, on the gaps and on the effort."""
    problem, schedule = solution.problem, checked.schedule
    scenario, time, every = problem.scenario, problem.scales.time, np.arange(problem.intervals)
    for limit in problem.shape.having(OverhaulLimit):
        size = problem.scales.moments.condition_mean
        room = solver.rows_at(problem, solution.variables)[limit.key] + problem.values["spare"]
        values = scenario.signal.value(scenario.value(limit.key) - room * size)
        yield limit.key, every[:-1], values, -solution.multipliers[limit.key], size

    slopes, gradient = envelope.slopes_and_gradient(solution)
    for key, side in (("horizon.min", 1), ("horizon.max", -1)):
        if scenario.value(key) is not None:
            yield key, every[-1], schedule.replacement, side * slopes[key] * time, time
    stops = np.append(schedule.overhaul_times, schedule.replacement)
    gaps = stops - np.append(scenario.running_since, stops[:-1] + schedule.stops)
    by_gap = gradient[:, 0] - slopes["horizon.max"] * time * problem.no_room
    yield "overhaul.min_gap", every, gaps, by_gap * (problem.timing.shortest > 0), time
    if scenario.maintenance.max_effort:
        efforts = schedule.rates / scenario.machine.degradation_rate
        by_effort = gradient[:, problem.shape.efforts].ravel()
        yield "maintenance.max_effort", schedule.intervals, efforts, -by_effort, 1.0
        yield NO_EFFORT, schedule.intervals, efforts, by_effort, 1.0


def optimality_gap(solution: Solution) -> float:
    """Return the sum of multiplier times slack, in money: about what converging would save."""
    problem, program = solution.problem, solver.program_for(solution.problem)
    g = program.stack(solver.rows_at(problem, solution.variables))

    def complementarity(values: Array, bounds: Bounds, multipliers: Array) -> float:
        slack = np.minimum(values - bounds.lower, bounds.upper - values)
        return float(np.abs(multipliers * np.nan_to_num(slack, posinf=0)).sum())

    of_rows, bounds = solver.row_bounds(problem, program), solver.variable_bounds(problem)
    total = complementarity(g, of_rows, program.stack(solution.multipliers))
    total += complementarity(solution.variables, bounds, solution.bound_multipliers)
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
