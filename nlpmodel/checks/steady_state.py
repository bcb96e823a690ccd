"""Check the cycle that a machine settles into when it is overhauled at a fixed period for ever.

The cycle's matrix is raised to the power 2^50, so no fixed-point formula is shared with the model.
"""

from dataclasses import dataclass

import numpy as np

from nlpmodel.checks import integration, mixture, runaway
from nlpmodel.checks.chances import probabilities
from nlpmodel.checks.integration import MEAN_X, ONE, OPERATING, VAR_X, W_X, W_XX, WEIGHT
from nlpmodel.checks.mixture import Mixture
from nlpmodel.checks.spans import Spans
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array

_STEPS, _DOUBLINGS = 64, 50


@dataclass(frozen=True, eq=False)
class SteadyState:
    period: float
    effort: float
    cost_parts: dict[str, float]
    """Each part is a cost for one unit of time."""
    probability: float
    """The condition is above the floor with this probability at the worst instant."""
    level: float
    """This is the highest floor that holds with the required probability."""
    restored: float
    worn: float
    """The mean condition is ``restored`` just after an overhaul, and ``worn`` just before."""

    @property
    def cost(self) -> float:
        return sum(self.cost_parts.values())


def of(scenario: Scenario, period: float, effort: float, overhauls: int) -> SteadyState | None:
    """Return the steady state at the rate of wear that follows this many ``overhauls``.

    The scenario must have a falling condition and no discounting. Return None if the condition
    grows without bound, unless the signal is a runaway, which then counts as past its limit.
    """
    z, weights = mixture.grid(scenario.wear)
    running, costs = period - scenario.overhaul.duration, scenario.costs
    rate, runs_away = effort * scenario.machine.degradation_rate, scenario.signal.runs_away
    span = Spans(*np.array([[rate], [running], [0.0], [overhauls]]))
    with np.errstate(all="ignore"):
        step = integration.steps_of(scenario, span, z, _STEPS)
        cycle = (
            integration.overhaul_matrix(scenario, scenario.overhaul.duration)
            @ integration.over_all(step, _STEPS)[:, 0]
        )
        if (lost := ~(cycle[:, MEAN_X, MEAN_X] < 1 - 1e-12)).any() and not runs_away:
            return None
        cycle[lost] = np.eye(integration.SIZE)
        forever = np.linalg.matrix_power(cycle, 2**_DOUBLINGS)
        first = np.zeros((len(z), integration.SIZE))
        kept = [MEAN_X, VAR_X, ONE, WEIGHT, W_X, W_XX]
        first[:, kept] = (forever @ integration.initial_states(scenario, z)[..., None])[:, kept, 0]
        first[lost, MEAN_X] = 1e9 * scenario.overhaul.offset
        states = integration.sample(step[:, 0], first, _STEPS)
    mean: Array = np.tensordot(weights, states, 1)
    mean[:, :ONE] = integration.pooled(scenario, states[..., :ONE], weights)
    parts = {
        "operating": float(mean[-1, OPERATING]),
        "maintenance": scenario.machine.use * running * float(costs.maintenance(effort)),
        "overhaul": float(mean[-1, WEIGHT : W_XX + 1] @ [value for _, value in costs.overhaul]),
    }
    after, before = (states[:, [k]][..., [MEAN_X, VAR_X]] for k in (0, -1))
    if runs_away:
        parts["operating"] = float(runaway.operating(scenario, span, after)[0])
        parts["overhaul"] = float(runaway.expected(scenario, costs.overhaul, before)[0])
    if scenario.overhaul.duration:
        parts["downtime"] = costs.downtime * scenario.overhaul.duration
    if costs.setup:
        parts["setup"] = costs.setup
    if costs.failure:
        chance = mixture.below(before[..., 0], before[..., 1], scenario.requirements.min_condition)
        parts["failure"] = costs.failure * float(chance[0])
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
