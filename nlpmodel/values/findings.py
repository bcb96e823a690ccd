"""Small records that results hold: an estimate, a saving, and gradients."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nlpmodel.values.schedule import Array


class Estimate(NamedTuple):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class BesidePractice:
    """A plan's cost compared with the plant's present practice. A saving is practice minus plan."""

    cost: float
    """This is the cost of today's practice, counted in the same way as the plan's."""
    cost_parts: dict[str, float]
    saving: float
    saving_parts: dict[str, float]
    violations: tuple[str, ...]
    """Each sentence names a requirement that today's practice breaks."""

    @classmethod
    def of(
        cls, today: dict[str, float], plan: dict[str, float], violations: Sequence[str]
    ) -> "BesidePractice":
        parts = {name: today.get(name, 0.0) - plan.get(name, 0.0) for name in today | plan}
        return cls(sum(today.values()), today, sum(parts.values()), parts, tuple(violations))

    @property
    def feasible(self) -> bool:
        return not self.violations


@dataclass(frozen=True, eq=False)
class Gradient:
    """A function's value, and its derivatives with respect to each stretch's rate and duration."""

    value: float
    rates: Array
    durations: Array


@dataclass(frozen=True, eq=False)
class GradientsRecord:
    cost: Gradient
    """This is the expected cost, g0 in the paper's equation (47)."""
    condition: Gradient | None
    """This is the condition constraint's integral g1. The left-hand side of (49) is g1 + beta."""
    output: Gradient | None
    """This is the probability of reaching the required output, g2 in (46)."""
    notes: tuple[str, ...] = ()
    """These say what the paper's Theorem 5.2 does not cover, and why a gradient is None."""
