"""Estimates how much machines differ in their wear, as a normal random effect on the log rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nlpmodel.fitting import likelihood
from nlpmodel.fitting.kalman import Filter
from nlpmodel.fitting.likelihood import Point
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.values import Array

_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class RandomWear:
    """The fit with a random effect, and each machine's own rate under it."""

    model: Filter
    best: Point
    deviance_drop: float
    """The deviance is this much lower than for machines that are alike."""
    rates: Array
    """These are the machines' rates from their own readings alone, in the filter's units."""
    errors: Array
    """These are the standard errors of ``rates``."""
    logs: Array
    """These are the same estimates as log wear factors."""
    likeliest: Array
    """These are the machines' rates given the other machines too, so shrunk toward the median."""

    @property
    def significant(self) -> bool:
        """Whether the likelihood-ratio test rejects equal wear at the 1% level."""
        # The variance is on its bound, so the statistic is an even mixture of 0 and chi-square(1).
        return self.deviance_drop > 5.4


def fit(alike: Filter, pooled: Point, free: Sequence[Parameter]) -> RandomWear | None:
    """Fit the random effect. Return None unless there are several machines that plainly wear.

    The likelihood is maximised, and linearised anew about each machine's likeliest wear, in turn.
    """
    count, rate = int(alike.machine[-1]) + 1, float(pooled.parameters[Parameter.RATE])
    if count < 2:
        return None
    error = likelihood.covariance(alike, pooled, free)[Parameter.RATE, Parameter.RATE] ** 0.5
    if not rate > 2 * error:
        return None
    at_common_rate = model = alike.linearised_at(np.full(count, rate))
    with np.errstate(all="ignore"):
        logs, information = model.own_wear(pooled.parameters)
    start = pooled.parameters.copy()
    start[Parameter.WEAR_VARIANCE] = min(float(np.average(logs**2, weights=information)), 1.0)
    model, best = _alternated(model, start, [*free, Parameter.WEAR_VARIANCE], 1e-4, _ROUNDS)
    if not (best.parameters[Parameter.WEAR_VARIANCE] > 0 and best.deviance < pooled.deviance):
        model, best = at_common_rate, pooled
    return _with_own_rates(model, best, pooled.deviance - best.deviance)


def from_a_sample(
    alike: Filter, start: Array, free: Sequence[Parameter], deviance_drop: float, settled: float
) -> RandomWear:
    """Fit the random effect to all readings, from a sample's ``start`` and ``deviance_drop``."""
    model = alike.linearised_at(np.full(alike.machine[-1] + 1, start[Parameter.RATE]))
    if not deviance_drop:
        return _with_own_rates(
            model, likelihood.maximise(alike, start, free, settled), deviance_drop
        )
    for _ in range(3):
        model = _about_the_likeliest(model, start)[0]
    return _with_own_rates(*_alternated(model, start, free, settled, 2), deviance_drop)


def _alternated(
    model: Filter, start: Array, free: Sequence[Parameter], settled: float, rounds: int
) -> tuple[Filter, Point]:
    """Linearise and maximise in turn, until the rates settle or the ``rounds`` run out."""
    for _ in range(rounds):
        model, moved = _about_the_likeliest(model, start)
        # Until the machines' own rates have settled, the maximum need not be exact.
        start = (best := likelihood.maximise(model, start, free, settled + moved)).parameters
        if not start[Parameter.WEAR_VARIANCE] > 0 or moved < 1e-3:
            break
    return model, best


def _about_the_likeliest(model: Filter, parameters: Array) -> tuple[Filter, float]:
    """Return the filter linearised nearer the likeliest rates, and the largest log step."""
    assert model.own_rates is not None
    with np.errstate(all="ignore"):
        logs, information = np.nan_to_num(model.own_wear(parameters))
    precision_ratio = parameters[Parameter.WEAR_VARIANCE] * information
    shrunk = logs * precision_ratio / (1 + precision_ratio)
    likeliest = parameters[Parameter.RATE] * np.exp(shrunk.clip(-5, 5))
    step = np.clip(np.log(likeliest / model.own_rates), -0.7, 0.7)
    return model.linearised_at(model.own_rates * np.exp(step)), float(np.abs(step).max())


def _with_own_rates(model: Filter, best: Point, deviance_drop: float) -> RandomWear:
    assert model.own_rates is not None
    logs, information = model.own_wear(best.parameters)
    rates = model.own_rates * (1 + logs - np.log(model.own_rates / best.parameters[Parameter.RATE]))
    errors = model.own_rates / np.sqrt(information)
    return RandomWear(model, best, deviance_drop, rates, errors, logs, model.own_rates)
