"""Sample paths of the original equations (1), (2) and (7), by exact Gaussian steps of (x, y)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import integration
from nlpmodel.checks.integration import COV, MEAN_X, MEAN_Y, ONE, VAR_X, VAR_Y, W_X, W_XX, WEIGHT
from nlpmodel.checks.verification import ROUNDOFF
from nlpmodel.errors import ScenarioError
from nlpmodel.values import limits
from nlpmodel.values.scenario import Scenario
from nlpmodel.values.schedule import Array, Schedule

_BATCH = 16_384
"""Paths are drawn this many at a time and only their sums are kept, which bounds the memory."""
_KEPT_PATHS, _KEPT_NUMBERS = 500, 4_000_000
_STEP = 0.05
"""In decay times. Steps are exact at any length; only the chance of a crossing needs them short."""
_MOST_STEPS = 400


@dataclass(frozen=True, eq=False)
class Sample:
    """What the paths did, at each instant of a grid that has both sides of every jump."""

    times: Array
    predicted: Array  # instant, moment
    moments: Array  # the same, of the sample
    above_floor: Array  # instant: the share of paths
    cost_mean: float
    cost_variance: float
    never_below: float
    enough_output: float
    kept: Array  # instant, (x, y), path


class _Step(NamedTuple):
    """From one instant of the grid to the next: a part of a stretch, or an overhaul."""

    time: float
    persistence: float
    shift: float
    harvest: float
    noise: tuple[float, float, float]
    """The Cholesky factor of the noise's covariance: xx, yx, yy."""
    price: Array
    """The step's expected cost, given x at its start, is price . (1, x, x^2)."""
    weight: float
    """The discount factor in mid-step; 0 for an overhaul."""


def draw(scenario: Scenario, schedule: Schedule, paths: int, seed: int) -> Sample:
    steps, predicted = _steps(scenario, schedule, paths)
    rng = np.random.default_rng(seed)
    # Sums of deviations from the prediction, so that the variances do not cancel.
    sums, totals = np.zeros((len(predicted), 6)), np.zeros(4)
    kept = np.empty((len(predicted), 2, min(paths, _KEPT_PATHS, _KEPT_NUMBERS // len(predicted))))
    centre = 0.0
    for done in range(0, paths, _BATCH):
        size, keep = min(_BATCH, paths - done), kept[..., :0] if done else kept
        cost, survival, y = _batch(scenario, steps, predicted, rng, size, sums, keep)
        centre = centre if done else float(cost.mean())
        cost -= centre
        enough = y >= _forgiving(scenario.requirements.min_output)
        totals += cost.sum(), (cost * cost).sum(), survival.sum(), enough.sum()

    dx, dy, xx, yy, xy, above = sums.T / paths
    excess, square, never_below, enough_output = (totals / paths).tolist()
    bessel = paths / (paths - 1)
    second = bessel * np.array([xx - dx * dx, yy - dy * dy, xy - dx * dy])
    return Sample(
        np.array([schedule.start, *(step.time for step in steps)]),
        predicted,
        np.column_stack([predicted[:, MEAN_X] + dx, predicted[:, MEAN_Y] + dy, *second]),
        above,
        centre + excess,
        bessel * max(square - excess**2, 0),
        never_below,
        enough_output,
        kept,
    )


def _batch(
    scenario: Scenario,
    steps: list[_Step],
    predicted: Array,
    rng: np.random.Generator,
    size: int,
    sums: Array,
    kept: Array,
) -> tuple[Array, Array, Array]:
    """Each path's cost, its chance of never having been below the floor, and its output."""
    origin, costs = scenario.origin, scenario.costs
    floor = _forgiving(scenario.requirements.min_condition)

    def shocks(noise: tuple[float, float, float]) -> tuple[Array, Array]:
        first, second = rng.standard_normal((2, size))
        return noise[0] * first, noise[1] * first + noise[2] * second

    def record(instant: int) -> None:
        dx, dy = x - predicted[instant, MEAN_X], y - predicted[instant, MEAN_Y]
        sums[instant] += [part.sum() for part in (dx, dy, dx * dx, dy * dy, dx * dy, x >= floor)]
        kept[instant] = x[: kept.shape[2]], y[: kept.shape[2]]

    in_x, in_y = shocks(_cholesky(*predicted[0, [VAR_X, COV, VAR_Y]].tolist()))
    x, y = origin.condition + in_x, origin.output + in_y
    cost, survival = np.zeros(size), (x >= floor).astype(float)
    record(0)
    for instant, step in enumerate(steps, start=1):
        in_x, in_y = shocks(step.noise)
        after = step.persistence * x + step.shift + in_x
        # The output's shock is k3 times the integral of x's deviation, so it prices that too.
        slope = costs.operating.linear + 2 * costs.operating.quadratic * x
        cost += step.price[0] + (step.price[1] + step.price[2] * x) * x
        cost += step.weight / scenario.machine.output_rate * slope * in_y
        if step.weight and step.noise[0]:
            # Undo the decay, and x is a Brownian bridge over a floor that is nearly straight.
            heights = np.maximum(x - floor, 0) * np.maximum(after - floor, 0)
            survival *= -np.expm1(-2 * step.persistence / step.noise[0] ** 2 * heights)
        survival *= after >= floor
        x, y = after, y + step.harvest * x + in_y
        record(instant)
    cost -= np.exp(-costs.discount_rate * (steps[-1].time - origin.time)) * costs.salvage(x)
    return cost, survival, y


def _steps(scenario: Scenario, schedule: Schedule, paths: int) -> tuple[list[_Step], Array]:
    """The steps, read off the integrator's matrices, and the moments it predicts on their grid."""
    discount_rate, price = scenario.costs.discount_rate, scenario.costs.overhaul
    speed = np.abs(scenario.machine.degradation_rate - schedule.rates) + discount_rate
    counts = np.clip(np.ceil(speed * schedule.durations / _STEP), 2, _MOST_STEPS).astype(int)
    if counts.sum() > limits.TIME_STEPS or int(counts.sum()) * paths > limits.PATH_STEPS:
        raise ScenarioError(
            f"{paths:,} paths of {counts.sum():,} steps are past the limit of "
            f"{limits.TIME_STEPS:,} steps a path and {limits.PATH_STEPS:,} in all. Use fewer paths."
        )
    matrices = integration.propagators(scenario, schedule.rates, schedule.durations / counts)
    effort_prices = integration.effort_prices(scenario, schedule.rates)
    jump = integration.overhaul_matrix(scenario)
    steps, state = [], integration.initial_state(scenario)
    states = [state]

    def advance(matrix: Array, time: float, price: Array, flowing: bool) -> None:
        before, after = states[-1], matrix @ states[-1]
        noise = _cholesky(*matrix[[VAR_X, COV, VAR_Y], ONE].tolist())
        linear = matrix[MEAN_X, MEAN_X], matrix[MEAN_X, ONE], matrix[MEAN_Y, MEAN_X]
        weight = max(np.sqrt(before[WEIGHT] * after[WEIGHT]), 1e-300) if flowing else 0.0
        steps.append(_Step(time, *linear, noise, before[WEIGHT] * price, weight))
        states.append(after)

    starts = schedule.starts
    for k, matrix in enumerate(matrices):
        running = matrix[integration.OPERATING, [WEIGHT, W_X, W_XX]]
        running[0] += effort_prices[k] * matrix[integration.W_TIME, WEIGHT]
        for time in np.linspace(starts[k], schedule.ends[k], counts[k] + 1)[1:].tolist():
            advance(matrix, time, running, True)
        if schedule.overhauls[k]:
            fixed = price.constant + scenario.costs.downtime * schedule.downtime
            advance(jump, starts[k + 1], np.array([fixed, price.linear, price.quadratic]), False)
    return steps, np.array(states)[:, :ONE]


def _cholesky(xx: float, xy: float, yy: float) -> tuple[float, float, float]:
    """Of a covariance that may be singular."""
    cross = xy / xx**0.5 if xx > 0 else 0.0
    return xx**0.5, cross, max(yy - cross * cross, 0.0) ** 0.5


def _forgiving(floor: float) -> float:
    return floor - ROUNDOFF.level * abs(floor)
