"""Collocation nodes: the instants of each stretch at which constraint (45) gets a row.

By default those are the shooting nodes, which include both ends. These are the alternatives.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from nlpmodel.errors import ScenarioError
from nlpmodel.values import Array, limits

KINDS = {"even": 2, "gauss": 1, "radau": 1, "lobatto": 2}
"""The kinds of nodes, each with the fewest points that it can have."""
_DEFAULT_POINTS = 3


class Collocation(NamedTuple):
    kind: str
    points: int

    @classmethod
    def of(cls, kind: Any, points: Any) -> "Collocation | None":
        """Check the user's arguments and return their choice. Points alone mean even nodes."""
        if kind is None and points is None:
            return None
        kind = "even" if kind is None else str(kind).lower().removesuffix("-legendre")
        if kind not in KINDS:
            raise ScenarioError(f"collocation is {kind!r}; choose from {', '.join(KINDS)}.")
        points = _DEFAULT_POINTS if points is None else points
        return cls(kind, limits.whole_number("points", points, KINDS[kind], limits.NODES))

    @property
    def has_both_ends(self) -> bool:
        return self.kind in ("even", "lobatto")

    @property
    def nodes(self) -> Array:
        """The nodes on [0, 1]. Radau's include the right end, and Gauss-Legendre's neither."""
        if self.kind == "even":
            return np.linspace(0, 1, self.points)
        last, before = Legendre.basis(self.points), Legendre.basis(self.points - 1)
        polynomial = {
            "gauss": last,
            "radau": last - before,
            "lobatto": before.deriv() * Legendre.fromroots([-1, 1]),
        }[self.kind]
        return np.asarray(np.sort((polynomial.roots().real + 1) / 2).round(13).clip(0, 1))

    def fractions(self, levels: int) -> list[float]:
        """Return all stretches' nodes as fractions of the interval, with no duplicates."""
        return list(np.unique((np.arange(levels)[:, None] + self.nodes) / levels).tolist())

    def __str__(self) -> str:
        name = {"even": "even", "gauss": "Gauss-Legendre"}.get(self.kind, self.kind.capitalize())
        return f"{self.points} {name} node{'s' * (self.points > 1)}"
