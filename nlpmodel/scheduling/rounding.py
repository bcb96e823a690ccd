"""Round the master problem's mixture of plans to one plan for each machine, in three steps.

1. *Diving* fixes the columns with the greatest weights, prices again, and repeats (Sadykov and
   others 2019). Where jobs share visits, it fixes the visits first.
2. A local search improves that. In *negotiation* a machine may overload a row for a fine that rises
   with every round, so jobs can first pass each other and then push each other apart (McMurchie and
   Ebeling 1995). But no machine gains by leaving a visit that others share. So visits are improved
   by *regrouping*, a ruin and recreate of several machines at once (Schrimpf and others 2000).
3. Any better plan is made of columns whose reduced cost is less than the remaining gap. In a small
   plant those are few, so they are *enumerated*, and HiGHS solves the integer program over them
   (Baldacci, Christofides and Mingozzi 2008).
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nlpmodel.scheduling.couplings import Column, Constraints, Selection, better
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.master import TUNING, Bound, Master, Subproblems
from nlpmodel.values import Array, Indices


class Outcome(NamedTuple):
    selection: Selection
    """It is overloaded if no plans were found that fit."""
    bound: Bound
    infeasible: bool = False
    """If True, it is proven that no choice of these graphs' paths fits."""
    slow: bool = False
    """If True, the linear program took more than ``Tuning.visit_work``."""

    def prices_for(self, new: Constraints) -> Array:
        """Carry the row prices over to new candidate jobs, so that a job pays about the same."""
        old, prices = self.selection.constraints, np.zeros(len(new.owners))
        for owner in np.intersect1d(old.owners, new.owners):
            before, after = old.owners == owner, new.owners == owner
            so_far = self.bound.prices[: len(before)][before].cumsum()
            moved = np.interp(new.rows.times[after], old.rows.times[before], so_far, left=0)
            prices[after] = np.diff(moved, prepend=0)
        return prices


def solve(
    subproblems: Subproblems, known: Sequence[Path] | None = None, earlier: Outcome | None = None
) -> Outcome:
    """Return the best paths found, starting from any ``known`` paths and ``earlier`` row prices.

    If the earlier linear program was slow, paths that fit are only regrouped.
    """
    constraints, machines, free = subproblems.constraints, subproblems.machines, subproblems.free
    alone = Selection(constraints, (subproblems.cheapest(m, free) for m in machines))
    bound = Bound(sum(column.cost for column in alone.columns), 0 * constraints.rows.limits, free)
    if alone.rank <= (0, bound.cost):
        return Outcome(alone, bound)
    best = _polished(subproblems, alone.columns)
    columns = [subproblems.column(m, path) for m, path in enumerate(known or ())]
    columns = [column for column in columns if column.cost < math.inf]
    master = Master(constraints, subproblems.unit)
    master.add([*alone.columns, *best.columns, *columns])
    if len(columns) == len(machines):
        best = better(best, _polished(subproblems, columns))

    bound = bound._replace(prices=earlier.prices_for(constraints)) if earlier else bound
    brief = bool(known or earlier)
    if earlier and earlier.slow and constraints.visits and not best.overload.any():
        return Outcome(_regrouped(subproblems, best, bound, brief), bound, slow=True)
    optimum, bound = subproblems.generate(master, bound.prices, TUNING.iterations)
    if optimum.overload > 1e-6 and subproblems.proves_infeasible(master, optimum.prices):
        return Outcome(best, bound, infeasible=True)

    slow, guide = master.work > TUNING.visit_work, bound
    if constraints.visits and not slow:
        guide = _dive_on_visits(subproblems, master, bound)
    best = better(best, _polished(subproblems, _dive(subproblems, master, guide)))
    if constraints.visits and not best.overload.any():
        best = _regrouped(subproblems, best, bound, brief)
    else:
        best = _negotiated(subproblems, best, guide)
    return Outcome(_enumerated(subproblems, best, bound, master.columns), bound, slow=slow)


def _dive_on_visits(subproblems: Subproblems, master: Master, bound: Bound) -> Bound:
    """Fix every visit at 0 or 1, the heaviest first, and return the bound for those visits."""
    visits, optimum = subproblems.constraints.visits, master.relaxed()
    assert visits
    while (unfixed := np.flatnonzero(np.diff(master.visit_bounds, axis=0)[0])).size:
        weights = np.zeros(len(visits))
        weights[unfixed] = optimum.visits[unfixed].round(6)
        nearby = weights @ (np.abs(visits.days[:, None] - visits.days) <= visits.length // 2)
        heaviest = int((weights + nearby * (weights > 0)).argmax())
        if nearby[heaviest] < 0.4:  # try to do without any further visit
            master.bound_visits(unfixed, 0, 0)
            closed, last = subproblems.generate(master, bound.prices, 10 * TUNING.dive_iterations)
            if closed.overload <= optimum.overload + 1e-6 or not weights.any():
                return last
            master.bound_visits(unfixed, 0, 1)
        master.bound_visits(np.union1d(np.flatnonzero(weights > 0.9), [heaviest]), 1, 1)
        optimum, bound = subproblems.generate(master, bound.prices, 2 * TUNING.dive_iterations)
    return bound


def _dive(subproblems: Subproblems, master: Master, bound: Bound) -> list[Column]:
    """Fix the heaviest fractional columns, a few at a time, until each machine has just one."""
    fixed, optimum = Selection(subproblems.constraints, ()), master.relaxed()
    while len(fixed.chosen) < len(subproblems.machines):
        used = np.flatnonzero(optimum.weights > 1e-6)
        used = used[np.argsort(-optimum.weights[used].round(6), kind="stable")].tolist()
        fractional = [master.columns[k] for k in used if optimum.weights[k] < 1 - 1e-6]
        if not fractional:
            return [master.columns[k] for k in used]
        quota = math.ceil(TUNING.dive_share * len({column.machine for column in fractional}))
        before = len(fixed.chosen)
        for column in fractional:
            if column.machine in fixed.chosen or len(fixed.chosen) == before + quota:
                continue
            fixed.put(column)
            # The first is fixed even if it overloads a row, so that each step makes progress.
            if fixed.is_overloaded(column.machine) and len(fixed.chosen) > before + 1:
                fixed.take(column.machine)
            else:
                master.fix(column)
        optimum, bound = subproblems.generate(master, bound.prices, TUNING.dive_iterations, fixed)
    return fixed.columns


class _Negotiation:
    """Machines take turns to choose their best path, given the others' paths."""

    def __init__(self, subproblems: Subproblems, columns: Iterable[Column]) -> None:
        self.subproblems, self.turns = subproblems, 0
        self.selection = Selection(subproblems.constraints, columns)

    def _turn(self, machine: int, prices: Array, fine: float) -> Column:
        """Give the machine its best path at this ``fine`` for overloads. Return its old column."""
        selection, subproblems = self.selection, self.subproblems
        self.turns += 1
        old = selection.take(machine)
        extra = fine * selection.added_overloads(machine) + selection.added_setups(machine)
        new = subproblems.cheapest(machine, prices, extra)
        first = subproblems.constraints.jobs.of_machine(machine).start
        before, after = (c.priced(prices) + extra[c.jobs - first].sum() for c in (old, new))
        selection.put(new if after < before - 1e-11 * max(subproblems.unit, fine) else old)
        return old

    def polish(self) -> Selection:
        """Take turns with overloads banned, until no machine gains."""
        selection, rank, subproblems = self.selection, self.selection.rank, self.subproblems
        for _ in range(20):
            before = rank
            for machine in subproblems.machines:
                old = self._turn(machine, subproblems.free, TUNING.ban * subproblems.unit)
                if old is not selection.chosen[machine]:
                    if selection.rank > rank:  # two of its jobs can overrun a budget together
                        selection.put(old)
                    rank = selection.rank
            if not rank < before:
                break
        return selection

    def raise_fines(self, row_prices: Array, rng: np.random.Generator) -> Array:
        """Raise the fines until the paths fit or no fine helps. Return the final row prices."""
        selection, unit, count = self.selection, self.subproblems.unit, len(self.selection.chosen)
        usual = float(row_prices[row_prices > 0].mean()) if row_prices.any() else 1e-6 * unit
        fine, rounds = TUNING.first_fine * usual * 3 ** rng.uniform(-1, 1), 0
        # Each machine has a fine of its own, or among a few the same ones would always give way.
        factors = 10 ** (rng.uniform(-1, 1, count) / count**0.5)
        while not rounds or (selection.overload.any() and fine < TUNING.ban * max(unit, usual)):
            self.subproblems.heartbeat()
            prices = np.asarray(row_prices @ selection.constraints.rows.jobs)
            for machine in rng.permutation(count).tolist():
                if rounds % 8 == 0 or selection.is_overloaded(machine):
                    self._turn(machine, prices, fine * factors[machine])
            row_prices = np.maximum(row_prices + TUNING.price_step * fine * selection.excess, 0)
            fine *= TUNING.slow_rise if fine < 10 * usual else TUNING.fast_rise
            rounds += 1
        return row_prices


def _polished(subproblems: Subproblems, columns: Iterable[Column]) -> Selection:
    return _Negotiation(subproblems, columns).polish()


def _negotiated(subproblems: Subproblems, best: Selection, bound: Bound) -> Selection:
    """Negotiate repeatedly, each time from the last result, and return the best selection."""
    rng, unit, count = np.random.default_rng(0), subproblems.unit, len(subproblems.machines)
    good = bound.cost + max(TUNING.good_gap * unit * count, subproblems.precision)
    poor = bound.cost + TUNING.wide_gap * unit * count
    allowed, duals = TUNING.turns + TUNING.turns_each * count, bound.prices[: len(best.excess)]
    columns, prices, turns = best.columns, duals, 0
    while best.rank > (0, good) and turns <= allowed * (4 if best.rank > (0, poor) else 1):
        negotiation = _Negotiation(subproblems, columns)
        learnt = negotiation.raise_fines(prices, rng)
        columns, turns = negotiation.polish().columns, turns + negotiation.turns
        prices = np.minimum((duals + learnt) / 2, 2 * duals.max())
        best = better(best, negotiation.selection)
    return best


def _regrouped(subproblems: Subproblems, best: Selection, bound: Bound, brief: bool) -> Selection:
    """Improve the visits of a selection that fits, by ruin and recreate.

    Each step takes out the machines of one visit and a few others, drops or moves that visit, and
    puts them back one by one. A dearer result is accepted now and then, as in simulated annealing.
    """
    constraints, rng, count = subproblems.constraints, np.random.default_rng(0), len(best.chosen)
    allowed = TUNING.regrouping * min(count / TUNING.many, 1) ** 2 + TUNING.regrouping_each * count
    allowed /= 4 if brief else 1
    duals = bound.prices[: len(best.excess)] @ constraints.rows.jobs
    current, turns, ban = Selection(constraints, best.columns), 0, TUNING.ban * subproblems.unit
    rank, setup = current.rank, float(constraints.visit_costs.mean())
    (hottest, coldest), good = TUNING.temperatures, bound.cost + subproblems.gap
    while turns < allowed and current.opened.any() and best.rank > (0, good):
        subproblems.heartbeat()
        machines, offered = _ruin(current, rng)
        old = [current.take(machine) for machine in machines]
        # A job pays only a share of a new visit's set-up, in the hope that others will join it.
        prices, share = duals * rng.uniform(0, 1.2), rng.uniform(0.25, 1)
        for m in machines:
            extra = ban * current.added_overloads(m) + share * current.added_setups(m, offered)
            current.put(subproblems.cheapest(m, prices, extra))
        turns += len(machines)
        temperature = setup * hottest * (coldest / hottest) ** (turns / allowed)
        if current.rank > (rank[0], rank[1] + rng.exponential(temperature)):
            for column in old:
                current.put(column)
        elif (rank := current.rank) < best.rank:
            best = Selection(constraints, current.columns)
    return _polished(subproblems, best.columns)


def _ruin(selection: Selection, rng: np.random.Generator) -> tuple[list[int], Indices]:
    """Choose a visit at random to keep, move or drop, and the machines to replan, in order.

    Also return ``offered`` for ``Selection.added_setups``: the days whose set-up counts as paid.
    """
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
        day = np.flatnonzero(inside)[0] + round(rng.laplace(0, 1 + len(visits) / 50))
        offered[np.clip(day, 0, len(visits) - 1)] += 1
    return rng.permutation(np.union1d(members, others).astype(int)).tolist(), offered


def _enumerated(
    subproblems: Subproblems, best: Selection, bound: Bound, known: list[Column]
) -> Selection:
    """Solve the integer program over the columns whose reduced cost is within the gap.

    The result is optimal if all of them can be listed. Otherwise the program is slow and seldom
    gains, so it is only tried for a very small plant that has no visits.
    """
    overload, cost = best.rank
    gap = math.inf if overload else cost - bound.cost
    if gap < max(1e-10 * subproblems.unit, subproblems.precision):
        return best
    prices, listed = bound.job_prices, list[Column]()
    small = len(best.chosen) <= TUNING.small and not subproblems.constraints.visits
    for machine in subproblems.machines:
        most = TUNING.enumerated // len(best.chosen) if small else TUNING.enumerated - len(listed)
        listed += (near := subproblems.near_the_cheapest(machine, prices, most, gap))
        if small:
            limit = near[0].priced(prices) + gap
            listed += [c for c in known if c.machine == machine and c.priced(prices) <= limit]
        elif len(near) == most:
            return best
    master = Master(subproblems.constraints, subproblems.unit)
    master.add(listed)
    return master.integral(best) or best
