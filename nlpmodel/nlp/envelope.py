"""Derivatives of the optimal cost by the envelope theorem: from the multipliers, with no solve."""

from nlpmodel.nlp import parameters
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Solution
from nlpmodel.values import normal

_AT_BIRTH = {
    "today.condition": "machine.initial_condition",
    "today.condition_variance": "machine.initial_variance",
}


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
    return {
        key: value * problem.scales.cost
        for key, value in found.items()
        if scenario.value(key) is not None
    }
