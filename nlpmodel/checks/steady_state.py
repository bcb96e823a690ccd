"""Check the cycle that a machine settles into when it is overhauled at a fixed period for ever.

The cycle's matrix is raised to the power 2^50, so no fixed-point formula is shared with the model.
"""

from dataclasses import dataclass

import numpy as np

from nlpmodel.checks import integration, mixture, runaway
from nlpmodel.checks.chances import probabilities
from nlpmodel.checks.integration import MEAN_X, ONE, OPERATING, SIZE, VAR_X, W_X, W_XX, WEIGHT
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
    running, costs = period - scenario.overhaul.duration, scenario.costs
    rate = effort * scenario.machine.degradation_rate
    span = Spans(*np.array([[rate], [running], [0.0], [overhauls]]))
    z, weights = mixture.grid(scenario.wear)
    with np.errstate(all="ignore"):
        states = _steady_cycle(scenario, span, z)
    if states is None:
        return None
    mean: Array = np.tensordot(weights, states, 1)
    mean[:, :ONE] = integration.pooled(scenario, states[..., :ONE], weights)
    overhaul_price = mean[-1, WEIGHT : W_XX + 1] @ integration.coefficients(costs.overhaul)
    parts = {
        "operating": float(mean[-1, OPERATING]),
        "maintenance": scenario.machine.use * running * float(costs.maintenance(effort)),
        "overhaul": float(overhaul_price),
    }
    after, before = (integration.condition_of(states[:, k]) for k in (0, -1))
    if scenario.signal.runs_away:
        parts["operating"] = float(runaway.operating(scenario, span, after)[0])
        parts["overhaul"] = float(runaway.expected(scenario, costs.overhaul, before)[0])
    if scenario.overhaul.duration:
        parts["downtime"] = costs.downtime * scenario.overhaul.duration
    if costs.setup:
        parts["setup"] = costs.setup
    if costs.failure:
        chance = mixture.below(before.mean, before.variance, scenario.requirements.min_condition)
        parts["failure"] = costs.failure * float(chance[0])
    condition = integration.condition_of(states)
    return SteadyState(
        period,
        effort,
        {name: part / period for name, part in parts.items()},
        float(probabilities(scenario, condition).min()),
        float(condition.kept_with(scenario.requirements.each_instant).min()),
        float(mean[0, MEAN_X]),
        float(mean[-1, MEAN_X]),
    )


def _steady_cycle(scenario: Scenario, span: Spans, z: Array) -> Array | None:
    """Return the states by wear factor and instant, from one overhaul to the next."""
    steps = integration.step_matrices(scenario, span, z, _STEPS)
    overhaul = integration.overhaul_matrix(scenario, scenario.overhaul.duration)
    cycle = overhaul @ integration.span_matrices(steps, _STEPS)[:, 0]
    diverges = ~(cycle[:, MEAN_X, MEAN_X] < 1 - 1e-12)
    if diverges.any() and not scenario.signal.runs_away:
        return None
    cycle[diverges] = np.eye(SIZE)
    forever = np.linalg.matrix_power(cycle, 2**_DOUBLINGS)
    settled = (forever @ integration.initial_states(scenario, z)[..., None])[..., 0]
    # The other components are running totals, which start from 0.
    first = np.where(np.isin(range(SIZE), [MEAN_X, VAR_X, ONE, WEIGHT, W_X, W_XX]), settled, 0)
    first[diverges, MEAN_X] = 1e9 * scenario.overhaul.offset  # far past the limit
    return integration.sample(steps[:, 0], first, _STEPS)
