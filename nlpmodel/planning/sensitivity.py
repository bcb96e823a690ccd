"""What drives the cost, as a table and in words."""

from nlpmodel.nlp.envelope import derivatives
from nlpmodel.nlp.problem import Problem, Solution
from nlpmodel.values.scenario import Scenario
from nlpmodel.values.table import Table, from_rows, rows
from nlpmodel.values.words import money

_IDLE = 1e-8
"""A bound whose derivative is under this share of the cost's scale holds nothing back."""
_PRICED = {
    "requirements.min_condition": "A condition floor 1% higher costs",
    "requirements.min_output": "An output floor 1% higher costs",
    "horizon.min": "A least life (horizon.min) 1% longer costs",
    "horizon.max": "A latest replacement (horizon.max) 1% later saves",
    "overhaul.min_gap": "A least gap (overhaul.min_gap) 1% longer costs",
    "maintenance.max_effort": "Allowing 1% more maintenance (max_effort) saves",
}


def table(scenario: Scenario, solution: Solution, cost: float) -> Table:
    """Sorted by the elasticity's size: the cost's change in percent, for 1% more of the number."""
    problem = Problem(scenario, solution.shape.nodes)
    found = []
    for key, derivative in derivatives(problem, solution).items():
        value = scenario.value(key)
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


def prices(scenario: Scenario, sensitivities: Table) -> list[str]:
    """A sentence for each requirement and bound that holds the plan back."""
    by_key = {row["parameter"]: row for row in rows(sensitivities)}
    sentences = []
    for name in ("condition", "output"):
        row = by_key[f"requirements.{name}_probability"]
        if row["derivative"] > 0:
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
