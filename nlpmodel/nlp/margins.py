"""Corrections that make the NLP's normal approximation agree with the exact check.

Each interval has its own. A *point* is an interval's entry, or the end of one of its segments.
"""

from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Margins(NamedTuple, Generic[T]):
    """Symbols for one interval, or arrays with a row for each."""

    condition: T
    """Added to the score that the condition must keep, at each point."""
    output: T
    """Added to the output's score. Only the last interval's counts."""
    shares: T
    """Each point's share of the whole life's risk; all 0 while that row is not in use."""
    centres: T
    """The score at which each point has just that share."""


def widths(points: int) -> Margins[int]:
    return Margins(points, 1, points, points)
