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
from nlpmodel.scheduling.couplings import Constraints, Selection
from nlpmodel.scheduling.graph import Path
from nlpmodel.scheduling.master import TUNING, Heartbeat, Master, Subproblems
from nlpmodel.scheduling.path_costs import size_of
from nlpmodel.scheduling.plant import Candidates, Plant
from nlpmodel.scheduling.rounding import Outcome
from nlpmodel.system.workers import Workers

Result = TypeVar("Result")
Progress = Callable[[str, int, int], object]
"""This takes the name of the step under way, the tasks done, and the tasks in all."""
ALONE = "Planning each machine alone"


@dataclass(frozen=True)
class Runner:
    """Runs a task for each machine on the ``workers``, and reports progress."""

    settings: Settings
    workers: Workers
    progress: Progress

    def each(
        self, step: str, work: Callable[[Any], Result], tasks: list[Any], done: int = 0
    ) -> list[Result]:
        """Return the results in the tasks' order. ``done`` counts this step's earlier tasks."""
        results: dict[int, Result] = {}
        self.progress(step, done, done + len(tasks))
        for index, result in self.workers.run(work, tasks):
            results[index] = result
            self.progress(step, done + len(results), done + len(tasks))
        return [results[index] for index in range(len(tasks))]


class Best(NamedTuple):
    paths: list[Path] | None
    """Each machine has one path. This is None if no paths were found that fit."""
    cost: float
    first: Outcome
    """This is the first round's outcome. With exact graphs, its bound holds for every plan."""


class Search:
    """Every machine's pricer, kept so that the plant can be searched under different limits."""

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
        self.pricers: list[pricing.Pricer] = list(filter(None, pricers))
        self._failed_repairs = Counter[int]()

    @property
    def exact(self) -> bool:
        """Return whether all graphs are exact, so that their bounds hold for the true problem."""
        return all(pricer.graph.exact for pricer in self.pricers)

    @cached_property
    def unit(self) -> float:
        """Return the typical magnitude of one machine's cost."""
        return float(np.mean([size_of(pricer.paths.best_solution) for pricer in self.pricers]))

    def constraints(self, plant: Plant) -> Constraints:
        """Return the rows for the slots of the current graphs and of every checked path."""
        slots = [
            np.union1d(
                p.graph.slots, np.array([s for path in p.paths.solutions for s in path], int)
            )
            for p in self.pricers
        ]
        prices = [p.paths.prices_of(at) for p, at in zip(self.pricers, slots, strict=True)]
        return Constraints(Candidates(plant, slots, prices, [p.spacing for p in self.pricers]))

    def selection(self, constraints: Constraints, paths: Sequence[Path]) -> Selection:
        """Return a selection of those paths that the NLP found feasible, at its costs."""
        selection = Selection(constraints, ())
        for m, (pricer, path) in enumerate(zip(self.pricers, paths, strict=True)):
            if path in pricer.paths.costs:
                selection.put(constraints.column(m, path, pricer.paths.costs[path]))
        return selection

    def best(self, plant: Plant, step: str, known: Best | None = None) -> Best:
        """Find the best paths under this plant's limits. ``known`` is a result under others."""
        heartbeat = partial(self.runner.progress, step, 0, 0)
        best, cost = self._among_checked(plant, known.paths) if known else (None, math.inf)
        earlier = known.first if known and known.first.slow else None
        rounds = min(max(TUNING.checks // len(self.pricers), 1 if known else 2), TUNING.rounds)
        outcomes, costs = list[Outcome](), [cost]
        while len(outcomes) < (rounds if best else TUNING.rounds):
            constraints, graphs = self.constraints(plant), [pricer.graph for pricer in self.pricers]
            subproblems = Subproblems(graphs, constraints, self.unit, heartbeat)
            outcome = rounding.solve(subproblems, best or (known and known.paths), earlier)
            outcomes, earlier = [*outcomes, outcome], outcome
            if outcome.selection.overload.any() and (not self._parts or len(outcomes) > 3):
                break
            confirmed = self._check(outcome, step)
            repaired = self._repaired(plant, outcome.selection.paths, heartbeat)
            best, cost = self._among_checked(plant, best, repaired)
            costs.append(cost)
            stalled = len(costs) > 3 and cost > costs[-4] - subproblems.precision
            if (best and (confirmed or stalled)) or not self._changed_since(constraints):
                break
        if best and rounds > 2 and self._parts:
            best, cost = self._among_checked(plant, best, self._repaired(plant, best, heartbeat))
        return Best(best, cost, outcomes[0])

    @property
    def _parts(self) -> int:
        """Return the number of linearised graphs, over all machines and counts."""
        return sum(len(pricer.parts) for pricer in self.pricers)

    def _check(self, outcome: Outcome, step: str) -> bool:
        """Solve the chosen paths' NLPs and revise the graphs. Return whether all were right.

        A machine gets a graph for a further count only if that might have a small reduced cost:
        below the chosen path's, plus the machine's share of the optimality gap.
        """
        (overload, cost), columns = outcome.selection.rank, outcome.selection.columns
        leeway = math.inf if overload else (cost - outcome.bound.cost) * min(6 / len(columns), 1)
        prices, parts = outcome.bound.job_prices, self._parts
        tasks = [(self.pricers[c.machine], c.path, c.priced(prices) + leeway) for c in columns]
        self.pricers = self.runner.each(step, pricing.checked, tasks)
        return self._parts == parts and not any(pricer.mispriced for pricer in self.pricers)

    def _changed_since(self, constraints: Constraints) -> bool:
        """Return whether the last round changed a graph, or what a job charges to a budget."""
        if any(pricer.revised for pricer in self.pricers):
            return True
        plant, prices = constraints.jobs.plant, constraints.jobs.prices
        if not plant.budgets:
            return False
        return not np.array_equal(prices, self.constraints(plant).jobs.prices)

    def _repaired(self, plant: Plant, paths: list[Path], heartbeat: Heartbeat) -> list[Path] | None:
        """Let each machine whose graph was wrong take its best path, given the others'.

        Those with no plan go first, and of them those that most often found no path before.
        """
        constraints = self.constraints(plant)
        selection = self.selection(constraints, paths)
        mispriced = [m for m, pricer in enumerate(self.pricers) if pricer.mispriced]
        for m in sorted(mispriced, key=lambda m: (m in selection.chosen, -self._failed_repairs[m])):
            heartbeat()
            if m in selection.chosen:
                selection.take(m)
            slots, free = constraints.jobs.slots[m], selection.added_overloads(m) == 0
            in_visits = free & ((selection.added_setups(m) == 0) | np.isin(slots, paths[m]))
            path = self.pricers[m].repaired(paths[m], slots[in_visits])
            if path is None and (free != in_visits).any():
                path = self.pricers[m].repaired(paths[m], slots[free])
            if path is None:
                self._failed_repairs[m] += 1
            else:
                selection.put(constraints.column(m, path, 0.0))
        return selection.paths if len(selection.chosen) == len(paths) else None

    def _among_checked(
        self, plant: Plant, *choices: list[Path] | None
    ) -> tuple[list[Path] | None, float]:
        """Return the cheapest paths that fit and their cost, among all whose true cost is known.

        The best of the ``choices`` starts the integer program, which exact graphs do not need.
        """
        constraints = self.constraints(plant)
        selections = (self.selection(constraints, paths) for paths in choices if paths)
        complete = (each for each in selections if len(each.chosen) == len(self.pricers))
        best = min(complete, key=lambda each: each.rank, default=None)
        if self._parts and all(pricer.paths.costs for pricer in self.pricers):
            master = Master(constraints, self.unit)
            for m, pricer in enumerate(self.pricers):
                master.add(constraints.column(m, *item) for item in pricer.paths.costs.items())
            best = master.integral(None if best and best.rank[0] else best)
        return (best.paths, best.rank[1]) if best and not best.rank[0] else (None, math.inf)

    def verified(self, paths: list[Path]) -> list[PlanRecord | None]:
        """Return each path's verified plan. A path that fails gives None, and is not used again."""
        tasks = [(pricer.paths, path) for pricer, path in zip(self.pricers, paths, strict=True)]
        verify = partial(pricing.verified, precompute=self.runner.workers.parallel)
        plans = self.runner.each("Verifying", verify, tasks)
        for (path_costs, path), plan in zip(tasks, plans, strict=True):
            if plan is None:
                path_costs.reject(path)
        return plans
