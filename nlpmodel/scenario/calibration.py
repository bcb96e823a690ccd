"""Applies a fit's calibration: safety margins that make forecasts of wear more cautious.

A machine wears w times as fast as the scenario's rate, where the wear factor w is lognormal. A
margin is added to the 95% quantile of log w, so 0.1 raises that quantile of w by about 10%. The
margins come from the backtest, in ``fitting/calibration.py``.
"""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.values import limits, normal

SCORE = normal.quantile(0.95)
"""The margins are for this quantile of the wear."""


class Margin(NamedTuple):
    """The margin on the log wear factor for a machine of this age and condition."""

    age: float
    """The age is the running time since new or overhauled, or 0 with no reading since then."""
    condition: float
    value: float


def margin_at(margins: tuple[Margin, ...], age: Any, condition: Any) -> Any:
    """Interpolate the sorted ``margins`` linearly in condition and age; extend them as constants.

    Only a machine with no reading in its present run (age 0) can get a negative margin.
    """
    by_age = {
        tabled_age: np.interp(condition, *np.transpose(list(group))[1:])
        for tabled_age, group in groupby(margins, key=lambda margin: margin.age)
    }
    if_read = {a: np.maximum(value, 0) for a, value in by_age.items() if a > 0} or {1.0: 0.0}
    # Each tabled age's weight is its hat function, since the values may be arrays themselves.
    weights = (np.interp(age, list(if_read), hat) for hat in np.eye(len(if_read)))
    between = sum(weight * value for weight, value in zip(weights, if_read.values(), strict=True))
    return np.where(np.asarray(age) > 0, between, by_age.get(0.0, between))


def with_margin(log_wear: Any, spread: Any, margin: Any) -> tuple[Any, Any]:
    """Return the mean and standard deviation of log w with its 95% quantile raised by ``margin``.

    The standard deviation changes by margin / 1.645, which keeps the median. If that would take it
    below 0 or above its limit, it stops there and the mean moves to make up the rest.
    """
    wider = np.clip(spread + margin / SCORE, 0, limits.WEAR_SPREAD)
    return log_wear + margin - SCORE * (wider - spread), wider
