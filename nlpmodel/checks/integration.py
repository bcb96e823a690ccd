"""Numerical integration of the moment equations as the paper states them.

Equations (16), (17) and (21) to (23) are linear, and stay so when the discounted moments
that the cost needs are added. Each stretch is therefore integrated as u' = A u by a Taylor
method, all stretches at once. None of the model's closed forms appears here.
"""

from dataclasses import dataclass

import numpy as np

from nlpmodel.values.scenario import Quadratic, Scenario
from nlpmodel.values.schedule import Array, Schedule

# The state. With the discount factor w: WEIGHT is w, W_X is w E[x], W_XX is w E[x^2].
MEAN_X, MEAN_Y, VAR_X, VAR_Y, COV, ONE, WEIGHT, W_X, W_XX, OPERATING, W_TIME = range(11)
SIZE = 11
_TAYLOR_ORDER = 14
_LARGEST_STEP = 0.25  # in units of the fastest decay time


@dataclass(frozen=True, eq=False)
class Course:
    """The state at equally spaced instants of each stretch, both ends included."""

    times: Array  # stretch, instant
    states: Array  # stretch, instant, component
    cost_parts: dict[str, float]


def generators(scenario: Scenario, rates: Array) -> Array:
    """The matrix A for each maintenance rate."""
    k2, k3 = scenario.machine.volatility, scenario.machine.output_rate
    r, price = scenario.costs.discount_rate, scenario.costs.operating
    drift = rates - scenario.machine.degradation_rate
    a = np.zeros((len(rates), SIZE, SIZE))
    a[:, MEAN_X, MEAN_X] = drift  # (16)
    a[:, MEAN_Y, MEAN_X] = k3  # (17)
    a[:, VAR_X, VAR_X], a[:, VAR_X, ONE] = 2 * drift, k2**2  # (21)
    a[:, VAR_Y, COV] = 2 * k3  # (22)
    a[:, COV, COV], a[:, COV, VAR_X] = drift, k3  # (23)
    a[:, WEIGHT, WEIGHT] = -r
    a[:, W_X, W_X] = drift - r
    a[:, W_XX, W_XX], a[:, W_XX, WEIGHT] = 2 * drift - r, k2**2
    a[:, OPERATING, WEIGHT : W_XX + 1] = price.constant, price.linear, price.quadratic
    a[:, W_TIME, WEIGHT] = 1
    return a


def overhaul_matrix(scenario: Scenario) -> Array:
    """Jump conditions (26) to (28). While the overhaul lasts, only the discount moves."""
    k5, k6, offset = scenario.overhaul.gain, scenario.overhaul.variance, scenario.overhaul.offset
    j = np.eye(SIZE)
    j[MEAN_X, MEAN_X], j[MEAN_X, ONE] = k5, offset
    j[VAR_X, VAR_X], j[VAR_X, ONE] = k5**2, k6
    j[COV, COV] = k5
    j[W_X, W_X], j[W_X, WEIGHT] = k5, offset
    j[W_XX, WEIGHT : W_XX + 1] = offset**2 + k6, 2 * k5 * offset, k5**2
    j[WEIGHT : W_XX + 1] *= np.exp(-scenario.costs.discount_rate * scenario.overhaul.duration)
    return j


def propagators(scenario: Scenario, rates: Array, durations: Array) -> Array:
    """The matrices that carry the state over each duration: a Taylor step, doubled.

    A is triangular, so its diagonal alone sets the step. A library's matrix exponential goes by
    the norm instead, which would make the accuracy depend on the user's units.
    """
    a = generators(scenario, rates) * durations[:, None, None]
    stiffness = np.abs(np.diagonal(a, axis1=1, axis2=2)).max(axis=1)
    doublings = np.ceil(np.log2(np.maximum(stiffness / _LARGEST_STEP, 1)))
    a /= (2**doublings)[:, None, None]
    identity = np.eye(SIZE)
    step = identity + a / _TAYLOR_ORDER
    for order in range(_TAYLOR_ORDER - 1, 0, -1):
        step = identity + a @ step / order
    for done in range(int(doublings.max())):
        more = doublings > done
        step[more] = step[more] @ step[more]
    return step


def sample(step: Array, first: Array, steps: int) -> Array:
    """``first`` and the ``steps`` states after it, for each stretch."""
    states = np.empty((len(first), steps + 1, SIZE))
    states[:, 0] = first
    for k in range(steps):
        states[:, k + 1] = (step @ states[:, k, :, None])[..., 0]
    return states


def initial_state(scenario: Scenario) -> Array:
    o = scenario.origin
    moments = [o.condition, o.output, o.condition_variance, o.output_variance, o.covariance]
    weight = np.exp(-scenario.costs.discount_rate * (scenario.first_start - o.time))
    weighted = weight * np.array([1, o.condition, o.condition**2 + o.condition_variance])
    return np.array([*moments, 1.0, *weighted, 0, 0])


def integrate(scenario: Scenario, schedule: Schedule) -> Course:
    steps = 32 if len(schedule.ends) <= 200 else 8
    step = propagators(scenario, schedule.rates, schedule.durations / steps)
    whole, jump = np.linalg.matrix_power(step, steps), overhaul_matrix(scenario)

    state, first = initial_state(scenario), np.empty((len(whole), SIZE))
    for k, overhauled in enumerate(schedule.overhauls):
        state[OPERATING:] = 0  # each stretch keeps its own account
        first[k] = state
        state = whole[k] @ state
        if overhauled:
            state = jump @ state

    states = sample(step, first, steps)
    times = np.linspace(schedule.starts, schedule.ends, steps + 1, axis=1)
    return Course(times, states, _cost_parts(scenario, schedule, states[:, -1]))


def effort_prices(scenario: Scenario, rates: Array) -> Array:
    """L2 for each rate."""
    efforts = rates / scenario.machine.degradation_rate
    return np.array([float(scenario.costs.maintenance(effort)) for effort in efforts.tolist()])


def _cost_parts(scenario: Scenario, schedule: Schedule, last: Array) -> dict[str, float]:
    """The four parts of (11) and any downtime, signed so that they add up to the cost."""

    def worth(price: Quadratic) -> Array:
        return last[:, WEIGHT : W_XX + 1] @ [price.constant, price.linear, price.quadratic]

    parts = {
        "operating": float(last[:, OPERATING].sum()),
        "maintenance": float(last[:, W_TIME] @ effort_prices(scenario, schedule.rates)),
        "overhaul": float(worth(scenario.costs.overhaul)[schedule.overhauls].sum()),
        "salvage": 0.0 - float(worth(scenario.costs.salvage)[-1]),
    }
    if scenario.overhaul.duration or scenario.costs.downtime:
        stops = scenario.overhaul.duration * float(last[schedule.overhauls, WEIGHT].sum())
        parts["downtime"] = scenario.costs.downtime * stops
    return parts
