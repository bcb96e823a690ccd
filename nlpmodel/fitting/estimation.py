"""The model's numbers, estimated from a log."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import likelihood, maximum, predictive, remarks, residual_tests, worn_level
from nlpmodel.fitting.kalman import (
    DIFFUSION,
    GAIN,
    OFFSET,
    RATE,
    READING_VARIANCE,
    WEAR_VARIANCE,
    Filter,
)
from nlpmodel.fitting.likelihood import Point
from nlpmodel.fitting.maximum import Maximum, Ranges
from nlpmodel.fitting.predictive import Evidence, Restoration
from nlpmodel.fitting.random_wear import RandomWear
from nlpmodel.fitting.record import KEYS, FitRecord, Residuals, Workings
from nlpmodel.fitting.worn_level import Level
from nlpmodel.scenario import Scenario, Signal
from nlpmodel.system import progress
from nlpmodel.values import Estimate, History, Log, Table, table, units
from nlpmodel.values.schedule import RATE_NOT_EFFORT

_ROOTED = (DIFFUSION, READING_VARIANCE, WEAR_VARIANCE)
_UNKNOWN_GAIN = 3.0
"""The width of the gain's interval. Any real gain lies between 0 and about 2."""


@progress.of("Fitting")
def fit(
    log: Log, base: Scenario | None = None, worn: float = 0.0, *, held: bool = False
) -> FitRecord:
    """``base`` says how long an overhaul takes, and how sure a plan must be.

    The worn level is ``worn``, unless the log rejects that and it is not ``held``.
    """
    downtime = log.downtime or (base.overhaul.duration if base else 0.0)
    machines = tuple(machine for machine in log.machines if len(machine.read) > 1)
    level, found, ranges = _maximum(log, machines, downtime, worn, held)
    model, best, free, wear = found

    estimates = {name: _estimate(model, best, ranges, k) for k, name in enumerate(KEYS)}
    gain, rate = estimates["gain"], estimates["degradation_rate"]
    width = gain.high - gain.low if gain else math.inf
    if width > _UNKNOWN_GAIN or not estimates["offset"]:
        estimates["gain"] = estimates["offset"] = None
    restoration, spread = _restoration(model, best), _estimate(model, best, ranges, WEAR_VARIANCE)
    restores_to = restoration.after if restoration else None
    own_rates = _own_rates(machines, wear, estimates)
    worn = level.estimate.value if level.estimate else worn
    signal = Signal(worn, bool(model.level > model.before.mean()))
    wears = _wears(found, rate)
    if rate and any(level.rate_reach):  # so far the interval has taken the level as known
        more = np.array(level.rate_reach) * level.found.model.units[RATE]
        low, high = np.hypot(more, [rate.value - rate.low, rate.high - rate.value]).tolist()
        estimates["degradation_rate"] = Estimate(
            rate.value, max(rate.value - low, 0), rate.value + high
        )

    facts = remarks.Facts(log, estimates, restores_to, len(model.overhauled), width, level, wears)
    extent = predictive.extent(machines, signal, downtime)
    warnings = (
        *log.warnings,
        *remarks.warnings(facts),
        *remarks.about_the_machines(wear, spread, own_rates),
        *residual_tests.doubts(model, best, machines, log, signal, extent.longest_gap),
    )
    settings = {}
    if base and wears:
        covariance = likelihood.covariance(model, best, free) * np.outer(model.units, model.units)
        parameters = best.parameters * model.units
        evidence = Evidence(model, parameters, covariance, estimates, wear, restoration)
        settings = predictive.settings(evidence, base)
    table_of_machines = _table_of_machines(log, machines, wear)
    rates = own_rates, settings, table_of_machines
    workings = Workings(log, _residuals(machines, found), *rates, signal, extent, wears)
    told = len(best.errors) * math.log(2 * math.pi * model.condition_scale**2)
    notes = (*log.notes, *remarks.notes(facts))
    fitted = FitRecord(estimates, restores_to, warnings, -(best.deviance + told) / 2, workings)
    return replace(fitted, wear_spread=spread, worn_condition=level.estimate, notes=notes)


def _maximum(
    log: Log, machines: Sequence[History], downtime: float, worn: float, held: bool
) -> tuple[Level, Maximum, Ranges]:
    pairs = sum(len(machine.read) - 1 for machine in machines)
    some = list(map(maximum.thinned, machines))
    model = Filter(some, downtime) if pairs >= 4 else None
    if model is None or not model.gaps.any():
        raise ScenarioError(
            f"{log.name} has too few readings to fit: it takes five of one machine, or as many "
            "steps from one reading to the next over several, and not all at one time."
        )
    if pairs - len(model.breaks) <= (numbers := len(maximum.free_in(model))):
        raise ScenarioError(
            f"{log.name} has too few readings for its overhauls: {pairs} steps from one reading "
            f"to the next cannot fix {numbers} numbers."
        )
    found = maximum.find(model.toward(worn))
    if not math.isfinite(found.best.deviance):
        raise ScenarioError(f"{log.name} cannot be fitted. {RATE_NOT_EFFORT}")
    upkeep = max(float(machine.rates.max()) for machine in machines) * model.time_scale
    mistaken = 0 < found.best.parameters[RATE] <= upkeep  # efforts for rates, as remarks will say
    level = Level(found) if held or mistaken else worn_level.choose(model, found)
    found, ranges = level.found, maximum.intervals(level.found)
    if len(model.gaps) < pairs:
        whole = Filter(machines, downtime).toward(found.model.level * model.condition_scale)
        found, ranges = maximum.on_all(whole, found, ranges)
    return level, found, ranges


def _wears(found: Maximum, rate: Estimate | None) -> bool:
    """Whether the rate can be told from 0; for a few machines that differ, each one's own."""
    model, best, _, wear = found
    if not best.parameters[RATE] * model.gaps.sum() > 1e-9:
        return False
    return bool((rate and rate.low > 0) or (wear and (wear.rates > 2 * wear.errors).all()))


def _residuals(machines: tuple[History, ...], found: Maximum) -> Residuals:
    model, best = found.model, found.best
    known = np.ones(len(best.errors))
    known[model.breaks] = np.nan
    predicted, deviations = model.after - best.errors, np.sqrt(best.variances)
    scale = model.condition_scale * known
    misses = predicted * scale, deviations * scale, best.residuals * known
    return Residuals(machines, model.machine, model.times, *misses)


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
    machines: Sequence[History], wear: RandomWear | None, estimates: dict[str, Estimate | None]
) -> Table:
    rows: list[dict[str, Any]] = [{"machine": m.name, "readings": len(m.read)} for m in machines]
    found = [estimates["degradation_rate"]] * (len(rows) == 1)
    if wear:
        own = np.outer(wear.rates, [1, 1, 1]) + np.outer(wear.errors, [0, -1.96, 1.96])
        found = [Estimate(*row) for row in (own * wear.model.units[RATE]).tolist()]
    for row, rate in zip(rows, found, strict=False):
        row |= zip(("degradation_rate", "low", "high"), rate or (), strict=False)
    return table.from_rows(rows, ("machine", "readings", "degradation_rate", "low", "high"))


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
    before = float(model.level + ((model.before[model.overhauled] - model.level) * decay).mean())
    after = float(best.parameters[GAIN] * before + best.parameters[OFFSET])
    return Restoration(before * model.condition_scale, after * model.condition_scale)
