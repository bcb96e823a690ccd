"""The crews' time: one clock for all machines, and the moments at which jobs can begin.

The load only rises when a job begins, so it is enough to count the crews at those moments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from nlpmodel.days.routes import Prices, SlotPath
from nlpmodel.days.slots import SlotGrid, step_of
from nlpmodel.scenario.fleet import Clock, under_way
from nlpmodel.values.schedule import Array, Indices


@dataclass(frozen=True, eq=False)
class Occupancy:
    moments: Array
    """On the fleet's clock."""
    taken: Array
    """The crews that are at each moment on an overhaul that began before today."""
    slots: list[Indices]
    first: list[Indices]
    last: list[Indices]
    """A job in each of a machine's ``slots`` holds a crew from one moment to before another."""

    @classmethod
    def of(
        cls, grids: Sequence[SlotGrid], clocks: Sequence[Clock], slots: list[Indices]
    ) -> "Occupancy":
        starts = [
            clock.of(own * grid.step) for grid, clock, own in zip(grids, clocks, slots, strict=True)
        ]
        moments, near = np.unique(np.concatenate(starts)), tolerance(grids, clocks)
        moments = moments[np.diff(moments, prepend=-np.inf) > near]
        first, last, taken = [], [], np.zeros(len(moments))
        for grid, clock, own in zip(grids, clocks, starts, strict=True):
            first.append(np.searchsorted(moments, own - near))
            last.append(
                np.searchsorted(moments, own + clock.scale * held(grid) - near).clip(first[-1])
            )
            if job := under_way(grid.scenario):
                taken += (clock.of(job[0]) - near <= moments) & (moments < clock.of(job[1]) - near)
        return cls(moments, taken, slots, first, last)

    def rows(self, machine: int, path: SlotPath) -> Indices:
        """The moments at which this path holds a crew."""
        places = np.searchsorted(self.slots[machine], path)
        spans = map(np.arange, self.first[machine][places], self.last[machine][places])
        return np.concatenate([np.empty(0, int), *spans])

    def load(self, paths: Sequence[SlotPath | None]) -> Array:
        rows = [self.rows(m, path) for m, path in enumerate(paths) if path is not None]
        counts = np.bincount(np.concatenate([np.empty(0, int), *rows]), minlength=len(self.moments))
        return counts.astype(float)

    def room(self, crews: int) -> Array:
        return np.maximum(crews - self.taken, 0)

    def prices(self, each_moment: Array) -> list[Prices]:
        """For each machine: what its slots cost, at this price for a crew at each moment."""
        so_far = np.append(0, np.cumsum(each_moment))
        return [partial(self._of_slots, so_far, machine) for machine in range(len(self.slots))]

    def _of_slots(self, so_far: Array, machine: int, slots: Indices) -> Array:
        places = np.searchsorted(self.slots[machine], slots)
        return so_far[self.last[machine][places]] - so_far[self.first[machine][places]]


def held(grid: SlotGrid) -> float:
    """How long an overhaul holds its crew."""
    return grid.scenario.overhaul.duration or step_of(grid.scenario)


def tolerance(grids: Sequence[SlotGrid], clocks: Sequence[Clock]) -> float:
    """Moments that lie closer than this are the same but for round-off."""
    return 1e-7 * min(grid.step * clock.scale for grid, clock in zip(grids, clocks, strict=True))
