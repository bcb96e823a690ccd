"""One machine's condition and output today, from its log: the Kalman filter on (x, y).

Where machines differ in wear, a filter runs for each of many wear factors. Each is weighted by
how well it predicted the readings, which gives this machine's own.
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
from nlpmodel.scenario.translation import today_in
from nlpmodel.values import Array, History, limits, words
from nlpmodel.values.schedule import RATE_NOT_EFFORT

_SURPRISE = 4.0
"""In standard deviations."""
_STALE = 0.05
"""A reading is old once the condition would have fallen by this share since."""


def estimate(scenario: Scenario, history: History) -> tuple[dict[str, float], list[str]]:
    """The scenario's ``today`` table for the history's last row, and warnings."""
    if history.rates.max() >= scenario.machine.degradation_rate:
        raise ScenarioError(
            f"The log has a maintenance rate of {history.rates.max():g}, where "
            f"machine.degradation_rate is {scenario.machine.degradation_rate:g}. {RATE_NOT_EFFORT}"
        )
    signal, scenario = scenario.signal, falling(scenario)
    history = replace(history, readings=signal.distance(history.readings))
    learnt = _own_wear(scenario, history) if scenario.wear else {}
    state, surprises = _checked(scenario, history, learnt.get("wear_factor", 1.0))
    found = dict(zip(ORIGIN, state, strict=True)) | learnt
    today = {name: v if abs(v) > 1e-49 else 0.0 for name, v in found.items()}
    limit = math.sqrt(today["condition_variance"] * today["output_variance"])
    today["covariance"] = min(max(today["covariance"], -limit), limit)  # against round-off
    done = history.times[history.overhauls]
    today["time"] = history.times[-1]
    today |= {"overhauls": len(done), "last_overhaul": done.max(initial=0)}
    if history.stops is not None and len(done):  # the last order may give its own end
        stop = history.stops[history.overhauls][-1]
        if math.isfinite(stop) and not math.isclose(stop, scenario.overhaul.duration):
            today["restart"] = done[-1] + stop
    remarks = list(_remarks(scenario, history, surprises, today))
    return today_in(signal, today), remarks


class _Reading(NamedTuple):
    """The mean of those at one time, beside what was predicted."""

    time: float
    value: float
    predicted: Value
    variance: Value


def _filter(scenario: Scenario, history: History, wear: Value) -> tuple[Moments, list[_Reading]]:
    """From the new machine to the last row, for one wear factor or an array of them."""
    machine, law = scenario.machine, WearLaw.of(scenario).faster(wear)
    run = np.append(0, history.running_times(scenario.overhaul.duration))
    overhauled = np.append(False, history.overhauls[:-1])  # at the start of the way to each row
    ages = run[:-1] - np.maximum.accumulate(np.where(overhauled, run[:-1], 0))
    efforts = np.append(0, history.rates[:-1]) / machine.degradation_rate
    segments = Segment(efforts, np.diff(run), ages, np.cumsum(overhauled))
    several = isinstance(wear, np.ndarray)
    flows: Value
    if several:
        flows = map(law.flow, map(Segment, *segments))
    else:
        flows = np.transpose(law.flow(segments)).tolist()
    least = (1e-7 * machine.initial_condition) ** 2 * several  # or one factor alone is possible
    rows = zip(history.times.tolist(), history.overhauls, history.readings, flows, strict=True)
    state, seen = Moments.of(scenario.origin), []
    for (time, overhauled), group in itertools.groupby(rows, key=lambda row: row[:2]):
        readings = []
        for *_, reading, step in group:
            state = Transition(*step).apply(state)
            state = law.overhaul.apply(state) if overhauled else state
            readings += [] if math.isnan(reading) else [reading]
        if readings:
            mean = math.fsum(readings) / len(readings)
            noise = machine.reading_noise**2 / len(readings) + least
            seen.append(
                _Reading(time, mean, state.condition_mean, state.condition_variance + noise)
            )
            state = _update(state, mean - state.condition_mean, noise)
    return state, seen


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


def _checked(scenario: Scenario, history: History, wear: float) -> tuple[Moments, list[str]]:
    """The state at this wear factor, and the readings that were not to be expected."""
    (state, readings), surprises = _filter(scenario, history, wear), []
    for time, value, predicted, variance in readings:
        size = max(abs(predicted), abs(scenario.machine.initial_condition))
        allowed = _SURPRISE * variance**0.5
        if abs(value - predicted) > allowed + 1e-6 * size:
            shown = scenario.signal.value
            found = f"{shown(value):.6g} at time {time:.6g} (predicted {shown(predicted):.4g})"
            if abs(value - predicted) > allowed + 1.5 * size:
                raise ScenarioError(f"The reading {found} cannot be right. Mend it, or clear it.")
            surprises.append(found)
    return Moments(*map(float, state)), surprises


def _own_wear(scenario: Scenario, history: History) -> dict[str, float]:
    """The moments of the state and of log w, given the log. The grid closes in on the likely w."""
    spread = scenario.machine.wear_spread
    reach = min(12 * spread, 7.0)
    logs: Array = np.linspace(-reach, reach, 121)
    for _ in range(8):
        with np.errstate(all="ignore"):
            state, readings = _filter(scenario, history, np.exp(logs))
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
            f"{scenario.signal.limit}, the latest at time {low[-1]:.6g}."
        )
    if history.read.size:
        age = history.times[-1] - (last := history.times[history.read[-1]])
        if age * scenario.machine.degradation_rate * scenario.machine.use > _STALE:
            yield (
                f"The last reading is from time {last:.6g}, so today's condition is a forecast. "
                "A new reading would confirm it."
            )
