"""Finds *surprises*, which the wear law cannot explain: wild readings, and jumps of the condition.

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
"""This maps the machines' wear factors to a, b and q for each pair of readings."""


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
    """All pairs of successive readings of one machine, with the model that links them."""

    before: Array
    after: Array
    machine: Indices
    transitions: Transitions
    noise: float
    """This is the variance of a reading."""
    spread: float
    """This is the standard deviation of a machine's log wear factor."""
    free: Flags
    """This is true where the condition is known to start afresh, as after a breakdown."""
    calm: Flags
    """This is true where no work was done between the two readings."""
    span: float
    worse: int
    """This is 1 if the signal rises with wear, and -1 if it falls."""


class Surprises(NamedTuple):
    """The size of the surprise at each pair's later reading, or 0 where there is none."""

    wild: Array
    """A wild reading is off by itself."""
    jumps: Array
    """A jump shifts its reading and all later ones."""


def find(pairs: Pairs, *, own_tails: bool = False) -> Surprises:
    """Return the wild readings and the jumps in these pairs.

    With ``own_tails``, what is rare is judged from the readings and not from a normal law. A fit
    needs that, since wear that comes in random steps is wear all the same.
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
    """Return the score that 1 log in 100 would pass, by an exponential tail through two quantiles.

    Both lie below the few largest scores, so that the surprises do not hide one another.
    """
    if len(scores) < 10:
        return np.inf
    tail = max(0.02, 3 / len(scores))
    low, high = np.quantile(np.abs(scores), [max(1 - 5 * tail, 0), 1 - tail])
    return float(high + (high - low) / np.log(5) * np.log(100 * tail * len(scores)))


@dataclass(frozen=True, eq=False)
class _Explanation:
    """One hypothesis about the readings: a set of surprises, and each machine's log wear factor."""

    pairs: Pairs
    surprises: Surprises
    logs: Array
    missing: float = 0.0
    """Each difference has this variance beyond the model's."""

    def _per_machine(self, terms: Array) -> Array:
        return np.asarray(np.bincount(self.pairs.machine, terms), float)

    @cached_property
    def _chained(self) -> Flags:
        return np.asarray(np.diff(self.pairs.machine) == 0)

    def _of_earlier_reading(self, values: Array) -> Array:
        return np.append(0, values[:-1] * self._chained)

    def _differences(self, logs: Array) -> tuple[Array, Array, Array]:
        """Return d less the surprises' sizes, with a and q."""
        (wild, jumps), (a, b, q) = self.surprises, self.pairs.transitions(np.exp(logs))
        before = self.pairs.before - self._of_earlier_reading(wild)
        return self.pairs.after - wild - jumps - a * before - b, a, q

    @cached_property
    def _system(self) -> tuple[Array, Array, Array, Array]:
        """d, a, and C's two diagonals. A surprise gets a variance that leaves its size open."""
        (d, a, q), pairs = self._differences(self.logs), self.pairs
        anything = (_TUNING.size_deviation * pairs.span) ** 2
        noise = pairs.noise + (1e-4 * pairs.span) ** 2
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
        """Each machine's d'C^-1 d, plus the squared standard score of its log wear factor."""
        d, prior = self._system[0], (self.logs / (self.pairs.spread or 1)) ** 2
        return np.nan_to_num(self._per_machine(d * self._solved(d)) + prior, nan=np.inf)

    def with_likeliest_wear(self) -> "_Explanation":
        """Estimate the log wear factors anew, by Gauss-Newton steps."""
        current, spread = self, self.pairs.spread
        for _ in range(12 if spread else 0):
            step = _gauss_newton_step(current, spread).clip(-0.7, 0.7)
            if not np.abs(step).max() > 1e-3:
                break
            current = replace(current, logs=current.logs + step)
        return current

    def as_noisy_as_the_readings(self) -> "_Explanation":
        """Widen the model to the readings' own scatter, so that only rare ones are surprises."""
        d, _, variances, _ = self._system
        if (known := ~self.pairs.free).sum() < 6:
            return self
        missing = (1.4826 * np.median(np.abs(d[known]))) ** 2 - np.median(variances[known])
        return replace(self, missing=max(float(missing), 0.0)).with_likeliest_wear()

    def with_sizes_revised(self) -> "_Explanation":
        """Estimate all sizes together, since they were found one by one at other wear factors."""
        pulls, anything = self._pulls, (_TUNING.size_deviation * self.pairs.span) ** 2
        sizes = (
            size + anything * pull * (size != 0)
            for size, pull in zip(self.surprises, pulls, strict=True)
        )
        return replace(self, surprises=Surprises(*sizes)).with_likeliest_wear()

    @property
    def _pulls(self) -> Surprises:
        """The value of c'C^-1 d for each pair and each kind of surprise."""
        d, a = self._system[:2]
        u = self._solved(d)
        return Surprises(u - np.append(a[1:] * self._chained * u[1:], 0), u)

    def wear_terms(self) -> tuple[Array, Array]:
        """Return the score of each machine's log wear factor, and the information on it."""
        d = self._system[0]
        slopes = (d - self._differences(self.logs + 1e-4)[0]) / 1e-4
        weighted = self._solved(slopes)
        return self._per_machine(weighted * d), self._per_machine(weighted * slopes)

    def _candidates(self) -> tuple[Surprises, Surprises]:
        """Return the size of each possible surprise, and the fall in misfit that it would bring."""
        _, a, diagonal, beside = self._system
        pivots, below = self._factors
        backward_pivots = _factorised(diagonal[::-1], beside[::-1])[0][::-1]
        inverse_diagonal = 1 / (pivots + backward_pivots - diagonal)  # the diagonal of C^-1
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
        """Add a surprise to each machine whose misfit falls by ``needed``; None if none does."""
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
    """Return D and the subdiagonal of L, for the L D L' factors of a tridiagonal matrix."""
    return lapack.dpttrf(diagonal, beside)[:2] if len(beside) else (diagonal, beside)


def _undone_jumps_as_wild(pairs: Pairs, surprises: Surprises) -> Surprises:
    """Relabel as wild the readings between a jump and its return, if no work was done between.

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
        undone = abs(jumps[first] + jumps[last]) < _TUNING.undone * abs(jumps[first])
        if unbroken and undone and not doubtful:
            wild[first:last], jumps[[first, last]] = jumps[first], 0
    return Surprises(wild, jumps)
