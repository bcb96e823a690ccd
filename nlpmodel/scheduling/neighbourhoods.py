"""Choose the slots worth trying for each overhaul, near a known plan or path."""

import math

import numpy as np

from nlpmodel.nlp import Solution
from nlpmodel.scheduling.calendar import SlotGrid
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Indices

_MOST_ARCS, _MOST_SLOTS = 20_000_000, 20_000


def ends_of(solution: Solution) -> Array:
    """Return the start time of each overhaul, followed by the plan's end."""
    stops = np.append(0.0, solution.problem.timing.stops)
    elapsed: Array = np.cumsum(solution.decisions.durations + stops)
    return solution.problem.scenario.first_start + elapsed


def latest_end(solution: Solution) -> float:
    """Return the latest end worth trying for a plan near this solution."""
    later = ends_of(solution)[-1] + 2 * solution.decisions.durations.max()
    return float(min(solution.problem.scenario.horizon.max or math.inf, later))


def within_reach(
    machine: MachineProblem, solution: Solution, most: int = 300, zoom: float = 0.0
) -> tuple[list[Indices], float]:
    """Return the slots for each overhaul, and the latest end of the plan.

    An overhaul may move about one interval either way: its *reach*. A coarse grid of ``most`` slots
    covers that. A fine grid of ``most`` / 2 covers the slots nearest to its time, or the share
    ``zoom`` of the reach if that is wider.
    """
    grid, scenario, durations = machine.grid, machine.scenario, solution.decisions.durations
    downtime, n = scenario.overhaul.duration, max(len(durations) - 1, 1)
    ends, latest = ends_of(solution), latest_end(solution)
    closure = max((last - first for first, last in scenario.closed_times), default=0.0)
    reach = max(float(durations.mean()) * min(1, 30 / n), closure + downtime + 8 * grid.step)
    reach *= max((len(grid.booked) - machine.overdue) / 2, 1)
    most = min(max(int(math.sqrt(_MOST_ARCS / n) / 2), 20), most)
    close = min(max(most / 4 * grid.step, zoom * reach), reach)
    edges = grid.beside_closures
    slots, moved = [], _moved_aside(grid, solution)
    for time, aside in zip(ends[:-1].tolist(), moved.T, strict=True):
        centres = [time, *grid.times(aside[abs(grid.times(aside) - time) > close]).tolist()]
        parts = [grid.slots(centre - close, centre + close, most // 2 + 1) for centre in centres]
        parts.append(grid.slots(time - reach, min(time + reach, latest), most))
        parts.append(edges[abs(grid.times(edges) - time) < reach])
        slots.append(np.unique(np.concatenate([*parts, aside, machine.favoured])))
    later = grid.times(moved).max(initial=0) + downtime + 2 * durations.max()
    return slots, max(latest, min(later, scenario.horizon.max or math.inf))


def _moved_aside(grid: SlotGrid, solution: Solution) -> Indices:
    """Fit the solution's jobs onto allowed slots: return one early path and one late.

    Where intervals are as short as they may be, a job that gives way to the calendar pushes the
    others along, and the pushes can add up to far more than an interval.
    """
    scenario, (*starts, end) = grid.scenario, ends_of(solution).tolist()
    last, near = scenario.horizon.max or 2 * end, 1e-6 * grid.step
    if not (slots := grid.slots(0, min(last, 2 * end), _MOST_SLOTS)).size:
        return np.empty((0, len(starts)), int)
    times = grid.times(slots)
    next_allowed = times + scenario.stops(times) + scenario.overhaul.min_gap - near
    wanted = times.searchsorted(np.array(starts) - grid.step / 2).tolist()

    def pushed_later(indices: list[int]) -> list[int]:
        pushed, earliest = [], scenario.first_start + solution.problem.timing.shortest[0] - near
        for index in indices:
            pushed.append(min(max(index, int(times.searchsorted(earliest))), len(slots) - 1))
            earliest = next_allowed[pushed[-1]]
        return pushed

    def pushed_earlier(indices: list[int], latest: float) -> list[int]:
        pushed = []
        for index in indices[::-1]:
            pushed.append(max(min(index, int(next_allowed.searchsorted(latest)) - 1), 0))
            latest = times[pushed[-1]]
        return pushed[::-1]

    early = pushed_later(pushed_earlier(wanted, end))
    return slots.take(np.array([early, pushed_earlier(pushed_later(wanted), last)], int))


def among(slots: Indices, path: Path, near: int, far: int) -> list[Indices]:
    """Return a subset of ``slots`` for each overhaul of the path: the ``near`` nearest on each
    side, and ``far`` more spread evenly from the overhaul before it to the one after.
    """
    stages, indices = [], [0, *slots.searchsorted(path).tolist(), len(slots) - 1]
    for before, index, after in zip(indices, indices[1:], indices[2:], strict=False):
        spread = np.linspace(before, after, far).round().astype(int)
        both = np.append(np.arange(index - near, index + near + 1), spread)
        stages.append(slots[np.unique(both.clip(0, len(slots) - 1))])
    return stages


def next_to(grid: SlotGrid, solution: Solution) -> list[Indices]:
    """Return, for each overhaul, three adjacent allowed slots near the solution's time."""
    moved = _moved_aside(grid, solution)
    return beside(grid, tuple(moved[0].tolist()), 1) if len(moved) else list(moved.T)


def beside(grid: SlotGrid, path: Path, count: int) -> list[Indices]:
    """Return, for each overhaul, its slot and the nearest ``count`` allowed on each side."""
    stages, reach = [], 16 * count * grid.step
    for slot, time in zip(path, grid.times(np.array(path)).tolist(), strict=True):
        near = np.union1d(grid.slots(time - reach, time + reach), [slot])
        index = int(np.searchsorted(near, slot))
        stages.append(near[max(index - count, 0) : index + count + 1])
    return stages
