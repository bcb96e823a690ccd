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
    """Of a verified plan, or infinite. It starts from ``times``, or from the best at any time."""
    scenario = machine.scenario.replace({"overhaul.count": count})
    machine, settings = replace(machine, scenario=scenario), machine.adapted(Settings())
    found = fixed_count.optima(settings.problem(at_any_time(scenario)), STARTS)
    if not (isinstance(found, Search) and found.optima):
        return math.inf
    grid, guide, stop = machine.grid, found.optima[0], scenario.overhaul.duration
    ends = scenario.first_start + np.cumsum(guide.decisions.durations + stop) - stop
    allowed = np.union1d(grid.slots(0, 2 * ends[-1]), grid.booked)
    priced = PathCosts(machine, settings, guides={len(ends) - 1: guide})
    for start in (times, ends[:-1])[times is None :]:
        places = np.abs(grid.times(allowed) - np.reshape(start, (-1, 1))).argmin(axis=1)
        for slot in grid.booked if len(places) else ():
            places[np.abs(allowed[places] - slot).argmin()] = allowed.searchsorted(slot)
        _descend(priced, allowed, places)
    costs = priced.costs
    plans = filter(None, map(priced.plan, sorted(costs, key=costs.get)[:3]))
    return next((objective(machine, plan) for plan in plans), math.inf)


def _descend(priced, allowed, places):
    """Toward a plan, and then toward a cheaper one. ``places`` count the allowed days."""

    gap = priced.machine.grid.scenario.overhaul.min_gap

    def rank(places, *, any_will_do):
        ordered = (np.diff([-1, *places, len(allowed)]) > 0).all()
        if not (ordered and np.isin(priced.machine.grid.booked, allowed[places]).all()):
            return 2, 0
        times = priced.machine.grid.times(allowed[places])
        if (np.diff(times) - priced.machine.grid.scenario.stops(times)[:-1] < gap).any():
            return 2, 0
        if priced.solve(path := tuple(allowed[places].tolist())):
            return 0, priced.costs[path]
        nearest = any_will_do and priced.nearest_feasible(path)
        return (1, relaxation.slack(nearest)) if nearest else (2, 0)

    best, last = rank(places, any_will_do=True), len(priced.solutions) + PRICINGS
    while True:
        before = best
        for move in _moves(len(places)):
            while (found := rank(places + move, any_will_do=best[0] > 0)) < best:
                best, places = found, places + move
            if len(priced.solutions) > last:
                return
        if best == before:
            return


def _moves(count):
    """Of one overhaul, and of one with all that follow."""
    for stride, sign, k in itertools.product(STRIDES[::-1], (1, -1), range(count)):
        yield sign * stride * (np.arange(count) == k)
        yield sign * stride * (np.arange(count) >= k)
