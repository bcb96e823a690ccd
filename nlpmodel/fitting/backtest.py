"""The fit's own promise, tried on readings that it has not seen.

The log is cut into folds: groups of machines, or else later spans of time. For each fold the
numbers are fitted again without it. Each of its runs between overhauls is then forecast from its
first reading, and from a third and half of the way. A forecast is *too late* if it gave less than
5% to what happened: that the limit was crossed so soon, or else that the run's last reading was so
bad.

Too many misses part-way call for more volatility, and too many from a machine's first reading for
more spread between machines.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, softmax

from nlpmodel.fitting import likelihood
from nlpmodel.fitting.kalman import LEAST_VARIANCE, Filter
from nlpmodel.fitting.maximum import Maximum
from nlpmodel.fitting.parameters import DIFFUSION, RATE, READING_VARIANCE, WEAR_VARIANCE
from nlpmodel.fitting.record import RISK, Backtest
from nlpmodel.values import Array, Flags, Indices, limits

_FOLDS, _MOST, _NODES = 3, 6_000, 25
_WIDEST = 30.0
"""As a multiple of the volatility or the spread."""


class Trials(NamedTuple):
    """Each spans the entries from ``first`` to ``last``, and starts at the reading before."""

    first: Indices
    last: Indices
    share: Array
    """Of the last entry: less than 1 where the limit is crossed on the way."""
    level: Array
    """What the signal had reached there."""

    def some(self, which: Flags | slice) -> "Trials":
        return Trials(*(column[which] for column in self))  # type: ignore[arg-type]


class Fold(NamedTuple):
    parameters: Array
    trials: Trials


def run(
    found: Maximum, planned: Array, limit: float | None, *, rises: bool, doubted: bool
) -> Backtest:
    """``planned`` has the variances to plan with. ``limit`` is in the log's units.

    If the residuals have ``doubted`` the model already, no excess of misses is put down to chance.
    """
    model, worse = found.model, 1 if rises else -1
    trials = _trials(model, None if limit is None else limit / model.condition_scale, worse)
    folds = list(_folds(found, trials, planned - found.best.parameters))
    if not folds:
        return Backtest()
    trials = Trials(*map(np.concatenate, zip(*(fold.trials for fold in folds), strict=True)))
    unread = model.first[trials.first] == trials.first

    def outcome(volatility: float, spread: float) -> Array:
        each = (_forecasts(found, fold, volatility, spread, worse) for fold in folds)
        return np.hstack(list(each))

    def misses(among: Flags, *widening: float) -> int:
        return int((outcome(*widening)[0][among] < RISK).sum())

    def too_many(among: Flags, errors: float) -> bool:
        """The forecasts of one run tend to miss together, which widens the count's error."""
        allowed, runs = RISK * among.sum(), len(np.unique(trials.last[among]))
        error = math.sqrt(allowed * among.sum() / max(runs, 1))
        return bool((result[0][among] < RISK).sum() > max(round(allowed), 1) + errors * error)

    every, errors = np.ones(len(unread), bool), 0 if doubted else 2
    volatility, spread, result = 1.0, 1.0, outcome(1, 1)
    before = int((result[0] < RISK).sum())
    if len(trials.first) * RISK >= 1:
        part_way = ~unread if len(np.unique(model.machine)) > 1 else every
        if too_many(part_way, errors):
            volatility = _least(lambda k: misses(part_way, k, 1), part_way, _WIDEST)
            result = outcome(volatility, 1)
        if too_many(~part_way, errors):
            widest = min(_WIDEST, limits.WEAR_SPREAD / math.sqrt(planned[WEAR_VARIANCE] or 1))
            spread = _least(lambda k: misses(~part_way, volatility, k), ~part_way, widest)
            result = outcome(volatility, spread)
    chances, median = result
    levels = np.array([model.before[trials.first], median, trials.level]) * model.condition_scale
    crossings, kept = int((trials.share < 1).sum()), not too_many(every, 2)
    return Backtest(chances, before, crossings, volatility, spread, kept, *levels)


def _least(misses: Callable[[float], int], among: Flags, widest: float) -> float:
    """The least widening that leaves few enough misses, or else as few as the widest does."""
    allowed = max(round(RISK * among.sum()), misses(widest := max(widest, 1)))
    low, high = 1.0, widest
    while high > 1.1 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if misses(middle) <= allowed else (middle, high)
    return round(high, 1) if high > 1.1 or misses(1) > allowed else 1.0


def _trials(model: Filter, limit: float | None, worse: int) -> Trials:
    calm, rows = np.flatnonzero(model.calm), []
    cuts = (np.diff(calm) > 1) | (np.diff(model.machine[calm]) != 0)
    for run in np.split(calm, np.flatnonzero(cuts) + 1) if calm.size else ():
        end, share, level = len(run) - 1, 1.0, model.after[run[-1]]
        times = np.append(0, np.cumsum(model.gaps[run]))
        if limit is not None and worse * (model.before[run[0]] - limit) < 0:
            beyond = np.flatnonzero(worse * (model.after[run] - limit) >= 0)
            if beyond.size:
                end, level = beyond[0], limit
                before, after = model.before[run[end]], model.after[run[end]]
                share = min((limit - before) / (after - before), 1 - 1e-9)
        length = times[end] + share * model.gaps[run[end]]
        starts = np.unique(np.searchsorted(times, [0, length / 3, length / 2], "right") - 1)
        rows += [(run[k], run[end], share, level) for k in starts if times[k] < length]
    first, last, shares, levels = np.reshape(rows, (-1, 4))[:: len(rows) // _MOST + 1].T
    return Trials(first.astype(int), last.astype(int), shares, levels)


def _folds(found: Maximum, trials: Trials, margins: Array) -> Iterator[Fold]:
    """``margins`` are what planning adds to the estimates."""
    model, entries = found.model, np.arange(len(found.model.gaps))
    if model.machine[-1] + 1 >= _FOLDS:
        groups = model.machine % _FOLDS
        parts = [(groups == k, groups[trials.first] == k) for k in range(_FOLDS)]
    else:  # each later quarter of a machine's log, from all that came before
        place = (entries - model.first) / np.bincount(model.machine)[model.machine]
        quarter = np.floor(place * (_FOLDS + 1))
        parts = [(quarter >= k, quarter[trials.first] == k) for k in range(1, _FOLDS + 1)]
    for unseen, tried in parts:
        seen = model.without(np.flatnonzero(unseen))
        if tried.any() and (~unseen & model.calm).sum() > len(found.free):
            refit = likelihood.maximise(seen, found.best.parameters, found.free, settled=0.05)
            if refit.parameters[RATE] > 0:
                yield Fold(refit.parameters + margins, trials.some(tried))


def _forecasts(found: Maximum, fold: Fold, volatility: float, spread: float, worse: int) -> Array:
    """For each trial: the chance of what happened, and the median that was forecast.

    Each wear factor counts as the readings so far have weighted it.
    """
    model, (first, _, share, level) = found.model, fold.trials
    parameters = fold.parameters.copy()
    parameters[DIFFUSION] *= volatility**2
    spread = min(spread * math.sqrt(parameters[WEAR_VARIANCE]), limits.WEAR_SPREAD)
    logs, priors = _wear_nodes(found, parameters[RATE], max(spread, 1e-9))
    with np.errstate(all="ignore"):
        nodes = [_given_wear(model, parameters, np.exp(own), fold.trials) for own in logs]
        deviance, start, mean, variance, noise, kept = np.stack(nodes, axis=1)
        weights = softmax(
            np.nan_to_num(priors[:, model.machine[first]] - deviance / 2, nan=-1e300), 0
        )
        deviation = np.sqrt(variance + (1e-6 * level) ** 2)
        score = worse * (mean - level) / deviation
        # Some paths cross the limit and come back: the second term of Brownian motion's law.
        back = (2 * kept * worse * (level - start)).clip(min=0) / deviation + score
        back = back.clip(min=0) * variance / noise
        again = np.exp((back**2 - score**2) / 2 + log_ndtr(-back))
        chance = ndtr(score) + (share < 1) * np.nan_to_num(np.where(back < 1e4, again, 0))
    middle = (np.cumsum(weights, axis=0) < 0.5).sum(axis=0)
    return np.array([np.nansum(weights * chance, axis=0), mean[middle, np.arange(len(first))]])


def _wear_nodes(found: Maximum, rate: float, spread: float) -> tuple[Array, Array]:
    """Values of log w for each machine, and their log weights. They crowd about its own, where the
    chance of what happened is steepest.
    """
    centre, scale = np.zeros(found.model.machine[-1] + 1), np.array(spread)
    if wear := found.wear:
        centre = np.log(wear.likeliest / rate).clip(-5 * spread, 5 * spread)
        scale = np.minimum(wear.errors / wear.likeliest, spread).clip(min=spread / 100)
    angles = np.linspace(-1, 1, _NODES)[:, None] * np.arcsinh((4 * spread + abs(centre)) / scale)
    logs = centre + scale * np.sinh(angles)
    return logs, np.log(np.cosh(angles)) - (logs / spread) ** 2 / 2


def _given_wear(model: Filter, parameters: Array, wear: Array, trials: Trials) -> Array:
    """For each trial: the deviance of the readings so far, and the filter's state at its start.

    Then come the mean at its end, the variance, the part of that which the wear adds, and the
    share kept.
    """
    first, last, share, _ = trials
    errors, variances = model.given(parameters, wear)
    terms = np.nan_to_num(errors**2 / variances + np.log(variances), nan=1e12).clip(max=1e12)
    sums, read = np.cumsum(terms) - terms, first > model.first[first]
    s = parameters[READING_VARIANCE] + LEAST_VARIANCE
    trust = read * s / variances[first - 1]
    start, doubt = model.before[first] - trust * errors[first - 1], s * (1 - trust)

    a, _, q = model.transitions(parameters, wear)
    steps = np.log(np.where(model.calm, a, 1).clip(1e-300, 1e300))
    growth = np.cumsum(steps)
    at_end = growth[last] - (1 - share) * steps[last]
    owner = np.repeat(np.arange(len(first)), lengths := last - first + 1)
    entries = np.arange(len(owner)) + (first - np.cumsum(lengths) + lengths)[owner]
    within = entries < last[owner]
    added = q[entries] * np.where(
        within, np.exp(2 * (at_end[owner] - growth[entries])), share[owner]
    )
    kept, noise = np.exp(at_end - growth[first] + steps[first]), np.bincount(owner, added)
    level = model.course.level(parameters)
    mean, variance = level + kept * (start - level), kept**2 * doubt + noise + s
    return np.array(
        [sums[first] - sums[model.first[first]], start, mean, variance, noise + s, kept]
    )
