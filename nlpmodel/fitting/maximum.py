"""The likeliest numbers at a given worn level, and their intervals."""

import math
from typing import NamedTuple

import numpy as np

from nlpmodel.fitting import likelihood, random_wear
from nlpmodel.fitting.kalman import (
    DIFFUSION,
    GAIN,
    OFFSET,
    OVERHAUL_VARIANCE,
    RATE,
    READING_VARIANCE,
    WEAR_VARIANCE,
    Filter,
)
from nlpmodel.fitting.likelihood import Point
from nlpmodel.fitting.random_wear import RandomWear
from nlpmodel.values import Array, History

Ranges = dict[int, tuple[float, float]]
_DENSE = 10_000
"""Of more readings than this for one machine, only so many are searched."""


class Maximum(NamedTuple):
    model: Filter
    best: Point
    free: list[int]
    wear: RandomWear | None

    @property
    def errors(self) -> Array:
        """Standard errors."""
        return np.sqrt(np.diag(likelihood.covariance(self.model, self.best, self.free)))


def free_in(model: Filter) -> list[int]:
    """Each overhaul that has readings on both sides can fix one more of its numbers."""
    of_overhaul = (OFFSET, GAIN, OVERHAUL_VARIANCE)[: len(model.overhauled)]
    return sorted([RATE, DIFFUSION, READING_VARIANCE, *of_overhaul])


def find(model: Filter, *, differing: bool = True) -> Maximum:
    """Unless ``differing``, the machines are taken to be alike."""
    free = free_in(model)
    runs = [likelihood.maximise(model, start, free) for start in _starts(model, free)]
    best = min(runs, key=lambda point: point.deviance)
    wear = (
        random_wear.fit(model, best, free) if differing and math.isfinite(best.deviance) else None
    )
    if wear and wear.gain:
        return Maximum(wear.model, wear.best, [*free, WEAR_VARIANCE], wear)
    return Maximum(model, best, free, wear)


def intervals(found: Maximum) -> Ranges:
    model, best, free, wear = found
    # The overhaul's numbers rest on the overhauls alone, however many readings there are; the
    # spread on the machines, and so does the rate once they differ.
    readings, of_overhaul = (len(best.errors), len(free)), (len(model.overhauled), 2)
    samples = {k: of_overhaul if k in (GAIN, OFFSET, OVERHAUL_VARIANCE) else readings for k in free}
    if wear is None:
        return likelihood.intervals(model, best, free, samples)
    machines = len(wear.rates), 1
    of_wear = {RATE: machines if wear.clear else readings, WEAR_VARIANCE: machines}
    rest = {k: sample for k, sample in samples.items() if k not in of_wear}
    mixed = likelihood.intervals(wear.model, best, sorted({*free, WEAR_VARIANCE}), of_wear)
    return likelihood.intervals(model, best, free, rest) | mixed


def _starts(model: Filter, free: list[int]) -> list[Array]:
    """The scatter may be mostly volatility or mostly reading noise, and each can be a maximum."""
    calm = model.calm | (not model.gaps[model.calm].any())
    falls = (model.before - model.after)[calm]
    exposure = ((model.before - model.level) * model.gaps)[calm]
    rate = float(falls @ np.sign(exposure) / (np.abs(exposure).sum() or 1))
    scatter = float(np.mean((falls - rate * exposure) ** 2)) + 1e-14
    restored = model.after[model.overhauled].mean() if OFFSET in free else 0.0
    spread = scatter * (OVERHAUL_VARIANCE in free)
    starts = []
    for share, gain in ((0.5, 0.5 * (GAIN in free)), (0.99, 0), (0.001, 0)):
        overhaul = gain, (1 - gain) * restored, spread
        starts.append(np.array([rate, share * scatter, *overhaul, (1 - share) * scatter / 2, 0]))
    return starts


def thinned(machine: History) -> History:
    """With evenly spaced readings, and all that mark a change."""
    if (stride := math.ceil(len(read := machine.read) / _DENSE)) < 2:
        return machine
    marks = machine.overhauls | np.isin(machine.times, machine.steps)
    marks |= np.diff(machine.rates, prepend=0) != 0
    beside = np.searchsorted(read, np.flatnonzero(marks))
    marks[read[::stride]] = True
    marks[read[np.clip([*beside - 1, *beside, -1], -1, len(read) - 1)]] = True
    return machine.with_rows(marks)


def on_all(model: Filter, part: Maximum, ranges: Ranges) -> tuple[Maximum, Ranges]:
    """From the maximum for thinned readings. The intervals shrink as the information grows."""
    scale = part.model.units / model.units
    if part.model.own_rates is not None:
        model = model.about(part.model.own_rates * scale[RATE])
    best = likelihood.maximise(model, part.best.parameters * scale, part.free, settled=0.01)
    whole, found = part._replace(model=model, best=best), {}
    errors, before = whole.errors, part.errors * scale
    for k, ends in ranges.items():
        reach = (np.array(ends) - part.best.parameters[k]) * scale[k]
        if errors[k] < 0.7 * before[k] and best.parameters[k] - likelihood.LOWER[k] > 4 * errors[k]:
            reach = 1.96 * errors[k] * np.array([-1, 1])
        low, high = np.maximum(best.parameters[k] + reach, likelihood.LOWER[k]).tolist()
        found[k] = low, high
    return whole, found
