"""A deterministic multi-start in the quantile form, whose CDF-free rows are never flat.

``_in_steps`` is the search. The rest says when an earlier plan can stand in for it, and how it is
run where each optimum needs a correction.
"""

import math
from dataclasses import dataclass, replace

from nlpmodel.nlp import Problem, Solution, Start, solver
from nlpmodel.planning import relaxation
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.search import guesses, steps
from nlpmodel.planning.search.runs import BRIEF, Runs, cheaper, distinct
from nlpmodel.planning.search.warm_start import WarmStart, alike

_MOST_RIVALS = 3


@dataclass(frozen=True, eq=False)
class Search:
    optima: list[Solution]
    """One for each distinct cost, the cheapest first."""
    runs: int
    nearest: Solution | None = None
    """If the first start failed: the plan that comes nearest to both floors."""
    met: int = 0
    """How many optima the starts met, if not all of them are listed."""
    ended_on_budget: bool = False
    sole_optimum_of: Problem | None = None
    """This problem or a like one, if a whole search of it met just one optimum."""
    warm_start: WarmStart | None = None
    iterations: int = 0
    apart: float = 0.0
    """In cost, between the cheapest and the dearest optimum that the starts met."""


def _in_steps(
    problem: Problem, count: int | None, first: Solution | None, sole: Problem | None
) -> Search:
    """``first`` is a run from an earlier plan. If it failed, there is probably no plan."""
    runs = Runs(problem)
    if first and first.converged:
        runs.add(first)
    brief = problem.enough or (first and (problem.shape.corrected or not first.converged))
    nearest = steps.even_start(runs, BRIEF if brief else None)
    if nearest and not relaxation.needs_no_easing(nearest):
        return Search([], 1, nearest)
    if sole and not count and runs.unanimous:
        return Search(runs.optima, len(runs.done), sole_optimum_of=sole)
    steps.unlike_starts(runs, count)
    starts = list(runs.done)
    steps.switch_maintenance(runs, count)
    finished = steps.try_moves(runs, count) and not (runs.optima and any(map(runs.leads, starts)))

    sole = problem if finished and len(runs.optima) == 1 and count != 1 else None
    apart = runs.optima[-1].cost - runs.optima[0].cost if runs.optima else 0.0
    return Search(runs.optima, len(runs.done), nearest, 0, not finished, sole, apart=apart)


def search(
    problem: Problem,
    count: int | None = None,
    start: WarmStart | None = None,
    form: str = "quantile",
) -> Search:
    """With a ``count`` of 1, the earlier plan is the only start. Its run may be in ``form``."""
    stopwatch = solver.Stopwatch()
    run = rounds.settle(start.run(problem, form)) if start else None
    incumbent = run if run and run.converged else None
    sole = start.sole_optimum_of if start and incumbent and incumbent.convex else None
    sole = sole if sole and alike(sole, problem) else None
    trusted = count == 1 or (not count and sole and sole.intervals == problem.intervals)
    if incumbent and trusted:
        found = Search([incumbent], 1, sole_optimum_of=sole)
    elif problem.shape.corrected:
        found = _corrected(problem, count, run, sole)
    else:
        found = _in_steps(problem, count, run, sole)
    doubt = math.inf if count == 1 or found.ended_on_budget else found.apart
    start = WarmStart.of(found.optima[0], found.sole_optimum_of, doubt) if found.optima else None
    return replace(found, warm_start=start, iterations=stopwatch.iterations)


def _corrected(
    problem: Problem, count: int | None, first: Solution | None, sole: Problem | None
) -> Search:
    """A correction costs several runs. So the first plan lends its margins to the other starts.

    ``first`` is a run from an earlier plan. If it failed, the even start is not tried.
    """
    nearest = None
    # The first look for the best count tries many that have no plan, on which IPOPT would wander.
    eased = relaxation.ease(problem) if first is None and problem.enough == math.inf else None
    if eased and relaxation.plainly_short(eased):
        return Search([], 1, eased)
    if first is None:  # briefly: if there is no plan, easing the floors shows that sooner
        even = next(guesses.of(problem))
        first = rounds.settle(solver.solve(problem, even, Start.ROUGH, BRIEF))
    if not first.converged and (nearest := relaxation.ease(problem)):
        if not relaxation.needs_no_easing(nearest):
            return Search([], 1, nearest)
        first = rounds.settle(relaxation.for_least_cost(problem, nearest), share=False)
        shared = rounds.settle(first)
        first = shared if shared.converged else first
    if first.converged and count == 1:
        return Search([first], 1, nearest)

    if first.converged:
        others, rivals = _with_margins_of(first, problem, count, sole)
    else:
        others = _in_steps(problem, count, None, None)
        rivals = others.optima
    settled = [first, *map(rounds.settle, rivals[:_MOST_RIVALS])]
    return replace(others, optima=distinct(settled), nearest=nearest, met=len(others.optima))


def _with_margins_of(
    first: Solution, problem: Problem, count: int | None, sole: Problem | None
) -> tuple[Search, list[Solution]]:
    """The search, and those of its optima that could beat ``first`` once they are corrected."""
    for margins in rounds.for_other_starts(first):
        twin = solver.solve(problem.with_margins(margins), first.decisions, Start.BESIDE_OPTIMUM)
        if twin.converged:
            break
    others = _in_steps(twin.problem, count, twin if twin.converged else None, sole)
    # What the corrections change differs between optima, by about as much as it is.
    doubt = max(abs(first.objective - twin.objective), 1e-4 * abs(first.objective))
    near = (run for run in others.optima if run.objective < twin.objective + doubt)
    return others, [run for run in near if cheaper(run, twin) or cheaper(twin, run)]
