"""Pr{x(t) >= floor for all t of the life}, by quadrature rather than by sampling.

Wherever the floor is within reach, the life is cut into steps over which the survivors are
carried. The rest of it, overhauls included, is passed in single strides.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import integration, mixture
from nlpmodel.checks.integration import MEAN_X, ONE, VAR_X, Course
from nlpmodel.checks.mixture import REACH, Mixture
from nlpmodel.checks.survivors import Bridge, Survivors
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Flags, Schedule, normal, roots

_STEP, _MOST_STEPS = 0.15, 300
"""In decay times, and on one stretch."""
_OUT_OF_REACH = 28.0
"""In squared scores, beyond the least: such an instant has a millionth of the greatest risk."""
_NEGLIGIBLE = 1e-5
"""A machine that cannot add this share to the risk is taken at its worst instant."""
_SAFE, _DOOMED = 6.5, -5.0
"""A machine whose least score lies outside these surely survives, or surely does not."""


class Move(NamedTuple):
    """x' = persistence * x + shift + noise."""

    persistence: float
    shift: float
    noise: float

    def then(self, next: "Move") -> "Move":
        a = next.persistence
        return Move(
            a * self.persistence, a * self.shift + next.shift, a * a * self.noise + next.noise
        )


_STAY = Move(1.0, 0.0, 0.0)


def never_below(scenario: Scenario, schedule: Schedule, course: Course, forgiven: float) -> float:
    """``forgiven`` lowers the floor, for a machine without noise that sits exactly on it."""
    if not np.isfinite(course.machines).all():
        return math.nan
    floor = scenario.requirements.min_condition - forgiven
    if scenario.wear is None:
        return _of_one(scenario, schedule, course.clocks, course.machines[0], 1.0, floor)
    ends = course.machines[:, :, [0, -1]]
    condition = Mixture.of(ends[..., MEAN_X], ends[..., VAR_X])
    z, weights, risk = doubtful_machines(condition, floor)
    mean, variance = (mixture.interpolated(v, z) for v in (condition.mean, condition.variance))
    # Each machine's risk is at least that of its worst instant. Only a stretch that lingers by
    # the floor for many decay times has much more than that of its ends.
    tails = normal.cdfs(-mixture.scores(mean, variance, floor))
    least, most = weights * tails.max(axis=1), weights * np.minimum(100 * tails.sum(axis=1), 1)
    matters = most - least > _NEGLIGIBLE * (risk + least.sum())
    risk += float(least[~matters].sum())
    for at, weight in zip(z[matters, None], weights[matters].tolist(), strict=True):
        moments = mixture.interpolated(course.machines, at)[0]
        wear = mixture.factors(scenario.wear, at)
        risk += weight * (
            1 - _of_one(scenario, schedule, course.clocks, moments, float(wear[0]), floor)
        )
    return min(max(1 - risk, 0.0), 1.0)


def doubtful_machines(
    condition: Mixture, floor: float, panel: float = 4.0
) -> tuple[Array, Array, float]:
    """A Gauss rule over those Z whose fate is open, and the share of machines that are doomed.

    No panel spans more than ``panel`` of Z, or of the least score.
    """

    def room(z: Array, score: float) -> Array:
        mean, variance = (mixture.interpolated(v, z) for v in (condition.mean, condition.variance))
        return np.asarray((mean - score * np.sqrt(np.maximum(variance, 0))).min(axis=1) - floor)

    grid, edges = np.linspace(-REACH, REACH, len(condition.mean)), [-REACH, REACH]
    for score in np.linspace(_SAFE, _DOOMED, math.ceil((_SAFE - _DOOMED) / panel) + 1).tolist():
        above = room(grid, score) >= 0
        if (cells := np.flatnonzero(np.diff(above))).size:
            sides, sign = (grid[cells], grid[cells + 1]), np.where(above[cells], 1, -1)
            found = roots.of_falling(lambda z: sign * room(z, score), *sides, sides, 1e-12)  # noqa: B023
            edges += found.tolist()

    nodes, weights, doomed = [np.empty(0)], [np.empty(0)], 0.0
    for left, right in itertools.pairwise(sorted(edges)):
        middle, share = np.array([(left + right) / 2]), normal.cdf(-left) - normal.cdf(-right)
        if room(middle, _DOOMED)[0] < 0:
            doomed += share
        elif room(middle, _SAFE)[0] < 0 and share > 1e-11:
            panels = np.linspace(left, right, math.ceil((right - left) / panel) + 1)
            z, weight = (part.ravel() for part in mixture.gauss(panels, 6))
            weight = weight * normal.densities(z)
            nodes.append(z)
            weights.append(weight * share / weight.sum())
    return np.concatenate(nodes), np.concatenate(weights), doomed


def _of_one(
    scenario: Scenario, schedule: Schedule, clocks: Array, moments: Array, wear: float, floor: float
) -> float:
    """For a machine with this wear factor, whose ``moments`` are by stretch and instant."""
    scores = mixture.scores(moments[..., MEAN_X], moments[..., VAR_X], floor)
    if not -7 < (least := float(scores.min())) < 8.5:
        return float(least > 0)
    near = scores < math.sqrt(max(least, 0) ** 2 + _OUT_OF_REACH)
    mean, variance = float(moments[0, 0, MEAN_X]), max(float(moments[0, 0, VAR_X]), 0.0)
    survivors = Survivors.above(-math.inf)
    for move, bridged in _moves(scenario, schedule, clocks, near, wear):
        a, after = move.persistence, move.persistence * mean + move.shift
        spread = a * a * variance + move.noise
        if spread > 0:
            rho, sigma = a * math.sqrt(variance / spread), math.sqrt(move.noise / spread)
            ends = (mean - floor, math.sqrt(variance)), (after - floor, math.sqrt(spread))
            bridge = _bridge(move, floor, *ends, rho) if bridged and move.noise > 0 else None
            survivors = survivors.carried(rho, sigma, (floor - after) / math.sqrt(spread), bridge)
        else:
            survivors = Survivors.above(-math.inf, survivors.share * (after >= floor))
        mean, variance = after, spread
    return min(survivors.share, normal.cdf(least))


def _moves(
    scenario: Scenario, schedule: Schedule, clocks: Array, near: Flags, wear: float
) -> Iterator[tuple[Move, bool]]:
    """To each instant that counts, and whether the floor can be crossed on the way there."""
    last, within = near.shape[1] - 1, np.asarray(near.any(axis=1))
    stretches = np.arange(len(near))
    first = clocks[stretches, np.maximum(near.argmax(axis=1) - 1, 0) * within]
    until = clocks[stretches, np.minimum(last - near[:, ::-1].argmax(axis=1) + 1, last) * within]
    speed = np.abs(integration.drifts(scenario, schedule.rates, wear))
    counts = np.clip(np.ceil(speed * (until - first) / _STEP), 1, _MOST_STEPS).astype(int)

    spans = np.column_stack([first, (until - first) / counts, clocks[:, -1] - until])
    matrices = integration.on_the_clock(scenario, np.repeat(schedule.rates, 3), spans.ravel(), wear)
    flows = matrices[:, [MEAN_X, MEAN_X, VAR_X], [MEAN_X, ONE, ONE]].reshape(-1, 3, 3).tolist()
    overhaul = Move(scenario.overhaul.gain, scenario.overhaul.offset, scenario.overhaul.variance)

    stride = _STAY
    for k, (lead, step, tail) in enumerate(flows):
        if within[k]:
            yield stride.then(Move(*lead)), False
            yield from [(Move(*step), True)] * counts[k]
            stride = _STAY
        stride = stride.then(Move(*tail))
        stride = stride.then(overhaul) if schedule.overhauls[k] else stride


def _bridge(
    move: Move, floor: float, start: tuple[float, float], end: tuple[float, float], rho: float
) -> Bridge:
    """``start`` and ``end`` are each the mean's height above the floor, and the deviation.

    Undo the decay and the condition is a Brownian bridge, which crosses a straight floor with
    probability exp(-2 h0 h1 / noise) from heights h0 and h1. The floor is now slightly bowed. To
    first order that takes the share bow / (h0 + h1) off the exponent, where Mills's ratio keeps
    the share finite for small heights.
    """
    a, root = move.persistence, math.sqrt(move.noise)
    bow = floor * (1 - a) ** 2 / 2

    def heights(x: Array, y: Array) -> tuple[Array, Array]:
        return a * np.maximum(start[0] + start[1] * x, 0), np.maximum(end[0] + end[1] * y, 0)

    def crossing(x: Array, y: Array) -> Array:
        h0, h1 = heights(x, y)
        total = h0 + h1 + 1e-300
        mills = 2 / (total + np.sqrt(total * total + 8 / math.pi * move.noise))
        share = np.clip(bow * (h0 + h1 / max(a, 0.5)) / total * mills, -0.5, 0.5)
        return np.exp(-2 / move.noise * h0 * h1 * (1 - share))

    def layer_before(y: Array) -> Array:
        pull = 2 * a * start[1] * (heights(y, y)[1] + 0.3 * root)
        return np.asarray(move.noise / np.maximum(pull, 1e-3 * move.noise))

    usual = a * max(start[0] - start[1] * rho * end[0] / end[1], 0)  # of one that ends on the floor
    return Bridge(crossing, move.noise / (2 * end[1] * (usual + 0.6 * root)), layer_before)
