"""Evaluate the chance constraints (9) and (10), each at its instant of least probability."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import integration, mixture
from nlpmodel.checks.integration import MEAN_X, MEAN_Y, ONE, SIZE, VAR_X, VAR_Y, Course
from nlpmodel.checks.mixture import Mixture
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Schedule, normal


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
    """Return the mean's standard deviations above the floor, which are infinite without noise."""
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


def _chance(
    times: Array, mean: Array, variance: Array, floor: float, required: float, forgiven: float
) -> Chance:
    score = scores(mean, variance, floor)
    room = mean - normal.quantile(required) * np.sqrt(np.maximum(variance, 0)) - floor
    worst = np.lexsort((room, score))[0]  # without noise, the room breaks the tie
    probability = normal.cdf(score[worst])
    met = bool(room.min() >= -forgiven)
    level = floor + float(room.min())
    binding = met and binds(probability, required, level, floor)
    if variance[worst] == 0:
        probability = float(met)
    return Chance(probability, required, floor, level, float(times[worst]), met, binding)


def of_condition(
    scenario: Scenario, schedule: Schedule, course: Course, tolerance: float
) -> Chance:
    """Evaluate (9). In theory the minimum is at a stretch's end, but the inside is searched too."""
    if _is_mixture(scenario, course):
        return _mixed_condition(scenario, schedule, course, tolerance)
    floor = scenario.requirements.min_condition
    times, states, clocks = course.times, course.states, course.clocks
    sampled = [(times, states)]
    rates = schedule.rates
    for _ in range(_ZOOMS):
        # The score has one stationary point in a stretch at most, so it is beside the least sample.
        score = scores(states[..., MEAN_X], states[..., VAR_X], floor)
        falls = _score_trend(scenario, rates, states) < 0
        dips = np.flatnonzero(falls[:, 0] & ~falls[:, -1] & np.isfinite(score).any(axis=1))
        if not dips.size:
            break
        before = falls[dips].argmin(axis=1) - 1
        left, right, rates = times[dips, before], times[dips, before + 1], rates[dips]
        clocks = np.linspace(
            clocks[dips, before], clocks[dips, before + 1], _ZOOM_STEPS + 1, axis=1
        )
        step = integration.on_the_clock(
            scenario, rates, (clocks[:, -1] - clocks[:, 0]) / _ZOOM_STEPS
        )
        states = integration.sample(step, states[dips, before], _ZOOM_STEPS)
        times = np.linspace(left, right, _ZOOM_STEPS + 1, axis=1)
        sampled.append((times, states))
    instants = np.concatenate([t.ravel() for t, _ in sampled])
    all_states = np.concatenate([s.reshape(-1, SIZE) for _, s in sampled])
    terms = floor, _required(scenario), forgiven_level(scenario, tolerance)
    return _chance(instants, all_states[:, MEAN_X], all_states[:, VAR_X], *terms)


def _score_trend(scenario: Scenario, rates: Array, states: Array) -> Array:
    """Return a number with the sign of the score's derivative in time."""
    slopes = states @ integration.generators(scenario, rates).transpose(0, 2, 1)
    above = states[..., MEAN_X] - scenario.requirements.min_condition
    return 2 * slopes[..., MEAN_X] * states[..., VAR_X] - above * slopes[..., VAR_X]


def _is_mixture(scenario: Scenario, course: Course) -> bool:
    return scenario.wear is not None and bool(np.isfinite(course.machines).all())


def _required(scenario: Scenario) -> float:
    return scenario.requirements.condition_probability or scenario.requirements.each_instant


def _mixed_chance(
    times: Array, values: Mixture, floor: float, required: float, forgiven: float
) -> Chance:
    shortfalls, levels = values.shortfall(floor), values.level(required)
    worst, level = np.lexsort((levels, -shortfalls))[0], float(levels.min())
    probability, met = 1 - float(shortfalls[worst]), level >= floor - forgiven
    binding = met and binds(probability, required, level, floor)
    return Chance(probability, required, floor, level, float(times[worst]), met, binding)


def _mixed_condition(
    scenario: Scenario, schedule: Schedule, course: Course, tolerance: float
) -> Chance:
    """Evaluate (9) over all wear factors, whose mixture can be least safe inside a stretch."""
    floor, ends = scenario.requirements.min_condition, [0, -1]
    times, moments, rates, clocks = course.times, course.machines, schedule.rates, course.clocks
    wear = mixture.factors(scenario.wear, mixture.grid(scenario.wear)[0])
    sampled = [(times[:, ends], moments[:, :, ends])]
    for _ in range(_ZOOMS // 2):
        condition = Mixture.of(moments[..., MEAN_X], moments[..., VAR_X])
        risk = condition.shortfall(floor).reshape(times.shape)
        dips = np.flatnonzero(risk.max(axis=1) > risk[:, ends].max(axis=1) * (1 + 1e-7) + 1e-12)
        if not dips.size:
            break
        worst, rates = risk[dips].argmax(axis=1), rates[dips]
        sampled.append((times[dips, worst], moments[:, dips, worst]))
        left, right = times[dips, worst - 1], times[dips, worst + 1]
        first = np.zeros((len(wear), len(dips), SIZE))
        first[..., :ONE], first[..., ONE] = moments[:, dips, worst - 1], 1
        clocks = np.linspace(
            clocks[dips, worst - 1], clocks[dips, worst + 1], _ZOOM_STEPS + 1, axis=1
        )
        spans = np.tile((clocks[:, -1] - clocks[:, 0]) / _ZOOM_STEPS, len(wear))
        step = integration.on_the_clock(
            scenario, np.tile(rates, len(wear)), spans, np.repeat(wear, len(dips))
        )
        states = integration.sample(step, first.reshape(-1, SIZE), _ZOOM_STEPS)
        moments = states.reshape(len(wear), len(dips), -1, SIZE)[..., :ONE]
        times = np.linspace(left, right, _ZOOM_STEPS + 1, axis=1)
    all_moments = np.concatenate([m.reshape(len(wear), -1, ONE) for _, m in sampled], axis=1)
    instants = np.concatenate([t.ravel() for t, _ in sampled])
    terms = floor, _required(scenario), forgiven_level(scenario, tolerance)
    return _mixed_chance(
        instants, Mixture.of(all_moments[..., MEAN_X], all_moments[..., VAR_X]), *terms
    )


def of_output(scenario: Scenario, course: Course, tolerance: float) -> Chance:
    """Evaluate (10), the constraint on the total output at the end of the schedule."""
    last, end, asked = course.states[-1, -1:], course.times[-1, -1:], scenario.requirements
    terms = asked.min_output, asked.output_probability, tolerance * abs(asked.min_output)
    if _is_mixture(scenario, course):
        return _mixed_chance(end, course.output, *terms)
    return _chance(end, last[:, MEAN_Y], last[:, VAR_Y], *terms)
