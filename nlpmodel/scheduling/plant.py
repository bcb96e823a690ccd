"""Describe a plant: its machines on one clock, what they share, and the jobs that they may have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlpmodel.scenario.fleet import Clock, Members, Resource
from nlpmodel.scheduling.calendar import step_of
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Flags, Indices, units

Machines = Mapping[str, MachineProblem]


class Budget(NamedTuple):
    """A limit on the prices and set-ups of jobs that start from ``first`` to before ``last``."""

    first: float
    last: float
    left: float
    whole: float
    """``whole`` is the stated limit, and ``left`` is what the planned jobs may still spend."""
    minimised: bool = False
    """If True, spending in the period is penalised instead of limited."""


@dataclass(frozen=True, eq=False)
class Plant:
    """A fleet as the search sees it. What-if searches use copies with other shared limits."""

    fleet: Members
    machines: Machines
    """These are sorted by name, so that the order of a table's rows cannot change the plan."""
    resources: Sequence[Resource]
    """The crews come first."""
    budgets: Sequence[Budget]
    visit_days: int
    """Jobs that start within so many days share a set-up. With 0, each job pays its own."""
    shutdowns: bool = True

    @cached_property
    def clocks(self) -> list[Clock]:
        """Return each machine's conversion from its own time to the plant's."""
        clocks = self.fleet.clock_of
        return [clocks[name] for name in self.machines]

    @property
    def setup(self) -> float:
        return self.fleet.base.costs.setup

    @property
    def day(self) -> float:
        """Return the length of a day, or 1 if the time unit is not one of the calendar's."""
        unit = self.fleet.time_unit
        return units.day_in(unit) if units.calendar_unit(unit) else 1.0

    @cached_property
    def job_price(self) -> float:
        """Return a typical job's price. It scales a budget's row to the size of the crews' rows."""
        prices = [abs(machine.usual_price) for machine in self.machines.values()]
        return (float(np.mean(prices)) + self.setup) or 1.0

    @property
    def tolerance(self) -> float:
        """Return the distance within which two times differ only by round-off."""
        pairs = zip(self.machines.values(), self.clocks, strict=True)
        return 1e-7 * min(machine.grid.step * clock.scale for machine, clock in pairs)

    def with_capacity(self, index: int, capacity: int) -> "Plant":
        resources = list(self.resources)
        resources[index] = resources[index]._replace(capacity=capacity)
        return replace(self, resources=resources)


def plant_of(fleet: Members, machines: Machines) -> Plant:
    """Return the plant with the resources, budgets and visits that the fleet's scenario states."""
    costs, budgets = fleet.base.costs, []
    for budget in costs.budgets or ():
        left = max(budget.left - fleet.extra_within(budget), 0)
        budgets.append(Budget(*fleet.times_of(budget), left, budget.limit))
    visit_days = (fleet.base.value("calendar.visit") or 1) if costs.setup else 0
    return Plant(fleet, dict(sorted(machines.items())), fleet.resources, budgets, visit_days)


class Candidates:
    """The candidate jobs x_j of the shared rows: one for each machine and each of its ``slots``.

    The arrays have an entry for each job:

    - ``starts`` and ``ends``, on the plant's clock. A job that takes no time lasts one step.
    - ``needs_setup``: False in a shutdown, or where the terminal cost prices the job.
    - ``prices``: what the job charges to a budget, after any shutdown's rebate.
    - ``extra_costs``: these cancel the graphs' shutdown savings, in a plant without shutdowns.

    A machine's jobs are assumed to start at least its entry in ``spacings`` apart.
    """

    def __init__(
        self, plant: Plant, slots: list[Indices], prices: list[Array], spacings: list[float]
    ) -> None:
        self.plant, self.slots, by_machine = plant, slots, []
        self._offsets = np.cumsum([0, *map(len, slots)]).tolist()
        self.spacings = np.multiply(spacings, [clock.scale for clock in plant.clocks])
        for m, machine in enumerate(plant.machines.values()):
            scenario, times = machine.scenario, machine.grid.starts(slots[m])
            stops, (inside, rebates) = scenario.stops(times), machine.grid.in_shutdowns(times)
            ends, clock = times + np.where(stops, stops, step_of(scenario)), plant.clocks[m]
            beyond = times >= (scenario.horizon.min if machine.long_run else np.inf)
            needs_setup = ~(inside & plant.shutdowns) & ~beyond
            paid = prices[m] * (1 - rebates * plant.shutdowns)
            extra = machine.saved_in_shutdowns(times) * (not plant.shutdowns)
            by_machine.append((clock.of(times), clock.of(ends), needs_setup, paid, extra))
        joined = map(np.concatenate, zip(*by_machine, strict=True))
        self.starts, self.ends, self.needs_setup, self.prices, self.extra_costs = joined

    def __len__(self) -> int:
        return len(self.starts)

    def of_machine(self, machine: int) -> slice:
        return slice(self._offsets[machine], self._offsets[machine + 1])

    def belong_to(self, names: frozenset[str]) -> Flags:
        return np.repeat([name in names for name in self.plant.machines], np.diff(self._offsets))

    def indices(self, machine: int, slots: Path | Indices) -> Indices:
        """Return the indices of the machine's jobs in these slots."""
        return np.asarray(self._offsets[machine] + self.slots[machine].searchsorted(slots))
