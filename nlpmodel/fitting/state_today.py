"""Estimates one machine's condition x and output y today from its log, by the Kalman filter.

The filter starts from a new machine only if the user says so and the first reading agrees. It
leaves out wild readings, and starts afresh from the readings after a jump or a breakdown. Where
machines differ in wear, it runs for many wear factors, from which the machine's own is learnt.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import events, own_wear, surprises
from nlpmodel.fitting.events import Event, Kind
from nlpmodel.fitting.kalman import Composition
from nlpmodel.model import Moments, Segment, Value, WearLaw
from nlpmodel.model.moments import ORIGIN, Transition
from nlpmodel.scenario import LogOptions, Scenario, falling
from nlpmodel.scenario.calibration import SCORE, with_margin
from nlpmodel.scenario.scenario import WearFactor
from nlpmodel.scenario.times import day
from nlpmodel.scenario.translation import today_in
from nlpmodel.values import Array, History, Work, limits, units, words
from nlpmodel.values.remarks import About, Remark
from nlpmodel.values.schedule import RATE_NOT_EFFORT

_AGREEMENT_DEVIATIONS = 3.0
"""A reading within this many standard deviations of a new machine's may be of a new machine."""
_BATCH_SIZE = 20_000
"""At most this many rows times wear factors are computed at once, which bounds the memory."""
_STALE_SHARE = 0.05
"""A reading is old once the condition would have fallen by this share since."""


class State(NamedTuple):
    today: dict[str, float]
    """This is the scenario's ``today`` table at the log's last row, with the present run's wear."""
    for_a_plan: dict[str, float]
    """A plan uses this wear factor and spread instead, which also cover later runs."""
    warnings: list[str]
    notes: list[str]


def estimate(
    scenario: Scenario,
    name: str,
    history: History,
    options: LogOptions,
    *,
    said_new: bool,
    with_output: bool,
) -> State:
    """Return today's state. ``said_new`` is whether the user said that it was new at time 0."""
    if history.rates.max() >= scenario.machine.degradation_rate:
        raise ScenarioError(
            f"The log has a maintenance rate of {history.rates.max():g}, where "
            f"machine.degradation_rate is {scenario.machine.degradation_rate:g}. {RATE_NOT_EFFORT}"
        )
    signal, scenario, history = scenario.signal, falling(scenario), history.lives[-1]
    said_new = said_new or history.installed is not None
    distances = replace(history, readings=signal.distance(history.readings))
    past = _Past(scenario, distances, WearLaw.of(scenario, with_output=with_output))
    if history.read.size:
        known = said_new or history.overhauls[: history.read[0]].any()
        past = past._replace(from_new=bool(known) and _first_reading_fits_new(past))
    happened = _events(past, history, options)
    past = past._replace(history=events.applied(distances, happened))

    moments, for_a_plan, wear = _moments_and_wear(past)
    if drops := events.repeated_drops(history, happened):
        # A variance is forgotten at the next overhaul, where a faster wear would not be.
        another = sum((drop.reading - drop.expected) ** 2 for drop in drops) / len(drops)
        room = max(moments["condition"] - scenario.requirements.min_condition, 0)
        moments["condition_variance"] += min(another, room**2)
    today = moments | _times(scenario, history)

    remarks: list[str] = [
        *events.in_words(name, history, happened, partial(_on, scenario), fit=False)
    ]
    remarks += _remarks(past, len(happened), wear)
    notes, done = [], history.overhauls.any()
    if not past.from_new:
        why = "the first does not suit" if said_new else "nothing says that the log began with"
        notes.append(f"Today's state comes from the readings alone, since {why} a new machine.")
    if not past.law.clock.even and not history.overhauls[-1]:
        steps = past.segments(wear)
        if history.meter is not None or not (past.from_new or done):
            today["wear_age"] = float(steps.age[-1] + steps.duration[-1])
        if not (past.from_new or done):
            before = past.age_at(distances.readings[history.read[0]], wear)
            remarks.append(
                Remark.of(
                    About.ASSUMED_AGE,
                    "The log does not tell when it was last overhauled, and wear changes with "
                    f"age. It is taken to have run for {units.span(before, scenario.time_unit)} "
                    "before its first reading, which is how long it takes to wear so far. If you "
                    "know better, log that overhaul.",
                )
            )
    return State(today_in(signal, today), for_a_plan, remarks, notes)


def _times(scenario: Scenario, history: History) -> dict[str, float]:
    """Return today's time, and when the machine was last overhauled or replaced."""
    done, stops = history.times[history.overhauls], history.stops
    times = {
        "time": history.times[-1],
        "overhauls": len(done),
        "last_overhaul": done.max(initial=0),
    }
    if not done.size and history.installed is not None:
        times |= {"last_overhaul": history.times[0], "restart": history.installed}
    elif done.size and stops is not None:  # the last order may give its own end
        stop = stops[history.overhauls][-1]
        if math.isfinite(stop) and not math.isclose(stop, scenario.stops(done[-1:])[0]):
            times["restart"] = done[-1] + stop
    for row in history.rows_of(Work.BREAKDOWN)[-1:]:
        ends = (began := history.times[row]) + (math.nan if stops is None else stops[row])
        if ends > times["time"]:  # a repair that is under way holds its machine and a crew
            age = began - times.get("restart", times["last_overhaul"])
            times |= {"last_overhaul": began, "restart": ends, "wear_age": max(age, 0.0)}
    return times


class _Past(NamedTuple):
    """One machine from time 0 to its log's last row, restated so that its signal falls."""

    scenario: Scenario
    history: History
    law: WearLaw
    from_new: bool = True
    """If this is false, the filter forgets the model's expectation at the first reading."""

    @property
    def spreads(self) -> tuple[float, float]:
        """The deviations of the log wear factor between machines, and between a machine's runs."""
        return self.scenario.machine.wear_spread, self.scenario.value("fitted.run_spread") or 0.0

    def segments(self, wear: Value) -> Segment:
        """Return the segment that leads up to each row, with a column for each wear factor."""
        history, machine, column = self.history, self.scenario.machine, (-1, *[1] * np.ndim(wear))
        run = np.append(0, history.metered(self.scenario.overhaul.duration))
        if history.installed is not None:  # its life began at the first row, and not at time 0
            run[0] = run[1]
            run -= run[0]
        run /= 1 if history.meter is None else machine.use  # the law takes that share again
        overhauled = np.append(False, history.overhauls[:-1])  # at the start of the way to each row
        ages = run[:-1] - np.maximum.accumulate(np.where(overhauled, run[:-1], 0))
        efforts = np.append(0, history.rates[:-1]) / machine.degradation_rate
        segments = Segment(efforts, np.diff(run), ages, done := np.cumsum(overhauled))
        segments = Segment(*(part.reshape(column) for part in segments))
        if self.from_new or self.law.clock.even:
            return segments
        first, rows = history.read[0], np.arange(len(ages))
        older = self.age_at(history.readings[first], wear) - run[first + 1]
        unknown = ((rows > first) & (done == 0)).reshape(column)
        return segments._replace(age=segments.age + unknown * older)

    def age_at(self, reading: float, wear: Value) -> Value:
        """Return the time to wear from the best level to ``reading``; 0 if within the noise."""
        scenario, fitted = self.scenario, self.scenario.fitted
        best = fitted.best_condition if fitted and fitted.best_condition else None
        best = best or scenario.machine.initial_condition
        scatter = max(scenario.overhaul.variance, scenario.machine.initial_variance)
        deviation = math.sqrt(scatter + scenario.machine.reading_noise**2)
        if best - reading <= _AGREEMENT_DEVIATIONS * deviation:
            return 0 * wear
        left = math.log(min(max(reading / best, 1e-3), 1e3))
        return self.law.clock.time_for(-left / self.law.faster(wear).decay_rate(0.0), 0.0, 0)

    def between_readings(self, wear: Array) -> tuple[Array, Array, Array]:
        """Return a, b and q from each reading to the next, as ``surprises.Transitions`` does."""
        law, read = replace(self.law, with_output=False).faster(wear[0]), self.history.read
        flow, rows = law.flow(self.segments(wear[0])), slice(read[0] + 1, read[-1] + 1)
        jump, done = law.overhaul, self.history.overhauls[rows]
        gain = np.where(done, jump.persistence, 1)
        a, q = gain * flow.persistence[rows], gain**2 * flow.condition_noise[rows]
        entry = np.repeat(np.arange(len(read) - 1), np.diff(read))
        return Composition(entry).of(a, done * jump.shift + 0.0, q + done * jump.condition_noise)

    def flows(self, wear: Value) -> Iterator[Transition]:
        law, segments = self.law.faster(wear), self.segments(wear)
        for first in range(0, len(self.history.times), size := _BATCH_SIZE // np.size(wear)):
            some = law.flow(Segment(*(part[first : first + size] for part in segments)))
            steps = np.stack(np.broadcast_arrays(*some), axis=1)
            yield from itertools.starmap(Transition, steps if np.ndim(wear) else steps.tolist())


class _Reading(NamedTuple):
    """The mean of the readings at one time, with its prediction and that one's error variance."""

    run: int
    value: float
    predicted: Value
    variance: Value


def _filter(past: _Past, wear: Value) -> tuple[Moments, list[_Reading]]:
    """Return the state at the last row and the readings' predictions, for each wear factor."""
    history, machine = past.history, past.scenario.machine
    # Without this floor on the noise, only one of several wear factors would be possible.
    least = (1e-7 * machine.initial_condition) ** 2 * np.ndim(wear)
    rows = zip(
        history.times.tolist(), history.overhauls, history.readings, past.flows(wear), strict=True
    )
    state, seen, run = Moments.of(past.scenario.origin), [], 0
    times = history.times[history.read]
    restarts = set(times[1:][events.restarts(history)])
    first_breakdown = min(history.rows_of(Work.BREAKDOWN), default=np.inf)
    if not past.from_new or any(history.read[:1] > first_breakdown):
        restarts |= set(times[:1])
    for (time, overhauled), group in itertools.groupby(rows, key=lambda row: row[:2]):
        readings = []
        for *_, reading, step in group:
            state = step.apply(state)
            state = past.law.overhaul.apply(state) if overhauled else state
            readings += [] if math.isnan(reading) else [reading]
        run += overhauled
        if not readings:
            continue
        mean = math.fsum(readings) / len(readings)
        noise = machine.reading_noise**2 / len(readings) + least
        if time in restarts:
            known = {"condition_mean": mean, "condition_variance": noise, "covariance": 0.0}
            state = state._replace(**{name: value + 0 * wear for name, value in known.items()})
            restarts.remove(time)
        else:
            seen.append(_Reading(run, mean, state.condition_mean, state.condition_variance + noise))
            state = _update(state, mean - state.condition_mean, noise)
    return state, seen


def _first_reading_fits_new(past: _Past) -> bool:
    """Return whether the first reading is what a machine that was new at time 0 could show."""
    history, z = past.history, np.linspace(-_AGREEMENT_DEVIATIONS, _AGREEMENT_DEVIATIONS, 13)
    so_far = history.with_rows(history.times <= history.times[history.read[0]])
    wear = np.exp(math.hypot(*past.spreads) * z)
    if not (seen := _filter(past._replace(history=so_far), wear)[1]):  # it broke down before that
        return True
    _, value, predicted, variance = seen[0]
    reach = np.sqrt((_AGREEMENT_DEVIATIONS**2 - z * z) * variance) + 1e-6 * abs(value)
    return bool((predicted - reach).min() <= value <= (predicted + reach).max())


def _update(state: Moments, miss: Value, noise: float) -> Moments:
    """Return the moments given a reading that lies ``miss`` above the mean condition."""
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


def _events(past: _Past, stated: History, options: LogOptions) -> list[Event]:
    """Return the machine's events in the user's own signal, in which ``stated`` is the history."""
    scenario, history, read = past.scenario, past.history, past.history.read
    if len(read) < 2:
        return []
    signal, new = scenario.signal, scenario.machine.initial_condition
    readings, floor = history.readings[read], scenario.requirements.min_condition * signal.limited
    pairs = surprises.Pairs(
        *(readings[:-1], readings[1:], np.zeros(len(read) - 1, int)),
        transitions=past.between_readings,
        noise=scenario.machine.reading_noise**2,
        spread=math.hypot(*past.spreads),
        free=events.restarts(history),
        calm=np.diff(np.cumsum(history.worked_on)[read]) == 0,
        span=min(abs(new - floor), max(abs(new), abs(floor))) or abs(new),
        worse=-1,
    )
    wild, jumps = signal.sign * np.array(surprises.find(pairs))
    happened = events.of(stated, wild, jumps, -signal.sign, options)
    impossible = new + 1.5 * max(abs(new), abs(floor))
    for event in happened[-1:]:
        if event.kind is Kind.RECOVERY and signal.distance(event.reading) > impossible:
            raise ScenarioError(
                f"The reading {event.reading:.6g} {_on(scenario, event.time)} cannot be right, "
                f"where a new machine reads {signal.value(new):.4g}. Mend it, or clear it."
            )
    return happened


def _on(scenario: Scenario, time: float) -> str:
    return day(scenario, time, preposition=True)


def _moments_and_wear(past: _Past) -> tuple[dict[str, float], dict[str, float], float]:
    """Return ``State.today`` without its times, ``State.for_a_plan``, and the learnt wear factor.

    The first two include the backtest's calibration margins. The last does not.
    """
    scenario, history = past.scenario, past.history

    def filtered(wear: Array) -> tuple[Moments, Array]:
        deviances = np.zeros((history.overhauls.sum() + 1, len(wear)))
        with np.errstate(all="ignore"):
            state, readings = _filter(past, wear)
            for run, value, predicted, variance in readings:
                deviances[run] += (value - predicted) ** 2 / variance + np.log(variance)
        return state, np.nan_to_num(deviances, nan=1e300, posinf=1e300)

    if any(past.spreads):
        today, *runs = own_wear.learn(filtered, *past.spreads)
        now, later = (WearFactor(math.exp(mean), min(sd, limits.WEAR_SPREAD)) for mean, sd in runs)
    else:
        today = dict(zip(ORIGIN, map(float, _filter(past, 1.0)[0]), strict=True))
        now = later = WearFactor(1.0, 0.0)
    if not (scenario.wear or any(past.spreads)):
        return today, {}, 1.0
    run, learnt = history.metered(scenario.overhaul.duration), now.factor
    began = np.flatnonzero(history.overhauls).max(initial=0)
    read = history.read.max(initial=-1) >= began
    age = max(run[-1] - run[began], 1e-40) * read
    now = scenario.calibrated(now, age, scenario.signal.value(today["condition"]))
    today |= {"wear_factor": now.factor, "wear_spread": now.spread}
    if not (past.spreads[1] or scenario.value("fitted.calibration")):
        return today, {}, learnt

    def upper_quantile(wear: WearFactor) -> float:
        return math.log(wear.factor) + SCORE * wear.spread

    highest = max(map(upper_quantile, (later, scenario.calibrated(later), now)))
    log, spread = with_margin(math.log(now.factor), now.spread, highest - upper_quantile(now))
    return today, {"wear_factor": math.exp(log), "wear_spread": float(spread)}, learnt


def _remarks(past: _Past, surprises: int, factor: float) -> Iterator[str]:
    """Yield warnings where the log disagrees with the scenario, or its last reading is old."""
    scenario, history, spread = past.scenario, past.history, math.hypot(*past.spreads)
    if abs(math.log(factor)) > 3.5 * spread:
        yield Remark.of(
            About.UNUSUAL_WEAR,
            f"By its log this machine wears {factor:.3g} times as fast as the median one, which is "
            "further off than machine.wear_spread allows. The true difference may be larger "
            "still: check the log, or fit the model again with this machine in it.",
        )
    if surprises > 2:
        advice = "" if spread else " To learn its own wear, try machine.wear_spread = 0.1."
        yield (
            "The scenario explains this machine's readings badly. Check the log's overhauls and "
            f"machine.reading_noise, or fit the model again.{advice}"
        )
    if history.rates.max() > scenario.max_rate * (1 + 1e-5):
        yield Remark.of(
            About.RATE_ABOVE_LIMIT,
            f"The log has maintenance rates above the {scenario.max_rate:g} that the plan may "
            "use. Check them, or raise maintenance.max_effort.",
        )
    if (low := history.times[history.readings < scenario.requirements.min_condition]).size:
        yield Remark.of(
            About.READ_BEYOND_LIMIT,
            f"The log has {words.count(low.size, 'reading')} {scenario.signal.beyond} the "
            f"{scenario.signal.limit}, the latest {_on(scenario, low[-1])}. If the machine "
            "was fit for use then, check the limit.",
        )
    if history.read.size:
        age = history.times[-1] - (last := history.times[history.read[-1]])
        if age * scenario.machine.degradation_rate * scenario.machine.use > _STALE_SHARE:
            yield Remark.of(
                About.OLD_READING,
                f"The last reading was {_on(scenario, last)}, so today's condition is a "
                "forecast. A new reading would confirm it.",
            )
