"""The verdict on a schedule: its cost, both probabilities over continuous time, and all bounds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import integration
from nlpmodel.checks.integration import MEAN_X, MEAN_Y, VAR_X, VAR_Y, Course
from nlpmodel.values import normal, words
from nlpmodel.values.scenario import Scenario
from nlpmodel.values.schedule import RATE_NOT_EFFORT, Array, Schedule


class Tolerance(NamedTuple):
    """The relative shortfalls that are forgiven."""

    time: float
    rate: float
    level: float


ROUNDOFF = Tolerance(1e-14, 1e-15, 1e-13)
"""For the solver's plans."""
TYPED = Tolerance(1e-8, 1e-5, 1e-6)
"""For a schedule that a spreadsheet has rounded: it keeps as few as six digits of a small rate."""

_ZOOMS, _ZOOM_STEPS = 4, 32


@dataclass(frozen=True)
class Chance:
    """A probability requirement at the instant where it is closest to failing."""

    probability: float
    required: float
    floor: float
    level: float
    """The highest floor that would hold with the required probability."""
    time: float
    met: bool
    binding: bool

    @property
    def margin(self) -> float:
        return self.probability - self.required


@dataclass(frozen=True, eq=False)
class Verification:
    course: Course
    condition: Chance
    output: Chance
    violations: tuple[str, ...]

    @property
    def cost(self) -> float:
        return sum(self.course.cost_parts.values())


def verify(scenario: Scenario, schedule: Schedule, tolerance: Tolerance = ROUNDOFF) -> Verification:
    with np.errstate(all="ignore"):  # an overflow is reported below, as a violation
        course = integration.integrate(scenario, schedule)
        condition = _condition(scenario, schedule, course, tolerance.level)
        output = _output(scenario, course, tolerance.level)
    violations = list(_broken_bounds(scenario, schedule, tolerance))
    if not np.isfinite(course.states).all() or not math.isfinite(sum(course.cost_parts.values())):
        violations.append("The condition or the cost grows past what a number can hold.")
    for name, chance in (("condition", condition), ("output", output)):
        if not chance.met:
            reached, required = distinct(chance.probability, chance.required)
            violations.append(
                f"The {name} is at least {chance.floor:g} with probability {reached} at time "
                f"{chance.time:g}; requirements.{name}_probability asks for {required}."
            )
    return Verification(course, condition, output, tuple(violations))


def distinct(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with enough digits to tell them apart."""
    digits = next((d for d in range(4, 17) if f"{first:.{d}g}" != f"{second:.{d}g}"), 17)
    return f"{first:.{digits}g}", f"{second:.12g}"


def scores(mean: Array, variance: Array, floor: float) -> Array:
    """Standard deviations above the floor: plus or minus infinity where there is no noise."""
    deviation = np.sqrt(np.maximum(variance, 0))
    certain = np.where(mean >= floor - ROUNDOFF.level * abs(floor), np.inf, -np.inf)
    score: Array = np.divide(mean - floor, deviation, out=certain, where=deviation > 0)
    return score


def _chance(
    times: Array, mean: Array, variance: Array, floor: float, required: float, forgiven: float
) -> Chance:
    score = scores(mean, variance, floor)
    room = mean - normal.quantile(required) * np.sqrt(np.maximum(variance, 0)) - floor
    worst = np.lexsort((room, score))[0]  # without noise, the room breaks the tie
    probability = normal.cdf(score[worst])
    met = bool(room.min() >= -forgiven)
    binding = met and bool(
        probability - required <= 1e-2 * min(required, 1 - required)
        or room.min() <= 1e-6 * abs(floor)
    )
    if variance[worst] == 0:
        probability = float(met)
    level = floor + float(room.min())
    return Chance(probability, required, floor, level, float(times[worst]), met, binding)


def _condition(scenario: Scenario, schedule: Schedule, course: Course, tolerance: float) -> Chance:
    """Constraint (9). The theory puts the least probability at a stretch's end; look anyway."""
    floor = scenario.requirements.min_condition
    times, states = course.times, course.states
    seen = [(times, states)]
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
        step = integration.propagators(scenario, rates, (right - left) / _ZOOM_STEPS)
        states = integration.sample(step, states[dips, before], _ZOOM_STEPS)
        times = np.linspace(left, right, _ZOOM_STEPS + 1, axis=1)
        seen.append((times, states))
    return _chance(
        np.concatenate([t.ravel() for t, _ in seen]),
        np.concatenate([s[..., MEAN_X].ravel() for _, s in seen]),
        np.concatenate([s[..., VAR_X].ravel() for _, s in seen]),
        floor,
        scenario.requirements.condition_probability,
        tolerance * max(abs(floor), scenario.machine.initial_condition),
    )


def _score_trend(scenario: Scenario, rates: Array, states: Array) -> Array:
    """A number with the sign of the score's derivative in time."""
    slopes = states @ integration.generators(scenario, rates).transpose(0, 2, 1)
    above = states[..., MEAN_X] - scenario.requirements.min_condition
    return 2 * slopes[..., MEAN_X] * states[..., VAR_X] - above * slopes[..., VAR_X]


def _output(scenario: Scenario, course: Course, tolerance: float) -> Chance:
    """Constraint (10)."""
    last, asked = course.states[-1, -1:], scenario.requirements
    return _chance(
        course.times[-1, -1:],
        last[:, MEAN_Y],
        last[:, VAR_Y],
        asked.min_output,
        asked.output_probability,
        tolerance * abs(asked.min_output),
    )


def _broken_bounds(scenario: Scenario, schedule: Schedule, tolerance: Tolerance) -> Iterator[str]:
    rates, most = schedule.rates, scenario.max_rate
    wrong = np.flatnonzero(~((rates >= 0) & (rates <= most * (1 + tolerance.rate))))
    if wrong.size:
        yield (
            f"The maintenance rate in row {wrong[0] + 1} is {rates[wrong[0]]:.9g}; "
            f"maintenance.max_effort allows 0 to {most:.9g}{_others(wrong.size)}."
        ) + f" {RATE_NOT_EFFORT}" * bool(rates.max() >= scenario.machine.degradation_rate)

    end, horizon = schedule.replacement, scenario.horizon
    stops = np.append(schedule.overhaul_times, end)
    gaps = stops - np.append(scenario.running_since, stops[:-1] + scenario.overhaul.duration)
    least = scenario.overhaul.min_gap
    wrong = np.flatnonzero(~(gaps >= least - tolerance.time * stops))
    if wrong.size:
        yield (
            f"Interval {scenario.origin.overhauls + wrong[0] + 1} lasts {gaps[wrong[0]]:.9g}; "
            f"overhaul.min_gap is {least:.9g}{_others(wrong.size)}."
        )
    if not end >= horizon.min * (1 - tolerance.time):
        yield f"The replacement is at {end:.9g}, before horizon.min, {horizon.min:.9g}."
    if horizon.max is not None and end > horizon.max * (1 + tolerance.time):
        yield f"The replacement is at {end:.9g}, after horizon.max, {horizon.max:.9g}."

    count, allowed = scenario.origin.overhauls + len(gaps) - 1, scenario.counts
    if count not in allowed:
        asked = f"{allowed[0]} to {allowed[-1]}" if len(allowed) > 1 else allowed[0]
        yield (
            f"The schedule has {words.count(count, 'overhaul')} and overhaul.count is {asked}. "
            f"If that is meant, add --set overhaul.count={count}."
        )


def _others(count: int) -> str:
    return f" (and {count - 1} more like it)" if count > 1 else ""
