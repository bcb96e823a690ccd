"""Numerical integration of the moment equations as the paper states them.

Equations (16), (17) and (21) to (23) are linear, and stay so when the discounted moments
that the cost needs are added. Each stretch is therefore integrated as u' = A u by a Taylor
method, all stretches at once. None of the model's closed forms appears here.

Where the clock of wear runs unevenly, A changes with time. A step then takes the first two terms of
the Magnus series for its matrix, and is halved until the rest is negligible.
"""

from dataclasses import dataclass
from functools import cache, partial, reduce

import numpy as np

from nlpmodel.checks import charges, mixture, runaway
from nlpmodel.checks.mixture import Mixture
from nlpmodel.checks.spans import Spans
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.values import Array, Schedule

# The state. With the discount factor w: WEIGHT is w, W_X is w E[x], W_XX is w E[x^2].
MEAN_X, MEAN_Y, VAR_X, VAR_Y, COV, ONE, WEIGHT, W_X, W_XX, OPERATING, W_TIME = range(11)
SIZE = 11
_TAYLOR_ORDER = 14
_LARGEST_STEP = 0.25  # in units of the fastest decay time
_AT_ONCE = 20_000  # matrices, which bounds the memory
_HALVINGS, _NEGLIGIBLE = 8, 1e-5


@dataclass(frozen=True, eq=False)
class Course:
    """The state at equally spaced instants of each stretch, both ends included."""

    times: Array  # stretch, instant
    states: Array  # stretch, instant, component; over all machines
    cost_parts: dict[str, float]
    machines: Array  # wear factor, stretch, instant, moment
    clocks: Array  # stretch, instant; since the stretch began

    @property
    def condition(self) -> Mixture:
        """Instant by instant, through all stretches."""
        return Mixture.of(self.machines[..., MEAN_X], self.machines[..., VAR_X])

    def failures(self, scenario: Scenario, schedule: Schedule) -> tuple[Array, Array]:
        """At each overhaul and at the replacement: Pr{x < floor}, and the weight of money."""
        ends = np.append(schedule.overhauls[:-1], not scenario.horizon.window)
        if not (last := self.machines[:, ends, -1]).size:
            return np.empty(0), np.empty(0)
        return mixture.below(
            last[..., MEAN_X], last[..., VAR_X], scenario.requirements.min_condition
        ), self.states[ends, -1, WEIGHT]

    def since(self, stretch: int) -> "Course":
        """From the start of this stretch on."""
        rest = slice(stretch, None)
        return Course(
            self.times[rest], self.states[rest], {}, self.machines[:, rest], self.clocks[rest]
        )

    @property
    def output(self) -> Mixture:
        """At the replacement."""
        return Mixture(self.machines[:, -1, -1:, MEAN_Y], self.machines[:, -1, -1:, VAR_Y])


def drifts(scenario: Scenario, rates: Array, wear: float | Array = 1.0) -> Array:
    """On the clock. A runaway's has the other sign."""
    drift: Array = wear * (rates - scenario.machine.degradation_rate)
    return -drift if scenario.signal.runs_away else drift


def generators(
    scenario: Scenario, rates: Array, wear: float | Array = 1.0, pace: float | Array = 1.0
) -> Array:
    """The matrix A for each maintenance rate, wear factor, and pace of the clock against time."""
    use, r, price = scenario.machine.use, scenario.costs.discount_rate, scenario.costs.operating
    k2, k3 = scenario.machine.volatility * np.sqrt(pace), scenario.machine.output_rate * use
    drift = pace * drifts(scenario, rates, wear)
    a = np.zeros((len(rates), SIZE, SIZE))
    a[:, MEAN_X, MEAN_X] = drift  # (16)
    a[:, MEAN_Y, MEAN_X], a[:, MEAN_Y, ONE] = k3, k3 * scenario.machine.worn_condition  # (17)
    a[:, VAR_X, VAR_X], a[:, VAR_X, ONE] = 2 * drift, k2**2  # (21)
    a[:, VAR_Y, COV] = 2 * k3  # (22)
    a[:, COV, COV], a[:, COV, VAR_X] = drift, k3  # (23)
    a[:, WEIGHT, WEIGHT] = -r
    a[:, W_X, W_X] = drift - r
    a[:, W_XX, W_XX], a[:, W_XX, WEIGHT] = 2 * drift - r, k2**2
    a[:, OPERATING, WEIGHT : W_XX + 1] = (
        use * price.constant,
        use * price.linear,
        use * price.quadratic,
    )
    a[:, W_TIME, WEIGHT] = use
    return a


def overhaul_matrix(scenario: Scenario, stop: float) -> Array:
    """Jump conditions (26) to (28). During the ``stop``, only the discount moves."""
    k5, k6, offset = scenario.overhaul.gain, scenario.overhaul.variance, scenario.overhaul.offset
    j = np.eye(SIZE)
    j[MEAN_X, MEAN_X], j[MEAN_X, ONE] = k5, offset
    j[VAR_X, VAR_X], j[VAR_X, ONE] = k5**2, k6
    j[COV, COV] = k5
    j[W_X, W_X], j[W_X, WEIGHT] = k5, offset
    j[W_XX, WEIGHT : W_XX + 1] = offset**2 + k6, 2 * k5 * offset, k5**2
    j[WEIGHT : W_XX + 1] *= np.exp(-scenario.costs.discount_rate * stop)
    return j


def on_the_clock(
    scenario: Scenario, rates: Array, clocks: Array, wear: float | Array = 1.0
) -> Array:
    """The matrices that carry the condition's mean and variance while the clock goes so far."""
    return _exponential(generators(scenario, rates, wear) * clocks[:, None, None])


def propagators(
    scenario: Scenario,
    spans: Spans,
    wear: float | Array = 1.0,
    care: float | Array = 1.0,
    halvings: int = _HALVINGS,
) -> Array:
    """The matrices that carry the whole state over each span. ``care`` weighs each one's error."""
    h, clocks = spans.durations, spans.on_the_clock(scenario)
    a = generators(scenario, spans.rates, wear, clocks / np.where(h > 0, h, 1)) * h[:, None, None]
    if scenario.machine.wear_exponent == 1:
        return _exponential(a)
    late, drift = spans.lateness(scenario), np.abs(drifts(scenario, spans.rates, wear))
    # The next term is of this size, in a mean over the span.
    rough = care * drift**2 * clocks * np.abs(late) > _NEGLIGIBLE * h
    rough &= halvings > 0
    fixed = generators(scenario, spans.rates[:1], 1.0, 0.0)
    paced = generators(scenario, spans.rates[~rough], (wear + 0 * h)[~rough]) - fixed
    a[~rough] = _exponential(a[~rough] + late[~rough, None, None] * (paced @ fixed - fixed @ paced))
    if rough.any():
        halves = spans.take(rough).parts(np.array([[0], [0.5]]), np.array([[0.5], [1]])).flat()
        wear, care = (np.tile((of + 0 * h)[rough], 2) for of in (wear, care / 2))
        first, second = np.split(propagators(scenario, halves, wear, care, halvings - 1), 2)
        a[rough] = second @ first
    return a


def _exponential(a: Array) -> Array:
    """A Taylor step, doubled.

    A is triangular, so its diagonal alone sets the step. A library's matrix exponential goes by
    the norm instead, which would make the accuracy depend on the user's units.
    """
    stiffness = np.abs(np.diagonal(a, axis1=1, axis2=2)).max(axis=1)
    doublings = np.ceil(np.log2(np.nan_to_num(stiffness / _LARGEST_STEP).clip(min=1)))
    a /= (2**doublings)[:, None, None]
    identity = np.eye(SIZE)
    step = identity + a / _TAYLOR_ORDER
    for order in range(_TAYLOR_ORDER - 1, 0, -1):
        step = identity + a @ step / order
    for done in range(int(doublings.max(initial=0))):
        more = doublings > done
        step[more] = step[more] @ step[more]
    return step


def sample(step: Array, first: Array, steps: int) -> Array:
    """``first`` and the ``steps`` states after it, for each stretch.

    ``step`` has a matrix for each stretch, or for each of its steps.
    """
    states = np.empty((len(first), steps + 1, SIZE))
    states[:, 0] = first
    for k in range(steps):
        states[:, k + 1] = ((step if step.ndim == 3 else step[:, k]) @ states[:, k, :, None])[
            ..., 0
        ]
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
    even = scenario.machine.wear_exponent == 1
    steps = steps or (32 if even else 16) // (1 if len(schedule.ends) <= 200 else 4)
    z, weights = mixture.grid(scenario.wear)
    average, moments = np.zeros((len(schedule.ends), steps + 1, SIZE)), []
    matrices, spans = (
        len(z) * len(schedule.ends) * (1 if even else steps),
        Spans.of(scenario, schedule),
    )
    for some in np.array_split(np.arange(len(z)), min(matrices // _AT_ONCE + 1, len(z))):
        each = _of_machines(scenario, spans, schedule, z[some], steps)
        average += np.tensordot(weights[some], each, 1)
        moments.append(each[..., :ONE].copy())
    machines = np.concatenate(moments)
    average[..., :ONE] = pooled(scenario, machines, weights)
    times = np.linspace(schedule.starts, schedule.ends, steps + 1, axis=1)
    clocks = spans.parts(0.0, np.linspace(0, 1, steps + 1)[:, None]).on_the_clock(scenario).T
    course = Course(times, average, {}, machines, clocks)
    spent = spending(scenario, schedule, course)
    course.cost_parts.update({name: float(each.sum()) + 0.0 for name, each in spent.items()})
    return course


def pooled(scenario: Scenario, moments: Array, weights: Array) -> Array:
    """Over all machines, which are the first axis: their differences add to the variances."""
    if scenario.signal.runs_away and len(weights) > 1:
        moments = _shrunk(moments, runaway.furthest(scenario))
    total: Array = np.tensordot(weights, moments, 1)
    if len(weights) > 1:
        x, y = (moments[..., k] - total[..., k] for k in (MEAN_X, MEAN_Y))
        for k, product in ((VAR_X, x * x), (VAR_Y, y * y), (COV, x * y)):
            total[..., k] += np.tensordot(weights, product, 1)
    return total


def _shrunk(states: Array, most: float) -> Array:
    """A machine whose mean is larger than ``most`` is scaled down to that, deviation and all."""
    share = most / np.maximum(np.abs(states[..., MEAN_X : MEAN_X + 1]), most)
    powers = np.array([1, 1, 2, 2, 2, 0, 0, 1, 2, 0, 0])  # of x, in each component
    return np.asarray(states * share ** powers[: states.shape[-1]])


def steps_of(scenario: Scenario, spans: Spans, z: Array, steps: int) -> Array:
    """The matrices of equal steps: by machine and span, and on an uneven clock by step too."""
    wear = mixture.factors(scenario.wear, z)[:, None]
    if scenario.signal.runs_away:
        growth = drifts(scenario, spans.rates) * spans.on_the_clock(scenario)
        wear = np.minimum(wear, runaway.MOST_GROWTH / np.maximum(np.abs(growth), 1e-300))
    count = 1 if scenario.machine.wear_exponent == 1 else steps
    first = np.arange(count)[:, None, None] / steps + 0 * z[:, None]
    parts = spans.parts(first, first + 1 / steps)  # step, machine, span
    wear, care = (
        np.broadcast_to(of, parts.ages.shape).ravel() for of in (wear, np.exp(-z * z / 2)[:, None])
    )
    found = propagators(scenario, parts.flat(), wear, care).reshape(*parts.ages.shape, SIZE, SIZE)
    return found[0] if count == 1 else np.moveaxis(found, 0, 2)


def over_all(step: Array, steps: int) -> Array:
    """From those matrices, the one for each whole span."""
    if step.ndim == 4:
        return np.linalg.matrix_power(step, steps)
    return reduce(lambda so_far, k: step[:, :, k] @ so_far, range(1, steps), step[:, :, 0])


def _of_machines(
    scenario: Scenario, spans: Spans, schedule: Schedule, z: Array, steps: int
) -> Array:
    """The states by machine, stretch and instant."""
    count, step = len(schedule.ends), steps_of(scenario, spans, z, steps)
    whole, runs_away = over_all(step, steps), scenario.signal.runs_away
    jumps = map(cache(partial(overhaul_matrix, scenario)), schedule.stops.tolist())

    state, first = initial_states(scenario, z)[..., None], np.empty((len(z), count, SIZE))
    for k, overhauled in enumerate(schedule.overhauls):
        state[:, OPERATING:] = 0  # each stretch keeps its own account
        first[:, k] = state[..., 0]
        state = whole[:, k] @ state
        if overhauled:
            state = next(jumps) @ state
        if runs_away:
            state = _shrunk(state[..., 0], 1e30 * runaway.furthest(scenario))[..., None]
    each = sample(step.reshape(-1, *step.shape[2:]), first.reshape(-1, SIZE), steps)
    return each.reshape(len(z), count, steps + 1, SIZE)


def effort_prices(scenario: Scenario, rates: Array) -> Array:
    """L2 for each rate."""
    efforts = rates / scenario.machine.degradation_rate
    return np.array([float(scenario.costs.maintenance(effort)) for effort in efforts.tolist()])


def at_the_ends(scenario: Scenario, course: Course, price: Quadratic) -> Array:
    """A price of the condition at the end of each stretch: its expectation, discounted."""
    last = course.states[:, -1]
    if scenario.signal.runs_away:
        machines = course.machines[:, :, -1][..., [MEAN_X, VAR_X]]
        return last[:, WEIGHT] * runaway.expected(scenario, price, machines)
    return last[:, WEIGHT : W_XX + 1] @ [price.constant, price.linear, price.quadratic]


def spending(scenario: Scenario, schedule: Schedule, course: Course) -> dict[str, Array]:
    """The four parts of (11), any downtime, set-ups and failures, signed so that they add up.

    The first two have an entry for each stretch, and the others for each event that they are paid
    at.
    """
    last, costs, machines = (
        course.states[:, -1],
        scenario.costs,
        course.machines[..., [MEAN_X, VAR_X]],
    )

    worth = partial(at_the_ends, scenario, course)
    in_shutdown, shares = charges.in_shutdowns(scenario, schedule)
    operating, weights = last[:, OPERATING], last[schedule.overhauls, WEIGHT]
    if scenario.signal.runs_away:
        each = runaway.operating(scenario, Spans.of(scenario, schedule), machines[:, :, 0])
        operating = course.states[:, 0, WEIGHT] * each
    parts = {
        "operating": operating,
        "maintenance": last[:, W_TIME] * effort_prices(scenario, schedule.rates),
        "overhaul": worth(costs.overhaul)[schedule.overhauls] * shares,
        "salvage": -worth(costs.salvage)[-1:] * (not scenario.horizon.window),
    }
    if scenario.overhaul.duration or costs.downtime:
        parts["downtime"] = costs.downtime * schedule.stops * weights * ~in_shutdown
    if costs.setup:
        parts["setup"] = charges.set_ups(scenario, schedule) * weights
    if costs.failure:
        parts["failure"] = costs.failure * np.multiply(*course.failures(scenario, schedule))
    return parts
