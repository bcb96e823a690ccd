"""Estimates the wear model from a log by maximum likelihood, and assembles the fit's record.

``selection.py`` chooses the model and sets surprising readings aside. This module adds the
intervals, the residual tests, the backtest and the warnings.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import (
    backtest,
    estimates,
    events,
    law_choice,
    likelihood,
    maximum,
    predictive,
    remarks,
    residual_tests,
)
from nlpmodel.fitting.maximum import Maximum, Ranges
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.fitting.predictive import Restoration
from nlpmodel.fitting.record import Assumed, Backtest, FitDiagnostics, FitRecord, Residuals
from nlpmodel.fitting.selection import Selection, Selector
from nlpmodel.scenario import Scenario, Signal
from nlpmodel.system import progress
from nlpmodel.values import Estimate, History, Log, Table, table, units

_REPORTED = {
    "degradation_rate": Parameter.RATE,
    "volatility": Parameter.DIFFUSION,
    "gain": Parameter.GAIN,
    "offset": Parameter.OFFSET,
    "overhaul_variance": Parameter.OVERHAUL_VARIANCE,
    "reading_noise": Parameter.READING_VARIANCE,
}
"""Each entry of ``FitRecord.estimates`` comes from this parameter."""
_UNKNOWN_GAIN = 3.0
"""A gain whose interval is wider than this is unknown. Any real gain lies between 0 and about 2."""


@progress.of("Fitting")
def fit(log: Log, base: Scenario | None, assumed: Assumed) -> FitRecord:
    """Fit the log. ``base`` gives an overhaul's duration, the limit and the probability asked."""
    downtime = log.downtime or (base.overhaul.duration if base else 0.0)
    selector, lives = Selector(log, downtime, assumed), events.lives(log)
    selection, happened = selector.without_surprises([life for life in lives if len(life.read) > 1])
    machines, mle, law, _ = selection
    if assumed.law not in (None, law.name):
        raise ScenarioError(
            f"{log.name} has too few readings, or too little wear, for --wear {assumed.law}."
        )
    (model, best, _, wear), ranges = mle, _intervals(selection)

    numbers = {name: estimates.of(mle, ranges, k) for name, k in _REPORTED.items()}
    gain = numbers["gain"]
    width = gain.high - gain.low if gain else math.inf
    if width > _UNKNOWN_GAIN or not numbers["offset"]:
        numbers["gain"] = numbers["offset"] = None
    restoration, spread = _restoration(mle), estimates.of(mle, ranges, Parameter.WEAR_VARIANCE)
    restores_to = restoration.after if restoration else None
    level, runs_away = estimates.level(law._replace(mle=mle), ranges), model.curve.runs_away
    worn = level.value if level else assumed.worn
    above = bool(worn > model.before.mean() * model.condition_scale)
    signal, wears = Signal(worn, above != runs_away, runs_away=runs_away), _wears(mle, ranges)

    extent = predictive.extent(machines, signal, downtime, restores_to)
    doubts = tuple(residual_tests.doubts(mle, machines, log, signal, extent.longest_gap))
    settings, tested = {}, Backtest()

    def doubted(fit: Selection) -> bool:
        return residual_tests.reject_the_law(fit.mle, fit.machines, signal)

    if wears:
        limit = base.value(signal.key) if base and base.states(signal.key) else None
        test = backtest.CrossValidation(selector, selection, base, limit, -signal.sign, doubted)
        tested = test.run()
        settings = predictive.settings(selection, numbers, restoration, base) if base else {}

    own_rates = _own_rates(machines, mle, numbers["degradation_rate"])
    facts = remarks.Facts(log, numbers, restores_to, len(model.overhauled), width, law, wears)
    differ = remarks.about_the_machines(wear, spread, own_rates)
    residuals, for_a_fleet = _residuals(machines, mle), _table_of_machines(log, machines, mle)
    workings = FitDiagnostics(
        *(log, residuals, own_rates, settings, for_a_fleet, signal, extent, wears, tested),
        fits_badly=bool(doubts) or not tested.kept,
        doubts=doubts,
        tells_ageing=law_choice.tells_ageing(model),
        laws_compared=law.compared,
    )
    constant = len(best.errors) * math.log(2 * math.pi * model.condition_scale**2)
    return FitRecord(
        numbers,
        restores_to,
        (
            *_event_remarks(log, lives, happened),
            *log.warnings,
            *remarks.warnings(facts),
            *differ,
            *doubts,
        ),
        -(best.deviance + constant) / 2,
        workings,
        wear_spread=spread,
        notes=(*log.notes, *remarks.notes(facts)),
        wear_law=law.name,
        worn_condition=None if runs_away else level,
        runaway_from=level if runs_away else None,
        wear_exponent=estimates.of(mle, ranges, Parameter.EXPONENT),
        ageing=estimates.of(mle, ranges, Parameter.AGEING),
        use=estimates.use(machines, downtime),
        run_spread=estimates.of(mle, ranges, Parameter.RUN_VARIANCE),
    )


def _intervals(selection: Selection) -> Ranges:
    """Return 95% intervals. A held gain or curvature gets the interval of a fit that frees it."""
    law, ranges = selection.law, maximum.intervals(selection.law.mle)
    if law.mle is not selection.mle:
        ranges = maximum.narrowed(ranges, law.mle, selection.mle)
    if bent := law.bent:
        sample = {Parameter.CURVATURE: (len(bent.best.errors), len(bent.free))}
        if_free = likelihood.intervals(bent.model, bent.best, bent.free, sample)
        ranges[Parameter.CURVATURE] = Parameter.CURVATURE.lower, if_free[Parameter.CURVATURE][1]
    if freed := selection.free_gain:
        sample = dict.fromkeys((Parameter.GAIN, Parameter.OFFSET), (len(freed.model.overhauled), 2))
        for k, ends in likelihood.intervals(
            freed.model, freed.best, freed.free_outside_shape, sample
        ).items():
            held = selection.mle.best.parameters[k]
            ranges[k] = min(ends[0], held), max(ends[1], held)
    return ranges


def _event_remarks(
    log: Log, lives: list[History], happened: list[list[events.Event]]
) -> Iterator[str]:
    """Yield remarks on events. ``happened`` has a list for each life with several readings."""
    remaining = iter(happened)
    for life in lives:
        life_events = next(remaining) if len(life.read) > 1 else []
        yield from events.in_words(life.name, life, life_events, log.on, fit=True)


def _wears(mle: Maximum, ranges: Ranges) -> bool:
    """Return whether the rate can be told from 0, or else each machine's own rate can."""
    model, best, _, wear = mle
    if not best.parameters[Parameter.RATE] * model.gaps.sum() > 1e-9:
        return False
    low, high = ranges[Parameter.RATE]
    return bool(0 < low <= high < math.inf or (wear and (wear.rates > 2 * wear.errors).all()))


def _residuals(machines: tuple[History, ...], mle: Maximum) -> Residuals:
    model, best = mle.model, mle.best
    known = np.ones(len(best.errors))
    known[model.breaks] = np.nan
    predicted, deviations = model.after - best.errors, np.sqrt(best.variances)
    scale = model.condition_scale * known
    misses = predicted * scale, deviations * scale, best.residuals * known
    return Residuals(machines, model.machine, model.times, *misses)


def _table_of_machines(log: Log, fitted: Sequence[History], mle: Maximum) -> Table | None:
    """Return a fleet's table: each machine's rate, shrunk toward the median, and first date."""
    if (wear := mle.wear) is None:
        return None
    median, rates = estimates.rate_of(mle, wear.best.parameters[Parameter.RATE]), {}
    for machine, likeliest in zip(fitted, wear.likeliest.tolist(), strict=True):
        # The factor scales the wear that maintenance leaves, and a scenario's rate the whole of it.
        upkeep = float(np.average(machine.rates[:-1], weights=np.diff(machine.times) + 1e-300))
        rate = upkeep + estimates.rate_of(mle, likeliest) * (1 - upkeep / median)
        rates[machine.name] = float(f"{rate:.6g}")
    columns: Table = {"machine": [machine.name for machine in log.machines]}
    columns["machine.degradation_rate"] = [rates.get(name) for name in columns["machine"]]
    if log.start:
        firsts = (units.date_after(log.start, m.times[0], log.time_unit) for m in log.machines)
        columns["horizon.start"] = [first and first.date() for first in firsts]
    return columns


def _own_rates(machines: Sequence[History], mle: Maximum, common: Estimate | None) -> Table:
    """Return a table of each machine's rate from its own readings, with a 95% interval."""
    rows: list[dict[str, Any]] = [{"machine": m.name, "readings": len(m.read)} for m in machines]
    rates = [common] * (len(rows) == 1)
    if wear := mle.wear:
        with_ends = np.outer(wear.rates, [1, 1, 1]) + np.outer(wear.errors, [0, -1.96, 1.96])
        rates = [
            Estimate(*(estimates.rate_of(mle, end) for end in row)) for row in with_ends.tolist()
        ]
    for row, rate in zip(rows, rates, strict=False):
        row |= zip(("degradation_rate", "low", "high"), rate or (), strict=False)
    return table.from_rows(rows, ("machine", "readings", "degradation_rate", "low", "high"))


def _restoration(mle: Maximum) -> Restoration | None:
    model, parameters = mle.model, mle.best.parameters
    if not model.overhauled.size:
        return None
    before = float(model.before_overhauls(parameters).mean())
    after = float(parameters[Parameter.GAIN] * before + parameters[Parameter.OFFSET])
    return Restoration(before * model.condition_scale, after * model.condition_scale)
