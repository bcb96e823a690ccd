"""Converts between the user's signal, such as a vibration level, and the model's condition.

The condition is the signal's distance from its worn level, signed so that it always falls with
wear. If the signal runs away from that level, the condition is below 0 and falls without end.
"""

from typing import Any, NamedTuple


class Signal(NamedTuple):
    """The direction and reference level of a signal, with the words that messages use for it.

    A vibration that rises toward 10 has ``worn=10`` and ``rises=True``. A reading of 3 is then the
    condition ``distance(3) == 7``, and ``value(7) == 3`` converts it back.
    """

    worn: float = 0.0
    """The signal tends to this level, or runs away from it."""
    rises: bool = False
    """Whether the signal rises as the machine wears."""
    limited: bool = True
    """Whether the scenario sets any limit on it, be that a floor or a ceiling."""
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
