"""The forms of the probability constraints (45) and (46). Every row must be at least 0."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import casadi
import numpy as np

from nlpmodel.model import probability
from nlpmodel.model.algebra import Value, where
from nlpmodel.model.moments import Moments
from nlpmodel.nlp.margins import Margins
from nlpmodel.nlp.parameters import Floor, Symbols
from nlpmodel.nlp.terms import AFTER_OVERHAUL, LAST, Term
from nlpmodel.values.schedule import Array

LEAST_DEVIATION = 1e-10
"""Relative to the value's scale. It keeps the square root's derivative finite."""
NO_CDF_BELOW = 1e-7
"""A relative deviation under which the CDF is a step, for every numerical purpose."""


class Path(NamedTuple):
    """The moments over one interval."""

    entry: Moments
    nodes: Sequence[Moments]
    """At the end of each shooting segment; the last is just before the jump."""
    stretches: Sequence[Callable[[float], Moments]]
    """For each constant rate, the moments at any fraction of its stretch."""
    decay_rates: Sequence[Value]
    """k1 - u on each segment, of the median machine."""
    margins: Margins[Value] | None = None
    """Only where the rows approximate: with a wear spread, or a whole-life requirement."""

    @property
    def points(self) -> list[Moments]:
        return [self.entry, *self.nodes]


class Form(Protocol):
    def __call__(self, path: Path, symbols: Symbols) -> list[Term]: ...


def quantile(path: Path, symbols: Symbols) -> list[Term]:
    """mean - z_p * deviation >= floor at the nodes: the same set as the CDF's, and never flat."""
    return [*_at_nodes(_room, path, symbols), _at_replacement(_room, path, symbols)]


def pointwise(path: Path, symbols: Symbols) -> list[Term]:
    """Phi((mean - floor) / deviation) >= p at the nodes."""
    return [*_at_nodes(_cdf_room, path, symbols), _at_replacement(_cdf_room, path, symbols)]


def transcription(path: Path, symbols: Symbols) -> list[Term]:
    """The smoothed integral (49), divided by beta. The terminal row (46) needs no integral."""
    floor, (fractions, weights) = symbols.condition, graded_rule()
    required = probability.cdf(floor.score)
    integral = 0
    for moments_at in path.stretches:
        for fraction, weight in zip(fractions.tolist(), weights.tolist(), strict=True):
            at = moments_at(fraction)
            score = (at.condition_mean - floor.level) / _deviation(at.condition_variance, floor)
            alpha = probability.cdf(score) - required
            integral += weight * probability.smooth_minimum(alpha, symbols.epsilon)
    return [
        Term("integral", casadi.SX(1), LAST),
        Term("integral", integral / len(path.stretches) / symbols.beta, summed=True),
        _at_replacement(_room, path, symbols),
    ]


FORMS: dict[str, Form] = {form.__name__: form for form in (pointwise, quantile, transcription)}


def whole_life(path: Path, symbols: Symbols) -> list[Term]:
    """A model of the probability of never falling below the floor, as a soft minimum of scores.

    The sum over all points of share * exp(-sharpness * (score - centre - slope * z_P)) is at most
    1. planning/risk.py fits its numbers to the exact probability and its gradient.
    """
    assert path.margins
    floor, risk = symbols.condition, 0
    for k, at in enumerate(path.points):
        deviation = _deviation(at.condition_variance, floor)
        score = (at.condition_mean - floor.level) / deviation
        if k:
            fall = symbols.machine.volatility, path.decay_rates[k - 1], floor.level
            score -= probability.unseen_crossings(*fall, score, deviation) / deviation
        t = symbols.sharpness * (
            path.margins.centres[k] + symbols.slope * symbols.never_below - score
        )
        # No term of a feasible sum is much above its share, so far out a parabola will do.
        tame, excess = casadi.fmin(t, 5), casadi.fmax(t - 5, 0)
        risk += path.margins.shares[k] * casadi.exp(tame) * (1 + excess + excess**2 / 2)
    return [Term("whole life", casadi.SX(1), LAST), Term("whole life", -risk, summed=True)]


def graded_rule(panels: int = 14, points: int = 4, ratio: float = 3.0) -> tuple[Array, Array]:
    """Gauss points and weights on [0, 1], on panels that shrink toward both ends.

    The integrand of (49) lives in a layer about epsilon wide where the probability is least.
    That is mostly just before an overhaul, but just after one that adds much variance.
    """
    edges = np.append(0, 0.5 * ratio ** np.arange(1.0 - panels, 1))
    nodes, weights = np.polynomial.legendre.leggauss(points)
    widths = np.diff(edges)[:, None]
    half = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
    half_weights = (widths * weights / 2).ravel()
    return np.append(half, 1 - half[::-1]), np.append(half_weights, half_weights[::-1])


Row = Callable[[Value, Value, Floor], Value]


def _deviation(variance: Value, floor: Floor) -> Value:
    return casadi.sqrt(casadi.fmax(variance, (LEAST_DEVIATION * floor.scale) ** 2))


def _room(mean: Value, variance: Value, floor: Floor) -> Value:
    return (mean - floor.score * _deviation(variance, floor) - floor.level) / floor.scale


def _cdf_room(mean: Value, variance: Value, floor: Floor) -> Value:
    """The CDF's excess over p, times deviation / density(z_p).

    So scaled, it agrees with ``_room`` to first order where it binds, multipliers included.
    """
    deviation = _deviation(variance, floor)
    excess = probability.cdf((mean - floor.level) / deviation) - probability.cdf(floor.score)
    scaled = excess / probability.density(floor.score) * deviation / floor.scale
    return where(deviation < NO_CDF_BELOW * floor.scale, _room(mean, variance, floor), scaled)


def _raised(floor: Floor, margin: Value) -> Floor:
    return floor._replace(score=floor.score + margin)


def _at_nodes(row: Row, path: Path, symbols: Symbols) -> list[Term]:
    """Both sides of every jump. No decision moves the very first instant, so it has no row."""
    margins = casadi.vertsplit(path.margins.condition) if path.margins else [0] * len(path.points)
    entry, *nodes = (
        row(at.condition_mean, at.condition_variance, _raised(symbols.condition, margin))
        for at, margin in zip(path.points, margins, strict=True)
    )
    return [Term("entry", entry, AFTER_OVERHAUL), Term("condition", casadi.vcat(nodes))]


def _at_replacement(row: Row, path: Path, symbols: Symbols) -> Term:
    end, floor = path.nodes[-1], _raised(symbols.output, path.margins.output if path.margins else 0)
    return Term("output", row(end.output_mean, end.output_variance, floor), LAST)
