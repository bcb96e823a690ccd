"""Conformal calibration of the forecasts, at each age (Vovk, Gammerman and Shafer 2005).

A forecast's *score* is the margin on the log wear factor with which it would just have been in
time. Of n scores from machines of one age, take the one of rank 0.95 (n + 1). With that margin, a
further machine like them is too late with a chance of at most 5%, whether or not the wear law is
right. That takes 19 runs. Where the scores plainly depend on the condition at that age, the rank
is taken about their least-squares line.

The margin acts on the wear factor, so every plan and forecast that knows a wear spread uses it.
"""

import math

import numpy as np
from scipy.special import stdtr

from nlpmodel.fitting.record import RISK
from nlpmodel.fitting.trials import Forecasts, Trials
from nlpmodel.scenario.calibration import Margin, with_margin
from nlpmodel.values import Array, Flags, Indices

_FEWEST_RUNS = math.ceil(1 / RISK) - 1
_RUNS_FOR_A_LINE = 30
"""With fewer runs, the error of a line costs more than the line gains."""
_LARGEST_MARGIN = 5.0
"""A margin of 5 makes the wear 150 times as fast."""


def chances(forecasts: Forecasts, margins: Array | float = 0.0) -> Array:
    """Return the chance that each forecast, with its margin, gave to its outcome or a worse one."""
    with np.errstate(all="ignore"):
        return forecasts.chances(*with_margin(forecasts.log_wear, forecasts.spread, margins))


def scores(forecasts: Forecasts) -> Array:
    """Return the least margin with which each forecast would have been in time, by bisection."""
    low, high = (np.full(len(forecasts.level), end) for end in (-_LARGEST_MARGIN, _LARGEST_MARGIN))
    for _ in range(11):
        late = chances(forecasts, middle := (low + high) / 2) < RISK
        low, high = np.where(late, middle, low), np.where(late, high, middle)
    return np.asarray(high)


def of(trials: Trials, forecasts: Forecasts, *, doubted: bool) -> tuple[Margin, ...]:
    """Return the margins for each age, or none if the model's own bound is to stand.

    It stands unless these forecasts were too late, or the model is ``doubted`` for its residuals.
    Fewer than 19 runs prove nothing, and only widen a model whose forecasts were too late.
    """
    too_late = too_many(chances(forecasts) < RISK, trials.last)
    ages, counts = np.unique(trials.age, return_counts=True)
    if not (too_late or (doubted and counts.max(initial=0) >= _FEWEST_RUNS)):
        return ()
    needed, margins = scores(forecasts), list[Margin]()
    for age in ages[counts >= min(counts.max(), _FEWEST_RUNS)].tolist():
        at = trials.age == age
        conditions = forecasts.condition[at] + forecasts.worn
        at_this_age = _at_one_age(age, conditions, needed[at], too_late=too_late)
        # With no reading, the bound is a quantile of the lives themselves. Only there, and only if
        # most of them reached the limit, may it be bolder than the model's.
        if not age and (at.sum() < _FEWEST_RUNS or (trials.share[at] < 1).mean() <= 0.5):
            at_this_age = [margin._replace(value=max(margin.value, 0.0)) for margin in at_this_age]
        margins += at_this_age
    used = (margin.value > 0 or (margin.value and not margin.age) for margin in margins)
    return tuple(margins) if any(used) else ()


def _at_one_age(age: float, conditions: Array, scores: Array, *, too_late: bool) -> list[Margin]:
    """Return the conformal margin for one age.

    If the scores depend significantly on the condition, and a regression line gives a smaller
    margin at the median condition, return the margins at that line's two ends instead.
    """
    count, middle = len(scores), float(np.median(conditions))
    rank = min(math.ceil((1 - RISK) * (count + 1) - 1e-9), count) - 1
    flat = float((ordered := np.sort(scores))[rank])
    # While the law passes its test, one run that stands apart from all others may not overrule it.
    if not too_late and rank == count - 1 and flat > 2 * ordered[-2] - np.median(scores):
        flat = min(flat, max(float(ordered[-2]), 0.0))
    if age and count >= _RUNS_FOR_A_LINE and np.ptp(conditions) and np.ptp(scores):
        significant = 2 * stdtr(count - 2, -_t_statistic(conditions, scores)) < 0.001
        slope = np.polyfit(apart := conditions - middle, scores, 1)[0]
        if significant and (level := np.sort(scores - slope * apart)[rank]) < flat:
            ends = conditions.min(), conditions.max()
            return [Margin(age, end, level + slope * (end - middle)) for end in ends]
    return [Margin(age, middle, flat)]


def _t_statistic(first: Array, second: Array) -> float:
    """Return the absolute t statistic of Spearman's rank correlation."""
    r = np.corrcoef(first.argsort().argsort(), second.argsort().argsort())[0, 1]
    return float(abs(r) * math.sqrt((len(first) - 2) / max(1 - r * r, 1e-12)))


def too_many(late: Flags, runs: Indices) -> bool:
    """Return whether more than 5% of forecasts were too late, by a test at the 10% level.

    One run's forecasts tend to miss together. Their correlation is taken as a half.
    """
    sizes = np.unique(runs, return_counts=True)[1]
    error = math.sqrt(RISK * (1 - RISK) * (sizes * (sizes + 1) / 2).sum())
    return bool(late.sum() > RISK * len(late) + 1.28 * error + 0.5)
