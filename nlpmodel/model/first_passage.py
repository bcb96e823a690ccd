"""When the condition first crosses its floor, if the machine runs on with no overhaul.

A path that is below the floor at time t crossed it at some earlier time s. That is Fortet's
equation,

    Pr{x(t) < floor} = integral of Pr{x(t) < floor | x(s) = floor} dF(s),

whose probabilities are both normal. It is solved for F on a grid, for each of several wear factors.
All times here are on the clock of wear.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from nlpmodel.model.clock import gauss_in_the_root
from nlpmodel.model.population import given_z
from nlpmodel.model.wear import WearLaw
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array

_FARTHEST = 30.0
"""In decay times, by when nothing is left of today's condition."""
_Z, _SCORES, _SURE = np.linspace(-4, 4, 17), np.linspace(-4, 4, 33), 4.5
_STEPS = 80
_NODES, _WEIGHTS = gauss_in_the_root(4)


class _Machines(NamedTuple):
    """The first axis of each array is that of the wear factors, and it has two more."""

    law: WearLaw
    effort: float
    floor: float
    mean: Array
    variance: Array

    @classmethod
    def of(cls, scenario: Scenario, effort: float, z: Array) -> "_Machines":
        z, (factor, spread) = z[:, None, None], scenario.wear or (1.0, 0.0)
        law, start = (
            WearLaw.of(scenario).faster(factor * np.exp(spread * z)),
            given_z(scenario.origin, z),
        )
        variance = np.maximum(start.condition_variance, 0) + 0 * z
        return cls(law, effort, scenario.requirements.min_condition, start.condition_mean, variance)

    @property
    def decay_time(self) -> Array:
        return np.asarray(1 / np.abs(self.law.decay_rate(self.effort)))

    def later(self, times: Array) -> tuple[Array, Array]:
        """The mean and the deviation."""
        kept, noise = self.law.on_the_clock(self.effort, times)
        return kept * self.mean, np.sqrt(kept**2 * self.variance + noise + 1e-300)

    def score(self, times: Array) -> Array:
        """Of being below the floor then."""
        mean, deviation = self.later(times)
        return np.asarray(((self.floor - mean) / deviation).clip(-40, 40))

    def from_exactly(self, level: Array | float) -> "_Machines":
        return self._replace(mean=np.asarray(level), variance=0 * self.variance)


def clocks(scenario: Scenario, effort: float, chances: Sequence[float]) -> Array:
    """For a falling scenario: when each chance of having crossed is reached, or infinity."""
    machines = _Machines.of(scenario, effort, _Z if scenario.wear else np.zeros(1))
    times = _window(machines)
    scores = ndtri(_crossed(machines, times)).clip(-8, 8)
    wanted = _SCORES if scenario.wear else ndtri(chances)
    decays = times[:, :, 0] / machines.decay_time[:, 0]
    table = np.array(
        [np.interp(wanted, *own, 0.0, np.inf) for own in zip(scores, decays, strict=True)]
    )
    if not scenario.wear:
        return np.asarray(table[0] * machines.decay_time.item())
    z, noise = _lattice()
    each = _between(table, z, noise) * _Machines.of(scenario, effort, z).decay_time.ravel()
    return np.asarray(np.quantile(each, chances, method="closest_observation"))


def levels(scenario: Scenario, effort: float, times: Array, chances: Sequence[float]) -> Array:
    """For each chance, and each time: the level that the condition is below with that chance."""
    z, noise = _lattice(610, 377)
    mean, deviation = _Machines.of(scenario, effort, z * bool(scenario.wear)).later(times[:, None])
    found = mean + deviation * noise[:, None, None]
    return np.asarray(np.quantile(found[..., 0], chances, axis=0))


def _window(machines: _Machines) -> Array:
    """Times from when a crossing is first possible until it is sure, crowded toward the start."""
    times = np.append(0, np.geomspace(1e-12, _FARTHEST, _STEPS))[:, None] * machines.decay_time
    for _ in range(3):
        scores = machines.score(times)
        first = (np.maximum.accumulate(scores, axis=1) < -_SURE).sum(axis=1, keepdims=True) - 1
        last = (np.maximum.accumulate(scores, axis=1) < _SURE).sum(axis=1, keepdims=True)
        ends = first.clip(0, _STEPS - 1), last.clip(1, _STEPS)
        early, late = (np.take_along_axis(times, end, 1) for end in ends)
        times = early + (late - early) * np.linspace(0, 1, _STEPS + 1)[:, None] ** 3
    return np.asarray(times)


def _crossed(machines: _Machines, times: Array) -> Array:
    """F at each time, with its density taken as even within each step."""
    at_first, below = ndtr(machines.score(times[:, :1])), ndtr(machines.score(times[:, 1:]))
    if at_first.max() > 1e-5:  # those that are below it today have crossed, wherever they go
        depths = ndtri((at_first * (np.arange(16) + 0.5) / 16).clip(1e-300, 1 - 1e-16))
        already = machines.from_exactly(machines.mean + np.sqrt(machines.variance) * depths)
        below = below - at_first * ndtr(already.score(times[:, 1:])).mean(axis=2, keepdims=True)
    on_the_floor, steps = machines.from_exactly(machines.floor), np.diff(times, axis=1)
    since = times[:, 1:] - (times[:, 1:] - steps / 2).transpose(0, 2, 1)
    kernel = np.tril(ndtr(on_the_floor.score(since.clip(min=0))), -1)
    diagonal = ndtr(on_the_floor.score(steps * _NODES)) @ _WEIGHTS
    kernel += np.eye(_STEPS) * diagonal.clip(min=1e-9)[..., None]
    gains = np.concatenate([at_first, np.linalg.solve(kernel, below)], axis=1)[..., 0]
    return np.asarray(np.maximum.accumulate(np.cumsum(gains, axis=1), axis=1).clip(0, 1))


def _lattice(count: int = 6765, stride: int = 4181) -> tuple[Array, Array]:
    """Two independent standard normals, on a lattice of neighbouring Fibonacci numbers."""
    places = np.arange(count)
    return ndtri((places + 0.5) / count), ndtri((places * stride % count + 0.5) / count)


def _between(table: Array, z: Array, scores: Array) -> Array:
    """Bilinear in ``table``, on a scale that brings infinity to 1."""
    usual = table[np.isfinite(table) & (table > 0)]
    scale = float(np.median(usual)) if usual.size else 1.0
    squeezed = 1 - scale / (scale + table)
    places = [
        np.interp(at, grid, np.arange(len(grid))) for at, grid in ((z, _Z), (scores, _SCORES))
    ]
    (i, u), (j, v) = ((own.astype(int), own % 1) for own in places)
    low, high = ((1 - v) * squeezed[row, j] + v * squeezed[row, j + 1] for row in (i, i + 1))
    found = (1 - u) * low + u * high
    return np.where(found < 1 - 1e-9, scale * found / (1 - found).clip(min=1e-9), math.inf)
