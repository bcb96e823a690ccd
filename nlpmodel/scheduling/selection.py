"""Track a choice of one plan for each machine, with its visits, its overloads and its cost."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from nlpmodel.scheduling.couplings import Constraints
from nlpmodel.scheduling.plant import Column
from nlpmodel.values import Array, Indices


class Selection:
    """A mutable choice of columns, at most one for each machine."""

    def __init__(self, constraints: Constraints, columns: Iterable[Column]) -> None:
        self.constraints, self.chosen = constraints, dict[int, Column]()
        self._used = np.zeros(len(constraints.limits))
        self.counts = np.zeros(len(constraints.visit_costs) + 1, int)
        """This counts the jobs on each possible visit day, and last those that need no visit."""
        for column in columns:
            self.put(column)

    def put(self, column: Column) -> None:
        self.chosen[column.machine] = column
        self._count(column, 1)

    def take(self, machine: int) -> Column:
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
        matrix = self.constraints.visit_matrix
        set_ups = matrix @ self.opened if matrix.nnz else 0.0
        return np.asarray(self._used + set_ups - self.constraints.limits)

    @property
    def overload(self) -> Array:
        return np.where(self.excess > 1e-9, self.excess, 0.0)

    @property
    def rank(self) -> tuple[float, float]:
        """Return (total overload, cost), by which selections are compared. Less is better."""
        cost = sum(column.cost for column in self.columns)
        cost += float(self.opened @ self.constraints.visit_costs)
        return round(float(self.overload.sum()), 9), cost

    def overloads(self, machine: int) -> bool:
        return bool(self.overload @ self.constraints.usage(self.chosen[machine]))

    def overshoot(self, machine: int) -> Array:
        """Return the overload that each job of a machine not yet chosen would meet or cause."""
        rows, jobs, values = self.constraints.entries[machine]
        over, count = self.excess[rows] + values, len(self.constraints.jobs.slots[machine])
        return np.bincount(jobs, np.where(over > 1e-9, over, 0.0), count).astype(float)

    def set_ups(self, machine: int, offered: Indices | int = 0) -> Array:
        """Return the set-up that each job of a machine not yet chosen would add.

        ``offered`` counts further jobs on each day, whose visits are taken as paid.
        """
        jobs, visits = self.constraints.jobs, self.constraints.visits
        if not visits:
            return np.zeros(len(jobs.slots[machine]))
        days = visits.of_jobs[jobs.of_machine(machine)]
        covered = visits.covered(np.asarray(self.counts + offered, int)[:-1])
        return np.where(covered[days], 0.0, self.constraints.visit_costs[days])

    def amount(self, coupling: int) -> float:
        """Return the left-hand side of a coupling that has one row."""
        rows, jobs = self.constraints.by_coupling[coupling], [c.jobs for c in self.columns]
        return float(rows.matrix[:, np.concatenate(jobs)].sum() + (rows.visits @ self.opened).sum())


def better(first: Selection, second: Selection) -> Selection:
    return second if second.rank < first.rank else first
