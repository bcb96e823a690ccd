"""Decide whether a reading at the same time as an overhaul was taken before it or after it."""

import numpy as np

from nlpmodel.values import Array, Indices

BEFORE, UNKNOWN, AFTER = -1, 0, 1


def by_value(times: Array, readings: Array, overhauls: Array, tied: Indices) -> Indices:
    """Return BEFORE, AFTER or UNKNOWN for each ``tied`` row, judged by its reading.

    The nearest untied readings on each side are extrapolated to the overhaul at the log's mean
    slope. A tied reading must lie much nearer to one of the two than to the other.
    """
    untied = np.setdiff1d(np.flatnonzero(~np.isnan(readings)), tied)
    untied = untied[np.lexsort((readings[untied], times[untied]))]
    t, x = times[untied], readings[untied]
    interval = np.searchsorted(overhauls, t)
    same_interval = (np.diff(interval) == 0) & (np.diff(t) > 0)
    sides = np.full(len(tied), UNKNOWN)
    if same_interval.sum() < 3:
        return sides
    gaps, changes = np.diff(t)[same_interval], np.diff(x)[same_interval]
    slope = changes.sum() / gaps.sum()
    scatter = max(float(np.std(changes - slope * gaps)), 1e-9 * float(np.abs(x).max()))

    for k, row in enumerate(tied):
        number, later = np.searchsorted(overhauls, times[row]), np.searchsorted(t, times[row])
        misses = {}
        for side, near, within in ((BEFORE, later - 1, number), (AFTER, later, number + 1)):
            if 0 <= near < len(t) and interval[near] == within:
                away = times[row] - t[near]
                doubt = scatter * max(abs(away) / gaps.mean(), 1)
                misses[side] = abs(readings[row] - x[near] - slope * away) / doubt
        if len(misses) == 2 and max(misses.values()) > max(4, 3 * min(misses.values())):
            sides[k] = min(misses, key=misses.__getitem__)
        elif len(misses) == 1:
            ((side, miss),) = misses.items()
            sides[k] = -side if miss > 8 else UNKNOWN
    return sides
