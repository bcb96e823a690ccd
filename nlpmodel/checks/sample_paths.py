"""Monte Carlo simulation of equations (1), (2) and (7), by exact Gaussian steps of (x, y)."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.checks import charges, integration, mixture, runaway
from nlpmodel.checks.chances import ROUNDOFF, probabilities
from nlpmodel.checks.integration import COV, MEAN_X, MEAN_Y, ONE, VAR_X, VAR_Y, W_X, W_XX, WEIGHT
from nlpmodel.checks.mixture import REACH
from nlpmodel.checks.spans import Spans
from nlpmodel.errors import ScenarioError
from nlpmodel.scenario import Scenario
from nlpmodel.system import progress
from nlpmodel.values import Array, Schedule, limits


@dataclass(frozen=True)
class _Tuning:
    batch: int = 16_384
    """Paths are drawn this many at a time and only their sums are kept, which bounds the memory."""
    kept_paths: int = 500
    kept_points: int = 4_000_000
    """A few paths are kept whole, within both these limits."""
    step: float = 0.05
    """A step spans this many decay times. Only the chance of a crossing needs it to be short."""
    most_steps: int = 400
    uneven_steps: int = 16
    """A stretch has at least this many steps if the clock is uneven or the signal runs away."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Sample:
    """Statistics of the simulated paths, on a time grid that has both sides of every jump."""

    times: Array
    predicted: Array  # instant, moment
    predicted_above: Array  # instant
    moments: Array  # instant, moment; of the sample
    above_floor: Array  # instant: the share of paths
    cost_mean: float
    cost_variance: float
    cost_range: tuple[float, float]
    """These are the 5% and 95% quantiles of the cost, in the first batch of paths."""
    never_below: float
    enough_output: float
    failures: tuple[float, float]
    """These are the mean and the variance of a machine's number of failures."""
    kept: Array  # instant, (x, y), path


class _Leg(NamedTuple):
    """A run of identical steps: a whole stretch on an even clock, or else one step or overhaul."""

    times: Array  # at the end of each step
    weights: Array
    """These are the discount factors at the start of each step, and at the end of the last."""
    terms: Array  # wear factor, field of a _Step
    is_overhaul: bool = False
    running_time: float = 0.0  # of a step, discounted
    effort_price: float = 0.0  # the cost of maintenance for a unit of running time


class _Step(NamedTuple):
    """The coefficients of one step, each shared by all paths or given for each.

    The step is x' = persistence x + shift and y' = y + output_slope x + output_shift, plus noise
    with the covariance (xx, xy, yy). Its expected cost, undiscounted, is a quadratic in x.
    """

    persistence: Array
    shift: Array
    output_slope: Array
    output_shift: Array
    xx: Array
    xy: Array
    yy: Array
    constant: Array
    linear: Array
    quadratic: Array


_STEP_ENTRIES = (
    [MEAN_X, MEAN_X, MEAN_Y, MEAN_Y, VAR_X, COV, VAR_Y],
    [MEAN_X, ONE, MEAN_X, ONE, ONE, ONE, ONE],
)
"""A ``_Step``'s first seven fields are in these rows and columns of the integrator's matrix."""


@progress.of("Simulating")
def draw(scenario: Scenario, schedule: Schedule, paths: int, seed: int) -> Sample:
    """Simulate ``paths`` machines that follow the schedule."""
    legs, machines = _legs(scenario, schedule, paths)
    predicted = integration.pooled(scenario, machines, mixture.grid(scenario.wear)[1])
    rng = np.random.default_rng(seed)
    # Sums of deviations from the prediction, so that the variances do not cancel.
    sums, totals = np.zeros((len(predicted), 6)), np.zeros(6)
    most_kept = min(paths, _TUNING.kept_paths, _TUNING.kept_points // len(predicted))
    kept = np.empty((len(predicted), 2, most_kept))
    for done in range(0, paths, _TUNING.batch):
        size, keep = min(_TUNING.batch, paths - done), kept[..., :0] if done else kept
        with progress.of(f"{done:,} of {paths:,} machines"):
            cost, survival, y, failed = _batch(scenario, legs, predicted, rng, size, sums, keep)
        if not done:
            centre, (low, high) = float(cost.mean()), np.quantile(cost, [0.05, 0.95]).tolist()
        cost -= centre
        enough = y >= _less_roundoff(scenario.requirements.min_output)
        totals += [part.sum() for part in (cost, cost * cost, survival, enough, failed, failed**2)]

    dx, dy, xx, yy, xy, above = sums.T / paths
    means = (totals / paths).tolist()
    excess, square, never_below, enough_output, failures, failures_squared = means
    bessel = paths / (paths - 1)
    second = bessel * np.array([xx - dx * dx, yy - dy * dy, xy - dx * dy])
    return Sample(
        times=np.concatenate([[schedule.start], *(leg.times for leg in legs)]),
        predicted=predicted,
        predicted_above=probabilities(scenario, integration.condition_of(machines)),
        moments=np.column_stack([predicted[:, MEAN_X] + dx, predicted[:, MEAN_Y] + dy, *second]),
        above_floor=above,
        cost_mean=centre + excess,
        cost_variance=bessel * max(square - excess**2, 0),
        cost_range=(low, high),
        never_below=never_below,
        enough_output=enough_output,
        failures=(failures, bessel * max(failures_squared - failures**2, 0)),
        kept=kept,
    )


def _batch(
    scenario: Scenario,
    legs: list[_Leg],
    predicted: Array,
    rng: np.random.Generator,
    size: int,
    sums: Array,
    kept: Array,
) -> tuple[Array, Array, Array, Array]:
    """Return each path's cost, chance of never falling below the floor, output and failures.

    At each instant it adds to the ``sums`` of the moments, and writes its first paths to ``kept``.
    """
    costs, floor = scenario.costs, _less_roundoff(scenario.requirements.min_condition)
    instants, failures, runs_away = itertools.count(), np.zeros(size), scenario.signal.runs_away
    lowest = -runaway.furthest(scenario) if runs_away and scenario.wear else -np.inf
    output_rate = scenario.machine.output_rate

    def priced(x: Array) -> Array:
        """Return the condition that is priced: a runaway's counts as no worse than the floor."""
        return np.maximum(x, floor) if runs_away else x

    def shocks(noise: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        first, second = rng.standard_normal((2, size))
        return noise[0] * first, noise[1] * first + noise[2] * second

    def record() -> None:
        instant = next(instants)
        capped = np.maximum(x, lowest) if runs_away else x
        dx, dy = capped - predicted[instant, MEAN_X], y - predicted[instant, MEAN_Y]
        sums[instant] += [part.sum() for part in (dx, dy, dx * dx, dy * dy, dx * dy, x >= floor)]
        kept[instant] = capped[: kept.shape[2]], y[: kept.shape[2]]

    z = np.clip(rng.standard_normal(size), -REACH, REACH) if scenario.wear else np.zeros(1)
    to_paths = mixture.interpolation(scenario.wear, z)  # each path has its own wear factor
    first = integration.initial_states(scenario, z).T
    shock_x, shock_y = shocks(_cholesky(first[VAR_X], first[COV], first[VAR_Y]))
    x, y = first[MEAN_X] + shock_x, first[MEAN_Y] + shock_y
    cost, survival = np.zeros(size), (x >= floor).astype(float)
    record()
    for leg in legs:
        step = _Step(*(leg.terms.T @ to_paths))
        noise = _cholesky(step.xx, step.xy, step.yy)
        for weight, next_weight in itertools.pairwise(leg.weights.tolist()):
            shock_x, shock_y = shocks(noise)
            after = step.persistence * x + step.shift + shock_x
            level = priced(x)
            spent = weight * (step.constant + (step.linear + step.quadratic * level) * level)
            if leg.is_overhaul:
                failures += x < floor
                spent += weight * costs.failure * (x < floor)
            else:
                # The output's shock is k3 times the integral of x's deviation, so it prices that.
                slope = costs.operating.linear + 2 * costs.operating.quadratic * x
                spent += (weight * next_weight) ** 0.5 / output_rate * slope * shock_y
                if runs_away:  # beyond the limit, the trapezoid rule will do
                    after = np.maximum(after, 1e30 * floor)
                    ends = (costs.operating(level) + costs.operating(priced(after))) / 2
                    beyond = weight * leg.running_time * (ends + leg.effort_price)
                    spent = np.where(np.minimum(x, after) < floor, beyond, spent)
                if (step.xx > 0).all():
                    # Undo the decay, and x is a Brownian bridge over a nearly straight floor.
                    heights = np.maximum(x - floor, 0) * np.maximum(after - floor, 0)
                    survival *= -np.expm1(-2 * np.abs(step.persistence) / step.xx * heights)
            cost += spent
            survival *= after >= floor
            x, y = after, y + step.output_slope * x + step.output_shift + shock_y
            record()
    if scenario.horizon.window:
        return cost, survival, y, failures
    cost += legs[-1].weights[-1] * (costs.failure * (x < floor) - costs.salvage(priced(x)))
    return cost, survival, y, failures + (x < floor)


def _step_counts(scenario: Scenario, spans: Spans, paths: int) -> list[int]:
    """Return each stretch's number of steps, or refuse a simulation that is too large."""
    exponent, z = scenario.machine.wear_exponent, mixture.grid(scenario.wear)[0]
    fast_wear = mixture.factors(scenario.wear, np.array([2.0]))
    speed = np.abs(integration.drifts(scenario, spans.rates, fast_wear))
    decays = speed * spans.clock_advance(scenario) * max(exponent, 1)
    decays += scenario.costs.discount_rate * spans.durations
    fewest = _TUNING.uneven_steps if exponent != 1 or scenario.signal.runs_away else 2
    counts = np.clip(np.ceil(decays / _TUNING.step), fewest, _TUNING.most_steps).astype(int)
    if counts.sum() * len(z) > limits.TIME_STEPS or int(counts.sum()) * paths > limits.PATH_STEPS:
        raise ScenarioError(
            f"{paths:,} paths of {counts.sum():,} steps are past the limit of "
            f"{limits.TIME_STEPS // len(z):,} steps a path and {limits.PATH_STEPS:,} in all. "
            "Use fewer paths."
        )
    return list(counts.tolist())


def _legs(scenario: Scenario, schedule: Schedule, paths: int) -> tuple[list[_Leg], Array]:
    """Return the legs, from the integrator's matrices, and moments by wear factor and instant."""
    costs, z, spans = scenario.costs, mixture.grid(scenario.wear)[0], Spans.of(scenario, schedule)
    effort_prices = integration.effort_prices(scenario, schedule.rates)
    in_shutdown, shares = charges.in_shutdowns(scenario, schedule)
    fixed = costs.downtime * schedule.stops * ~in_shutdown + charges.set_ups(scenario, schedule)
    job_prices = np.outer(shares, integration.coefficients(costs.overhaul))
    job_prices[:, 0] += fixed
    jobs = zip(schedule.stops.tolist(), job_prices, strict=True)
    legs, states = [], [integration.initial_states(scenario, z)]

    def add_leg(matrices: Array, times: Array, prices: Array, **kind: Any) -> None:
        for _ in times:
            states.append((matrices @ states[-1][..., None])[..., 0])
        weights = np.array([state[0, WEIGHT] for state in states[-len(times) - 1 :]])
        legs.append(_Leg(times, weights, np.hstack([matrices[:, *_STEP_ENTRIES], prices]), **kind))

    starts = schedule.starts
    for k, count in enumerate(_step_counts(scenario, spans, paths)):
        steps = integration.step_matrices(scenario, spans.take(slice(k, k + 1)), z, count)[:, 0]
        times = np.linspace(starts[k], schedule.ends[k], count + 1)[1:].reshape(steps.shape[1], -1)
        for matrices, ends in zip(steps.swapaxes(0, 1), times, strict=True):
            prices = matrices[:, integration.OPERATING, [WEIGHT, W_X, W_XX]]
            time = matrices[0, integration.W_TIME, WEIGHT]
            prices[:, 0] += effort_prices[k] * time
            add_leg(matrices, ends, prices, running_time=time, effort_price=effort_prices[k])
        if schedule.overhauls[k]:
            stop, price = next(jobs)
            jump = np.tile(integration.overhaul_matrix(scenario, stop), (len(z), 1, 1))
            add_leg(jump, starts[k + 1 : k + 2], np.tile(price, (len(z), 1)), is_overhaul=True)
    return legs, np.stack(states, axis=1)[..., :ONE]


def _cholesky(xx: Array, xy: Array, yy: Array) -> tuple[Array, Array, Array]:
    """Return the Cholesky factor's three entries, for 2 by 2 covariances that may be singular."""
    root = np.sqrt(np.maximum(xx, 0))
    cross = np.divide(xy, root, out=np.zeros_like(root), where=root > 0)
    return root, cross, np.sqrt(np.maximum(yy - cross * cross, 0))


def _less_roundoff(floor: float) -> float:
    return floor - ROUNDOFF.level * abs(floor)
