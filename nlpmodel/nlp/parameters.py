"""The NLP's parameters: every number of a scenario, so that one built NLP serves them all."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import casadi

from nlpmodel.model import wear
from nlpmodel.model.algebra import Value
from nlpmodel.model.moments import Moments
from nlpmodel.scenario.fields import Section
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.scenario.sections import Costs, Machine, Overhaul, Quadratic
from nlpmodel.values import normal

S = TypeVar("S", bound=Section)


class Scales(NamedTuple):
    """Typical sizes in the user's units. The NLP's variables and rows are measured in these."""

    time: Value
    cost: Value
    moments: Moments

    def by_key(self) -> dict[str, float]:
        sizes = {"time": self.time, "cost": self.cost, **self.moments._asdict()}
        return {f"scale.{name}": size for name, size in sizes.items()}


class Floor(NamedTuple):
    """Pr{value >= level} >= Phi(score), for a value of about the size ``scale``."""

    level: Value
    score: Value
    scale: Value


_PARTS = ("operating", "maintenance", "overhaul", "salvage")
ORIGIN = ("condition", "output", "condition_variance", "output_variance", "covariance")
NEVER_BELOW = "requirements.never_below_probability"
MAX_RESTORED = "overhaul.max_restored"
DOWNTIME = ("overhaul.duration", "costs.downtime")
SCENARIO_KEYS = (
    *(f"machine.{name}" for name in ("degradation_rate", "volatility", "output_rate")),
    *(f"today.{name}" for name in ORIGIN),
    *(f"overhaul.{name}" for name in ("gain", "offset", "variance")),
    *("requirements.min_condition", "requirements.condition_probability"),
    *("requirements.min_output", "requirements.output_probability"),
    *(f"costs.{part}.{term}" for part in _PARTS for term in Quadratic.model_fields),
    "costs.discount_rate",
    "horizon.min",
    *DOWNTIME,
    NEVER_BELOW,
    "machine.worn_condition",
    MAX_RESTORED,
)
WEAR = ("today.wear_factor", "today.wear_spread", "today.condition_by_wear", "today.output_by_wear")
PROBABILITIES = (
    "requirements.condition_probability",
    "requirements.output_probability",
    NEVER_BELOW,
)
"""These enter as normal scores."""
NOT_ASKED = -40.0
"""The score of a probability that is left out."""
RELAXABLE = (
    *PROBABILITIES,
    "requirements.min_condition",
    "requirements.min_output",
    "horizon.min",
    MAX_RESTORED,
)
KEYS = (
    *SCENARIO_KEYS,
    *("scale.time", "scale.cost", *(f"scale.{name}" for name in Moments._fields)),
    *WEAR,
    *("max_effort", "wait", "fast", "risk.sharpness", "risk.slope"),
    *("spare.condition", "spare.output", "spare.restored", "epsilon", "beta"),
    *(f"relax.{key}" for key in RELAXABLE),
)


def numbers(scenario: Scenario, scales: Scales) -> dict[str, float]:
    """A value for each of ``KEYS``; 0 for those that only some forms and goals use."""
    values = dict.fromkeys(KEYS, 0.0)
    origin = scenario.origin
    scenario = scenario.model_copy(update={"today": origin})
    for key in SCENARIO_KEYS:
        value = scenario.value(key) or 0.0  # a cost given as a function has no terms
        values[key] = (
            (normal.quantile(value) if value else NOT_ASKED) if key in PROBABILITIES else value
        )
    if scenario.wear:
        values["fast"] = wear.fast(scenario)
        values |= zip(
            WEAR, (*scenario.wear, origin.condition_by_wear, origin.output_by_wear), strict=True
        )
    values["horizon.min"] -= origin.time
    values["max_effort"] = scenario.maintenance.max_effort
    values["wait"] = scenario.first_start - origin.time
    return values | scales.by_key()


class Symbols:
    """The parameters as symbols, grouped the way the model's functions take them."""

    def __init__(self, values: Mapping[str, Value], effort_cost: str | None) -> None:
        def section(kind: type[S], table: str, **given: Any) -> S:
            names = [name for name in kind.model_fields if f"{table}.{name}" in values]
            return kind.model_construct(**{n: values[f"{table}.{n}"] for n in names}, **given)

        parts: dict[str, Any] = {part: section(Quadratic, f"costs.{part}") for part in _PARTS}
        if effort_cost:
            parts["maintenance"] = casadi.Function.deserialize(effort_cost)
        self.costs = section(Costs, "costs", **parts)
        self.machine = section(Machine, "machine")
        self.overhaul = section(Overhaul, "overhaul")
        self.origin = Moments(*(values[f"today.{name}"] for name in ORIGIN))
        self.wear_factor, self.wear_spread, *slopes = (values[key] for key in WEAR)
        self.by_wear = slopes[0], slopes[1]
        self.fast = values["fast"]
        self.never_below = values[NEVER_BELOW]
        self.sharpness, self.slope = values["risk.sharpness"], values["risk.slope"]
        self.max_restored = values[MAX_RESTORED] - values["spare.restored"]
        self.max_effort, self.wait = values["max_effort"], values["wait"]
        self.min_life = values["horizon.min"]
        self.epsilon, self.beta = values["epsilon"], values["beta"]
        sizes = Moments(*(values[f"scale.{name}"] for name in Moments._fields))
        self.scales = Scales(values["scale.time"], values["scale.cost"], sizes)
        self.condition, self.output = (
            Floor(
                values[f"requirements.min_{name}"] + values[f"spare.{name}"],
                values[f"requirements.{name}_probability"],
                size,
            )
            for name, size in (("condition", sizes.condition_mean), ("output", sizes.output_mean))
        )
