"""Averages over the machine's wear factor w = factor * exp(spread * Z).

Given Z, the condition and the output are normal, with moments that are smooth in Z. So the
moments are integrated on an even grid of Z and interpolated. A probability need not be smooth:
with little noise it is nearly a step, where the mean passes the floor. It is integrated on panels
that close in on that place.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlpmodel.scenario.scenario import WearFactor
from nlpmodel.values import Array, Indices, normal, roots

REACH = 7.0
"""Of Z. One machine in 4e11 lies beyond."""
_STENCIL = np.arange(8)
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL - 3.5))
_AROUND_A_STEP = np.array([-7, -3.5, -1.5, 0, 1.5, 3.5, 7])


def grid(wear: WearFactor | None) -> tuple[Array, Array]:
    """Values of Z with their weights. The trapezoid rule is exact to round-off under a Gaussian."""
    if wear is None:
        return np.zeros(1), np.ones(1)
    z = np.linspace(-REACH, REACH, 1 + 2 * math.ceil(REACH * max(4, 10 * wear.spread)))
    return z, normal.densities(z) / normal.densities(z).sum()


def factors(wear: WearFactor | None, z: Array) -> Array:
    return np.ones_like(z) if wear is None else wear.factor * np.exp(wear.spread * z)


def stencils(size: int, z: Array) -> tuple[Indices, Array]:
    """For each Z, the eight nearest of a grid's ``size`` nodes, and their weights."""
    place = (z + REACH) * ((size - 1) / (2 * REACH))
    first = np.clip(np.floor(place).astype(int) - 3, 0, size - len(_STENCIL))
    powers = np.vander((place - first - 3.5).ravel(), len(_STENCIL))
    return first[..., None] + _STENCIL, (powers @ _LAGRANGE).reshape(*z.shape, len(_STENCIL))


def interpolation(wear: WearFactor | None, z: Array) -> Array:
    """The matrix that takes a row of values on the grid to their values at ``z``."""
    if wear is None:
        return np.ones((1, 1))
    matrix = np.zeros((len(grid(wear)[0]), len(z)))
    nodes, weights = stencils(len(matrix), z)
    matrix[nodes, np.arange(len(z))[:, None]] = weights
    return matrix


def interpolated(values: Array, z: Array) -> Array:
    """``values`` has the grid as its first axis; the result has ``z`` there."""
    nodes, weights = stencils(len(values), z)
    near = np.moveaxis(values[nodes], 1, -1)
    return _between(
        weights.reshape(len(z), *[1] * (values.ndim - 1), len(_STENCIL)), near, _explodes(values)
    )


def _explodes(values: Array) -> bool:
    """Whether the fastest wearers' are far larger than the median's, as a runaway's may be."""
    return bool(
        np.abs(values[-1]).max(initial=0) > 1e3 * np.abs(values[len(values) // 2]).max(initial=0)
    )


def _between(weights: Array, near: Array, explodes: bool) -> Array:
    """Over the last axis. Values that grow too fast for a polynomial have smooth logarithms."""
    found: Array = np.einsum("...k,...k->...", weights, near)
    if not explodes:
        return found
    steep = (near * np.sign(near[..., :1]) > 0).all(axis=-1) & (
        np.abs(near[..., -1]) > 10 * np.abs(near[..., 0])
    )
    logs = np.einsum("...k,...k->...", weights, np.log(np.abs(near) + 1e-300))
    return np.where(steep, np.sign(near[..., 0]) * np.exp(logs * steep), found)


def gauss(edges: Array, points: int) -> tuple[Array, Array]:
    """Nodes and weights, a row of them for each panel between two of the last axis's edges."""
    nodes, weights = _RULES[points]
    half = np.diff(edges)[..., None] / 2
    return edges[..., :-1, None] + half * (nodes + 1), half * weights


_RULES = {points: np.polynomial.legendre.leggauss(points) for points in (6, 8)}


def scores(mean: Array, variance: Array, floor: float | Array, slack: float = 0.0) -> Array:
    """Standard deviations above the floor: plus or minus infinity where there is no noise."""
    deviation = np.sqrt(np.maximum(variance, 0))
    certain = np.where(mean >= floor - slack * np.abs(floor), np.inf, -np.inf)
    score: Array = np.divide(mean - floor, deviation, out=certain, where=deviation > 0)
    return score


@dataclass(frozen=True, eq=False)
class Mixture:
    """One quantity at several instants, over all machines."""

    mean: Array  # node of the grid, instant
    variance: Array

    @classmethod
    def of(cls, mean: Array, variance: Array) -> "Mixture":
        """From arrays whose later axes all count instants."""
        return cls(mean.reshape(len(mean), -1), variance.reshape(len(mean), -1))

    @cached_property
    def _exploding(self) -> bool:
        return _explodes(self.mean)

    def __getitem__(self, instants: Indices) -> "Mixture":
        return Mixture(self.mean[:, instants], self.variance[:, instants])

    def shortfall(self, floor: float | Array) -> Array:
        """Pr{value < floor} at each instant."""
        floors = np.broadcast_to(floor, self.mean.shape[1:])
        found = np.zeros(len(floors))
        risky = np.flatnonzero(~(scores(self.mean, self.variance, floors).min(axis=0) > 8.5))
        for some in np.array_split(risky, len(risky) // 2_000 + 1) if risky.size else ():
            found[some] = self[some].integrated(floors[some])
        return found

    def level(self, probability: float) -> Array:
        """At each instant, the highest floor that holds with this probability."""
        deviation, score = np.sqrt(np.maximum(self.variance, 0)), normal.quantile(probability)
        # The level lies among these machines. Those further out would make the bracket useless.
        some = (
            np.abs(np.linspace(-REACH, REACH, len(self.mean))) <= max(abs(score), 1) + 1.5
            if self._exploding
            else slice(None)
        )
        low = (self.mean - 9 * deviation)[some].min(axis=0)
        high = (self.mean + 9 * deviation)[some].max(axis=0)
        centre, noise = self._at(np.zeros((len(low), 1)))
        sides = self._at(np.tile([-0.5, 0.5], (len(low), 1)))[0]
        size = np.sqrt(noise[:, 0] + np.diff(sides)[:, 0] ** 2)
        guess = centre[:, 0] - score * size

        def excess(floors: Array) -> Array:
            return np.array([-normal.score_of(p) - score for p in self.shortfall(floors).tolist()])

        guesses = np.clip(guess, low, high), np.clip(guess + 0.05 * size, low, high)
        return roots.of_falling(excess, low, high, guesses, 1e-9 * size + 1e-15 * np.abs(guess))

    def kept_with(self, probability: float) -> Array:
        """``level``, for one machine too."""
        if len(self.mean) > 1 and np.isfinite(self.mean).all():
            return self.level(probability)
        deviation = np.sqrt(np.maximum(self.variance[0], 0))
        return np.asarray(self.mean[0] - normal.quantile(probability) * deviation)

    def _at(self, z: Array) -> tuple[Array, Array]:
        """The mean and the variance for a row of Z at each instant."""
        nodes, weights = stencils(len(self.mean), z)
        places = nodes * len(z) + np.arange(len(z))[:, None, None]
        mean, variance = (
            _between(weights, values.ravel()[places], self._exploding)
            for values in (self.mean, self.variance)
        )
        return mean, np.maximum(variance, 0)

    def integrated(self, floors: Array) -> Array:
        """``shortfall``, for instants that are at risk."""
        passes = np.diff(self.mean >= floors, axis=0)
        first, last = passes.argmax(axis=0), len(passes) - 1 - passes[::-1].argmax(axis=0)
        cells = [first, last] if (passes.sum(axis=0) > 1).any() else [first]
        edges = [np.tile(np.linspace(-REACH, REACH, 9), (len(floors), 1))]
        edges += [self._around(cell, floors) for cell in cells]
        z, weights = (part.reshape(len(floors), -1) for part in gauss(np.sort(np.hstack(edges)), 8))
        weights = weights * normal.densities(z)
        below = normal.cdfs(-scores(*self._at(z), floors[:, None], 1e-13))
        return np.asarray((weights * below).sum(axis=1) / weights.sum(axis=1))

    def _around(self, cell: Indices, floors: Array) -> Array:
        """Panel edges about the Z in each cell at which the mean passes the floor."""
        spacing, instants = 2 * REACH / (len(self.mean) - 1), np.arange(len(floors))
        left, above = -REACH + spacing * cell, self.mean[cell, instants] - floors
        drop = self.mean[cell, instants] - self.mean[cell + 1, instants]

        def room(z: Array) -> Array:
            return np.asarray(np.sign(drop) * (self._at(z[:, None])[0][:, 0] - floors))

        def width_at(variance: Array) -> Array:
            blur = np.sqrt(np.maximum(variance, 0)) * spacing
            return np.asarray(blur / np.maximum(np.abs(drop) + 1e-300, blur))

        passes = (above >= 0) != (self.mean[cell + 1, instants] >= floors)
        z = left + spacing * np.divide(above, drop, out=np.zeros(len(drop)), where=passes)
        width = width_at(np.minimum(*(self.variance[cell + side, instants] for side in (0, 1))))
        if self._exploding or (passes & (width < spacing / 2)).any():  # too sharp for that chord
            right = left + spacing * passes
            z = roots.of_falling(room, left, right, (left, right), 1e-12 + 1e-3 * width)
            width = width_at(self._at(z[:, None])[1][:, 0])
        edges: Array = z[:, None] + width[:, None] * _AROUND_A_STEP
        return edges.clip(-REACH, REACH)


def below(mean: Array, variance: Array, floor: float) -> Array:
    """Pr{value < floor} at each instant, for the machines of a grid or for just one."""
    if len(mean) > 1 and np.isfinite(mean).all():
        return Mixture(mean, variance).shortfall(floor)
    return normal.cdfs(-scores(mean, variance, floor, 1e-13).min(axis=0))
