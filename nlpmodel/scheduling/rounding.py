"""Round the master problem's mixture of plans to one plan for each machine, in three steps.

1. *Diving* fixes the columns with the greatest weights, prices again, and repeats (Sadykov and
   others 2019).
2. *Negotiation* improves that, one machine at a time. A machine may overload a row for a fine that
   rises with every turn, so jobs can first pass each other and then push each other apart
   (McMurchie and Ebeling 1995). Where jobs share visits, ``regrouping`` takes its place.
3. Any better plan is made of columns whose reduced cost is less than the remaining gap. In a small
   plant those are few, so they are *enumerated*, and HiGHS solves the integer program over them
   (Baldacci, Christofides and Mingozzi 2008).
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nlpmodel.scheduling import master
from nlpmodel.scheduling.couplings import Constraints
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.master import TUNING, Bound, Master, Pricing
from nlpmodel.scheduling.plant import Column
from nlpmodel.scheduling.regrouping import regrouped
from nlpmodel.scheduling.selection import Selection, better
from nlpmodel.values import Array

Heartbeat = Callable[[], object]
"""This is called now and then, to show progress."""


class Outcome(NamedTuple):
    selection: Selection
    """It is overloaded if no plans were found that fit."""
    bound: Bound
    infeasible: bool = False
    """If True, it is proven that no choice of these graphs' paths fits."""
    slow: bool = False
    """If True, the linear program took more than ``Tuning.visit_work``."""

    def prices_for(self, constraints: Constraints) -> Array:
        """Carry the row prices over to new candidate jobs, so that a job pays about the same."""
        old, prices = self.selection.constraints, np.zeros(len(constraints.limits))
        for owner in np.intersect1d(old.owners, constraints.owners):
            before, now = old.owners == owner, constraints.owners == owner
            so_far = self.bound.prices[: len(before)][before].cumsum()
            moved = np.interp(constraints.moments[now], old.moments[before], so_far, left=0)
            prices[now] = np.diff(moved, prepend=0)
        return prices


def solve(
    pricing: Pricing,
    heartbeat: Heartbeat,
    known: Sequence[Path] | None = None,
    start: Array | None = None,
    *,
    brief: bool = False,
    slow: bool = False,
) -> Outcome:
    """Return the best paths found, starting from any ``known`` paths and row prices ``start``.

    If the linear program is known to be ``slow``, paths that fit are only regrouped.
    """
    constraints, unit, free = pricing.constraints, pricing.unit, np.zeros(len(pricing.jobs))
    best = Selection(constraints, (pricing.cheapest(m, free) for m in pricing.machines))
    bound = Bound(sum(column.cost for column in best.columns), 0 * constraints.limits, free)
    if best.rank <= (0, bound.cost):
        return Outcome(best, bound)
    program = Master(constraints, unit)
    program.add(best.columns)
    program.add((best := _Negotiation(pricing, best.columns).polished()).columns)
    columns = [pricing.column(m, path) for m, path in enumerate(known or ())]
    program.add(columns := [column for column in columns if column.cost < math.inf])
    if len(columns) == len(pricing.machines):
        best = better(best, _Negotiation(pricing, columns).polished())

    start = bound.prices if start is None else start
    count = len(pricing.machines)
    turns = TUNING.regrouping * min(count / TUNING.many, 1) ** 2 + TUNING.regrouping_each * count
    turns /= 4 if brief else 1
    if slow and constraints.visits and not best.overload.any():
        bound = bound._replace(prices=start)
        best = regrouped(pricing, best, bound, turns, heartbeat)
        return Outcome(_Negotiation(pricing, best.columns).polished(), bound, slow=True)
    optimum, bound = master.generate(program, pricing, {}, TUNING.iterations, heartbeat, start)
    if optimum.overload > 1e-6 and pricing.proves_infeasible(program, optimum.prices):
        return Outcome(best, bound, infeasible=True)
    slow, guide = program.work > TUNING.visit_work, bound
    if constraints.visits and not slow:
        guide = _with_whole_visits(program, pricing, bound, heartbeat)
    best = better(best, _Negotiation(pricing, _dive(program, pricing, guide, heartbeat)).polished())
    if constraints.visits and not best.overload.any():
        best = regrouped(pricing, best, bound, turns, heartbeat)
        best = _Negotiation(pricing, best.columns).polished()
    else:
        best = _negotiated(pricing, best, guide, heartbeat)
    return Outcome(_enumerated(pricing, best, bound, program.columns), bound, slow=slow)


def _with_whole_visits(
    program: Master, pricing: Pricing, bound: Bound, heartbeat: Heartbeat
) -> Bound:
    """Fix every visit at 0 or 1 by diving, and return the bound for those visits."""
    visits, optimum, steps = pricing.constraints.visits, program.relaxed(), TUNING.dive_iterations
    assert visits
    while (left := np.flatnonzero(np.diff(program.visit_bounds, axis=0)[0])).size:
        weights = np.zeros(len(visits))
        weights[left] = optimum.visits[left].round(6)
        nearby = weights @ (np.abs(visits.days[:, None] - visits.days) <= visits.length // 2)
        first = int((weights + nearby * (weights > 0)).argmax())
        if nearby[first] < 0.4:  # try to do without the others
            program.bound_visits(left, 0, 0)
            closed, last = master.generate(
                program, pricing, {}, 10 * steps, heartbeat, bound.prices
            )
            if closed.overload <= optimum.overload + 1e-6 or not weights.any():
                return last
            program.bound_visits(left, 0, 1)
        program.bound_visits(np.union1d(np.flatnonzero(weights > 0.9), [first]), 1, 1)
        optimum, bound = master.generate(program, pricing, {}, 2 * steps, heartbeat, bound.prices)
    return bound


def _dive(program: Master, pricing: Pricing, bound: Bound, heartbeat: Heartbeat) -> list[Column]:
    fixed, optimum = Selection(pricing.constraints, ()), program.relaxed()
    while len(fixed.chosen) < len(pricing.machines):
        used = np.flatnonzero(optimum.weights > 1e-6)
        used = used[np.argsort(-optimum.weights[used].round(6), kind="stable")].tolist()
        mixed = [program.columns[k] for k in used if optimum.weights[k] < 1 - 1e-6]
        if not mixed:
            return [program.columns[k] for k in used]
        quota = math.ceil(TUNING.dive_share * len({column.machine for column in mixed}))
        before = len(fixed.chosen)
        for column in mixed:
            if column.machine in fixed.chosen or len(fixed.chosen) == before + quota:
                continue
            fixed.put(column)
            if fixed.overloads(column.machine) and len(fixed.chosen) > before + 1:
                fixed.take(column.machine)
            else:
                program.fix(column)
        steps = TUNING.dive_iterations
        optimum, bound = master.generate(
            program, pricing, fixed.chosen, steps, heartbeat, bound.prices
        )
    return fixed.columns


class _Negotiation:
    FIRST_FINE, RISE, HASTE = 0.25, 1.05, 1.4
    """The first fine is a share of the mean row price. It grows by ``RISE`` each round, and by
    ``HASTE`` once it is far above the prices, where no good paths are left to find."""
    LEARNT = 0.2
    """This share of a fine stays on the row as a price."""

    def __init__(self, pricing: Pricing, columns: Iterable[Column]) -> None:
        self.pricing, self.selection = pricing, Selection(pricing.constraints, columns)
        self.turns = 0

    def _turn(self, machine: int, prices: Array, fine: float) -> Column:
        """Give the machine its best path, given the others', and return its old column."""
        selection, self.turns = self.selection, self.turns + 1
        old = selection.take(machine)
        new = self.pricing.among(selection, machine, prices, fine)
        first = self.pricing.jobs.offsets[machine]
        extra = fine * selection.overshoot(machine) + selection.set_ups(machine)
        before, after = (
            column.at(prices) + extra[column.jobs - first].sum() for column in (old, new)
        )
        selection.put(new if after < before - 1e-11 * max(self.pricing.unit, fine) else old)
        return old

    def polished(self) -> Selection:
        """Let each machine in turn take its best path, with overloads banned, until none gains."""
        free, ban = np.zeros(len(self.pricing.jobs)), TUNING.ban * self.pricing.unit
        selection, rank = self.selection, self.selection.rank
        for _ in range(20):
            before = rank
            for machine in self.pricing.machines:
                if (old := self._turn(machine, free, ban)) is selection.chosen[machine]:
                    continue
                if selection.rank > rank:  # two of its jobs can overrun a budget together
                    selection.take(machine)
                    selection.put(old)
                rank = selection.rank
            if not rank < before:
                break
        return selection

    def settle(self, row_prices: Array, rng: np.random.Generator, heartbeat: Heartbeat) -> Array:
        """Raise the fines until the paths fit or no fine helps. Return the final row prices."""
        unit, selection, count = self.pricing.unit, self.selection, len(self.pricing.machines)
        usual = float(row_prices[row_prices > 0].mean()) if row_prices.any() else 1e-6 * unit
        fine, rounds = self.FIRST_FINE * usual * 3 ** rng.uniform(-1, 1), 0
        # Each machine has a fine of its own, or among a few the same ones would always give way.
        factors = 10 ** (rng.uniform(-1, 1, count) / count**0.5)
        while not rounds or (selection.overload.any() and fine < TUNING.ban * max(unit, usual)):
            heartbeat()
            prices = np.asarray(row_prices @ self.pricing.constraints.matrix)
            for machine in rng.permutation(count).tolist():
                if rounds % 8 == 0 or selection.overloads(machine):
                    self._turn(machine, prices, fine * factors[machine])
            row_prices = np.maximum(row_prices + self.LEARNT * fine * selection.excess, 0)
            fine, rounds = fine * (self.RISE if fine < 10 * usual else self.HASTE), rounds + 1
        return row_prices


def _negotiated(pricing: Pricing, best: Selection, bound: Bound, heartbeat: Heartbeat) -> Selection:
    """Negotiate repeatedly, each time from the last result, and return the best selection."""
    rng, count = np.random.default_rng(0), len(pricing.machines)
    enough, wide = (
        bound.cost + g * pricing.unit * count for g in (TUNING.good_gap, TUNING.wide_gap)
    )
    clearing = bound.prices[: len(pricing.constraints.limits)]
    columns, prices, turns = best.columns, clearing, 0
    while best.rank > (0, max(enough, bound.cost + pricing.precision)):
        if turns > (TUNING.turns + TUNING.turns_each * count) * (4 if best.rank > (0, wide) else 1):
            break
        negotiation = _Negotiation(pricing, columns)
        learnt = negotiation.settle(prices, rng, heartbeat)
        columns, turns = negotiation.polished().columns, turns + negotiation.turns
        prices = np.minimum((clearing + learnt) / 2, 2 * clearing.max())
        best = better(best, negotiation.selection)
    return best


def _enumerated(pricing: Pricing, best: Selection, bound: Bound, known: list[Column]) -> Selection:
    """Solve the integer program over the columns whose reduced cost is within the gap.

    The result is optimal if all of them can be listed. Otherwise the program is slow and seldom
    gains, so it is only tried for a very small plant that has no visits.
    """
    overload, cost = best.rank
    gap, room = math.inf if overload else cost - bound.cost, TUNING.enumerated
    if gap < max(1e-10 * pricing.unit, pricing.precision):
        return best
    prices, listed = bound.job_prices, list[Column]()
    small = len(best.chosen) <= TUNING.small and not pricing.constraints.visits
    for machine in pricing.machines:
        share = room // len(best.chosen) if small else room - len(listed)
        listed += (near := pricing.near_the_cheapest(machine, prices, share, gap))
        if len(near) == share and not small:
            return best
        limit = near[0].at(prices) + gap
        listed += [c for c in known if c.machine == machine and c.at(prices) <= limit] * small
    (program := Master(pricing.constraints, pricing.unit)).add(listed)
    return program.integral(best) or best
