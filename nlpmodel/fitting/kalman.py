"""The exact likelihood of a log, by the Kalman filter on the model's own transitions.

An *entry* is a pair of successive readings of one machine, and a *run* is a machine's time between
two overhauls. An *innovation* is a reading less its prediction from the earlier ones.

Between two readings the condition moves as x' = a x + b + noise of variance q, whatever flows
and overhauls lie between, and a reading is r = x + noise of variance s. The differences

    d = r' - a r - b

are free of x. Their covariance is tridiagonal, with q + s (1 + a^2) on the diagonal and -a' s
beside it. Its L D L' factorisation is the Kalman recursion from a flat prior: L^-1 d holds the
innovations and D their variances. So LAPACK runs the filter, in linear time.

Where machines differ, each has its own wear factor w. log w is normal, and each run may add a
normal of its own. Near a given value the innovations are linear in log w, so it is one more state
of the filter, and its update is a pair of running sums.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from nlpmodel.fitting import events
from nlpmodel.fitting.parameters import SHAPE, Parameter, vector
from nlpmodel.fitting.wear_curve import Steps, WearCurve
from nlpmodel.values import Array, Flags, History, Indices

LEAST_VARIANCE = 1e-18
"""Every reading has this variance at least, or a noiseless log's likelihood would be infinite."""
_BREAK_VARIANCE = 1e4
"""This variance is so large that the filter forgets the condition, as it must after a repair."""


class Filter:
    """The Kalman filter for all machines of a log, each of which needs two readings or more.

    Times and conditions are scaled so that a typical gap and a typical reading are both 1.
    """

    def __init__(
        self, machines: Sequence[History], downtime: float, like: "Filter | None" = None
    ) -> None:
        """Lay the readings out as entries. With ``like``, use that filter's scales."""
        read = [m.read for m in machines]
        readings = [m.readings[rows] for m, rows in zip(machines, read, strict=True)]
        times = [m.times[rows] for m, rows in zip(machines, read, strict=True)]
        gaps = np.concatenate([np.diff(t) for t in times])
        self.time_scale = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
        self.condition_scale = float(np.abs(np.concatenate(readings)).mean()) or 1.0
        if like:
            self.time_scale, self.condition_scale = like.time_scale, like.condition_scale

        # One entry for each reading but a machine's first.
        self.gaps = gaps / self.time_scale
        self.times = np.concatenate([t[1:] for t in times])
        self.before = np.concatenate([r[:-1] for r in readings]) / self.condition_scale
        self.after = np.concatenate([r[1:] for r in readings]) / self.condition_scale
        self.machine = np.repeat(np.arange(len(machines)), [len(r) - 1 for r in read])

        # One step for each row from there to the last reading: a flow, then perhaps a jump.
        spans = [(m, r[0], r[-1]) for m, r in zip(machines, read, strict=True)]
        self.steps = Steps.of(machines, downtime, self.time_scale)
        if like:
            self.steps = replace(self.steps, usual_run=like.steps.usual_run)
        self._jumps = np.flatnonzero(
            np.concatenate([m.overhauls[i + 1 : j + 1] for m, i, j in spans])
        )
        self._entry = entry = np.repeat(
            np.arange(len(gaps)), np.concatenate([np.diff(r) for r in read])
        )
        self.ages = self.steps.ages[np.searchsorted(entry, np.arange(len(gaps)))]
        """This is the running time at each entry's start, since an overhaul or the first row."""
        self.runs_for = np.bincount(entry, self.steps.durations)
        self.breaks = np.flatnonzero(np.concatenate([events.restarts(m) for m in machines]))
        """These entries span a repair or an unexplained jump, so they tell nothing of the wear."""
        self.overhauled = np.setdiff1d(entry[self._jumps], self.breaks)
        """These entries span an overhaul, and no break."""
        starts = np.concatenate(
            [np.isin(t[1:], m.steps) for m, t in zip(machines, times, strict=True)]
        )
        starts[entry[self._jumps]] = True
        self.run = np.cumsum(starts | (np.diff(self.machine, prepend=-1) > 0)) - 1
        """This numbers the run that each entry's later reading lies in."""
        self.run_first = np.searchsorted(self.run, self.run)
        self._run_machine = self.machine[np.unique(self.run_first)]
        self.calm = np.ones(len(gaps), dtype=bool)
        self.calm[self.overhauled] = self.calm[self.breaks] = False
        """This is true for entries with neither an overhaul nor a break, which show wear alone."""
        self._variance_floor = self._least_overhaul_variance(entry)
        self.curve = WearCurve()
        self.unseen = np.empty(0, int)
        """The likelihood leaves these entries out."""
        self._composition = Composition(entry)
        self._chained = np.diff(self.machine) == 0
        self.first = np.searchsorted(self.machine, self.machine)
        """This gives each entry the index of its machine's first entry."""
        self._flows = lru_cache(maxsize=4)(self._unit_flows)
        self.own_rates: Array | None = None
        """Each machine's wear is linearised about its rate here. None treats them as alike."""

    def _least_overhaul_variance(self, entry: Indices) -> float:
        """Return a floor on the overhaul's variance that keeps the likelihood bounded.

        Gain and offset can match a few overhauls exactly. A reading at the time of one would then
        have no variance but its noise, and the likelihood would grow without end as that fell.
        """
        since = np.bincount(entry, self.steps.durations * _after_a_jump(entry, self._jumps))
        if (
            not 0 < len(self.overhauled) <= 3
            or since[self.overhauled].min() > 0.1
            or not self.calm.any()
        ):
            return 0.0
        return float(np.var((self.after - self.before)[self.calm])) / 2

    @property
    def rises(self) -> bool:
        """Whether the readings rise with wear."""
        return bool((self.after - self.before)[self.calm].sum() > 0)

    @property
    def later_runs(self) -> int:
        """The number of runs, not counting each machine's first."""
        return int(self.run[-1] - self.machine[-1])

    def with_curve(self, curve: WearCurve) -> "Filter":
        other = copy.copy(self)
        other.curve = curve
        return other

    def linearised_at(self, own_rates: Array | None) -> "Filter":
        other = copy.copy(self)
        other.own_rates = own_rates
        return other

    def leaving_out(self, unseen: Indices) -> "Filter":
        other = copy.copy(self)
        other.unseen = unseen
        return other

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The parameters' lower and upper bounds, with the curve's own limit on the curvature."""
        lower = vector({p: p.lower for p in Parameter})
        upper = vector({p: p.upper for p in Parameter})
        upper[Parameter.CURVATURE] = self.curve.max_curvature
        return lower, upper

    @property
    def units(self) -> Array:
        """The factors that convert the parameters to the log's own units."""
        t, x = self.time_scale, self.condition_scale
        scales = {
            Parameter.RATE: 1 / t,
            Parameter.DIFFUSION: x * x / t,
            Parameter.OFFSET: x,
            Parameter.OVERHAUL_VARIANCE: x * x,
            Parameter.READING_VARIANCE: x * x,
        }
        return vector(scales, default=1.0)

    def innovations(self, parameters: Array) -> tuple[Array, Array]:
        """Return each entry's innovation and its variance, with the wear factors integrated out."""
        if self.own_rates is None and not parameters[Parameter.RUN_VARIANCE]:
            return self.innovations_given(parameters, None)
        residuals, slopes, variances = self._linearised_in_wear(parameters)
        mean, variance = (
            of_runs[self.run] for of_runs in self._priors(parameters, residuals, slopes)
        )
        residuals = residuals - slopes * mean
        posterior = variance / (1 + variance * sums_before(slopes**2, self.run_first))
        errors = residuals - slopes * posterior * sums_before(slopes * residuals, self.run_first)
        return errors * np.sqrt(variances), variances * (1 + slopes**2 * posterior)

    def run_priors(self, parameters: Array) -> tuple[Array, Array]:
        """Return the mean and variance of each run's log w, given the machine's earlier runs."""
        return self._priors(parameters, *self._linearised_in_wear(parameters)[:2])

    def _priors(self, parameters: Array, residuals: Array, slopes: Array) -> tuple[Array, Array]:
        first = np.searchsorted(self._run_machine, self._run_machine)
        score, information = (
            sums_before(of_runs, first) for of_runs in self._by_run(parameters, residuals, slopes)
        )
        prior = parameters[Parameter.WEAR_VARIANCE]
        variance = prior / (1 + prior * information)
        return variance * score, variance + parameters[Parameter.RUN_VARIANCE]

    def _by_run(self, parameters: Array, residuals: Array, slopes: Array) -> tuple[Array, Array]:
        """Return each run's score at 0 and its information, for its machine's log w."""
        information = np.bincount(self.run, slopes**2)
        share = 1 / (1 + parameters[Parameter.RUN_VARIANCE] * information)
        return share * np.bincount(self.run, slopes * residuals), share * information

    def own_wear(self, parameters: Array) -> tuple[Array, Array]:
        """Return each machine's log w from its own readings alone, and the information on it."""
        by_run = self._by_run(parameters, *self._linearised_in_wear(parameters)[:2])
        score, information = (np.bincount(self._run_machine, of_runs) for of_runs in by_run)
        return score / information.clip(min=1e-300), information.clip(min=1e-300)

    def _linearised_in_wear(self, parameters: Array) -> tuple[Array, Array, Array]:
        """Return r and J with r - J log w standard normal, and the variances that scaled them."""
        alike, step = np.ones(self.machine[-1] + 1), 1e-3
        wear = alike if self.own_rates is None else self.own_rates / parameters[Parameter.RATE]
        errors, variances = self.innovations_given(parameters, wear)
        moved, _ = self.innovations_given(parameters, wear * (1 + step))
        deviations = np.sqrt(variances)
        slopes = (errors - moved) / step / deviations
        return errors / deviations + slopes * np.log(wear)[self.machine], slopes, variances

    def innovations_given(self, parameters: Array, wear: Array | None) -> tuple[Array, Array]:
        """Return the innovations and their variances for known wear factors; None means all 1."""
        a, b, q = self.transitions(parameters, wear)
        s = parameters[Parameter.READING_VARIANCE] + LEAST_VARIANCE
        variances, below, failed = lapack.dpttrf(q + s * (1 + a * a), -s * a[1:] * self._chained)
        bands = np.array([np.ones(len(a)), np.append(below, 0)], order="F")
        errors, _ = lapack.dtbtrs(bands, self.after - a * self.before - b, uplo="L", diag="U")
        return errors, np.full(len(a), np.nan) if failed else variances

    def transitions(self, parameters: Array, wear: Array | None) -> tuple[Array, Array, Array]:
        """Return a, b and q of each entry's step x' = a x + b + noise of variance q."""
        law = tuple(parameters[[Parameter.RATE, *SHAPE]].tolist())
        factors = None if wear is None else wear.tobytes()
        persistence, unit_noise = self._flows(self.curve, law, factors)
        a, b = persistence.copy(), (1 - persistence) * self.curve.level(parameters)
        q = parameters[Parameter.DIFFUSION] * unit_noise
        gain, jumps = parameters[Parameter.GAIN], self._jumps
        a[jumps] *= gain
        b[jumps] = gain * b[jumps] + parameters[Parameter.OFFSET]
        q[jumps] = (
            gain**2 * q[jumps] + parameters[Parameter.OVERHAUL_VARIANCE] + self._variance_floor
        )
        a, b, q = self._composition.of(a, b, q)
        q[self.breaks] += _BREAK_VARIANCE
        return a, b, q

    def before_overhauls(self, parameters: Array) -> Array:
        """Return the condition at the start of each overhaul, predicted from the reading before."""
        kept = self.curve.flows(self.steps, parameters, None)[0]
        level = self.curve.level(parameters)
        until = np.where(_after_a_jump(self._entry, self._jumps), 0, np.log(kept))
        share = np.exp(np.bincount(self._entry, until))
        return np.asarray(level + (self.before - level) * share)[self.overhauled]

    def _unit_flows(
        self, curve: WearCurve, law: tuple[float, ...], wear: bytes | None
    ) -> tuple[Array, Array]:
        """Return ``curve.flows`` for arguments in a hashable form, so that it can be cached."""
        parameters = np.zeros(len(Parameter))
        parameters[[Parameter.RATE, *SHAPE]] = law
        return curve.flows(self.steps, parameters, None if wear is None else np.frombuffer(wear))


def _after_a_jump(entry: Indices, jumps: Indices) -> Flags:
    """Return whether each step comes after the last overhaul within its entry."""
    last = np.full(entry[-1] + 1, len(entry))
    last[entry[jumps]] = jumps
    return np.asarray(np.arange(len(entry)) > last[entry])


def sums_before(terms: Array, first: Indices) -> Array:
    """Return the sum of the terms before each one, from the ``first`` index of its group."""
    sums = np.cumsum(terms) - terms
    return np.asarray(sums - sums[first])


class Composition:
    """Composes all the steps of each entry into one step x' = a x + b + noise of variance q."""

    def __init__(self, entry: Indices) -> None:
        """Plan rounds that merge neighbouring steps in pairs. ``entry`` has each step's entry."""
        self._rounds: list[tuple[Indices, Indices]] = []
        while (second := (np.arange(len(entry)) - np.searchsorted(entry, entry)) % 2 == 1).any():
            self._rounds.append((np.flatnonzero(second) - 1, np.flatnonzero(~second)))
            entry = entry[~second]

    def of(self, a: Array, b: Array, q: Array) -> tuple[Array, Array, Array]:
        """Return each entry's a, b and q from those of its steps, which are overwritten."""
        for first, kept in self._rounds:
            then = a[first + 1]
            a[first] *= then
            b[first] = then * b[first] + b[first + 1]
            q[first] = then**2 * q[first] + q[first + 1]
            a, b, q = a[kept], b[kept], q[kept]
        return a, b, q
