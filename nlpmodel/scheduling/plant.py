"""Define the master problem's data: machines on one clock, their candidate jobs, and columns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from nlpmodel.scenario.fleet import Clock
from nlpmodel.scheduling.calendar import step_of
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Flags, Indices


class Rows(NamedTuple):
    """A x + B y <= b. x_j is 1 if candidate job j is planned, y_v if a visit begins on day v."""

    matrix: Any
    """This is A, a sparse matrix indexed by row and candidate job."""
    limits: Array
    moments: Array
    """Each row applies at this time on the plant's clock."""
    visits: Any = None
    """This is B, or None if the rows involve no visits."""


def ranges(first: Indices, last: Indices) -> tuple[Indices, Indices]:
    """Concatenate all ``range(first[k], last[k])``. Return each number's k, and the numbers."""
    counts = last - first
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(counts.sum()) + (first - (counts.cumsum() - counts))[owners]


class Coupling(ABC):
    """Something that the machines share. ``couplings.py`` has the kinds."""

    weight: float | None = None
    spends: ClassVar[bool] = False
    """If True, its rows count the jobs' prices."""

    @abstractmethod
    def rows(self, jobs: "Candidates", visits: Array) -> Rows:
        """Return the coupling's rows. ``visits`` are the times at which a visit can begin."""


@dataclass(frozen=True, eq=False)
class Plant:
    machines: Mapping[str, MachineProblem]
    """These are sorted by name, so that the order of a table's rows cannot change the plan."""
    clocks: Sequence[Clock]
    """Each converts a machine's time to the plant's."""
    couplings: Sequence[Coupling]
    """The crews come first."""
    shutdowns: bool = True
    """False asks what the plant would do without its shutdowns."""

    @property
    def budgeted(self) -> bool:
        return any(coupling.spends for coupling in self.couplings)

    def with_coupling(self, place: int, coupling: Coupling) -> "Plant":
        couplings = [coupling if k == place else old for k, old in enumerate(self.couplings)]
        return replace(self, couplings=couplings)

    @property
    def tolerance(self) -> float:
        """Return the distance within which two times differ only by round-off."""
        pairs = zip(self.machines.values(), self.clocks, strict=True)
        return 1e-7 * min(machine.grid.step * clock.scale for machine, clock in pairs)


class Column(NamedTuple):
    """One machine's plan, as a variable of the master problem."""

    machine: int
    path: Path
    cost: float
    jobs: Indices
    """These are its jobs' indices among the ``Candidates``."""

    def at(self, prices: Array) -> float:
        """Return the cost plus its jobs' ``prices``, which are indexed by candidate job."""
        return self.cost + float(prices[self.jobs].sum())


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every job that a machine may have, machine after machine. The couplings' rows count these."""

    plant: Plant
    slots: list[Indices]
    offsets: Indices
    """Each machine's jobs begin at this index. The last entry is the number of jobs."""
    starts: Array
    ends: Array
    """Times are on the plant's clock. A job that takes no time still holds a crew for one step."""

    charged: Flags
    """A job needs a set-up unless it lies in a shutdown, or the terminal cost prices it."""
    prices: Array
    """Each job charges this much to a budget."""
    extra_costs: Array
    """These cancel the graphs' shutdown savings, if the plant is to do without shutdowns."""
    spacings: Array
    """Each machine's jobs are assumed to start at least this far apart."""

    @classmethod
    def of(
        cls, plant: Plant, slots: list[Indices], prices: list[Array], spacings: list[float]
    ) -> "Candidates":
        """List the jobs in each machine's ``slots``. ``prices`` are before shutdown rebates."""
        by_machine = []
        for m, (machine, clock) in enumerate(
            zip(plant.machines.values(), plant.clocks, strict=True)
        ):
            scenario, times = machine.scenario, machine.grid.starts(slots[m])
            stops, (inside, rebates) = scenario.stops(times), machine.grid.in_shutdowns(times)
            ends = times + np.where(stops, stops, step_of(scenario))
            beyond = times >= (scenario.horizon.min if machine.long_run else np.inf)
            charged = ~(inside & plant.shutdowns) & ~beyond
            extra = machine.saved_in_shutdowns(times) * (not plant.shutdowns)
            paid = prices[m] * (1 - rebates * plant.shutdowns)
            by_machine.append((clock.of(times), clock.of(ends), charged, paid, extra))
        starts, ends, charged, paid, extra = map(np.concatenate, zip(*by_machine, strict=True))
        offsets = np.cumsum([0, *map(len, slots)])
        apart = np.multiply(spacings, [clock.scale for clock in plant.clocks])
        return cls(plant, slots, offsets, starts, ends, charged, paid, extra, apart)

    def __len__(self) -> int:
        return len(self.starts)

    def of_machine(self, machine: int) -> slice:
        return slice(*self.offsets[machine : machine + 2].tolist())

    def belong_to(self, names: frozenset[str]) -> Flags:
        return np.repeat([name in names for name in self.plant.machines], np.diff(self.offsets))

    def places(self, machine: int, slots: Path | Indices) -> Indices:
        return np.asarray(self.offsets[machine] + self.slots[machine].searchsorted(slots))
