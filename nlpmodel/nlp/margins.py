"""Corrections that make the NLP's normal approximation agree with the exact check.

A *point* is an interval's entry, or the end of one of its shooting segments.
"""

from typing import Any, NamedTuple

import numpy as np

from nlpmodel.values import Array


class Margins(NamedTuple):
    """The corrections, as one interval's symbols or as numbers. Arrays go by interval and point."""

    condition: Any
    """The amount added to the score that the condition must keep."""
    shares: Any
    """Each point's share of the whole life's risk; all 0 while that row is not in use."""
    centres: Any
    """The score at which each point takes exactly its share."""
    output: Any = 0.0
    """The amount added to the score that the output must keep."""
    sharpness: Any = 0.0
    slope: Any = 0.0
    """These two shape the whole life's row; see ``extensions.py``."""
    added: Any = 0.0
    """The lower bound of each row that a researcher has added. It is always numeric."""

    @classmethod
    def none(cls, intervals: int, points: int) -> "Margins":
        return cls(*np.zeros((3, intervals, points)))

    def by_interval(self) -> Array:
        return np.hstack([*self[:3], np.tile(self[3:6], (len(self.condition), 1))])


def widths(points: int) -> list[int]:
    """Return the length of each symbolic field of ``Margins`` in one interval."""
    return [points] * 3 + [1] * 3
