"""The user's signal, beside the condition that the model sees: its distance from the worn level.

The condition always falls with wear. If the signal runs away from a level, the condition is below 0
and falls without end.
"""

from typing import Any, NamedTuple


class Signal(NamedTuple):
    worn: float = 0.0
    """The level that it tends to, or runs away from."""
    rises: bool = False
    """With wear."""
    limited: bool = True
    """Whether it has a floor, or a ceiling."""
    runs_away: bool = False

    @property
    def sign(self) -> int:
        return -1 if self.rises else 1

    def distance(self, value: Any) -> Any:
        return self.sign * (value - self.worn)

    def value(self, distance: Any) -> Any:
        return self.worn + self.sign * distance

    @property
    def key(self) -> str:
        return "requirements.max_condition" if self.rises else "requirements.min_condition"

    @property
    def limit(self) -> str:
        return "ceiling" if self.rises else "floor"

    @property
    def beyond(self) -> str:
        return "above" if self.rises else "below"

    @property
    def within(self) -> str:
        return "below" if self.rises else "above"

    @property
    def at_least(self) -> str:
        return "at most" if self.rises else "at least"

    @property
    def falls(self) -> str:
        return "rises above" if self.rises else "falls below"

    @property
    def lifts(self) -> str:
        return "lowers" if self.rises else "lifts"
