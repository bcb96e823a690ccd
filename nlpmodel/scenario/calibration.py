"""The margins that a fit's test has put on the wear, and how a wear factor takes them.

``fitting/calibration.py`` finds them.
"""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.values import limits, normal

SCORE = normal.quantile(0.95)
"""The margins are for this quantile of the wear."""


class Margin(NamedTuple):
    """On the log wear factor, for a machine of this age and condition."""

    age: float
    """In running time since it was new or overhauled; 0 if it has not been read since."""
    condition: float
    value: float


def margin_at(margins: tuple[Margin, ...], age: Any, condition: Any) -> Any:
    """Linear between the ``margins``, which are sorted, and level beyond them.

    A machine that has been read gets no margin below 0.
    """
    by_age = {
        at: np.interp(condition, *np.transpose(list(own))[1:])
        for at, own in groupby(margins, key=lambda margin: margin.age)
    }
    read = {at: np.maximum(value, 0) for at, value in by_age.items() if at > 0} or {1.0: 0.0}
    shares = (np.interp(age, list(read), unit) for unit in np.eye(len(read)))
    between = sum(share * value for share, value in zip(shares, read.values(), strict=True))
    return np.where(np.asarray(age) > 0, between, by_age.get(0.0, between))


def with_margin(log_wear: Any, spread: Any, margin: Any) -> tuple[Any, Any]:
    """The mean and the deviation of log w, such that its 95% quantile is higher by ``margin``.

    The spread takes the margin, which leaves the median as it is. Beyond its range the mean does.
    """
    wider = np.clip(spread + margin / SCORE, 0, limits.WEAR_SPREAD)
    return log_wear + margin - SCORE * (wider - spread), wider
