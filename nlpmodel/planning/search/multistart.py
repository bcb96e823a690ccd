"""A deterministic multi-start search for the NLP's local optima.

It uses the quantile form of the probability constraint, which has no normal CDF, so its gradient
never vanishes. ``search`` decides whether a run from an earlier plan is enough. If not,
``_in_steps`` searches, inside ``_corrected`` where each optimum needs ``correction/``.

Throughout, ``starts`` is the number of starts that the user asks for, or None for the default.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from nlpmodel.model import Moments
from nlpmodel.nlp import Decisions, Problem, Solution, Start, solver
from nlpmodel.planning import relaxation
from nlpmodel.planning.confirmation import feasible
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.search import guesses
from nlpmodel.planning.search.guesses import Pattern
from nlpmodel.planning.search.warm_start import WarmStart, alike
from nlpmodel.system import progress


@dataclass(frozen=True)
class Tuning:
    """Every limit counts IPOPT's iterations, never seconds, so that a search can be repeated."""

    brief_iterations: int = 60
    """A run is cut short after this many, if other runs can take its place."""
    move_iterations: int = 80
    """A move that has not converged after this many is continued only if it is the cheapest."""
    move_budget: int = 1_000
    """The local search ends after this many iterations without a gain."""
    starts_per_budget: int = 25
    """With more starts than this, ``move_budget`` grows in proportion."""
    budget_segments: int = 40
    """With more shooting segments an iteration takes longer, so the budget shrinks to match."""
    renewing_gain: float = 1e-4
    """A gain below this share of the cost is kept, but does not renew the budget."""
    most_rivals: int = 3
    """A correction costs several runs, so only this many optima besides the first get one."""
    max_growth: float = 3
    """A guess is rescaled if its mean condition is over this many times the problem's scale."""


TUNING = Tuning()


@dataclass(frozen=True, eq=False)
class Search:
    """The result of a search: the local optima, and how they were found."""

    optima: list[Solution]
    """There is one for each distinct cost, the cheapest first."""
    runs: int
    nearest: Solution | None = None
    """The solution that is nearest to feasible, if the first start failed."""
    met: int = 0
    """How many optima the starts met, if not all of them are listed."""
    ended_on_budget: bool = False
    sole_optimum_of: Problem | None = None
    """This problem or a similar one, if a full search of it met just one optimum."""
    warm_start: WarmStart | None = None
    iterations: int = 0
    cost_range: float = 0.0
    """The difference in cost between the dearest and the cheapest optimum met."""


def search(
    problem: Problem,
    starts: int | None = None,
    earlier: WarmStart | None = None,
    form: str = "quantile",
) -> Search:
    """Search from so many ``starts``, or by default from as many as seem needed.

    The run from an ``earlier`` plan may be in ``form``. It is the only one if ``starts`` is 1, or
    by default if that plan was the sole optimum of a similar problem with as many intervals.
    """
    spent = solver.IterationCount()
    run = rounds.settle(earlier.run(problem, form)) if earlier else None
    sole = earlier.sole_optimum_of if earlier and run and run.converged and run.convex else None
    if sole and not alike(sole, problem):
        sole = None
    trusted = starts == 1 or (not starts and sole and sole.intervals == problem.intervals)
    if run and run.converged and trusted:
        result = Search([run], 1, sole_optimum_of=sole)
    elif problem.shape.corrected:
        result = _corrected(problem, starts, run, sole)
    else:
        result = _in_steps(problem, starts, run, sole)
    doubt = math.inf if starts == 1 or result.ended_on_budget else result.cost_range
    best = WarmStart.of(result.optima[0], result.sole_optimum_of, doubt) if result.optima else None
    return replace(result, warm_start=best, iterations=spent.iterations)


def _in_steps(
    problem: Problem, starts: int | None, first: Solution | None, sole: Problem | None
) -> Search:
    """Search in four steps. The first is enough if it finds no plan, or confirms a sole optimum.

    ``first`` is a run from an earlier plan; if it failed, there is probably no plan. ``sole`` is a
    similar problem that had only one optimum.
    """
    runs, even, nearest = Runs(problem), guesses.even(problem), None
    if first and first.converged:
        runs.add(first)

    # 1. Equal intervals. IPOPT is slow to give up on an infeasible problem, so if that run fails,
    # go on from the relaxed problem, which always has a solution.
    brief = problem.tolerance or (first and (problem.shape.corrected or not first.converged))
    runs.run(even, Start.ROUGH, TUNING.brief_iterations if brief else None)
    if not runs.optima and (brief or not feasible(problem, even)):
        nearest = relaxation.ease(problem)
    if nearest:
        if not relaxation.needs_no_easing(nearest):
            return Search([], 1, nearest)
        runs.add(relaxation.for_least_cost(problem, nearest))
    if sole and not starts and runs.unanimous:
        return Search(runs.optima, len(runs.done), sole_optimum_of=sole)

    # 2. The other first guesses. By default one is enough, if it agrees with the even start.
    may_stop = not starts and runs.unanimous and not _starts_prove_little(problem)
    for guess in islice(guesses.first_guesses(problem), 1, starts or guesses.CHOSEN):
        most = TUNING.brief_iterations if runs.optima and not starts else None
        runs.run(guess, Start.ROUGH, most)
        may_stop = may_stop and runs.unanimous
        if may_stop:
            break
    from_guesses = list(runs.done)

    # 3. Switch the maintenance in one interval of the best plan, if its multipliers favour that.
    if runs.optima and not starts and (switched := guesses.best_switch(runs.optima[0])):
        runs.run(switched, Start.BESIDE_OPTIMUM, TUNING.move_iterations)

    # 4. A local search, if there are several optima or others are likely.
    others_likely = _starts_prove_little(problem) or not all(run.convex for run in runs.done)
    finished = True
    if len(runs.optima) >= (1 if others_likely and not starts else 2):
        finished = _try_moves(runs, starts)
    if not runs.optima:
        return Search([], len(runs.done), nearest)
    finished = finished and not any(map(runs.leads, from_guesses))

    sole = problem if finished and len(runs.optima) == 1 and starts != 1 else None
    cost_range = runs.optima[-1].cost - runs.optima[0].cost
    return Search(
        runs.optima, len(runs.done), nearest, 0, not finished, sole, cost_range=cost_range
    )


def _try_moves(runs: "Runs", starts: int | None) -> bool:
    """Try the moves in turn until none gains. Return False if the budget runs out first."""
    problem, spent = runs.problem, solver.IterationCount()
    segments = problem.intervals * problem.shape.segments * problem.shape.machines
    budget = TUNING.move_budget * max((starts or 0) / TUNING.starts_per_budget, 1)
    budget *= min(TUNING.budget_segments / segments, 1)
    tried, failures = set[bytes](), 0
    for move in cycle(guesses.MOVES):
        before = runs.optima[0]
        incumbent = Pattern(problem, before.decisions)
        guess = move(incumbent)
        key = Pattern(problem, guess).key
        tried.add(incumbent.key)
        if key not in tried:
            if spent.iterations > budget:
                return False
            runs.run(guess, Start.BESIDE_OPTIMUM, TUNING.move_iterations)
        tried.add(key)
        if runs.optima[0].cost < before.cost - TUNING.renewing_gain * abs(before.cost):
            spent = solver.IterationCount()
        failures = 0 if _cheaper(runs.optima[0], before) else failures + 1
        if failures == len(guesses.MOVES):
            break
    return True


def _starts_prove_little(problem: Problem) -> bool:
    """Return whether two starts that agree may well have missed a cheaper optimum.

    No start varies the effort within an interval, or the variables that ``extend`` adds.
    """
    return problem.shape.levels > 1 or problem.shape.own > 0


def _corrected(
    problem: Problem, starts: int | None, first: Solution | None, sole: Problem | None
) -> Search:
    """Search a problem whose optima need correction, which costs several runs for each.

    Only the first optimum is corrected at once. The other starts borrow its margins, and the best
    few of them are corrected afterwards. ``first`` is a run from an earlier plan; if it failed, the
    start from equal intervals is not tried.
    """
    nearest = None
    # The rough search for a count tries many infeasible ones, which IPOPT is slow to give up on.
    eased = relaxation.ease(problem) if first is None and problem.tolerance == math.inf else None
    if eased and relaxation.plainly_short(eased):
        return Search([], 1, eased)
    if first is None:  # briefly: if there is no plan, easing the floors shows that sooner
        run = solver.solve(problem, guesses.even(problem), Start.ROUGH, TUNING.brief_iterations)
        first = rounds.settle(run)
    if not first.converged and (nearest := relaxation.ease(problem)):
        if not relaxation.needs_no_easing(nearest):
            return Search([], 1, nearest)
        first = rounds.settle(relaxation.for_least_cost(problem, nearest), share=False)
        shared = rounds.settle(first)
        first = shared if shared.converged else first
    if first.converged and starts == 1:
        return Search([first], 1, nearest)

    if first.converged:
        others, rivals = _with_margins_of(first, problem, starts, sole)
    else:
        others = _in_steps(problem, starts, None, None)
        rivals = others.optima
    settled = [first, *map(rounds.settle, rivals[: TUNING.most_rivals])]
    return replace(others, optima=_distinct(settled), nearest=nearest, met=len(others.optima))


def _with_margins_of(
    first: Solution, problem: Problem, starts: int | None, sole: Problem | None
) -> tuple[Search, list[Solution]]:
    """Search with ``first``'s margins. Also return the optima that may beat it once corrected."""
    for margins in rounds.for_other_starts(first):
        twin = solver.solve(problem.with_margins(margins), first.decisions, Start.BESIDE_OPTIMUM)
        if twin.converged:
            break
    others = _in_steps(twin.problem, starts, twin if twin.converged else None, sole)
    # Correction moves each optimum's cost differently, by about as much as it moved the first's.
    allowance = max(abs(first.objective - twin.objective), 1e-4 * abs(first.objective))
    near = (run for run in others.optima if run.objective < twin.objective + allowance)
    return others, [run for run in near if _differ(run, twin)]


class Runs:
    """The runs of IPOPT in one search, and the local optima that they have found."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.done: list[Solution] = []
        self.optima: list[Solution] = []
        """There is one for each distinct cost. The first is the *incumbent*, the best so far."""

    @property
    def unanimous(self) -> bool:
        """Whether all runs reached the same optimum, and the last met no negative curvature."""
        agree = len(self.optima) == 1 and all(run.converged for run in self.done)
        return agree and self.done[-1].convex

    def add(self, run: Solution) -> None:
        self.done.append(run)
        self.optima = _distinct([*self.optima, run])

    def run(self, guess: Decisions, start: Start, max_iterations: int | None) -> None:
        with progress.of(f"run {len(self.done) + 1}"):
            self.add(self.continued(self._solve(guess, start, max_iterations)))

    def continued(self, run: Solution) -> Solution:
        """Restart a run that was cut short, for as long as it is cheaper than the incumbent.

        Such a run is often near an optimum, and a restart from its decisions clears its shooting
        defects. With no incumbent it is restarted only once, as there may be no plan.
        """
        for _ in range(3 if self.optima else 1):
            if self.leads(run):
                most = min(2 * run.iterations, 500)
                run = replace(self._solve(run.decisions, Start.BESIDE_OPTIMUM, most), convex=False)
        return run

    def leads(self, run: Solution) -> bool:
        """Return whether the run was cut short at a lower cost than any optimum so far."""
        return run.cut_short and (not self.optima or _cheaper(run, self.optima[0]))

    def _solve(self, guess: Decisions, start: Start, max_iterations: int | None) -> Solution:
        """Solve from the guess. A rescaled run is finished in the problem's own scales."""
        rescaled = None if start is Start.ROUGH else _rescaled(self.problem, guess)
        if rescaled is None:
            return solver.solve(self.problem, guess, start, max_iterations)
        run = solver.solve(rescaled, guess, start, max_iterations)
        if not run.converged:
            return run
        known = (old for old in self.optima if not _differ(old, run))
        return next(known, None) or solver.solve(self.problem, run.decisions, Start.BESIDE_OPTIMUM)


def _cheaper(first: Solution, second: Solution) -> bool:
    return first.objective < second.objective - second.least_gain


def _differ(first: Solution, second: Solution) -> bool:
    return _cheaper(first, second) or _cheaper(second, first)


def _distinct(runs: Iterable[Solution]) -> list[Solution]:
    """Return one converged run for each distinct cost, the cheapest first."""
    optima: list[Solution] = []
    for run in sorted((run for run in runs if run.converged), key=lambda run: run.objective):
        if not optima or _cheaper(optima[-1], run):
            optima.append(run)
    return optima


def _rescaled(problem: Problem, guess: Decisions) -> Problem | None:
    """Return the problem in the guess's scales, or None if not needed. The cost's scale is kept.

    The plan of equal intervals sets the usual scales. But a gain above 1 compounds over short
    intervals. The states are then large, and IPOPT's regularisation of the Hessian, which is the
    same for every variable, lets it take only tiny steps.
    """
    sizes = problem.scales.moments
    with np.errstate(all="ignore"):
        growth = float(np.abs(problem.moments(guess)[0, :, :-1, 0]).mean()) / sizes.condition_mean
    if not TUNING.max_growth < growth < 1e50:
        return None
    grown = Moments(*np.multiply(sizes, growth ** np.array([1, 1, 2, 2, 2])).tolist())
    scales = problem.scales._replace(moments=grown)
    return replace(problem, scales=scales).with_values(scales.by_name())
