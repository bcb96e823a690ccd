"""Readings that the wear law cannot explain: wild readings, and sudden jumps of the condition.

The method is intervention analysis (Chen and Liu 1993), whose names for the two are additive
outliers and level shifts. It serves the fit and a machine's state today alike.

Between two readings the condition moves as x' = a x + b + noise of variance q, and a reading has
noise of variance s. The differences d = r' - a r - b then have a tridiagonal covariance C. A jump
adds to one difference. A wild reading adds to one, and takes a times as much from the next. For
either pattern c, least squares gives the size c'C^-1 d / c'C^-1 c, and the misfit d'C^-1 d falls
by (c'C^-1 d)^2 / c'C^-1 c.

Each machine's best candidate is accepted if the misfit falls by more than chance allows, with the
machine's wear estimated anew. That is repeated until no candidate is accepted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtri

from nlpmodel.values import Array, Flags, Indices

Transitions = Callable[[Array], tuple[Array, Array, Array]]
"""From each machine's wear factor to each pair of readings' a, b and q."""


@dataclass(frozen=True)
class Tuning:
    """The thresholds of the search. A *span* is the range over which a machine wears."""

    false_alarm: float = 0.0005
    """This is the chance of a surprise in one machine's readings, if the model is right."""
    least_size: float = 0.05
    """A surprise below this share of a span is too small to matter."""
    most: int = 20
    """More surprises in one machine would not be rare events, but a fault of the model."""
    size_deviation: float = 10.0
    """A surprise's size has this prior standard deviation in spans, so the readings decide it."""
    undone: float = 0.3
    """A jump is undone if a later one leaves less than this share of it."""


_TUNING = Tuning()


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each reading but a machine's first, with the one before it."""

    before: Array
    after: Array
    machine: Indices
    transitions: Transitions
    noise: float
    """The variance of a reading."""
    spread: float
    """The standard deviation of a machine's log wear factor."""
    free: Flags
    """Where the condition is known to start afresh, as after a breakdown."""
    calm: Flags
    """Where no work was done between the two."""
    span: float
    worse: int
    """1 if the signal rises with wear, and -1 if it falls."""


class Surprises(NamedTuple):
    """For each pair: by how much its later reading is off, or 0."""

    wild: Array
    """That reading alone."""
    jumps: Array
    """That reading and all after it."""


def find(pairs: Pairs, *, own_tails: bool = False) -> Surprises:
    """With ``own_tails``, what is rare is judged from the readings and not from a normal law.

    A fit needs that, since wear that comes in random steps is wear all the same.
    """
    none, count = np.zeros(len(pairs.after)), int(pairs.machine[-1]) + 1
    with np.errstate(all="ignore"):
        best = _Explanation(pairs, Surprises(none, none), np.zeros(count)).with_likeliest_wear()
        if own_tails:
            needed = np.full(count, _tail_threshold(best.scores[~pairs.free]) ** 2)
        else:
            needed = ndtri(_TUNING.false_alarm / 2 / np.bincount(pairs.machine)) ** 2
            best = best.as_noisy_as_the_readings()
        for _ in range(_TUNING.most):
            if (better := best.with_one_more(needed)) is None:
                break
            best = better.with_sizes_revised()
    return _undone_jumps_as_wild(pairs, best.surprises)


def _tail_threshold(scores: Array) -> float:
    """The score that 1 log in 100 would pass, from an exponential tail through two quantiles.

    Both lie below the few largest scores, so that the surprises do not hide one another.
    """
    if len(scores) < 10:
        return np.inf
    tail = max(0.02, 3 / len(scores))
    low, high = np.quantile(np.abs(scores), [max(1 - 5 * tail, 0), 1 - tail])
    return float(high + (high - low) / np.log(5) * np.log(100 * tail * len(scores)))


@dataclass(frozen=True, eq=False)
class _Explanation:
    """Of the readings: by these surprises, and each machine's log wear factor."""

    pairs: Pairs
    surprises: Surprises
    logs: Array
    missing: float = 0.0
    """A variance that each difference has beyond the model's."""

    def _per_machine(self, terms: Array) -> Array:
        return np.asarray(np.bincount(self.pairs.machine, terms), float)

    @cached_property
    def _chained(self) -> Flags:
        return np.asarray(np.diff(self.pairs.machine) == 0)

    def _of_earlier_reading(self, values: Array) -> Array:
        return np.append(0, values[:-1] * self._chained)

    def _differences(self, logs: Array) -> tuple[Array, Array, Array]:
        """d less the surprises' sizes, with a and q."""
        (wild, jumps), (a, b, q) = self.surprises, self.pairs.transitions(np.exp(logs))
        before = self.pairs.before - self._of_earlier_reading(wild)
        return self.pairs.after - wild - jumps - a * before - b, a, q

    @cached_property
    def _system(self) -> tuple[Array, Array, Array, Array]:
        """d, a, and C's two diagonals. A surprise gets a variance that leaves its size open."""
        (d, a, q), pairs = self._differences(self.logs), self.pairs
        anything, noise = (
            (_TUNING.size_deviation * pairs.span) ** 2,
            pairs.noise + (1e-4 * pairs.span) ** 2,
        )
        extra = anything * (self.surprises.wild != 0)
        q = q + self.missing + anything * (pairs.free | (self.surprises.jumps != 0))
        diagonal = q + noise + extra + a * a * (noise + self._of_earlier_reading(extra))
        return d, a, diagonal, -a[1:] * (noise + extra[:-1]) * self._chained

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        return _factorised(*self._system[2:])

    def _solved(self, values: Array) -> Array:
        pivots, below = self._factors
        return (
            np.asarray(lapack.dpttrs(pivots, below, values)[0]) if len(below) else values / pivots
        )

    @property
    def scores(self) -> Array:
        """The differences in standard deviations."""
        return np.asarray(self._system[0] / np.sqrt(self._system[2]))

    @cached_property
    def misfit(self) -> Array:
        """Of each machine, with that of its wear against the prior."""
        d, prior = self._system[0], (self.logs / (self.pairs.spread or 1)) ** 2
        return np.nan_to_num(self._per_machine(d * self._solved(d)) + prior, nan=np.inf)

    def with_likeliest_wear(self) -> "_Explanation":
        """By Gauss-Newton steps."""
        current, spread = self, self.pairs.spread
        for _ in range(12 if spread else 0):
            step = _gauss_newton_step(current, spread).clip(-0.7, 0.7)
            if not np.abs(step).max() > 1e-3:
                break
            current = replace(current, logs=current.logs + step)
        return current

    def as_noisy_as_the_readings(self) -> "_Explanation":
        """If the model has less scatter than their median shows, every one would be a surprise."""
        d, _, variances, _ = self._system
        if (known := ~self.pairs.free).sum() < 6:
            return self
        missing = (1.4826 * np.median(np.abs(d[known]))) ** 2 - np.median(variances[known])
        return replace(self, missing=max(float(missing), 0.0)).with_likeliest_wear()

    def with_sizes_revised(self) -> "_Explanation":
        """They were found at another wear factor, and one at a time."""
        pulls, anything = self._pulls, (_TUNING.size_deviation * self.pairs.span) ** 2
        sizes = (
            size + anything * pull * (size != 0)
            for size, pull in zip(self.surprises, pulls, strict=True)
        )
        return replace(self, surprises=Surprises(*sizes)).with_likeliest_wear()

    @property
    def _pulls(self) -> Surprises:
        """c'C^-1 d."""
        d, a = self._system[:2]
        u = self._solved(d)
        return Surprises(u - np.append(a[1:] * self._chained * u[1:], 0), u)

    def wear_terms(self) -> tuple[Array, Array]:
        """For each machine: the score of its log wear factor, and the information on it."""
        d = self._system[0]
        slopes = (d - self._differences(self.logs + 1e-4)[0]) / 1e-4
        weighted = self._solved(slopes)
        return self._per_machine(weighted * d), self._per_machine(weighted * slopes)

    def _candidates(self) -> tuple[Surprises, Surprises]:
        """For each pair and each kind of surprise: the size, and the fall of the misfit."""
        _, a, diagonal, beside = self._system
        pivots, below = self._factors
        inverse_diagonal = 1 / (
            pivots + _factorised(diagonal[::-1], beside[::-1])[0][::-1] - diagonal
        )  # of C^-1
        pulls, then = self._pulls, a[1:] * self._chained
        weights = (
            inverse_diagonal + np.append(then * (then + 2 * below) * inverse_diagonal[1:], 0),
            inverse_diagonal,
        )
        sizes = np.nan_to_num(np.divide(pulls, weights))
        taken = (self.surprises.wild != 0) | (self.surprises.jumps != 0)
        material = (np.abs(sizes) > _TUNING.least_size * self.pairs.span) & ~taken
        return Surprises(*sizes), Surprises(*np.where(material, sizes * pulls, 0))

    def with_one_more(self, needed: Array) -> "_Explanation | None":
        """For each machine whose misfit would fall by so much; None if there is none."""
        machine, (sizes, falls) = self.pairs.machine, self._candidates()
        # Wear can take up part of a surprise, so a small fall may grow once it is estimated anew.
        promise = (needed - (self.logs / (self.pairs.spread or 1)) ** 2)[machine] / 2
        options = []
        for kind in range(2):
            order = np.lexsort((falls[kind], machine))
            largest = order[np.append(np.diff(machine) != 0, True)]
            largest = largest[falls[kind][largest] > promise[largest].clip(min=0)]
            added = np.array(self.surprises)
            added[kind, largest] = sizes[kind][largest]
            option = replace(self, surprises=Surprises(*added))
            options.append(option.with_likeliest_wear() if largest.size else self)
        # Where no later reading tells the two kinds apart, it counts as a jump.
        misfits = [self.misfit - needed, options[0].misfit + 1, options[1].misfit]
        if not (choice := np.argmin(misfits, axis=0)).any():
            return None
        options.insert(0, self)
        surprises = np.choose(
            choice[machine], [np.array(candidate.surprises) for candidate in options]
        )
        logs = np.choose(choice, [candidate.logs for candidate in options])
        return replace(self, surprises=Surprises(*surprises), logs=logs)


def _gauss_newton_step(explanation: _Explanation, spread: float) -> Array:
    score, information = explanation.wear_terms()
    return np.nan_to_num((score - explanation.logs / spread**2) / (information + spread**-2))


def _factorised(diagonal: Array, beside: Array) -> tuple[Array, Array]:
    """D and the subdiagonal of L, in L D L'."""
    return lapack.dpttrf(diagonal, beside)[:2] if len(beside) else (diagonal, beside)


def _undone_jumps_as_wild(pairs: Pairs, surprises: Surprises) -> Surprises:
    """If the readings jump and then come back with no work done, those between were wrong.

    One reading for the better does not undo a jump for the worse that several have shown.
    """
    wild, jumps = surprises.wild.copy(), surprises.jumps.copy()
    places = np.flatnonzero(jumps).tolist()
    for first, last in pairwise(places):
        unbroken = (
            pairs.machine[first] == pairs.machine[last] and pairs.calm[first + 1 : last + 1].all()
        )
        alone = last + 1 == len(jumps) or pairs.machine[last + 1] != pairs.machine[last]
        doubtful = alone and pairs.worse * jumps[first] > 0 and last - first > 1
        if (
            unbroken
            and not doubtful
            and abs(jumps[first] + jumps[last]) < _TUNING.undone * abs(jumps[first])
        ):
            wild[first:last], jumps[[first, last]] = jumps[first], 0
    return Surprises(wild, jumps)
