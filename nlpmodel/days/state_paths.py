"""The best days for a machine whose overhauls keep a share of its state.

An interval's cost, and whether it keeps the floor, then depend on the intervals before it. So a
path carries its state: the *shift* of its mean condition from that of a known plan. The search goes
forward, overhaul by overhaul, and keeps for each day the cheapest path in each band of shifts.
The variances and the output are not carried, but priced by the known plan's multipliers.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlpmodel.days.interval_costs import Interval, Reference
from nlpmodel.days.routes import SlotPath
from nlpmodel.days.slots import SlotGrid
from nlpmodel.values import Array, Indices

_SHIFTS, _LENGTHS, _EFFORTS = 8, 240, 3
"""Each interval is tabled at so many shifts, lengths and efforts, and at its best effort. Where
machines differ each entry is several times as dear, so there are fewer."""
_PATHS, _FOCUS = 500, 30.0
"""About so many are kept for each overhaul, so the fewer its slots, the more bands each has."""
_HARD = 300.0
"""A path knows its own state, so missing a limit costs it so much more than it does an arc."""


class _Labels(NamedTuple):
    """Paths that have come as far as one overhaul."""

    slots: Indices
    costs: Array
    shifts: Array
    parents: Indices


class _Table(NamedTuple):
    """One interval, by the shift at its start and its length."""

    shifts: Array
    lengths: Array
    values: Array
    """The lack at the floor and the room at the overhaul. Then, for each effort that is
    tried: the money, the worth of what is not carried, and the shift that is."""

    @classmethod
    def of(cls, reference: Reference, k: int, shifts: Array, lengths: Array) -> "_Table":
        def spanned(values: Array, most: int) -> Array:
            own = np.unique(values)
            return own if len(own) <= most else np.linspace(own[0], own[-1], most)

        root = math.sqrt(reference.problem.shape.machines)
        shifts = spanned(shifts, max(round(_SHIFTS / root), 3))
        lengths = spanned(lengths, round(_LENGTHS / root**1.5))
        shift, length = (of.ravel() for of in np.meshgrid(shifts, lengths, indexing="ij"))
        last = np.full(len(length), k == len(reference.entries) - 1)
        own = Interval(reference, np.full(len(length), k), last, length, shift)
        low, high = own.bounds()
        efforts = [low]
        if own.full.any():
            efforts = [*np.linspace(low, high, _EFFORTS), own.best_effort(low, high, 2)]
        money, carried, after = own.cost(np.array(efforts))
        carried = carried - ~last * _worth(reference, k) * after
        rows = [own.lack(own.full), own.room_at_the_overhaul(low), *money, *carried, *after]
        values = np.nan_to_num(rows, nan=1e30).clip(-1e30, 1e30)
        return cls(shifts, lengths, values.reshape(len(rows), len(shifts), -1))

    def at(self, shifts: Array, lengths: Array) -> Array:
        """For a column of shifts, and a row of lengths for each."""
        (i, u), (j, v) = _places(self.shifts, shifts), _places(self.lengths, lengths)
        padded = np.pad(self.values, ((0, 0), (0, 1), (0, 1)), "edge")
        own = (1 - u[:, None]) * padded[:, i] + u[:, None] * padded[:, i + 1]
        flat, j = own.reshape(len(own), -1), j + own.shape[2] * np.arange(len(shifts))[:, None]
        return np.asarray((1 - v) * flat.take(j, 1) + v * flat.take(j + 1, 1))


def _places(grid: Array, values: Array) -> tuple[Indices, Array]:
    places = np.interp(values, grid, np.arange(len(grid)))
    return places.astype(int), places % 1


def _worth(reference: Reference, k: int) -> float:
    """Of a unit of mean condition after the overhaul that ends interval k."""
    return float(reference.costates[k, :, 0].sum())


def ranked(
    grid: SlotGrid, reference: Reference, stages: list[Indices], latest: float
) -> Iterator[SlotPath]:
    """The cheapest first. ``stages`` has each overhaul's slots, and the life ends by ``latest``."""
    labels = [_Labels(np.array([-1]), np.zeros(1), np.zeros(1), np.zeros(1, int))]
    with np.errstate(all="ignore"):
        for k, slots in enumerate(stages):
            if (found := _further(grid, reference, k, labels[-1], slots)) is None:
                return
            labels.append(found)
        totals = _to_the_end(grid, reference, labels[-1], latest)
    for place in np.argsort(totals)[: np.isfinite(totals).sum()].tolist():
        path = []
        for stage in labels[:0:-1]:
            path.append(int(stage.slots[place]))
            place = stage.parents[place]
        yield tuple(path[::-1])


def _restarts(grid: SlotGrid, k: int, labels: _Labels) -> Array:
    times = grid.times(labels.slots)
    return times + grid.stops(times) if k else np.array([grid.scenario.first_start])


def _costs(
    reference: Reference, k: int, labels: _Labels, restarts: Array, lengths: Array
) -> tuple[Array, Array]:
    """By effort, path and length: the cost so far and the shift. A length of NaN is barred."""
    scenario, allowed = reference.problem.scenario, ~np.isnan(lengths)
    table = _Table.of(reference, k, labels.shifts, lengths[allowed])
    lack, room, *rest = table.at(labels.shifts, np.where(allowed, lengths, 0))
    money, carried, shifts = np.split(np.array(rest), 3)
    weights = np.exp(-scenario.costs.discount_rate * (restarts - scenario.origin.time))[:, None]
    missed = _HARD * reference.penalty * (lack.clip(min=0) - room.clip(max=0))
    fixed = np.where(allowed, labels.costs[:, None] + missed, np.inf)
    return fixed + weights * money + carried, shifts


def _further(
    grid: SlotGrid, reference: Reference, k: int, labels: _Labels, slots: Indices
) -> _Labels | None:
    restarts, times = _restarts(grid, k, labels), grid.times(slots)
    lengths = times - restarts[:, None]
    short = lengths < reference.problem.timing.shortest[k] - 4e-15 * times
    lengths[short | grid.skips(labels.slots[:, None], slots)] = np.nan
    if np.isnan(lengths).all():
        return None
    costs, shifts = (
        of.reshape(-1, len(slots)) for of in _costs(reference, k, labels, restarts, lengths)
    )
    merit = costs + _worth(reference, k) * shifts
    bands = _bands(merit, shifts, 3 * reference.problem.scales.cost)
    columns, kept = np.arange(len(slots)), []
    for band in range(bands.max() + 1):
        own = np.where(bands == band, merit, np.inf)
        rows = own.argmin(axis=0)
        kept.append(np.array([rows, columns])[:, np.isfinite(own[rows, columns])])
    rows, columns = np.hstack(kept)
    if not rows.size:
        return None
    so_far = costs[rows, columns] + grid.surcharges(slots)[columns]
    return _Labels(slots[columns], so_far, shifts[rows, columns], rows % len(labels.slots))


def _bands(merit: Array, shifts: Array, hopeless: float) -> Indices:
    """For each column. They are narrowest about its best path, where a small shift may decide
    whether the next interval fits. A path that is worse by more than ``hopeless`` gets none.
    """
    fair, columns = merit <= merit.min(axis=0) + hopeless, np.arange(merit.shape[1])
    apart = np.where(fair, shifts - shifts[merit.argmin(axis=0), columns], 0)
    reach = np.arcsinh(_FOCUS * apart / (np.abs(apart).max(axis=0) + 1e-300)) / np.arcsinh(_FOCUS)
    half = min(max(_PATHS // len(columns) // 2, 3), 30)
    return np.where(fair, np.round((reach + 1) * half), -1).astype(int)


def _to_the_end(grid: SlotGrid, reference: Reference, labels: _Labels, latest: float) -> Array:
    """With the best of the replacement times that the horizon allows."""
    scenario, k = grid.scenario, len(reference.entries) - 1
    restarts = _restarts(grid, k, labels)
    low = np.maximum(scenario.horizon.min - restarts, scenario.overhaul.min_gap)
    shares = np.linspace(0, 1, 40 if latest > scenario.horizon.min else 1) ** 2
    lengths = low[:, None] + (latest - restarts - low).clip(min=0)[:, None] * shares
    lengths[
        (low > latest - restarts + 4e-15 * latest) | grid.skips(labels.slots, np.array(np.inf))
    ] = np.nan
    if np.isnan(lengths).all():
        return np.full(len(low), np.inf)
    return np.asarray(_costs(reference, k, labels, restarts, lengths)[0].min(axis=(0, 2)))
