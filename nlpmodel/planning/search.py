"""A small, deterministic multi-start, in the quantile form."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions, Solution
from nlpmodel.planning import correction, relaxation, starts
from nlpmodel.planning.confirmation import feasible

_MOST_REARRANGEMENTS = 30
_SAME_COST = 1e-7
_MOST_RIVALS, _LONG = 3, 40


@dataclass(frozen=True, eq=False)
class Search:
    optima: list[Solution]
    """One for each distinct cost, the cheapest first."""
    runs: int
    nearest: Solution | None = None
    """If the first start failed: the plan that comes nearest to both floors."""
    met: int = 0
    """How many optima the starts met, if not all of them are listed."""


def search(problem: Problem, count: int | None = None) -> Search:
    return (_corrected if problem.shape.corrected else _explore)(problem, count)


def _corrected(problem: Problem, count: int | None) -> Search:
    """A correction costs several runs. So the first start lends its margins to the others."""
    first, nearest = correction.settle(problem, _run(problem, next(starts.guesses(problem)))), None
    if not first.converged:
        nearest = relaxation.ease(problem, relaxation.FLOORS)
        if nearest and not relaxation.needs_no_easing(nearest):
            return Search([], 1, nearest)
        if nearest:
            first = correction.settle(problem, relaxation.resume(problem, nearest), share=False)
            shared = correction.settle(problem, first)
            first = shared if shared.converged else first
    if first.converged and count == 1:
        return Search([first], 1, nearest)

    if not first.converged:
        others = _explore(problem, count)
        rivals = others.optima
    else:
        for margins in correction.for_other_starts(problem, first):
            problem.margins = margins
            if (like_first := problem.solve(first.decisions, warm="shaped")).converged:
                break
        # In a long life a start that wanders costs more than all the corrections together.
        others = _explore(problem, count, scout=problem.intervals > _LONG)
        # What the corrections change differs between optima, by about as much as it is.
        doubt = max(abs(first.objective - like_first.objective), 1e-4 * abs(first.objective))
        rivals = [
            run
            for run in others.optima
            if run.objective < like_first.objective + doubt
            and (_cheaper(run, like_first) or _cheaper(like_first, run))
        ]
    settled = [first, *(correction.settle(problem, run) for run in rivals[:_MOST_RIVALS])]
    return Search(_distinct(settled), 1 + others.runs, nearest, len(others.optima))


def _explore(problem: Problem, count: int | None, *, scout: bool = False) -> Search:
    guesses = islice(starts.guesses(problem), count or starts.CHOSEN)
    runs, nearest = [_run(problem, even := next(guesses))], None
    if not runs[0].converged and not feasible(problem, even):
        # IPOPT is slow to give up on a problem with no plan, and this one always has a solution.
        nearest = relaxation.ease(problem, relaxation.FLOORS)
        if nearest and not relaxation.needs_no_easing(nearest):
            return Search([], 1, nearest)
        if nearest:
            runs.append(relaxation.resume(problem, nearest))
    runs += (problem.solve(g, warm="scout") if scout else _run(problem, g) for g in guesses)
    if nearest and not _distinct(runs):  # a floor that is met exactly leaves nothing to spare
        runs.append(problem.solve(nearest.decisions, values=problem.spare(0), warm="shaped"))
    if len(_distinct(runs)) > 1:
        runs += _descend(problem, _distinct(runs)[0])
    return Search(_distinct(runs), len(runs), nearest)


def _run(problem: Problem, guess: Decisions) -> Solution:
    """A run that wanders often ends near an optimum, and gets there once its defects are gone."""
    solution = problem.solve(guess)
    if solution.status == "Maximum_Iterations_Exceeded":
        return problem.solve(solution.decisions, warm="shaped")
    return solution


def _descend(problem: Problem, best: Solution) -> list[Solution]:
    """Where there are several optima, a rearrangement of the best often leads to a better one."""
    runs: list[Solution] = []
    moves = starts.rearrangements(problem, best.decisions)
    while len(runs) < _MOST_REARRANGEMENTS and (guess := next(moves, None)):
        runs.append(problem.solve(guess, warm="shaped"))
        if runs[-1].converged and _cheaper(runs[-1], best):
            best = runs[-1]
            moves = starts.rearrangements(problem, best.decisions)
    return runs


def _cheaper(first: Solution, second: Solution) -> bool:
    return first.objective < second.objective - _SAME_COST * max(abs(second.objective), 1)


def _distinct(runs: Iterable[Solution]) -> list[Solution]:
    optima: list[Solution] = []
    for run in sorted((run for run in runs if run.converged), key=lambda run: run.objective):
        if not optima or _cheaper(optima[-1], run):
            optima.append(run)
    return optima
