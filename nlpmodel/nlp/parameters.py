"""The NLP's parameters: every number of a scenario, so that one built NLP serves them all."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import casadi
import numpy as np

from nlpmodel.model import Moments, Population, Value, probability
from nlpmodel.nlp import tracing
from nlpmodel.scenario import NUMBERS, Quantity, Scenario, sections
from nlpmodel.scenario.fields import Section
from nlpmodel.scenario.scenario import WearFactor
from nlpmodel.values import Array, normal

LEAST_DEVIATION = 1e-10
"""The least standard deviation, as a share of the scale. It keeps the root's derivative finite."""
NOT_ASKED = -40.0
"""The score of a probability that is left out."""
PROBABILITIES = [name for name, key in NUMBERS.items() if key.quantity is Quantity.PROBABILITY]
ADDED = "added"
"""The parameter for the slack that added rows must keep: 0, unless they are eased or tightened."""
REQUIREMENTS = [*(name for name, key in NUMBERS.items() if key.requirement), ADDED]
OF_A_JOB = ("overrun", "shutdown", "rebate")
"""The parameters of the overhaul that ends an interval; see ``problem.Jobs``."""
NAMES = (
    *NUMBERS,
    "wait",  # until an overhaul that is under way today has ended
    *("age", "overhauls"),  # at the plan's start: the time since the last overhaul, and their count
    "interval",  # the interval's index, from 0
    *OF_A_JOB,  # only these and the index differ between intervals
    "long_run_cost",  # see extensions.TerminalCost
    *("now", "worn", ADDED),  # today's time and the signal's worn level, for the user's units
    "fast",  # the Z of the population's fast wearer
    *(f"scale.{name}" for name in ("time", "cost", *Moments._fields)),
    *("spare", "spare.condition", "spare.output"),  # by which the limits are tightened
    *("epsilon", "beta"),  # of the transcription (49)
    *(f"ease.{key}" for key in REQUIREMENTS),  # see extensions.Slack
)


class Scales(NamedTuple):
    """Typical sizes in the user's units. The NLP's variables and rows are measured in these."""

    time: Value
    cost: Value
    moments: Moments

    def by_name(self) -> dict[str, float]:
        sizes = {"time": self.time, "cost": self.cost, **self.moments._asdict()}
        return {f"scale.{name}": size for name, size in sizes.items()}


class Floor(NamedTuple):
    """The requirement Pr{value >= level} >= Phi(score), for a value of about the size ``scale``."""

    level: Value
    score: Value
    scale: Value

    def deviation(self, variance: Value) -> Value:
        return casadi.sqrt(casadi.fmax(variance, (LEAST_DEVIATION * self.scale) ** 2))


class Margins(NamedTuple):
    """Corrections that make the NLP's normal approximation agree with the exact check.

    They are one interval's symbols, or arrays by interval and point. A *point* is an interval's
    entry, or the end of one of its shooting segments.
    """

    condition: Any
    """The amount added to the score that the condition must keep."""
    shares: Any
    """Each point's share of the whole life's risk; all 0 while that row is not in use."""
    centres: Any
    """The offset of each point's score in that row; see ``extensions.WholeLife``."""
    output: Any = 0.0
    """The amount added to the score that the output must keep."""
    sharpness: Any = 0.0
    slope: Any = 0.0
    """These two shape the whole life's row; see ``extensions.WholeLife``."""
    added: Any = 0.0
    """The lower bound of each row that a researcher has added. It is always numeric."""

    @classmethod
    def none(cls, intervals: int, points: int) -> "Margins":
        return cls(*np.zeros((3, intervals, points)))

    def by_interval(self) -> Array:
        """Return the symbolic fields' numbers, with a row for each interval."""
        shared = np.tile([self.output, self.sharpness, self.slope], (len(self.condition), 1))
        return np.hstack([self.condition, self.shares, self.centres, shared])


def margin_widths(points: int) -> list[int]:
    """Return the length of each symbolic field of ``Margins`` in one interval."""
    return [points] * 3 + [1] * 3


def values_of(scenario: Scenario) -> dict[str, float]:
    """Return the parameters that a falling scenario sets, with times counted from today."""
    origin, wear = scenario.origin, scenario.wear or WearFactor(1.0, 0.0)
    from_today = scenario.model_copy(update={"today": origin})
    values = {key: from_today.value(key) or 0.0 for key in NUMBERS}  # None becomes 0
    for key in PROBABILITIES:
        values[key] = normal.quantile(values[key]) if values[key] else NOT_ASKED
    values["today.wear_factor"], values["today.wear_spread"] = wear
    values["horizon.min"] -= origin.time
    values |= {"age": scenario.wear_age, "overhauls": origin.overhauls}
    values |= {"now": origin.time, "worn": scenario.signal.worn}
    return values | {"wait": scenario.first_start - origin.time}


def direction(name: str) -> casadi.DM:
    """Return the unit vector of one parameter."""
    column = casadi.DM(len(NAMES), 1)
    column[NAMES.index(name)] = 1
    return column


def smoothing_of(text: str | None) -> Callable[[Value, Value], Value]:
    """Return the user's serialised smoothing function for (49), or else the paper's."""
    return tracing.function_of(text) if text else probability.smooth_minimum


class Symbols:
    """One interval's parameters and variables by name, and grouped as the model takes them."""

    def __init__(
        self,
        values: Mapping[str, Value],
        effort_cost: str | None,
        machines: int,
        margins: Margins | None,
        smoothing: str | None,
        *,
        with_output: bool,
    ) -> None:
        self._values, self.margins = values, margins
        self.smoothing = smoothing_of(smoothing)
        self.scenario = self._scenario(effort_cost)
        """The scenario with a symbol in place of each number."""
        wear = WearFactor(self["today.wear_factor"], self["today.wear_spread"])
        self.population = Population.of(
            self.scenario, machines, wear, self["fast"], with_output=with_output
        )
        sizes = Moments(*(self[f"scale.{name}"] for name in Moments._fields))
        self.scales = Scales(self["scale.time"], self["scale.cost"], sizes)
        self.condition = self._floor("condition", sizes.condition_mean)
        self.output = self._floor("output", sizes.output_mean)

    def __getitem__(self, name: str) -> Value:
        return self._values[name]

    def _floor(self, name: str, size: Value) -> Floor:
        level = self[f"requirements.min_{name}"] + self[f"spare.{name}"]
        return Floor(level, self[f"requirements.{name}_probability"], size)

    def _scenario(self, effort_cost: str | None) -> Scenario:
        def table(kind: type[Section], title: str, **more: Any) -> Any:
            names = [name for name in kind.model_fields if f"{title}.{name}" in NUMBERS]
            return kind.model_construct(**{n: self[f"{title}.{n}"] for n in names}, **more)

        parts = [name for name in sections.Costs.model_fields if f"costs.{name}.linear" in NUMBERS]
        prices = {part: table(sections.Quadratic, f"costs.{part}") for part in parts}
        if effort_cost:
            prices["maintenance"] = tracing.function_of(effort_cost)
        return Scenario.model_construct(
            machine=table(sections.Machine, "machine"),
            overhaul=table(sections.Overhaul, "overhaul"),
            costs=table(sections.Costs, "costs", **prices),
            requirements=table(sections.Requirements, "requirements"),
            today=table(sections.Today, "today"),
        )
