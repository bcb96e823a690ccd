"""The model's numbers, estimated from a log."""

from __future__ import annotations

import math

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import likelihood, residual_tests
from nlpmodel.fitting.kalman import (
    DIFFUSION,
    GAIN,
    OFFSET,
    OVERHAUL_VARIANCE,
    RATE,
    READING_VARIANCE,
    Filter,
)
from nlpmodel.fitting.likelihood import Point
from nlpmodel.fitting.result import KEYS, Fit, Residuals, Workings
from nlpmodel.values import words
from nlpmodel.values.estimate import Estimate
from nlpmodel.values.log import Log
from nlpmodel.values.schedule import RATE_NOT_EFFORT, Array

_ROOTED = (DIFFUSION, READING_VARIANCE)
_VAGUE_GAIN, _UNKNOWN_GAIN = 0.75, 3.0
"""Widths of the gain's interval. Any real gain lies between 0 and about 2."""


def fit(log: Log, downtime: float = 0.0) -> Fit:
    """``downtime`` is how long a machine stands still from the time of each overhaul."""
    machines = tuple(machine for machine in log.machines if len(machine.read) > 1)
    pairs = sum(len(machine.read) - 1 for machine in machines)
    model = Filter(machines, downtime) if pairs >= 4 else None
    if model is None or not model.gaps.any():
        raise ScenarioError(
            f"{log.name} has too few readings to fit: it takes five of one machine, or as many "
            "steps from one reading to the next over several, and not all at one time."
        )
    overhauls = len(model.overhauled)
    # Each overhaul that has readings on both sides can fix one more of these.
    free = sorted(
        [RATE, DIFFUSION, READING_VARIANCE, *(OFFSET, GAIN, OVERHAUL_VARIANCE)[:overhauls]]
    )
    if pairs <= len(free):
        raise ScenarioError(
            f"{log.name} has too few readings for its overhauls: {pairs} steps from one reading "
            f"to the next cannot fix {len(free)} numbers."
        )
    runs = [likelihood.maximise(model, start, free) for start in _starts(model, free)]
    best = min(runs, key=lambda point: point.deviance)
    if not math.isfinite(best.deviance):
        raise ScenarioError(f"{log.name} cannot be fitted. {RATE_NOT_EFFORT}")

    ranges = likelihood.intervals(model, best, free)
    estimates = {name: _estimate(model, best, ranges, k) for k, name in enumerate(KEYS)}
    gain = estimates["gain"]
    width = gain.high - gain.low if gain else math.inf
    if width > _UNKNOWN_GAIN or not estimates["offset"]:
        estimates["gain"] = estimates["offset"] = None
    restores_to = _restoration(model, best)
    warnings = (
        *log.notes,
        *_about_the_log(log, estimates, restores_to, overhauls, width),
        *residual_tests.doubts(model, best, free, machines, log),
    )
    scale = model.condition_scale
    residuals = Residuals(
        machines,
        model.machine,
        model.times,
        (model.after - best.errors) * scale,
        np.sqrt(best.variances) * scale,
        best.residuals,
    )
    log_likelihood = -(best.deviance + pairs * math.log(2 * math.pi * scale**2)) / 2
    return Fit(estimates, restores_to, warnings, log_likelihood, Workings(log, residuals))


def _starts(model: Filter, free: list[int]) -> list[Array]:
    """The scatter may be mostly volatility or mostly reading noise, and each can be a maximum."""
    calm = np.ones(len(model.gaps), dtype=bool)
    calm[model.overhauled] = False
    calm |= not model.gaps[calm].any()
    falls, exposure = (model.before - model.after)[calm], (model.before * model.gaps)[calm]
    rate = float(falls.sum() / (np.abs(exposure).sum() or 1))
    scatter = float(np.mean((falls - rate * exposure) ** 2)) + 1e-14
    restored = model.after[model.overhauled].mean() if OFFSET in free else 0.0
    spread = scatter * (OVERHAUL_VARIANCE in free)
    return [
        np.array(
            [rate, share * scatter, gain, (1 - gain) * restored, spread, (1 - share) * scatter / 2]
        )
        for share, gain in ((0.5, 0.5 * (GAIN in free)), (0.99, 0), (0.001, 0))
    ]


def _estimate(
    model: Filter, best: Point, ranges: dict[int, tuple[float, float]], k: int
) -> Estimate | None:
    if k not in ranges or not all(map(math.isfinite, ranges[k])):
        return None
    values = np.array([best.parameters[k], *ranges[k]]) * model.units[k]
    values[np.abs(values) < 1e-40] = 0
    return Estimate(*(np.sqrt(values) if k in _ROOTED else values).tolist())


def _restoration(model: Filter, best: Point) -> float | None:
    if not model.overhauled.size:
        return None
    # The overhaul is taken to lie midway between its readings; only the gain's share depends on it.
    decay = np.exp(-best.parameters[RATE] * model.gaps[model.overhauled] / 2)
    before = float((model.before[model.overhauled] * decay).mean())
    return float(best.parameters[GAIN] * before + best.parameters[OFFSET]) * model.condition_scale


def _about_the_log(
    log: Log,
    estimates: dict[str, Estimate | None],
    restores_to: float | None,
    overhauls: int,
    gain_width: float,
) -> list[str]:
    found = []
    if lone := [machine.name for machine in log.machines if len(machine.read) < 2]:
        found.append(f"Left out, with a single reading or none: {words.listing(lone)}.")
    if not log.has_rates:
        found.append(
            "The log has no maintenance_rate column, so the rate found is net of routine "
            "maintenance. A scenario's maintenance.max_effort then means maintenance beyond it."
        )
    rate, volatility, noise = (
        estimates[n] for n in ("degradation_rate", "volatility", "reading_noise")
    )
    most = max(float(machine.rates.max(initial=0)) for machine in log.machines)
    if rate and 0 < rate.value <= most:
        found.append(f"A maintenance rate, {most:g}, is above the rate found. {RATE_NOT_EFFORT}")
    if rate and rate.value < 0 and rate.high < 0:
        found.append(
            "The signal rises rather than falls, and the model needs a condition that decays. If "
            "it measures wear, log what is left instead, such as the limit minus the reading."
        )
    elif not rate or rate.low <= 0:
        trend = " If anything, the signal rises." if rate and rate.value < 0 else ""
        found.append(f"The log cannot tell the degradation rate from 0.{trend}")
    if not volatility or not noise or volatility.low == noise.low == 0:
        found.append("The log cannot tell volatility from reading noise; either may be 0.")

    if restores_to is None:
        found.append(
            "The log has no overhauls with a reading on both sides, so it cannot tell the "
            "overhaul's gain, offset or variance."
        )
    elif gain_width > _VAGUE_GAIN:
        found.append(
            f"The log cannot separate gain and offset{' well' if estimates['gain'] else ''}: that "
            "takes overhauls from different conditions. Its overhauls restore the condition to "
            f"about {restores_to:.4g}."
        )
    if 0 < overhauls < 8:
        verdict = "is rough, and likely too low" if estimates["overhaul_variance"] else "is unknown"
        found.append(f"With {words.count(overhauls, 'overhaul')}, their variance {verdict}.")
    return found
