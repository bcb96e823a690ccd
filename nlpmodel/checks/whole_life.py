"""Compute the first-passage probability Pr{x(t) >= floor for the whole life} by quadrature.

Where the condition is near the floor, time is cut into short steps, and survivors.py propagates the
probability over each. The time in between, overhauls included, is one Gaussian step.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import integration, mixture
from nlpmodel.checks.integration import MEAN_X, ONE, VAR_X, Course
from nlpmodel.checks.mixture import REACH, Mixture
from nlpmodel.checks.survivors import Bridge, Survivors
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Flags, Schedule, normal, roots


@dataclass(frozen=True)
class _Tuning:
    """A score is the mean condition's height above the floor, in standard deviations."""

    step: float = 0.15
    most_steps: int = 300
    """A step spans ``step`` decay times, unless a stretch would then need more than this many."""
    out_of_reach: float = 28.0
    """An instant whose squared score exceeds the least by this has a millionth of its risk."""
    negligible: float = 1e-5
    """A wear factor that cannot add this share to the risk is judged by its worst instant."""
    safe: float = 6.5
    doomed: float = -5.0
    """Survival counts as certain if the least score is above ``safe``, and as nil below this."""


_TUNING = _Tuning()


class Move(NamedTuple):
    """One Gaussian step: x' = persistence * x + shift + an error whose variance is ``noise``."""

    persistence: float
    shift: float
    noise: float

    def then(self, later: "Move") -> "Move":
        a, shift, noise = later
        return Move(a * self.persistence, a * self.shift + shift, a * a * self.noise + noise)


_IDENTITY = Move(1.0, 0.0, 0.0)


def never_below(scenario: Scenario, schedule: Schedule, course: Course, forgiven: float) -> float:
    """Return Pr{x >= floor - forgiven throughout}. The allowance lets x rest on the floor."""
    if not np.isfinite(course.machines).all():
        return math.nan
    floor = scenario.requirements.min_condition - forgiven
    if scenario.wear is None:
        return _survival(scenario, schedule, course.clocks, course.machines[0], 1.0, floor)
    condition = integration.condition_of(course.machines[:, :, [0, -1]])
    z, weights, risk = doubtful_machines(condition, floor)
    mean, variance = (mixture.interpolated(v, z) for v in (condition.mean, condition.variance))
    # Each machine's risk is at least that of its worst instant. Only a stretch that lingers by
    # the floor for many decay times has much more than that of its ends.
    tails = normal.cdfs(-mixture.scores(mean, variance, floor))
    least, most = weights * tails.max(axis=1), weights * np.minimum(100 * tails.sum(axis=1), 1)
    matters = most - least > _TUNING.negligible * (risk + least.sum())
    risk += float(least[~matters].sum())
    for node, weight in zip(z[matters, None], weights[matters].tolist(), strict=True):
        moments = mixture.interpolated(course.machines, node)[0]
        wear = float(mixture.factors(scenario.wear, node)[0])
        risk += weight * (1 - _survival(scenario, schedule, course.clocks, moments, wear, floor))
    return min(max(1 - risk, 0.0), 1.0)


def doubtful_machines(
    condition: Mixture, floor: float, panel: float = 4.0
) -> tuple[Array, Array, float]:
    """Return a quadrature rule over the Z whose survival is in doubt, and Pr{certain failure}.

    Z is the wear factor's standard score. Survival is in doubt where the condition's least score
    over time lies between ``doomed`` and ``safe``. Across one Gauss panel, neither Z nor that least
    score changes by more than ``panel``. The weights include Z's density.
    """

    def room(z: Array, score: float) -> Array:
        """Return a number that is negative where the least score is below ``score``."""
        mean, variance = (mixture.interpolated(v, z) for v in (condition.mean, condition.variance))
        return np.asarray((mean - score * np.sqrt(np.maximum(variance, 0))).min(axis=1) - floor)

    grid, edges = np.linspace(-REACH, REACH, len(condition.mean)), [-REACH, REACH]
    count = math.ceil((_TUNING.safe - _TUNING.doomed) / panel) + 1
    for score in np.linspace(_TUNING.safe, _TUNING.doomed, count).tolist():
        above = room(grid, score) >= 0
        if (cells := np.flatnonzero(np.diff(above))).size:
            sides, sign = (grid[cells], grid[cells + 1]), np.where(above[cells], 1, -1)
            crossings = roots.bracketed(lambda z: sign * room(z, score), *sides, sides, 1e-12)  # noqa: B023
            edges += crossings.tolist()

    nodes, weights, doomed = [np.empty(0)], [np.empty(0)], 0.0
    for left, right in itertools.pairwise(sorted(edges)):
        middle, share = np.array([(left + right) / 2]), normal.cdf(-left) - normal.cdf(-right)
        if room(middle, _TUNING.doomed)[0] < 0:
            doomed += share
        elif room(middle, _TUNING.safe)[0] < 0 and share > 1e-11:
            panels = np.linspace(left, right, math.ceil((right - left) / panel) + 1)
            z, weight = mixture.gauss(panels, 6)
            weight = weight * normal.densities(z)
            nodes.append(z)
            weights.append(weight * share / weight.sum())
    return np.concatenate(nodes), np.concatenate(weights), doomed


def _survival(
    scenario: Scenario, schedule: Schedule, clocks: Array, moments: Array, wear: float, floor: float
) -> float:
    """Return Pr{never below} for one wear factor, given ``moments`` by stretch and instant."""
    scores = mixture.scores(moments[..., MEAN_X], moments[..., VAR_X], floor)
    if not -7 < (least := float(scores.min())) < 8.5:
        return float(least > 0)
    near = scores < math.sqrt(max(least, 0) ** 2 + _TUNING.out_of_reach)
    mean, variance = float(moments[0, 0, MEAN_X]), max(float(moments[0, 0, VAR_X]), 0.0)
    survivors = Survivors.above(-math.inf)
    for move, bridged in _moves(scenario, schedule, clocks, near, wear):
        a, after = move.persistence, move.persistence * mean + move.shift
        next_variance = a * a * variance + move.noise
        if next_variance > 0:
            rho = a * math.sqrt(variance / next_variance)
            sigma, deviation = math.sqrt(move.noise / next_variance), math.sqrt(next_variance)
            ends = (mean - floor, math.sqrt(variance)), (after - floor, deviation)
            bridge = _bridge(move, floor, *ends, rho) if bridged and move.noise > 0 else None
            survivors = survivors.carried(rho, sigma, (floor - after) / deviation, bridge)
        else:
            survivors = Survivors.above(-math.inf, survivors.share * (after >= floor))
        mean, variance = after, next_variance
    return min(survivors.share, normal.cdf(least))


def _moves(
    scenario: Scenario, schedule: Schedule, clocks: Array, near: Flags, wear: float
) -> Iterator[tuple[Move, bool]]:
    """Yield the step to each instant near the floor, and whether to look for a crossing in it."""
    # A stretch has three parts: up to the instant before its first one near the floor; from there,
    # in short steps, to the instant after its last; and the rest.
    last, comes_near = near.shape[1] - 1, np.asarray(near.any(axis=1))
    stretches = np.arange(len(near))
    before, after = near.argmax(axis=1) - 1, last - near[:, ::-1].argmax(axis=1) + 1
    first, until = (clocks[stretches, k.clip(0, last) * comes_near] for k in (before, after))
    speed = np.abs(integration.drifts(scenario, schedule.rates, wear))
    counts = np.ceil(speed * (until - first) / _TUNING.step).clip(1, _TUNING.most_steps).astype(int)

    spans = np.column_stack([first, (until - first) / counts, clocks[:, -1] - until])
    matrices = integration.wear_matrices(scenario, schedule.rates[:, None], spans, wear)
    flows = matrices[..., [MEAN_X, MEAN_X, VAR_X], [MEAN_X, ONE, ONE]].tolist()
    overhaul = Move(scenario.overhaul.gain, scenario.overhaul.offset, scenario.overhaul.variance)

    pending = _IDENTITY
    for k, (lead, step, tail) in enumerate(flows):
        if comes_near[k]:
            yield pending.then(Move(*lead)), False
            yield from [(Move(*step), True)] * counts[k]
            pending = _IDENTITY
        pending = pending.then(Move(*tail))
        pending = pending.then(overhaul) if schedule.overhauls[k] else pending


def _bridge(
    move: Move, floor: float, start: tuple[float, float], end: tuple[float, float], rho: float
) -> Bridge:
    """Return the probability of crossing the floor within one step, as a ``Bridge``.

    ``start`` and ``end`` each hold the mean's height above the floor, and the standard deviation.

    With the decay divided out and time measured in variance, the path between two given values is a
    Brownian bridge. From heights h0 and h1 it crosses a straight floor with probability
    exp(-2 h0 h1 / noise). But that change of variables bends the floor slightly. To first order the
    exponent is multiplied by 1 - bow / (h0 + h1), where bow = floor (1 - persistence)^2 / 2. An
    approximation of Mills's ratio replaces 1 / (h0 + h1), to stay finite at small heights.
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

    # This is the mean starting height of a path that ends on the floor.
    usual = a * max(start[0] - start[1] * rho * end[0] / end[1], 0)
    return Bridge(crossing, move.noise / (2 * end[1] * (usual + 0.6 * root)), layer_before)
