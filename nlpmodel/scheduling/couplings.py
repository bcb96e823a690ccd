"""Express what a plant's machines share as linear constraints: resources, budgets and visits.

Jobs that start within a few days form a *visit*, and share one set-up. There is a variable y_v for
each day v, which is 1 if a visit begins then, and a job needs a visit that began on its day or
shortly before. This is the facility location model, with a visit as the facility (Krarup and Bilde
1977). The rows that link jobs to visits have the form

    (some jobs that start on the days a to b) <= K * (sum of y_v over the visits that cover a to b)

where K is the most of those jobs that one visit can hold.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nlpmodel.scenario.fleet import Resource, under_way
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.plant import Budget, Candidates
from nlpmodel.values import Array, Flags, Indices

_SPENDING_WEIGHT = 100.0
"""Spending under a budget that is ``minimised`` counts in the cost with this weight."""


class Rows(NamedTuple):
    """A x + B y <= b. x_j is 1 if candidate job j is planned, y_v if a visit begins on day v."""

    jobs: Any
    visits: Any
    """These are the sparse matrices A and B."""
    limits: Array
    times: Array
    """Each row applies at this time on the plant's clock."""


def stacked(row_sets: Sequence[Rows]) -> Rows:
    jobs, visits, limits, times = zip(*row_sets, strict=True)
    matrices = sparse.vstack(jobs, format="csc"), sparse.vstack(visits, format="csr")
    return Rows(*matrices, np.concatenate(limits), np.concatenate(times))


class Column(NamedTuple):
    """One machine's plan, as a variable of the master problem."""

    machine: int
    path: Path
    cost: float
    jobs: Indices
    """These are its jobs' indices among the ``Candidates``."""

    def priced(self, prices: Array) -> float:
        """Return the cost plus its jobs' ``prices``, which are indexed by candidate job."""
        return self.cost + float(prices[self.jobs].sum())


class Constraints:
    """A plant's shared ``rows``, and its ``job_costs`` and ``visit_costs``, such as set-ups."""

    def __init__(self, jobs: Candidates) -> None:
        self.jobs, plant = jobs, jobs.plant
        self.visits = VisitDays(jobs) if plant.visit_days and jobs.needs_setup.any() else None
        self._visit_times = self.visits.times if self.visits else np.empty(0)
        self.job_costs, self.visit_costs = jobs.extra_costs.copy(), 0 * self._visit_times

        row_sets = dict(enumerate(map(self._capacity_rows, plant.resources)))
        for owner, budget in enumerate(plant.budgets, len(plant.resources)):
            of_jobs, of_visits = self.spending(budget)
            if budget.minimised:
                self.job_costs += _SPENDING_WEIGHT * plant.job_price * of_jobs
                self.visit_costs += _SPENDING_WEIGHT * plant.job_price * of_visits
            else:
                matrices = sparse.csr_array(of_jobs[None, :]), sparse.csr_array(of_visits[None, :])
                limit = np.array([budget.left / plant.job_price])
                row_sets[owner] = Rows(*matrices, limit, np.array([budget.first]))
        self.rows, self._crews = stacked(list(row_sets.values())), row_sets[0]
        self.owners = np.repeat(list(row_sets), [len(rows.limits) for rows in row_sets.values()])
        """Each row belongs to this one of the plant's resources followed by its budgets."""

        if plant.visit_days:
            self.visit_costs += self._discounted_setups(self._visit_times)
        elif plant.setup:
            self.job_costs += self._discounted_setups(jobs.starts) * jobs.needs_setup

    def _capacity_rows(self, resource: Resource) -> Rows:
        """Return the rows that at no time more jobs hold the resource than it has units.

        A row is needed only where a job can start or the capacity changes.
        """
        jobs, plant, near = self.jobs, self.jobs.plant, self.jobs.plant.tolerance
        resource = resource if plant.shutdowns else resource._replace(periods=())
        users = np.flatnonzero(jobs.belong_to(resource.machines))
        times = np.union1d(jobs.starts[users], resource.changes)
        times = times[np.diff(times, prepend=-np.inf) > near]
        room = resource.capacities(times + near)
        for (name, machine), clock in zip(plant.machines.items(), plant.clocks, strict=True):
            if name in resource.machines and (job := under_way(machine.stated)):
                room -= (clock.of(job[0]) <= times + near) & (times + near < clock.of(job[1]))
        first = times.searchsorted(jobs.starts[users] - near)
        holders, rows = _ranges(first, times.searchsorted(jobs.ends[users] - near).clip(first))
        entries = np.ones(len(rows)), (rows, users[holders])
        held = sparse.csr_array(entries, (len(times), len(jobs)))
        no_visits = sparse.csr_array((len(times), len(self._visit_times)))
        return Rows(held, no_visits, room.clip(0), times)

    def spending(self, budget: Budget) -> tuple[Array, Array]:
        """Return what each job and each visit takes from the budget, in units of ``job_price``."""
        jobs, plant = self.jobs, self.jobs.plant

        def within(times: Array) -> Array:
            late = times + plant.tolerance
            return ((budget.first <= late) & (late < budget.last)) / plant.job_price

        return jobs.prices * within(jobs.starts), plant.setup * within(self._visit_times)

    def _discounted_setups(self, times: Array) -> Array:
        fleet = self.jobs.plant.fleet
        rate = 0.0 if fleet.base.horizon.window else fleet.base.costs.discount_rate
        return fleet.base.costs.setup * np.exp(-rate * (times - fleet.today))

    @cached_property
    def with_links(self) -> Rows:
        """Return the rows followed by those that link jobs to visits, for the master problem."""
        return stacked([self.rows, *(self.visits.links(self._crews) if self.visits else ())])

    def column(self, machine: int, path: Path, cost: float) -> Column:
        """Return a path's column, with the ``job_costs`` added to the machine's own ``cost``."""
        jobs = self.jobs.indices(machine, path)
        return Column(machine, path, cost + float(self.job_costs[jobs].sum()), jobs)

    def usage(self, column: Column) -> Array:
        """Return the column's contribution to each row."""
        matrix, used = self.rows.jobs, np.zeros(len(self.rows.limits))
        for job in column.jobs.tolist():  # far faster than slicing a sparse matrix
            entries = slice(matrix.indptr[job], matrix.indptr[job + 1])
            used[matrix.indices[entries]] += matrix.data[entries]
        return used

    @cached_property
    def entries(self) -> list[tuple[Indices, Indices, Array]]:
        """Return each machine's nonzeros as (rows, indices among its own jobs, values)."""
        machines = range(len(self.jobs.slots))
        blocks = (self.rows.jobs[:, self.jobs.of_machine(m)].tocoo() for m in machines)
        return [(block.row.astype(int), block.col.astype(int), block.data) for block in blocks]


class VisitDays:
    """The days on which a visit can begin. A ``counts`` argument has the number of jobs that start
    on each of those days and need a visit.
    """

    def __init__(self, jobs: Candidates) -> None:
        self.jobs, self.length, plant = jobs, jobs.plant.visit_days, jobs.plant
        start = plant.fleet.start or datetime.min
        time_of_day = start - datetime.combine(start, time(), start.tzinfo)
        midnight = -plant.day * time_of_day / timedelta(days=1)
        starts = jobs.starts[jobs.needs_setup]
        days = np.floor((starts - midnight) / plant.day + 1e-9).astype(int)
        self.days, indices = np.unique(days, return_inverse=True)
        self.of_jobs = np.full(len(jobs), -1)
        """This is the index of each job's day, or -1 for a job that needs no visit."""
        self.of_jobs[jobs.needs_setup] = indices
        self.times = np.full(len(self.days), np.inf)
        np.minimum.at(self.times, indices, starts)

    def __len__(self) -> int:
        return len(self.days)

    def opened(self, counts: Indices) -> list[int]:
        """Cover the jobs greedily with the fewest visits. Return each visit's first day's index."""
        firsts, covered_until, used = [], -math.inf, np.flatnonzero(counts)
        for index, day in zip(used.tolist(), self.days[used].tolist(), strict=True):
            if day >= covered_until:
                firsts.append(index)
                covered_until = day + self.length
        return firsts

    def covered(self, counts: Indices) -> Flags:
        """Return whether a new job on each day could join a visit, then True for the index -1."""
        used, firsts = self.days[np.flatnonzero(counts)], self.days[self.opened(counts)]
        lasts = used[used.searchsorted(firsts + self.length) - 1]
        # Count the visits that could begin by each day and still cover their last job.
        reach = np.searchsorted(lasts - self.length, self.days)
        ends = np.append(-np.inf, firsts + self.length)
        return np.append(self.days < ends[reach], True)

    def links(self, crews: Rows) -> list[Rows]:
        """Return the rows that link jobs to visits. With integer y, they are exact."""
        jobs, plant, every = self.jobs, self.jobs.plant, np.arange(len(self))
        # The jobs that start on a day are at most as many as all machines can have in one visit.
        paying = np.flatnonzero(jobs.needs_setup)
        entries = np.ones(len(paying)), (self.of_jobs[paying], paying)
        by_day = sparse.csr_array(entries, (len(self), len(jobs)))
        most = np.ceil(self.length * plant.day / jobs.spacings - 1e-9).clip(min=1).sum()
        rows = [self._rows(by_day, every, every, np.full(len(self), most))]

        # The jobs that hold a crew at one time are at most as many as there are crews.
        holding = sparse.csr_array(crews.jobs.multiply(jobs.needs_setup[None, :]))
        holding.eliminate_zeros()
        some = np.flatnonzero(np.diff(holding.indptr))
        holding, room = holding[some], crews.limits[some].clip(max=len(plant.machines))
        days, starts = self.of_jobs[holding.indices], holding.indptr[:-1]
        first, last = np.minimum.reduceat(days, starts), np.maximum.reduceat(days, starts)
        rows.append(self._rows(holding, first, last, room))

        if self.length > 1:  # at most one visit covers a day
            covering = self._rows(0 * by_day, every, every, -np.ones(len(self)))
            rows.append(covering._replace(limits=np.ones(len(self))))
        if plant.budgets:  # a visit begins with a job, so that its set-up is paid on the right day
            rows.append(Rows(-by_day, sparse.eye_array(len(self)), 0 * self.times, self.times))
        return rows

    def one_for_each(self, jobs: Indices) -> Rows:
        """Return the disaggregated links, x_j <= sum of the y_v that cover job j, for these jobs.

        They are tighter than ``links``, but affordable only over few columns.
        """
        jobs = jobs[self.of_jobs[jobs] >= 0]
        chosen, days = sparse.eye_array(len(self.jobs), format="csr")[jobs], self.of_jobs[jobs]
        return self._rows(chosen, days, days, np.ones(len(jobs)))

    def _rows(self, jobs: Any, first: Indices, last: Indices, most: Array) -> Rows:
        """Return linking rows in the module's form, with a = first, b = last and K = most."""
        rows, visits = _ranges(self.days.searchsorted(self.days[first] - self.length + 1), last + 1)
        matrix = sparse.csr_array((-most[rows], (rows, visits)), (len(first), len(self)))
        return Rows(jobs, matrix, np.zeros(len(first)), self.times[first])


def _ranges(first: Indices, last: Indices) -> tuple[Indices, Indices]:
    """Concatenate all ``range(first[k], last[k])``. Return each number's k, and the numbers."""
    counts = last - first
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(counts.sum()) + (first - (counts.cumsum() - counts))[owners]


class Selection:
    """A mutable choice of at most one column for each machine, with its visits and overloads."""

    def __init__(self, constraints: Constraints, columns: Iterable[Column]) -> None:
        self.constraints, self.chosen = constraints, dict[int, Column]()
        self._used = np.zeros(len(constraints.rows.limits))
        self.counts = np.zeros(len(constraints.visit_costs) + 1, int)
        """This counts the jobs on each possible visit day, and last those that need no visit."""
        for column in columns:
            self.put(column)

    def put(self, column: Column) -> None:
        """Give the column to its machine, in place of any that it has."""
        if column.machine in self.chosen:
            self.take(column.machine)
        self.chosen[column.machine] = column
        self._count(column, 1)

    def take(self, machine: int) -> Column:
        """Remove the machine's column, and return it."""
        self._count(column := self.chosen.pop(machine), -1)
        return column

    def _count(self, column: Column, sign: int) -> None:
        self._used += sign * self.constraints.usage(column)
        if visits := self.constraints.visits:
            np.add.at(self.counts, visits.of_jobs[column.jobs], sign)
        for outdated in ("opened", "excess"):
            vars(self).pop(outdated, None)

    @property
    def columns(self) -> list[Column]:
        return [self.chosen[machine] for machine in sorted(self.chosen)]

    @property
    def paths(self) -> list[Path]:
        return [column.path for column in self.columns]

    @cached_property
    def opened(self) -> Array:
        """Return 1 for each day on which a visit begins, and 0 for the others."""
        opened = np.zeros(len(self.counts) - 1)
        if visits := self.constraints.visits:
            opened[visits.opened(self.counts[:-1])] = 1
        return opened

    @cached_property
    def excess(self) -> Array:
        """Return each row's usage less its limit, which is negative if there is room."""
        rows = self.constraints.rows
        setups = rows.visits @ self.opened if rows.visits.nnz else 0.0
        return np.asarray(self._used + setups - rows.limits)

    @property
    def overload(self) -> Array:
        return np.where(self.excess > 1e-9, self.excess, 0.0)

    @property
    def rank(self) -> tuple[float, float]:
        """Return (total overload, cost), by which selections are compared. Less is better."""
        cost = sum(column.cost for column in self.columns)
        cost += float(self.opened @ self.constraints.visit_costs)
        return round(float(self.overload.sum()), 9), cost

    def is_overloaded(self, machine: int) -> bool:
        """Return whether the machine has a job in an overloaded row."""
        return bool(self.overload @ self.constraints.usage(self.chosen[machine]))

    def added_overloads(self, machine: int) -> Array:
        """Return the overload that each job of a machine not yet chosen would meet or cause."""
        rows, jobs, values = self.constraints.entries[machine]
        over, count = self.excess[rows] + values, len(self.constraints.jobs.slots[machine])
        return np.bincount(jobs, np.where(over > 1e-9, over, 0.0), count).astype(float)

    def added_setups(self, machine: int, offered: Indices | int = 0) -> Array:
        """Return the set-up that each job of a machine not yet chosen would add.

        ``offered`` counts further jobs on each day, whose visits are taken as paid.
        """
        jobs, visits = self.constraints.jobs, self.constraints.visits
        if not visits:
            return np.zeros(len(jobs.slots[machine]))
        days = visits.of_jobs[jobs.of_machine(machine)]
        covered = visits.covered(np.asarray(self.counts + offered, int)[:-1])
        return np.where(covered[days], 0.0, self.constraints.visit_costs[days])


def better(first: Selection, second: Selection) -> Selection:
    return second if second.rank < first.rank else first
