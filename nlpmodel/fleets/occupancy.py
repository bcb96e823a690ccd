"""Who holds which resource when: one clock for all, and a row for each resource and moment.

The load only rises when a job begins, so it is enough to count it at the moments at which one can.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nlpmodel.days.routes import SlotPath
from nlpmodel.days.slots import SlotGrid, step_of
from nlpmodel.scenario import Members, Scenario
from nlpmodel.scenario.fleet import Clock, Resource, under_way
from nlpmodel.values import Array, Indices


@dataclass(frozen=True, eq=False)
class Occupancy:
    moments: Array
    """On the fleet's clock. Row r * len(moments) + k is resource r at moment k."""
    room: Array
    """For each row: the capacity, less the overhauls that began before today."""
    uses: list[Indices]
    """For each machine, the resources that its jobs hold."""
    slots: list[Indices]
    first: list[Indices]
    last: list[Indices]
    """A job in each of a machine's ``slots`` lasts from one moment to before another."""
    resources: int

    @classmethod
    def of(
        cls,
        fleet: Members,
        resources: Sequence[Resource],
        grids: Sequence[SlotGrid],
        slots: list[Indices],
    ) -> "Occupancy":
        clocks = fleet.clocks
        starts = [
            clock.of(own * grid.step) for grid, clock, own in zip(grids, clocks, slots, strict=True)
        ]
        moments, near = np.unique(np.concatenate(starts)), tolerance(grids, clocks)
        moments = moments[np.diff(moments, prepend=-np.inf) > near]
        uses = [
            np.flatnonzero([name in one.machines for one in resources]) for name in fleet.machines
        ]
        room = np.outer([one.capacity for one in resources], np.ones(len(moments)))
        first, last = [], []
        for grid, clock, own, at, used in zip(grids, clocks, starts, slots, uses, strict=True):
            first.append(np.searchsorted(moments, own - near))
            ends = own + clock.scale * (held(grid.scenario) + grid.step * grid.overrun(at))
            last.append(np.searchsorted(moments, ends - near).clip(first[-1]))
            if job := under_way(grid.scenario):
                room[used] -= (clock.of(job[0]) <= moments + near) & (
                    moments + near < clock.of(job[1])
                )
        return cls(moments, np.maximum(room, 0).ravel(), uses, slots, first, last, len(resources))

    def rows(self, machine: int, path: SlotPath) -> Indices:
        """Those in which this path holds something."""
        places = np.searchsorted(self.slots[machine], path)
        spans = map(np.arange, self.first[machine][places], self.last[machine][places])
        moments = np.concatenate([np.empty(0, int), *spans])
        return np.ravel(self.uses[machine][:, None] * len(self.moments) + moments)

    def load(self, paths: Sequence[SlotPath | None]) -> Array:
        rows = [self.rows(m, path) for m, path in enumerate(paths) if path is not None]
        counts = np.bincount(np.concatenate([np.empty(0, int), *rows]), minlength=len(self.room))
        return counts.astype(float)

    def by_resource(self, of_rows: Array) -> Array:
        return of_rows.reshape(self.resources, len(self.moments))

    def prices(self, machine: int, of_rows: Array) -> Array:
        """What a job in each of the machine's slots costs, at this price for each row."""
        so_far = np.zeros(len(self.moments) + 1)
        self.by_resource(of_rows)[self.uses[machine]].sum(axis=0).cumsum(out=so_far[1:])
        return so_far[self.last[machine]] - so_far[self.first[machine]]

    def free(self, machine: int, paths: Sequence[SlotPath | None]) -> Indices:
        """The machine's slots in which a job fits beside the other machines' paths."""
        load = self.load([None if m == machine else path for m, path in enumerate(paths)])
        full = self.prices(machine, (load >= self.room).astype(float))
        return self.slots[machine][np.flatnonzero(full == 0)]


def held(scenario: Scenario) -> float:
    """How long a usual overhaul holds a resource."""
    return scenario.overhaul.duration or step_of(scenario)


def tolerance(grids: Sequence[SlotGrid], clocks: Sequence[Clock]) -> float:
    """Moments that lie closer than this are the same but for round-off."""
    return 1e-7 * min(grid.step * clock.scale for grid, clock in zip(grids, clocks, strict=True))
