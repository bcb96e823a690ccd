"""Represent a machine's plans as paths in a graph, and find the shortest by dynamic programming.

The graph is in layers. A *stage* is one overhaul, with the slots that it may take, and an arc is
the interval from one stage's slot to the next's. An arc's cost depends on its length, and through
the discount on its start (Gustavsson and others 2014). So costs are stored as tables by length.
"""

import math
import weakref
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from nlpmodel.values import Array, Flags, Indices

Path = tuple[int, ...]
"""A path lists the slot of each overhaul."""


@dataclass(frozen=True, eq=False)
class Arcs:
    """The arcs from each slot of one stage (a tail) to each slot of the next (a head)."""

    tails: Indices
    heads: Indices
    """Both are slots. A tail is moved later by the steps that its job outlasts the usual one."""
    discounts: Array
    """Each tail has its own discount factor."""
    lengths: Indices
    """``spending`` and ``cost_to_go`` are tabulated at these values of head - tail. Each table is
    padded at both ends, so that a length out of range costs infinity."""
    spending: Array
    """This is spent in the interval, and discounted to its start."""
    cost_to_go: Array
    """This is what the end state adds to the cost of later intervals."""
    surcharges: Array
    """Each head adds this cost."""
    barred: Flags | None
    """These arcs would skip a booked job."""

    @property
    def matrix(self) -> Array:
        """Return the arcs' costs by tail and head."""
        return _cache.matrix_of(self)


class MatrixCache:
    """Keeps each matrix for as long as its arcs live, unless that would exceed ``most_bytes``."""

    def __init__(self, most_bytes: int) -> None:
        self.free_bytes, self._matrices = most_bytes, weakref.WeakKeyDictionary[Arcs, Array]()

    def matrix_of(self, arcs: Arcs) -> Array:
        if (costs := self._matrices.get(arcs)) is None:
            costs = _matrix(arcs)
            if costs.nbytes <= self.free_bytes:
                self._matrices[arcs] = costs
                self.free_bytes -= costs.nbytes
                weakref.finalize(arcs, self._release, costs.nbytes)
        return costs

    def _release(self, size: int) -> None:
        self.free_bytes += size


_cache = MatrixCache(320_000_000)  # pricing asks for each matrix many times


@lru_cache(maxsize=2)
def _matrix(arcs: Arcs) -> Array:
    gaps, least = arcs.heads - arcs.tails[:, None], arcs.lengths[0]
    if arcs.lengths[-1] - least < len(arcs.lengths):  # every length is there
        gaps = np.clip(gaps - least + 1, 0, len(arcs.spending) - 1)
    else:
        gaps = np.searchsorted(arcs.lengths, gaps, "right")
    costs = arcs.discounts[:, None] * arcs.spending[gaps] + arcs.cost_to_go[gaps] + arcs.surcharges
    return np.asarray(costs if arcs.barred is None else np.where(arcs.barred, np.inf, costs))


class Stage(NamedTuple):
    slots: Indices
    arcs: Arcs | None
    """These arcs lead to the stage. The first stage has none."""
    exits: Array | None
    """These are the costs from each slot to the plan's end, if this overhaul may be the last."""


class Chain(NamedTuple):
    """A layered graph: a sequence of stages. ``prices`` are added costs, by stage and slot."""

    first: Array
    """These are the costs from the plan's start to each slot of the first stage."""
    stages: list[Stage]
    repeats: bool = False
    """If True, all stages have the same slots and arcs."""

    def labels(self, prices: list[Array], within: float = 0.0) -> list[Array]:
        """Return, for each stage, the least cost up to and including each slot.

        Where stages repeat, a label is dropped if fewer jobs reach its slot for less, by more than
        ``within``. That ends the recursion long before the last stage.
        """
        costs, least, labels = self.first, np.inf + self.first, []
        for (_, arcs, exits), price in zip(self.stages, prices, strict=True):
            if not (reached := np.flatnonzero(costs < np.inf)).size:
                break
            if arcs:
                rows = slice(reached[0], reached[-1] + 1)
                costs = (costs[rows, None] + arcs.matrix[rows]).min(axis=0)
            costs = costs + price
            if self.repeats and exits is not None:
                costs[costs >= least + within] = np.inf
                least = np.minimum(least, costs)
            labels.append(costs)
        return labels

    def shortest(self, prices: list[Array]) -> tuple[float, Path]:
        labels, (least, last, index) = self.labels(prices), (math.inf, 0, 0)
        for k, (costs, (slots, _, exits)) in enumerate(zip(labels, self.stages, strict=False)):
            if exits is not None and len(slots):
                totals = costs + exits
                if totals[best := int(totals.argmin())] < least:
                    least, last, index = float(totals[best]), k, best
        if least == math.inf:
            return least, ()
        path = []
        for k in range(last, -1, -1):
            slots, arcs, _ = self.stages[k]
            path.append(int(slots[index]))
            index = int((labels[k - 1] + arcs.matrix[:, index]).argmin()) if arcs else index
        return least, tuple(path[::-1])

    def k_shortest(
        self, prices: list[Array], count: int, least: float, within: float
    ) -> list[tuple[float, Path]]:
        """Return up to ``count`` paths that cost at most ``least + within``.

        Paths grow backward from their end. The labels give the best completion of each exactly, so
        keeping the best ``count`` at every stage loses none of the shortest.
        """
        labels, suffixes, totals = self.labels(prices, within), list[Path](), np.empty(0)
        onward = np.empty((len(labels[-1]) if labels else 0, 0))  # by slot and suffix
        for k in reversed(range(len(labels))):
            slots, arcs, exits = self.stages[k]
            if exits is not None:
                onward, suffixes = np.column_stack([onward, exits]), [*suffixes, ()]
            totals = (labels[k][:, None] + onward).ravel()
            kept = np.flatnonzero((totals <= least + within) & (totals < np.inf))
            kept = kept[np.argsort(totals[kept], kind="stable")[:count]]
            indices, columns = np.divmod(kept, max(len(suffixes), 1))
            pairs = zip(slots[indices].tolist(), columns.tolist(), strict=True)
            suffixes, totals = [(slot, *suffixes[column]) for slot, column in pairs], totals[kept]
            if arcs:
                onward = arcs.matrix[:, indices] + prices[k][indices] + onward[indices, columns]
        return list(zip(totals.tolist(), suffixes, strict=True))

    def cost(self, path: Path) -> float:
        """Return the path's cost, or infinity if it is not in this chain."""
        if len(path) > len(self.stages) or (exits := self.stages[len(path) - 1].exits) is None:
            return math.inf
        total, index = 0.0, 0
        for (slots, arcs, _), slot in zip(self.stages, path, strict=False):
            before, index = index, int(slots.searchsorted(slot))
            if index == len(slots) or slots[index] != slot:
                return math.inf
            total += float(arcs.matrix[before, index] if arcs else self.first[index])
        return total + float(exits[index])


@dataclass(frozen=True, eq=False)
class Graph:
    """One machine's alternative chains, such as one for each count. A path lies in one chain.

    A ``prices`` argument has an added cost for an overhaul in each of ``slots``.
    """

    chains: list[Chain]
    direct: float = math.inf
    """This is the cost of the plan with no overhaul."""
    exact: bool = False
    """If True, every feasible plan is a path, whose cost is a lower bound on that plan's."""

    def cost(self, path: Path) -> float:
        return min((c.cost(path) for c in self.chains), default=math.inf) if path else self.direct

    @cached_property
    def slots(self) -> Indices:
        stages = {id(stage.slots): stage.slots for chain in self.chains for stage in chain.stages}
        return np.unique(np.concatenate([np.empty(0, int), *stages.values()]))

    @cached_property
    def _stage_indices(self) -> list[list[Indices]]:
        stages = (chain.stages[: 1 if chain.repeats else None] for chain in self.chains)
        return [[self.slots.searchsorted(stage.slots) for stage in distinct] for distinct in stages]

    def _by_stage(self, number: int, prices: Array | None) -> list[Array]:
        chain, given = self.chains[number], np.zeros(len(self.slots)) if prices is None else prices
        by_stage = [given[indices] for indices in self._stage_indices[number]]
        return by_stage * len(chain.stages) if chain.repeats else by_stage

    @cached_property
    def _unpriced(self) -> list[tuple[float, int]]:
        """Return each chain's least cost without prices and its index, cheapest first."""
        chains = enumerate(self.chains)
        return sorted((chain.shortest(self._by_stage(n, None))[0], n) for n, chain in chains)

    def shortest(self, prices: Array | None = None) -> tuple[float, Path]:
        """Return the least cost, prices included, and the path that has it."""
        best, refund = (self.direct, Path()), 0.0 if prices is None else prices.min(initial=0)
        for least, number in self._unpriced:  # skip a chain that cannot win even with refunds
            if least + refund * len(self.chains[number].stages) < best[0]:
                best = min(best, self.chains[number].shortest(self._by_stage(number, prices)))
        return best

    def k_shortest(
        self, count: int, prices: Array | None = None, within: float = math.inf
    ) -> list[tuple[float, Path]]:
        """Return up to ``count`` paths, cheapest first, at most ``within`` above the cheapest."""
        least = self.shortest(prices)[0]
        paths = [(self.direct, Path())] if self.direct - least <= min(within, 1e300) else []
        for number, chain in enumerate(self.chains):
            paths += chain.k_shortest(self._by_stage(number, prices), count, least, within)
        return sorted(paths)[:count]
