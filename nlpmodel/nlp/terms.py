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
    """The number of blocks of rows to skip. With 1, each interval adds into the next one's rows."""
    summed: bool = False
    """Whether all the intervals add into the same rows."""
    equality: bool = False
    """Whether the rows must be 0. Otherwise they must be at least 0."""

    def placement(self, intervals: int, size: int) -> tuple[Indices, Indices, Indices]:
        """Return the interval, the index in ``value`` and the row of each entry that is added."""
        chosen = np.arange(intervals)[self.intervals]
        order, place = np.divmod(np.arange(len(chosen) * size), max(size, 1))
        return chosen[order], place, place if self.summed else (order + self.skip) * size + place
