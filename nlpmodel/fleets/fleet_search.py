"""The search for a fleet: assign the resources by the routes, price those paths, and repeat."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from nlpmodel.days.priced_paths import size_of
from nlpmodel.days.routes import SlotPath
from nlpmodel.fleets import assignment, machine_work, priced_choice
from nlpmodel.fleets.assignment import GAP, Assignment
from nlpmodel.fleets.member import Member
from nlpmodel.fleets.occupancy import Occupancy
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Members
from nlpmodel.scenario.fleet import Resource
from nlpmodel.system.workers import Workers
from nlpmodel.values import words

Result = TypeVar("Result")
Progress = Callable[[str, int, int], object]
"""Takes the step under way, and how much of it is done, of how much."""
ALONE = "Planning each machine alone"
_ROUNDS, _OFFERS = 6, 36
"""Each round offers every machine a path. A small fleet gets more rounds, up to so many offers."""
_ROUGHEST = 5e-4
"""The most that a machine's routes may err, as a share of its cost, however large the fleet."""


class FleetSearch:
    def __init__(
        self, fleet: Members, settings: Settings, workers: Workers, progress: Progress
    ) -> None:
        self.fleet, self.workers, self.progress = fleet, workers, progress
        self.names, self.clocks = list(fleet.machines), fleet.clocks
        # The first machine's plan is where the search for every other one starts.
        first, *others = fleet.machines.values()
        progress(ALONE, 0, len(self.names))
        tolerance = min(GAP * len(self.names), _ROUGHEST)
        prepare = partial(machine_work.prepared, settings=settings, tolerance=tolerance)
        leader = prepare(first, lead=None)
        prepare = partial(prepare, lead=machine_work.lead_of(leader) if leader else None)
        found = [leader, *self.each(ALONE, prepare, others, 1)]
        self.lacking = [name for name, one in zip(self.names, found, strict=True) if not one]
        """The machines that have no plan even alone."""
        self.members: list[Member] = list(filter(None, found))
        self._left_out = Counter[int]()
        self.grids = [member.priced.grid for member in self.members]
        self.exact = all(member.routes.exact for member in self.members)
        self.exact &= all(one.states("overhaul.count") for one in fleet.machines.values())
        """Whether what holds for the first routes holds for every plan."""

    @cached_property
    def unit(self) -> float:
        """About the cost of one machine, even where its parts cancel."""
        each = (member.priced for member in self.members)
        return float(np.mean([size_of(s) for one in each if (s := one.price(one.best or ()))]))

    def each(
        self, step: str, work: Callable[[Any], Result], tasks: list[Any], done: int = 0
    ) -> list[Result]:
        """So many tasks of this step are ``done`` already."""
        results: dict[int, Result] = {}
        self.progress(step, done, done + len(tasks))
        for place, result in self.workers.run(work, tasks):
            results[place] = result
            self.progress(step, done + len(results), done + len(tasks))
        return [results[place] for place in range(len(tasks))]

    def occupancy(self, resources: Sequence[Resource]) -> Occupancy:
        """For the routes as they are now, and for every path that has been priced."""
        slots = [
            {*m.routes.slots.tolist(), *(s for path in m.priced.tried for s in path)}
            for m in self.members
        ]
        return Occupancy.of(
            self.fleet, resources, self.grids, [np.array(sorted(own), int) for own in slots]
        )

    def with_capacity(self, place: int, capacity: int) -> tuple[Resource, ...]:
        """The fleet's resources, with another capacity for one of them."""
        resources = list(self.fleet.resources)
        resources[place] = resources[place]._replace(capacity=capacity)
        return tuple(resources)

    def cost(self, paths: list[SlotPath] | None) -> float:
        if paths is None:
            return math.inf
        return sum(
            m.priced.costs.get(path, math.inf) for m, path in zip(self.members, paths, strict=True)
        )

    def best_with(
        self, resources: Sequence[Resource], known: list[SlotPath] | None, *, briefly: bool
    ) -> tuple[list[SlotPath] | None, Assignment]:
        """The best paths found, if any fit; and the first assignment."""
        verb = "Sharing" if resources == self.fleet.resources else "Trying"
        step = f"{verb} {words.count(resources[0].capacity, resources[0].name)}"
        best, found, tell = known, list[Assignment](), partial(self.progress, step, 0, 0)
        rounds = min(max(_OFFERS // len(self.names), 3), _ROUNDS) // (3 if briefly else 1)
        paths = None
        while len(found) < (rounds if best else _ROUNDS):
            occupancy, routes = self.occupancy(resources), [one.routes for one in self.members]
            latest = assignment.assign(routes, occupancy, self.unit, tell, best, *found[-1:])
            found.append(latest)
            clashes, approximate = bool(latest.overload.any()), any(m.parts for m in self.members)
            if clashes and (not approximate or len(found) > 3):
                break
            offers = list(zip(self.members, latest.paths, strict=True))
            self.members = self.each(
                step, partial(machine_work.considered, clashes=clashes), offers
            )
            paths = self._mended(latest.paths, resources, tell)
            best = self._among_priced(
                resources, best if clashes else min(best, paths, key=self.cost)
            )
            if not any(member.revised for member in self.members):
                break
        if best and best != paths and not briefly:
            best = self._mended(best, resources, tell)
        return best, found[0]

    def _mended(
        self, offered: list[SlotPath], resources: Sequence[Resource], tell: Callable[[], object]
    ) -> list[SlotPath] | None:
        """In turn, each machine whose routes misled it takes its best path among the others'.

        Those with no plan go first, and of them those that found no path the last time.
        """
        paths = [
            p if m.priced.tried[p] else None for m, p in zip(self.members, offered, strict=True)
        ]
        misled = [m for m, member in enumerate(self.members) if member.misled]
        occupancy = self.occupancy(resources)
        for m in sorted(misled, key=lambda m: (paths[m] is not None, -self._left_out[m])):
            tell()
            paths[m] = self.members[m].mended(offered[m], occupancy.free(m, paths))
            self._left_out[m] += paths[m] is None
        found = [path for path in paths if path is not None]
        return found if len(found) == len(paths) else None

    def _among_priced(
        self, resources: Sequence[Resource], known: list[SlotPath] | None
    ) -> list[SlotPath] | None:
        costs = [member.priced.costs for member in self.members]
        if not (all(costs) and any(member.parts for member in self.members)):
            return known
        near_enough = GAP * self.unit * len(costs) / 10
        return priced_choice.best(costs, self.occupancy(resources), near_enough, known)

    def verified(self, paths: list[SlotPath]) -> list[PlanRecord | None]:
        """A path that fails is struck from its machine's priced paths."""
        tasks = [(member.priced, path) for member, path in zip(self.members, paths, strict=True)]
        plans = self.each("Verifying", machine_work.planned, tasks)
        for (priced, path), plan in zip(tasks, plans, strict=True):
            priced.tried[path] = priced.tried[path] if plan else None
        return plans
