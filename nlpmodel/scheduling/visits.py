"""Model visits in the master problem: jobs that start within a few days share one set-up.

There is a variable y_v for each day v, which is 1 if a visit begins then, and which costs a set-up.
A job needs a visit that began on its day or shortly before. This is the facility location model,
with a visit as the facility (Krarup and Bilde 1977). Every row here has the form

    (some jobs that start on the days a to b) <= K * (sum of y_v over the visits that cover a to b)

where K is the most of those jobs that one visit can hold.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from nlpmodel.scheduling.plant import Candidates, Rows, ranges
from nlpmodel.values import Array, Flags, Indices


class VisitDays:
    """The days on which a visit can begin. A ``counts`` argument has the number of jobs that start
    on each of those days and need a visit.
    """

    def __init__(self, jobs: Candidates, days: Indices, length: int, day: float) -> None:
        """Take each job's day number in ``days``, and a day's length on the plant's clock."""
        self.jobs, self.length, charged = jobs, length, np.flatnonzero(jobs.charged)
        self.days, places = np.unique(days[charged], return_inverse=True)
        self.of_jobs = np.full(len(jobs), -1)
        """This is the index of each job's day, or -1 for a job that needs no visit."""
        self.of_jobs[charged] = places
        self.times = np.full(len(self.days), np.inf)
        np.minimum.at(self.times, places, jobs.starts[charged])
        self._first_cover = self.days.searchsorted(self.days - length + 1)
        self._most = np.ceil(length * day / jobs.spacings - 1e-9).clip(min=1)
        """At most this many of each machine's jobs can share a visit."""

    def __len__(self) -> int:
        return len(self.days)

    def opened(self, counts: Indices) -> list[int]:
        """Return the first days' indices of the fewest visits that cover the jobs, greedily."""
        firsts, covered_until, used = [], -math.inf, np.flatnonzero(counts)
        for place, day in zip(used.tolist(), self.days[used].tolist(), strict=True):
            if day >= covered_until:
                firsts.append(place)
                covered_until = day + self.length
        return firsts

    def covered(self, counts: Indices) -> Flags:
        """Return whether a new job on each day fits an existing visit, and a last entry True."""
        used, firsts = self.days[np.flatnonzero(counts)], self.days[self.opened(counts)]
        lasts = used[used.searchsorted(firsts + self.length) - 1]
        # Count the visits that could begin by each day and still cover their last job.
        reach = np.searchsorted(lasts - self.length, self.days)
        ends = np.append(-np.inf, firsts + self.length)
        return np.append(self.days < ends[reach], True)

    def links(self, crews: Rows, *, begin_with_a_job: bool) -> list[Rows]:
        """Return the rows that tie jobs to visits. With integer y, they are exact.

        A budget has to know on which day a set-up is paid, so then visits ``begin_with_a_job``.
        """
        charged, every = np.flatnonzero(self.jobs.charged), np.arange(len(self))
        shape = len(self), len(self.jobs)
        by_day = sparse.csr_array((np.ones(len(charged)), (self.of_jobs[charged], charged)), shape)
        all_machines = np.full(len(self), self._most.sum())
        under_way = sparse.csr_array(crews.matrix.multiply(self.jobs.charged[None, :]))
        under_way.eliminate_zeros()
        some = np.flatnonzero(np.diff(under_way.indptr))
        under_way, room = under_way[some], crews.limits[some].clip(max=len(self._most))
        days, starts = self.of_jobs[under_way.indices], under_way.indptr[:-1]
        spans = np.minimum.reduceat(days, starts), np.maximum.reduceat(days, starts)
        rows = [self._rows(by_day, every, every, all_machines), self._rows(under_way, *spans, room)]
        if self.length > 1:  # visits do not overlap
            window = self._rows(0 * by_day, every, every, -np.ones(len(self)))
            rows.append(window._replace(limits=np.ones(len(self))))
        if begin_with_a_job:
            rows.append(Rows(-by_day, 0 * self.times, self.times, sparse.eye_array(len(self))))
        return rows

    def one_for_each(self, jobs: Indices) -> Rows:
        """Return a row for each of these jobs, to tighten an integer program over few columns."""
        jobs = jobs[self.of_jobs[jobs] >= 0]
        chosen, days = sparse.eye_array(len(self.jobs), format="csr")[jobs], self.of_jobs[jobs]
        return self._rows(chosen, days, days, np.ones(len(jobs)))

    def _rows(self, jobs: Any, first: Indices, last: Indices, most: Array) -> Rows:
        rows, visits = ranges(self._first_cover[first], last + 1)
        matrix = sparse.csr_array((-most[rows], (rows, visits)), (len(first), len(self)))
        return Rows(jobs, np.zeros(len(first)), self.times[first], matrix)
