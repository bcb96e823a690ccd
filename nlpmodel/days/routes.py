"""A machine's life as a shortest path through its slots.

A *stage* is one overhaul, with the slots that it may take. An arc is the interval from one stage's
slot to the next's. Its cost depends on its length, and through the discount on its start.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlpmodel.values import Array, Flags, Indices

SlotPath = tuple[int, ...]
"""The slot of each overhaul."""
Prices = Callable[[Indices], Array]
"""What it costs to start an overhaul in each of some slots."""


@dataclass(frozen=True, eq=False)
class Arcs:
    """From each slot of one stage to each of the next."""

    before: Indices
    after: Indices
    discounts: Array
    lengths: Indices
    """In steps, those that the tables price. The tables have a barred entry before and after."""
    money: Array
    """Spent in the interval, and discounted to its start."""
    carried: Array
    """What the state that it leaves behind is worth."""
    overrun: Indices
    """For each slot before: by how many steps its job outlasts the usual one."""
    surcharges: Array
    """For each slot after."""
    barred: Flags | None

    @property
    def matrix(self) -> Array:
        return (_many if len(self.before) * len(self.after) <= 150_000 else _few)(self)


def _matrix(arcs: Arcs) -> Array:
    gaps, least = arcs.after - (arcs.before + arcs.overrun)[:, None], arcs.lengths[0]
    if arcs.lengths[-1] - least < len(arcs.lengths):  # every length is there
        gaps = np.clip(gaps - least + 1, 0, len(arcs.money) - 1)
    else:
        gaps = np.searchsorted(arcs.lengths, gaps, "right")
    costs = arcs.discounts[:, None] * arcs.money[gaps] + arcs.carried[gaps] + arcs.surcharges
    return np.asarray(costs if arcs.barred is None else np.where(arcs.barred, np.inf, costs))


_many, _few = lru_cache(maxsize=500)(_matrix), lru_cache(maxsize=2)(_matrix)
"""A fleet asks for each matrix a hundred times, but must not hold more than 600 MB of them."""


class Stage(NamedTuple):
    slots: Indices
    arcs: Arcs | None
    """That lead to it; None for the first."""
    exits: Array | None
    """The cost from each slot to the replacement, if this overhaul may be the last."""


class Chain(NamedTuple):
    first: Array
    """The cost from the plan's start to each slot of the first stage."""
    stages: list[Stage]

    def forward(self, prices: Prices) -> Iterator[Array]:
        """For each stage, the least cost up to and including each slot."""
        costs = self.first
        for stage in self.stages:
            if stage.arcs:
                costs = (costs[:, None] + stage.arcs.matrix).min(axis=0, initial=np.inf)
            yield (costs := costs + prices(stage.slots))

    def backward(self, prices: Prices) -> list[Array]:
        """For each stage, the least cost from each slot on."""
        found: list[Array] = []
        for stage, then in zip(self.stages[::-1], [None, *self.stages[:0:-1]], strict=True):
            costs = np.full(len(stage.slots), np.inf) if stage.exits is None else stage.exits
            if then and then.arcs:
                on = then.arcs.matrix + (found[-1] + prices(then.slots))
                costs = np.minimum(costs, on.min(axis=1, initial=np.inf))
            found.append(costs)
        return found[::-1]

    def up_to(self, forward: list[Array], k: int, place: int) -> SlotPath:
        path = [int(self.stages[k].slots[place])]
        for j in range(k, 0, -1):
            arcs = self.stages[j].arcs
            assert arcs
            place = int((forward[j - 1] + arcs.matrix[:, place]).argmin())
            path.append(int(arcs.before[place]))
        return tuple(path[::-1])

    def on_from(self, backward: list[Array], prices: Prices, k: int, place: int) -> SlotPath:
        path = []
        for j in range(k + 1, len(self.stages)):
            exits, (slots, arcs, _) = self.stages[j - 1].exits, self.stages[j]
            if exits is not None and exits[place] <= backward[j - 1][place]:
                break
            assert arcs
            place = int((arcs.matrix[place] + backward[j] + prices(slots)).argmin())
            path.append(int(slots[place]))
        return tuple(path)

    def cost(self, path: SlotPath) -> float:
        return sum(self.steps(path))

    def steps(self, path: SlotPath) -> list[float]:
        """The cost of each of its intervals; or infinity, if it is no path of this chain."""
        if len(path) > len(self.stages) or (exits := self.stages[len(path) - 1].exits) is None:
            return [math.inf]
        costs, place = [], 0
        for (slots, arcs, _), slot in zip(self.stages, path, strict=False):
            before, place = place, int(np.searchsorted(slots, slot))
            if place == len(slots) or slots[place] != slot:
                return [math.inf]
            costs.append(float(arcs.matrix[before, place] if arcs else self.first[place]))
        return [*costs, float(exits[place])]


def free(slots: Indices) -> Array:
    return np.zeros(len(slots))


@dataclass(frozen=True, eq=False)
class Routes:
    chains: list[Chain]
    direct: float = math.inf
    """The cost with no overhaul."""
    exact: bool = False
    """Whether no plan is cheaper than its path, and none is missing."""

    def cost(self, path: SlotPath) -> float:
        return min((c.cost(path) for c in self.chains), default=math.inf) if path else self.direct

    @property
    def slots(self) -> Indices:
        stages = {id(stage.slots): stage.slots for chain in self.chains for stage in chain.stages}
        return np.unique(np.concatenate([np.empty(0, int), *stages.values()]))

    @property
    def dearest(self) -> float:
        """No path costs more."""

        def top(costs: Array | None) -> float:
            return 0.0 if costs is None else float(np.abs(costs[np.isfinite(costs)]).max(initial=0))

        stages = (stage for chain in self.chains for stage in chain.stages)
        arcs = (top(s.arcs.matrix if s.arcs else None) + top(s.exits) for s in stages)
        return top(np.array([self.direct])) + sum(top(c.first) for c in self.chains) + sum(arcs)

    def best(self, prices: Prices = free, *, thorough: bool = True) -> tuple[float, SlotPath]:
        """With its prices. Unless ``thorough``, more overhauls are not tried once two cost more."""
        least, path = self.direct, SlotPath()
        for chain in self.chains:
            forward, totals = [], [math.inf] * 2
            for k, costs in enumerate(chain.forward(prices)):
                forward.append(costs)
                if (exits := chain.stages[k].exits) is None or not len(costs):
                    continue
                place = int((costs + exits).argmin())
                totals.append(float(costs[place] + exits[place]))
                if totals[-1] < least:
                    least, path = totals[-1], chain.up_to(forward, k, place)
                if not thorough and totals[-3] < totals[-2] < totals[-1]:
                    break
        return least, path

    def ranked(self, prices: Prices = free) -> Iterator[tuple[float, SlotPath]]:
        """The best path through each slot of each stage, the cheapest first."""
        passes = [(list(c.forward(prices)), c.backward(prices)) for c in self.chains]
        nodes = [(self.direct, -1, 0, 0)]
        for number, (forward, backward) in enumerate(passes):
            for k, through in enumerate(map(np.add, forward, backward)):
                nodes += [(cost, number, k, place) for place, cost in enumerate(through.tolist())]
        seen, on_a_path = set(), set()
        for cost, number, k, place in sorted(node for node in nodes if node[0] < math.inf):
            path = SlotPath()
            if number >= 0:
                chain, (forward, backward) = self.chains[number], passes[number]
                if (number, k, int(chain.stages[k].slots[place]), f"{cost:.11g}") in on_a_path:
                    continue
                path = chain.up_to(forward, k, place) + chain.on_from(backward, prices, k, place)
                on_a_path |= {(number, *node, f"{cost:.11g}") for node in enumerate(path)}
            if path not in seen:
                seen.add(path)
                yield cost, path
