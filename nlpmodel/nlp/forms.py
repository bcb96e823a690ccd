"""The forms of the probability constraints (45) and (46). Every row must be at least 0.

A form is a function from one interval's ``Trajectory`` to the ``Term``s that it adds to the NLP.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi
import numpy as np

from nlpmodel.model import Moments, States, Value, probability
from nlpmodel.model.algebra import where
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.nlp.parameters import Floor, Symbols
from nlpmodel.values import Array

OBJECTIVE = "objective"
EVERY, FIRST, LAST = slice(None), slice(1), slice(-1, None)
AFTER_OVERHAUL, BEFORE_OVERHAUL = slice(1, None), slice(-1)
NO_CDF_BELOW = 1e-7
"""If the standard deviation is below this share of the scale, the CDF is taken as a step."""


class Term(NamedTuple):
    """A column of expressions, and the intervals that add it into the rows called ``rows``."""

    rows: str
    value: Value
    intervals: slice = EVERY
    skip: int = 0
    """The number of blocks of rows to skip. With 1, each interval adds into the next one's rows."""
    summed: bool = False
    """Whether all the intervals add into the same rows."""
    equality: bool = False
    """Whether the rows must be 0. Otherwise they must be at least 0."""


class Trajectory(NamedTuple):
    """The moments over one interval. Where machines differ, one normal stands for them all."""

    points: Sequence[Moments]
    """The moments at the interval's start and at each segment's end, the last before the jump."""
    stretches: Sequence[Callable[[float], States]]
    """For each stretch, a function from a fraction of it to each machine's moments there."""
    decay_rates: Sequence[Value]
    """k1 - u on each segment, of the median machine."""
    ends: States
    """Each machine's moments just before the jump."""
    discount: Value
    """The discount factor at the interval's end."""
    elapsed: Value
    """The time from today to the interval's end."""
    collocation: Collocation | None = None
    """Where the condition has its rows, if not at the ``points``."""

    def machines_at(self, fraction: float) -> States:
        """Return each machine's moments at a fraction of the whole interval."""
        place = min(int(reached := fraction * len(self.stretches)), len(self.stretches) - 1)
        return self.stretches[place](reached - place)


def quantile(path: Trajectory, symbols: Symbols) -> list[Term]:
    """Require mean - z_p * deviation >= floor at the nodes, where Phi(z_p) = p.

    This has the same feasible set as ``pointwise``, but its gradient does not vanish in the tails.
    """
    return [*_at_nodes(_quantile_row, path, symbols), _at_replacement(_quantile_row, path, symbols)]


def pointwise(path: Trajectory, symbols: Symbols) -> list[Term]:
    """Require Phi((mean - floor) / deviation) >= p at the nodes."""
    return [*_at_nodes(_cdf_row, path, symbols), _at_replacement(_cdf_row, path, symbols)]


def transcription(path: Trajectory, symbols: Symbols) -> list[Term]:
    """Impose the smoothed integral (49), divided by beta, and the terminal row (46)."""
    floor, (fractions, weights) = symbols.condition, graded_rule()
    required = probability.cdf(floor.score)
    integral = 0
    for machines_at in path.stretches:
        for fraction, weight in zip(fractions.tolist(), weights.tolist(), strict=True):
            at = symbols.population.as_one_normal(machines_at(fraction))
            score = (at.condition_mean - floor.level) / floor.deviation(at.condition_variance)
            alpha = probability.cdf(score) - required
            integral += weight * symbols.smoothing(alpha, symbols["epsilon"])
    return [
        Term("integral", casadi.SX(1), LAST),
        Term("integral", integral / len(path.stretches) / symbols["beta"], summed=True),
        _at_replacement(_quantile_row, path, symbols),
    ]


FORMS = {form.__name__: form for form in (pointwise, quantile, transcription)}


def graded_rule(panels: int = 14, points: int = 4, ratio: float = 3.0) -> tuple[Array, Array]:
    """Return Gauss points and weights on [0, 1], on panels that shrink toward both ends.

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


def _quantile_row(mean: Value, variance: Value, floor: Floor) -> Value:
    return (mean - floor.score * floor.deviation(variance) - floor.level) / floor.scale


def _cdf_row(mean: Value, variance: Value, floor: Floor) -> Value:
    """Return the CDF's excess over p, times deviation / density(z_p).

    So scaled, it agrees with the quantile row to first order where it binds, multipliers included.
    Far on the infeasible side the CDF is flat, so its tangent takes its place there.
    """
    deviation = floor.deviation(variance)
    score = (mean - floor.level) / deviation
    bend = casadi.fmin(floor.score, 0.5) - 0.5
    tangent = probability.cdf(bend) + probability.density(bend) * (score - bend)
    excess = where(score < bend, tangent, probability.cdf(score)) - probability.cdf(floor.score)
    scaled = excess / probability.density(floor.score) * deviation / floor.scale
    is_step = deviation < NO_CDF_BELOW * floor.scale
    return where(is_step, _quantile_row(mean, variance, floor), scaled)


def _raised(floor: Floor, margin: Value) -> Floor:
    return floor._replace(score=floor.score + margin)


def _at_nodes(row: Row, path: Trajectory, symbols: Symbols) -> list[Term]:
    """Return the rows (45) at the nodes. No decision moves the first instant, so it has none."""
    if path.collocation:
        fractions = path.collocation.fractions(len(path.stretches))
        moments = (symbols.population.as_one_normal(path.machines_at(at)) for at in fractions)
        rows = [row(at.condition_mean, at.condition_variance, symbols.condition) for at in moments]
        return [Term("collocation", casadi.vcat(rows))]
    margins = (
        casadi.vertsplit(symbols.margins.condition) if symbols.margins else [0] * len(path.points)
    )
    entry, *nodes = (
        row(at.condition_mean, at.condition_variance, _raised(symbols.condition, margin))
        for at, margin in zip(path.points, margins, strict=True)
    )
    return [Term("entry", entry, AFTER_OVERHAUL), Term("condition", casadi.vcat(nodes))]


def _at_replacement(row: Row, path: Trajectory, symbols: Symbols) -> Term:
    end = path.points[-1]
    floor = _raised(symbols.output, symbols.margins.output if symbols.margins else 0)
    return Term("output", row(end.output_mean, end.output_variance, floor), LAST)
