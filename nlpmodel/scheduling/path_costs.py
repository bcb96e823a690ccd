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
from nlpmodel.nlp import Decisions, Problem, Solution, solver
from nlpmodel.nlp.extensions import OverhaulLimit
from nlpmodel.nlp.parameters import Margins
from nlpmodel.planning import fixed_count, relaxation
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.multistart import Search
from nlpmodel.planning.settings import Settings
from nlpmodel.scheduling import arc_costs, labelling, neighbourhoods
from nlpmodel.scheduling.arc_costs import Reference
from nlpmodel.scheduling.graph import Graph, Path
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import Array, Indices


@dataclass(frozen=True)
class _Tuning:
    tries: int = 8
    feasible: int = 2
    """A search solves at most ``tries`` paths' NLPs, and stops once this many are feasible."""
    exact_tries: int = 40
    """An exact graph gets this many, since they can prove a path the best."""
    slots: int = 40
    zoom: float = 0.15
    """A wide search gives an overhaul ``slots``, and more in the central ``zoom`` of its reach."""
    beside: int = 4
    """A narrow search gives an overhaul this many slots on each side."""
    near_enough: float = 1e-6
    """A gain below this share of the cost is not pursued."""
    far: float = 2e-3
    """If a new guide's cost differs from the last by this share, the wide search comes first."""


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
    solutions: dict[Path, Solution | None] = field(default_factory=dict)
    """Every path that has been tried is here, with None if it is infeasible."""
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
        solution = self.solutions[self.best or ()]
        assert solution
        return solution

    def problem(self, path: Path) -> Problem:
        if (count := len(path)) not in self._problems:
            scenario = self.machine.scenario
            changes = {"overhaul.count": scenario.origin.overhauls + count}
            self._problems[count] = self.settings.problem(scenario.replace(changes))
        jobs = self.machine.grid.jobs(np.array(path, int), loose=self.loose)
        return self._problems[count].with_jobs(jobs)

    def solve(self, path: Path) -> Solution | None:
        """Solve the NLP on the path's days and record its cost. Return None if it finds no plan."""
        if path in self.solutions:
            return self.solutions[path]
        self.solutions[path], problem = None, self.problem(path)
        start = self._start(problem, path)
        problem = problem.with_margins(self._margins(problem, start))
        if _surely_infeasible(problem, start):
            return None
        solution = solver.solve(problem, start, max_iterations=60)
        self.iterations += solution.iterations
        if solution.converged:
            self.costs[path] = solution.cost + self.machine.total_penalty(np.array(path, int))
            self.solutions[path] = solution
        if solution.converged and self.machine.price_varies:
            for slot, price in zip(path, _prices(solution), strict=False):
                self.prices[slot] = max(price, self.prices.get(slot, price))
        return self.solutions[path]

    def prices_of(self, slots: Indices) -> Array:
        """Return what a job in each slot charges to a budget. An untried slot gets the mean."""
        if not self.prices:
            return np.full(len(slots), self.machine.usual_price)
        mean = float(np.mean(list(self.prices.values())))
        return np.array([self.prices.get(slot, mean) for slot in slots.tolist()], float)

    def reject(self, path: Path) -> None:
        """Mark a path as infeasible, because its plan failed the verification."""
        self.solutions[path] = None
        del self.costs[path]

    def _margins(self, problem: Problem, start: Decisions) -> Margins | None:
        if guide := self.guides.get(problem.intervals - 1):
            return guide.problem.margins
        if not (self.renewal and problem.margins):
            return problem.margins
        tabulated = self.renewal.margins(np.arange(problem.intervals).clip(max=1), start.durations)
        return problem.margins._replace(condition=problem.margins.condition + tabulated[:, None])

    def nearest_feasible(self, path: Path) -> Solution | None:
        """Return the path's solution or, if it is infeasible, the one that misses by least."""
        if solution := self.solve(path):
            return solution
        if path not in self._nearest:
            problem = self.problem(path)
            self._nearest[path] = relaxation.ease(problem, start=self._start(problem, path))
        return self._nearest[path]

    def search_near(
        self,
        optimum: Solution,
        rounds: int,
        near_enough: float = _TUNING.near_enough,
        to_beat: float = math.inf,
    ) -> None:
        """Solve the best paths of the labelling search, for the count of this ``optimum``.

        The first search is a wide one, around the best plan at any time. Its tables are coarse, so
        the days next to that plan are tried too. Wide and narrow searches around the best path
        follow, until it stops changing, or until even twice the last improvement would leave its
        cost above ``to_beat``.
        """
        machine, count = self.machine, optimum.problem.intervals - 1
        if not count:
            if not machine.grid.booked.size:
                self.solve(())
            return
        enough = optimum.cost + near_enough * abs(optimum.cost) - machine.most_saved
        if machine.scenario.overhaul.working_days:  # jobs may be shorter than the optimum assumes
            enough = -math.inf
        guide, centre, cost = optimum, Path(), math.inf
        widths, searched = ["wide"], set[tuple[Path, str]]()
        for _ in range(rounds):
            if not (untried := [width for width in widths if (centre, width) not in searched]):
                return
            searched.add((centre, untried[0]))
            slots, latest = neighbourhoods.within_reach(machine, guide, _TUNING.slots, _TUNING.zoom)
            if untried[0] == "narrow":
                slots = neighbourhoods.beside(machine.grid, centre, _TUNING.beside)
            search = partial(labelling.ranked, machine, arc_costs.linearised(guide), latest=latest)
            proposed = self._solve_the_best(search(slots), _TUNING.tries)
            if not centre and rounds > 1:
                self._solve_the_best(search(neighbourhoods.next_to(machine.grid, guide)), 1)

            costs = {path: cost for path, cost in self.costs.items() if len(path) == count}
            if (best := min(costs, key=costs.__getitem__, default=proposed)) is None:
                return
            cost, before = costs.get(best, math.inf), cost
            if cost < enough or cost - 2 * (before - cost) > to_beat:
                return
            if best != centre:
                if (new_guide := self.nearest_feasible(best)) is None:
                    return
                far = abs(new_guide.cost - guide.cost) > _TUNING.far * size_of(new_guide)
                widths = ["wide", "narrow"] if far else ["narrow", "wide"]
                guide, centre = new_guide, best

    def _solve_the_best(self, paths: Iterator[tuple[float, Path]], most: int) -> Path | None:
        """Solve paths until a few are feasible with distinct costs. Return the first proposed.

        The others are much like the first, so they are skipped if it clearly misses a limit.
        """
        proposed, costs = [path for _, path in itertools.islice(paths, most)], set[str]()
        for done, path in enumerate(proposed, 1):
            if solution := self.solve(path):
                costs.add(f"{solution.cost:.8g}")
            if len(costs) == _TUNING.feasible:
                break
            if done == _TUNING.feasible and not costs:
                nearest = self.nearest_feasible(proposed[0])
                if nearest and relaxation.plainly_short(nearest):
                    break
        return proposed[0] if proposed else None

    def search_among(self, centre: Path, free: Indices, backoff: float = 0.0) -> Path | None:
        """Return a feasible path near ``centre`` on the ``free`` slots, by the labelling search."""
        guide = self.solutions.get(centre) or self.guides.get(len(centre))
        if not (guide and centre and free.size):
            return None
        slots = neighbourhoods.among(free, centre, _TUNING.beside, _TUNING.slots // 2)
        reference = arc_costs.linearised(guide).with_backoff(backoff)
        paths = labelling.ranked(self.machine, reference, slots, neighbourhoods.latest_end(guide))
        # Skip paths whose cost includes a penalty for missing a limit.
        most = math.inf if backoff else guide.cost + size_of(guide) / 2
        hopeful = (path for cost, path in paths if cost < most)
        return next(filter(self.solve, itertools.islice(hopeful, _TUNING.feasible)), None)

    def search_in(self, graph: Graph) -> bool:
        """Solve the graph's shortest paths. Return whether that proves the best path optimal.

        It does if the graph is exact, and no constraint that it omits binds on that path.
        """
        least, errors = math.inf, list[float]()
        paths = graph.k_shortest(_TUNING.exact_tries if graph.exact else 3)
        for done, (modelled, path) in enumerate(paths):
            if done >= _TUNING.tries and not errors:
                break  # this graph misleads
            if graph.exact and errors:
                # The graph's error has been seen to vary so much; allow it twice as much again.
                hoped = modelled + min(errors) - 2 * (max(errors) - min(errors))
                if hoped > least - _TUNING.near_enough * abs(least):
                    break
            if self.solve(path):
                least = min(least, self.costs[path])
                errors.append(self.costs[path] - modelled)
        if self.best is None or not graph.exact:
            return False
        error = self.least_cost - graph.cost(self.best)
        return bool(error < 1e-7 * self.best_solution.problem.scales.cost)

    def graph_error(self, graph: Graph, path: Path) -> float:
        """Solve the path, and return the graph's error there as a share of its cost."""
        if not (solution := self.solve(path)):
            return math.inf
        return abs(self.costs[path] - graph.cost(path)) / size_of(solution)

    def plan(
        self, path: Path, search: Search | None = None, *, share: bool = True
    ) -> PlanRecord | None:
        """Return the path's plan if it is verified. ``search`` is the search that led to it.

        With ``share``, the risk that never_below_probability allows is allocated anew among the
        intervals. Otherwise the guide's allocation stays.
        """
        solution, spent = self.solve(path), solver.IterationCount()
        solution = solution and rounds.settle(solution, share=share)
        if not (solution and solution.converged):
            return None
        search = search or Search([], 1)
        met = max(len(search.optima), search.met)
        iterations = self.iterations + spent.iterations
        search = replace(search, optima=[solution], met=met, iterations=iterations)
        try:
            plan = fixed_count.plan_from(search, self.settings)
        except SolverError:
            return None
        return plan if plan.feasible else None

    def _start(self, problem: Problem, path: Path) -> Decisions:
        """Return the NLP's starting point: the path's lengths, and the guide's efforts."""
        scenario, guide = problem.scenario, self.guides.get(len(path))
        times = self.machine.grid.starts(np.array(path, int))
        starts = np.append(scenario.first_start, times + problem.timing.stops)
        last = self.machine.long_run.period if self.machine.long_run else 0.0
        last = guide.decisions.durations[-1] if guide else last
        end = starts[-1] + max(last, problem.timing.shortest[-1])
        end = min(max(end, scenario.horizon.min), scenario.horizon.max or math.inf)
        like = guide.decisions if guide else problem.guess(np.ones(len(starts)), 0.5)
        return Decisions(np.append(times, end) - starts, like.efforts)


def _prices(solution: Solution) -> list[float]:
    """Return the overhauls' prices, rounded up to cover the verification's error."""
    problem, price = solution.problem, solution.problem.scenario.costs.overhaul
    ends = [Moments(*moments[:, -1].T) for moments in problem.moments(solution.decisions)]
    prices = problem.population.expected(price, ends)
    return list(prices + (1e-3 if problem.scenario.wear else 1e-6) * np.abs(prices - price(0.0)))


def size_of(solution: Solution) -> float:
    """Return the magnitude of the solution's cost, even where its parts cancel."""
    return max(abs(solution.cost), solution.problem.scales.cost * len(solution.variables) / 20)


def _surely_infeasible(problem: Problem, start: Decisions) -> bool:
    """Return True if no rates can meet the constraints, which IPOPT is slow to discover.

    More maintenance raises the condition. So the floors must hold with the most of it, and a limit
    on what an overhaul restores must hold with none.
    """
    scenario, required, jobs = problem.scenario, problem.scenario.requirements, problem.jobs
    if not (jobs and (jobs.earliest == jobs.latest).all()):
        return False

    def rows(effort: float) -> dict[str, Array]:
        decisions = start._replace(efforts=0 * start.efforts + effort)
        return solver.rows_at(problem, solver.packed(problem, decisions))

    waived, segments = int(problem.variant.overdue), problem.shape.segments
    slacks, fixed = [np.zeros(1)], scenario.horizon.min == scenario.horizon.max
    if (required.min_condition > 0 or scenario.signal.runs_away) and required.each_instant >= 0.5:
        most = rows(scenario.maintenance.max_effort)
        slacks.append(most["condition"][waived * segments : None if fixed else -segments])
        if fixed and required.output_probability >= 0.5:
            slacks.append(most["output"])
    if limits := problem.shape.having(OverhaulLimit):
        slacks += [rows(0.0)[limit.key][waived:] for limit in limits]
    return bool(np.concatenate(slacks).min() < -1e-6)
