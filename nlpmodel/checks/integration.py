"""Numerical integration of the moment equations as the paper states them.

Equations (16), (17) and (21) to (23) are linear, and stay so when the discounted moments
that the cost needs are added. Each stretch is therefore integrated as u' = A u by a Taylor
method, all stretches at once. None of the model's closed forms appears here.

If the wear clock (see spans.py) runs unevenly, A changes with time. A step then takes the first two
terms of the Magnus series for its matrix, and is halved until the rest is negligible.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from nlpmodel.checks import charges, mixture, runaway
from nlpmodel.checks.mixture import Mixture
from nlpmodel.checks.spans import Spans
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.values import Array, Schedule

# The state's components: the five moments, the constant 1, and then, with w the discount factor,
# w, w E[x], w E[x^2], and the discounted operating cost and running time since the stretch began.
MEAN_X, MEAN_Y, VAR_X, VAR_Y, COV, ONE, WEIGHT, W_X, W_XX, OPERATING, W_TIME = range(11)
SIZE = 11


@dataclass(frozen=True)
class _Tuning:
    taylor_order: int = 14
    largest_step: float = 0.25
    """A Taylor step spans at most this many decay times, so its error is below round-off."""
    matrices_at_once: int = 20_000
    """Wear factors are integrated in batches of about this many matrices, to bound the memory."""
    halvings: int = 8
    magnus_error: float = 1e-5
    """A step is halved, at most ``halvings`` times, until the next Magnus term is this small."""


_TUNING = _Tuning()


def condition_of(moments: Array) -> Mixture:
    """Return the condition's distribution, from moments by wear factor and any axes of time."""
    by_instant = len(moments), -1
    return Mixture(*(moments[..., k].reshape(by_instant) for k in (MEAN_X, VAR_X)))


@dataclass(frozen=True, eq=False)
class Course:
    """The state at equally spaced instants of each stretch, both ends included."""

    times: Array  # stretch, instant
    states: Array  # stretch, instant, component; pooled over the wear factors
    cost_parts: dict[str, float]
    machines: Array  # wear factor, stretch, instant, moment
    clocks: Array  # stretch, instant; the wear clock's advance since the stretch began

    @property
    def condition(self) -> Mixture:
        """Return the condition's distribution at every instant, through all stretches."""
        return condition_of(self.machines)

    def failures(self, scenario: Scenario, schedule: Schedule) -> tuple[Array, Array]:
        """Return Pr{x < floor} and the discount factor at each overhaul and the replacement."""
        ends = np.append(schedule.overhauls[:-1], not scenario.horizon.window)
        if not ends.any():
            return np.empty(0), np.empty(0)
        last = self.machines[:, ends, -1]
        floor, discounts = scenario.requirements.min_condition, self.states[ends, -1, WEIGHT]
        return mixture.below(last[..., MEAN_X], last[..., VAR_X], floor), discounts

    def since(self, stretch: int) -> "Course":
        """Return the course from the start of this stretch on, without its costs."""
        rest = slice(stretch, None)
        return Course(
            self.times[rest], self.states[rest], {}, self.machines[:, rest], self.clocks[rest]
        )

    @property
    def output(self) -> Mixture:
        """Return the total output's distribution at the end of the schedule."""
        return Mixture(self.machines[:, -1, -1:, MEAN_Y], self.machines[:, -1, -1:, VAR_Y])


def drifts(scenario: Scenario, rates: Array, wear: float | Array = 1.0) -> Array:
    """Return the mean's growth rate on the wear clock. A runaway signal's has the other sign."""
    drift: Array = wear * (rates - scenario.machine.degradation_rate)
    return -drift if scenario.signal.runs_away else drift


def coefficients(price: Quadratic) -> Array:
    """Return the price's coefficients, in the order of the components WEIGHT, W_X and W_XX."""
    return np.array([price.constant, price.linear, price.quadratic])


def generators(
    scenario: Scenario, rates: Array, wear: float | Array = 1.0, pace: float | Array = 1.0
) -> Array:
    """Return the matrices A. Rates, wear factors and the wear clock's ``pace`` broadcast."""
    use, r, price = scenario.machine.use, scenario.costs.discount_rate, scenario.costs.operating
    k2, k3 = scenario.machine.volatility * np.sqrt(pace), scenario.machine.output_rate * use
    drift = pace * drifts(scenario, rates, wear)
    a = np.zeros((*drift.shape, SIZE, SIZE))
    a[..., MEAN_X, MEAN_X] = drift  # (16)
    a[..., MEAN_Y, MEAN_X], a[..., MEAN_Y, ONE] = k3, k3 * scenario.machine.worn_condition  # (17)
    a[..., VAR_X, VAR_X], a[..., VAR_X, ONE] = 2 * drift, k2**2  # (21)
    a[..., VAR_Y, COV] = 2 * k3  # (22)
    a[..., COV, COV], a[..., COV, VAR_X] = drift, k3  # (23)
    a[..., WEIGHT, WEIGHT] = -r
    a[..., W_X, W_X] = drift - r
    a[..., W_XX, W_XX], a[..., W_XX, WEIGHT] = 2 * drift - r, k2**2
    a[..., OPERATING, WEIGHT : W_XX + 1] = use * coefficients(price)
    a[..., W_TIME, WEIGHT] = use
    return a


def overhaul_matrix(scenario: Scenario, stop: float) -> Array:
    """Return the matrix of the jumps (26) to (28). During the ``stop`` only the discount moves."""
    k5, k6, offset = scenario.overhaul.gain, scenario.overhaul.variance, scenario.overhaul.offset
    j = np.eye(SIZE)
    j[MEAN_X, MEAN_X], j[MEAN_X, ONE] = k5, offset
    j[VAR_X, VAR_X], j[VAR_X, ONE] = k5**2, k6
    j[COV, COV] = k5
    j[W_X, W_X], j[W_X, WEIGHT] = k5, offset
    j[W_XX, WEIGHT : W_XX + 1] = offset**2 + k6, 2 * k5 * offset, k5**2
    j[WEIGHT : W_XX + 1] *= np.exp(-scenario.costs.discount_rate * stop)
    return j


def wear_matrices(
    scenario: Scenario, rates: Array, clocks: Array, wear: float | Array = 1.0
) -> Array:
    """Return the matrices that advance the condition's mean and variance by ``clocks`` of wear."""
    return _exponential(generators(scenario, rates, wear) * clocks[..., None, None])


def propagators(
    scenario: Scenario,
    spans: Spans,
    wear: float | Array = 1.0,
    importance: float | Array = 1.0,
    halvings: int = _TUNING.halvings,
) -> Array:
    """Return each span's state transition matrix.

    ``importance`` multiplies the error estimate, so that an unlikely wear factor needs fewer steps.
    """
    h, clocks = spans.durations, spans.clock_advance(scenario)
    mean_pace = clocks / np.where(h > 0, h, 1)
    a = generators(scenario, spans.rates, wear, mean_pace) * h[..., None, None]
    if scenario.machine.wear_exponent == 1:
        return _exponential(a)
    wear, importance, _ = np.broadcast_arrays(wear, importance, h)
    lateness, drift = spans.lateness(scenario), drifts(scenario, spans.rates, wear)
    # This estimates the first Magnus term that is left out, averaged over the span.
    rough = importance * drift**2 * clocks * np.abs(lateness) > _TUNING.magnus_error * h
    rough &= halvings > 0

    # A = fixed + pace * paced, so the second Magnus term is a multiple of their commutator.
    fixed = generators(scenario, np.zeros(1), pace=0.0)
    paced = generators(scenario, spans.rates[~rough], wear[~rough]) - fixed
    commutator = paced @ fixed - fixed @ paced
    a[~rough] = _exponential(a[~rough] + lateness[~rough][:, None, None] * commutator)
    if rough.any():
        halves = spans.take(rough).parts(np.array([[0], [0.5]]), np.array([[0.5], [1]]))
        early, late = propagators(
            scenario, halves, wear[rough], importance[rough] / 2, halvings - 1
        )
        a[rough] = late @ early
    return a


def _exponential(a: Array) -> Array:
    """Return exp(a) for each matrix, by scaling and squaring a Taylor series. ``a`` is changed.

    Reordered, A is triangular, so its diagonal alone sets the step. A library's exponential goes by
    the norm instead, which would make the accuracy depend on the user's units.
    """
    stiffness = np.abs(np.diagonal(a, axis1=-2, axis2=-1)).max(axis=-1)
    doublings = np.ceil(np.log2(np.nan_to_num(stiffness / _TUNING.largest_step).clip(min=1)))
    a /= (2**doublings)[..., None, None]
    identity = np.eye(SIZE)
    step = identity + a / _TUNING.taylor_order
    for order in range(_TUNING.taylor_order - 1, 0, -1):
        step = identity + a @ step / order
    for done in range(int(doublings.max(initial=0))):
        more = doublings > done
        step[more] = step[more] @ step[more]
    return step


def sample(matrices: Array, first: Array, steps: int) -> Array:
    """Return each state in ``first`` and the ``steps`` states after it, along a new axis.

    Each state has a matrix for every step, or one for all its steps. The states may be cut to their
    five moments, and the result is then cut too.
    """
    size = first.shape[-1]
    states = np.zeros((*first.shape[:-1], steps + 1, SIZE))
    states[..., 0, ONE] = 1
    states[..., 0, :size] = first
    for k in range(steps):
        matrix = matrices[..., k % matrices.shape[-3], :, :]
        states[..., k + 1, :] = (matrix @ states[..., k, :, None])[..., 0]
    return states[..., :size]


def initial_states(scenario: Scenario, z: Array) -> Array:
    """Return the first state for each standard score ``z`` of the wear factor."""
    origin, states = scenario.origin, np.zeros((len(z), SIZE))
    for k, moment in enumerate(origin.given_wear(z if scenario.wear else None)):
        states[:, k] = moment
    x, states[:, ONE] = states[:, MEAN_X], 1
    weight = np.exp(-scenario.costs.discount_rate * (scenario.first_start - origin.time))
    states[:, WEIGHT], states[:, W_X] = weight, weight * x
    states[:, W_XX] = weight * (x**2 + states[:, VAR_X])
    return states


def integrate(scenario: Scenario, schedule: Schedule, steps: int | None = None) -> Course:
    """Integrate the moments and costs, in ``steps`` steps a stretch, for each wear factor."""
    even = scenario.machine.wear_exponent == 1
    if not steps:  # they set how finely the course is sampled, so costly courses get fewer
        steps = (32 if even else 16) // (1 if len(schedule.ends) <= 200 else 4)
    z, weights = mixture.grid(scenario.wear)
    average, moments = np.zeros((len(schedule.ends), steps + 1, SIZE)), []
    spans = Spans.of(scenario, schedule)
    matrices = len(z) * len(schedule.ends) * (1 if even else steps)
    batches = min(matrices // _TUNING.matrices_at_once + 1, len(z))
    for batch in np.array_split(np.arange(len(z)), batches):
        states = _states_by_wear(scenario, spans, schedule, z[batch], steps)
        average += np.tensordot(weights[batch], states, 1)
        moments.append(states[..., :ONE].copy())
    machines = np.concatenate(moments)
    average[..., :ONE] = pooled(scenario, machines, weights)
    times = np.linspace(schedule.starts, schedule.ends, steps + 1, axis=1)
    clocks = spans.parts(0.0, np.linspace(0, 1, steps + 1)[:, None]).clock_advance(scenario).T
    course = Course(times, average, {}, machines, clocks)
    spent = spending(scenario, schedule, course)
    course.cost_parts.update({name: float(paid.sum()) + 0.0 for name, paid in spent.items()})
    return course


def pooled(scenario: Scenario, moments: Array, weights: Array) -> Array:
    """Pool the moments over the wear factors on the first axis, by the law of total variance."""
    if scenario.signal.runs_away and len(weights) > 1:
        moments = _capped(moments, runaway.furthest(scenario))
    total: Array = np.tensordot(weights, moments, 1)
    if len(weights) > 1:
        x, y = (moments[..., k] - total[..., k] for k in (MEAN_X, MEAN_Y))
        for k, product in ((VAR_X, x * x), (VAR_Y, y * y), (COV, x * y)):
            total[..., k] += np.tensordot(weights, product, 1)
    return total


def _capped(states: Array, most: float) -> Array:
    """Scale down each state whose mean exceeds ``most`` in size, with its other moments."""
    share = most / np.maximum(np.abs(states[..., MEAN_X : MEAN_X + 1]), most)
    powers = np.array([1, 1, 2, 2, 2, 0, 0, 1, 2, 0, 0])  # of x, in each component
    return np.asarray(states * share ** powers[: states.shape[-1]])


def step_matrices(scenario: Scenario, spans: Spans, z: Array, steps: int) -> Array:
    """Cut each span into equal steps, and return their matrices by wear factor, span and step.

    On an even clock all steps of a span have the same matrix, so only the first is returned.
    """
    wear = mixture.factors(scenario.wear, z)[:, None]
    if scenario.signal.runs_away:
        growth = drifts(scenario, spans.rates) * spans.clock_advance(scenario)
        wear = np.minimum(wear, runaway.MOST_GROWTH / np.maximum(np.abs(growth), 1e-300))
    count = 1 if scenario.machine.wear_exponent == 1 else steps
    first = np.tile(np.arange(count)[:, None, None] / steps, (1, len(z), 1))
    parts = spans.parts(first, first + 1 / steps)  # step, wear factor, span
    matrices = propagators(scenario, parts, wear, importance=np.exp(-z * z / 2)[:, None])
    return np.moveaxis(matrices, 0, 2)


def span_matrices(matrices: Array, steps: int) -> Array:
    """Multiply the ``step_matrices`` into one matrix for each wear factor and span."""
    product = matrices[:, :, 0]
    if matrices.shape[2] == 1:
        return np.linalg.matrix_power(product, steps)
    for k in range(1, steps):
        product = matrices[:, :, k] @ product
    return product


def _states_by_wear(
    scenario: Scenario, spans: Spans, schedule: Schedule, z: Array, steps: int
) -> Array:
    """Return the states by wear factor, stretch and instant."""
    matrices = step_matrices(scenario, spans, z, steps)
    whole, runs_away = span_matrices(matrices, steps), scenario.signal.runs_away
    jumps = map(cache(partial(overhaul_matrix, scenario)), schedule.stops.tolist())

    state, first = initial_states(scenario, z)[..., None], np.empty(whole.shape[:-1])
    for k, overhauled in enumerate(schedule.overhauls):
        state[:, OPERATING:] = 0  # costs are summed stretch by stretch
        first[:, k] = state[..., 0]
        state = whole[:, k] @ state
        if overhauled:
            state = next(jumps) @ state
        if runs_away:  # this cap only keeps the state from overflowing
            state = _capped(state[..., 0], 1e30 * runaway.furthest(scenario))[..., None]
    return sample(matrices, first, steps)


def effort_prices(scenario: Scenario, rates: Array) -> Array:
    """Return the paper's L2, the maintenance cost for a unit of time, at each rate."""
    efforts = rates / scenario.machine.degradation_rate
    return np.array([float(scenario.costs.maintenance(effort)) for effort in efforts.tolist()])


def price_at_ends(scenario: Scenario, course: Course, price: Quadratic) -> Array:
    """Return the discounted expectation of ``price`` at the end of each stretch."""
    last = course.states[:, -1]
    if scenario.signal.runs_away:
        ends = condition_of(course.machines[:, :, -1])
        return last[:, WEIGHT] * runaway.expected(scenario, price, ends)
    return last[:, WEIGHT : W_XX + 1] @ coefficients(price)


def spending(scenario: Scenario, schedule: Schedule, course: Course) -> dict[str, Array]:
    """Return the four parts of (11) and any downtime, set-up and failure costs, signed to add up.

    Operating and maintenance have an entry for each stretch, the others one for each payment.
    """
    last, costs = course.states[:, -1], scenario.costs
    in_shutdown, shares = charges.in_shutdowns(scenario, schedule)
    operating, weights = last[:, OPERATING], last[schedule.overhauls, WEIGHT]
    if scenario.signal.runs_away:
        spans, starts = Spans.of(scenario, schedule), condition_of(course.machines[:, :, 0])
        operating = course.states[:, 0, WEIGHT] * runaway.operating(scenario, spans, starts)
    parts = {
        "operating": operating,
        "maintenance": last[:, W_TIME] * effort_prices(scenario, schedule.rates),
        "overhaul": price_at_ends(scenario, course, costs.overhaul)[schedule.overhauls] * shares,
        "salvage": -price_at_ends(scenario, course, costs.salvage)[-1:]
        * (not scenario.horizon.window),
    }
    if scenario.overhaul.duration or costs.downtime:
        parts["downtime"] = costs.downtime * schedule.stops * weights * ~in_shutdown
    if costs.setup:
        parts["setup"] = charges.set_ups(scenario, schedule) * weights
    if costs.failure:
        parts["failure"] = costs.failure * np.multiply(*course.failures(scenario, schedule))
    return parts
