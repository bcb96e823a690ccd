"""One cycle of a plant that has run for ever, by the integrator's matrices.

The steady state is found by running 2^50 cycles, so nothing here solves for it.
"""

from dataclasses import dataclass

import numpy as np

from nlpmodel.checks import integration, mixture
from nlpmodel.checks.chances import probabilities
from nlpmodel.checks.integration import MEAN_X, ONE, OPERATING, VAR_X, W_X, W_XX, WEIGHT
from nlpmodel.checks.mixture import Mixture
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array

_STEPS, _DOUBLINGS = 64, 50


@dataclass(frozen=True, eq=False)
class SteadyState:
    period: float
    effort: float
    cost_parts: dict[str, float]
    """For a unit of time."""
    probability: float
    """Of keeping the floor, at the worst instant."""
    level: float
    """The highest floor that holds with the probability asked for."""
    restored: float
    worn: float
    """The mean condition after an overhaul, and before one."""

    @property
    def cost(self) -> float:
        return sum(self.cost_parts.values())


def of(scenario: Scenario, period: float, effort: float) -> SteadyState | None:
    """For a falling scenario without discounting. None if the condition grows without end."""
    z, weights = mixture.grid(scenario.wear)
    running, costs = period - scenario.overhaul.duration, scenario.costs
    rates = np.full(len(z), effort * scenario.machine.degradation_rate)
    with np.errstate(all="ignore"):
        step = integration.propagators(
            scenario, rates, np.full(len(z), running / _STEPS), mixture.factors(scenario.wear, z)
        )
        cycle = integration.overhaul_matrix(scenario) @ np.linalg.matrix_power(step, _STEPS)
        if not (cycle[:, MEAN_X, MEAN_X] < 1 - 1e-12).all():
            return None
        forever = np.linalg.matrix_power(cycle, 2**_DOUBLINGS)
        first = np.zeros((len(z), integration.SIZE))
        kept = [MEAN_X, VAR_X, ONE, WEIGHT, W_X, W_XX]
        first[:, kept] = (forever @ integration.initial_states(scenario, z)[..., None])[:, kept, 0]
        states = integration.sample(step, first, _STEPS)
    mean: Array = np.tensordot(weights, states, 1)
    parts = {
        "operating": float(mean[-1, OPERATING]),
        "maintenance": running * float(costs.maintenance(effort)),
        "overhaul": float(mean[-1, WEIGHT : W_XX + 1] @ [value for _, value in costs.overhaul]),
    }
    if scenario.overhaul.duration:
        parts["downtime"] = costs.downtime * scenario.overhaul.duration
    condition = Mixture(states[..., MEAN_X], states[..., VAR_X])
    return SteadyState(
        period,
        effort,
        {name: part / period for name, part in parts.items()},
        float(probabilities(scenario, condition).min()),
        float(condition.kept_with(scenario.requirements.each_instant).min()),
        float(mean[0, MEAN_X]),
        float(mean[-1, MEAN_X]),
    )
