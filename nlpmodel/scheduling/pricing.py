"""Solve one machine's pricing problem: keep a graph whose shortest paths are its best plans.

If every overhaul renews the machine, one graph holds all its plans. Otherwise there is a graph for
each count, linearised around a plan, and built anew wherever the NLP shows it to be wrong. The
functions ``prepared``, ``checked`` and ``verified`` are tasks for worker processes.
"""

import contextlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nlpmodel.errors import InfeasibleError, SolverError
from nlpmodel.nlp import Solution
from nlpmodel.nlp.problem import ROUGHLY
from nlpmodel.planning import best_count, relaxation
from nlpmodel.planning.best_count import RoughCounts
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.warm_start import WarmStart, WarmStarts
from nlpmodel.planning.settings import Settings
from nlpmodel.scheduling import graph_building, one_machine, stated_plan
from nlpmodel.scheduling.arc_costs import binds_output
from nlpmodel.scheduling.graph import Graph, Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.path_costs import PathCosts
from nlpmodel.values import Indices, limits

MOST_ERROR = 5e-4
"""The cap on ``Pricer.tolerance``, which grows with the number of machines."""
_EXTRA_COUNTS = 3
"""This many higher counts are tried if the best ones have no plan on the calendar."""


@dataclass(eq=False)
class Pricer:
    """One machine's graph and solved paths. A ``count`` is a number of overhauls to come."""

    paths: PathCosts
    counts: RoughCounts
    """These are the best plans with no calendar."""
    tolerance: float
    """The graph is rebuilt if it errs by more than this share of the cost."""
    graph: Graph = field(default_factory=lambda: Graph([]))
    parts: dict[int, Graph] = field(default_factory=dict)
    """A linearised ``graph`` joins these parts, one for each ``count``."""
    backoffs: dict[int, float] = field(default_factory=dict)
    """Each part keeps this far from the limits, because some of its paths proved infeasible."""
    revised: bool = False
    mispriced: bool = False
    """The last check changed the graph (``revised``), or found its cost wrong (``mispriced``)."""

    @property
    def warm_start(self) -> WarmStart | None:
        """Return the cheapest guide, if there is one, as a start for other machines."""
        optimum = min(self.paths.guides.values(), key=lambda guide: guide.cost, default=None)
        return WarmStart.of(optimum, None) if optimum else None

    @cached_property
    def spacing(self) -> float:
        """Return the least time assumed between jobs: the least allowed, or a third of the mean."""
        overhaul = self.paths.machine.scenario.overhaul
        usual = float(self.paths.best_solution.decisions.durations.mean())
        return max(overhaul.min_gap + overhaul.duration, usual / 3)

    def linearise(self, near: int | None = None) -> None:
        """Build parts around the best plans with no calendar. ``near`` is a guess at the count."""
        scenario = self.paths.machine.scenario
        allowed = best_count.allowed_counts(scenario)[: limits.FLEET_OVERHAULS + 1]
        best = self.counts.best(allowed, near) - scenario.origin.overhauls
        highest = best + 1 + len(scenario.booked_times)
        for count in (best, best - 1, *range(best + 1, highest + _EXTRA_COUNTS)):
            if count <= highest or not self.paths.costs:
                self.add_part(count, self.paths.least_cost)

    def add_part(self, count: int, to_beat: float = math.inf) -> None:
        """Add a part for this count, if its best plan at any time is cheap enough."""
        paths, scenario, optimum = self.paths, self.paths.machine.scenario, None
        in_all = scenario.origin.overhauls + count
        if count in self.parts or count < len(scenario.booked_times):
            return
        with contextlib.suppress(InfeasibleError):  # the cost has no least value
            optimum = self.counts.optimum(in_all) if in_all in scenario.counts else None
        if not optimum or optimum.cost - paths.machine.most_saved >= to_beat:
            return
        if self.counts.enough == math.inf:  # it has only another machine's margins so far
            settled = rounds.settle(replace(optimum, problem=optimum.problem.roughly()))
            optimum = settled if settled.converged else optimum
        paths.guides[count] = optimum
        self._rebuild(optimum)
        if optimum.cost < paths.least_cost:  # or it cannot be the best
            cost, path = self.parts[count].shortest()
            if cost == math.inf or paths.graph_error(self.graph, path) > self.tolerance:
                paths.search_near(optimum, 3 if self.tolerance < MOST_ERROR else 1, self.tolerance)

    def check(self, path: Path, to_beat: float) -> None:
        """Solve the NLP on the path that the plant has chosen, and revise the graph by the result.

        A further count is added if it might cost less than ``to_beat``, the path's priced cost.
        """
        solution, count, linearised = self.paths.solve(path), len(path), bool(self.parts)
        self.revised = self.mispriced = False
        if solution and not linearised and not binds_output(solution):
            return  # the graph of a machine that renews leaves out nothing else
        self.mispriced = not linearised or self.paths.graph_error(self.graph, path) > self.tolerance
        if not linearised:
            self.linearise()
        self.add_part(count)
        if solution and self.mispriced:
            self.backoffs[count] = self.backoffs.get(count, 0.0) / 3
            self._rebuild(solution)
        for further in (min(self.parts, default=count) - 1, max(self.parts, default=count) + 1):
            if abs(further - count) == 1 or to_beat == math.inf:
                self.add_part(further, to_beat if solution else math.inf)

    def repaired(self, path: Path, free: Indices) -> Path | None:
        """Return the best path found on the ``free`` slots, to replace one the graph mispriced."""
        paths, count = self.paths, len(path)
        other = paths.search_among(path, free)
        if paths.solutions[path]:
            return min(path, other or path, key=paths.costs.__getitem__)

        nearest = paths.nearest_feasible(path)
        if nearest and binds_output(nearest):  # its multipliers give the output a higher price
            self._rebuild(nearest)
        elif nearest:
            missed = relaxation.slack(nearest) * nearest.problem.scales.moments.condition_mean
            self.backoffs[count] = 1.5 * self.backoffs.get(count, 0.0) + missed
            other = other or paths.search_among(path, free, self.backoffs[count])
            self._rebuild((other and paths.solutions[other]) or paths.guides.get(count, nearest))
        return other or self._with_another_count(count, free)

    def _with_another_count(self, count: int, free: Indices) -> Path | None:
        """Return a feasible path with the nearest count that has one, the higher on a tie."""
        self.add_part(count + 1)
        for other in sorted(self.parts.keys() - {count}, key=lambda n: (abs(n - count), -n)):
            part = self.parts[other]
            centre = part.shortest(np.where(np.isin(part.slots, free), 0.0, 1e30))[1]
            if path := self.paths.search_among(centre, free):
                return path
        return None

    def _rebuild(self, solution: Solution) -> None:
        count = solution.problem.intervals - 1
        backoff = self.backoffs.get(count, 0.0)
        self.parts[count] = graph_building.around(self.paths.machine, solution, backoff)
        chains = [chain for part in self.parts.values() for chain in part.chains]
        self.graph = Graph(chains, min(part.direct for part in self.parts.values()))
        self.revised = True


def prepared(
    machine: MachineProblem, settings: Settings, tolerance: float, start: WarmStart | None
) -> Pricer | None:
    """Return the machine's pricer with its best plan alone, or None if it has no best plan."""
    scenario, adapted = machine.scenario, machine.adapted(settings)
    best_count.allowed_counts(scenario)  # refuses overhauls that cost nothing
    enough = math.inf if start and not scenario.requirements.never_below_probability else ROUGHLY
    counts = RoughCounts(scenario, adapted.variant, settings.starts or 1, enough, WarmStarts(start))
    pricer = Pricer(PathCosts(machine, adapted), counts, tolerance)
    if graph := one_machine.renewal_graph(pricer.paths):
        pricer.graph = graph
        return pricer
    with contextlib.suppress(InfeasibleError, SolverError):
        pricer.linearise(scenario.origin.overhauls + len(start.durations) - 1 if start else None)
        if not pricer.paths.costs:  # the calendar may call for quite another count
            pricer.add_part(one_machine.solve(machine, settings, explain=False).overhauls)
    return pricer if pricer.paths.costs and pricer.parts else None


def checked(task: tuple[Pricer, Path, float]) -> Pricer:
    pricer, path, to_beat = task
    pricer.check(path, to_beat)
    return pricer


def verified(task: tuple[PathCosts, Path], *, precompute: bool) -> PlanRecord | None:
    """Return the verified plan or None. ``precompute`` caches its ``never_below_probability``."""
    paths, path = task
    if not (plan := paths.plan(path)):
        return None
    plan = stated_plan.of(paths.machine, plan)
    if precompute:
        _ = plan.never_below_probability
    return plan
