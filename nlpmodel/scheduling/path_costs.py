"""The true cost of a path: the NLP holds its jobs on their days, and finds the best rates.

A graph or the labelling search proposes paths, and both may err. Only a cost from here is trusted.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nlpmodel.errors import SolverError
from nlpmodel.model import Moments
from nlpmodel.nlp import Decisions, Problem, Solution, solver, variables
from nlpmodel.nlp.extensions.base import OverhaulLimit
from nlpmodel.nlp.margins import Margins
from nlpmodel.planning import fixed_count, relaxation
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.multistart import Search
from nlpmodel.planning.settings import Settings
from nlpmodel.scheduling import labelling, neighbourhoods
from nlpmodel.scheduling.arc_costs import Reference
from nlpmodel.scheduling.graph import Graph, Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Indices

_PATIENCE, _RIVALS = 8, 2
"""How many paths are tried from one guide, and how many of those that have a plan."""
_SLOTS, _ZOOM, _BESIDE = 40, 0.15, 4
"""For each overhaul. A wide search has so many slots, and more in this share of its reach. A narrow
one has so many on each side."""
_NEAR_ENOUGH, _FAR = 1e-6, 2e-3
"""Of the cost. After a step that is far, the paths around the new guide are unlike the last."""


@dataclass(eq=False)
class PathCosts:
    """The paths that have been tried for one machine, and what each costs."""

    machine: MachineProblem
    settings: Settings
    """As the machine has adapted them."""
    loose: bool = False
    """Whether an overhaul may move within the open period around its slot."""
    guides: dict[int, Solution] = field(default_factory=dict)
    """By number of overhauls to come, a solution whose efforts and margins start the others."""
    renewal: Reference | None = None
    """Of a machine that each overhaul renews. It has the margins where there is no guide."""
    tried: dict[Path, Solution | None] = field(default_factory=dict)
    costs: dict[Path, float] = field(default_factory=dict)
    """Of those that have a plan, with the machine's penalties and any terminal cost."""
    prices: dict[int, float] = field(default_factory=dict)
    """By slot, the highest price of a job there, if that depends on the condition."""
    iterations: int = 0
    _problems: dict[int, Problem] = field(default_factory=dict)
    _nearest: dict[Path, Solution | None] = field(default_factory=dict)

    @property
    def best(self) -> Path | None:
        return min(self.costs, key=self.costs.__getitem__, default=None)

    def problem(self, path: Path) -> Problem:
        if (count := len(path)) not in self._problems:
            scenario = self.machine.scenario
            changes = {"overhaul.count": scenario.origin.overhauls + count}
            self._problems[count] = self.settings.problem(scenario.replace(changes))
        jobs = self.machine.grid.jobs(np.array(path, int), loose=self.loose)
        return self._problems[count].with_jobs(jobs)

    def price(self, path: Path) -> Solution | None:
        """The best rates for these days; None if there are none."""
        if path in self.tried:
            return self.tried[path]
        self.tried[path], problem = None, self.problem(path)
        start = self._start(problem, path)
        if _hopeless(problem := problem.with_margins(self._margins(problem, start)), start):
            return None
        solution = solver.solve(problem, start, max_iterations=60)
        self.iterations += solution.iterations
        if solution.converged:
            penalties = float(self.machine.penalties(np.array(path, int)).sum())
            self.costs[path] = solution.cost + penalties + self.machine.penalty_for_all_moves
            self.tried[path] = solution
            for slot, price in zip(path, _prices(solution), strict=False):
                self.prices[slot] = max(price, self.prices.get(slot, price))
        return self.tried[path]

    def prices_of(self, slots: Indices) -> Array:
        """For a budget. A slot that no path has had gets the mean of the others."""
        if not self.prices:
            return np.full(len(slots), self.machine.usual_price)
        mean = float(np.mean(list(self.prices.values())))
        return np.array([self.prices.get(slot, mean) for slot in slots.tolist()], float)

    def strike(self, path: Path) -> None:
        """For a path whose plan the verification has not confirmed."""
        self.tried[path] = None
        del self.costs[path]

    def _margins(self, problem: Problem, start: Decisions) -> Margins | None:
        if guide := self.guides.get(problem.intervals - 1):
            return guide.problem.margins
        if not (self.renewal and problem.margins):
            return problem.margins
        own = self.renewal.margins(np.arange(problem.intervals).clip(max=1), start.durations)
        return problem.margins._replace(condition=problem.margins.condition + own[:, None])

    def guide_at(self, path: Path) -> Solution | None:
        """The path's solution; or if it has none, the one that comes nearest to the limits."""
        if solution := self.price(path):
            return solution
        if path not in self._nearest:
            problem = self.problem(path)
            self._nearest[path] = relaxation.ease(problem, start=self._start(problem, path))
        return self._nearest[path]

    def follow(
        self,
        optimum: Solution,
        rounds: int,
        near_enough: float = _NEAR_ENOUGH,
        to_beat: float = math.inf,
    ) -> None:
        """Price the best paths of the labelling search, for the count of this ``optimum``.

        The first search is a wide one, around the best plan at any time. Its tables are coarse, so
        the days next to that plan are tried too. Wide and narrow searches around the best path
        follow, until that stays, or until twice their last gain would not reach a cost ``to_beat``.
        """
        count, guide, centre = optimum.problem.intervals - 1, optimum, None
        searched, far, cost = set[tuple[Path | None, bool]](), False, math.inf
        enough = optimum.cost + near_enough * abs(optimum.cost)
        # Counted in working days, a job can be shorter than usual, so that plan is no bound.
        shorter = self.machine.scenario.overhaul.working_days
        enough = -math.inf if shorter else enough - self.machine.most_saved
        if not count and not self.machine.grid.booked.size:
            self.price(())
        for _ in range(rounds if count else 0):
            untried = (kind for kind in (not far, far) if (centre, kind) not in searched)
            narrow = centre is not None and next(untried, True)
            if (centre, narrow) in searched:
                return
            searched.add((centre, narrow))
            slots, latest = neighbourhoods.within_reach(self.machine, guide, _SLOTS, _ZOOM)
            if centre and narrow:
                slots = neighbourhoods.beside(self.machine.grid, centre, _BESIDE)
            search = partial(labelling.ranked, self.machine, Reference.at(guide), latest=latest)
            first = self._price_the_best(search(slots))
            if centre is None and rounds > 1:
                self._price_the_best(
                    search(neighbourhoods.next_to(self.machine.grid, guide)), most=1
                )
            costs = {path: cost for path, cost in self.costs.items() if len(path) == count}
            best = min(costs, key=costs.__getitem__, default=first)
            if best is None or costs.get(best, math.inf) < enough:
                return
            cost, before = costs.get(best, math.inf), cost
            if cost - 2 * (before - cost) > to_beat:
                return
            if best != centre:
                if (found := self.guide_at(best)) is None:
                    return
                far = abs(found.cost - guide.cost) > _FAR * size_of(found)
                guide, centre = found, best

    def _price_the_best(
        self, paths: Iterator[tuple[float, Path]], most: int = _PATIENCE
    ) -> Path | None:
        """Until a few have plans that differ. It returns the first.

        The others are much like the first, so they are left if that is plainly short of a limit.
        """
        proposed, costs = [path for _, path in itertools.islice(paths, most)], set[str]()
        for done, path in enumerate(proposed, 1):
            costs |= {f"{solution.cost:.8g}"} if (solution := self.price(path)) else set()
            if len(costs) == _RIVALS:
                break
            nearest = self.guide_at(proposed[0]) if done == _RIVALS and not costs else None
            if nearest and relaxation.plainly_short(nearest):
                break
        return proposed[0] if proposed else None

    def rival(self, centre: Path, free: Indices, caution: float = 0.0) -> Path | None:
        """The best path near ``centre`` on the ``free`` slots that carries its state and has a
        plan.
        """
        guide = self.tried.get(centre) or self.guides.get(len(centre))
        if not (guide and centre and free.size):
            return None
        slots = neighbourhoods.among(free, centre, _BESIDE, _SLOTS // 2)
        reference = Reference.at(guide).with_caution(caution)
        paths = labelling.ranked(self.machine, reference, slots, neighbourhoods.latest_end(guide))
        # Skip paths whose cost includes a penalty for missing a limit.
        hopeful = (
            path for cost, path in paths if caution or cost < guide.cost + size_of(guide) / 2
        )
        return next(filter(self.price, itertools.islice(hopeful, _RIVALS)), None)

    def explore(self, graph: Graph, most: int) -> None:
        """Price the graph's best paths, until the next could hardly be the cheapest."""
        least, errors = math.inf, list[float]()
        for done, (modelled, path) in enumerate(graph.k_shortest(most)):
            if done >= _PATIENCE and not errors:
                break  # this graph misleads
            if len(errors) >= (1 if graph.exact else 3):
                # The graph's error has been seen to vary so much; allow it twice as much again.
                hoped = modelled + min(errors) - 2 * (max(errors) - min(errors))
                if hoped > least - _NEAR_ENOUGH * abs(least):
                    break
            if self.price(path):
                least = min(least, self.costs[path])
                errors.append(self.costs[path] - modelled)

    def surprise(self, graph: Graph, path: Path) -> float:
        """Price the path, and give the graph's error there as a share of its cost."""
        if not (solution := self.price(path)):
            return math.inf
        return abs(self.costs[path] - graph.cost(path)) / size_of(solution)

    def matches(self, graph: Graph, path: Path) -> bool:
        """Whether the graph is exact, and what it leaves out does not bind on this path."""
        solution = self.tried[path]
        if not (graph.exact and solution):
            return False
        return bool(self.costs[path] - graph.cost(path) < 1e-7 * solution.problem.scales.cost)

    def plan(
        self, path: Path, found: Search | None = None, *, share: bool = True
    ) -> PlanRecord | None:
        """The path's plan, if the verification confirms it. ``found`` is the search before.

        Without ``share``, the whole life's risk stays shared among the intervals as in the guide.
        """
        solution, stopwatch = self.price(path), solver.Stopwatch()
        solution = solution and rounds.settle(solution, share=share)
        if not (solution and solution.converged):
            return None
        found = found or Search([], 1)
        met, iterations = max(len(found.optima), found.met), self.iterations + stopwatch.iterations
        found = replace(found, optima=[solution], met=met, iterations=iterations)
        try:
            plan = fixed_count.plan_from(found, self.settings)
        except SolverError:
            return None
        return plan if plan.feasible else None

    def _start(self, problem: Problem, path: Path) -> Decisions:
        scenario, guide = problem.scenario, self.guides.get(len(path))
        times = self.machine.grid.starts(np.array(path, int))
        starts = np.append(scenario.first_start, times + problem.timing.stops)
        last = self.machine.long_run.period if self.machine.long_run else 0.0
        last = guide.decisions.durations[-1] if guide else last
        end = starts[-1] + max(last, problem.timing.shortest[-1])
        end = min(max(end, scenario.horizon.min), scenario.horizon.max or math.inf)
        even = problem.guess(np.ones(len(starts)), 0.5)
        return Decisions(
            np.append(times, end) - starts, (guide.decisions if guide else even).efforts
        )


def _prices(solution: Solution) -> list[float]:
    """Of its overhauls, unless they are all the same. The margin covers the check's own sum."""
    problem, price = solution.problem, solution.problem.scenario.costs.overhaul
    if not (price.linear or price.quadratic):
        return []
    ends = [Moments(*own[:, -1].T) for own in problem.moments(solution.decisions)]
    prices = problem.population.expected(price, ends)
    return list(prices + (1e-3 if problem.scenario.wear else 1e-6) * np.abs(prices - price(0.0)))


def size_of(solution: Solution) -> float:
    """About its cost, even where the parts of that cancel."""
    return max(abs(solution.cost), solution.problem.scales.cost * len(solution.variables) / 20)


def _hopeless(problem: Problem, start: Decisions) -> bool:
    """Whether no rates can meet the rows. IPOPT takes long to find that out.

    More maintenance raises the condition. So the floors must hold with the most of it, and a limit
    on what an overhaul restores must hold with none.
    """
    scenario, asked, jobs = problem.scenario, problem.scenario.requirements, problem.jobs
    if not (jobs and (jobs.earliest == jobs.latest).all()):
        return False

    def rows(effort: float) -> dict[str, Array]:
        decisions = start._replace(efforts=0 * start.efforts + effort)
        return solver.rows_at(problem, variables.packed(problem, decisions))

    waived, segments = int(problem.variant.overdue), problem.shape.segments
    rooms, fixed = [np.zeros(1)], scenario.horizon.min == scenario.horizon.max
    if (asked.min_condition > 0 or scenario.signal.runs_away) and asked.each_instant >= 0.5:
        most = rows(scenario.maintenance.max_effort)
        rooms.append(most["condition"][waived * segments : None if fixed else -segments])
        rooms += [most["output"]] * (fixed and asked.output_probability >= 0.5)
    if limits := problem.shape.having(OverhaulLimit):
        rooms += [rows(0.0)[limit.key][waived:] for limit in limits]
    return bool(np.concatenate(rooms).min() < -1e-6)
