"""When the condition first crosses its floor, if the machine runs on with no overhaul.

A path that is below the floor at time t crossed it at some earlier time s. That is Fortet's
equation,

    Pr{x(t) < floor} = integral of Pr{x(t) < floor | x(s) = floor} dF(s),

whose probabilities are both normal. It is solved for F on a grid, for each of several wear factors.
All times here are on the clock of wear.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from nlpmodel.model.clock import gauss_in_the_root
from nlpmodel.model.population import given_z
from nlpmodel.model.wear import WearLaw
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array


@dataclass(frozen=True)
class Tuning:
    farthest: float = 30.0
    """The search ends after this many decay times, when nothing is left of today's condition."""
    sure_score: float = 4.5
    """Beyond this normal score (3 in a million), a crossing counts as impossible or certain."""
    steps: int = 80
    """The number of steps in time. Fortet's equation becomes a linear system of this size."""


TUNING = Tuning()
_Z, _SCORES = np.linspace(-4, 4, 17), np.linspace(-4, 4, 33)
"""Crossing times are tabulated at these normal scores of the wear, and of the chance."""
_NODES, _WEIGHTS = gauss_in_the_root(4)


class _Machines(NamedTuple):
    """Machines of several wear factors. The first of each array's three axes is the factor's."""

    law: WearLaw
    effort: float
    floor: float
    mean: Array
    variance: Array

    @classmethod
    def of(cls, scenario: Scenario, effort: float, z: Array) -> "_Machines":
        z, (factor, spread) = z[:, None, None], scenario.wear or (1.0, 0.0)
        law = WearLaw.of(scenario).faster(factor * np.exp(spread * z))
        start = given_z(scenario.origin, z)
        variance = np.maximum(start.condition_variance, 0) + 0 * z
        return cls(law, effort, scenario.requirements.min_condition, start.condition_mean, variance)

    @property
    def decay_time(self) -> Array:
        return np.asarray(1 / np.abs(self.law.decay_rate(self.effort)))

    def later(self, times: Array) -> tuple[Array, Array]:
        """Return the condition's mean and standard deviation at these times."""
        persistence, noise = self.law.on_the_clock(self.effort, times)
        return persistence * self.mean, np.sqrt(persistence**2 * self.variance + noise + 1e-300)

    def score(self, times: Array) -> Array:
        """Return the normal score of the chance of being below the floor at these times."""
        mean, deviation = self.later(times)
        return np.asarray(((self.floor - mean) / deviation).clip(-40, 40))

    def from_exactly(self, level: Array | float) -> "_Machines":
        return self._replace(mean=np.asarray(level), variance=0 * self.variance)


def clocks(scenario: Scenario, effort: float, chances: Sequence[float]) -> Array:
    """Return the quantiles of the first-passage time at ``chances``; infinite if never reached."""
    machines = _Machines.of(scenario, effort, _Z if scenario.wear else np.zeros(1))
    times = _time_grid(machines)
    scores = ndtri(_crossing_cdf(machines, times)).clip(-8, 8)
    wanted = _SCORES if scenario.wear else ndtri(chances)
    decays = times[:, :, 0] / machines.decay_time[:, 0]
    table = np.array(
        [np.interp(wanted, *curve, 0.0, np.inf) for curve in zip(scores, decays, strict=True)]
    )
    if not scenario.wear:
        return np.asarray(table[0] * machines.decay_time.item())
    # Over all wear factors, the quantiles are those of a quasi-random sample from the table.
    z, noise = _lattice()
    samples = _interpolate(table, z, noise) * _Machines.of(scenario, effort, z).decay_time.ravel()
    return np.asarray(np.quantile(samples, chances, method="closest_observation"))


def levels(scenario: Scenario, effort: float, times: Array, chances: Sequence[float]) -> Array:
    """Return the condition's quantiles, with a row for each chance and a column for each time."""
    z, noise = _lattice(610, 377)
    mean, deviation = _Machines.of(scenario, effort, z * bool(scenario.wear)).later(times[:, None])
    samples = mean + deviation * noise[:, None, None]
    return np.asarray(np.quantile(samples[..., 0], chances, axis=0))


def _time_grid(machines: _Machines) -> Array:
    """Return times from when a crossing is possible until it is sure, crowded toward the start."""
    steps, sure = TUNING.steps, TUNING.sure_score
    times = np.append(0, np.geomspace(1e-12, TUNING.farthest, steps))[:, None] * machines.decay_time
    for _ in range(3):  # each pass narrows the range to where the last grid saw it change
        peaks = np.maximum.accumulate(machines.score(times), axis=1)
        first = (peaks < -sure).sum(axis=1, keepdims=True) - 1
        last = (peaks < sure).sum(axis=1, keepdims=True)
        ends = first.clip(0, steps - 1), last.clip(1, steps)
        early, late = (np.take_along_axis(times, end, 1) for end in ends)
        times = early + (late - early) * np.linspace(0, 1, steps + 1)[:, None] ** 3
    return np.asarray(times)


def _crossing_cdf(machines: _Machines, times: Array) -> Array:
    """Solve Fortet's equation for F at each time, taking its density as constant in each step."""
    at_first, below = ndtr(machines.score(times[:, :1])), ndtr(machines.score(times[:, 1:]))
    if at_first.max() > 1e-5:  # those that are below it today have crossed, wherever they go
        depths = ndtri((at_first * (np.arange(16) + 0.5) / 16).clip(1e-300, 1 - 1e-16))
        already = machines.from_exactly(machines.mean + np.sqrt(machines.variance) * depths)
        below = below - at_first * ndtr(already.score(times[:, 1:])).mean(axis=2, keepdims=True)
    on_the_floor, steps = machines.from_exactly(machines.floor), np.diff(times, axis=1)
    since = times[:, 1:] - (times[:, 1:] - steps / 2).transpose(0, 2, 1)
    kernel = np.tril(ndtr(on_the_floor.score(since.clip(min=0))), -1)
    diagonal = ndtr(on_the_floor.score(steps * _NODES)) @ _WEIGHTS
    kernel += np.eye(TUNING.steps) * diagonal.clip(min=1e-9)[..., None]
    gains = np.concatenate([at_first, np.linalg.solve(kernel, below)], axis=1)[..., 0]
    return np.asarray(np.maximum.accumulate(np.cumsum(gains, axis=1), axis=1).clip(0, 1))


def _lattice(count: int = 6765, stride: int = 4181) -> tuple[Array, Array]:
    """Return samples of two independent standard normals, from a Fibonacci lattice."""
    places = np.arange(count)
    return ndtri((places + 0.5) / count), ndtri((places * stride % count + 0.5) / count)


def _interpolate(table: Array, z: Array, scores: Array) -> Array:
    """Interpolate ``table`` bilinearly, on a scale that maps its infinite entries to 1."""
    usual = table[np.isfinite(table) & (table > 0)]
    scale = float(np.median(usual)) if usual.size else 1.0
    squeezed = 1 - scale / (scale + table)
    rows = np.interp(z, _Z, np.arange(len(_Z)))
    columns = np.interp(scores, _SCORES, np.arange(len(_SCORES)))
    (i, u), (j, v) = ((place.astype(int), place % 1) for place in (rows, columns))
    low, high = ((1 - v) * squeezed[row, j] + v * squeezed[row, j + 1] for row in (i, i + 1))
    blend = (1 - u) * low + u * high
    return np.where(blend < 1 - 1e-9, scale * blend / (1 - blend).clip(min=1e-9), math.inf)
