"""A scenario as the NLP and the checks see it: a condition that falls toward 0, with both floors.

For the signal L + s x, with s = 1 or -1, the distance x follows the paper's equations.
"""

from collections.abc import Mapping
from typing import Any, NoReturn

from nlpmodel.scenario.scenario import Scenario
from nlpmodel.scenario.sections import Quadratic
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
    overhaul, costs, today, s = scenario.overhaul, scenario.costs, scenario.today, signal.sign
    new = signal.distance(machine.initial_condition)

    floors: dict[str, Any] = {"min_condition": _OUT_OF_REACH * new, "condition_probability": 0.5}
    if signal.limited:
        floors = {"min_condition": signal.distance(scenario.value(signal.key))}
    if signal.rises or not asked.states("min_output"):
        harvest = machine.output_rate * (new + abs(signal.worn))
        life = scenario.horizon.min + 1 / machine.degradation_rate
        floors |= {"min_output": _OUT_OF_REACH * harvest * life, "output_probability": 0.5}

    def in_distance(price: Quadratic) -> Quadratic:
        slope = s * (price.linear + 2 * price.quadratic * signal.worn)
        return price.model_copy(update={"constant": price(signal.worn), "linear": slope})

    best = overhaul.max_restored
    changes: dict[str, dict[str, Any]] = {
        "machine": {"initial_condition": new, "worn_condition": signal.worn * (not signal.rises)},
        "overhaul": {
            "offset": signal.distance(overhaul.gain * signal.worn + overhaul.offset),
            "max_restored": None if best is None else signal.distance(best),
        },
        "requirements": floors,
        "costs": {n: in_distance(getattr(costs, n)) for n in ("operating", "overhaul", "salvage")},
    }
    if today:
        changes["today"] = today_in(signal, dict(today), signal.distance(today.condition))
    tables = {name: getattr(scenario, name).model_copy(update=u) for name, u in changes.items()}
    return Falling.model_construct(**dict(scenario) | tables, stated_signal=signal)


def today_in(signal: Signal, today: Mapping[str, Any], condition: float) -> dict[str, Any]:
    """A ``today`` table in the other terms, given its condition in those."""
    turned = {
        key: signal.sign * today.get(key, 0.0) + 0.0 for key in ("covariance", "condition_by_wear")
    }
    return {**today, **turned, "condition": condition}
