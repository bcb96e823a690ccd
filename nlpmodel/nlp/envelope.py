"""Derivatives of the optimal cost by the envelope theorem: from the multipliers, with no solve."""

from typing import Any

from nlpmodel.nlp import parameters
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Solution
from nlpmodel.scenario.falling import falling
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import normal

_AT_BIRTH = {
    "today.condition": "machine.initial_condition",
    "today.condition_variance": "machine.initial_variance",
}
_ONLY_IF_STATED = (
    *("machine.worn_condition", "machine.output_rate", "machine.initial_condition"),
    *("overhaul.offset", "overhaul.min_gap", "requirements.output_probability"),
)


def derivatives(problem: Problem, solution: Solution) -> dict[str, float]:
    """d cost / d key, for every continuous number that the plan depends on.

    A number in a row or in the cost acts through the Lagrangian, a bound through its multiplier.
    """
    scenario, time = problem.scenario, problem.scales.time
    gradient, pull = problem.lagrangian_gradients(solution)
    found = {key: gradient[key] for key in parameters.SCENARIO_KEYS}
    for key in parameters.PROBABILITIES:
        found[key] /= normal.density(solution.values[key]) or 1.0  # 0 for one that is not asked

    # The Lagrangian falls toward a variable's upper bound, and rises from its lower one.
    found["maintenance.max_effort"] = float(pull[:, solution.shape.efforts].clip(max=0).sum())
    found["overhaul.min_gap"] = float(pull[problem.shortest > 0, 0].clip(min=0).sum()) / time
    life = float(solution.multipliers["life"][0]) / time
    found["horizon.min"] = max(-life, 0.0)
    if scenario.horizon.max is not None:
        found["horizon.max"] = min(-life, 0.0)
        if problem.no_room:  # the durations are fixed: the one that gains most takes any room
            found["horizon.max"] = min(float(pull[:, 0].min()), 0.0) / time
            found["overhaul.min_gap"] = float((pull[:, 0] / time - found["horizon.max"]).sum())

    # A longer overhaul also takes from the time that has been run since the last one.
    duration = scenario.overhaul.duration
    if scenario.origin.overhauls and scenario.running_since > scenario.origin.time:
        found["overhaul.duration"] += gradient["wait"]
    elif scenario.origin.overhauls and problem.shortest[0] > 0:
        found["overhaul.duration"] += max(float(pull[0, 0]), 0.0) / time
    if problem.no_room and scenario.horizon.max is not None:
        found["overhaul.duration"] -= (problem.intervals - 1) * found["horizon.max"]
    if not duration:
        found = {key: value for key, value in found.items() if key not in parameters.DOWNTIME}

    if scenario.wear:
        today = {key: gradient[key] for key in parameters.WEAR}
        if scenario.origin.wear_spread is None:
            today["machine.wear_spread"] = today.pop("today.wear_spread")
        found |= today

    if scenario.today is None:
        found = {_AT_BIRTH.get(key, key): value for key, value in found.items()}
    found = {key: value for key, value in found.items() if scenario.value(key) is not None}
    found = found if problem.stated is scenario else _as_stated(problem.stated, found)
    return {
        key: value * problem.scales.cost
        for key, value in found.items()
        if problem.stated.states(key) or key not in _ONLY_IF_STATED
    }


def _as_stated(stated: Scenario, found: dict[str, float]) -> dict[str, float]:
    """By the chain rule. The translation is quadratic at most, so central differences are exact."""
    signal = stated.signal
    floors = {
        "requirements.min_condition": signal.limited,
        "requirements.min_output": stated.has_output_floor,
    }
    found = {key: slope for key, slope in found.items() if floors.get(key, True)}
    keys = [signal.key if key == "requirements.min_condition" else key for key in found]

    def slope(key: str) -> float:
        value, size = stated.value(key), signal.distance(stated.machine.initial_condition)
        step = 1e-3 * (size if key.startswith("machine.") else abs(value) or 1)
        low, high = (falling(_with(stated, key, value + side * step)) for side in (-1, 1))
        moves = (of * (high.value(name) - low.value(name)) for name, of in found.items())
        return float(sum(moves)) / (2 * step)

    return {key: slope(key) for key in keys if stated.value(key) is not None}


def _with(section: Any, key: str, value: float) -> Any:
    """Unvalidated, since a step may cross the end of a key's range."""
    name, _, rest = key.partition(".")
    return section.model_copy(
        update={name: _with(getattr(section, name), rest, value) if rest else value}
    )
