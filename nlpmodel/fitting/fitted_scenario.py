"""A base scenario with a fit's estimates written into it."""

from dataclasses import replace
from typing import Any

from nlpmodel.fitting.record import KEYS, FitRecord, Setting
from nlpmodel.scenario import Scenario
from nlpmodel.values import limits


def onto_base(fit: FitRecord, base: Scenario) -> FitRecord:
    """The fit with its scenario."""
    settings = fit.workings.settings
    if obstacle := _obstacle(fit, base):
        said = (*fit.warnings, f"There is no scenario: {obstacle}")
        return replace(fit, warnings=said, workings=replace(fit.workings, obstacle=obstacle))
    settings = settings | _from_the_extent(fit)
    numbers = fit.changes | {key: setting.value for key, setting in settings.items()}
    # The log's times are the calendar's, and the scenario's rates are for running time.
    for key, power in (("machine.degradation_rate", 1), ("machine.volatility", 0.5)):
        numbers |= {key: numbers[key] / base.machine.use**power} if key in numbers else {}
    if base.machine.worn_condition:
        numbers["machine.worn_condition"] = fit.workings.signal.worn
    changes: dict[str, Any] = {key: float(f"{value:.10g}") for key, value in numbers.items()}
    notes, warnings = [], []
    if kept := [
        KEYS[name]
        for name, found in fit.estimates.items()
        if not found and KEYS[name] not in settings
    ]:
        notes.append(f"The scenario keeps the base's {', '.join(kept)}.")
    if fit.workings.log.time_unit and not base.time_unit:
        changes["time_unit"] = fit.workings.log.time_unit
        warnings.append(
            f"The base has no time_unit. Its times and rates are taken to be in the log's, "
            f"{fit.workings.log.time_unit!r}; check that they are."
        )
    scenario = base.replace(changes)
    if changes["machine.wear_spread"] >= limits.WEAR_SPREAD:
        warnings.append(
            f"The predictive wear spread is past the limit of {limits.WEAR_SPREAD:g} and was "
            "cut to that, so a plan may keep less than it says. Log more machines."
        )
    workings = replace(
        fit.workings, changes=changes, comments={k: s.comment for k, s in settings.items()}
    )
    fit = replace(fit, warnings=(*fit.warnings, *warnings), notes=(*fit.notes, *notes))
    return replace(fit, scenario=scenario, workings=workings)


def _obstacle(fit: FitRecord, base: Scenario) -> str | None:
    signal, new = fit.workings.signal, base.machine.initial_condition
    if not fit.workings.wears or "machine.degradation_rate" not in fit.changes:
        return "it needs a degradation rate that the log can tell from 0."
    laws = ("machine.wear_exponent", "machine.runaway_from", "overhaul.ageing")
    if stated := [key for key in laws if base.uses(key)]:
        return (
            f"the fit is of steady wear, and its numbers mean something else beside {stated[0]}. "
            "Take that out of the base."
        )
    if base.uses("machine.use") and fit.workings.log.has_rates:
        return "the fit cannot take both machine.use and a log's maintenance rates. Leave one out."
    if signal.rises != base.signal.rises and base.signal.limited:
        return (
            f"the signal {'rises' if signal.rises else 'falls'} with wear, and the base has a "
            f"{base.signal.limit}. Give it {signal.key} in place of {base.signal.key}."
        )
    if signal.distance(new) <= 0 or (signal.rises and base.requirements.min_output > 0):
        return (
            f"the signal tends to {signal.worn:.4g}, which does not suit the base's "
            f"machine.initial_condition, {new:g}, or its output requirement."
        )
    return None


def _from_the_extent(fit: FitRecord) -> dict[str, Setting]:
    """So that a plan stays within what the log has seen, or says that it does not."""
    signal, (gap, best, worst) = fit.workings.signal, fit.workings.extent
    found = {"fitted.worst_condition": Setting(worst, "a plan that goes beyond it will say so")}
    found["fitted.longest_gap"] = Setting(gap, "likewise")
    if fit.restores_to is not None:
        restored = max(best, fit.restores_to, key=signal.distance)
        note = "the best level in the log; no overhaul comes so early as to pass it"
        found["overhaul.max_restored"] = Setting(restored, note)
    return found
