"""One machine's condition and output today, from its log: the Kalman filter on (x, y).

Where machines differ in wear, a filter runs for each of many wear factors. Each is weighted by
how well it predicted the readings, which gives this machine's own.

The filter starts from a new machine only if the user says so and the first reading agrees.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.model import Moments, Segment, Value, WearLaw
from nlpmodel.model.moments import ORIGIN, Transition
from nlpmodel.scenario import Scenario, falling
from nlpmodel.scenario.times import day
from nlpmodel.scenario.translation import today_in
from nlpmodel.values import Array, History, limits, words
from nlpmodel.values.schedule import RATE_NOT_EFFORT

_SURPRISE, _AGREES = 4.0, 3.0
"""In standard deviations."""
_AT_ONCE = 20_000
"""Rows times wear factors, which bounds the memory."""
_STALE = 0.05
"""A reading is old once the condition would have fallen by this share since."""


class State(NamedTuple):
    today: dict[str, float]
    """The scenario's table, for the history's last row."""
    warnings: list[str]
    notes: list[str]


def estimate(scenario: Scenario, history: History, *, said_new: bool, with_output: bool) -> State:
    """``said_new`` is whether the user has said that the machine was new at time 0."""
    if history.rates.max() >= scenario.machine.degradation_rate:
        raise ScenarioError(
            f"The log has a maintenance rate of {history.rates.max():g}, where "
            f"machine.degradation_rate is {scenario.machine.degradation_rate:g}. {RATE_NOT_EFFORT}"
        )
    signal, scenario = scenario.signal, falling(scenario)
    history = replace(history, readings=signal.distance(history.readings))
    past = _Past(scenario, history, WearLaw.of(scenario, with_output=with_output))
    if history.read.size:
        known = said_new or history.overhauls[: history.read[0]].any()
        past = past._replace(from_new=bool(known) and _agrees(past))
    learnt = _own_wear(past) if scenario.wear else {}
    state, surprises = _checked(past, wear := learnt.get("wear_factor", 1.0))
    found = dict(zip(ORIGIN, state, strict=True)) | learnt
    today = {name: v if abs(v) > 1e-49 else 0.0 for name, v in found.items()}
    limit = math.sqrt(today["condition_variance"] * today["output_variance"])
    today["covariance"] = min(max(today["covariance"], -limit), limit)  # against round-off
    done = history.times[history.overhauls]
    today["time"] = history.times[-1]
    today |= {"overhauls": len(done), "last_overhaul": done.max(initial=0)}
    if history.stops is not None and len(done):  # the last order may give its own end
        stop = history.stops[history.overhauls][-1]
        if math.isfinite(stop) and not math.isclose(stop, scenario.stops(done[-1:])[0]):
            today["restart"] = done[-1] + stop
    remarks, notes = list(_remarks(scenario, history, surprises, today)), []
    if not past.from_new:
        why = "the first does not suit" if said_new else "nothing says that the log began with"
        notes.append(f"Today's state comes from the readings alone, since {why} a new machine.")
    if not past.law.clock.even and not history.overhauls[-1]:
        steps = past.segments(wear)
        if history.meter is not None or not (past.from_new or done.size):
            today["wear_age"] = float(steps.age[-1] + steps.duration[-1])
        if not (past.from_new or done.size):
            before = past.age_at(history.readings[history.read[0]], wear)
            remarks.append(
                "The log does not tell when it was last overhauled, and wear changes with age. It "
                f"is taken to have run for {before:.3g} before its first reading, which is how "
                "long it takes to wear so far. If you know better, log that overhaul."
            )
    return State(today_in(signal, today), remarks, notes)


class _Past(NamedTuple):
    """A falling scenario's machine, from time 0 to the last row of its log."""

    scenario: Scenario
    history: History
    law: WearLaw
    from_new: bool = True
    """If not, what the model expects before the first reading is forgotten there."""

    def segments(self, wear: Value) -> Segment:
        """The way to each row. For an array of wear factors, each is a column."""
        history, machine, column = self.history, self.scenario.machine, (-1, *[1] * np.ndim(wear))
        run = np.append(0, history.metered(self.scenario.overhaul.duration))
        run /= 1 if history.meter is None else machine.use  # the law takes that share again
        overhauled = np.append(False, history.overhauls[:-1])  # at the start of the way to each row
        ages = run[:-1] - np.maximum.accumulate(np.where(overhauled, run[:-1], 0))
        efforts = np.append(0, history.rates[:-1]) / machine.degradation_rate
        found = Segment(efforts, np.diff(run), ages, done := np.cumsum(overhauled))
        found = Segment(*(part.reshape(column) for part in found))
        if self.from_new or self.law.clock.even:
            return found
        first, rows = history.read[0], np.arange(len(ages))
        older = self.age_at(history.readings[first], wear) - run[first + 1]
        unknown = ((rows > first) & (done == 0)).reshape(column)
        return found._replace(age=found.age + unknown * older)

    def age_at(self, reading: float, wear: Value) -> Value:
        """The time in which it wears so far from its best, unless it may well be at its best."""
        scenario, fitted = self.scenario, self.scenario.fitted
        best = fitted.best_condition if fitted and fitted.best_condition else None
        best = best or scenario.machine.initial_condition
        scatter = max(scenario.overhaul.variance, scenario.machine.initial_variance)
        if best - reading <= _AGREES * math.sqrt(scatter + scenario.machine.reading_noise**2):
            return 0 * wear
        left = math.log(min(max(reading / best, 1e-3), 1e3))
        return self.law.clock.time_for(-left / self.law.faster(wear).decay_rate(0.0), 0.0, 0)

    def flows(self, wear: Value) -> Iterator[Transition]:
        law, segments = self.law.faster(wear), self.segments(wear)
        for first in range(0, len(self.history.times), size := _AT_ONCE // np.size(wear)):
            some = law.flow(Segment(*(part[first : first + size] for part in segments)))
            steps = np.stack(np.broadcast_arrays(*some), axis=1)
            yield from itertools.starmap(Transition, steps if np.ndim(wear) else steps.tolist())


class _Reading(NamedTuple):
    """The mean of those at one time, beside what was predicted."""

    time: float
    value: float
    predicted: Value
    variance: Value


def _filter(past: _Past, wear: Value) -> tuple[Moments, list[_Reading]]:
    """To the last row, for one wear factor or an array of them."""
    history, machine = past.history, past.scenario.machine
    # Without this floor on the noise, only one of several wear factors would be possible.
    least = (1e-7 * machine.initial_condition) ** 2 * np.ndim(wear)
    rows = zip(
        history.times.tolist(), history.overhauls, history.readings, past.flows(wear), strict=True
    )
    state, seen, forget = Moments.of(past.scenario.origin), [], not past.from_new
    for (time, overhauled), group in itertools.groupby(rows, key=lambda row: row[:2]):
        readings = []
        for *_, reading, step in group:
            state = step.apply(state)
            state = past.law.overhaul.apply(state) if overhauled else state
            readings += [] if math.isnan(reading) else [reading]
        if not readings:
            continue
        mean = math.fsum(readings) / len(readings)
        noise = machine.reading_noise**2 / len(readings) + least
        if forget:
            known = {"condition_mean": mean, "condition_variance": noise, "covariance": 0.0}
            state = state._replace(**{name: own + 0 * wear for name, own in known.items()})
            forget = False
        else:
            seen.append(
                _Reading(time, mean, state.condition_mean, state.condition_variance + noise)
            )
            state = _update(state, mean - state.condition_mean, noise)
    return state, seen


def _agrees(past: _Past) -> bool:
    """Whether the first reading is what a machine that was new at time 0 could show."""
    history, z = past.history, np.linspace(-_AGREES, _AGREES, 13)
    so_far = history.with_rows(history.times <= history.times[history.read[0]])
    wear = np.exp(past.scenario.machine.wear_spread * z)
    _, value, predicted, variance = _filter(past._replace(history=so_far), wear)[1][0]
    reach = np.sqrt((_AGREES**2 - z * z) * variance) + 1e-6 * abs(value)
    return bool((predicted - reach).min() <= value <= (predicted + reach).max())


def _update(state: Moments, miss: Value, noise: float) -> Moments:
    """The moments given a reading that lies ``miss`` above the mean condition."""
    mean_x, mean_y, var_x, var_y, cov = state
    total = var_x + noise
    to_x, to_y = (var_x / total, cov / total) if noise or var_x > 0 else (1.0, 0.0)
    return Moments(
        mean_x + to_x * miss,
        mean_y + to_y * miss,
        (1 - to_x) * var_x,
        np.maximum(var_y - to_y * cov, 0.0),
        (1 - to_x) * cov,
    )


def _checked(past: _Past, wear: float) -> tuple[Moments, list[str]]:
    """The state at this wear factor, and the readings that were not to be expected."""
    scenario, (state, readings), surprises = past.scenario, _filter(past, wear), []
    lifetime = abs(scenario.requirements.min_condition) * scenario.signal.runs_away
    for time, value, predicted, variance in readings:
        size = max(abs(predicted), abs(scenario.machine.initial_condition), lifetime)
        allowed = _SURPRISE * variance**0.5
        if abs(value - predicted) > allowed + 1e-6 * size:
            shown = scenario.signal.value
            found = f"{shown(value):.6g} {_on(scenario, time)} (predicted {shown(predicted):.4g})"
            if abs(value - predicted) > allowed + 1.5 * size:
                raise ScenarioError(f"The reading {found} cannot be right. Mend it, or clear it.")
            surprises.append(found)
    return Moments(*map(float, state)), surprises


def _on(scenario: Scenario, time: float) -> str:
    return day(scenario, time, preposition=True)


def _own_wear(past: _Past) -> dict[str, float]:
    """The moments of the state and of log w, given the log. The grid closes in on the likely w."""
    spread = past.scenario.machine.wear_spread
    reach = min(12 * spread, 7.0)
    logs: Array = np.linspace(-reach, reach, 121)
    for _ in range(8):
        with np.errstate(all="ignore"):
            state, readings = _filter(past, np.exp(logs))
            misses = (
                (r.value - r.predicted) ** 2 / r.variance + np.log(r.variance) for r in readings
            )
            deviance = np.nan_to_num((logs / spread) ** 2 + sum(misses), nan=np.inf)
        likely = np.flatnonzero(deviance < deviance.min() + 40)
        if not 0 < len(likely) < 25:
            break
        step = logs[1] - logs[0]
        logs, last = np.linspace(logs[likely[0]] - step, logs[likely[-1]] + step, 121), logs
    else:
        logs = last
    weights = np.exp((deviance.min() - deviance) / 2)
    weights /= weights.sum()

    means = np.array([logs, state.condition_mean, state.output_mean])
    (log, x, y), apart = means @ weights, means - (means @ weights)[:, None]
    between = apart * weights @ apart.T
    within = [float(weights @ moment) for moment in state[2:]]
    deviation = math.sqrt(between[0, 0])
    moments = [x, y, *(np.add(within, between[[1, 2, 1], [1, 2, 2]]))]
    return dict(zip(ORIGIN, map(float, moments), strict=True)) | {
        "wear_factor": math.exp(log),
        "wear_spread": min(deviation, limits.WEAR_SPREAD),
        "condition_by_wear": float(between[0, 1] / (deviation or 1)),
        "output_by_wear": float(between[0, 2] / (deviation or 1)),
    }


def _remarks(
    scenario: Scenario, history: History, surprises: list[str], today: dict[str, float]
) -> Iterator[str]:
    factor = today.get("wear_factor", 1.0)
    if abs(math.log(factor)) > 3.5 * scenario.machine.wear_spread:
        yield (
            f"The log makes this machine wear {factor:.3g} times as fast as the median one, which "
            "machine.wear_spread hardly allows. Its own wear may be further out still: check the "
            "log, or fit the model again with this machine in it."
        )
    if len(surprises) > 2 and not scenario.wear:
        yield "To learn this machine's own wear from its log, set machine.wear_spread, as to 0.1."
    if surprises:
        yield (
            f"These readings are far from their prediction: {words.listing(surprises[::-1], 3)}. "
            "Check them, the log's overhauls and machine.reading_noise, or fit the model again."
        )
    if history.rates.max() > scenario.max_rate * (1 + 1e-5):
        yield f"The log has rates above the {scenario.max_rate:g} that max_effort allows."
    if (low := history.times[history.readings < scenario.requirements.min_condition]).size:
        yield (
            f"The log has {words.count(low.size, 'reading')} {scenario.signal.beyond} the "
            f"{scenario.signal.limit}, the latest {_on(scenario, low[-1])}."
        )
    if history.read.size:
        age = history.times[-1] - (last := history.times[history.read[-1]])
        if age * scenario.machine.degradation_rate * scenario.machine.use > _STALE:
            yield (
                f"The last reading was {_on(scenario, last)}, so today's condition is a forecast. "
                "A new reading would confirm it."
            )
