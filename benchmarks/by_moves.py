"""A slow search for days that uses no graph: it moves overhauls, and the NLP prices each move."""

import itertools
import math
from dataclasses import replace

import numpy as np

from nlpmodel.planning import fixed_count, relaxation
from nlpmodel.planning.search.multistart import Search
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario.translation import at_any_time
from nlpmodel.scheduling.path_costs import PathCosts

STARTS, STRIDES, PRICINGS = 8, (27, 9, 3, 1), 250


def objective(machine, plan):
    """The verified cost, with any terminal cost and penalties."""
    checked, slots = plan.workings.verification, plan.workings.schedule.overhaul_times
    terminal = checked.terminal_cost(machine.long_run.cost) if machine.long_run else 0
    return checked.cost + terminal + machine.penalties(machine.grid.nearest(slots)).sum()


def least_cost(machine, count, times=None):
    """Return the least verified cost found from ``times`` and from the best plan at any time."""
    scenario = machine.scenario.replace({"overhaul.count": count})
    machine, settings = replace(machine, scenario=scenario), machine.adapted(Settings())
    result = fixed_count.optima(settings.problem(at_any_time(scenario)), STARTS)
    if not (isinstance(result, Search) and result.optima):
        return math.inf
    grid, guide, stop = machine.grid, result.optima[0], scenario.overhaul.duration
    ends = scenario.first_start + np.cumsum(guide.decisions.durations + stop) - stop
    allowed = np.union1d(grid.slots(0, 2 * ends[-1]), grid.booked)
    paths = PathCosts(machine, settings, guides={len(ends) - 1: guide})
    for start in [ends[:-1]] if times is None else [times, ends[:-1]]:
        places = np.abs(grid.times(allowed) - np.reshape(start, (-1, 1))).argmin(axis=1)
        for slot in grid.booked if len(places) else ():
            places[np.abs(allowed[places] - slot).argmin()] = allowed.searchsorted(slot)
        _descend(paths, allowed, places)
    costs = paths.costs
    plans = filter(None, map(paths.plan, sorted(costs, key=costs.get)[:3]))
    return next((objective(machine, plan) for plan in plans), math.inf)


def _descend(paths, allowed, places):
    """Move toward a feasible plan, then toward a cheaper one. ``places`` index ``allowed``."""
    grid = paths.machine.grid

    def rank(places, *, relax):
        """Return (0, cost) if feasible, else (1, shortfall) if ``relax`` finds one, else (2, 0)."""
        ordered = (np.diff([-1, *places, len(allowed)]) > 0).all()
        if not (ordered and np.isin(grid.booked, allowed[places]).all()):
            return 2, 0
        times = grid.times(allowed[places])
        if (
            np.diff(times) - grid.scenario.stops(times)[:-1] < grid.scenario.overhaul.min_gap
        ).any():
            return 2, 0
        if paths.solve(path := tuple(allowed[places].tolist())):
            return 0, paths.costs[path]
        nearest = relax and paths.nearest_feasible(path)
        return (1, relaxation.slack(nearest)) if nearest else (2, 0)

    best, last = rank(places, relax=True), len(paths.solutions) + PRICINGS
    while True:
        before = best
        for move in _moves(len(places)):
            while (result := rank(places + move, relax=best[0] > 0)) < best:
                best, places = result, places + move
            if len(paths.solutions) > last:
                return
        if best == before:
            return


def _moves(count):
    """Yield shifts of one overhaul, and of one together with all that follow."""
    for stride, sign, k in itertools.product(STRIDES[::-1], (1, -1), range(count)):
        yield sign * stride * (np.arange(count) == k)
        yield sign * stride * (np.arange(count) >= k)
