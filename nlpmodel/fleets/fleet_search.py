"""The search for a fleet: assign the resources by the routes, price those paths, and repeat."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from nlpmodel.days.routes import SlotPath
from nlpmodel.fleets import assignment, machine_work
from nlpmodel.fleets.assignment import Assignment
from nlpmodel.fleets.machine_work import Member, Offer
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
_ROUNDS, _ALTERNATIVES = 5, 60


class FleetSearch:
    def __init__(
        self, fleet: Members, settings: Settings, workers: Workers, progress: Progress
    ) -> None:
        self.fleet, self.workers, self.progress = fleet, workers, progress
        self.names, self.clocks = list(fleet.machines), fleet.clocks
        self.alternatives = _ALTERNATIVES // len(self.names)
        prepare = partial(machine_work.prepared, settings=settings)
        found = self.each("Planning each machine alone", prepare, list(fleet.machines.values()))
        self.lacking = [name for name, one in zip(self.names, found, strict=True) if not one]
        """The machines that have no plan even alone."""
        self.members: list[Member] = list(filter(None, found))
        self.grids = [member.priced.grid for member in self.members]
        self.exact = all(member.routes.exact for member in self.members)
        self.exact &= all(one.states("overhaul.count") for one in fleet.machines.values())
        """Whether what holds for the first routes holds for every plan."""

    @cached_property
    def unit(self) -> float:
        """About the cost of one machine, even where its parts cancel."""
        each = [member.priced for member in self.members]
        tried = (solution for priced in each for solution in priced.tried.values() if solution)
        sizes = [solution.problem.scales.cost * len(solution.variables) for solution in tried]
        costs = [abs(min(priced.costs.values())) for priced in each]
        return max(float(np.mean(costs)), float(np.mean(sizes)) / 20)

    def each(self, step: str, work: Callable[[Any], Result], tasks: list[Any]) -> list[Result]:
        results: dict[int, Result] = {}
        self.progress(step, 0, len(tasks))
        for place, result in self.workers.run(work, tasks):
            results[place] = result
            self.progress(step, len(results), len(tasks))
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
        self, resources: Sequence[Resource], known: list[SlotPath] | None, rounds: int
    ) -> tuple[list[SlotPath] | None, Assignment, Occupancy]:
        """The best paths found, if any fit; and the first assignment, with its occupancy."""
        best, first = known, None
        verb = "Sharing" if resources == self.fleet.resources else "Trying"
        step = f"{verb} {words.count(resources[0].capacity, resources[0].name)}"
        for done in range(_ROUNDS):
            occupancy = self.occupancy(resources)
            routes = [member.routes for member in self.members]
            found = assignment.assign(
                routes, occupancy, self.unit, partial(self.progress, step, 0, 0)
            )
            first = first or (found, occupancy)
            if found.impossible or (
                found.overload.any() and not any(m.by_count for m in self.members)
            ):
                break
            prices = occupancy.prices(found.prices)
            each = zip(self.members, found.paths, occupancy.slots, prices, strict=True)
            offers = [Offer(m, path, own, of(own), self.alternatives) for m, path, own, of in each]
            self.members = self.each(step, machine_work.considered, offers)
            before = self.cost(best)
            if not found.overload.any() and self.cost(found.paths) < before:
                best = found.paths
            if not any(member.by_count for member in self.members):
                break
            best = self.among_priced(resources, best)
            settled = before - self.cost(best) < assignment.GAP * self.unit * len(self.names)
            if (best and (settled or done + 1 >= rounds)) or (
                done and found.overload.any() and not best
            ):
                break
        assert first
        return best, *first

    def among_priced(
        self, resources: Sequence[Resource], known: list[SlotPath] | None
    ) -> list[SlotPath] | None:
        costs = [member.priced.costs for member in self.members]
        occupancy = self.occupancy(resources)
        return assignment.among(costs, occupancy, self.unit, known) if all(costs) else None

    def verified(self, paths: list[SlotPath]) -> list[PlanRecord | None]:
        """A path that fails is struck from its machine's priced paths."""
        tasks = [(member.priced, path) for member, path in zip(self.members, paths, strict=True)]
        plans = self.each("Verifying", machine_work.planned, tasks)
        for (priced, path), plan in zip(tasks, plans, strict=True):
            priced.tried[path] = priced.tried[path] if plan else None
        return plans
