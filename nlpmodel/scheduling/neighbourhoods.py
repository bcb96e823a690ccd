"""Choose the slots worth trying for each overhaul, near a known plan or path."""

import math

import numpy as np

from nlpmodel.nlp import Solution
from nlpmodel.scheduling.calendar import SlotGrid
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Indices

_MOST_ARCS = 20_000_000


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

    An overhaul may move about one interval either way. About ``most`` slots cover that reach. Half
    as many again cover its centre: the nearest slots, or the share ``zoom`` of it if that is wider.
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
    for at, aside in zip(ends[:-1].tolist(), moved.T, strict=True):
        parts = [
            grid.slots(at - reach, min(at + reach, latest), most),
            grid.slots(at - close, at + close, most // 2 + 1),
            edges[abs(grid.times(edges) - at) < reach],
        ]
        for time in grid.times(aside[abs(grid.times(aside) - at) > close]).tolist():
            parts.append(grid.slots(time - close, time + close, most // 2 + 1))
        slots.append(np.unique(np.concatenate([*parts, aside, machine.favoured])))
    later = grid.times(moved).max(initial=0) + downtime + 2 * durations.max()
    return slots, max(latest, min(later, scenario.horizon.max or math.inf))


def _moved_aside(grid: SlotGrid, solution: Solution) -> Indices:
    return grid.moved_aside(ends_of(solution), float(solution.problem.timing.shortest[0]))


def among(slots: Indices, path: Path, near: int, far: int) -> list[Indices]:
    """Give each overhaul ``near`` slots on each side, and ``far`` spread between its neighbours."""
    stages, places = [], [0, *slots.searchsorted(path).tolist(), len(slots) - 1]
    for before, place, after in zip(places, places[1:], places[2:], strict=False):
        spread = np.linspace(before, after, far).round().astype(int)
        both = np.append(np.arange(place - near, place + near + 1), spread)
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
        place = int(np.searchsorted(near, slot))
        stages.append(near[max(place - count, 0) : place + count + 1])
    return stages
