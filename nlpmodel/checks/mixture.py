"""Probabilities averaged over the machine's unknown wear factor w = factor * exp(spread * Z).

Given Z, the condition and the output are normal, with moments that are smooth in Z. So the
moments are integrated on an even grid of Z and interpolated. A probability need not be smooth:
with little noise it is nearly a step, where the mean crosses the floor. It is integrated on panels
that close in on that place.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from nlpmodel.scenario.scenario import WearFactor
from nlpmodel.values import Array, Indices, normal, roots

REACH = 7.0
"""Z is cut off at plus and minus this value. One machine in 4e11 lies beyond."""
_legendre = cache(np.polynomial.legendre.leggauss)
_STENCIL = np.arange(8)
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL - 3.5))
_AROUND_A_STEP = np.array([-7, -3.5, -1.5, 0, 1.5, 3.5, 7])
"""Panel edges around the Z where the mean meets the floor, in widths of the probability's step."""


def grid(wear: WearFactor | None) -> tuple[Array, Array]:
    """Return an even grid of Z and weights for E[f(Z)]: the trapezoid rule, for a smooth f."""
    if wear is None:
        return np.zeros(1), np.ones(1)
    z = np.linspace(-REACH, REACH, 1 + 2 * math.ceil(REACH * max(4, 10 * wear.spread)))
    return z, normal.densities(z) / normal.densities(z).sum()


def factors(wear: WearFactor | None, z: Array) -> Array:
    return np.ones_like(z) if wear is None else wear.factor * np.exp(wear.spread * z)


def _stencils(size: int, z: Array) -> tuple[Indices, Array]:
    """Return each Z's eight nearest nodes on a grid of ``size``, and their Lagrange weights."""
    place = (z + REACH) * ((size - 1) / (2 * REACH))
    first = np.clip(np.floor(place).astype(int) - 3, 0, size - len(_STENCIL))
    powers = np.vander((place - first - 3.5).ravel(), len(_STENCIL))
    return first[..., None] + _STENCIL, (powers @ _LAGRANGE).reshape(*z.shape, len(_STENCIL))


def interpolation(wear: WearFactor | None, z: Array) -> Array:
    """Return the matrix that takes a row of values on the grid to their values at ``z``."""
    if wear is None:
        return np.ones((1, 1))
    matrix = np.zeros((len(grid(wear)[0]), len(z)))
    nodes, weights = _stencils(len(matrix), z)
    matrix[nodes, np.arange(len(z))[:, None]] = weights
    return matrix


def interpolated(values: Array, z: Array) -> Array:
    """Interpolate ``values``, whose first axis is the grid, at each ``z``."""
    nodes, weights = _stencils(len(values), z)
    near = np.moveaxis(values[nodes], 1, -1)
    weights = weights.reshape(len(z), *[1] * (values.ndim - 1), len(_STENCIL))
    return _weighted_sum(weights, near, _explodes(values))


def _explodes(values: Array) -> bool:
    """Return whether the values at the highest Z dwarf those at Z = 0, as a runaway's can."""
    fastest, median = (np.abs(values[k]).max(initial=0) for k in (-1, len(values) // 2))
    return bool(fastest > 1e3 * median)


def _weighted_sum(weights: Array, near: Array, explodes: bool) -> Array:
    """Interpolate along the last axis, in logarithms where values outgrow a polynomial."""
    direct: Array = np.einsum("...k,...k->...", weights, near)
    if not explodes:
        return direct
    same_sign = (near * np.sign(near[..., :1]) > 0).all(axis=-1)
    steep = same_sign & (np.abs(near[..., -1]) > 10 * np.abs(near[..., 0]))
    logs = np.einsum("...k,...k->...", weights, np.log(np.abs(near) + 1e-300))
    return np.where(steep, np.sign(near[..., 0]) * np.exp(logs * steep), direct)


def gauss(edges: Array, points: int) -> tuple[Array, Array]:
    """Return the nodes and weights of a composite Gauss-Legendre rule, for each row of edges."""
    nodes, weights = _legendre(points)
    half, shape = np.diff(edges)[..., None] / 2, (*edges.shape[:-1], -1)
    nodes = edges[..., :-1, None] + half * (nodes + 1)
    return nodes.reshape(shape), (half * weights).reshape(shape)


def scores(mean: Array, variance: Array, floor: float | Array, slack: float = 0.0) -> Array:
    """Return (mean - floor) / standard deviation, which is +inf or -inf where the variance is 0."""
    deviation = np.sqrt(np.maximum(variance, 0))
    certain = np.where(mean >= floor - slack * np.abs(floor), np.inf, -np.inf)
    score: Array = np.divide(mean - floor, deviation, out=certain, where=deviation > 0)
    return score


@dataclass(frozen=True, eq=False)
class Mixture:
    """A quantity's distribution at several instants: a mixture of normals over the wear factor."""

    mean: Array  # node of the grid, instant
    variance: Array

    @cached_property
    def _exploding(self) -> bool:
        return _explodes(self.mean)

    def __getitem__(self, instants: Indices) -> "Mixture":
        return Mixture(self.mean[:, instants], self.variance[:, instants])

    def shortfall(self, floor: float | Array) -> Array:
        """Return Pr{value < floor} at each instant."""
        floors = np.broadcast_to(floor, self.mean.shape[1:])
        chances = np.zeros(len(floors))
        risky = np.flatnonzero(~(scores(self.mean, self.variance, floors).min(axis=0) > 8.5))
        for batch in np.array_split(risky, len(risky) // 2_000 + 1) if risky.size else ():
            chances[batch] = self[batch].integrated(floors[batch])
        return chances

    def level(self, probability: float) -> Array:
        """Return the highest floor that holds with this probability, at each instant."""
        deviation, score = np.sqrt(np.maximum(self.variance, 0)), normal.quantile(probability)
        # The level lies among these machines. Those further out would make the bracket useless.
        reach = max(abs(score), 1) + 1.5 if self._exploding else REACH
        central = np.abs(np.linspace(-REACH, REACH, len(self.mean))) <= reach
        low = (self.mean - 9 * deviation)[central].min(axis=0)
        high = (self.mean + 9 * deviation)[central].max(axis=0)
        # The first guess treats the mixture as one normal, with a mean that is linear in Z.
        centre, noise = self._moments_at(np.zeros((len(low), 1)))
        sides = self._moments_at(np.tile([-0.5, 0.5], (len(low), 1)))[0]
        size = np.sqrt(noise[:, 0] + np.diff(sides)[:, 0] ** 2)
        guess = centre[:, 0] - score * size

        def excess(floors: Array) -> Array:
            return np.array([-normal.score_of(p) - score for p in self.shortfall(floors).tolist()])

        guesses = np.clip(guess, low, high), np.clip(guess + 0.05 * size, low, high)
        return roots.bracketed(excess, low, high, guesses, 1e-9 * size + 1e-15 * np.abs(guess))

    def kept_with(self, probability: float) -> Array:
        """Return ``level``, or the normal quantile where there is only one wear factor."""
        if len(self.mean) > 1 and np.isfinite(self.mean).all():
            return self.level(probability)
        deviation = np.sqrt(np.maximum(self.variance[0], 0))
        return np.asarray(self.mean[0] - normal.quantile(probability) * deviation)

    def _moments_at(self, z: Array) -> tuple[Array, Array]:
        """Return the mean and the variance at ``z``, which has a row for each instant."""
        nodes, weights = _stencils(len(self.mean), z)
        places = nodes * len(z) + np.arange(len(z))[:, None, None]
        mean, variance = (
            _weighted_sum(weights, values.ravel()[places], self._exploding)
            for values in (self.mean, self.variance)
        )
        return mean, np.maximum(variance, 0)

    def integrated(self, floors: Array) -> Array:
        """Integrate Pr{value < floor} over Z, on panels refined where the mean meets the floor."""
        crosses = np.diff(self.mean >= floors, axis=0)
        first, last = crosses.argmax(axis=0), len(crosses) - 1 - crosses[::-1].argmax(axis=0)
        cells = [first, last] if (crosses.sum(axis=0) > 1).any() else [first]
        edges = [np.tile(np.linspace(-REACH, REACH, 9), (len(floors), 1))]
        edges += [self._edges_at_crossing(cell, floors) for cell in cells]
        z, weights = gauss(np.sort(np.hstack(edges)), 8)
        weights = weights * normal.densities(z)
        below = normal.cdfs(-scores(*self._moments_at(z), floors[:, None], 1e-13))
        return np.asarray((weights * below).sum(axis=1) / weights.sum(axis=1))

    def _edges_at_crossing(self, cell: Indices, floors: Array) -> Array:
        """Return panel edges around the Z, in each grid cell, where the mean meets the floor."""
        spacing, instants = 2 * REACH / (len(self.mean) - 1), np.arange(len(floors))
        left, above = -REACH + spacing * cell, self.mean[cell, instants] - floors
        drop = self.mean[cell, instants] - self.mean[cell + 1, instants]

        def room(z: Array) -> Array:
            return np.asarray(np.sign(drop) * (self._moments_at(z[:, None])[0][:, 0] - floors))

        def width_at(variance: Array) -> Array:
            """Return the distance in Z in which the mean moves by a deviation, at most 1."""
            blur = np.sqrt(np.maximum(variance, 0)) * spacing
            return np.asarray(blur / np.maximum(np.abs(drop) + 1e-300, blur))

        crosses = (above >= 0) != (self.mean[cell + 1, instants] >= floors)
        z = left + spacing * np.divide(above, drop, out=np.zeros(len(drop)), where=crosses)
        width = width_at(np.minimum(*(self.variance[cell + side, instants] for side in (0, 1))))
        if self._exploding or (crosses & (width < spacing / 2)).any():  # z must be more exact
            right = left + spacing * crosses
            z = roots.bracketed(room, left, right, (left, right), 1e-12 + 1e-3 * width)
            width = width_at(self._moments_at(z[:, None])[1][:, 0])
        edges: Array = z[:, None] + width[:, None] * _AROUND_A_STEP
        return edges.clip(-REACH, REACH)


def below(mean: Array, variance: Array, floor: float) -> Array:
    """Return Pr{value < floor} at each instant, for a grid of wear factors or for just one."""
    if len(mean) > 1 and np.isfinite(mean).all():
        return Mixture(mean, variance).shortfall(floor)
    return normal.cdfs(-scores(mean, variance, floor, 1e-13).min(axis=0))
