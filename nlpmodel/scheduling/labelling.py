"""Find shortest paths by a labelling search, for a machine that overhauls only partly restore.

An interval's cost, and whether it keeps the floor, then depend on the intervals before it. So a
*label* is a path so far with its state: the *shift* of its mean condition from that of the
reference plan. The search goes forward, overhaul by overhaul, and keeps for each day the cheapest
label in each band of shifts (Irnich and Desaulniers 2005). The variances and the output are not
tracked, but priced by the reference's multipliers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.scheduling.arc_costs import Intervals, Reference
from nlpmodel.scheduling.calendar import ROUND_OFF
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Indices


@dataclass(frozen=True)
class _Tuning:
    shifts: int = 8
    lengths: int = 240
    """An interval's cost table has so many shifts and lengths, or fewer with a wear spread."""
    labels: int = 500
    """About this many labels are kept for each overhaul, shared evenly among its slots."""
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


def _table(reference: Reference, k: int, shifts: Array, lengths: Array) -> Array:
    """Tabulate interval k, in an array indexed by quantity, starting shift and length.

    The quantities are the shortfall at the floor and the slack at the overhaul; then, for each
    effort tried, the spending, the cost to go that is not due to the new shift, and the new shift.
    """
    shift, length = (axis.ravel() for axis in np.meshgrid(shifts, lengths, indexing="ij"))
    last = k == len(reference.states) - 1
    intervals = Intervals(reference, np.full(len(length), k), last, length, shift)
    low, high = intervals.effort_bounds()
    trials = np.array(intervals.try_efforts(low, high))
    # Keep every second effort, and the last, which is the best for this interval alone.
    spending, cost_to_go, after = np.concatenate([trials[:, :-1:2], trials[:, -1:]], axis=1)
    cost_to_go = cost_to_go - (not last) * _shift_price(reference, k) * after
    limits = [intervals.shortfall(intervals.full_effort), intervals.overhaul_slack(low)]
    values = np.nan_to_num([*limits, *spending, *cost_to_go, *after], nan=1e30).clip(-1e30, 1e30)
    return values.reshape(-1, len(shifts), len(lengths))


def _grid(values: Array, most: int) -> Array:
    """Return the distinct values or, if there are too many, ``most`` points over their range."""
    distinct = np.unique(values)
    return distinct if len(distinct) <= most else np.linspace(distinct[0], distinct[-1], most)


def _bracket(grid: Array, values: Array) -> tuple[Indices, Indices, Array]:
    """Return the grid indices below and above each value, and the upper one's weight."""
    positions = np.interp(values, grid, np.arange(len(grid)))
    below = positions.astype(int)
    return below, np.minimum(below + 1, len(grid) - 1), positions - below


def _shift_price(reference: Reference, k: int) -> float:
    """Return the marginal cost of mean condition after the overhaul that ends interval k."""
    return float(reference.costates[k, :, 0].sum())


def ranked(
    machine: MachineProblem, reference: Reference, stages: list[Indices], latest: float
) -> Iterator[tuple[float, Path]]:
    """Yield (cost, path) pairs, cheapest first. ``stages`` has each overhaul's slots.

    The life ends by ``latest``. The costs are right only up to a common constant.
    """
    labels = [_Labels(np.array([-1]), np.zeros(1), np.zeros(1), np.zeros(1, int))]
    with np.errstate(all="ignore"):
        for k, slots in enumerate(stages):
            if (extended := _extend(machine, reference, k, labels[-1], slots)) is None:
                return
            labels.append(extended)
        totals = _to_the_end(machine, reference, labels[-1], latest)
    for index in np.argsort(totals)[: np.isfinite(totals).sum()].tolist():
        cost, path = float(totals[index]), []
        for stage in labels[:0:-1]:
            path.append(int(stage.slots[index]))
            index = stage.parents[index]
        yield cost, tuple(path[::-1])


def _restarts(machine: MachineProblem, k: int, slots: Indices) -> Array:
    """Return when interval k starts, after a job in each slot."""
    return machine.grid.ends(slots) if k else np.array([machine.scenario.first_start])


def _costs(
    reference: Reference, k: int, labels: _Labels, discounts: Array, lengths: Array
) -> tuple[Array, Array]:
    """Return the cost so far and the new shift, by effort, label and length. NaN bars a length.

    ``discounts`` and the rows of ``lengths`` go by the labels' distinct slots, in their order.
    """
    allowed, root = ~np.isnan(lengths), math.sqrt(reference.problem.shape.machines)
    shift_grid = _grid(labels.shifts, max(round(_TUNING.shifts / root), 3))
    length_grid = _grid(lengths[allowed], round(_TUNING.lengths / root**1.5))
    table = _table(reference, k, shift_grid, length_grid)

    # Interpolate in the length, which all labels in a slot have in common.
    below, above, share = _bracket(length_grid, np.where(allowed, lengths, 0))
    values = (1 - share) * table[..., below] + share * table[..., above]
    spending, cost_to_go, shifts = np.split(values[2:], 3)
    values = np.concatenate([values[:2], discounts[:, None] * spending + cost_to_go, shifts])

    # Then interpolate in each label's own shift.
    slot = np.unique(labels.slots, return_inverse=True)[1]
    below, above, share = _bracket(shift_grid, labels.shifts)
    by_label = values[:, below, slot]
    by_label += share[:, None] * (values[:, above, slot] - by_label)
    (shortfall, slack), (costs, shifts) = by_label[:2], np.split(by_label[2:], 2)
    penalty = _TUNING.penalty_factor * reference.penalty * (shortfall.clip(0) - slack.clip(max=0))
    return costs + np.where(allowed[slot], labels.costs[:, None] + penalty, np.inf), shifts


def _extend(
    machine: MachineProblem, reference: Reference, k: int, labels: _Labels, slots: Indices
) -> _Labels | None:
    """Extend the labels by interval k to each of the ``slots``. Return None if none gets there."""
    before, times = np.unique(labels.slots), machine.grid.starts(slots)
    restarts = _restarts(machine, k, before)
    lengths = times - restarts[:, None]
    short = lengths < reference.problem.timing.shortest[k] - ROUND_OFF * times
    lengths[short | machine.grid.skips(before[:, None], slots)] = np.nan
    if np.isnan(lengths).all():
        return None
    costs, shifts = _costs(reference, k, labels, machine.discounts(restarts), lengths)
    costs, shifts = costs.reshape(-1, len(slots)), shifts.reshape(-1, len(slots))
    merit = costs + _shift_price(reference, k) * shifts
    rows, columns = _best_in_each_band(merit, shifts, 3 * reference.problem.scales.cost)
    if not rows.size:
        return None
    so_far = costs[rows, columns] + machine.surcharges(slots)[columns]
    return _Labels(slots[columns], so_far, shifts[rows, columns], rows % len(labels.slots))


def _best_in_each_band(merit: Array, shifts: Array, cutoff: float) -> tuple[Indices, Indices]:
    """Return the (rows, columns) of the least ``merit`` in each band of shifts of each column.

    Entries more than ``cutoff`` above their column's best are dropped. The bands are narrowest
    near the best path, where a small shift may decide whether the next interval fits.
    """
    width = merit.shape[1]
    best = merit.argmin(axis=0), np.arange(width)
    rows, columns = np.nonzero(merit < merit[best] + cutoff)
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
    scenario, k, before = machine.scenario, len(reference.states) - 1, np.unique(labels.slots)
    restarts = _restarts(machine, k, before)
    low = np.maximum(scenario.horizon.min - restarts, scenario.overhaul.min_gap)
    shares = np.linspace(0, 1, 40 if latest > scenario.horizon.min else 1) ** 2
    lengths = low[:, None] + (latest - restarts - low).clip(min=0)[:, None] * shares
    too_late = low > latest - restarts + ROUND_OFF * latest
    lengths[too_late | machine.grid.skips(before, np.array(np.inf))] = np.nan
    if np.isnan(lengths).all():
        return np.full(len(labels.slots), np.inf)
    costs = _costs(reference, k, labels, machine.discounts(restarts), lengths)[0].min(axis=(0, 2))
    return np.asarray(costs - machine.terminal_credit(_restarts(machine, k, labels.slots)))
