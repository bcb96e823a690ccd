"""Find shortest paths by a labelling search, for a machine that overhauls only partly restore.

An interval's cost, and whether it keeps the floor, then depend on the intervals before it. So a
*label* is a path so far with its state: the *shift* of its mean condition from that of the
reference plan. The search goes forward, overhaul by overhaul, and keeps for each day the cheapest
label in each band of shifts (Irnich and Desaulniers 2005). The variances and the output are not
carried, but priced by the reference's multipliers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.scheduling.arc_costs import Interval, Reference
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Indices


@dataclass(frozen=True)
class _Tuning:
    shifts: int = 8
    lengths: int = 240
    """These size an interval's table. It shrinks if wear factors vary, as entries cost more."""
    labels: int = 500
    """About this many are kept for each overhaul, so fewer slots get more bands each."""
    focus: float = 30.0
    """The bands next to the best label are about this many times narrower than the outermost."""
    penalty_factor: float = 300.0
    """This multiplies an arc's penalty for missing a limit, since a label knows its true state."""


_TUNING = _Tuning()


class _Labels(NamedTuple):
    """The partial paths that end at one overhaul. ``parents`` index the previous labels."""

    slots: Indices
    costs: Array
    shifts: Array
    parents: Indices


class _Table(NamedTuple):
    """One interval's results, tabulated by the shift at its start and by its length."""

    shifts: Array
    lengths: Array
    values: Array
    """The rows are the shortfall at the floor and the slack at the overhaul; then, for each effort
    tried, the spending, the cost passed on other than by the shift, and the new shift."""

    @classmethod
    def of(cls, reference: Reference, k: int, shifts: Array, lengths: Array) -> "_Table":
        def spanned(values: Array, most: int) -> Array:
            distinct = np.unique(values)
            return (
                distinct if len(distinct) <= most else np.linspace(distinct[0], distinct[-1], most)
            )

        root = math.sqrt(reference.problem.shape.machines)
        shifts = spanned(shifts, max(round(_TUNING.shifts / root), 3))
        lengths = spanned(lengths, round(_TUNING.lengths / root**1.5))
        shift, length = (axis.ravel() for axis in np.meshgrid(shifts, lengths, indexing="ij"))
        last = np.full(len(length), k == len(reference.entries) - 1)
        intervals = Interval(reference, np.full(len(length), k), last, length, shift)
        low, high = intervals.bounds()
        tried = np.array(intervals.between(low, high))
        # Keep every second effort, and the last, which is the best for this interval alone.
        money, carried, after = np.concatenate([tried[:, :-1:2], tried[:, -1:]], axis=1)
        carried = carried - ~last * _shift_price(reference, k) * after
        rows = [
            intervals.lack(intervals.full),
            intervals.room_at_the_overhaul(low),
            *money,
            *carried,
            *after,
        ]
        values = np.nan_to_num(rows, nan=1e30).clip(-1e30, 1e30)
        return cls(shifts, lengths, values.reshape(len(rows), len(shifts), -1))

    def along(self, lengths: Array) -> Array:
        """Interpolate at these lengths. The axes are value, shift, then those of ``lengths``."""
        below, above, share = _bracket(self.lengths, lengths)
        return np.asarray((1 - share) * self.values[..., below] + share * self.values[..., above])


def _bracket(grid: Array, values: Array) -> tuple[Indices, Indices, Array]:
    """Return the grid indices below and above each value, and the upper one's weight."""
    places = np.interp(values, grid, np.arange(len(grid)))
    below = places.astype(int)
    return below, np.minimum(below + 1, len(grid) - 1), places - below


def _shift_price(reference: Reference, k: int) -> float:
    """Return the marginal cost of mean condition after the overhaul that ends interval k."""
    return float(reference.costates[k, :, 0].sum())


def ranked(
    machine: MachineProblem, reference: Reference, stages: list[Indices], latest: float
) -> Iterator[tuple[float, Path]]:
    """Yield (cost, path) pairs, cheapest first. ``stages`` has each overhaul's slots.

    The life ends by ``latest``. Only the differences between the costs are right.
    """
    labels = [_Labels(np.array([-1]), np.zeros(1), np.zeros(1), np.zeros(1, int))]
    with np.errstate(all="ignore"):
        for k, slots in enumerate(stages):
            if (extended := _extend(machine, reference, k, labels[-1], slots)) is None:
                return
            labels.append(extended)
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
    """Return the cost so far and the new shift, by effort, label and length. NaN bars a length.

    ``restarts`` and the rows of ``lengths`` go by the labels' distinct slots, in their order.
    """
    scenario, allowed = reference.problem.scenario, ~np.isnan(lengths)
    table = _Table.of(reference, k, labels.shifts, lengths[allowed])
    values = table.along(np.where(allowed, lengths, 0))
    money, carried, shifts = np.split(values[2:], 3)
    weights = np.exp(-scenario.costs.discount_rate * (restarts - scenario.origin.time))[:, None]
    values = np.concatenate([values[:2], weights * money + carried, shifts])

    slot = np.unique(labels.slots, return_inverse=True)[1]
    below, above, share = _bracket(table.shifts, labels.shifts)
    by_label = values[:, below, slot]
    by_label += share[:, None] * (values[:, above, slot] - by_label)
    (lack, room), (costs, shifts) = by_label[:2], np.split(by_label[2:], 2)
    missed = _TUNING.penalty_factor * reference.penalty * (lack.clip(min=0) - room.clip(max=0))
    return costs + np.where(allowed[slot], labels.costs[:, None] + missed, np.inf), shifts


def _extend(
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
        array.reshape(-1, len(slots)) for array in _costs(reference, k, labels, restarts, lengths)
    )
    merit = costs + _shift_price(reference, k) * shifts
    rows, columns = _best_in_each_band(merit, shifts, 3 * reference.problem.scales.cost)
    if not rows.size:
        return None
    so_far = costs[rows, columns] + machine.surcharges(slots)[columns]
    return _Labels(slots[columns], so_far, shifts[rows, columns], rows % len(labels.slots))


def _best_in_each_band(merit: Array, shifts: Array, hopeless: float) -> tuple[Indices, Indices]:
    """Return the (rows, columns) of the least ``merit`` in each band of shifts of each column.

    Entries more than ``hopeless`` above their column's best are dropped. The bands are narrowest
    near the best path, where a small shift may decide whether the next interval fits.
    """
    width = merit.shape[1]
    best = merit.argmin(axis=0), np.arange(width)
    rows, columns = np.nonzero(merit < merit[best] + hopeless)
    merits, apart = merit[rows, columns], shifts[rows, columns] - shifts[best][columns]
    furthest = np.full(width, 1e-300)
    np.maximum.at(furthest, columns, np.abs(apart))
    reach = np.arcsinh(_TUNING.focus * apart / furthest[columns]) / np.arcsinh(_TUNING.focus)
    half = min(max(_TUNING.labels // width // 2, 3), 30)
    cells = np.round((reach + 1) * half).astype(int) * width + columns
    least = np.full((2 * half + 1) * width, np.inf)
    np.minimum.at(least, cells, merits)
    winners = np.flatnonzero(merits == least[cells])
    winners = winners[np.unique(cells[winners], return_index=True)[1]]
    return rows[winners], columns[winners]


def _to_the_end(
    machine: MachineProblem, reference: Reference, labels: _Labels, latest: float
) -> Array:
    """Return each label's total cost, at the best replacement time that the horizon allows."""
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
