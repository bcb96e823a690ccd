"""Translates a scenario into the paper's form, which the NLP and the checks work in.

That form has a condition x that falls with wear, a floor on x and a floor on the output. The user's
signal is L + s x, where L is its worn level and s is 1 or -1.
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
"""A floor that the user left out is set to this multiple of a typical value, so it never binds."""


class Falling(Scenario):
    """A scenario in the paper's form.

    Its levels are distances from the worn level. ``machine.worn_condition`` is kept only because
    the output is proportional to the signal itself, which is the condition plus that level.
    """

    stated_signal: Signal

    @property
    def signal(self) -> Signal:
        return self.stated_signal

    def replace(self, changes: Mapping[str, Any]) -> NoReturn:
        raise TypeError("Change the scenario as it was stated, not its translation.")


def falling(scenario: Scenario) -> Scenario:
    """Return the scenario in the paper's form, with missing floors set too low to bind."""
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
        level = abs(new) + abs(signal.worn) + abs(floors["min_condition"]) * signal.runs_away
        life = scenario.horizon.min + 1 / machine.degradation_rate
        floor = _OUT_OF_REACH * (machine.output_rate * level) * life
        floors |= {"min_output": floor, "output_probability": 0.5}

    tables = {
        name: getattr(scenario, name).model_copy(update=u) for name, u in changes.items() if u
    }
    return Falling.model_construct(**dict(scenario) | tables, stated_signal=signal)


def at_any_time(scenario: Scenario) -> Scenario:
    """Return the scenario without calendar, bookings or budgets, and with jobs of usual length."""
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
    """Return the translated values of the keys that depend on the signal's direction or level."""
    changes = {}
    for name, key in fields.declared(type(table)).items():
        value = getattr(table, name)
        match key.quantity:
            case Quantity.LEVEL if value is not None:
                changes[name] = signal.distance(value)
            case Quantity.LIFT:
                changes[name] = signal.distance(dict(table)["gain"] * signal.worn + value)
            case Quantity.SLOPE:
                changes[name] = signal.sign * value + 0.0
            case Quantity.PRICE_OF_CONDITION:
                slope = signal.sign * (value.linear + 2 * value.quadratic * signal.worn)
                terms = {"constant": value(signal.worn), "linear": slope}
                changes[name] = value.model_copy(update=terms)
    return changes


def today_in(signal: Signal, today: Mapping[str, Any]) -> dict[str, Any]:
    """Translate a ``today`` table from the model's condition back to the user's signal.

    Round-off that validation would refuse is removed: tiny values, and correlations beyond 1.
    """
    table = {name: value if abs(value) > 1e-49 else 0.0 for name, value in today.items()}
    x, y = (math.sqrt(table[f"{name}_variance"]) for name in ("condition", "output"))
    for name, most in (("covariance", x * y), ("condition_by_wear", x), ("output_by_wear", y)):
        if name in table:
            table[name] = min(max(table[name], -most), most)
    keys = fields.declared(Today)
    for name, value in dict(table).items():
        if keys[name].quantity is Quantity.LEVEL:
            table[name] = signal.value(value)
        elif keys[name].quantity is Quantity.SLOPE:
            table[name] = signal.sign * value + 0.0
    return table
