"""How one interval's expressions add into the rows of the whole NLP."""

from typing import NamedTuple

import numpy as np

from nlpmodel.model import Value
from nlpmodel.values import Indices

OBJECTIVE = "objective"
EVERY, FIRST, LAST = slice(None), slice(1), slice(-1, None)
AFTER_OVERHAUL, BEFORE_OVERHAUL = slice(1, None), slice(-1)


class Term(NamedTuple):
    """A column of expressions, and the intervals that add it into the rows called ``rows``."""

    rows: str
    value: Value
    intervals: slice = EVERY
    skip: int = 0
    """The first of those intervals adds into this group of rows, the next into the next."""
    summed: bool = False
    """All of those intervals add into one row."""
    equality: bool = False
    """Whether the rows must be 0. Otherwise they must be at least 0."""

    def placement(self, intervals: int, size: int) -> tuple[Indices, Indices, Indices]:
        """For each entry added: its interval, its place in ``value``, and its row."""
        chosen = np.arange(intervals)[self.intervals]
        order, place = np.divmod(np.arange(len(chosen) * size), max(size, 1))
        return chosen[order], place, place if self.summed else (order + self.skip) * size + place
