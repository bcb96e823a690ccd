"""From the master problem's mixture of plans to one plan for each machine.

1. *Diving* fixes the columns with the greatest weights, prices again, and repeats (Sadykov and
   others 2019).
2. *Negotiation* improves that, one machine at a time. A machine may overload a row for a fine that
   rises with every turn, so jobs can first pass each other and then push each other apart
   (McMurchie and Ebeling 1995).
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
from nlpmodel.values import Array

Tell = Callable[[], object]
"""Called now and then, to show progress."""
_BAN = 1e3
"""A fine of so many times a machine's cost is as good as a ban."""


class Selection:
    """At most one column for each machine, and how far they exceed each row."""

    def __init__(self, constraints: Constraints, columns: Iterable[Column]) -> None:
        self.constraints, self.chosen = constraints, dict[int, Column]()
        self.excess = -constraints.limits
        for column in columns:
            self.put(column)

    def put(self, column: Column) -> None:
        self.chosen[column.machine] = column
        self.excess += self.constraints.usage(column)

    def take(self, machine: int) -> Column:
        self.excess -= self.constraints.usage(column := self.chosen.pop(machine))
        return column

    @property
    def columns(self) -> list[Column]:
        return [self.chosen[machine] for machine in sorted(self.chosen)]

    @property
    def overload(self) -> Array:
        return np.where(self.excess > 1e-9, self.excess, 0.0)

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better: the overload in all, and then the cost."""
        return round(float(self.overload.sum()), 9), sum(column.cost for column in self.columns)

    def overloads(self, machine: int) -> bool:
        return bool(self.overload @ self.constraints.usage(self.chosen[machine]))

    def overshoot(self, machine: int) -> Array:
        """For each job of a machine that has no column: by how much it would overload the rows."""
        rows, jobs, values = self.constraints.entries(machine)
        over, count = self.excess[rows] + values, len(self.constraints.jobs.slots[machine])
        return np.bincount(jobs, np.where(over > 1e-9, over, 0.0), count).astype(float)


class Outcome(NamedTuple):
    selection: Selection
    """It is overloaded if no plans were found that fit."""
    bound: Bound
    infeasible: bool = False
    """Whether it is proven that none of these graphs' paths fit."""


def solve(
    pricing: Pricing, tell: Tell, known: Sequence[Path] | None = None, start: Array | None = None
) -> Outcome:
    """The best paths found. The search can use ``known`` paths, and prices to ``start`` from."""
    constraints, unit, free = pricing.constraints, pricing.unit, np.zeros(len(pricing.jobs))
    best = Selection(constraints, (pricing.cheapest(m, free) for m in pricing.machines))
    bound = Bound(best.rank[1], 0 * constraints.limits)
    if not best.overload.any():
        return Outcome(best, bound)
    program = Master(constraints, unit)
    program.add(best.columns)
    program.add((best := _Negotiation(pricing, best.columns).polished()).columns)
    columns = [pricing.column(m, path) for m, path in enumerate(known or ())]
    program.add(columns := [column for column in columns if column.cost < math.inf])
    if len(columns) == len(pricing.machines):
        best = _better(best, Selection(constraints, columns))

    optimum, bound = master.generate(program, pricing, {}, TUNING.iterations, tell, start)
    if optimum.overload > 1e-6 and pricing.proves_infeasible(optimum.prices):
        return Outcome(best, bound, infeasible=True)
    best = _better(best, _Negotiation(pricing, _dive(program, pricing, bound, tell)).polished())
    best = _negotiated(pricing, best, bound, tell)
    return Outcome(_enumerated(pricing, best, bound, program.columns), bound)


def _better(first: Selection, second: Selection) -> Selection:
    return second if second.rank < first.rank else first


def _dive(program: Master, pricing: Pricing, bound: Bound, tell: Tell) -> list[Column]:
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
        optimum, bound = master.generate(program, pricing, fixed.chosen, steps, tell, bound.prices)
    return fixed.columns


class _Negotiation:
    FIRST_FINE, RISE, HASTE = 0.25, 1.05, 1.4
    """The first fine, as a share of the mean price of a row; its rise in each turn; and that rise
    once the fine is far above the prices, where no good paths are left to find."""
    LEARNT = 0.2
    """The share of a fine that stays as a price."""

    def __init__(self, pricing: Pricing, columns: Iterable[Column]) -> None:
        self.pricing, self.selection = pricing, Selection(pricing.constraints, columns)
        self.turns = 0

    def _turn(self, machine: int, prices: Array, fine: float) -> bool:
        """Whether the machine finds a path that is better for it. ``prices`` go by job."""
        pricing, own, old = self.pricing, self.pricing.jobs.of_machine(machine), self._take(machine)
        unfined = prices[own].copy()
        prices[own] += fine * self.selection.overshoot(machine)
        new = pricing.cheapest(machine, prices)
        better = new.at(prices) < old.at(prices) - 1e-11 * max(pricing.unit, fine)
        self.selection.put(new if better else old)
        prices[own] = unfined
        return better

    def _take(self, machine: int) -> Column:
        self.turns += 1
        return self.selection.take(machine)

    def polished(self) -> Selection:
        """With no prices, each takes its best path among the others', until none moves."""
        free, ban = np.zeros(len(self.pricing.jobs)), _BAN * self.pricing.unit
        for _ in range(20):
            if not sum(self._turn(machine, free, ban) for machine in self.pricing.machines):
                break
        return self.selection

    def settle(self, row_prices: Array, rng: np.random.Generator, tell: Tell) -> Array:
        """Until the paths fit, or no fine can make them. It returns the rows' prices at the end."""
        unit, selection, count = self.pricing.unit, self.selection, len(self.pricing.machines)
        usual = float(row_prices[row_prices > 0].mean()) if row_prices.any() else 1e-6 * unit
        fine, rounds = self.FIRST_FINE * usual * 3 ** rng.uniform(-1, 1), 0
        # Each machine has a fine of its own, or among a few the same ones would always give way.
        factors = 10 ** (rng.uniform(-1, 1, count) / count**0.5)
        while not rounds or (selection.overload.any() and fine < _BAN * max(unit, usual)):
            tell()
            prices = self.pricing.of_jobs(row_prices)
            for machine in rng.permutation(count).tolist():
                if rounds % 8 == 0 or selection.overloads(machine):
                    self._turn(machine, prices, fine * factors[machine])
            row_prices = np.maximum(row_prices + self.LEARNT * fine * selection.excess, 0)
            fine, rounds = fine * (self.RISE if fine < 10 * usual else self.HASTE), rounds + 1
        return row_prices


def _negotiated(pricing: Pricing, best: Selection, bound: Bound, tell: Tell) -> Selection:
    """Each negotiation starts where the last ended."""
    rng, count = np.random.default_rng(0), len(pricing.machines)
    enough, wide = (
        bound.cost + g * pricing.unit * count for g in (TUNING.good_gap, TUNING.wide_gap)
    )
    columns, prices, turns = best.columns, bound.prices, 0
    while best.rank > (0, max(enough, bound.cost + pricing.precision)):
        if turns > (TUNING.turns + TUNING.turns_each * count) * (4 if best.rank > (0, wide) else 1):
            break
        negotiation = _Negotiation(pricing, columns)
        learnt = negotiation.settle(prices, rng, tell)
        columns, turns = negotiation.polished().columns, turns + negotiation.turns
        prices = np.minimum((bound.prices + learnt) / 2, 2 * bound.prices.max())
        best = _better(best, negotiation.selection)
    return best


def _enumerated(pricing: Pricing, best: Selection, bound: Bound, known: list[Column]) -> Selection:
    """The result is optimal if all columns within the gap are listed.

    Otherwise the program is slow and seldom gains, so it is only tried for a very small plant.
    """
    overload, cost = best.rank
    gap, room = math.inf if overload else cost - bound.cost, TUNING.enumerated
    if gap < max(1e-10 * pricing.unit, pricing.precision):
        return best
    prices, listed = pricing.of_jobs(bound.prices), list[Column]()
    small = len(best.chosen) <= TUNING.small
    for machine in pricing.machines:
        share = room // len(best.chosen) if small else room - len(listed)
        listed += (near := pricing.near_the_cheapest(machine, prices, share, gap))
        if len(near) == share and not small:
            return best
        limit = near[0].at(prices) + gap
        listed += [c for c in known if c.machine == machine and c.at(prices) <= limit] * small
    (program := Master(pricing.constraints, pricing.unit)).add(listed)
    columns = program.integral(None if overload else best.columns)
    return _better(best, Selection(pricing.constraints, columns)) if columns else best
