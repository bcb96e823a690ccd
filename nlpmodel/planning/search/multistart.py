"""A deterministic multi-start search for the NLP's local optima.

It uses the quantile form of the probability constraint, which has no normal CDF, so its gradient
never vanishes. ``search`` decides whether a run from an earlier plan is enough. If not,
``_in_steps`` searches, inside ``_corrected`` where each optimum needs ``correction/``.
"""

import math
from dataclasses import dataclass, replace

from nlpmodel.nlp import Problem, Solution, Start, solver
from nlpmodel.planning import relaxation
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.search import guesses, steps
from nlpmodel.planning.search.runs import Runs, cheaper, distinct
from nlpmodel.planning.search.tuning import TUNING
from nlpmodel.planning.search.warm_start import WarmStart, alike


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
    count: int | None = None,
    start: WarmStart | None = None,
    form: str = "quantile",
) -> Search:
    """Search from ``count`` starts, or by default from as many as seem needed.

    ``start`` is an earlier plan, whose run may be in ``form``. It is the only start if ``count`` is
    1, or by default if it was the sole optimum of a similar problem with as many intervals.
    """
    stopwatch = solver.Stopwatch()
    run = rounds.settle(start.run(problem, form)) if start else None
    incumbent = run if run and run.converged else None
    sole = start.sole_optimum_of if start and incumbent and incumbent.convex else None
    sole = sole if sole and alike(sole, problem) else None
    trusted = count == 1 or (not count and sole and sole.intervals == problem.intervals)
    if incumbent and trusted:
        result = Search([incumbent], 1, sole_optimum_of=sole)
    elif problem.shape.corrected:
        result = _corrected(problem, count, run, sole)
    else:
        result = _in_steps(problem, count, run, sole)
    doubt = math.inf if count == 1 or result.ended_on_budget else result.cost_range
    start = WarmStart.of(result.optima[0], result.sole_optimum_of, doubt) if result.optima else None
    return replace(result, warm_start=start, iterations=stopwatch.iterations)


def _in_steps(
    problem: Problem, count: int | None, first: Solution | None, sole: Problem | None
) -> Search:
    """Run the steps of ``steps.py`` in order, and stop early if there is no plan or no doubt.

    ``first`` is a run from an earlier plan; if it failed, there is probably no plan. ``sole`` is a
    similar problem that had only one optimum.
    """
    runs = Runs(problem)
    if first and first.converged:
        runs.add(first)
    brief = problem.enough or (first and (problem.shape.corrected or not first.converged))
    nearest = steps.even_start(runs, TUNING.brief_iterations if brief else None)
    if nearest and not relaxation.needs_no_easing(nearest):
        return Search([], 1, nearest)
    if sole and not count and runs.unanimous:
        return Search(runs.optima, len(runs.done), sole_optimum_of=sole)
    steps.unlike_starts(runs, count)
    starts = list(runs.done)
    steps.switch_maintenance(runs, count)
    finished = steps.try_moves(runs, count) and not (runs.optima and any(map(runs.leads, starts)))

    sole = problem if finished and len(runs.optima) == 1 and count != 1 else None
    cost_range = runs.optima[-1].cost - runs.optima[0].cost if runs.optima else 0.0
    return Search(
        runs.optima, len(runs.done), nearest, 0, not finished, sole, cost_range=cost_range
    )


def _corrected(
    problem: Problem, count: int | None, first: Solution | None, sole: Problem | None
) -> Search:
    """Search a problem whose optima need correction, which costs several runs for each.

    Only the first optimum is corrected at once. The other starts borrow its margins, and the best
    few of them are corrected afterwards. ``first`` is a run from an earlier plan; if it failed, the
    start from equal intervals is not tried.
    """
    nearest = None
    # The rough search for a count tries many infeasible ones, which IPOPT is slow to give up on.
    eased = relaxation.ease(problem) if first is None and problem.enough == math.inf else None
    if eased and relaxation.plainly_short(eased):
        return Search([], 1, eased)
    if first is None:  # briefly: if there is no plan, easing the floors shows that sooner
        even = next(guesses.of(problem))
        first = rounds.settle(solver.solve(problem, even, Start.ROUGH, TUNING.brief_iterations))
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
    settled = [first, *map(rounds.settle, rivals[: TUNING.most_rivals])]
    return replace(others, optima=distinct(settled), nearest=nearest, met=len(others.optima))


def _with_margins_of(
    first: Solution, problem: Problem, count: int | None, sole: Problem | None
) -> tuple[Search, list[Solution]]:
    """Search with ``first``'s margins. Also return the optima that may beat it once corrected."""
    for margins in rounds.for_other_starts(first):
        twin = solver.solve(problem.with_margins(margins), first.decisions, Start.BESIDE_OPTIMUM)
        if twin.converged:
            break
    others = _in_steps(twin.problem, count, twin if twin.converged else None, sole)
    # Correction moves each optimum's cost differently, by about as much as it moved the first's.
    allowance = max(abs(first.objective - twin.objective), 1e-4 * abs(first.objective))
    near = (run for run in others.optima if run.objective < twin.objective + allowance)
    return others, [run for run in near if cheaper(run, twin) or cheaper(twin, run)]
