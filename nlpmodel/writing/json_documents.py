"""Each kind of result as the content of its JSON file."""

import platform
from dataclasses import asdict
from typing import Any

import casadi
import numpy as np

from nlpmodel.errors import InfeasibleError
from nlpmodel.fitting.result import Fit
from nlpmodel.fleets.record import Fleet
from nlpmodel.planning import sensitivity
from nlpmodel.planning.plan import Plan
from nlpmodel.reading.result import Reading
from nlpmodel.reading.scenario_file import FORMAT
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.cycling import Cycle
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation
from nlpmodel.studies.sweeping import Sweep
from nlpmodel.values import table, units
from nlpmodel.values.log import Log
from nlpmodel.values.saving import BesidePractice
from nlpmodel.version import __version__
from nlpmodel.writing import plain_words

Document = dict[str, Any]
_FIGURES = ("cost", "cost_parts", "overhauls", "replacement")
_OF_A_FLEET = ("cost", "cost_alone", "lower_bound", "crews", "saving_with_one_more_crew")
_OF_A_CYCLE = (
    "period",
    "maintenance_rate",
    "cost_per_time",
    "saving_per_time",
    "min_condition_probability",
)
_CHANCES = ("min_condition_probability", "output_probability", "never_below_probability")


def versions() -> dict[str, str]:
    libraries = {"casadi": casadi.__version__, "numpy": np.__version__}
    return {"nlpmodel": __version__, **libraries, "python": platform.python_version()}


def framed(content: Document, scenario: Scenario | None) -> Document:
    inputs = {"scenario": scenario.to_dict()} if scenario else {}
    return {"format": FORMAT, **content, **inputs, "versions": versions()}


def summary(plan: Plan, **more: Any) -> Document:
    return framed(_about(plan) | more, plan.scenario)


def _about(plan: Plan) -> Document:
    sensitivities = plan.workings.sensitivities
    done = "feasible" if plan.method == "evaluate" else "solved"
    return {
        "status": done if plan.feasible else "violated",
        "method": plan.method,
        **{name: getattr(plan, name) for name in (*_FIGURES, *_CHANCES, "feasible", "violations")},
        "requirements": _requirements(plan),
        "search": plan.search,
        "prices": sensitivity.prices(plan.scenario, sensitivities) if sensitivities else [],
        "warnings": plan.warnings,
        **({"assumed": assumed} if (assumed := plain_words.assumed(plan.scenario)) else {}),
        **_beside(plan.practice),
    }


def _requirements(plan: Plan) -> Document:
    """In the user's signal, and only those that the scenario has."""
    checked, signal, found = plan.workings.verification, plan.scenario.signal, {}
    if signal.limited:
        limit = {signal.limit: plan.scenario.value(signal.key)}
        instant = asdict(checked.condition) | {"level": signal.value(checked.condition.level)}
        del instant["floor"]
        if plan.scenario.requirements.condition_probability is None:
            instant |= {"required": None, "met": True, "binding": False}
        found["condition"] = dict(list(instant.items())[:2]) | limit | instant
        if life := checked.whole_life:
            names = ("probability", "required", "met", "binding")
            found["never_below"] = {name: getattr(life, name) for name in names} | limit
    return found | ({"output": asdict(checked.output)} if plan.scenario.has_output_floor else {})


def failure(error: Exception, scenario: Scenario, method: str) -> Document:
    """A summary with the usual keys, and no plan behind them."""
    content: Document = {
        "status": "failed",
        "method": method,
        **dict.fromkeys((*_FIGURES, *_CHANCES)),
    }
    content |= {"feasible": False, "message": str(error), "warnings": []}
    if isinstance(error, InfeasibleError):
        content |= {"status": error.diagnosis.status, "diagnosis": asdict(error.diagnosis)}
        if error.plan and not error.plan.feasible:
            content |= {name: getattr(error.plan, name) for name in (*_CHANCES, "search")}
    return framed(content, scenario)


def fleet(result: Fleet) -> Document:
    alone = result.workings.costs_alone
    content = {
        "status": "solved",
        **{name: getattr(result, name) for name in _OF_A_FLEET},
        "most_crews_at_work": max((span.jobs for span in result.workings.load), default=0),
        "warnings": result.warnings,
        "notes": result.workings.members.notes,
        **_beside(result.practice),
        "machines": {
            name: {**_about(plan), "cost_alone": alone[name], "scenario": plan.scenario.to_dict()}
            for name, plan in result.plans.items()
        },
    }
    return framed(content, result.scenario)


def cycle(result: Cycle) -> Document:
    content = {
        "status": "solved" if result.period else "never",
        **{
            name: getattr(result, name)
            for name in (*_OF_A_CYCLE, "cost_parts", "warnings", "notes")
        },
        "periods_within_one_percent": result.workings.nearly_best,
        "assumed": plain_words.assumed(result.scenario),
        **_beside(result.practice),
    }
    return framed(content, result.scenario)


def _beside(practice: BesidePractice | None) -> Document:
    return {"practice": asdict(practice) | {"feasible": practice.feasible}} if practice else {}


def no_cycle(error: Exception, scenario: Scenario) -> Document:
    return _without(_OF_A_CYCLE, error, scenario)


def no_fleet(error: Exception, scenario: Scenario) -> Document:
    return _without(_OF_A_FLEET, error, scenario)


def _without(figures: tuple[str, ...], error: Exception, scenario: Scenario) -> Document:
    content: Document = {"status": "failed", **dict.fromkeys(figures), "message": str(error)}
    if isinstance(error, InfeasibleError):
        content |= {"status": error.diagnosis.status, "diagnosis": asdict(error.diagnosis)}
    return framed(content, scenario)


def replan(result: Replan) -> Document:
    first = {name: getattr(result.first, name) for name in _FIGURES} if result.first else None
    changes, date = table.rows(result.workings.changes), result.plan.scenario.date
    left = [
        {"chance": chance, "time": time, "date": None if time is None else date(time)}
        for chance, time in result.time_left.items()
    ]
    return summary(
        result.plan,
        today=dict(result.today),
        first_plan=first,
        changes=changes,
        time_left=left,
        notes=result.notes,
    )


def simulation(result: Simulation) -> Document:
    plan, estimates = result.plan, result.estimates
    content: Document = {"paths": result.paths, "seed": result.seed, "feasible": plan.feasible}
    for name, estimate in estimates.items():
        content |= {name: estimate.value, f"{name}_interval": [estimate.low, estimate.high]}
    for name in ("cost_standard_error", "cost_standard_deviation", "cost_range", "condition_time"):
        content[name] = getattr(result, name)
    content["predicted"] = {name: getattr(plan, name) for name in ("cost", *_CHANCES)}
    return framed(content | {"warnings": [*plan.violations, *plan.warnings]}, plan.scenario)


def untimed(result: Comparison) -> table.Table:
    """So that a rerun changes no file."""
    return {name: column for name, column in result.workings.table.items() if name != "seconds"}


def comparison(result: Comparison) -> Document:
    content = {"rows": table.rows(untimed(result)), "notes": result.notes}
    return framed(content, result.plan.scenario)


def sweep(result: Sweep) -> Document:
    return framed({"keys": result.keys, "rows": table.rows(result.workings.table)}, result.scenario)


def _of_log(log: Log) -> Document:
    def at(time: float) -> Any:
        return units.date_after(log.start, time, log.time_unit) if log.start else time

    machines = log.machines
    return {
        "summary": log.summary,
        "machines": [machine.name for machine in machines],
        "readings": sum(len(machine.read) for machine in machines),
        "overhauls": int(sum(machine.overhauls.sum() for machine in machines)),
        "start": log.start,
        "time_unit": log.time_unit,
        "downtime": log.downtime,
        "steps": [{"machine": m.name, "time": at(time)} for m in machines for time in m.steps],
        "outliers": [
            {"machine": m.name, "time": at(time), "condition": value}
            for m in machines
            for time, value in m.outliers
        ],
    }


def reading(result: Reading) -> Document:
    return framed(
        _of_log(result.workings) | {"notes": result.notes, "warnings": result.warnings}, None
    )


def fit(result: Fit) -> Document:
    log, estimates = result.workings.log, dict(result.estimates)
    estimates |= {"wear_spread": result.wear_spread, "worn_condition": result.worn_condition}
    content = {
        "estimates": {name: found and found._asdict() for name, found in estimates.items()},
        "restores_to": result.restores_to,
        "time_unit": log.time_unit,
        "machines": len(result.workings.residuals.machines),
        "readings": sum(len(machine.read) for machine in result.workings.residuals.machines),
        "own_rates": table.rows(result.workings.own_rates),
        "predictive": {key: setting.value for key, setting in result.workings.settings.items()},
        "log_likelihood": result.log_likelihood,
        "log": _of_log(log),
        "notes": result.notes,
        "warnings": result.warnings,
    }
    return framed(content, None)
