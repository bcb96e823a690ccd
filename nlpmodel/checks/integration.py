"""Numerical integration of the moment equations as the paper states them.

Equations (16), (17) and (21) to (23) are linear, and stay so when the discounted moments
that the cost needs are added. Each stretch is therefore integrated as u' = A u by a Taylor
method, all stretches at once. None of the model's closed forms appears here.
"""

from dataclasses import dataclass

import numpy as np

from nlpmodel.checks import mixture
from nlpmodel.checks.mixture import Mixture
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.values import Array, Schedule

# The state. With the discount factor w: WEIGHT is w, W_X is w E[x], W_XX is w E[x^2].
MEAN_X, MEAN_Y, VAR_X, VAR_Y, COV, ONE, WEIGHT, W_X, W_XX, OPERATING, W_TIME = range(11)
SIZE = 11
_TAYLOR_ORDER = 14
_LARGEST_STEP = 0.25  # in units of the fastest decay time
_AT_ONCE = 20_000  # stretches, which bounds the memory


@dataclass(frozen=True, eq=False)
class Course:
    """The state at equally spaced instants of each stretch, both ends included."""

    times: Array  # stretch, instant
    states: Array  # stretch, instant, component; over all machines
    cost_parts: dict[str, float]
    machines: Array  # wear factor, stretch, instant, moment

    @property
    def condition(self) -> Mixture:
        """Instant by instant, through all stretches."""
        return Mixture.of(self.machines[..., MEAN_X], self.machines[..., VAR_X])

    @property
    def output(self) -> Mixture:
        """At the replacement."""
        return Mixture(self.machines[:, -1, -1:, MEAN_Y], self.machines[:, -1, -1:, VAR_Y])


def generators(scenario: Scenario, rates: Array, wear: float | Array = 1.0) -> Array:
    """The matrix A for each maintenance rate and wear factor."""
    k2, k3 = scenario.machine.volatility, scenario.machine.output_rate
    r, price = scenario.costs.discount_rate, scenario.costs.operating
    drift = wear * (rates - scenario.machine.degradation_rate)
    a = np.zeros((len(rates), SIZE, SIZE))
    a[:, MEAN_X, MEAN_X] = drift  # (16)
    a[:, MEAN_Y, MEAN_X], a[:, MEAN_Y, ONE] = k3, k3 * scenario.machine.worn_condition  # (17)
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


def propagators(
    scenario: Scenario, rates: Array, durations: Array, wear: float | Array = 1.0
) -> Array:
    """The matrices that carry the state over each duration: a Taylor step, doubled.

    A is triangular, so its diagonal alone sets the step. A library's matrix exponential goes by
    the norm instead, which would make the accuracy depend on the user's units.
    """
    a = generators(scenario, rates, wear) * durations[:, None, None]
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


def initial_states(scenario: Scenario, z: Array) -> Array:
    """A row for each machine, whose wear lies ``z`` standard deviations high."""
    origin, states = scenario.origin, np.zeros((len(z), SIZE))
    for k, moment in enumerate(origin.given_wear(z if scenario.wear else None)):
        states[:, k] = moment
    x, states[:, ONE] = states[:, MEAN_X], 1
    weight = np.exp(-scenario.costs.discount_rate * (scenario.first_start - origin.time))
    states[:, WEIGHT], states[:, W_X] = weight, weight * x
    states[:, W_XX] = weight * (x**2 + states[:, VAR_X])
    return states


def integrate(scenario: Scenario, schedule: Schedule, steps: int | None = None) -> Course:
    """With ``steps`` on each stretch, for each wear factor of the grid."""
    steps = steps or (32 if len(schedule.ends) <= 200 else 8)
    z, weights = mixture.grid(scenario.wear)
    average, moments = np.zeros((len(schedule.ends), steps + 1, SIZE)), []
    for some in np.array_split(
        np.arange(len(z)), min(len(z) * len(schedule.ends) // _AT_ONCE + 1, len(z))
    ):
        each = _of_machines(scenario, schedule, z[some], steps)
        average += np.tensordot(weights[some], each, 1)
        moments.append(each[..., :ONE].copy())
    machines = np.concatenate(moments)
    average[..., :ONE] = pooled(machines, weights)
    times = np.linspace(schedule.starts, schedule.ends, steps + 1, axis=1)
    return Course(times, average, _cost_parts(scenario, schedule, average[:, -1]), machines)


def pooled(moments: Array, weights: Array) -> Array:
    """Over all machines, which are the first axis: their differences add to the variances."""
    total: Array = np.tensordot(weights, moments, 1)
    if len(weights) > 1:
        x, y = (moments[..., k] - total[..., k] for k in (MEAN_X, MEAN_Y))
        for k, product in ((VAR_X, x * x), (VAR_Y, y * y), (COV, x * y)):
            total[..., k] += np.tensordot(weights, product, 1)
    return total


def _of_machines(scenario: Scenario, schedule: Schedule, z: Array, steps: int) -> Array:
    """The states by machine, stretch and instant."""
    count, wear = len(schedule.ends), mixture.factors(scenario.wear, z)
    rates, durations = np.tile(schedule.rates, len(z)), np.tile(schedule.durations, len(z))
    step = propagators(scenario, rates, durations / steps, np.repeat(wear, count))
    whole = np.linalg.matrix_power(step, steps).reshape(len(z), count, SIZE, SIZE)
    jump = overhaul_matrix(scenario)

    state, first = initial_states(scenario, z)[..., None], np.empty((len(z), count, SIZE))
    for k, overhauled in enumerate(schedule.overhauls):
        state[:, OPERATING:] = 0  # each stretch keeps its own account
        first[:, k] = state[..., 0]
        state = whole[:, k] @ state
        if overhauled:
            state = jump @ state
    return sample(step, first.reshape(-1, SIZE), steps).reshape(len(z), count, steps + 1, SIZE)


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
