"""Tests of a fit's residuals, each put in plain words when it fails."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, ndtr

from nlpmodel.fitting.kalman import LEAST_VARIANCE, Filter
from nlpmodel.fitting.likelihood import Point
from nlpmodel.values import units
from nlpmodel.values.log import History, Log

_UNLIKELY = 0.002
"""The chance that one test warns of a log that the model describes exactly."""
_LAGS = 5


def doubts(model: Filter, best: Point, machines: Sequence[History], log: Log) -> Iterator[str]:
    if best.variances.max() < 1e4 * LEAST_VARIANCE:
        return  # the residuals are round-off
    faults = [*_outliers(model, best, machines, log), *_patterns(model, best)]
    if faults:
        yield f"The model fits badly: {'; '.join(faults)}. The intervals may be too narrow."


def _outliers(model: Filter, best: Point, machines: Sequence[History], log: Log) -> Iterator[str]:
    residuals = best.residuals
    # Measured against the bulk, since one wild reading inflates the fitted variances.
    spread = max(1.4826 * float(np.median(np.abs(residuals))), 1e-9)
    spread = min(spread * (1 + 4 / np.sqrt(len(residuals))), 1) if spread > 1e-9 else 1
    wild = 2 * ndtr(-np.abs(residuals) / spread) * len(residuals) < _UNLIKELY
    if wild.any():
        k = int(np.abs(residuals).argmax())
        time = float(model.times[k])
        when = units.date_after(log.start, time, log.time_unit) if log.start else f"time {time:g}"
        cause = "an overhaul that is not logged" if residuals[k] > 0 else "a sudden fault"
        yield (
            f"{wild.sum()} of the readings lie far from their prediction, most of all "
            f"{machines[model.machine[k]].name} at {when} (a slip of the pen, or {cause}?)"
        )


def _patterns(model: Filter, best: Point) -> Iterator[str]:
    residuals, n = best.residuals, len(best.errors)
    portmanteau = 0.0
    for lag in range(1, _LAGS + 1):
        same = model.machine[lag:] == model.machine[:-lag]
        products = (residuals[lag:] * residuals[:-lag])[same]
        portmanteau += products.sum() ** 2 / max(products @ products, 1e-300)
    if chdtrc(_LAGS, portmanteau) < _UNLIKELY:
        yield "successive residuals are correlated, as with a cycle or a rate that drifts"

    level = model.after - best.errors
    level = level - level.mean()
    trend = (level @ residuals) ** 2 / max((level**2) @ (residuals**2), 1e-300)
    if n > 10 and chdtrc(1, trend) < _UNLIKELY:
        yield "the residuals follow the condition, so its fall is not in proportion to it"
