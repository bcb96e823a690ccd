"""Put a price on each resource at each moment, and every machine can choose its path alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlpmodel.days.routes import Routes, SlotPath
from nlpmodel.fleets.occupancy import Occupancy
from nlpmodel.values import Array, Indices

_OVERWHELMING = 1e6
"""Prices so many times the costs leave the costs no say."""
_LEEWAY = 6.0
"""In a narrowed market, one machine may account for so many times its share of the gap."""


class Choice(NamedTuple):
    path: SlotPath
    cost: float
    rows: Indices
    """Of the occupancy: those that it holds."""

    def at(self, prices: Array) -> float:
        return self.cost + float(prices[self.rows].sum())


class Market:
    """``unit`` is about the cost of one machine. ``prices`` always go by the occupancy's rows."""

    def __init__(self, routes: Sequence[Routes], occupancy: Occupancy, unit: float) -> None:
        self.routes, self.occupancy, self.room, self.unit = routes, occupancy, occupancy.room, unit
        self.machines = range(len(routes))
        self.exact = all(one.exact for one in routes)
        self.asked = 0
        """How many choices have been made. That is the measure of a search's work."""
        self._places = [occupancy.slots[m].searchsorted(routes[m].slots) for m in self.machines]
        self._known: dict[tuple[int, SlotPath], Choice] = {}

    def taking(self, machine: int, path: SlotPath) -> Choice:
        if (key := (machine, path)) not in self._known:
            self._known[key] = Choice(
                path, self.routes[machine].cost(path), self.occupancy.rows(*key)
            )
        return self._known[key]

    def _of_slots(self, machine: int, prices: Array) -> Array:
        return self.occupancy.prices(machine, prices)[self._places[machine]]

    def choice(self, machine: int, prices: Array) -> Choice:
        self.asked += 1
        return self.taking(machine, self.routes[machine].best(self._of_slots(machine, prices))[1])

    def choices(self, prices: Array) -> list[Choice]:
        return [self.choice(machine, prices) for machine in self.machines]

    def excess(self, choices: Sequence[Choice]) -> Array:
        """Of the load over the room, in each row."""
        rows = np.concatenate([choice.rows for choice in choices])
        return np.bincount(rows, minlength=len(self.room)) - self.room

    def rank(self, choices: Sequence[Choice]) -> tuple[float, float]:
        """Less is better: what is lacking in all, and then the cost."""
        return float(self.excess(choices).clip(min=0).sum()), sum(one.cost for one in choices)

    def lagrangian(self, prices: Array) -> tuple[float, Array]:
        """A lower bound on the cost of any paths that fit, and its slope in the prices."""
        excess = self.excess(choices := self.choices(prices))
        return sum(one.cost for one in choices) + float(prices @ excess), excess

    def refutes(self, prices: Array) -> bool:
        """Whether no paths fit: even those that pay least pay more than all the room is worth."""
        dearest = sum(one.dearest for one in self.routes)
        scale = _OVERWHELMING * dearest / max(float(prices @ self.room), 1e-9 * self.unit)
        return self.lagrangian(scale * prices)[0] > 2 * dearest

    def narrowed(self, prices: Array, known: Sequence[Choice]) -> "Market":
        """To the slots that paths better than the ``known`` ones are likely to take.

        Paths that fit cost the bound, plus what each pays over its machine's best at these prices,
        plus the price of what is left unused. So none may pay more over it than the gap.
        """
        least, paid = (
            np.array([one.at(prices) for one in choices])
            for choices in (self.choices(prices), known)
        )
        gap = float((paid - least).sum() - prices @ self.excess(known))
        reach = math.inf if self.rank(known)[0] else gap * min(_LEEWAY / len(known), 1)
        limits = np.maximum(least + reach, paid) + 1e-7 * self.unit
        routes = [self.routes[m].below(limits[m], self._of_slots(m, prices)) for m in self.machines]
        return Market(routes, self.occupancy, self.unit)
