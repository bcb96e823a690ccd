"""The variables that a researcher adds by ``life.variable``.

The NLP has one block of variables for each interval. These fill the same number of further places
in every block, in turn, and a place that is left over is fixed at 0.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nlpmodel.values import Array, Indices

_FAR = 1e6
"""A bound this many scales from the guess is dropped: it would spoil the barrier's conditioning."""


class Entry(NamedTuple):
    """One scalar of a named variable."""

    name: str
    lower: float
    upper: float
    guess: float
    scale: float = 1.0


class Slopes(NamedTuple):
    """The absolute values in a sparse Jacobian."""

    rows: Indices
    columns: Indices
    sizes: Array


@dataclass(frozen=True)
class OwnVariables:
    entries: tuple[Entry, ...]
    intervals: int

    @property
    def columns(self) -> int:
        """The number of these variables in each interval's block."""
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

    @property
    def near_bounds(self) -> tuple[Array, Array]:
        """The bounds for IPOPT, less the very distant ones. The verification checks those too."""
        guess, far = self.within_bounds(None), _FAR * self.scales
        return (
            np.where(guess - self.lower > far, -np.inf, self.lower),
            np.where(self.upper - guess > far, np.inf, self.upper),
        )

    def equilibrated(self, slopes: Slopes, sizes: Array, curvatures: Array) -> "OwnVariables":
        """Scale each variable by the shortest step that changes a row or the cost by its size.

        ``sizes`` are those that the rows have without these variables. A row with none gets its
        size from the variables that are scaled already. ``curvatures`` are relative to the cost.
        """
        scales = np.full(len(self.entries), np.inf)
        with np.errstate(all="ignore"):
            limits = np.fmin(curvatures**-0.5, self.upper - self.lower)
            for _ in self.places:
                known = np.nan_to_num(slopes.sizes * scales[slopes.columns], posinf=0)
                totals = np.where(sizes > 0, sizes, np.bincount(slopes.rows, known, len(sizes)))
                steps = totals[slopes.rows] / slopes.sizes
                np.minimum.at(scales, slopes.columns, np.where(steps > 0, steps, np.inf))
                scales = np.where(limits > 0, np.fmin(scales, limits), scales)
        scales = np.where(np.isfinite(scales), scales, np.fmax(np.abs(self.within_bounds(None)), 1))
        scaled = zip(self.entries, scales.tolist(), strict=True)
        return replace(self, entries=tuple(entry._replace(scale=scale) for entry, scale in scaled))

    def within_bounds(self, values: Array | None) -> Array:
        """Clip the values to their bounds. The guesses replace None, or too few or too many."""
        if values is None or len(values) != len(self.entries):
            values = np.array([entry.guess for entry in self.entries])
        return np.clip(values, self.lower, self.upper)

    def packed(self, values: Array) -> Array:
        """Return the values divided by their scales, with a row for each interval."""
        spare = self.columns * self.intervals - len(values)
        return np.pad(values / self.scales, (0, spare)).reshape(self.intervals, self.columns)

    def unpacked(self, block: Array) -> Array:
        return np.asarray(block.ravel()[: len(self.entries)] * self.scales)
