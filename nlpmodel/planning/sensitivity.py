"""What drives the cost, as a table and in words."""

from functools import lru_cache

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp import parameters
from nlpmodel.nlp.envelope import derivatives
from nlpmodel.nlp.parameters import PROBABILITIES
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Solution
from nlpmodel.planning import correction
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values.table import Table, from_rows, rows
from nlpmodel.values.words import money

_STEP = 1e-4
_IDLE = 1e-8
"""A bound whose derivative is under this share of the cost's scale holds nothing back."""
_LENGTHEN_THE_LIFE = ("horizon.min", "overhaul.min_gap", "overhaul.duration")
_PRICED = {
    "requirements.min_condition": "A condition floor 1% higher costs",
    "requirements.max_condition": "A ceiling 1% higher saves",
    "overhaul.max_restored": "Easing overhaul.max_restored by 1% saves",
    "requirements.min_output": "An output floor 1% higher costs",
    "horizon.min": "Keeping the machine 1% longer (horizon.min) costs",
    "horizon.max": "Allowing a life 1% longer (horizon.max) saves",
    "overhaul.min_gap": "Making the shortest gap 1% longer (overhaul.min_gap) costs",
    "maintenance.max_effort": "Allowing 1% more maintenance (max_effort) saves",
}


def table(scenario: Scenario, solution: Solution, cost: float) -> Table:
    """Sorted by the elasticity's size: the cost's change in percent, for 1% more of the number."""
    problem = Problem(scenario, solution.shape.nodes, solution.windows)
    found, kinked = [], _at_a_kink(problem, solution)
    for key, derivative in derivatives(problem, solution).items():
        value = scenario.value(key)
        if kinked and value and key in _LENGTHEN_THE_LIFE:  # the side that the prices speak of
            derivative = _by_a_step(problem, solution, key, derivative, 1)
        elif problem.shape.corrected and value and derivative and not key.startswith("costs."):
            # The margins move too, which the multipliers do not know. The cheaper side has a plan.
            side = -1 if derivative * value > 0 else 1
            derivative = _by_a_step(problem, solution, key, derivative, side)
        bound = key in _PRICED or key.startswith("requirements.")
        size = min(value, 1 - value) if key.endswith("probability") else abs(value)
        if bound and size and abs(derivative) * size < _IDLE * problem.scales.cost:
            derivative = 0.0
        elasticity = derivative * value / abs(cost) + 0.0 if cost else None
        found.append(
            {"parameter": key, "value": value, "derivative": derivative, "elasticity": elasticity}
        )
    found.sort(key=lambda row: -float(f"{abs(row['elasticity'] or 0):.6g}"))
    return from_rows(found, found[0])


def _at_a_kink(problem: Problem, solution: Solution) -> bool:
    """Whether horizon.min and the least gaps set the same life. Their multipliers then mix."""
    durations, near = solution.decisions.durations, 1e-6 * problem.scales.time
    free = slice(None) if problem.windows is None else slice(-1, None)
    return bool(
        abs(problem.spent + durations.sum() - problem.scenario.horizon.min) < near
        and (durations - problem.shortest)[free].max() < near
    )


def _by_a_step(problem: Problem, solution: Solution, key: str, fallback: float, side: int) -> float:
    value = problem.stated.value(key)
    step = side * _STEP * (min(value, 1 - value) if key in PROBABILITIES else value)
    try:
        moved = _cost_after(problem, solution, {key: value + step})
    except ScenarioError:  # the key is at the end of its range
        return fallback
    return fallback if moved is None else (moved - _baseline(problem, solution)) / step


def _cost_after(problem: Problem, solution: Solution, changes: dict[str, float]) -> float | None:
    other = Problem(problem.stated.replace(changes), problem.shape.nodes, problem.windows)
    other.scales, other.shape, other.fast = problem.scales, problem.shape, problem.fast
    values = parameters.numbers(other.scenario, problem.scales)
    kept = ("risk.", "spare.", "fast")
    values |= {key: value for key, value in solution.values.items() if key.startswith(kept)}
    run = other.solve(solution, values=values, warm="near")
    run = correction.once(other, run) if run.converged and other.shape.corrected else run
    return run.cost if run.converged else None


@lru_cache(maxsize=1)
def _baseline(problem: Problem, solution: Solution) -> float:
    return _cost_after(problem, solution, {}) or solution.cost


def prices(scenario: Scenario, sensitivities: Table) -> list[str]:
    """A sentence for each requirement and bound that holds the plan back."""
    by_key = {row["parameter"]: row for row in rows(sensitivities)}
    sentences = []
    for key, name in zip(PROBABILITIES, ("condition", "output", "whole-life"), strict=True):
        if (row := by_key.get(key)) and row["derivative"] > 0:
            points = 1.0
            while points / 100 > (1 - row["value"]) / 2:  # there is no whole point left to buy
                points /= 10
            step = "One more point" if points == 1 else f"A further {points:g} of a point"
            price = money(row["derivative"] * points / 100, scenario.currency, 3)
            sentences.append(f"{step} of {name} probability costs about {price}.")
    for key, change in _PRICED.items():
        if key in by_key and (amount := abs(by_key[key]["derivative"] * by_key[key]["value"])):
            sentences.append(f"{change} about {money(amount / 100, scenario.currency, 3)}.")
    return sentences
