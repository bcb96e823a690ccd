"""What ties a plant's machines together. Each coupling is a set of rows of the master problem."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nlpmodel.scenario.fleet import Resource, under_way
from nlpmodel.scheduling.plant import Candidates, Column, Coupling, Rows
from nlpmodel.values import Array, Indices


@dataclass(frozen=True)
class Capacity(Coupling):
    """At no moment do more jobs hold a resource than there are units of it.

    That is the crews, or the one place in a group of machines that are kept apart. The load only
    rises when a job starts, so a row for each such moment is enough.
    """

    resource: Resource

    def rows(self, jobs: Candidates) -> Rows:
        plant, near = jobs.plant, jobs.plant.tolerance
        users = np.flatnonzero(jobs.belong_to(self.resource.machines))
        moments = np.unique(jobs.starts[users])
        moments = moments[np.diff(moments, prepend=-np.inf) > near]
        room = np.full(len(moments), float(self.resource.capacity))
        for (name, machine), clock in zip(plant.machines.items(), plant.clocks, strict=True):
            if name in self.resource.machines and (job := under_way(machine.stated)):
                room -= (clock.of(job[0]) <= moments + near) & (moments + near < clock.of(job[1]))
        first = moments.searchsorted(jobs.starts[users] - near)
        last = moments.searchsorted(jobs.ends[users] - near).clip(first)
        return Rows(_spans(first, last, users, (len(moments), len(jobs))), room.clip(0), moments)


def _spans(first: Indices, last: Indices, columns: Indices, shape: tuple[int, int]) -> Any:
    """A sparse matrix in which each of ``columns`` has ones from one row to before another."""
    counts = last - first
    rows = np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts)
    return sparse.csr_array((np.ones(len(rows)), (rows, np.repeat(columns, counts))), shape)


class Constraints:
    """The rows of all couplings, one below the other."""

    def __init__(self, jobs: Candidates, couplings: Sequence[Coupling]) -> None:
        each = [coupling.rows(jobs) for coupling in couplings]
        self.jobs = jobs
        self.matrix = sparse.vstack([rows.matrix for rows in each], format="csc")
        self.limits = np.concatenate([rows.limits for rows in each])
        self.moments = np.concatenate([rows.moments for rows in each])
        self.owners = np.repeat(np.arange(len(each)), [len(rows.limits) for rows in each])
        """For each row, the place of its coupling."""

    def usage(self, column: Column) -> Array:
        """Of each row."""
        matrix, used = self.matrix, np.zeros(len(self.limits))
        for job in column.jobs.tolist():
            entries = slice(matrix.indptr[job], matrix.indptr[job + 1])
            used[matrix.indices[entries]] += matrix.data[entries]
        return used

    def entries(self, machine: int) -> tuple[Indices, Indices, Array]:
        """The nonzeros of this machine's jobs: each one's row, its own job's place, and value."""
        return self._entries[machine]

    @cached_property
    def _entries(self) -> list[tuple[Indices, Indices, Array]]:
        machines = range(len(self.jobs.slots))
        blocks = (self.matrix[:, self.jobs.of_machine(m)].tocoo() for m in machines)
        return [(block.row.astype(int), block.col.astype(int), block.data) for block in blocks]
