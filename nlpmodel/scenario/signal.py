"""Converts between the user's signal, such as a vibration level, and the model's condition.

The condition is the signal's distance from its worn level, signed so that it always falls with
wear. If the signal runs away from that level, the condition is below 0 and falls without end.
"""

from typing import Any, NamedTuple


class Signal(NamedTuple):
    worn: float = 0.0
    """The signal tends to this level, or runs away from it."""
    rises: bool = False
    """Whether the signal rises as the machine wears."""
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
