"""The *base*: the scenario that a fit writes its estimates into.

A base may leave out what the fit will estimate. Placeholders make it a valid scenario till then.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import scenario_file
from nlpmodel.reading.text import PathLike
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.scenario import with_changes
from nlpmodel.values import Log

NOT_FITTED = (
    "Each machine has its own degradation rate in the table, so the log was not fitted. The "
    "randomness of wear and an overhaul's result are those of the scenario and the table: without "
    "a machine.volatility, the plan leaves no margin for chance."
)
_NEW = "machine.initial_condition"


class Base(NamedTuple):
    scenario: Scenario
    """This has placeholders for the keys that were left out."""
    worn: float
    """The fit assumes this worn level."""
    changes: Mapping[str, Any]
    """These override the file's keys."""
    path: PathLike | None = None
    unscaled: bool = False
    """This is true if the base has a placeholder, and states no condition when new either."""
    rated: bool = True
    """This is true if the base states a degradation rate."""

    def completed(self, log: Log) -> "Base":
        """Take a missing condition when new from the best readings, unless they are near 1."""
        if not self.unscaled or self.path is None:
            return self
        readings = np.concatenate([machine.readings[machine.read] for machine in log.machines])
        if not readings.size:
            return self
        best = np.quantile(readings, 0.02 if self.scenario.signal.rises else 0.98)
        firsts = [
            history.readings[history.read[0]] for history in log.machines if history.read.size
        ]
        if 0.5 < best < 1.1 or 0.95 < np.median(firsts) < 1.05:
            return self
        return of(self.path, {**self.changes, _NEW: float(f"{best:.3g}")})._replace(unscaled=True)

    def check_fittable(self, log: object) -> None:
        """Raise an error if there is neither a degradation rate nor a log to estimate one from."""
        if log is None and not self.rated:
            raise ScenarioError(
                "machine.degradation_rate is missing. Add it, or give a log to fit."
            )

    @property
    def new(self) -> float | None:
        """The condition when new, if the user has stated it."""
        stated = self.scenario.states(_NEW) and not self.unscaled
        return self.scenario.machine.initial_condition if stated else None


def of(given: Scenario | PathLike, changes: Mapping[str, Any]) -> Base:
    """Return the base for a scenario or its file, with placeholders for a missing rate or level."""
    if isinstance(given, Scenario):
        return Base(scenario := given.replace(changes), scenario.machine.worn_condition, changes)
    tables = scenario_file.tables_of(given, changes)
    machine, requirements = (
        t if isinstance(t := tables.get(n), dict) else {} for n in ("machine", "requirements")
    )
    stand_ins: dict[str, Any] = {}
    if "degradation_rate" not in machine and isinstance(tables.get("machine", {}), dict):
        stand_ins["machine.degradation_rate"] = 1.0
    if not machine.keys() & {"worn_condition", "runaway_from"}:
        stand_ins |= _worn_stand_in(machine.get("initial_condition", 1), requirements)
    scenario = Scenario.from_dict(with_changes(tables, stand_ins))
    unscaled = "initial_condition" not in machine and bool(stand_ins)
    worn = 0.0 if "machine.worn_condition" in stand_ins else scenario.machine.worn_condition
    return Base(scenario, worn, changes, given, unscaled, "degradation_rate" in machine)


def _worn_stand_in(new: object, requirements: Mapping[str, Any]) -> dict[str, float]:
    """Return a placeholder for the worn level, where the default of 0 would be invalid.

    That is so for a signal that rises, or that falls from 0 or past it.
    """
    rises = "max_condition" in requirements
    limit = requirements.get("max_condition" if rises else "min_condition", 0)
    if not (isinstance(new, int | float) and isinstance(limit, int | float)):
        return {}
    far = 1 + 2 * max(abs(new), abs(limit))
    return (
        {"machine.worn_condition": far if rises else -far} if rises or new <= 0 or limit < 0 else {}
    )


def check_no_log(overhauls: object, today: object) -> None:
    """Refuse the options that need a log, for a command that was given none."""
    if overhauls is not None or today is not None:
        raise ScenarioError("overhauls and today belong to a log; give one, as with --log.")


def with_rate(base: Base, rate: float) -> Base:
    """Return the base with this rate, for a fleet whose machines have their own and need no fit."""
    return to_plan(base.path or base.scenario, {**base.changes, "machine.degradation_rate": rate})


def to_plan(given: Base | Scenario | PathLike, changes: Mapping[str, Any] | None = None) -> Base:
    """Return the base to plan from. With a rate it will not be fitted, so it must be complete."""
    if isinstance(given, Base):
        return given
    base = of(given, changes or {})
    if base.rated and not isinstance(given, Scenario):
        return base._replace(scenario=scenario_file.load(given, changes))
    return base
