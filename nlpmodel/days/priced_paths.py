"""One machine's best days: the routes propose paths, and the NLP finds the rates for each."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from nlpmodel.checks import Verification, verify
from nlpmodel.days import route_building, state_paths
from nlpmodel.days.interval_costs import Reference
from nlpmodel.days.routes import Routes, SlotPath
from nlpmodel.days.slots import SlotGrid
from nlpmodel.errors import SolverError
from nlpmodel.nlp import Decisions, Problem, Solution, solver
from nlpmodel.planning import fixed_count, relaxation, rounding
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.plan import PlanRecord, Workings
from nlpmodel.planning.search.multistart import Search
from nlpmodel.planning.settings import Settings
from nlpmodel.values import Indices, Schedule, normal

_PATIENCE, _RIVALS = 8, 2
"""How many paths are tried from one guide, and how many of those that have a plan."""
_SLOTS, _ZOOM, _BESIDE = 40, 0.15, 4
"""For each overhaul. A wide search has so many slots, and more in this share of its reach. A narrow
one has so many on each side."""
_NEAR_ENOUGH, _FAR = 1e-6, 2e-3
"""Of the cost. After a step that is far, the routes around the new guide are unlike the last."""


@dataclass(eq=False)
class PricedPaths:
    """The paths that have been tried for one machine, and what each costs."""

    grid: SlotGrid
    settings: Settings
    loose: bool = False
    """Whether an overhaul may move within the open period around its slot."""
    guides: dict[int, Solution] = field(default_factory=dict)
    """By number of overhauls to come, a solution whose efforts and margins start the others."""
    tried: dict[SlotPath, Solution | None] = field(default_factory=dict)
    iterations: int = 0
    _problems: dict[tuple[int, float], Problem] = field(default_factory=dict)
    _nearest: dict[SlotPath, Solution | None] = field(default_factory=dict)
    _beyond_the_nlp: dict[SlotPath, float] = field(default_factory=dict)

    @property
    def costs(self) -> dict[SlotPath, float]:
        priced = self._beyond_the_nlp
        return {path: found.cost + priced[path] for path, found in self.tried.items() if found}

    @property
    def best(self) -> SlotPath | None:
        costs = self.costs
        return min(costs, key=costs.__getitem__, default=None)

    def problem(self, path: SlotPath) -> Problem:
        """The NLP knows one length of a job. Where a job takes longer, all that follows comes so
        much earlier there, which leaves every interval as long as it really is.
        """
        grid, scenario = self.grid, self.grid.scenario
        lost = np.cumsum([0.0, *(grid.overrun(np.array(path, int)) * grid.step)])
        if (key := (len(path), float(lost[-1]))) not in self._problems:
            changes: dict[str, Any] = {"overhaul.count": scenario.origin.overhauls + len(path)}
            if grid.terms.dated:
                least, most = scenario.horizon.min, scenario.horizon.max
                changes |= {"calendar": None, "horizon.min": max(least - lost[-1], 0)}
                changes["horizon.max"] = most and most - lost[-1]
            self._problems[key] = self.settings.problem(scenario.replace(changes))
        windows = grid.windows(path, loose=self.loose) - lost[:-1, None]
        return replace(self._problems[key], windows=windows)

    def _surcharge(self, path: SlotPath, solution: Solution) -> float:
        grid, terms, slots = self.grid, self.grid.terms, np.array(path, int)
        if terms.dated and grid.scenario.costs.discount_rate:  # the NLP's dates are a little off
            schedule = rounding.schedule_of(solution.problem, solution.decisions)
            moved = len(terms.previous) - np.isin(grid.nearest(terms.previous), slots).sum()
            return self._as_it_falls(schedule).cost - solution.cost + terms.move * int(moved)
        return float(grid.surcharges(slots).sum()) + terms.move * len(terms.previous)

    def _as_it_falls(self, schedule: Schedule) -> Verification:
        grid, last = self.grid, np.append(schedule.overhauls[:-1], True)
        real = route_building.on_the_calendar(grid, schedule.ends[last])
        ends = schedule.ends + (real - schedule.ends[last])[schedule.intervals]
        ends[last] = real
        ends[-1] = np.clip(ends[-1], grid.scenario.horizon.min, grid.scenario.horizon.max)
        return verify(grid.scenario, replace(schedule, ends=ends, downtime=grid.stops(real[:-1])))

    def price(self, path: SlotPath) -> Solution | None:
        """The best rates for these days, with the guide's margins; None if there are none."""
        if path not in self.tried:
            problem, guide = self.problem(path), self.guides.get(len(path))
            start, solution = self._start(problem, path), None
            if not _hopeless(problem, start):
                problem = problem.with_margins(guide.problem.margins) if guide else problem
                solution = solver.solve(problem, start, max_iterations=60)
                self.iterations += solution.iterations
            self.tried[path] = solution if solution and solution.converged else None
            if solution and solution.converged:
                self._beyond_the_nlp[path] = self._surcharge(path, solution)
        return self.tried[path]

    def guide_at(self, path: SlotPath) -> Solution | None:
        """The path's solution; or if it has none, the one that comes nearest to the limits."""
        if solution := self.price(path):
            return solution
        if path not in self._nearest:
            problem = self.problem(path)
            self._nearest[path] = relaxation.ease(problem, start=self._start(problem, path))
        return self._nearest[path]

    def follow(self, optimum: Solution, rounds: int) -> None:
        """Price the best paths that carry their state.

        The first search is a wide one, around the best plan at any time. Its tables are coarse, so
        the days next to that plan are tried too. Wide and narrow searches around the best path
        follow, until that stays.
        """
        count, guide, centre = optimum.problem.intervals - 1, optimum, None
        searched, far = set[tuple[SlotPath | None, bool]](), False
        # Counted in working days, a job can be shorter than usual, so that plan is no bound.
        enough = optimum.cost + _NEAR_ENOUGH * abs(optimum.cost)
        enough = -math.inf if self.grid.terms.dated else enough
        if not count and not self.grid.booked.size:
            self.price(())
        for _ in range(rounds if count else 0):
            untried = (kind for kind in (not far, far) if (centre, kind) not in searched)
            narrow = centre is not None and next(untried, True)
            if (centre, narrow) in searched:
                return
            searched.add((centre, narrow))
            slots, latest = route_building.within_reach(self.grid, guide, _SLOTS, _ZOOM)
            if centre and narrow:
                slots = route_building.beside(self.grid, centre, _BESIDE)
            search = partial(state_paths.ranked, self.grid, Reference.at(guide), latest=latest)
            first = self._price_the_best(search(slots))
            if centre is None and rounds > 1:
                self._price_the_best(search(route_building.next_to(self.grid, guide)), most=1)
            costs = {path: cost for path, cost in self.costs.items() if len(path) == count}
            best = min(costs, key=costs.__getitem__, default=first)
            if best is None or costs.get(best, math.inf) < enough:
                return
            if best != centre:
                if (found := self.guide_at(best)) is None:
                    return
                far = abs(found.cost - guide.cost) > _FAR * size_of(found)
                guide, centre = found, best

    def _price_the_best(
        self, paths: Iterator[tuple[float, SlotPath]], most: int = _PATIENCE
    ) -> SlotPath | None:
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

    def rival(self, centre: SlotPath, free: Indices, caution: float = 0.0) -> SlotPath | None:
        """The best path near ``centre`` on the ``free`` slots that carries its state and has a
        plan.
        """
        guide = self.tried.get(centre) or self.guides.get(len(centre))
        if not (guide and centre and free.size):
            return None
        slots = route_building.among(free, centre, _BESIDE, _SLOTS // 2)
        reference = Reference.at(guide).with_caution(caution)
        paths = state_paths.ranked(
            self.grid, reference, slots, route_building.latest_end(self.grid, guide)
        )
        # One that is dearer than this misses a limit, and knows it.
        hopeful = (
            path for cost, path in paths if caution or cost < guide.cost + size_of(guide) / 2
        )
        return next(filter(self.price, itertools.islice(hopeful, _RIVALS)), None)

    def explore(self, routes: Routes, most: int) -> None:
        """Price the routes' best paths, until the next could hardly be the cheapest."""
        least, errors = math.inf, list[float]()
        for done, (modelled, path) in enumerate(itertools.islice(routes.ranked(), most)):
            if done >= _PATIENCE and not errors:
                break  # these routes mislead; those around a failure will know better
            if len(errors) >= (1 if routes.exact else 3):
                # The routes' error has been seen to vary so much; allow it twice as much again.
                hoped = modelled + min(errors) - 2 * (max(errors) - min(errors))
                if hoped > least - _NEAR_ENOUGH * abs(least):
                    break
            if self.price(path):
                least = min(least, self.costs[path])
                errors.append(self.costs[path] - modelled)

    def surprise(self, routes: Routes, path: SlotPath) -> float:
        """Price the path, and give the routes' error there as a share of its cost."""
        if not (solution := self.price(path)):
            return math.inf
        return abs(self.costs[path] - routes.cost(path)) / size_of(solution)

    def matches(self, routes: Routes, path: SlotPath) -> bool:
        """Whether the routes are exact, and what they leave out does not bind on this path."""
        solution = self.tried[path]
        if not (routes.exact and solution):
            return False
        return bool(self.costs[path] - routes.cost(path) < 1e-7 * solution.problem.scales.cost)

    def plan(
        self, path: SlotPath, found: Search | None = None, *, share: bool = True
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
        if self.grid.terms.dated:
            checked = self._as_it_falls(plan.workings.schedule)
            plan = replace(plan, workings=Workings(checked, warm_start=found.warm_start))
        return plan if plan.feasible else None

    def _start(self, problem: Problem, path: SlotPath) -> Decisions:
        scenario, guide = problem.scenario, self.guides.get(len(path))
        overruns = self.grid.overrun(slots := np.array(path, int))
        times = (slots - np.cumsum(overruns) + overruns) * self.grid.step
        starts = np.append(scenario.first_start, times + scenario.overhaul.duration)
        end = starts[-1] + max(
            guide.decisions.durations[-1] if guide else 0, problem.timing.shortest[-1]
        )
        end = min(max(end, scenario.horizon.min), scenario.horizon.max or math.inf)
        efforts = (
            guide.decisions.efforts if guide else problem.guess(np.ones(len(starts)), 0.5).efforts
        )
        return Decisions(np.append(times, end) - starts, efforts)


def size_of(solution: Solution) -> float:
    """About its cost, even where the parts of that cancel."""
    return max(abs(solution.cost), solution.problem.scales.cost * len(solution.variables) / 20)


def _hopeless(problem: Problem, start: Decisions) -> bool:
    """Whether full maintenance plainly misses a floor. IPOPT takes long to find that out."""
    scenario, asked = problem.scenario, problem.scenario.requirements
    held = problem.windows is not None and bool((np.diff(problem.windows) == 0).all())
    if not held or asked.min_condition <= 0 or asked.each_instant < 0.5:
        return False
    at = problem.at_points(
        start._replace(efforts=0 * start.efforts + scenario.maintenance.max_effort)
    )
    doubt, fixed = bool(scenario.wear) / 4, scenario.horizon.min == scenario.horizon.max
    levels = at.condition_mean - (normal.quantile(asked.each_instant) - doubt) * np.sqrt(
        np.abs(at.condition_variance)
    )
    counted = levels.ravel()[1 : None if fixed else 1 - problem.shape.points]
    bounded = fixed and asked.output_probability >= 0.5 and not scenario.wear
    too_little = bounded and at.output_mean[-1, -1] < asked.min_output
    return bool(too_little or (counted < asked.min_condition).any())
