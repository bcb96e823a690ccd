"""What a fleet's search knows of one machine: its routes, and the paths that have been priced.

Unless every overhaul makes a fresh start, the routes are right to first order only. So they are
built anew wherever the NLP shows that they misled.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from nlpmodel.days import route_building
from nlpmodel.days.interval_costs import binds_output
from nlpmodel.days.priced_paths import PricedPaths
from nlpmodel.days.routes import Routes, SlotPath
from nlpmodel.errors import InfeasibleError
from nlpmodel.nlp import Solution
from nlpmodel.planning import relaxation
from nlpmodel.planning.best_count import RoughCounts
from nlpmodel.values import Indices

_BAN = 1e30


@dataclass(eq=False)
class Member:
    """``ahead`` is always a number of overhauls to come."""

    priced: PricedPaths
    counts: RoughCounts
    tolerance: float
    """The share of the cost by which the routes may err, without anything being done about it."""
    routes: Routes = field(default_factory=lambda: Routes([]))
    parts: dict[int, Routes] = field(default_factory=dict)
    """Of ``routes``, if they are built around a plan for each ``ahead``."""
    cautions: dict[int, float] = field(default_factory=dict)
    """How far each part keeps from the limits, because paths of its own had no plan."""
    revised: bool = False
    misled: bool = False
    """Whether the last offer changed the routes, and whether they had its cost wrong."""

    def open(self, ahead: int) -> None:
        """Add routes for this count, if it has a plan at any time."""
        priced, grid, optimum = self.priced, self.priced.grid, None
        count = grid.scenario.origin.overhauls + ahead
        if ahead in self.parts or ahead < len(grid.booked) or count not in grid.scenario.counts:
            return
        with contextlib.suppress(InfeasibleError):  # the cost has no least value
            optimum = self.counts.optimum(count)
        if not optimum:
            return
        priced.guides[ahead] = optimum
        self._rebuild(optimum)
        if optimum.cost < min(priced.costs.values(), default=math.inf):  # or it cannot be the best
            cost, path = self.parts[ahead].best()
            if cost == math.inf or priced.surprise(self.routes, path) > self.tolerance:
                priced.follow(optimum, 3)

    def consider(self, path: SlotPath, *, clashes: bool) -> None:
        """Price a path that the fleet offers. If it ``clashes``, no paths were found that fit."""
        solution, ahead, known = self.priced.price(path), len(path), list(self.parts)
        self.revised = self.misled = False
        if solution and not known and not binds_output(solution):
            return  # the routes of a machine that renews leave out nothing else
        self.misled = not known or self.priced.surprise(self.routes, path) > self.tolerance
        self.open(ahead)
        if solution and self.misled:
            self.cautions[ahead] = self.cautions.get(ahead, 0.0) / 3
            self._rebuild(solution)
        if clashes or ahead <= min(known, default=ahead):
            self.open(min(known, default=ahead) - 1)
        if ahead >= max(known, default=ahead):
            self.open(ahead + 1)

    def mended(self, path: SlotPath, free: Indices) -> SlotPath | None:
        """The best path found on the ``free`` slots, for one on which the routes misled."""
        priced, ahead = self.priced, len(path)
        rival = priced.rival(path, free)
        if priced.tried[path]:
            return min(path, path if rival is None else rival, key=priced.costs.__getitem__)

        nearest = priced.guide_at(path)
        if nearest and binds_output(nearest):  # its multipliers give the output a higher price
            self._rebuild(nearest)
        elif nearest:
            missed = relaxation.slack(nearest) * nearest.problem.scales.moments.condition_mean
            self.cautions[ahead] = 1.5 * self.cautions.get(ahead, 0.0) + missed
            rival = rival or priced.rival(path, free, self.cautions[ahead])
            self._rebuild((rival and priced.tried[rival]) or priced.guides.get(ahead, nearest))
        return rival or next(self._with_other_counts(ahead, free), None)

    def _with_other_counts(self, ahead: int, free: Indices) -> Iterator[SlotPath]:
        """Paths with a plan; the nearest count first, and of two the higher."""
        self.open(ahead + 1)
        for other in sorted(self.parts.keys() - {ahead}, key=lambda n: (abs(n - ahead), -n)):
            routes = self.parts[other]
            centre = routes.best(np.where(np.isin(routes.slots, free), 0.0, _BAN))[1]
            if rival := self.priced.rival(centre, free):
                yield rival

    def _rebuild(self, solution: Solution) -> None:
        ahead = solution.problem.intervals - 1
        caution = self.cautions.get(ahead, 0.0)
        self.parts[ahead] = route_building.around(self.priced.grid, solution, caution)
        self.routes, self.revised = route_building.joined(list(self.parts.values())), True
