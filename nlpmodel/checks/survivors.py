"""Propagate the probability that the condition has never been below the floor, by quadrature.

At each instant the condition is measured in its own standard deviations from its own mean, so it is
a standard normal y. The function that is propagated is

    q(y) = Pr{never below so far | y}

Given y, the value x at the instant before is normal with mean rho y and standard deviation
sigma = sqrt(1 - rho^2), where rho is their correlation. With crossing(x, y) the probability of a
dip below the floor between the two instants (see ``Bridge``), one step is

    q'(y) = integral of density(x; rho y, sigma) q(x) (1 - crossing(x, y)) dx

The quadrature nodes follow that Gaussian kernel, so the noise can be arbitrarily small. q is a
polynomial on each of a few panels, which follow its features from step to step.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.values import Array, Indices, normal

LOWEST, HIGHEST = -8.5, 7.5
"""The panels cover this range of y."""
_POINTS = 6
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_POINTS)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES))
_KERNEL_CUTS = np.array([-6.5, -3.8, -1.8, 0, 1.8, 3.8, 6.5])
_LAYER_CUTS = np.array([3.0, 12.0])
"""An integral is cut at these multiples of sigma, and of the boundary layer's width."""
_WIDEST_PANEL = 2.7


class Bridge(NamedTuple):
    """The path between two instants, which can dip below the floor though both ends are above."""

    crossing: Callable[[Array, Array], Array]
    """This gives the probability of such a dip, from the values at both instants."""
    layer: float
    """That probability dies away within this distance of the floor at the later instant."""
    layer_before: Callable[[Array], Array]
    """This gives the same boundary layer's width at the earlier instant, from the later value."""


@dataclass(frozen=True, eq=False)
class Survivors:
    edges: Array
    """These are the panels' edges. q is 0 below the first, and constant above the last."""
    values: Array  # panel, Gauss point

    @classmethod
    def above(cls, floor: float, share: float = 1.0) -> "Survivors":
        """Return the q that equals ``share`` above the floor and 0 below it."""
        edges = np.array([min(max(floor, LOWEST), HIGHEST - 1), HIGHEST])
        return cls(edges, np.full((1, _POINTS), share if floor < HIGHEST - 1 else 0.0))

    @property
    def share(self) -> float:
        """Return the probability of never having been below the floor, which is E[q(y)]."""
        return float(self._integral(np.zeros(1), 0.0, 1.0, None)[0])

    def __call__(self, y: Array) -> Array:
        return np.where(y >= self.edges[0], self._on_panels(y, y), 0.0)

    def _on_panels(self, inside: Array, y: Array) -> Array:
        """Evaluate q at each column of ``y``, on the panel that holds that entry of ``inside``."""
        panel = self.edges[1:-1].searchsorted(inside)
        left, right = self.edges[panel], self.edges[panel + 1]
        t = np.minimum((y - (left + right) / 2) * (2 / (right - left)), 1)
        first, *others, last = (_TO_COEFFICIENTS @ self.values.T).take(panel, axis=1)
        q: Array = first * t
        for coefficients in others:  # Horner's rule, in place
            q += coefficients
            q *= t
        q += last
        return q

    def carried(
        self, rho: float, sigma: float, floor: float, bridge: Bridge | None = None
    ) -> "Survivors":
        """Return q at the next instant, where the standardised floor is ``floor``."""
        if rho < 1e-9 and bridge is None:
            return Survivors.above(floor, self.share)
        rho = max(rho, 1e-9)
        low = max(floor, (float(self.edges[0]) - 6.5 * sigma) / rho, LOWEST)
        if low > HIGHEST - 1:
            return Survivors.above(low)
        edges = self._next_edges(low, rho, sigma, bridge.layer if bridge and low == floor else 0.0)
        y = (edges[:-1, None] + (edges[1:] - edges[:-1])[:, None] * (_NODES + 1) / 2).ravel()
        values = self._integral(y, rho, sigma, bridge) if sigma > 1e-12 else self(y)
        values = np.maximum(values, 0).reshape(-1, _POINTS)
        empty = int((values.max(axis=1) >= 1e-11 * values.max()).argmax())
        return Survivors(edges[empty:], values[empty:])

    def _next_edges(self, low: float, rho: float, sigma: float, layer: float) -> Array:
        """Keep the edges that the noise has not blurred; add some at the old and new floors."""
        first, *old, _ = self.edges.tolist()
        front = [first + sigma * k for k in (-4.2, -2.1, 0, 2.1, 4.2, 6.5)]
        kept = [low]
        for edge in sorted(edge / rho for edge in old + front):
            gap = edge - kept[-1]
            if gap > max(1.5 * sigma / rho, 0.2 * (edge - low), 1e-11) and edge < HIGHEST - 1:
                kept.append(edge)
        kept += [low + k * layer for k in (2, 6, 14) if 1e-11 < k * layer < 2]
        # Wide panels are split evenly.
        edges, filled = sorted({*(e for e in kept if e < HIGHEST), HIGHEST}), [low]
        for edge in edges[1:]:
            count, start = math.ceil((edge - filled[-1]) / _WIDEST_PANEL), filled[-1]
            filled += [start + (edge - start) * k / count for k in range(1, count)] + [edge]
        return np.array(filled)

    def _integral(self, y: Array, rho: float, sigma: float, bridge: Bridge | None) -> Array:
        """Return q'(y) for each y, with the weights scaled to the kernel's exact mass."""
        centre, low = rho * y, self.edges[0]
        row, middle, half = self._quadrature_panels(y, centre, sigma, bridge)
        x = middle + half * _NODES[:, None]  # Gauss point, panel
        kernel = np.exp(-0.5 / sigma**2 * (x - centre[row]) ** 2)
        integrand = kernel * self._on_panels(middle, x)
        if bridge:
            integrand *= 1 - bridge.crossing(x, y[row])
        total = np.bincount(row, half * (_WEIGHTS @ integrand), len(y))
        mass = np.bincount(row, half * (_WEIGHTS @ kernel), len(y))
        return normal.cdfs((centre - low) / sigma) * total / np.maximum(mass, 1e-300)

    def _quadrature_panels(
        self, y: Array, centre: Array, sigma: float, bridge: Bridge | None
    ) -> tuple[Indices, Array, Array]:
        """Split each integral into smooth panels; return their y index, middle and half-width."""
        low, centre = self.edges[0], centre[:, None]
        bottom = np.maximum(centre - 6.5 * sigma, low)
        top = np.maximum(centre + 6.5 * sigma, low + 2 * sigma)
        cuts = [centre + sigma * _KERNEL_CUTS, self.edges[None, :-1].repeat(len(y), 0), top]
        if bridge:
            cuts.append(low + bridge.layer_before(y)[:, None] * _LAYER_CUTS)
        edges = np.minimum(np.maximum(np.concatenate(cuts, axis=1), bottom), top)
        edges.sort()
        left, right = edges[:, :-1], edges[:, 1:]
        used = right > left
        left, right = left[used], right[used]
        return used.nonzero()[0], (left + right) / 2, (right - left) / 2
