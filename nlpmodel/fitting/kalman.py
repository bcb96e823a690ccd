"""The exact likelihood of a log: the Kalman filter on the model's own transitions.

Between two readings the condition moves as x' = a x + b + noise of variance q, whatever flows
and overhauls lie between, and a reading is r = x + noise of variance s. The differences

    d = r' - a r - b

are free of x. Their covariance is tridiagonal, with q + s (1 + a^2) on the diagonal and -a' s
beside it. Its L D L' factorisation is the Kalman recursion from a flat prior: L^-1 d holds the
innovations and D their variances. So LAPACK runs the filter, in linear time.

Where machines differ, each has its own b = log w, which is normal. Near a given b the innovations
are linear in it, so b is one more state of the filter, and its update is a pair of running sums.
"""

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import lapack

from nlpmodel.fitting.course import Course, Steps
from nlpmodel.fitting.parameters import (
    DIFFUSION,
    GAIN,
    NEARNESS,
    OFFSET,
    OVERHAUL_VARIANCE,
    RATE,
    READING_VARIANCE,
    SHAPE,
    UPPER,
    WEAR_VARIANCE,
)
from nlpmodel.values import Array, Flags, History, Indices

LEAST_VARIANCE = 1e-18
"""Of a reading. Without it a log with no noise at all would have an infinite likelihood."""
_ANYTHING = 1e4


class Filter:
    """For machines with two readings or more. Inside, a typical reading and gap are both 1."""

    def __init__(self, machines: Sequence[History], downtime: float = 0.0) -> None:
        def joined(parts: list[Any]) -> Any:
            return np.concatenate(parts)

        read = [m.read for m in machines]
        readings = [m.readings[rows] for m, rows in zip(machines, read, strict=True)]
        times = [m.times[rows] for m, rows in zip(machines, read, strict=True)]
        gaps = joined([np.diff(t) for t in times])
        self.time_scale = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
        self.condition_scale = float(np.abs(joined(readings)).mean()) or 1.0

        # One entry for each reading but a machine's first.
        self.gaps = gaps / self.time_scale
        self.times = joined([t[1:] for t in times])
        self.before = joined([r[:-1] for r in readings]) / self.condition_scale
        self.after = joined([r[1:] for r in readings]) / self.condition_scale
        self.machine = np.repeat(np.arange(len(machines)), [len(r) - 1 for r in read])

        # One step for each row from there to the last reading: a flow, then perhaps a jump.
        spans = [(m, r[0], r[-1]) for m, r in zip(machines, read, strict=True)]
        self.steps = Steps.of(machines, downtime, self.time_scale)
        self._jumps = np.flatnonzero(
            np.concatenate([m.overhauls[i + 1 : j + 1] for m, i, j in spans])
        )
        self._entry = entry = np.repeat(np.arange(len(gaps)), joined([np.diff(r) for r in read]))
        self.overhauled = np.unique(entry[self._jumps])
        """The entries that have an overhaul between their two readings."""
        ended = np.concatenate(
            [np.isin(t[1:], m.steps) for m, t in zip(machines, times, strict=True)]
        )
        self.breaks = np.flatnonzero(ended & (gaps > 0))
        """The entries with a step that nothing explains. They tell nothing."""
        self.calm = np.ones(len(gaps), dtype=bool)
        self.calm[self.overhauled] = self.calm[self.breaks] = False
        self._least = self._least_overhaul_variance(entry)
        self.course = Course()
        self.unseen = np.empty(0, int)
        """The entries that the likelihood leaves out, to test forecasts on."""
        self._merges = _merges(entry)
        self._chained = np.diff(self.machine) == 0
        self.first = np.searchsorted(self.machine, self.machine)
        """For each entry, its machine's first."""
        self._flows = lru_cache(maxsize=4)(self._unit_flows)
        self.own_rates: Array | None = None
        """Each machine's, about which its wear is linearised. None for machines that are alike."""

    def _least_overhaul_variance(self, entry: Indices) -> float:
        """Gain and offset can match a few overhauls exactly. A reading at the time of one would
        then have no variance but its noise, and the likelihood would grow without end as that fell.
        """
        since = np.bincount(entry, self.steps.durations * _after_a_jump(entry, self._jumps))
        if (
            not 0 < len(self.overhauled) <= 3
            or since[self.overhauled].min() > 0.1
            or not self.calm.any()
        ):
            return 0.0
        return float(np.var((self.after - self.before)[self.calm])) / 2

    def on(self, course: Course) -> "Filter":
        other = copy.copy(self)
        other.course = course
        return other

    def about(self, own_rates: Array) -> "Filter":
        other = copy.copy(self)
        other.own_rates = own_rates
        return other

    def without(self, unseen: Indices) -> "Filter":
        other = copy.copy(self)
        other.unseen = unseen
        return other

    @property
    def upper(self) -> Array:
        """The parameters' bounds."""
        return np.where(np.arange(len(UPPER)) == NEARNESS, self.course.nearest, UPPER)

    @property
    def units(self) -> Array:
        """What each parameter is multiplied by, to be in the log's own units."""
        t, x = self.time_scale, self.condition_scale
        return np.array([1 / t, x * x / t, 1, x, x * x, x * x, 1, 1, 1, 1])

    def innovations(self, parameters: Array) -> tuple[Array, Array]:
        """Each reading less its prediction from the earlier ones, and that error's variance."""
        if self.own_rates is None:
            return self.given(parameters, None)
        residuals, slopes, variances = self._in_wear(parameters)

        def so_far(terms: Array) -> Array:
            sums = np.cumsum(terms) - terms
            return sums - sums[self.first]

        doubt = parameters[WEAR_VARIANCE] / (1 + parameters[WEAR_VARIANCE] * so_far(slopes**2))
        errors = residuals - slopes * doubt * so_far(slopes * residuals)
        return errors * np.sqrt(variances), variances * (1 + slopes**2 * doubt)

    def own_wear(self, parameters: Array) -> tuple[Array, Array]:
        """For each machine: the b that its readings alone give, and the information on it."""
        residuals, slopes, _ = self._in_wear(parameters)
        information = np.maximum(np.bincount(self.machine, slopes**2), 1e-300)
        return np.bincount(self.machine, slopes * residuals) / information, information

    def _in_wear(self, parameters: Array) -> tuple[Array, Array, Array]:
        """r and J such that r - J b is standard normal; and the variances that scaled them."""
        assert self.own_rates is not None
        wear, step = self.own_rates / parameters[RATE], 1e-3
        errors, variances = self.given(parameters, wear)
        moved, _ = self.given(parameters, wear * (1 + step))
        slopes = (errors - moved) / step / np.sqrt(variances)
        return errors / np.sqrt(variances) + slopes * np.log(wear)[self.machine], slopes, variances

    def given(self, parameters: Array, wear: Array | None) -> tuple[Array, Array]:
        """The innovations, where each machine's wear factor is known."""
        a, b, q = self.transitions(parameters, wear)
        s = parameters[READING_VARIANCE] + LEAST_VARIANCE
        variances, below, failed = lapack.dpttrf(q + s * (1 + a * a), -s * a[1:] * self._chained)
        bands = np.array([np.ones(len(a)), np.append(below, 0)], order="F")
        errors, _ = lapack.dtbtrs(bands, self.after - a * self.before - b, uplo="L", diag="U")
        return errors, np.full(len(a), np.nan) if failed else variances

    def transitions(self, parameters: Array, wear: Array | None) -> tuple[Array, Array, Array]:
        """Each entry's a, b and q."""
        key = tuple(parameters[[RATE, *SHAPE]].tolist()), None if wear is None else wear.tobytes()
        persistence, unit_noise = self._flows(self.course, *key)
        a, b = persistence.copy(), (1 - persistence) * self.course.level(parameters)
        q = parameters[DIFFUSION] * unit_noise
        gain, jumps = parameters[GAIN], self._jumps
        a[jumps] *= gain
        b[jumps] = gain * b[jumps] + parameters[OFFSET]
        q[jumps] = gain**2 * q[jumps] + parameters[OVERHAUL_VARIANCE] + self._least
        for first, kept in self._merges:
            then = a[first + 1]
            a[first] *= then
            b[first] = then * b[first] + b[first + 1]
            q[first] = then**2 * q[first] + q[first + 1]
            a, b, q = a[kept], b[kept], q[kept]
        q[self.breaks] += _ANYTHING
        return a, b, q

    def before_overhauls(self, parameters: Array) -> Array:
        """The condition at the start of each, from the reading before it."""
        kept = self.course.flows(self.steps, parameters, None)[0]
        level = self.course.level(parameters)
        until = np.where(_after_a_jump(self._entry, self._jumps), 0, np.log(kept))
        share = np.exp(np.bincount(self._entry, until))
        return np.asarray(level + (self.before - level) * share)[self.overhauled]

    def _unit_flows(
        self, course: Course, law: tuple[float, ...], wear: bytes | None
    ) -> tuple[Array, Array]:
        """Its arguments are such as a cache can hold."""
        parameters = np.zeros(len(UPPER))
        parameters[[RATE, *SHAPE]] = law
        return course.flows(self.steps, parameters, None if wear is None else np.frombuffer(wear))


def _after_a_jump(entry: Indices, jumps: Indices) -> Flags:
    """For each step: whether its entry's last jump lies before it."""
    last = np.full(entry[-1] + 1, len(entry))
    last[entry[jumps]] = jumps
    return np.asarray(np.arange(len(entry)) > last[entry])


def _merges(entry: Indices) -> list[tuple[Indices, Indices]]:
    """How to compose each entry's steps in pairs, round by round, until one step is left.

    For each round: the first step of every pair, and the steps that remain.
    """
    rounds: list[tuple[Indices, Indices]] = []
    while True:
        place = np.arange(len(entry)) - np.searchsorted(entry, entry)
        second = place % 2 == 1
        if not second.any():
            return rounds
        rounds.append((np.flatnonzero(second) - 1, np.flatnonzero(~second)))
        entry = entry[~second]
