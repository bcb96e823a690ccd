"""Finds outliers, steps and standstills in a log by robust statistics, with no model of the wear.

Changes between readings are judged against their median absolute deviation. Steps are found by
comparing the means of moving windows on both sides of each gap.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from nlpmodel.values import Array, Flags, History, Indices


@dataclass(frozen=True)
class Tuning:
    """The thresholds that tell a sudden change from ordinary scatter."""

    false_alarm: float = 0.002
    """This is the chance of finding a step in a log that has none."""
    gross: float = 6.0
    """A change between two readings is gross beyond this many standard deviations."""
    far: float = 0.6
    """An outlier lies outside the other readings' range by this share of that range."""
    least_step: float = 0.1
    """A step below this share of the readings' range is too small to matter."""
    fewest_changes: int = 6
    """Fewer changes between readings than this cannot tell their scatter."""
    widths: tuple[int, ...] = (1, 3, 10, 30, 100, 300, 1000)
    """Means of this many readings are compared. Wider windows see through more noise."""


_TUNING = Tuning()


class Series(NamedTuple):
    """All machines' readings, one machine after another."""

    machine: Indices
    rows: Indices
    times: Array
    values: Array
    calm: Flags
    """This is true for each gap between two readings of one machine with no work between them."""

    @classmethod
    def of(cls, machines: Sequence[History]) -> "Series":
        rows = [machine.read for machine in machines]
        parts = (
            [m.times[r], m.readings[r], np.cumsum(m.worked_on)[r]]
            for m, r in zip(machines, rows, strict=True)
        )
        times, values, done = np.hstack(list(parts))
        owner = np.repeat(np.arange(len(machines)), list(map(len, rows)))
        return cls(
            owner, np.concatenate(rows), times, values, (np.diff(owner) == 0) & (np.diff(done) == 0)
        )


class _Changes(NamedTuple):
    """The expected change over each gap, the actual one less that, and its standard deviation."""

    expected: Array
    misses: Array
    scatter: Array

    @classmethod
    def of(cls, series: Series) -> "_Changes | None":
        gaps, changes, calm = np.diff(series.times), np.diff(series.values), series.calm
        if (timed := calm & (gaps > 0)).sum() < _TUNING.fewest_changes:
            return None
        slopes = np.full(len(gaps), np.median(changes[timed] / gaps[timed]))
        widening = np.sqrt(np.maximum(gaps / np.median(gaps[timed]), 1))
        scatter = np.zeros(len(gaps))
        next_machine = np.flatnonzero(np.diff(series.machine[1:])) + 1
        for block in np.split(np.arange(len(gaps)), next_machine):
            if len(used := block[timed[block]]) >= 2 * _TUNING.fewest_changes:
                slopes[block] = np.median(changes[used] / gaps[used])
                scatter[block] = np.median(np.abs(changes - slopes * gaps)[used] / widening[used])
        misses = changes - slopes * gaps
        pooled = max(np.median(np.abs(misses / widening)[calm]), scatter.mean() / 2)
        # Readings that are rounded to a few values can have a median change of 0.
        resolution = np.diff(np.unique(series.values)).min(initial=np.ptp(series.values))
        least = 0.5 * resolution * (not pooled)
        scatter = np.maximum(1.4826 * np.maximum(scatter, pooled), max(least, 1e-300))
        return cls(slopes * gaps, misses, scatter * widening)


def outliers(series: Series, rises: bool) -> Flags:
    """Flag the stretches of readings that gross jumps cut off from the rest.

    Either the readings go on afterwards as if nothing had happened, or the run lies far outside
    the range of all the others.
    """
    wild, values, changes = np.zeros(len(series.values), bool), series.values, _Changes.of(series)
    if changes is None:
        return wild
    gross = series.calm & (
        np.abs(changes.misses) > np.abs(changes.expected) + _TUNING.gross * changes.scatter
    )
    edges = np.flatnonzero(np.concatenate([[True], gross | ~series.calm, [True]]))
    jumped, misses = np.pad(gross, 1), np.pad(changes.misses, 1)
    runs = [(a, b) for a, b in pairwise(edges.tolist()) if jumped[a] or jumped[b]]
    runs = [(a, b) for a, b in runs if b - a <= len(values) / (4 if np.ptp(values[a:b]) else 2)]
    usual = np.ones(len(values), bool)
    for a, b in runs:
        usual[a:b] = b - a > 3 and np.ptp(values[a:b]) > 0
    if 2 * usual.sum() < len(values):
        return wild
    low, high = values[usual].min(), values[usual].max()
    reach = _TUNING.far * (high - low)
    for a, b in runs:
        returns = jumped[a] and jumped[b] and abs(misses[a] + misses[b]) < 0.3 * abs(misses[a])
        above, below = values[a:b].min() > high + reach, values[a:b].max() < low - reach
        # Wear that levels off fast leaves its best readings alone, just after each overhaul.
        cut_off = jumped[b] and (b + 1 >= len(jumped) or jumped[b + 1] or len(runs) > 4)
        fresh = (below if rises else above) and not returns and cut_off
        wild[a:b] = (returns and not usual[a]) or ((above or below) and not fresh)
    return wild


def rising(series: Series) -> bool:
    """Return whether the signal mostly rises between overhauls, at the width that shows it best."""
    strongest = 0.0
    for width, contrasts, usable in _contrasts(series, series.calm):
        signs = np.sign(contrasts[usable])
        strongest = max(strongest, signs.sum() / np.sqrt(len(signs) * width), key=abs)
    return bool(strongest > 0)


def steps(series: Series, rises: bool) -> Indices:
    """Return the indices of the readings that come just after a lasting change for the better."""
    calm, changes = series.calm.copy(), _Changes.of(series)
    if changes is None:
        return np.empty(0, int)
    better = series._replace(values=series.values * (-1 if rises else 1))
    least = _TUNING.least_step * np.ptp(series.values)
    widening = np.maximum(changes.scatter / np.median(changes.scatter), 1)
    lasting = _lasting(changes.misses * (-1 if rises else 1), calm)
    for _ in range(4):  # the scatter is less once the first steps are out of it
        before = calm.sum()
        for width, contrasts, usable in _contrasts(better, calm):
            sixth, middle = np.quantile((contrasts / widening)[usable], [0.16, 0.5])
            scatter = max(
                middle - sixth, 0.7 * np.median(changes.scatter) / width**0.5 * (width > 1), 1e-300
            )
            tests, steps_so_far = usable.sum() / width**0.5, (series.calm & ~calm).sum()
            likely = np.flatnonzero(usable & (contrasts > least) & (lasting | (width > 1)))
            chances = stdtr(0.4 * usable.sum() / width, -(contrasts / widening)[likely] / scatter)
            allowed = _TUNING.false_alarm * (1 + steps_so_far * (width == 1))
            significant = (chances * tests < allowed).sum()  # Bonferroni's correction
            for k in likely[np.argsort(chances)][:significant]:  # at most one step in a window
                calm[k] &= not calm[max(k - width + 1, 0) : k + width].all()
        if calm.sum() == before:
            break
    return np.flatnonzero(series.calm & ~calm) + 1


def _lasting(misses: Array, calm: Flags) -> Flags:
    """Return whether each change lasts, in that neither of its neighbours undoes half of it."""
    beside = np.pad(np.where(calm, misses, 0), 1)
    return np.asarray(np.minimum(beside[:-2], beside[2:]) > -0.5 * misses)


def _contrasts(series: Series, calm: Flags) -> Iterator[tuple[int, Array, Flags]]:
    """Yield each width, the mean after each gap less that before it, and where both are usable."""
    n, sums = len(series.values), np.append(0, np.cumsum(series.values - series.values.mean()))
    after = np.arange(1, n)
    for width in _TUNING.widths:
        first, last = np.maximum(after - width, 0), np.minimum(after + width, n)
        breaks = np.append(0, np.cumsum(~calm))
        usable = (last - first == 2 * width) & (breaks[last - 1] == breaks[first])
        if usable.sum() < (_TUNING.fewest_changes if width == 1 else 12 * width):
            return
        yield width, (sums[last] - 2 * sums[after] + sums[first]) / width, usable


def standstill(series: Series) -> Flags:
    """Flag readings that cluster near 0, far from all others, and that the signal jumps to."""
    sizes = np.abs(series.values)
    ordered = np.sort(sizes)
    k = int(np.diff(ordered).argmax())
    gap, idle = ordered[k + 1] - ordered[k], sizes <= ordered[k]
    far = gap > _TUNING.far * np.ptp(ordered[k + 1 :]) or (k > 1 and gap > 10 * ordered[k])
    apart = far and gap > max(4 * np.ptp(ordered[: k + 1]), ordered[k])
    moves = np.diff(idle.astype(int))[series.calm]
    ends = np.append(np.diff(series.machine) != 0, True)
    over = (moves < 0).any() or (idle[1:] & idle[:-1] & ends[1:]).any()
    return np.asarray(idle & bool(apart and (moves > 0).any() and over))


class Across(NamedTuple):
    """The improvement across each gap between readings, beyond what wear alone would give."""

    width: int
    """This many readings on each side are compared."""
    improvements: Array
    errors: Array
    """These standard errors are infinite where a side has too few readings."""


def across(series: Series, rises: bool) -> Iterator[Across]:
    """Yield the improvements at each width. Wide ones average out noise; narrow ones locate."""
    better = series._replace(values=series.values * (-1 if rises else 1))
    spans = _contrasts(series._replace(values=series.times), series.calm)
    breaks, places = np.append(0, np.cumsum(~series.calm)), np.arange(len(series.calm))
    for (width, contrasts, usable), (_, waits, _) in zip(
        _contrasts(better, series.calm), spans, strict=True
    ):
        if not (timed := usable & (waits > 0)).any():
            return
        worn = np.median(contrasts[timed] / waits[timed]) * waits
        improvements = contrasts - worn
        scatter = 1.4826 * np.median(np.abs(improvements[usable])) or np.std(improvements[usable])
        # Across a long gap the usual slope is itself a guess.
        errors = np.hypot(scatter, 0.25 * worn) * np.sqrt(1 + 10 * width / usable.sum())
        first, last = np.maximum(places + 1 - width, 0), np.minimum(places + width, len(breaks) - 1)
        whole = (last - first == 2 * width - 1) & (breaks[last] - breaks[first] == ~series.calm)
        yield Across(width, improvements, np.where(whole, errors, np.inf))
