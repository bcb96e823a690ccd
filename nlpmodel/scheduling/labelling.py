"""Shortest paths for a machine whose overhauls keep a share of its state, by a labelling search.

An interval's cost, and whether it keeps the floor, then depend on the intervals before it. So a
*label* is a path so far with its state: the *shift* of its mean condition from that of the
reference plan. The search goes forward, overhaul by overhaul, and keeps for each day the cheapest
label in each band of shifts (Irnich and Desaulniers 2005). The variances and the output are not
carried, but priced by the reference's multipliers.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlpmodel.scheduling.arc_costs import Interval, Reference
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Indices

_SHIFTS, _LENGTHS = 8, 240
"""Each interval is tabled at so many shifts and lengths. Where machines differ each entry is
several times as dear, so there are fewer."""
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
        tried = np.array(own.between(low, high))
        # Every other effort will do, and the last, which is the best for this interval alone.
        money, carried, after = np.concatenate([tried[:, :-1:2], tried[:, -1:]], axis=1)
        carried = carried - ~last * _worth(reference, k) * after
        rows = [own.lack(own.full), own.room_at_the_overhaul(low), *money, *carried, *after]
        values = np.nan_to_num(rows, nan=1e30).clip(-1e30, 1e30)
        return cls(shifts, lengths, values.reshape(len(rows), len(shifts), -1))

    def along(self, lengths: Array) -> Array:
        """By value and shift, and then as ``lengths`` is shaped."""
        below, above, share = _places(self.lengths, lengths)
        return np.asarray((1 - share) * self.values[..., below] + share * self.values[..., above])


def _places(grid: Array, values: Array) -> tuple[Indices, Indices, Array]:
    """For linear interpolation: the points on both sides, and the upper one's share."""
    places = np.interp(values, grid, np.arange(len(grid)))
    below = places.astype(int)
    return below, np.minimum(below + 1, len(grid) - 1), places - below


def _worth(reference: Reference, k: int) -> float:
    """Of a unit of mean condition after the overhaul that ends interval k."""
    return float(reference.costates[k, :, 0].sum())


def ranked(
    machine: MachineProblem, reference: Reference, stages: list[Indices], latest: float
) -> Iterator[tuple[float, Path]]:
    """With their costs, the cheapest first. ``stages`` has each overhaul's slots.

    The life ends by ``latest``. Only the differences between the costs are right.
    """
    labels = [_Labels(np.array([-1]), np.zeros(1), np.zeros(1), np.zeros(1, int))]
    with np.errstate(all="ignore"):
        for k, slots in enumerate(stages):
            if (found := _further(machine, reference, k, labels[-1], slots)) is None:
                return
            labels.append(found)
        totals = _to_the_end(machine, reference, labels[-1], latest)
    for place in np.argsort(totals)[: np.isfinite(totals).sum()].tolist():
        cost, path = float(totals[place]), []
        for stage in labels[:0:-1]:
            path.append(int(stage.slots[place]))
            place = stage.parents[place]
        yield cost, tuple(path[::-1])


def _restarts(machine: MachineProblem, k: int, slots: Indices) -> Array:
    times = machine.grid.starts(slots)
    return times + machine.scenario.stops(times) if k else np.array([machine.scenario.first_start])


def _costs(
    reference: Reference, k: int, labels: _Labels, restarts: Array, lengths: Array
) -> tuple[Array, Array]:
    """By effort, path and length: the cost so far and the shift. A length of NaN is barred.

    ``restarts`` and the rows of ``lengths`` go by the labels' distinct slots, in their order.
    """
    scenario, allowed = reference.problem.scenario, ~np.isnan(lengths)
    table = _Table.of(reference, k, labels.shifts, lengths[allowed])
    values = table.along(np.where(allowed, lengths, 0))
    money, carried, shifts = np.split(values[2:], 3)
    weights = np.exp(-scenario.costs.discount_rate * (restarts - scenario.origin.time))[:, None]
    values = np.concatenate([values[:2], weights * money + carried, shifts])

    slot = np.unique(labels.slots, return_inverse=True)[1]
    below, above, share = _places(table.shifts, labels.shifts)
    own = values[:, below, slot]
    own += share[:, None] * (values[:, above, slot] - own)
    (lack, room), (costs, shifts) = own[:2], np.split(own[2:], 2)
    missed = _HARD * reference.penalty * (lack.clip(min=0) - room.clip(max=0))
    return costs + np.where(allowed[slot], labels.costs[:, None] + missed, np.inf), shifts


def _further(
    machine: MachineProblem, reference: Reference, k: int, labels: _Labels, slots: Indices
) -> _Labels | None:
    before, times = np.unique(labels.slots), machine.grid.starts(slots)
    restarts = _restarts(machine, k, before)
    lengths = times - restarts[:, None]
    short = lengths < reference.problem.timing.shortest[k] - 4e-15 * times
    lengths[short | machine.grid.skips(before[:, None], slots)] = np.nan
    if np.isnan(lengths).all():
        return None
    costs, shifts = (
        of.reshape(-1, len(slots)) for of in _costs(reference, k, labels, restarts, lengths)
    )
    merit = costs + _worth(reference, k) * shifts
    rows, columns = _best_in_each_band(merit, shifts, 3 * reference.problem.scales.cost)
    if not rows.size:
        return None
    so_far = costs[rows, columns] + machine.surcharges(slots)[columns]
    return _Labels(slots[columns], so_far, shifts[rows, columns], rows % len(labels.slots))


def _best_in_each_band(merit: Array, shifts: Array, hopeless: float) -> tuple[Indices, Indices]:
    """Of each column, as rows and columns. None is worse than the best by more than ``hopeless``.

    The bands are narrowest about the best path, where a small shift may decide whether the next
    interval fits.
    """
    width = merit.shape[1]
    best = merit.argmin(axis=0), np.arange(width)
    rows, columns = np.nonzero(merit < merit[best] + hopeless)
    merits, apart = merit[rows, columns], shifts[rows, columns] - shifts[best][columns]
    furthest = np.full(width, 1e-300)
    np.maximum.at(furthest, columns, np.abs(apart))
    reach = np.arcsinh(_FOCUS * apart / furthest[columns]) / np.arcsinh(_FOCUS)
    half = min(max(_PATHS // width // 2, 3), 30)
    cells = np.round((reach + 1) * half).astype(int) * width + columns
    least = np.full((2 * half + 1) * width, np.inf)
    np.minimum.at(least, cells, merits)
    winners = np.flatnonzero(merits == least[cells])
    winners = winners[np.unique(cells[winners], return_index=True)[1]]
    return rows[winners], columns[winners]


def _to_the_end(
    machine: MachineProblem, reference: Reference, labels: _Labels, latest: float
) -> Array:
    """With the best of the replacement times that the horizon allows."""
    scenario, k, before = machine.scenario, len(reference.entries) - 1, np.unique(labels.slots)
    restarts = _restarts(machine, k, before)
    low = np.maximum(scenario.horizon.min - restarts, scenario.overhaul.min_gap)
    shares = np.linspace(0, 1, 40 if latest > scenario.horizon.min else 1) ** 2
    lengths = low[:, None] + (latest - restarts - low).clip(min=0)[:, None] * shares
    too_late = low > latest - restarts + 4e-15 * latest
    lengths[too_late | machine.grid.skips(before, np.array(np.inf))] = np.nan
    if np.isnan(lengths).all():
        return np.full(len(labels.slots), np.inf)
    costs = _costs(reference, k, labels, restarts, lengths)[0].min(axis=(0, 2))
    return np.asarray(costs - machine.terminal_credit(_restarts(machine, k, labels.slots)))
