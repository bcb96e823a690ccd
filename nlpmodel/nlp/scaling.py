"""Typical sizes along the even plan, by which the NLP's variables, rows and cost are divided.

Each size changes with the user's units as its quantity does, so the scaled NLP has none.
"""

import numpy as np

from nlpmodel.model import Moments, Population
from nlpmodel.nlp import propagation
from nlpmodel.nlp.parameters import Scales
from nlpmodel.nlp.timing import Decisions, Timing
from nlpmodel.scenario import Quadratic, Scenario


def of(scenario: Scenario, population: Population, timing: Timing, nodes: int) -> Scales:
    machine, intervals = scenario.machine, len(timing.shortest)
    efforts = np.full((intervals, scenario.maintenance.levels), scenario.maintenance.max_effort / 2)
    even = Decisions(timing.shared_out(np.ones(intervals)), efforts)
    with np.errstate(all="ignore"):
        starts = propagation.moments(scenario, population, even, nodes)[population.middle, :, :-1]
    typical = Moments(*np.minimum(np.abs(np.nan_to_num(starts)), 1e100).mean(axis=(0, 1)).tolist())

    time = _time(scenario, timing)
    remembered = min(time, timing.decay_time) * machine.use
    x = max(typical.condition_mean, machine.initial_condition)
    variance = typical.condition_variance + machine.volatility**2 * remembered
    if scenario.signal.runs_away:  # a plan keeps it within its limit, which the even one may not
        x = abs(scenario.requirements.min_condition)
        variance = min(variance * (x / machine.initial_condition) ** 2, x * x)
    variance = max(variance, (1e-4 * x) ** 2)
    harvest = machine.output_rate * remembered
    output = harvest * x + machine.output_rate * abs(machine.worn_condition) * time * machine.use
    sizes = Moments(x, output, variance, harvest**2 * variance, harvest * variance)
    return Scales(time, _cost(scenario, time, x, intervals), sizes)


def _time(scenario: Scenario, timing: Timing) -> float:
    """Of an interval. Where the horizon and the least gap are slack, output or decay sets it."""
    machine, intervals = scenario.machine, len(timing.shortest)
    time = max(timing.usual_life / intervals, scenario.overhaul.min_gap)
    level = abs(machine.initial_condition + max(machine.worn_condition, 0)) or 1.0
    at_best = machine.output_rate * machine.use * level
    to_produce = (scenario.requirements.min_output - scenario.origin.output) / (at_best * intervals)
    return max(time, min(to_produce, timing.decay_time), min(0.01 * timing.decay_time, 100 * time))


def _cost(scenario: Scenario, time: float, x: float, intervals: int) -> float:
    """Of the part of an interval's cost that a plan can change."""

    def size(price: Quadratic) -> float:
        return abs(price.linear) * x + abs(price.quadratic) * x * x

    costs = scenario.costs
    upkeep = costs.maintenance(scenario.maintenance.max_effort) - costs.maintenance(0.0)
    running = abs(costs.operating.constant) + size(costs.operating) + abs(float(upkeep))
    cost = (
        running * time * scenario.machine.use
        + size(costs.overhaul)
        + size(costs.salvage) / intervals
    )
    cost += abs(costs.overhaul.constant) * min(costs.discount_rate * time, 1)
    cost += min(costs.failure, abs(costs.overhaul.constant) or costs.failure)  # failures are rare
    return cost or abs(costs.salvage.constant) or 1.0
