"""Derivatives of the optimal cost by the envelope theorem: from the multipliers, with no solve.

For a parameter p of the NLP, d cost / dp is the Lagrangian's partial derivative in p. For a bound
it is the bound's multiplier. One key of the scenario can move several parameters and bounds, as
when another key's default depends on it, so the chain rule then sums over them.
"""

from dataclasses import replace

import numpy as np

from nlpmodel.nlp import lock, parameters, solver
from nlpmodel.nlp.solver import Solution
from nlpmodel.scenario import NUMBERS, Quantity, Scenario, falling
from nlpmodel.scenario.keys import AtZero
from nlpmodel.scenario.scenario import nudged
from nlpmodel.values import Array


def derivatives(solution: Solution) -> dict[str, float]:
    """Return d cost / d key for every key that has a slope in this scenario."""
    stated, slopes = solution.problem.stated, in_parameters(solution)
    by_key = {}
    for key in filter(lambda key: _has_a_slope(stated, key), NUMBERS):
        value, step = stated.value(key), small_step(stated, key)
        low, high = (_parameters(stated, key, value + side * step) for side in (-1, 1))
        change = sum(slopes[name] * (high[name] - low[name]) for name in low)
        by_key[key] = change / (2 * step) * solution.problem.scales.cost + 0.0
    return by_key


def small_step(scenario: Scenario, key: str) -> float:
    """Return the step in a key's value for a finite difference."""
    value = scenario.value(key)
    if NUMBERS[key].quantity is Quantity.PROBABILITY:
        return 1e-4 * float(min(value, 1 - value))
    if NUMBERS[key].quantity is Quantity.LEVEL:  # whose zero may lie anywhere
        return 1e-4 * abs(float(scenario.signal.distance(scenario.machine.initial_condition)))
    return 1e-4 * (abs(float(value)) or 1.0)


def _parameters(stated: Scenario, key: str, value: float) -> dict[str, float]:
    return parameters.values_of(falling(nudged(stated, key, value)))


def _has_a_slope(stated: Scenario, key: str) -> bool:
    """Return whether to differentiate in the key. An omitted key counts only if it means 0."""
    value = stated.value(key)
    if value is None or (not stated.uses(key) and NUMBERS[key].at_zero is AtZero.ABSENT):
        return False
    if stated.states(key):
        return True
    # To give a key at all may change another's default, as a gain does the offset's.
    return value == 0 and _parameters(stated, key, 0.0) == parameters.values_of(falling(stated))


def in_parameters(solution: Solution) -> dict[str, float]:
    """Return the slope of the scaled objective in each of the NLP's parameters."""
    return slopes_and_gradient(solution)[0]


def slopes_and_gradient(solution: Solution) -> tuple[dict[str, float], Array]:
    """Return ``in_parameters``, and the Lagrangian's gradient in the variables."""
    problem = solution.problem
    absent = frozenset(key for key in problem.shape.zeros if NUMBERS[key].at_zero is AtZero.ABSENT)
    program = solver.program_for(replace(problem, shape=replace(problem.shape, zeros=absent)))
    with lock.exclusive():
        in_p, in_z = program.lagrangian_gradients(
            solution.variables, solver.parameter_vector(problem), solution.multipliers
        )
    slopes = dict(zip(parameters.NAMES, in_p.tolist(), strict=True))
    bounds = _in_bounds(solution, in_z)
    bounds["overhaul.duration"] += slopes["overhaul.duration"]
    return slopes | bounds, in_z


def _in_bounds(solution: Solution, gradient: Array) -> dict[str, float]:
    """Return the objective's slopes in the keys that set bounds.

    The bounds balance ``gradient``: it is negative at an upper bound, and positive at a lower one.
    """
    problem, time = solution.problem, solution.problem.scales.time
    scenario, has_min_gap = problem.scenario, problem.timing.shortest > 0
    life, by_duration = float(solution.multipliers["life"][0]) / time, gradient[:, 0] / time
    slopes = {
        "maintenance.max_effort": float(gradient[:, problem.shape.efforts].clip(max=0).sum()),
        "overhaul.min_gap": float(by_duration[has_min_gap].clip(min=0).sum()),
        "horizon.min": max(-life, 0.0),
        "horizon.max": min(-life, 0.0),
        "overhaul.duration": 0.0,
    }
    # A longer overhaul takes from the time that has been run since the last one.
    assumed = scenario.origin.overhauls and scenario.origin.restart is None
    if assumed and scenario.running_since <= scenario.origin.time and has_min_gap[0]:
        slopes["overhaul.duration"] = max(float(by_duration[0]), 0.0)
    if problem.no_room:  # the durations are fixed: the one that gains most takes any room
        slopes["horizon.max"] = room = min(float(by_duration.min()), 0.0)
        slopes["overhaul.min_gap"] = float(np.sum(by_duration - room))
        slopes["overhaul.duration"] -= (problem.intervals - 1) * room
    return slopes
