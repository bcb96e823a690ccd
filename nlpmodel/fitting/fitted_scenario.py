"""Writes a fit's estimates, and the evidence for them, into a base scenario."""

from dataclasses import replace
from typing import Any

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting.record import KEYS, FitRecord, Setting
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.sections import Fitted
from nlpmodel.values import Table, limits


def onto_base(fit: FitRecord, base: Scenario) -> FitRecord:
    """Return the fit with its scenario, or with a warning that says why there is none."""
    if obstacle := _obstacle(fit, base):
        return _without_a_scenario(fit, obstacle)
    settings = fit.workings.settings | _from_the_extent(fit, base)
    changes: dict[str, Any] = _numbers(fit, base, settings) | _backtest_keys(fit)
    notes, warnings = [], []

    kept = [KEYS[name] for name, estimate in fit.estimates.items() if not estimate]
    if base.uses("overhaul.ageing") and not fit.workings.tells_ageing:
        kept.append("overhaul.ageing")
    if kept := [key for key in kept if key not in settings]:
        notes.append(f"The scenario keeps the base's {', '.join(kept)}.")

    # Remove what the base says of another wear law, or holds from an earlier fit.
    obsolete = ["machine.runaway_from", "machine.wear_exponent", "overhaul.ageing"]
    obsolete = [key for key in obsolete if base.states(key) and key not in (*changes, *kept)]
    if obsolete:
        notes.append(f"The law found has no {' or '.join(obsolete)}, so the base's is taken out.")
    obsolete += [f"fitted.{name}" for name in Fitted.model_fields]
    if fit.runaway_from:
        obsolete.insert(0, "machine.worn_condition")
    changes |= {key: None for key in obsolete if base.states(key) and key not in changes}

    if (unit := fit.workings.log.time_unit) and not base.time_unit:
        changes["time_unit"] = unit
        warnings.append(
            "The base has no time_unit. Its times and rates are taken to be in the log's, "
            f"{unit!r}; check that they are."
        )
    try:
        scenario = base.replace(changes)
    except ScenarioError as error:
        return _without_a_scenario(fit, f"the estimates do not suit the base. {error}")
    if changes["machine.wear_spread"] >= limits.WEAR_SPREAD:
        warnings.append(
            f"The predictive wear spread is past the limit of {limits.WEAR_SPREAD:g} and was "
            "cut to that, so a plan's risk may be higher than it says. Log more machines."
        )
    workings = replace(
        fit.workings,
        changes=changes,
        comments={key: setting.comment for key, setting in settings.items()},
        machines=_machines(fit, base, scenario),
    )
    fit = replace(fit, warnings=(*fit.warnings, *warnings), notes=(*fit.notes, *notes))
    return replace(fit, scenario=scenario, workings=workings)


def _numbers(fit: FitRecord, base: Scenario, settings: dict[str, Setting]) -> dict[str, float]:
    """Return the estimates by scenario key, with ``settings`` in place of those they widen."""
    numbers = fit.changes | {key: setting.value for key, setting in settings.items()}
    for key, power in (("machine.degradation_rate", 1), ("machine.volatility", 0.5)):
        if key in numbers:
            numbers[key] /= _use(fit, base) ** power
    if base.machine.worn_condition and not fit.runaway_from:
        numbers["machine.worn_condition"] = fit.workings.signal.worn
    if base.overhaul.working_days:
        numbers.pop("overhaul.duration", None)
    return {key: float(f"{value:.10g}") for key, value in numbers.items()}


def _use(fit: FitRecord, base: Scenario) -> float:
    """Return the share of the fit's time in which the machines ran; with a meter, that is all."""
    return 1.0 if fit.use else base.machine.use


def _without_a_scenario(fit: FitRecord, obstacle: str) -> FitRecord:
    warnings = (*fit.warnings, f"There is no scenario: {obstacle}")
    return replace(fit, warnings=warnings, workings=replace(fit.workings, obstacle=obstacle))


def _obstacle(fit: FitRecord, base: Scenario) -> str | None:
    """Return the reason why this fit and this base make no scenario, or None."""
    signal, new = fit.workings.signal, base.machine.initial_condition
    if not fit.workings.wears or "machine.degradation_rate" not in fit.changes:
        return "it needs a degradation rate that the log can tell from 0."
    if _use(fit, base) < 1 and fit.workings.log.has_rates:
        return "with machine.use and a log's maintenance rates, the fit needs a --meter-column."
    if signal.rises != base.signal.rises and base.signal.limited:
        return (
            f"the signal {'rises' if signal.rises else 'falls'} with wear, and the base has a "
            f"{base.signal.limit}. Give it {signal.key} in place of {base.signal.key}."
        )
    if signal.runs_away and not base.signal.limited:
        return f"the signal runs away, which needs a limit. Give the base {signal.key}."
    beyond = signal.distance(new) <= 0 and not signal.runs_away
    if beyond or (signal.rises and base.requirements.min_output > 0):
        return (
            f"the signal tends to {signal.worn:.4g}, which does not suit the base's "
            f"machine.initial_condition, {new:g}, or its output requirement."
        )
    return None


def _from_the_extent(fit: FitRecord, base: Scenario) -> dict[str, Setting]:
    """Return the keys that keep a plan within what the log has seen, or warn that it is not."""
    signal, extent = fit.workings.signal, fit.workings.extent
    settings = {
        "fitted.worst_condition": Setting(extent.worst, "a plan that goes beyond it will say so"),
        "fitted.best_condition": Setting(extent.usual_best, "likewise"),
        "fitted.longest_gap": Setting(extent.longest_gap * _use(fit, base), "likewise"),
    }
    if fit.use:
        settings["fitted.use"] = Setting(fit.use.value, "each machine's own meter overrides this")
    if fit.restores_to is not None:
        restored = max(extent.best, fit.restores_to, key=signal.distance)
        note = "the best level in the log; no overhaul comes so early as to pass it"
        settings["overhaul.max_restored"] = Setting(restored, note)
    return settings


def _backtest_keys(fit: FitRecord) -> dict[str, Any]:
    """Return the ``fitted`` keys that record the backtest and what the fit rested on."""
    tested = fit.workings.backtest
    fields: dict[str, Any] = {"forecasts": len(tested.chances), "too_late": tested.too_late}
    if margins := tested.calibration:
        fields["calibration"] = [
            [float(f"{age:.4g}"), float(f"{level:.5g}"), round(min(max(value, -10), 10), 3)]
            for age, level, value in margins
        ]
    fields |= {} if tested.kept else {"kept": False}
    fields |= {"fits_badly": True} if fit.workings.fits_badly else {}
    fields |= {"most_overhauls": fit.workings.extent.most_overhauls} if fit.ageing else {}
    fields |= {"meter": fit.workings.log.meter} if fit.use else {}
    return {f"fitted.{name}": value for name, value in fields.items()}


def _machines(fit: FitRecord, base: Scenario, scenario: Scenario) -> Table | None:
    """Return the fleet's table of machines, in the scenario's terms.

    With an exponent the rate also sets the clock's pace, so each volatility is scaled to undo that.
    """
    if (columns := fit.workings.machines) is None:
        return None
    machine, key = scenario.machine, "machine.degradation_rate"
    rates = [rate and float(f"{rate / _use(fit, base):.6g}") for rate in columns[key]]
    columns = columns | {key: rates}
    if base.horizon.window:  # nothing then counts from a machine's first day
        columns.pop("horizon.start", None)
    if power := (1 - machine.wear_exponent) / 2:
        paces = (rate and (rate / machine.degradation_rate) ** power for rate in rates)
        columns["machine.volatility"] = [
            p and float(f"{p * machine.volatility:.6g}") for p in paces
        ]
    return columns
