"""Maximum-likelihood estimates for one given wear law, and their 95% intervals.

Fisher scoring runs from three starts with all machines alike. A random effect on the machines' wear
is then added, if it raises the likelihood.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlpmodel.fitting import likelihood, random_wear
from nlpmodel.fitting.kalman import Filter
from nlpmodel.fitting.likelihood import Point
from nlpmodel.fitting.parameters import SHAPE, Parameter, vector
from nlpmodel.fitting.random_wear import RandomWear
from nlpmodel.values import Array

Ranges = dict[Parameter, tuple[float, float]]
_OF_OVERHAUL = (Parameter.OFFSET, Parameter.GAIN, Parameter.OVERHAUL_VARIANCE)


class Maximum(NamedTuple):
    """A maximum-likelihood estimate (``mle``): the filter, its best point, and what was free."""

    model: Filter
    best: Point
    free: list[Parameter]
    wear: RandomWear | None

    @property
    def shape(self) -> list[Parameter]:
        """The free parameters that set the shape of the wear curve."""
        return [k for k in self.free if k in SHAPE]

    @property
    def free_outside_shape(self) -> list[Parameter]:
        return [k for k in self.free if k not in SHAPE]

    @property
    def level(self) -> float:
        """The level that the wear tends to or runs away from, in the log's units."""
        return self.model.curve.level(self.best.parameters) * self.model.condition_scale

    @property
    def errors(self) -> Array:
        """The standard errors. Those of parameters outside the shape take the shape as known."""
        model, best = self.model, self.best
        variances = np.diag(likelihood.covariance(model, best, self.free_outside_shape)).copy()
        if shape := self.shape:
            variances[shape] = np.diag(likelihood.covariance(model, best, self.free))[shape]
        return np.sqrt(variances)


def free_in(model: Filter) -> list[Parameter]:
    """Return the parameters to estimate. The offset needs one overhaul, the gain two, and so on."""
    of_overhaul = _OF_OVERHAUL[: len(model.overhauled)]
    return sorted([Parameter.RATE, Parameter.DIFFUSION, Parameter.READING_VARIANCE, *of_overhaul])


def find(model: Filter, shape: Sequence[Parameter] = (), curvature: float = 1.0) -> Maximum:
    """Return the maximum likelihood, with the ``shape`` parameters free beside the usual ones."""
    free = [*free_in(model), *shape]
    runs = [likelihood.maximise(model, start, free) for start in _starts(model, free, curvature)]
    return _with_random_wear(model, min(runs, key=lambda point: point.deviance), free)


def _with_random_wear(model: Filter, best: Point, free: list[Parameter]) -> Maximum:
    wear = random_wear.fit(model, best, free) if math.isfinite(best.deviance) else None
    if wear and wear.deviance_drop:
        return Maximum(wear.model, wear.best, [*free, Parameter.WEAR_VARIANCE], wear)
    return Maximum(model, best, free, wear)


def intervals(mle: Maximum) -> Ranges:
    """Return 95% intervals. Those of parameters outside the shape take the shape as known."""
    model, best, _, wear = mle
    free, count = mle.free_outside_shape, len(best.errors)
    of_shape = dict.fromkeys(mle.shape, (count, len(mle.free)))
    shape = likelihood.intervals(model, best, mle.free, of_shape)
    # The overhaul's numbers rest on the overhauls alone, however many readings there are; the
    # spread on the machines, and so does the rate once they differ.
    readings = count, len(free)
    of_overhaul = len(model.overhauled), 1 + (Parameter.GAIN in free)
    samples = {k: of_overhaul if k in _OF_OVERHAUL else readings for k in free}
    if Parameter.RUN_VARIANCE in free:
        samples[Parameter.RUN_VARIANCE] = int(model.run[-1]) + 1, int(model.machine[-1]) + 1
    if wear is None:
        return likelihood.intervals(model, best, free, samples) | shape
    machines = len(wear.rates), 1
    of_wear = {
        Parameter.RATE: machines if wear.significant else readings,
        Parameter.WEAR_VARIANCE: machines,
    }
    rest = {k: sample for k, sample in samples.items() if k not in of_wear}
    mixed = likelihood.intervals(
        wear.model, best, sorted({*free, Parameter.WEAR_VARIANCE}), of_wear
    )
    return likelihood.intervals(model, best, free, rest) | mixed | shape


def _starts(model: Filter, free: list[Parameter], curvature: float) -> list[Array]:
    """Return starts that split the scatter differently between volatility and reading noise.

    The likelihood can have a local maximum near either extreme.
    """
    calm = model.calm | (not model.gaps[model.calm].any())
    falls = (model.before - model.after)[calm]
    curve = model.curve
    exposure = (curvature * (model.before - curve.pivot) - curve.reach) * model.gaps
    exposure = exposure[calm] * (-1 if curve.runs_away else 1)
    rate = float(falls @ np.sign(exposure) / (np.abs(exposure).sum() or 1))
    scatter = float(np.mean((falls - rate * exposure) ** 2)) + 1e-14
    restored = model.after[model.overhauled].mean() if Parameter.OFFSET in free else 0.0
    spread = scatter * (Parameter.OVERHAUL_VARIANCE in free)
    starts = []
    for share, gain in ((0.5, 0.5 * (Parameter.GAIN in free)), (0.99, 0), (0.001, 0)):
        start = {
            Parameter.RATE: rate,
            Parameter.DIFFUSION: share * scatter,
            Parameter.GAIN: gain,
            Parameter.OFFSET: (1 - gain) * restored,
            Parameter.OVERHAUL_VARIANCE: spread,
            Parameter.READING_VARIANCE: (1 - share) * scatter / 2,
            Parameter.CURVATURE: curvature,
        }
        starts.append(vector(dict.fromkeys(SHAPE, 1.0) | start))
    return starts


def with_free(mle: Maximum, k: Parameter) -> Maximum:
    """Return the maximum with one more parameter free, searching from ``mle``."""
    alike, start = mle.model.linearised_at(None), mle.best.parameters.copy()
    free = [*(j for j in mle.free if j != Parameter.WEAR_VARIANCE), k]
    start[Parameter.WEAR_VARIANCE] = 0
    return _with_random_wear(alike, likelihood.maximise(alike, start, free), free)


def on_all(model: Filter, part: Maximum) -> Maximum:
    """Return the maximum for all readings, searching from ``part``, the maximum for a sample."""
    start, settled = part.best.parameters, 1e-6 * len(model.gaps)
    if part.wear is None:
        return Maximum(
            model, likelihood.maximise(model, start, part.free, settled), part.free, None
        )
    wear = random_wear.from_a_sample(model, start, part.free, part.wear.deviance_drop, settled)
    return Maximum(wear.model if wear.deviance_drop else model, wear.best, part.free, wear)


def narrowed(ranges: Ranges, part: Maximum, whole: Maximum) -> Ranges:
    """Return intervals for all readings, from the ``ranges`` of the sample that gave ``part``.

    A parameter that is much better known now, and clear of its bound, gets Wald's interval. The
    others keep the sample's widths.
    """
    errors, sample_errors, best, shrunk = whole.errors, part.errors, whole.best.parameters, {}
    for k, ends in ranges.items():
        reach = np.array(ends) - part.best.parameters[k]
        if 0 < errors[k] < 0.7 * sample_errors[k] and best[k] - k.lower > 4 * errors[k]:
            reach = 1.96 * errors[k] * np.array([-1, 1])
        low, high = np.maximum(best[k] + reach, k.lower).tolist()
        shrunk[k] = low, high
    return shrunk
