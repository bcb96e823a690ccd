"""The tables of a scenario file, each with its keys."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import PlainValidator

from nlpmodel.values import fields, limits
from nlpmodel.values.fields import NonNegative, Number, Positive, Section, Spread


class Machine(Section):
    """Equations (1), (2) and (5)."""

    degradation_rate: Positive  # k1
    volatility: Spread  # k2
    output_rate: Positive  # k3
    initial_condition: Positive  # x*
    initial_variance: Spread  # k4
    reading_noise: Spread = 0.0
    wear_spread: fields.WearSpread = 0.0


class Maintenance(Section):
    """Bound (4), on the effort u / k1."""

    max_effort: fields.Effort  # a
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

    count: Annotated[int | CountRange, PlainValidator(_count)]  # N
    gain: NonNegative  # k5
    offset: Number = 0.0
    variance: Spread  # k6
    min_gap: Positive  # rho
    duration: NonNegative = 0.0


class Horizon(Section):
    min: NonNegative  # t_min
    max: Positive | None = None
    start: fields.Date | None = None


class Requirements(Section):
    """Constraints (9) and (10)."""

    min_condition: Number  # x_min
    condition_probability: fields.Probability | None = None  # p1
    min_output: Number  # y_min
    output_probability: fields.Probability  # p2
    never_below_probability: fields.Probability | None = None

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

    operating: Quadratic  # L1
    maintenance: Annotated[Callable[[Any], Any], PlainValidator(_effort_cost)]  # L2
    overhaul: Quadratic  # Psi1
    salvage: Quadratic  # Psi2
    discount_rate: NonNegative = 0.0
    downtime: NonNegative = 0.0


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
