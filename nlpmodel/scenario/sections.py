"""The tables of a scenario file, each with its keys.

A key in a table's ``UNSAID`` is saved only if it was given, so that it stays a default.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import PlainValidator

from nlpmodel.scenario import fields
from nlpmodel.scenario.fields import NonNegative, Number, Positive, Section, Spread
from nlpmodel.values import limits


class Machine(Section):
    """Equations (1), (2) and (5)."""

    UNSAID = (
        "volatility",
        "output_rate",
        "initial_condition",
        "initial_variance",
        "worn_condition",
    )

    degradation_rate: Positive  # k1
    volatility: Spread = 0.0  # k2
    output_rate: Positive = 1.0  # k3
    initial_condition: Number = 1.0  # x*
    initial_variance: Spread = 0.0  # k4
    reading_noise: Spread = 0.0
    wear_spread: fields.WearSpread = 0.0
    worn_condition: Number = 0.0


class Maintenance(Section):
    """Bound (4), on the effort u / k1."""

    UNSAID = ("max_effort",)

    max_effort: fields.Effort = 0.0  # a
    levels: fields.Levels = 1


class CountRange(Section):
    min: fields.Count
    max: fields.Count


def _count(value: object) -> int | CountRange:
    if isinstance(value, Mapping | CountRange):
        return CountRange.model_validate(value)
    if not isinstance(value, Real):
        raise ValueError("it must be a whole number, or a range like { min = 10, max = 30 }.")
    return fields.whole_between(0, limits.OVERHAULS)(value)


class Overhaul(Section):
    """Jump (7), with an offset: x+ = gain * x- + offset + noise."""

    UNSAID = ("gain", "offset", "variance", "min_gap")

    count: Annotated[int | CountRange | None, PlainValidator(_count)] = None  # N
    gain: NonNegative = 0.0  # k5
    offset: Number = 0.0
    variance: Spread = 0.0  # k6
    min_gap: Positive = 0.0  # rho
    duration: NonNegative = 0.0
    max_restored: Number | None = None


class Horizon(Section):
    UNSAID = ("min",)

    min: NonNegative = 0.0  # t_min
    max: Positive | None = None
    start: fields.Date | None = None


class Requirements(Section):
    """Constraints (9) and (10)."""

    UNSAID = ("min_condition", "min_output", "output_probability")

    min_condition: Number = -math.inf  # x_min
    condition_probability: fields.Probability | None = None  # p1
    min_output: Number = -math.inf  # y_min
    output_probability: fields.Probability = 0.5  # p2
    never_below_probability: fields.Probability | None = None
    max_condition: Number | None = None

    @property
    def each_instant(self) -> float:
        """The least probability at any instant. Never falling below implies as much."""
        return max(self.condition_probability or 0.0, self.never_below_probability or 0.0)


class Quadratic(Section):
    constant: Number = 0.0
    linear: Number = 0.0
    quadratic: Number = 0.0

    def __call__(self, value: Any) -> Any:
        return self.constant + (self.linear + self.quadratic * value) * value


def _effort_cost(value: object) -> Callable[[Any], Any]:
    return value if callable(value) else Quadratic.model_validate(value)


class Costs(Section):
    """The four parts of (11), and the price of a unit of time that an overhaul takes."""

    UNSAID = ("operating", "maintenance", "overhaul", "salvage")

    operating: Quadratic = Quadratic()  # L1
    maintenance: Annotated[Callable[[Any], Any], PlainValidator(_effort_cost)] = Quadratic()  # L2
    overhaul: Quadratic = Quadratic()  # Psi1
    salvage: Quadratic = Quadratic()  # Psi2
    discount_rate: NonNegative = 0.0
    downtime: NonNegative = 0.0


class Practice(Section):
    """What the plant does today."""

    every: Positive
    effort: fields.Effort = 0.0


class Fitted(Section):
    """How far the log reached from which the scenario was fitted."""

    longest_gap: Positive | None = None
    worst_condition: Number | None = None


class Today(Section):
    """What is known of a machine part-way through its life. A plan starts from here."""

    time: NonNegative
    overhauls: fields.Count = 0
    last_overhaul: NonNegative = 0.0
    condition: Number
    output: Number = 0.0
    condition_variance: Spread = 0.0
    output_variance: Spread = 0.0
    covariance: Number = 0.0
    machine: fields.Label | None = None
    wear_factor: Positive | None = None
    wear_spread: fields.WearSpread | None = None
    condition_by_wear: Number = 0.0
    output_by_wear: Number = 0.0

    def given_wear(self, z: Any) -> tuple[Any, ...]:
        """The five moments of a machine whose wear lies ``z`` deviations high; for None, of any."""
        x, y, z = (0.0, 0.0, 0.0) if z is None else (self.condition_by_wear, self.output_by_wear, z)
        return (
            self.condition + x * z,
            self.output + y * z,
            max(self.condition_variance - x * x, 0.0),
            max(self.output_variance - y * y, 0.0),
            self.covariance - x * y,
        )
