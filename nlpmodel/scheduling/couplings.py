"""What ties a plant's machines together: crews, pairs, visits and budgets.

Each coupling is a set of rows of the master problem. One with a ``weight`` is a price instead: its
rows are no limits, and their left-hand sides count in the cost with that weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nlpmodel.scenario.fleet import Resource, under_way
from nlpmodel.scheduling.plant import Candidates, Column, Coupling, Rows, ranges
from nlpmodel.scheduling.visits import VisitDays
from nlpmodel.values import Array, Indices


@dataclass(frozen=True)
class Capacity(Coupling):
    """At no moment do more jobs hold a resource than there are units of it.

    That is the crews, or the one place in a group of machines that are kept apart. A row is needed
    only where a job can start or the capacity changes.
    """

    resource: Resource

    def rows(self, jobs: Candidates, visits: Array) -> Rows:
        plant, near = jobs.plant, jobs.plant.tolerance
        resource = self.resource if plant.shutdowns else self.resource._replace(periods=())
        users = np.flatnonzero(jobs.belong_to(resource.machines))
        moments = np.union1d(jobs.starts[users], resource.changes)
        moments = moments[np.diff(moments, prepend=-np.inf) > near]
        room = resource.capacities(moments + near)
        for (name, machine), clock in zip(plant.machines.items(), plant.clocks, strict=True):
            if name in resource.machines and (job := under_way(machine.stated)):
                room -= (clock.of(job[0]) <= moments + near) & (moments + near < clock.of(job[1]))
        first = moments.searchsorted(jobs.starts[users] - near)
        holders, rows = ranges(first, moments.searchsorted(jobs.ends[users] - near).clip(first))
        entries = np.ones(len(rows)), (rows, users[holders])
        return Rows(sparse.csr_array(entries, (len(moments), len(jobs))), room.clip(0), moments)


@dataclass(frozen=True)
class SetUps(Coupling):
    """A price: one set-up for each visit, or for each job if visits have no ``length``."""

    price: float
    length: int
    """Of a visit, in days."""
    day: float
    midnight: float
    """A day on the plant's clock, and the start of one."""
    discount_rate: float
    today: float
    weight: float | None = 1.0

    def visit_days(self, jobs: Candidates) -> VisitDays | None:
        days = np.floor((jobs.starts - self.midnight) / self.day + 1e-9).astype(int)
        shared = self.length and jobs.charged.any()
        return VisitDays(jobs, days, self.length, self.day) if shared else None

    def rows(self, jobs: Candidates, visits: Array) -> Rows:
        def discounted(times: Array) -> Array:
            return self.price * np.exp(-self.discount_rate * (times - self.today))

        of_jobs = discounted(jobs.starts) * jobs.charged * (not self.length)
        return _one_row(of_jobs, discounted(visits), 0.0, self.today)


@dataclass(frozen=True)
class Spending(Coupling):
    """A budget: the prices and set-ups of the jobs that start from one time to before another."""

    first: float
    last: float
    limit: float
    """What is left today of the ``whole``."""
    whole: float
    setup: float
    unit: float
    """About the price of one job. The row counts in these, as those of the crews count jobs."""
    weight: float | None = None
    spends = True

    def rows(self, jobs: Candidates, visits: Array) -> Rows:
        def within(times: Array) -> Array:
            late = times + jobs.plant.tolerance
            return ((self.first <= late) & (late < self.last)) / self.unit

        amounts = jobs.prices * within(jobs.starts), self.setup * within(visits)
        return _one_row(*amounts, self.limit / self.unit, self.first)


def _one_row(of_jobs: Array, of_visits: Array, limit: float, moment: float) -> Rows:
    jobs, visits = sparse.csr_array(of_jobs[None, :]), sparse.csr_array(of_visits[None, :])
    return Rows(jobs, np.array([limit]), np.array([moment]), visits)


def stacked(each: Sequence[Rows], visits: int) -> Rows:
    """One below the other, with a matrix for so many ``visits`` even where a set has none."""
    blocks = [
        sparse.csr_array((len(rows.limits), visits)) if rows.visits is None else rows.visits
        for rows in each
    ]
    return Rows(
        sparse.vstack([rows.matrix for rows in each], format="csc"),
        np.concatenate([rows.limits for rows in each]),
        np.concatenate([rows.moments for rows in each]),
        sparse.vstack(blocks, format="csr"),
    )


class Constraints:
    """A plant's couplings for these candidate jobs: the rows that limit, and the prices."""

    def __init__(self, jobs: Candidates) -> None:
        self.jobs, couplings = jobs, jobs.plant.couplings
        shared = (one.visit_days(jobs) for one in couplings if isinstance(one, SetUps))
        self.visits = next(shared, None)
        times = self.visits.times if self.visits else np.empty(0)
        self.by_coupling = [coupling.rows(jobs, times) for coupling in couplings]
        places = [k for k, coupling in enumerate(couplings) if coupling.weight is None]
        self.rows = stacked([self.by_coupling[k] for k in places], len(times))
        self.matrix, self.limits, self.moments, self.visit_matrix = self.rows
        self.owners = np.repeat(places, [len(self.by_coupling[k].limits) for k in places])
        """For each row, the place of its coupling."""
        self.job_costs, self.visit_costs = jobs.extra_costs.copy(), np.zeros(len(times))
        for coupling, rows in zip(couplings, self.by_coupling, strict=True):
            if coupling.weight is not None:
                self.job_costs += coupling.weight * rows.matrix.sum(axis=0)
                self.visit_costs += coupling.weight * rows.visits.sum(axis=0)

    @cached_property
    def links(self) -> list[Rows]:
        """Between jobs and visits. Only the master problem needs them."""
        crews, budgeted = self.by_coupling[0], self.jobs.plant.budgeted
        return self.visits.links(crews, begin_with_a_job=budgeted) if self.visits else []

    def column(self, machine: int, path: tuple[int, ...], cost: float) -> Column:
        """``cost`` is the machine's own, to which the couplings' prices are added."""
        places = self.jobs.places(machine, path)
        return Column(machine, path, cost + float(self.job_costs[places].sum()), places)

    def usage(self, column: Column) -> Array:
        """Of each row."""
        matrix, used = self.matrix, np.zeros(len(self.limits))
        for job in column.jobs.tolist():
            entries = slice(matrix.indptr[job], matrix.indptr[job + 1])
            used[matrix.indices[entries]] += matrix.data[entries]
        return used

    @cached_property
    def entries(self) -> list[tuple[Indices, Indices, Array]]:
        """For each machine, its jobs' nonzeros: each one's row, its own job's place, and value."""
        machines = range(len(self.jobs.slots))
        blocks: Any = (self.matrix[:, self.jobs.of_machine(m)].tocoo() for m in machines)
        return [(block.row.astype(int), block.col.astype(int), block.data) for block in blocks]
