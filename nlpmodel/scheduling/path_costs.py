"""Find a path's true cost: the NLP fixes its jobs on their days, and optimises the maintenance.

A graph or the labelling search proposes paths, and both may err. Only a cost from here is trusted.
A *guide* is an NLP solution that serves as the starting point and reference for nearby paths.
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


@dataclass(frozen=True)
class _Tuning:
    tries: int = 8
    rivals: int = 2
    """Each try costs an NLP solve, so a guide's tries end once ``rivals`` paths are feasible."""
    slots: int = 40
    zoom: float = 0.15
    """A wide search gives an overhaul ``slots``, and more in the central ``zoom`` of its reach."""
    beside: int = 4
    """A narrow search gives an overhaul this many slots on each side."""
    near_enough: float = 1e-6
    """A gain below this share of the cost is not pursued."""
    far: float = 2e-3
    """A new guide whose cost differs by this share has new neighbours: search widely first."""


_TUNING = _Tuning()


@dataclass(eq=False)
class PathCosts:
    """The paths that have been tried for one machine, and what each costs."""

    machine: MachineProblem
    settings: Settings
    """These have been through ``MachineProblem.adapted``."""
    loose: bool = False
    """If True, an overhaul may move within the open period around its slot."""
    guides: dict[int, Solution] = field(default_factory=dict)
    """Each number of overhauls to come has a guide, whose efforts and margins start the NLP."""
    renewal: Reference | None = None
    """If each overhaul renews the machine, this supplies the margins where there is no guide."""
    tried: dict[Path, Solution | None] = field(default_factory=dict)
    costs: dict[Path, float] = field(default_factory=dict)
    """These are the feasible paths' costs, with the machine's penalties and any terminal cost."""
    prices: dict[int, float] = field(default_factory=dict)
    """If a job's price depends on the condition, this has the highest seen in each slot."""
    iterations: int = 0
    _problems: dict[int, Problem] = field(default_factory=dict)
    _nearest: dict[Path, Solution | None] = field(default_factory=dict)

    @property
    def best(self) -> Path | None:
        return min(self.costs, key=self.costs.__getitem__, default=None)

    @property
    def least_cost(self) -> float:
        return min(self.costs.values(), default=math.inf)

    @property
    def best_solution(self) -> Solution:
        solution = self.tried[self.best or ()]
        assert solution
        return solution

    def problem(self, path: Path) -> Problem:
        if (count := len(path)) not in self._problems:
            scenario = self.machine.scenario
            changes = {"overhaul.count": scenario.origin.overhauls + count}
            self._problems[count] = self.settings.problem(scenario.replace(changes))
        jobs = self.machine.grid.jobs(np.array(path, int), loose=self.loose)
        return self._problems[count].with_jobs(jobs)

    def price(self, path: Path) -> Solution | None:
        """Solve the NLP on the path's days and record its cost. Return None if it finds no plan."""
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
        """Return what a job in each slot charges to a budget. An untried slot gets the mean."""
        if not self.prices:
            return np.full(len(slots), self.machine.usual_price)
        mean = float(np.mean(list(self.prices.values())))
        return np.array([self.prices.get(slot, mean) for slot in slots.tolist()], float)

    def strike(self, path: Path) -> None:
        """Mark a path as infeasible, because its plan failed the verification."""
        self.tried[path] = None
        del self.costs[path]

    def _margins(self, problem: Problem, start: Decisions) -> Margins | None:
        if guide := self.guides.get(problem.intervals - 1):
            return guide.problem.margins
        if not (self.renewal and problem.margins):
            return problem.margins
        tabulated = self.renewal.margins(np.arange(problem.intervals).clip(max=1), start.durations)
        return problem.margins._replace(condition=problem.margins.condition + tabulated[:, None])

    def guide_at(self, path: Path) -> Solution | None:
        """Return the path's solution or, if it is infeasible, the one that misses by least."""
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
        near_enough: float = _TUNING.near_enough,
        to_beat: float = math.inf,
    ) -> None:
        """Price the best paths of the labelling search, for the count of this ``optimum``.

        The first search is a wide one, around the best plan at any time. Its tables are coarse, so
        the days next to that plan are tried too. Wide and narrow searches around the best path
        follow, until it stops changing or twice the last gain would not reach ``to_beat``.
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
            slots, latest = neighbourhoods.within_reach(
                self.machine, guide, _TUNING.slots, _TUNING.zoom
            )
            if centre and narrow:
                slots = neighbourhoods.beside(self.machine.grid, centre, _TUNING.beside)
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
                if (new_guide := self.guide_at(best)) is None:
                    return
                far = abs(new_guide.cost - guide.cost) > _TUNING.far * size_of(new_guide)
                guide, centre = new_guide, best

    def _price_the_best(
        self, paths: Iterator[tuple[float, Path]], most: int = _TUNING.tries
    ) -> Path | None:
        """Price paths until a few are feasible with distinct costs. Return the first proposed.

        The others are much like the first, so they are skipped if it clearly misses a limit.
        """
        proposed, costs = [path for _, path in itertools.islice(paths, most)], set[str]()
        for done, path in enumerate(proposed, 1):
            costs |= {f"{solution.cost:.8g}"} if (solution := self.price(path)) else set()
            if len(costs) == _TUNING.rivals:
                break
            nearest = self.guide_at(proposed[0]) if done == _TUNING.rivals and not costs else None
            if nearest and relaxation.plainly_short(nearest):
                break
        return proposed[0] if proposed else None

    def rival(self, centre: Path, free: Indices, caution: float = 0.0) -> Path | None:
        """Return a feasible path near ``centre`` on the ``free`` slots, by the labelling search."""
        guide = self.tried.get(centre) or self.guides.get(len(centre))
        if not (guide and centre and free.size):
            return None
        slots = neighbourhoods.among(free, centre, _TUNING.beside, _TUNING.slots // 2)
        reference = Reference.at(guide).with_caution(caution)
        paths = labelling.ranked(self.machine, reference, slots, neighbourhoods.latest_end(guide))
        # Skip paths whose cost includes a penalty for missing a limit.
        hopeful = (
            path for cost, path in paths if caution or cost < guide.cost + size_of(guide) / 2
        )
        return next(filter(self.price, itertools.islice(hopeful, _TUNING.rivals)), None)

    def explore(self, graph: Graph, most: int) -> None:
        """Price the graph's best paths, until the next could hardly be the cheapest."""
        least, errors = math.inf, list[float]()
        for done, (modelled, path) in enumerate(graph.k_shortest(most)):
            if done >= _TUNING.tries and not errors:
                break  # this graph misleads
            if len(errors) >= (1 if graph.exact else 3):
                # The graph's error has been seen to vary so much; allow it twice as much again.
                hoped = modelled + min(errors) - 2 * (max(errors) - min(errors))
                if hoped > least - _TUNING.near_enough * abs(least):
                    break
            if self.price(path):
                least = min(least, self.costs[path])
                errors.append(self.costs[path] - modelled)

    def surprise(self, graph: Graph, path: Path) -> float:
        """Price the path, and return the graph's error there as a share of its cost."""
        if not (solution := self.price(path)):
            return math.inf
        return abs(self.costs[path] - graph.cost(path)) / size_of(solution)

    def matches(self, graph: Graph, path: Path) -> bool:
        """Return whether the graph is exact, and no constraint that it omits binds on this path."""
        solution = self.tried[path]
        if not (graph.exact and solution):
            return False
        return bool(self.costs[path] - graph.cost(path) < 1e-7 * solution.problem.scales.cost)

    def plan(
        self, path: Path, search: Search | None = None, *, share: bool = True
    ) -> PlanRecord | None:
        """Return the path's plan if it is verified. ``search`` is the search that led to it.

        Without ``share``, the whole life's risk stays shared among the intervals as in the guide.
        """
        solution, stopwatch = self.price(path), solver.Stopwatch()
        solution = solution and rounds.settle(solution, share=share)
        if not (solution and solution.converged):
            return None
        search = search or Search([], 1)
        met, iterations = (
            max(len(search.optima), search.met),
            self.iterations + stopwatch.iterations,
        )
        search = replace(search, optima=[solution], met=met, iterations=iterations)
        try:
            plan = fixed_count.plan_from(search, self.settings)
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
    """Return the overhauls' prices, rounded up to cover the check's error, or [] if constant."""
    problem, price = solution.problem, solution.problem.scenario.costs.overhaul
    if not (price.linear or price.quadratic):
        return []
    ends = [Moments(*moments[:, -1].T) for moments in problem.moments(solution.decisions)]
    prices = problem.population.expected(price, ends)
    return list(prices + (1e-3 if problem.scenario.wear else 1e-6) * np.abs(prices - price(0.0)))


def size_of(solution: Solution) -> float:
    """Return the magnitude of the solution's cost, even where its parts cancel."""
    return max(abs(solution.cost), solution.problem.scales.cost * len(solution.variables) / 20)


def _hopeless(problem: Problem, start: Decisions) -> bool:
    """Return True if no rates can meet the constraints, which IPOPT is slow to discover.

    More maintenance raises the condition. So the floors must hold with the most of it, and a limit
    on what an overhaul restores must hold with none.
    """
    scenario, required, jobs = problem.scenario, problem.scenario.requirements, problem.jobs
    if not (jobs and (jobs.earliest == jobs.latest).all()):
        return False

    def rows(effort: float) -> dict[str, Array]:
        decisions = start._replace(efforts=0 * start.efforts + effort)
        return solver.rows_at(problem, variables.packed(problem, decisions))

    waived, segments = int(problem.variant.overdue), problem.shape.segments
    rooms, fixed = [np.zeros(1)], scenario.horizon.min == scenario.horizon.max
    if (required.min_condition > 0 or scenario.signal.runs_away) and required.each_instant >= 0.5:
        most = rows(scenario.maintenance.max_effort)
        rooms.append(most["condition"][waived * segments : None if fixed else -segments])
        rooms += [most["output"]] * (fixed and required.output_probability >= 0.5)
    if limits := problem.shape.having(OverhaulLimit):
        rooms += [rows(0.0)[limit.key][waived:] for limit in limits]
    return bool(np.concatenate(rooms).min() < -1e-6)
