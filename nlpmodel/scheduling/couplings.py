"""Express what a plant's machines share (crews, pairs, visits, budgets) as linear constraints.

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
    """A price for each visit's set-up, or for each job's if ``length`` is 0."""

    price: float
    length: int
    """A visit lasts this many days."""
    day: float
    midnight: float
    """These are the length of a day and the start of one, on the plant's clock."""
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
    """A budget for the prices and set-ups of jobs that start from ``first`` to before ``last``."""

    first: float
    last: float
    limit: float
    """This much of the ``whole`` budget is left today."""
    whole: float
    setup: float
    unit: float
    """The row is divided by this typical price of a job, to scale it like the crews' rows."""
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


def stacked(row_sets: Sequence[Rows], visits: int) -> Rows:
    """Stack sets of rows, filling in zeros for the ``visits`` columns where a set has none."""
    blocks = [
        sparse.csr_array((len(rows.limits), visits)) if rows.visits is None else rows.visits
        for rows in row_sets
    ]
    return Rows(
        sparse.vstack([rows.matrix for rows in row_sets], format="csc"),
        np.concatenate([rows.limits for rows in row_sets]),
        np.concatenate([rows.moments for rows in row_sets]),
        sparse.vstack(blocks, format="csr"),
    )


class Constraints:
    """A plant's couplings for these candidate jobs, as constraint rows and as added costs."""

    def __init__(self, jobs: Candidates) -> None:
        self.jobs, couplings = jobs, jobs.plant.couplings
        shared = (c.visit_days(jobs) for c in couplings if isinstance(c, SetUps))
        self.visits = next(shared, None)
        times = self.visits.times if self.visits else np.empty(0)
        self.by_coupling = [coupling.rows(jobs, times) for coupling in couplings]
        places = [k for k, coupling in enumerate(couplings) if coupling.weight is None]
        self.rows = stacked([self.by_coupling[k] for k in places], len(times))
        self.matrix, self.limits, self.moments, self.visit_matrix = self.rows
        self.owners = np.repeat(places, [len(self.by_coupling[k].limits) for k in places])
        """This gives the index of each row's coupling."""
        self.job_costs, self.visit_costs = jobs.extra_costs.copy(), np.zeros(len(times))
        for coupling, rows in zip(couplings, self.by_coupling, strict=True):
            if coupling.weight is not None:
                self.job_costs += coupling.weight * rows.matrix.sum(axis=0)
                self.visit_costs += coupling.weight * rows.visits.sum(axis=0)

    @cached_property
    def links(self) -> list[Rows]:
        """Return the rows that tie jobs to visits. Only the master problem needs them."""
        crews, budgeted = self.by_coupling[0], self.jobs.plant.budgeted
        return self.visits.links(crews, begin_with_a_job=budgeted) if self.visits else []

    def column(self, machine: int, path: tuple[int, ...], cost: float) -> Column:
        """Return a path's column, with the couplings' prices added to the machine's ``cost``."""
        places = self.jobs.places(machine, path)
        return Column(machine, path, cost + float(self.job_costs[places].sum()), places)

    def usage(self, column: Column) -> Array:
        """Return the column's contribution to each row."""
        matrix, used = self.matrix, np.zeros(len(self.limits))
        for job in column.jobs.tolist():
            entries = slice(matrix.indptr[job], matrix.indptr[job + 1])
            used[matrix.indices[entries]] += matrix.data[entries]
        return used

    @cached_property
    def entries(self) -> list[tuple[Indices, Indices, Array]]:
        """Return each machine's nonzeros as (rows, indices among its own jobs, values)."""
        machines = range(len(self.jobs.slots))
        blocks: Any = (self.matrix[:, self.jobs.of_machine(m)].tocoo() for m in machines)
        return [(block.row.astype(int), block.col.astype(int), block.data) for block in blocks]
