"""A machine's life as a shortest path through its slots.

A *stage* is one overhaul, with the slots that it may take. An arc is the interval from one stage's
slot to the next's. Its cost depends on its length, and through the discount on its start.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from nlpmodel.values import Array, Flags, Indices

SlotPath = tuple[int, ...]
"""The slot of each overhaul."""
Tolls = list[Array]
"""For each stage of a chain: what it costs to start the overhaul in each of its slots."""
_MOST_CELLS = 75_000_000
"""A fleet asks for each matrix hundreds of times, but must not hold more than 600 MB of them."""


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
        if (found := _kept.get(self)) is None:
            found = _matrix(self)
            if found.size * len(_kept) < _MOST_CELLS:
                _kept[self] = found
        return found

    def only(self, before: Flags, after: Flags) -> "Arcs":
        return replace(
            self,
            before=self.before[before],
            after=self.after[after],
            discounts=self.discounts[before],
            overrun=self.overrun[before],
            surcharges=self.surcharges[after],
            barred=None if self.barred is None else self.barred[np.ix_(before, after)],
        )


_kept = WeakKeyDictionary[Arcs, Array]()


@lru_cache(maxsize=2)
def _matrix(arcs: Arcs) -> Array:
    gaps, least = arcs.after - (arcs.before + arcs.overrun)[:, None], arcs.lengths[0]
    if arcs.lengths[-1] - least < len(arcs.lengths):  # every length is there
        gaps = np.clip(gaps - least + 1, 0, len(arcs.money) - 1)
    else:
        gaps = np.searchsorted(arcs.lengths, gaps, "right")
    costs = arcs.discounts[:, None] * arcs.money[gaps] + arcs.carried[gaps] + arcs.surcharges
    return np.asarray(costs if arcs.barred is None else np.where(arcs.barred, np.inf, costs))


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

    def forward(self, tolls: Tolls) -> list[Array]:
        """For each stage, the least cost up to and including each slot."""
        costs, found = self.first, []
        for (_, arcs, _), toll in zip(self.stages, tolls, strict=True):
            if arcs:
                costs = (costs[:, None] + arcs.matrix).min(axis=0, initial=np.inf)
            found.append(costs := costs + toll)
        return found

    def backward(self, tolls: Tolls) -> list[Array]:
        """For each stage, the least cost after each slot."""
        found: list[Array] = []
        for k, (slots, _, exits) in reversed(list(enumerate(self.stages))):
            costs = np.full(len(slots), np.inf) if exits is None else exits
            if found and (arcs := self.stages[k + 1].arcs):
                on = arcs.matrix + (found[-1] + tolls[k + 1])
                costs = np.minimum(costs, on.min(axis=1, initial=np.inf))
            found.append(costs)
        return found[::-1]

    def best(self, tolls: Tolls) -> tuple[float, SlotPath]:
        forward, (least, last, place) = self.forward(tolls), (math.inf, 0, 0)
        for k, (slots, _, exits) in enumerate(self.stages):
            if exits is not None and len(slots):
                totals = forward[k] + exits
                if totals[own := int(totals.argmin())] < least:
                    least, last, place = float(totals[own]), k, own
        return least, self.up_to(forward, last, place) if least < math.inf else ()

    def below(self, tolls: Tolls, limit: float) -> "Chain | None":
        """With only the slots that some path takes which costs less than ``limit``."""
        through = map(np.add, self.forward(tolls), self.backward(tolls))
        kept, stages = [costs < limit for costs in through], []
        for k, (own, (slots, arcs, exits)) in enumerate(zip(kept, self.stages, strict=True)):
            if own.any():
                arcs = arcs and arcs.only(kept[k - 1], own)
                stages.append(Stage(slots[own], arcs, None if exits is None else exits[own]))
        return Chain(self.first[kept[0]], stages) if stages else None

    def up_to(self, forward: list[Array], k: int, place: int) -> SlotPath:
        path = [int(self.stages[k].slots[place])]
        for j in range(k, 0, -1):
            arcs = self.stages[j].arcs
            assert arcs
            place = int((forward[j - 1] + arcs.matrix[:, place]).argmin())
            path.append(int(arcs.before[place]))
        return tuple(path[::-1])

    def on_from(self, backward: list[Array], k: int, place: int) -> SlotPath:
        path = []
        for j in range(k + 1, len(self.stages)):
            exits, (slots, arcs, _) = self.stages[j - 1].exits, self.stages[j]
            if exits is not None and exits[place] <= backward[j - 1][place]:
                break
            assert arcs
            place = int((arcs.matrix[place] + backward[j]).argmin())
            path.append(int(slots[place]))
        return tuple(path)

    def cost(self, path: SlotPath) -> float:
        """Infinite, if it is no path of this chain."""
        if len(path) > len(self.stages) or (exits := self.stages[len(path) - 1].exits) is None:
            return math.inf
        total, place = 0.0, 0
        for (slots, arcs, _), slot in zip(self.stages, path, strict=False):
            before, place = place, int(slots.searchsorted(slot))
            if place == len(slots) or slots[place] != slot:
                return math.inf
            total += float(arcs.matrix[before, place] if arcs else self.first[place])
        return total + float(exits[place])


@dataclass(frozen=True, eq=False)
class Routes:
    """Where a method takes ``prices``, they are for starting an overhaul in each of ``slots``."""

    chains: list[Chain]
    direct: float = math.inf
    """The cost with no overhaul."""
    exact: bool = False
    """Whether no plan is cheaper than its path, and none is missing."""

    def cost(self, path: SlotPath) -> float:
        return min((c.cost(path) for c in self.chains), default=math.inf) if path else self.direct

    @cached_property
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

    @cached_property
    def _places(self) -> list[list[Indices]]:
        return [[self.slots.searchsorted(s.slots) for s in chain.stages] for chain in self.chains]

    def _tolls(self, number: int, prices: Array | None = None) -> Tolls:
        prices = np.zeros(len(self.slots)) if prices is None else prices
        return [prices[places] for places in self._places[number]]

    @cached_property
    def _by_cost(self) -> list[tuple[float, int]]:
        """The least cost of each chain, with its number."""
        return sorted((c.best(self._tolls(n))[0], n) for n, c in enumerate(self.chains))

    def best(self, prices: Array | None = None) -> tuple[float, SlotPath]:
        """Its cost includes its prices, which must not be negative."""
        found = self.direct, SlotPath()
        for least, number in self._by_cost:
            if least < found[0]:
                found = min(found, self.chains[number].best(self._tolls(number, prices)))
        return found

    def below(self, limit: float, prices: Array | None = None) -> "Routes":
        """Less the slots on which no path costs less than ``limit``."""
        chains = (chain.below(self._tolls(n, prices), limit) for n, chain in enumerate(self.chains))
        return replace(self, chains=list(filter(None, chains)))

    def ranked(self) -> Iterator[tuple[float, SlotPath]]:
        """The best path through each slot of each stage, the cheapest first."""
        free = map(self._tolls, range(len(self.chains)))
        passes = [(c.forward(t), c.backward(t)) for c, t in zip(self.chains, free, strict=True)]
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
                path = chain.up_to(forward, k, place) + chain.on_from(backward, k, place)
                on_a_path |= {(number, *node, f"{cost:.11g}") for node in enumerate(path)}
            if path not in seen:
                seen.add(path)
                yield cost, path
