"""The steady state of a plant that overhauls at a fixed period, with one effort."""

from typing import NamedTuple

import numpy as np

from nlpmodel.model import costs
from nlpmodel.model.algebra import Value
from nlpmodel.model.moments import Moments, flow
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.scenario.sections import Machine


class Cycle(NamedTuple):
    after: Moments
    before: Moments
    """On both sides of an overhaul. The output's moments have no steady state, and mean nothing."""
    cost_per_time: Value


def steady(scenario: Scenario, machine: Machine, period: Value, effort: Value) -> Cycle:
    """The fixed point of a flow and a jump; NaN where there is none.

    With a = exp(-(k1 - u) t) and the flow's noise q, the state after an overhaul has the mean
    offset / (1 - gain a) and the variance (gain^2 q + k6) / (1 - gain^2 a^2).
    """
    work, running = scenario.overhaul, period - scenario.overhaul.duration
    step = flow(machine, effort * machine.degradation_rate, running)
    kept = np.where(work.gain * step.persistence < 1 - 1e-9, work.gain * step.persistence, np.nan)
    variance = (work.gain**2 * step.condition_noise + work.variance) / (1 - kept**2)
    after = Moments(work.offset / (1 - kept), 0.0, variance, 0.0, 0.0)
    before = step.apply(after)
    spent = costs.running(machine, scenario.costs, after, effort, running)
    return Cycle(after, before, (spent + costs.overhaul(scenario.costs, work, before)) / period)
