"""A path for each machine, within the capacity of every resource, at least total cost.

Put a price on each resource at each moment, and the machines can choose alone. Column generation
finds the prices at which their choices just fit, in fractions, and that gives a lower bound. A dive
then fixes the paths a few at a time, with new prices after each. Last, HiGHS searches all arcs that
are nearly as good as the best at those prices.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nlpmodel.days.routes import Routes, SlotPath
from nlpmodel.fleets import arc_program, highs
from nlpmodel.fleets.occupancy import Occupancy
from nlpmodel.values import Array

GAP = 2e-5
"""Differences below this share of the fleet's costs are not pursued."""
_WORTH_A_SEARCH = 1.5e-4
"""The integer program takes longer than all the rest, so it runs only on a wider gap than this."""
_SMOOTHING, _MOST_ROUNDS, _FEW = 0.7, 400, 12


@dataclass(frozen=True, eq=False)
class Assignment:
    paths: list[SlotPath]
    overload: Array
    """What is lacking in each row; all 0 if the paths fit."""
    prices: Array
    bound: float
    """No paths of these routes that fit cost less."""
    impossible: bool
    """Whether it is proven that none of these routes' paths fit."""


class _Master:
    """The linear program over the paths found so far. Costs count from each machine's best."""

    def __init__(self, routes: Sequence[Routes], occupancy: Occupancy, unit: float) -> None:
        self.routes, self.occupancy, self.room, self.unit = routes, occupancy, occupancy.room, unit
        self.alone = [one.best() for one in routes]
        count, size = len(routes), len(occupancy.room)
        self.program = highs.Model(
            np.r_[np.ones(count), np.full(size, -np.inf)], np.r_[np.ones(count), self.room]
        )
        self.precise = count <= _FEW or all(one.exact for one in routes)
        """Many arcs that are right to first order only do not repay a long search."""
        self.fine = 1e-4
        """The price of a unit that is lacking. It starts low, which keeps the first prices tame."""
        rows = np.arange(count, count + size)[:, None]
        self.program.add([self.fine] * size, list(rows), [-np.ones(1)] * size)
        self.columns: dict[tuple[int, SlotPath], int] = {}
        self.add([(machine, path) for machine, (_, path) in enumerate(self.alone)])
        self.bound, self.centre = 0.0, np.zeros(size)

    def regret(self, machine: int, path: SlotPath) -> float:
        return (self.routes[machine].cost(path) - self.alone[machine][0]) / self.unit

    def add(self, paths: list[tuple[int, SlotPath]]) -> int:
        new = [pair for pair in dict.fromkeys(paths) if pair not in self.columns]
        new = [pair for pair in new if self.regret(*pair) < math.inf]
        rows = [np.append(m, len(self.routes) + self.occupancy.rows(m, path)) for m, path in new]
        self.columns |= {pair: self.program.size + k for k, pair in enumerate(new)}
        self.program.add(
            [self.regret(*pair) for pair in new], rows, [np.ones(len(r)) for r in rows]
        )
        return len(new)

    def solve(self) -> tuple[float, Array, Array]:
        value, solution, duals = self.program.relaxed()
        return value, solution, np.maximum(-duals[len(self.routes) :], 0)

    def choices(
        self, prices: Array, machines: Sequence[int], *, thorough: bool = False
    ) -> tuple[float, list[tuple[int, SlotPath]]]:
        """What each machine would do at these prices, and the Lagrangian's value."""
        of_slots = self.occupancy.prices(prices * self.unit)
        best = {m: self.routes[m].best(of_slots[m], thorough=thorough) for m in machines}
        value = sum(cost - self.alone[m][0] for m, (cost, _) in best.items()) / self.unit
        return value - float(prices @ self.room), [(m, path) for m, (_, path) in best.items()]

    def generate(self, tell: Callable[[], object]) -> None:
        """Until the bound meets the program's value, with nothing lacking if a fine can do that."""
        everyone, size = range(len(self.routes)), len(self.room)
        near_enough = GAP * len(self.routes) * (0.5 if self.precise else 2)
        for _ in range(_MOST_ROUNDS):
            tell()
            value, solution, prices = self.solve()
            lacking = solution[:size].sum() > 1e-6
            if value - self.bound > max(near_enough, 0.05 * value * lacking):
                for weight in (_SMOOTHING, 0.0):  # a mean with the best prices so far steadies them
                    trial = weight * self.centre + (1 - weight) * prices
                    bound, paths = self.choices(trial, everyone)
                    if bound > self.bound:
                        self.bound, self.centre = bound, trial
                    if added := self.add(paths):
                        break
                if added:
                    continue
            if not lacking or self.fine > 100:
                return
            self.raise_fine(4 * self.fine)

    def raise_fine(self, fine: float) -> None:
        self.fine = fine
        self.program.set_costs(np.arange(len(self.room)), fine)

    def dive(self, tell: Callable[[], object]) -> list[SlotPath]:
        self.raise_fine(max(self.fine, 1.0))
        fixed: list[SlotPath | None] = [None] * len(self.routes)
        load = np.zeros(len(self.room))
        while None in fixed:
            tell()
            solution, quota = self.solve()[1], max(fixed.count(None) // 12, 1)
            shares = sorted(
                ((solution[k], pair) for pair, k in self.columns.items() if solution[k] > 1e-6),
                reverse=True,
            )
            before = fixed.count(None)
            for share, (machine, path) in [pair for pair in shares if fixed[pair[1][0]] is None]:
                rows = self.occupancy.rows(machine, path)
                fits = (load[rows] < self.room[rows]).all() or fixed.count(None) == before
                if quota and fits and fixed[machine] is None:
                    fixed[machine], quota = path, quota - 1
                    load[rows] += 1
                    self.program.take(self.columns[machine, path])
                if share < 0.5:
                    break
            free = [m for m, path in enumerate(fixed) if path is None]
            for _ in range(3):
                prices = self.solve()[2] + self.fine * (load >= self.room)
                if not self.add(self.choices(prices, free)[1]):
                    break
        return [path for path in fixed if path is not None]

    def polished(self, paths: list[SlotPath]) -> list[SlotPath]:
        """Each machine in turn takes its best path among the others', until none moves."""
        paths, load, moved = list(paths), self.occupancy.load(paths), True
        while moved:
            moved = False
            for machine, path in enumerate(paths):
                load[self.occupancy.rows(machine, path)] -= 1
                prices = self.occupancy.prices(
                    np.where(load >= self.room, self.fine * self.unit, 0.0)
                )[machine]
                cost, better = self.routes[machine].best(prices, thorough=False)
                now = self.routes[machine].cost(path) + prices(np.array(path, dtype=int)).sum()
                if cost < now - 1e-9 * self.unit:
                    paths[machine], moved = better, True
                load[self.occupancy.rows(machine, paths[machine])] += 1
        return paths

    def lacks(self, paths: list[SlotPath]) -> float:
        return float(np.maximum(self.occupancy.load(paths) - self.room, 0).sum())

    def value(self, paths: list[SlotPath]) -> float:
        return sum(map(self.regret, range(len(paths)), paths)) + self.fine * self.lacks(paths)


def assign(
    routes: Sequence[Routes], occupancy: Occupancy, unit: float, tell: Callable[[], object]
) -> Assignment:
    """``unit`` is about the cost of one machine. ``tell`` is called now and then."""
    master = _Master(routes, occupancy, unit)
    paths, prices, bound, impossible = [path for _, path in master.alone], master.centre, 0.0, False
    if master.value(paths) > 0:
        master.generate(tell)
        prices = master.centre
        bound = max(master.choices(prices, range(len(routes)), thorough=True)[0], 0.0)
        if master.fine > 100:  # not even in fractions
            most = sum(one.dearest for one in routes) - sum(cost for cost, _ in master.alone)
            impossible = bound > most / unit
            return Assignment(
                paths, master.solve()[1][: len(prices)], prices * unit, math.inf, impossible
            )
        paths = master.polished(master.dive(tell))
        gap = master.value(paths) - bound
        if gap > _WORTH_A_SEARCH * len(routes) and (master.precise or master.lacks(paths)):
            tell()
            amounts = gap * unit, _WORTH_A_SEARCH / 2 * len(routes) * unit, master.fine * unit
            found = arc_program.improve(routes, occupancy, paths, prices * unit, *amounts)
            paths = min(paths, master.polished(found), key=master.value)
    overload = np.maximum(occupancy.load(paths) - master.room, 0)
    alone = sum(cost for cost, _ in master.alone)
    return Assignment(paths, overload, prices * unit, bound * unit + alone, impossible)


def among(
    costs: Sequence[dict[SlotPath, float]],
    occupancy: Occupancy,
    unit: float,
    start: list[SlotPath] | None,
) -> list[SlotPath] | None:
    """The cheapest choice that fits, among paths whose true costs are known."""
    count, room = len(costs), occupancy.room
    program = highs.Model(
        np.r_[np.ones(count), np.full(len(room), -np.inf)], np.r_[np.ones(count), room]
    )
    columns = [(m, path) for m, own in enumerate(costs) for path in own]
    least = [min(own.values()) for own in costs]
    rows = [np.append(m, count + occupancy.rows(m, path)) for m, path in columns]
    regrets = [(costs[m][path] - least[m]) / unit for m, path in columns]
    program.add(regrets, rows, [np.ones(len(r)) for r in rows])
    known = np.array([float(start[m] == path) for m, path in columns]) if start else None
    gap, nodes = (1e-7, 200) if count <= _FEW else (_WORTH_A_SEARCH * count, 10)
    solution = program.whole(np.arange(len(columns)), known, gap, nodes)
    if solution is None:
        return start
    return [path for (_, path), x in zip(columns, solution, strict=True) if x > 0.5]
