"""A plant's machines on one clock, the jobs that each may have, and the plans made of them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.scenario.fleet import Clock
from nlpmodel.scheduling.calendar import step_of
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Flags, Indices


class Rows(NamedTuple):
    """A x <= b, where x_j is 1 if candidate job j is in the plan."""

    matrix: Any
    """Sparse, by row and candidate job."""
    limits: Array
    moments: Array
    """The time that each row is about, on the plant's clock."""


class Coupling(ABC):
    """Something that the machines share. ``couplings.py`` has the kinds."""

    @abstractmethod
    def rows(self, jobs: "Candidates") -> Rows: ...


@dataclass(frozen=True, eq=False)
class Plant:
    machines: Mapping[str, MachineProblem]
    """In the order of their names, so that the order of a table's rows cannot change the plan."""
    clocks: Sequence[Clock]
    """From each machine's time to the plant's."""
    couplings: Sequence[Coupling]

    @property
    def tolerance(self) -> float:
        """Moments that lie closer than this are the same but for round-off."""
        pairs = zip(self.machines.values(), self.clocks, strict=True)
        return 1e-7 * min(machine.grid.step * clock.scale for machine, clock in pairs)


class Column(NamedTuple):
    """One machine's plan, as a variable of the master problem."""

    machine: int
    path: Path
    cost: float
    jobs: Indices
    """Its places among the ``Candidates``."""

    def at(self, prices: Array) -> float:
        """With a price for each candidate job."""
        return self.cost + float(prices[self.jobs].sum())


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every job that a machine may have, machine after machine. The couplings' rows count these."""

    plant: Plant
    slots: list[Indices]
    """For each machine."""
    offsets: Indices
    """Where each machine's jobs begin, and last their number."""
    starts: Array
    ends: Array
    """On the plant's clock. A job that takes no time still holds its crew for one step."""

    @classmethod
    def of(cls, plant: Plant, slots: list[Indices]) -> "Candidates":
        starts, ends = [], []
        for machine, clock, own in zip(plant.machines.values(), plant.clocks, slots, strict=True):
            times = machine.grid.starts(own)
            stops = machine.scenario.stops(times)
            starts.append(clock.of(times))
            ends.append(clock.of(times + np.where(stops, stops, step_of(machine.scenario))))
        offsets = np.cumsum([0, *map(len, slots)])
        return cls(plant, slots, offsets, np.concatenate(starts), np.concatenate(ends))

    def __len__(self) -> int:
        return len(self.starts)

    def of_machine(self, machine: int) -> slice:
        return slice(*self.offsets[machine : machine + 2].tolist())

    def belong_to(self, names: frozenset[str]) -> Flags:
        return np.repeat([name in names for name in self.plant.machines], np.diff(self.offsets))

    def places(self, machine: int, slots: Path | Indices) -> Indices:
        return np.asarray(self.offsets[machine] + self.slots[machine].searchsorted(slots))

    def column(self, machine: int, path: Path, cost: float) -> Column:
        return Column(machine, path, cost, self.places(machine, path))
