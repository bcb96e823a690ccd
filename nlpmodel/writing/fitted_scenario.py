"""A base scenario with a fit's estimates written into it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

from nlpmodel.fitting.result import KEYS, Fit
from nlpmodel.values import limits
from nlpmodel.values.scenario import Scenario
from nlpmodel.writing import scenario_toml

_HEADING = (
    "# Fitted by nlpmodel. A number marked predictive is wider than its point estimate, by what\n"
    "# the log cannot tell, so that a plan keeps the probability that it states.\n"
)


def onto_base(fit: Fit, base: Scenario, source: str | None, overrides: Mapping[str, Any]) -> Fit:
    """The fit with its scenario. ``source`` is the base's TOML, whose comments are kept."""
    settings = fit.workings.settings
    numbers = fit.changes | {key: setting.value for key, setting in settings.items()}
    changes: dict[str, Any] = {key: float(f"{value:.10g}") for key, value in numbers.items()}
    if changes.get("machine.degradation_rate", 0) <= 0:
        return fit
    notes = []
    if kept := [
        KEYS[name]
        for name, found in fit.estimates.items()
        if not found and KEYS[name] not in settings
    ]:
        notes.append(f"The scenario keeps the base's {', '.join(kept)}.")
    if fit.workings.log.time_unit and not base.time_unit:
        changes["time_unit"] = fit.workings.log.time_unit
        notes.append(
            f"The base has no time_unit. Its times and rates are taken to be in the log's, "
            f"{fit.workings.log.time_unit!r}; check that they are."
        )
    scenario = base.replace(changes)
    toml = scenario_toml.text_of(scenario)
    if source is not None:
        # A count is written whole, since an override can turn a number into a range.
        keys = ("overhaul.count" if key.startswith("overhaul.count") else key for key in overrides)
        tables: Any = scenario.to_dict()
        given = {key: reduce(lambda t, name: t.get(name), key.split("."), tables) for key in keys}
        toml = scenario_toml.edited(source, given | changes)
    if toml is not None:
        toml = scenario_toml.commented(
            toml, {key: s.comment for key, s in settings.items()}, _HEADING
        )
    if changes["machine.wear_spread"] >= limits.WEAR_SPREAD:
        notes.append(
            f"The predictive wear spread is past the limit of {limits.WEAR_SPREAD:g} and was "
            "cut to that, so a plan may keep less than it says. Log more machines."
        )
    workings = replace(fit.workings, toml=toml)
    return replace(fit, scenario=scenario, workings=workings, warnings=(*fit.warnings, *notes))
