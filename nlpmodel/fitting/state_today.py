"""One machine's condition and output today, from its log: the Kalman filter on (x, y)."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.model.moments import Moments, Transition, flow, jump
from nlpmodel.nlp.parameters import ORIGIN
from nlpmodel.values import words
from nlpmodel.values.log import History
from nlpmodel.values.scenario import Scenario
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
    state, surprises = _filter(scenario, history)
    today = {name: v if abs(v) > 1e-49 else 0.0 for name, v in zip(ORIGIN, state, strict=True)}
    limit = math.sqrt(today["condition_variance"] * today["output_variance"])
    today["covariance"] = min(max(today["covariance"], -limit), limit)  # against round-off
    done = history.times[history.overhauls]
    today |= {
        "time": history.times[-1],
        "overhauls": len(done),
        "last_overhaul": done.max(initial=0),
    }
    return today, list(_remarks(scenario, history, surprises))


def _filter(scenario: Scenario, history: History) -> tuple[Moments, list[str]]:
    """From the new machine to the last row; and the readings that were not to be expected."""
    machine, overhaul = scenario.machine, jump(scenario.overhaul)
    durations = np.diff(history.running_times(scenario.overhaul.duration), prepend=0)
    flows = np.transpose(flow(machine, np.append(0, history.rates[:-1]), durations)).tolist()
    rows = zip(history.times.tolist(), history.overhauls, history.readings, flows, strict=True)
    state, surprises = Moments.of(scenario.origin), []
    for (time, overhauled), group in itertools.groupby(rows, key=lambda row: row[:2]):
        readings = []
        for *_, reading, step in group:
            state = Transition(*step).apply(state)
            state = overhaul.apply(state) if overhauled else state
            readings += [] if math.isnan(reading) else [reading]
        if not readings:
            continue
        mean, noise = math.fsum(readings) / len(readings), machine.reading_noise**2 / len(readings)
        miss, size = (
            mean - state.condition_mean,
            max(state.condition_mean, machine.initial_condition),
        )
        allowed = _SURPRISE * math.sqrt(state.condition_variance + noise)
        if abs(miss) > allowed + 1e-6 * size:
            found = f"{mean:.6g} at time {time:.6g} (predicted {state.condition_mean:.4g})"
            if abs(miss) > allowed + 1.5 * size:
                raise ScenarioError(f"The reading {found} cannot be right. Mend it, or clear it.")
            surprises.append(found)
        state = _update(state, miss, noise)
    return state, surprises


def _update(state: Moments, miss: float, noise: float) -> Moments:
    """The moments given a reading that lies ``miss`` above the mean condition."""
    mean_x, mean_y, var_x, var_y, cov = state
    total = var_x + noise
    to_x, to_y = (var_x / total, cov / total) if total > 0 else (1.0, 0.0)
    return Moments(
        mean_x + to_x * miss,
        mean_y + to_y * miss,
        (1 - to_x) * var_x,
        max(var_y - to_y * cov, 0.0),
        (1 - to_x) * cov,
    )


def _remarks(scenario: Scenario, history: History, surprises: list[str]) -> Iterator[str]:
    if surprises:
        yield (
            f"These readings are far from their prediction: {words.listing(surprises[::-1], 3)}. "
            "Check them, the log's overhauls and machine.reading_noise, or fit the model again."
        )
    if history.rates.max() > scenario.max_rate * (1 + 1e-5):
        yield f"The log has rates above the {scenario.max_rate:g} that max_effort allows."
    if (low := history.times[history.readings < scenario.requirements.min_condition]).size:
        yield (
            f"The log has {words.count(low.size, 'reading')} below the floor, the latest at time "
            f"{low[-1]:.6g}."
        )
    if history.read.size:
        age = history.times[-1] - (last := history.times[history.read[-1]])
        if age * scenario.machine.degradation_rate > _STALE:
            yield (
                f"The last reading is from time {last:.6g}, so today's condition is a forecast. "
                "A new reading would confirm it."
            )
