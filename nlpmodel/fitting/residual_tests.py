"""Tests a fit's residuals for outliers, autocorrelation and trends, and words each failure."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, ndtr, stdtr

from nlpmodel.fitting.kalman import LEAST_VARIANCE, Filter
from nlpmodel.fitting.likelihood import Point
from nlpmodel.fitting.maximum import Maximum
from nlpmodel.scenario import Signal
from nlpmodel.values import History, Log, units

_SIGNIFICANCE = 0.002
"""This is the chance that one test warns of a log that the model describes exactly."""
_LAGS = 5


def doubts(
    mle: Maximum, machines: Sequence[History], log: Log, signal: Signal, longest: float
) -> Iterator[str]:
    """Yield warnings for the tests that fail. ``longest`` is the longest gap between overhauls."""
    model, best = mle.model, mle.best
    if _round_off(best):
        return
    if _accelerates(model, best, machines, signal):
        yield (
            "The wear accelerates with the time since an overhaul, more than the model's does. "
            f"So a plan is too hopeful about long gaps, most of all beyond the log's longest, "
            f"{units.span(longest, log.time_unit)}. Keep planned gaps within that."
        )
    faults = [*_outliers(model, best, machines, log, signal), *patterns(model, best)]
    if faults:
        yield (
            f"The model fits badly: {'; '.join(faults)}. The 95% intervals may be too narrow; look "
            "at the residuals in the fit's figure."
        )


def reject_the_law(mle: Maximum, machines: Sequence[History], signal: Signal) -> bool:
    """Return whether the residuals have a pattern. A few wild ones say nothing against the law."""
    model, best = mle.model, mle.best
    patterned = _accelerates(model, best, machines, signal) or any(patterns(model, best))
    return patterned and not _round_off(best)


def _round_off(best: Point) -> bool:
    """Return whether the log is so exact that its residuals are only rounding errors."""
    return bool(np.median(best.variances) < 1e4 * LEAST_VARIANCE)


def _accelerates(model: Filter, best: Point, machines: Sequence[History], signal: Signal) -> bool:
    """Return whether readings fall further short of their prediction, the older the overhaul is."""
    ages = []
    for machine in machines:
        times = machine.times[machine.read[1:]]
        marks = np.append(machine.times[0], machine.restorations)
        ages.append(times - marks[np.searchsorted(marks, times, "right") - 1])
    age, misses = np.concatenate(ages)[model.calm], signal.sign * best.residuals[model.calm]
    if len(age) < 8 or not (np.ptp(age) and np.ptp(misses)):
        return False
    r, freedom = float(np.corrcoef(age, misses)[0, 1]), len(age) - 2
    return bool(stdtr(freedom, r * np.sqrt(freedom / max(1 - r * r, 1e-300))) < _SIGNIFICANCE / 2)


def _outliers(
    model: Filter, best: Point, machines: Sequence[History], log: Log, signal: Signal
) -> Iterator[str]:
    residuals = best.residuals
    # Measured against the bulk, since one wild reading inflates the fitted variances.
    spread = max(1.4826 * float(np.median(np.abs(residuals))), 1e-9)
    spread = min(spread * (1 + 4 / np.sqrt(len(residuals))), 1) if spread > 1e-9 else 1
    wild = 2 * ndtr(-np.abs(residuals) / spread) * len(residuals) < _SIGNIFICANCE
    if wild.any():
        k = int(np.abs(residuals).argmax())
        when, better = log.when(float(model.times[k])), signal.sign * residuals[k] > 0
        cause = "an overhaul that is not logged" if better else "a sudden fault"
        yield (
            f"{wild.sum()} of the readings lie far from their prediction, most of all "
            f"{machines[model.machine[k]].name} at {when} (a typing error, or {cause}?)"
        )


def patterns(model: Filter, best: Point) -> Iterator[str]:
    """Yield a phrase for each test that fails: autocorrelation, and a trend with the condition."""
    residuals, n = best.residuals, len(best.errors)
    portmanteau = 0.0
    for lag in range(1, _LAGS + 1):
        same = model.machine[lag:] == model.machine[:-lag]
        products = (residuals[lag:] * residuals[:-lag])[same]
        portmanteau += products.sum() ** 2 / max(products @ products, 1e-300)
    if chdtrc(_LAGS, portmanteau) < _SIGNIFICANCE:
        yield "successive residuals are correlated, as with a cycle or a rate that drifts"

    level = model.after - best.errors
    level = level - level.mean()
    level[model.breaks] = 0
    trend = (level @ residuals) ** 2 / max((level**2) @ (residuals**2), 1e-300)
    if n > 10 and chdtrc(1, trend) < _SIGNIFICANCE:
        yield "the residuals follow the condition, so the wear has another shape"
