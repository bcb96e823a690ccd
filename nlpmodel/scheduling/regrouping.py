"""Improve the visits of a feasible selection, by ruin and recreate (Schrimpf and others 2000).

No single machine gains by leaving a visit that others share, so visits only change if several
machines move together. Each step therefore takes out the machines of one visit and a few others,
drops or moves that visit, and puts them back one by one on their shortest paths. A dearer result is
accepted now and then, as in simulated annealing.
"""

from collections.abc import Callable

import numpy as np

from nlpmodel.scheduling.master import TUNING, Bound, Pricing
from nlpmodel.scheduling.selection import Selection, better
from nlpmodel.values import Indices


def regrouped(
    pricing: Pricing, start: Selection, bound: Bound, turns: float, heartbeat: Callable[[], object]
) -> Selection:
    """Return the best selection met within ``turns`` shortest-path computations."""
    constraints, rng = pricing.constraints, np.random.default_rng(0)
    limits = bound.prices[: len(constraints.limits)] @ constraints.matrix
    best, current, spent = start, Selection(constraints, start.columns), 0
    rank, set_up = current.rank, float(constraints.visit_costs.mean())
    while spent < turns and current.opened.any() and best.rank > (0, bound.cost + pricing.enough):
        heartbeat()
        machines, offered = _ruin(current, rng)
        old = [current.take(machine) for machine in machines]
        prices, share = limits * rng.uniform(0, 1.2), rng.uniform(0.25, 1)
        for machine in machines:
            current.put(pricing.among(current, machine, prices, share=share, offered=offered))
        spent += len(machines)
        hottest, coldest = TUNING.temperatures
        temperature = set_up * hottest * (coldest / hottest) ** (spent / turns)
        if current.rank <= (rank[0], rank[1] + rng.exponential(temperature)):
            if (rank := current.rank) < best.rank:
                best = Selection(constraints, current.columns)
        else:
            for column in old:
                current.take(column.machine)
                current.put(column)
    return better(start, best)


def _ruin(selection: Selection, rng: np.random.Generator) -> tuple[list[int], Indices]:
    """Return the machines to replan, in order, and job counts for the days with a free set-up."""
    visits, columns = selection.constraints.visits, selection.columns
    assert visits
    first = visits.days[rng.choice(np.flatnonzero(selection.opened))]
    inside = np.append((first <= visits.days) & (visits.days < first + visits.length), False)
    members = [c.machine for c in columns if inside[visits.of_jobs[c.jobs]].any()]
    others = rng.choice(len(columns), min(int(rng.integers(1, 5)), len(columns)), replace=False)
    offered = np.where(inside, 0, selection.counts)
    if (move := rng.random()) < 0.25:  # the visit stays, and some of its jobs may change places
        members, offered = members[: rng.integers(3)], selection.counts.copy()
    elif move < 0.85:  # it moves, mostly to a day nearby
        place = np.flatnonzero(inside)[0] + round(rng.laplace(0, 1 + len(visits) / 50))
        offered[np.clip(place, 0, len(visits) - 1)] += 1
    return rng.permutation(np.union1d(members, others).astype(int)).tolist(), offered
