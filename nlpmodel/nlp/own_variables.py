"""The variables that a researcher adds by ``life.variable``.

The NLP has one block of variables for each interval. These fill the same number of further places
in every block, in turn, and a place that is left over is fixed at 0.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.values import Array, Indices


class Entry(NamedTuple):
    """One scalar of a named variable."""

    name: str
    lower: float
    upper: float
    guess: float

    @property
    def scale(self) -> float:
        sizes = [abs(size) for size in (self.guess, self.upper, self.lower) if math.isfinite(size)]
        return next(filter(None, sizes), 1.0)


@dataclass(frozen=True)
class OwnVariables:
    entries: tuple[Entry, ...]
    intervals: int

    @property
    def columns(self) -> int:
        """How many places each interval's block gets."""
        return -(-len(self.entries) // self.intervals)

    @property
    def places(self) -> dict[str, Indices]:
        names = [entry.name for entry in self.entries]
        return {name: np.flatnonzero(np.array(names) == name) for name in dict.fromkeys(names)}

    @property
    def scales(self) -> Array:
        return np.array([entry.scale for entry in self.entries])

    @property
    def lower(self) -> Array:
        return np.array([entry.lower for entry in self.entries])

    @property
    def upper(self) -> Array:
        return np.array([entry.upper for entry in self.entries])

    def within_bounds(self, values: Array | None) -> Array:
        """The guesses stand in for values that are missing, or are for another count."""
        if values is None or len(values) != len(self.entries):
            values = np.array([entry.guess for entry in self.entries])
        return np.clip(values, self.lower, self.upper)

    def packed(self, values: Array) -> Array:
        """In their scales, with a row for each interval."""
        spare = self.columns * self.intervals - len(values)
        return np.pad(values / self.scales, (0, spare)).reshape(self.intervals, self.columns)

    def unpacked(self, block: Array) -> Array:
        return np.asarray(block.ravel()[: len(self.entries)] * self.scales)
