"""Search for a plant's best paths: choose by the graphs, check by the NLP, and repeat.

Where every graph is right, one round is enough. A linearised graph can promise a cost that the NLP
does not confirm. That machine then searches the days left free by the others, and its graph is
built anew for the next round. Each round ends with the best choice among all checked paths.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.settings import Settings
from nlpmodel.scheduling import pricing, rounding
from nlpmodel.scheduling.couplings import Constraints
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.master import TUNING, Master, Pricing
from nlpmodel.scheduling.path_costs import size_of
from nlpmodel.scheduling.plant import Candidates, Plant
from nlpmodel.scheduling.pricing import Pricer
from nlpmodel.scheduling.rounding import Outcome
from nlpmodel.scheduling.selection import Selection
from nlpmodel.system.workers import Workers

Result = TypeVar("Result")
Progress = Callable[[str, int, int], object]
"""This takes the name of the step under way, the tasks done, and the tasks in all."""
ALONE = "Planning each machine alone"


@dataclass(frozen=True)
class Runner:
    """How the work for each machine is done, and where."""

    settings: Settings
    workers: Workers
    progress: Progress

    def each(
        self, step: str, work: Callable[[Any], Result], tasks: list[Any], done: int = 0
    ) -> list[Result]:
        """Return the results in the tasks' order. ``done`` counts this step's earlier tasks."""
        results: dict[int, Result] = {}
        self.progress(step, done, done + len(tasks))
        for place, result in self.workers.run(work, tasks):
            results[place] = result
            self.progress(step, done + len(results), done + len(tasks))
        return [results[place] for place in range(len(tasks))]


class Best(NamedTuple):
    paths: list[Path] | None
    """Each machine has one path. This is None if no paths were found that fit."""
    cost: float
    first: Outcome
    """This is the first round's outcome. With exact graphs, its bound holds for every plan."""


class Search:
    """Every machine's pricer, kept so that the plant can be searched under different couplings."""

    def __init__(self, plant: Plant, runner: Runner) -> None:
        self.plant, self.runner = plant, runner
        # The first machine's plan is where the search for every other one starts.
        first, *others = plant.machines.values()
        runner.progress(ALONE, 0, len(plant.machines))
        tolerance = min(TUNING.graph_error * len(plant.machines), pricing.MOST_ERROR)
        prepare = partial(pricing.prepared, settings=runner.settings, tolerance=tolerance)
        leader = prepare(first, start=None)
        prepare = partial(prepare, start=leader.warm_start if leader else None)
        pricers = [leader, *runner.each(ALONE, prepare, others, 1)]
        self.lacking = [n for n, pricer in zip(plant.machines, pricers, strict=True) if not pricer]
        """These machines have no plan even alone."""
        self.pricers: list[Pricer] = list(filter(None, pricers))
        self._left_out, self._opened = Counter[int](), False

    @property
    def exact(self) -> bool:
        """Return whether what holds for the graphs holds for every plan."""
        return all(pricer.graph.exact for pricer in self.pricers)

    @cached_property
    def unit(self) -> float:
        """Return the typical magnitude of one machine's cost."""
        priced = (pricer.paths for pricer in self.pricers)
        return float(
            np.mean([size_of(s) for paths in priced if (s := paths.price(paths.best or ()))])
        )

    def constraints(self, plant: Plant) -> Constraints:
        """Return the rows for the slots of the current graphs and of every checked path."""
        slots = [
            np.union1d(p.graph.slots, np.array([s for path in p.paths.tried for s in path], int))
            for p in self.pricers
        ]
        prices = [p.paths.prices_of(at) for p, at in zip(self.pricers, slots, strict=True)]
        return Constraints(Candidates.of(plant, slots, prices, [p.spacing for p in self.pricers]))

    def selection(self, constraints: Constraints, paths: Sequence[Path | None]) -> Selection:
        """Return these paths as a selection, at the costs that the NLP found."""
        chosen = ((m, path) for m, path in enumerate(paths) if path is not None)
        columns = (
            constraints.column(m, path, self.pricers[m].paths.costs.get(path, math.inf))
            for m, path in chosen
        )
        return Selection(constraints, columns)

    def best(self, plant: Plant, step: str, known: Best | None = None) -> Best:
        """Find the best paths under this plant's couplings. ``known`` is a result under others."""
        best, heartbeat = (
            self._among_checked(plant, known.paths) if known else None,
            partial(self.runner.progress, step, 0, 0),
        )
        count, outcomes, costs = len(self.pricers), list[Outcome](), [self._cost(plant, best)]
        rounds = min(max(TUNING.checks // count, 1 if known else 2), TUNING.rounds)
        while len(outcomes) < (rounds if best else TUNING.rounds):
            constraints = self.constraints(plant)
            graphs = Pricing([pricer.graph for pricer in self.pricers], constraints, self.unit)
            earlier = outcomes[-1] if outcomes else None
            earlier = earlier or (known.first if known and known.first.slow else None)
            start = earlier.prices_for(constraints) if earlier else None
            outcomes.append(
                outcome := rounding.solve(
                    graphs,
                    heartbeat,
                    best or (known and known.paths),
                    start,
                    brief=bool(known or earlier),
                    slow=bool(earlier and earlier.slow),
                )
            )
            if outcome.selection.overload.any() and (not self._linearised or len(outcomes) > 3):
                break
            paths = self._checked(outcome, graphs, step)
            best = self._among_checked(plant, best, self._repaired(plant, paths, heartbeat))
            costs.append(self._cost(plant, best))
            # The rounds end once the graphs are right, or when revising them has stopped paying.
            believed = not (self._opened or any(pricer.misled for pricer in self.pricers))
            stalled = len(costs) > 3 and costs[-1] > costs[-4] - graphs.precision
            revised = any(pricer.revised for pricer in self.pricers)
            repriced = not np.array_equal(
                constraints.jobs.prices, self.constraints(plant).jobs.prices
            )
            if (best and (believed or stalled)) or not (revised or (repriced and plant.budgeted)):
                break
        if best and rounds > 2 and self._linearised:
            best = self._among_checked(plant, best, self._repaired(plant, best, heartbeat))
        return Best(best, self._cost(plant, best), outcomes[0])

    def _cost(self, plant: Plant, paths: list[Path] | None) -> float:
        return self.selection(self.constraints(plant), paths).rank[1] if paths else math.inf

    def _checked(self, outcome: Outcome, graphs: Pricing, step: str) -> list[Path]:
        """Price the chosen paths by the NLP, revise each graph, and return the paths.

        A plan of another count can only be part of a better choice if it is cheaper than the chosen
        one at the rows' prices, give or take the machine's share of the gap to the bound.
        """
        (overload, cost), columns = outcome.selection.rank, outcome.selection.columns
        leeway = math.inf if overload else (cost - outcome.bound.cost) * min(6 / len(columns), 1)
        prices, parts = outcome.bound.job_prices, self._parts
        tasks = [(self.pricers[c.machine], c.path, c.at(prices) + leeway) for c in columns]
        self.pricers = self.runner.each(step, pricing.checked, tasks)
        self._opened = self._parts > parts
        return [column.path for column in columns]

    @property
    def _parts(self) -> int:
        return sum(len(pricer.parts) for pricer in self.pricers)

    @property
    def _linearised(self) -> bool:
        return self._parts > 0

    def _repaired(
        self, plant: Plant, paths: list[Path], heartbeat: Callable[[], object]
    ) -> list[Path] | None:
        """Let each machine whose graph was wrong take its best path, given the others'.

        Those with no plan go first, and of them those that found no path the last time.
        """
        constraints, pairs = self.constraints(plant), zip(self.pricers, paths, strict=True)
        taken = self.selection(
            constraints, [p if pricer.paths.tried[p] else None for pricer, p in pairs]
        )
        misled = [m for m, pricer in enumerate(self.pricers) if pricer.misled]
        for m in sorted(misled, key=lambda m: (m in taken.chosen, -self._left_out[m])):
            heartbeat()
            if m in taken.chosen:
                taken.take(m)
            slots, free = constraints.jobs.slots[m], taken.overshoot(m) == 0
            covered = free & ((taken.set_ups(m) == 0) | np.isin(slots, paths[m]))
            path = self.pricers[m].repaired(paths[m], slots[covered])
            if path is None and (free != covered).any():
                path = self.pricers[m].repaired(paths[m], slots[free])
            if path is None:
                self._left_out[m] += 1
            else:
                taken.put(constraints.column(m, path, 0.0))
        complete = len(taken.chosen) == len(paths)
        return [column.path for column in taken.columns] if complete else None

    def _among_checked(self, plant: Plant, *tries: list[Path] | None) -> list[Path] | None:
        """Return the cheapest paths that fit, among all whose true cost is known."""
        constraints = self.constraints(plant)
        selections = (self.selection(constraints, paths) for paths in tries if paths)
        fitting = (choice for choice in selections if choice.rank < (0, math.inf))
        best = min(fitting, key=lambda choice: choice.rank, default=None)
        if self._linearised and all(pricer.paths.costs for pricer in self.pricers):
            program = Master(constraints, self.unit)
            for m, pricer in enumerate(self.pricers):
                program.add(constraints.column(m, *item) for item in pricer.paths.costs.items())
            best = program.integral(best)
        return [column.path for column in best.columns] if best and not best.rank[0] else None

    def verified(self, paths: list[Path]) -> list[PlanRecord | None]:
        """Return each path's verified plan. A path that fails gives None, and is not used again."""
        tasks = [(pricer.paths, path) for pricer, path in zip(self.pricers, paths, strict=True)]
        verify = partial(pricing.verified, ahead=self.runner.workers.parallel)
        plans = self.runner.each("Verifying", verify, tasks)
        for (path_costs, path), plan in zip(tasks, plans, strict=True):
            if plan is None:
                path_costs.strike(path)
        return plans
