"""Solve one machine's pricing problem: keep a graph whose shortest paths are its best plans.

If every overhaul renews the machine, one graph holds all its plans. Otherwise there is a graph for
each count, linearised around a plan, and built anew wherever the NLP shows it to be wrong. The
functions at the end run on any worker, with the same result.
"""

import contextlib
import math
from collections.abc import Iterator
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
from nlpmodel.scheduling.graph import Graph, Path, joined
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.path_costs import PathCosts
from nlpmodel.values import Indices, limits

MOST_ERROR = 5e-4
"""This caps ``Pricer.tolerance``. Large plants reach it, and search each machine more briefly."""
_EXTRA_COUNTS = 3
"""This many higher counts are tried if the best ones have no plan on the calendar."""


@dataclass(eq=False)
class Pricer:
    """One machine's graph and priced paths. ``ahead`` is always a number of overhauls to come."""

    paths: PathCosts
    counts: RoughCounts
    tolerance: float
    """The graph is rebuilt if it errs by more than this share of the cost."""
    graph: Graph = field(default_factory=lambda: Graph([]))
    parts: dict[int, Graph] = field(default_factory=dict)
    """A linearised ``graph`` joins these parts, one for each ``ahead``."""
    cautions: dict[int, float] = field(default_factory=dict)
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
        """Return the least time assumed between jobs: the minimum, or a third of the usual."""
        overhaul = self.paths.machine.scenario.overhaul
        usual = float(self.paths.best_solution.decisions.durations.mean())
        return max(overhaul.min_gap + overhaul.duration, usual / 3)

    def linearise(self, near: int | None = None) -> None:
        """Build parts around the best plans with no calendar. ``near`` is a guess at the count."""
        scenario = self.paths.machine.scenario
        allowed = best_count.allowed_counts(scenario)[: limits.FLEET_OVERHAULS + 1]
        best = self.counts.best(allowed, near) - scenario.origin.overhauls
        for ahead in (
            best,
            best - 1,
            *range(best + 1, best + 1 + _EXTRA_COUNTS + len(scenario.booked_times)),
        ):
            if not self.paths.costs or ahead <= best + 1 + len(scenario.booked_times):
                self.open(ahead, self.paths.least_cost)

    def open(self, ahead: int, to_beat: float = math.inf) -> None:
        """Add a part for this count, if its best plan at any time is cheap enough."""
        paths, scenario, optimum = self.paths, self.paths.machine.scenario, None
        count = scenario.origin.overhauls + ahead
        if ahead in self.parts or ahead < len(scenario.booked_times):
            return
        with contextlib.suppress(InfeasibleError):  # the cost has no least value
            optimum = self.counts.optimum(count) if count in scenario.counts else None
        if not optimum or optimum.cost - paths.machine.most_saved >= to_beat:
            return
        if self.counts.enough == math.inf:  # it has only another machine's margins so far
            settled = rounds.settle(replace(optimum, problem=optimum.problem.roughly()))
            optimum = settled if settled.converged else optimum
        paths.guides[ahead] = optimum
        self._rebuild(optimum)
        if optimum.cost < paths.least_cost:  # or it cannot be the best
            cost, path = self.parts[ahead].shortest()
            if cost == math.inf or paths.surprise(self.graph, path) > self.tolerance:
                paths.follow(optimum, 3 if self.tolerance < MOST_ERROR else 1, self.tolerance)

    def check(self, path: Path, to_beat: float) -> None:
        """Price the path that the plant has chosen by the NLP, and revise the graph by the result.

        A further count is opened if it might cost less than ``to_beat``: this path at the rows'
        prices.
        """
        solution, ahead, known = self.paths.price(path), len(path), list(self.parts)
        self.revised = self.mispriced = False
        if solution and not known and not binds_output(solution):
            return  # the graph of a machine that renews leaves out nothing else
        self.mispriced = not known or self.paths.surprise(self.graph, path) > self.tolerance
        if not known:
            self.linearise()
        self.open(ahead)
        if solution and self.mispriced:
            self.cautions[ahead] = self.cautions.get(ahead, 0.0) / 3
            self._rebuild(solution)
        for further in (min(self.parts, default=ahead) - 1, max(self.parts, default=ahead) + 1):
            if abs(further - ahead) == 1 or to_beat == math.inf:
                self.open(further, to_beat if solution else math.inf)

    def repaired(self, path: Path, free: Indices) -> Path | None:
        """Return the best path found on the ``free`` slots, to replace one the graph mispriced."""
        paths, ahead = self.paths, len(path)
        rival = paths.rival(path, free)
        if paths.tried[path]:
            return min(path, path if rival is None else rival, key=paths.costs.__getitem__)

        nearest = paths.guide_at(path)
        if nearest and binds_output(nearest):  # its multipliers give the output a higher price
            self._rebuild(nearest)
        elif nearest:
            missed = relaxation.slack(nearest) * nearest.problem.scales.moments.condition_mean
            self.cautions[ahead] = 1.5 * self.cautions.get(ahead, 0.0) + missed
            rival = rival or paths.rival(path, free, self.cautions[ahead])
            self._rebuild((rival and paths.tried[rival]) or paths.guides.get(ahead, nearest))
        return rival or next(self._with_other_counts(ahead, free), None)

    def _with_other_counts(self, ahead: int, free: Indices) -> Iterator[Path]:
        """Yield feasible paths with other counts: the nearest first, and the higher on a tie."""
        self.open(ahead + 1)
        for other in sorted(self.parts.keys() - {ahead}, key=lambda n: (abs(n - ahead), -n)):
            part = self.parts[other]
            centre = part.shortest(np.where(np.isin(part.slots, free), 0.0, 1e30))[1]
            if rival := self.paths.rival(centre, free):
                yield rival

    def _rebuild(self, solution: Solution) -> None:
        ahead = solution.problem.intervals - 1
        caution = self.cautions.get(ahead, 0.0)
        self.parts[ahead] = graph_building.around(self.paths.machine, solution, caution)
        self.graph, self.revised = joined(list(self.parts.values())), True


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
            pricer.open(one_machine.solve(machine, settings, explain=False).overhauls)
    return pricer if pricer.paths.costs and pricer.parts else None


def checked(task: tuple[Pricer, Path, float]) -> Pricer:
    pricer, path, to_beat = task
    pricer.check(path, to_beat)
    return pricer


def verified(task: tuple[PathCosts, Path], *, ahead: bool) -> PlanRecord | None:
    """Return the path's verified plan. ``ahead`` precomputes a summary's figure on the worker."""
    paths, path = task
    if not (plan := paths.plan(path)):
        return None
    plan = stated_plan.of(paths.machine, plan)
    if ahead:
        _ = plan.never_below_probability
    return plan
