"""The model's numbers, estimated from a log."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import likelihood, predictive, random_wear, remarks, residual_tests
from nlpmodel.fitting.kalman import (
    DIFFUSION,
    GAIN,
    OFFSET,
    OVERHAUL_VARIANCE,
    RATE,
    READING_VARIANCE,
    WEAR_VARIANCE,
    Filter,
)
from nlpmodel.fitting.likelihood import Point
from nlpmodel.fitting.predictive import Evidence, Restoration
from nlpmodel.fitting.random_wear import RandomWear
from nlpmodel.fitting.result import KEYS, Fit, Residuals, Workings
from nlpmodel.values import table, units
from nlpmodel.values.estimate import Estimate
from nlpmodel.values.log import History, Log
from nlpmodel.values.scenario import Scenario
from nlpmodel.values.schedule import RATE_NOT_EFFORT, Array
from nlpmodel.values.table import Table

_ROOTED = (DIFFUSION, READING_VARIANCE, WEAR_VARIANCE)
_UNKNOWN_GAIN = 3.0
"""The width of the gain's interval. Any real gain lies between 0 and about 2."""


def fit(log: Log, base: Scenario | None = None) -> Fit:
    """``base`` says how long an overhaul takes, and how sure a plan must be."""
    downtime = base.overhaul.duration if base else 0.0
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

    wear = random_wear.fit(model, best, free)
    if wear and wear.gain:
        model, best, free = wear.model, wear.best, [*free, WEAR_VARIANCE]
    ranges = _intervals(model, best, free, wear)
    estimates = {name: _estimate(model, best, ranges, k) for k, name in enumerate(KEYS)}
    gain = estimates["gain"]
    width = gain.high - gain.low if gain else math.inf
    if width > _UNKNOWN_GAIN or not estimates["offset"]:
        estimates["gain"] = estimates["offset"] = None
    restoration, spread = _restoration(model, best), _estimate(model, best, ranges, WEAR_VARIANCE)
    restores_to, own_rates = (
        restoration.after if restoration else None,
        _own_rates(model, machines, wear, estimates),
    )
    warnings = (
        *log.notes,
        *remarks.about_the_log(log, estimates, restores_to, overhauls, width),
        *remarks.about_the_machines(wear, spread, own_rates),
        *residual_tests.doubts(model, best, machines, log),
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
    settings = {}
    if base and (rate := estimates["degradation_rate"]) and rate.value > 0:
        covariance = likelihood.covariance(model, best, free) * np.outer(model.units, model.units)
        evidence = Evidence(
            model, best.parameters * model.units, covariance, estimates, wear, restoration
        )
        settings = predictive.settings(evidence, base)
    workings = Workings(
        log, residuals, own_rates, settings, _table_of_machines(log, machines, wear)
    )
    return Fit(estimates, restores_to, warnings, log_likelihood, workings, wear_spread=spread)


def _intervals(
    model: Filter, best: Point, free: list[int], wear: RandomWear | None
) -> dict[int, tuple[float, float]]:
    # The overhaul's numbers rest on the overhauls alone, however many readings there are; the
    # spread on the machines, and so does the rate once they differ.
    readings, of_overhaul = (len(best.errors), len(free)), (len(model.overhauled), 2)
    samples = {k: of_overhaul if k in (GAIN, OFFSET, OVERHAUL_VARIANCE) else readings for k in free}
    if wear is None:
        return likelihood.intervals(model, best, free, samples)
    machines = len(wear.rates), 1
    of_wear = {RATE: machines if wear.clear else readings, WEAR_VARIANCE: machines}
    rest = {k: sample for k, sample in samples.items() if k not in of_wear}
    mixed = likelihood.intervals(wear.model, best, sorted({*free, WEAR_VARIANCE}), of_wear)
    return likelihood.intervals(model, best, free, rest) | mixed


def _table_of_machines(
    log: Log, fitted: Sequence[History], wear: RandomWear | None
) -> Table | None:
    """Each one's likeliest rate, given the others too; and the date from which it is logged."""
    if wear is None:
        return None
    median, rates = wear.best.parameters[RATE], {}
    for machine, factor in zip(fitted, (wear.likeliest / median).tolist(), strict=True):
        # The factor scales the wear that maintenance leaves, and a scenario's rate the whole of it.
        upkeep = float(np.average(machine.rates[:-1], weights=np.diff(machine.times) + 1e-300))
        rate = upkeep + factor * (median * wear.model.units[RATE] - upkeep)
        rates[machine.name] = float(f"{rate:.6g}")
    found: Table = {"machine": [machine.name for machine in log.machines]}
    found["machine.degradation_rate"] = [rates.get(name) for name in found["machine"]]
    if log.start:
        firsts = (units.date_after(log.start, m.times[0], log.time_unit) for m in log.machines)
        found["horizon.start"] = [first and first.date() for first in firsts]
    return found


def _own_rates(
    model: Filter,
    machines: Sequence[History],
    wear: RandomWear | None,
    estimates: dict[str, Estimate | None],
) -> Table:
    rows: list[dict[str, Any]] = [{"machine": m.name, "readings": len(m.read)} for m in machines]
    found = [estimates["degradation_rate"]] * (len(rows) == 1)
    if wear:
        own = np.outer(wear.rates, [1, 1, 1]) + np.outer(wear.errors, [0, -1.96, 1.96])
        found = [Estimate(*row) for row in (own * model.units[RATE]).tolist()]
    for row, rate in zip(rows, found, strict=False):
        row |= zip(("degradation_rate", "low", "high"), rate or (), strict=False)
    return table.from_rows(rows, ("machine", "readings", "degradation_rate", "low", "high"))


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
            [
                rate,
                share * scatter,
                gain,
                (1 - gain) * restored,
                spread,
                (1 - share) * scatter / 2,
                0,
            ]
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


def _restoration(model: Filter, best: Point) -> Restoration | None:
    if not model.overhauled.size:
        return None
    # The overhaul is taken to lie midway between its readings; only the gain's share depends on it.
    decay = np.exp(-best.parameters[RATE] * model.gaps[model.overhauled] / 2)
    before = float((model.before[model.overhauled] * decay).mean())
    after = float(best.parameters[GAIN] * before + best.parameters[OFFSET])
    return Restoration(before * model.condition_scale, after * model.condition_scale)
