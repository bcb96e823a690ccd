"""Differentiate the optimal cost with respect to each number of the scenario.

The envelope theorem gives the derivatives from the multipliers. Where it does not hold, at a kink
or with corrected constraints, a one-sided finite difference takes its place.
"""

from functools import cache

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp import Solution, envelope, solver
from nlpmodel.planning.correction import rounds
from nlpmodel.scenario import NUMBERS, Quantity
from nlpmodel.values import Table
from nlpmodel.values.table import from_rows

_INACTIVE = 1e-8
"""A bound whose derivative is under this share of the cost's scale counts as inactive."""


def table(solution: Solution, cost: float) -> Table:
    """Return the derivatives, largest elasticity first (the cost's change in % for 1% more)."""
    problem, kinked, rows = solution.problem, _at_a_kink(solution), []
    baseline = cache(lambda: _cost_after(solution, {}) or solution.cost)
    for key, derivative in envelope.derivatives(solution).items():
        value, declared, side = problem.stated.value(key), NUMBERS[key], 0
        if kinked and declared.quantity is Quantity.TIME:
            side = 1  # the two sides differ, and a price is quoted for an increase
        elif problem.shape.corrected and derivative and not key.startswith("costs."):
            # Multipliers miss the change in the margins. Step to the cheaper side: it has a plan.
            side = -1 if derivative > 0 else 1
        step = side * envelope.small_step(problem.stated, key) if value else 0
        if step and (moved := _cost_after(solution, {key: value + step})) is not None:
            derivative = (moved - baseline()) / step

        size = min(value, 1 - value) if declared.quantity is Quantity.PROBABILITY else abs(value)
        if declared.price and size and abs(derivative) * size < _INACTIVE * problem.scales.cost:
            derivative = 0.0
        elasticity = derivative * value / abs(cost) + 0.0 if cost else None
        rows.append(
            {"parameter": key, "value": value, "derivative": derivative, "elasticity": elasticity}
        )
    rows.sort(key=lambda row: -float(f"{abs(row['elasticity'] or 0):.6g}"))
    return from_rows(rows, rows[0])


def _at_a_kink(solution: Solution) -> bool:
    """Return whether horizon.min and min_gap set the same life, so multipliers are not unique."""
    problem, durations = solution.problem, solution.decisions.durations
    free = slice(None) if problem.jobs is None else slice(-1, None)
    near = problem.scales.time / 1e6
    return bool(
        abs(problem.timing.spent + durations.sum() - problem.scenario.horizon.min) < near
        and (durations - problem.timing.shortest)[free].max() < near
    )


def _cost_after(solution: Solution, changes: dict[str, float]) -> float | None:
    """Return the optimal cost after the changes; None if they are invalid or the run fails."""
    try:
        problem = solution.problem.nudged(changes).in_form("quantile")
    except ScenarioError:
        return None
    run = solver.resume(solution, problem)
    run = rounds.once(run) if run.converged and problem.shape.corrected else run
    return run.cost if run.converged else None
