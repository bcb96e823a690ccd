"""How much machines differ in their wear: a random effect on the logarithm of the rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nlpmodel.fitting import likelihood
from nlpmodel.fitting.kalman import Filter
from nlpmodel.fitting.likelihood import Point
from nlpmodel.fitting.parameters import (
    RATE,
    WEAR_VARIANCE,
)
from nlpmodel.values import Array

_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class RandomWear:
    model: Filter
    best: Point
    gain: float
    """In deviance, over machines that are alike."""
    rates: Array
    """Each machine's from its own readings, in the filter's units."""
    errors: Array
    """Their standard errors."""
    logs: Array
    """The same as log w."""
    likeliest: Array
    """Each machine's rate, given the others too."""

    @property
    def clear(self) -> bool:
        """Machines that are alike gain this much once in a hundred logs."""
        return self.gain > 5.4


def fit(alike: Filter, pooled: Point, free: Sequence[int]) -> RandomWear | None:
    """None unless there are several machines, and their rate is plainly above 0.

    The likelihood is maximised, and linearised anew about each machine's likeliest wear, in turn.
    """
    count, rate = int(alike.machine[-1]) + 1, float(pooled.parameters[RATE])
    if count < 2 or not rate > 2 * likelihood.covariance(alike, pooled, free)[RATE, RATE] ** 0.5:
        return None
    level = model = alike.about(np.full(count, rate))
    with np.errstate(all="ignore"):
        own, information = model.own_wear(pooled.parameters)
    start = pooled.parameters.copy()
    start[WEAR_VARIANCE] = min(float(np.average(own**2, weights=information)), 1.0)
    best = Point.at(model, start)
    for _ in range(_ROUNDS):
        assert model.own_rates is not None
        own, information = model.own_wear(best.parameters)
        trust = best.parameters[WEAR_VARIANCE] * information
        likeliest = best.parameters[RATE] * np.exp(np.clip(own * trust / (1 + trust), -5, 5))
        step = np.clip(np.log(likeliest / model.own_rates), -0.7, 0.7)
        model = alike.about(model.own_rates * np.exp(step))
        moved = np.abs(step).max()  # until that is small, the maximum need not be exact
        best = likelihood.maximise(model, best.parameters, [*free, WEAR_VARIANCE], 1e-4 + moved)
        if not best.parameters[WEAR_VARIANCE] > 0 or moved < 1e-3:
            break
    if not (best.parameters[WEAR_VARIANCE] > 0 and best.deviance < pooled.deviance):
        model, best = level, pooled

    assert model.own_rates is not None
    own, information = model.own_wear(best.parameters)
    rates = model.own_rates * (1 + own - np.log(model.own_rates / best.parameters[RATE]))
    errors = model.own_rates / np.sqrt(information)
    return RandomWear(
        model, best, pooled.deviance - best.deviance, rates, errors, own, model.own_rates
    )
