"""A scenario as the NLP and the checks see it: a condition that falls toward 0, with both floors.

For the signal L + s x, with s = 1 or -1, the distance x follows the paper's equations.
"""

import math
from collections.abc import Mapping
from typing import Any, NoReturn

from nlpmodel.scenario import fields
from nlpmodel.scenario.fields import Section
from nlpmodel.scenario.keys import Quantity
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.scenario.sections import Today
from nlpmodel.scenario.signal import Signal

_OUT_OF_REACH = -1e4
"""A floor that is not asked for lies this many times a value's size away."""


class Falling(Scenario):
    """Its ``machine.worn_condition`` is only what adds to the output of a falling signal."""

    stated_signal: Signal

    @property
    def signal(self) -> Signal:
        return self.stated_signal

    def replace(self, changes: Mapping[str, Any]) -> NoReturn:
        raise TypeError("Change the scenario as it was stated, not its translation.")


def falling(scenario: Scenario) -> Scenario:
    signal, machine, asked = scenario.signal, scenario.machine, scenario.requirements
    if isinstance(scenario, Falling) or (signal == Signal() and asked.states("min_output")):
        return scenario
    changes = {
        title: _translated(table, signal) for title, table in scenario if isinstance(table, Section)
    }
    changes["machine"]["worn_condition"] = 0.0 if signal.rises else signal.worn

    floors, new = changes["requirements"], changes["machine"]["initial_condition"]
    if signal.limited:
        floors["min_condition"] = signal.distance(scenario.value(signal.key))
    else:
        floors |= {"min_condition": _OUT_OF_REACH * new, "condition_probability": 0.5}
    if not scenario.has_output_floor:
        harvest = machine.output_rate * (
            abs(new) + abs(signal.worn) + abs(floors["min_condition"]) * signal.runs_away
        )
        life = scenario.horizon.min + 1 / machine.degradation_rate
        floors |= {"min_output": _OUT_OF_REACH * harvest * life, "output_probability": 0.5}

    tables = {
        name: getattr(scenario, name).model_copy(update=u) for name, u in changes.items() if u
    }
    return Falling.model_construct(**dict(scenario) | tables, stated_signal=signal)


def at_any_time(scenario: Scenario) -> Scenario:
    """With no calendar, booking or budget, and with every job as long as the usual one."""
    changes: dict[str, Any] = {"calendar": None}
    if scenario.overhaul.booked or scenario.overhaul.working_days:
        usual = {"booked": None, "working_days": None, "duration": scenario.overhaul.duration}
        changes["overhaul"] = scenario.overhaul.model_copy(update=usual)
    if scenario.costs.budgets:
        changes["costs"] = scenario.costs.model_copy(update={"budgets": None})
    if scenario.overhaul.working_days and scenario.origin.overhauls:  # that job had its own length
        changes["today"] = scenario.origin.model_copy(update={"restart": scenario.running_since})
    return scenario.model_copy(update=changes)


def _translated(table: Section, signal: Signal) -> dict[str, Any]:
    """Those of a table's keys that depend on the signal's direction or its worn level."""
    found = {}
    for name, key in fields.declared(type(table)).items():
        value = getattr(table, name)
        match key.quantity:
            case Quantity.LEVEL if value is not None:
                found[name] = signal.distance(value)
            case Quantity.LIFT:
                found[name] = signal.distance(dict(table)["gain"] * signal.worn + value)
            case Quantity.SLOPE:
                found[name] = signal.sign * value + 0.0
            case Quantity.PRICE_OF_CONDITION:
                slope = signal.sign * (value.linear + 2 * value.quadratic * signal.worn)
                terms = {"constant": value(signal.worn), "linear": slope}
                found[name] = value.model_copy(update=terms)
    return found


def today_in(signal: Signal, today: Mapping[str, Any]) -> dict[str, Any]:
    """The way back: a falling condition's ``today`` table, in the user's signal.

    It is rid of the round-off that a scenario would refuse.
    """
    found = {name: value if abs(value) > 1e-49 else 0.0 for name, value in today.items()}
    x, y = (math.sqrt(found[f"{name}_variance"]) for name in ("condition", "output"))
    for name, most in (("covariance", x * y), ("condition_by_wear", x), ("output_by_wear", y)):
        found |= {name: min(max(found[name], -most), most)} if name in found else {}
    keys = fields.declared(Today)
    for name, value in dict(found).items():
        if keys[name].quantity is Quantity.LEVEL:
            found[name] = signal.value(value)
        elif keys[name].quantity is Quantity.SLOPE:
            found[name] = signal.sign * value + 0.0
    return found
