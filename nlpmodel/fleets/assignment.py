"""A path for each machine, within the capacity of every resource, at least total cost.

Prices that clear the market give a lower bound. Negotiations from those prices then give paths
that fit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nlpmodel.days.routes import Routes, SlotPath
from nlpmodel.fleets import clearing, negotiation
from nlpmodel.fleets.market import Market
from nlpmodel.fleets.negotiation import Negotiation
from nlpmodel.fleets.occupancy import Occupancy
from nlpmodel.values import Array

GAP = 2e-5
"""Differences below this share of the fleet's costs are not pursued."""


@dataclass(frozen=True, eq=False)
class Assignment:
    paths: list[SlotPath]
    occupancy: Occupancy
    overload: Array
    """What is lacking in each row; all 0 if the paths fit."""
    prices: Array
    bound: float
    """No paths of these routes that fit cost less."""
    impossible: bool
    """Whether it is proven that none of these routes' paths fit."""

    def prices_in(self, other: Occupancy) -> Array:
        """At another occupancy's moments, so that a job costs about as much there."""
        old = self.occupancy
        so_far = old.by_resource(self.prices).cumsum(axis=1)
        moved = [np.interp(other.moments, old.moments, own, left=0) for own in so_far]
        return np.diff(moved, prepend=0).ravel()


def assign(
    routes: Sequence[Routes],
    occupancy: Occupancy,
    unit: float,
    tell: Callable[[], object],
    known: list[SlotPath] | None = None,
    earlier: Assignment | None = None,
) -> Assignment:
    """``unit`` is about the cost of one machine. ``tell`` is called now and then.

    The search starts from any ``known`` paths that fit, and from the prices of an ``earlier`` one.
    """
    whole, prices = Market(routes, occupancy, unit), np.zeros(len(occupancy.room))
    alone, near_enough = whole.choices(prices), GAP * unit * len(routes)
    best, bound = Negotiation(whole, alone).polished(), whole.rank(alone)[1]
    if known and whole.rank(kept := list(map(whole.taking, whole.machines, known)))[1] < math.inf:
        best = min(best, kept, key=whole.rank)

    impossible = False
    if whole.rank(best) > (0, bound):
        market = whole.narrowed(prices, best)
        start = earlier.prices_in(occupancy) if earlier else prices
        prices = clearing.prices(market, best, start, near_enough, tell)
        bound = max(whole.lagrangian(prices)[0], bound)
        if not (impossible := bool(whole.rank(best)[0]) and whole.refutes(prices)):
            best = negotiation.improved(market, prices, best, bound + near_enough / 10, tell)
    paths, overload = [choice.path for choice in best], whole.excess(best).clip(min=0)
    return Assignment(paths, occupancy, overload, prices, bound, impossible)
