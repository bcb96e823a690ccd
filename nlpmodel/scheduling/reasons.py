"""Find why each job has its date, by planning its machine again with one influence at a time.

The machine's earlier jobs and the other machines' plans stay as they are. With no influence, the
shortest path gives the date that its own wear and calendar would choose. If the job lies elsewhere,
its reason is the influence that, by itself, brings the date nearest to where it is.
"""

import math
from collections.abc import Iterator

import numpy as np

from nlpmodel.scheduling.couplings import SetUps, Spending
from nlpmodel.scheduling.graph import Graph, Path
from nlpmodel.scheduling.master import TUNING
from nlpmodel.scheduling.record import Reason
from nlpmodel.scheduling.search import Best, Search
from nlpmodel.scheduling.selection import Selection
from nlpmodel.values import Array


def by_machine(search: Search, best: Best) -> dict[str, list[Reason]]:
    """Return a reason for each of a machine's jobs that lies within its window, or its life."""
    constraints, reasons = search.constraints(search.plant), dict[str, list[Reason]]()
    others, ban = search.selection(constraints, best.paths or ()), TUNING.ban * search.unit
    row_prices = best.first.prices_for(constraints)
    for m, (name, machine) in enumerate(search.plant.machines.items()):
        column, graph, reasons[name] = others.take(m), search.pricers[m].graph, []
        places = constraints.jobs.slots[m].searchsorted(graph.slots)
        shown = machine.grid.starts(np.array(column.path, int)) < (
            machine.stated.window_end or math.inf
        )
        for k in np.flatnonzero(shown).tolist():
            others.put(constraints.column(m, column.path[:k], 0.0))  # they use up budgets too
            plain, influences = _influences(others, m, row_prices, ban)
            by_slot = {reason: prices[places] for reason, prices in influences.items()}
            reasons[name].append(_nearest(graph, column.path[: k + 1], plain[places], by_slot, ban))
            others.take(m)
        others.put(column)
    return reasons


def _influences(
    others: Selection, m: int, row_prices: Array, ban: float
) -> tuple[Array, dict[Reason, Array]]:
    """Return the prices of machine m's jobs with no influence, and what each influence adds."""
    jobs, plant = others.constraints.jobs, others.constraints.jobs.plant
    machine, slots = list(plant.machines.values())[m], jobs.slots[m]
    setup = sum(c.price for c in plant.couplings if isinstance(c, SetUps))
    charged = jobs.charged[jobs.of_machine(m)]
    influences = {
        Reason.VISIT: -setup * (charged & (others.set_ups(m) == 0)),
        Reason.KEPT: -machine.move_price * np.isin(slots, machine.grid.nearest(machine.previous)),
    }
    # The graph holds the pull of the last plan's dates already, but no set-ups.
    plain = setup * charged - influences[Reason.KEPT]
    for reason, prices in _limits(others, m, row_prices, ban):
        influences[reason] = influences.get(reason, 0.0) + prices
    return plain, {reason: prices for reason, prices in influences.items() if prices.any()}


def _limits(
    others: Selection, m: int, row_prices: Array, ban: float
) -> Iterator[tuple[Reason, Array]]:
    """Yield each limit's job prices: a ban on jobs that break it, plus a budget's dual price."""
    constraints = others.constraints
    (rows, jobs, values), count = constraints.entries[m], len(constraints.jobs.slots[m])
    owners = constraints.owners[rows]
    for place in np.unique(owners).tolist():
        limit, mask = constraints.jobs.plant.couplings[place], owners == place
        excess = others.excess[rows[mask]] + values[mask]
        reason, prices = Reason.APART if place else Reason.CREWS, 0 * excess
        if isinstance(limit, Spending):
            excess += others.set_ups(m)[jobs[mask]] / limit.unit
            reason, prices = Reason.BUDGET, row_prices[rows[mask]] * values[mask]
        yield reason, np.bincount(jobs[mask], prices + ban * (excess > 1e-9), count).astype(float)


def _nearest(
    graph: Graph, jobs: Path, plain: Array, influences: dict[Reason, Array], ban: float
) -> Reason:
    """Return the influence that best explains the date of the last of these ``jobs``."""
    *earlier, slot = jobs
    settled = graph.slots <= max(earlier, default=-1)
    forced = np.where(np.isin(graph.slots, earlier), -ban, ban)

    def distance(prices: Array) -> float:
        path = graph.shortest(np.where(settled, forced, prices))[1]
        # With no further job, the date lies beyond the last slot.
        return abs((*path[len(earlier) :], 2 * graph.slots.max(initial=slot))[0] - slot)

    if not (free := distance(plain)):
        return Reason.WEAR
    distances = {reason: distance(plain + prices) for reason, prices in influences.items()}
    if (least := min(distances.values(), default=math.inf)) >= free:  # it may take two together
        together = plain + sum(influences.values())
        distances = {reason: -distance(together - prices) for reason, prices in influences.items()}
        if (least := min(distances.values(), default=0)) >= -distance(together) or distance(
            together
        ) >= free:
            return Reason.WEAR
    return next(reason for reason, score in distances.items() if score == least)
