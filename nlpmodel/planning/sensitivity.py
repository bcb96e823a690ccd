"""What drives the cost: the optimal cost's derivative in each number of the scenario."""

from functools import cache

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp import Solution, envelope, solver
from nlpmodel.planning.correction import rounds
from nlpmodel.scenario import NUMBERS, Quantity
from nlpmodel.values import Table
from nlpmodel.values.table import from_rows

_IDLE = 1e-8
"""A bound whose derivative is under this share of the cost's scale holds nothing back."""


def table(solution: Solution, cost: float) -> Table:
    """Sorted by the elasticity's size: the cost's change in percent, for 1% more of the number."""
    problem, kinked, found = solution.problem, _at_a_kink(solution), []
    baseline = cache(lambda: _cost_after(solution, {}) or solution.cost)
    for key, derivative in envelope.derivatives(solution).items():
        value, declared, side = problem.stated.value(key), NUMBERS[key], 0
        if kinked and declared.quantity is Quantity.TIME:
            side = 1  # which the prices speak of
        elif problem.shape.corrected and derivative and not key.startswith("costs."):
            # The margins move too, which the multipliers do not know. The cheaper side has a plan.
            side = -1 if derivative > 0 else 1
        step = side * envelope.small_step(problem.stated, key) if value else 0
        if step and (moved := _cost_after(solution, {key: value + step})) is not None:
            derivative = (moved - baseline()) / step

        size = min(value, 1 - value) if declared.quantity is Quantity.PROBABILITY else abs(value)
        if declared.price and size and abs(derivative) * size < _IDLE * problem.scales.cost:
            derivative = 0.0
        elasticity = derivative * value / abs(cost) + 0.0 if cost else None
        found.append(
            {"parameter": key, "value": value, "derivative": derivative, "elasticity": elasticity}
        )
    found.sort(key=lambda row: -float(f"{abs(row['elasticity'] or 0):.6g}"))
    return from_rows(found, found[0])


def _at_a_kink(solution: Solution) -> bool:
    """Whether horizon.min and the least gaps set the same life. Their multipliers then mix."""
    problem, durations = solution.problem, solution.decisions.durations
    free = slice(None) if problem.jobs is None else slice(-1, None)
    near = problem.scales.time / 1e6
    return bool(
        abs(problem.timing.spent + durations.sum() - problem.scenario.horizon.min) < near
        and (durations - problem.timing.shortest)[free].max() < near
    )


def _cost_after(solution: Solution, changes: dict[str, float]) -> float | None:
    """None if the run fails, or if the key is at the end of its range."""
    try:
        problem = solution.problem.nudged(changes).in_form("quantile")
    except ScenarioError:
        return None
    run = solver.resume(solution, problem)
    run = rounds.once(run) if run.converged and problem.shape.corrected else run
    return run.cost if run.converged else None
