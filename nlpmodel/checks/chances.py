"""Evaluate the chance constraints (9) and (10), each at its instant of least probability."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nlpmodel.checks import integration, mixture
from nlpmodel.checks.integration import MEAN_X, MEAN_Y, ONE, VAR_X, VAR_Y, Course, condition_of
from nlpmodel.checks.mixture import Mixture
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Indices, Schedule, normal


class Tolerance(NamedTuple):
    """The relative amounts by which a time, a rate or a level may miss its limit and still pass."""

    time: float
    rate: float
    level: float


ROUNDOFF = Tolerance(1e-14, 1e-15, 1e-13)
"""The solver's plans may miss a limit by round-off only."""
TYPED = Tolerance(1e-8, 1e-5, 1e-6)
"""A user's schedule gets more room, as a spreadsheet may keep only six digits of a small rate."""

_ZOOMS, _ZOOM_STEPS = 4, 32
"""A minimum inside a stretch is bracketed and resampled this often, in this many steps."""


@dataclass(frozen=True)
class Chance:
    """A probability at the instant where it is least, beside the one required."""

    probability: float
    required: float
    floor: float
    level: float
    """This is the highest floor that would hold with the required probability."""
    time: float
    met: bool
    binding: bool

    @property
    def margin(self) -> float:
        return self.probability - self.required


def scores(mean: Array, variance: Array, floor: float) -> Array:
    """Return (mean - floor) / standard deviation, which is +inf or -inf where the variance is 0."""
    return mixture.scores(mean, variance, floor, ROUNDOFF.level)


def probabilities(scenario: Scenario, condition: Mixture) -> Array:
    """Return Pr{x >= floor} at each instant."""
    floor = scenario.requirements.min_condition
    with np.errstate(all="ignore"):
        if scenario.wear and np.isfinite(condition.mean).all():
            return 1 - condition.shortfall(floor)
        return normal.cdfs(scores(condition.mean, condition.variance, floor).min(axis=0))


def forgiven_level(scenario: Scenario, tolerance: float) -> float:
    """Convert a relative tolerance into a distance below the floor."""
    floor = abs(scenario.requirements.min_condition) * scenario.signal.limited
    return tolerance * max(floor, scenario.machine.initial_condition)


def binds(probability: float, required: float, level: float, floor: float) -> bool:
    """Return whether a constraint is active: its probability or its level is at the limit."""
    near = probability - required <= 1e-2 * min(required, 1 - required)
    return bool(near or level - floor <= 1e-6 * abs(floor))


def condition_chance(
    scenario: Scenario, schedule: Schedule, course: Course, tolerance: float
) -> Chance:
    """Evaluate (9) at the sampled instants, and resample around any minimum inside a stretch."""
    moments, wear = _by_wear_factor(scenario, course)
    samples = _Samples(schedule.rates, course.times, course.clocks, moments, wear)
    search = _candidates if len(wear) == 1 else _candidates_of_mixture
    times, candidates = zip(*search(scenario, samples), strict=True)
    asked = scenario.requirements
    return _least_chance(
        np.concatenate(times, axis=None),
        condition_of(np.hstack([part.reshape(len(wear), -1, ONE) for part in candidates])),
        asked.min_condition,
        asked.condition_probability or asked.each_instant,
        forgiven_level(scenario, tolerance),
    )


def output_chance(scenario: Scenario, course: Course, tolerance: float) -> Chance:
    """Evaluate (10), the constraint on the total output at the end of the schedule."""
    last = _by_wear_factor(scenario, course)[0][:, -1, -1:]
    output, end = Mixture(last[..., MEAN_Y], last[..., VAR_Y]), course.times[-1, -1:]
    floor, required = scenario.requirements.min_output, scenario.requirements.output_probability
    return _least_chance(end, output, floor, required, tolerance * abs(floor))


def _by_wear_factor(scenario: Scenario, course: Course) -> tuple[Array, Array]:
    """Return the moments for each wear factor, and the factors. An overflowed course is pooled."""
    if scenario.wear and np.isfinite(course.machines).all():
        return course.machines, mixture.factors(scenario.wear, mixture.grid(scenario.wear)[0])
    return course.states[None, ..., :ONE], np.ones(1)


def _least_chance(
    times: Array, values: Mixture, floor: float, required: float, forgiven: float
) -> Chance:
    """Judge ``values`` at the time of least probability. Ties go to the lowest quantile."""
    levels = values.kept_with(required)
    level = float(levels.min())
    met = level >= floor - forgiven
    mixed = len(values.mean) > 1
    if mixed:
        shortfalls = values.shortfall(floor)
        worst = np.lexsort((levels, -shortfalls))[0]
        probability = 1 - float(shortfalls[worst])
    else:
        score = scores(values.mean[0], values.variance[0], floor)
        worst = np.lexsort((levels, score))[0]
        probability = normal.cdf(score[worst])
    binding = met and binds(probability, required, level, floor)
    if not mixed and values.variance[0, worst] == 0:
        probability = float(met)
    return Chance(probability, required, floor, level, float(times[worst]), met, binding)


class _Samples(NamedTuple):
    """The moments at equally spaced instants of some stretches, or of parts of them."""

    rates: Array  # stretch
    times: Array  # stretch, instant
    clocks: Array  # stretch, instant
    moments: Array  # wear factor, stretch, instant, moment
    wear: Array  # wear factor

    def zoomed(self, scenario: Scenario, rows: Indices, first: Indices, last: Indices) -> Self:
        """Resample these stretches, each between its instants ``first`` and ``last``."""
        times, clocks = (
            np.linspace(values[rows, first], values[rows, last], _ZOOM_STEPS + 1, axis=1)
            for values in (self.times, self.clocks)
        )
        rates, advance = self.rates[rows], (clocks[:, -1] - clocks[:, 0]) / _ZOOM_STEPS
        step = integration.wear_matrices(scenario, rates, advance, self.wear[:, None])
        moments = integration.sample(step[:, :, None], self.moments[:, rows, first], _ZOOM_STEPS)
        return self._replace(rates=rates, times=times, clocks=clocks, moments=moments)


def _candidates(scenario: Scenario, samples: _Samples) -> Iterator[tuple[Array, Array]]:
    """Yield times and moments among which a normal condition is least safe.

    Its score has one stationary point in a stretch at most, so a minimum is bracketed by the two
    samples between which the score turns from falling to rising.
    """
    floor, noise = scenario.requirements.min_condition, scenario.machine.volatility**2
    yield samples.times, samples.moments
    for _ in range(_ZOOMS):
        mean, variance = samples.moments[0, ..., MEAN_X], samples.moments[0, ..., VAR_X]
        drift = integration.drifts(scenario, samples.rates)[:, None]
        # The sign of the derivative of (mean - floor) / sqrt(variance), by (16) and (21).
        falls = 2 * drift * mean * variance < (mean - floor) * (2 * drift * variance + noise)
        noisy = np.isfinite(scores(mean, variance, floor)).any(axis=1)
        dips = np.flatnonzero(falls[:, 0] & ~falls[:, -1] & noisy)
        if not dips.size:
            return
        turn = falls[dips].argmin(axis=1)
        samples = samples.zoomed(scenario, dips, turn - 1, turn)
        yield samples.times, samples.moments


def _candidates_of_mixture(scenario: Scenario, samples: _Samples) -> Iterator[tuple[Array, Array]]:
    """Yield times and moments among which a mixture over the wear factor is least safe.

    A mixture is slow to judge, so these are only each stretch's ends and any peak of risk between.
    """
    floor, ends = scenario.requirements.min_condition, [0, -1]
    yield samples.times[:, ends], samples.moments[:, :, ends]
    for _ in range(_ZOOMS // 2):
        risk = condition_of(samples.moments).shortfall(floor).reshape(samples.times.shape)
        dips = np.flatnonzero(risk.max(axis=1) > risk[:, ends].max(axis=1) * (1 + 1e-7) + 1e-12)
        if not dips.size:
            return
        peak = risk[dips].argmax(axis=1)
        yield samples.times[dips, peak], samples.moments[:, dips, peak]
        samples = samples.zoomed(scenario, dips, peak - 1, peak + 1)
