"""A plan beside what the plant does today."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class BesidePractice:
    cost: float
    """Of today's practice, counted as the plan's is."""
    cost_parts: dict[str, float]
    saving: float
    saving_parts: dict[str, float]
    violations: tuple[str, ...]
    """The requirements that today's practice breaks."""

    @classmethod
    def of(
        cls, today: dict[str, float], plan: dict[str, float], violations: Sequence[str]
    ) -> "BesidePractice":
        parts = {name: today.get(name, 0.0) - plan.get(name, 0.0) for name in today | plan}
        return cls(sum(today.values()), today, sum(parts.values()), parts, tuple(violations))

    @property
    def feasible(self) -> bool:
        return not self.violations
