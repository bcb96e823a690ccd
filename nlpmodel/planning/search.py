"""A small, deterministic multi-start, in the quantile form."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from nlpmodel.nlp.problem import Decisions, Problem, Solution
from nlpmodel.planning import relaxation, starts
from nlpmodel.planning.confirmation import feasible

_MOST_REARRANGEMENTS = 30
_SAME_COST = 1e-7


@dataclass(frozen=True, eq=False)
class Search:
    optima: list[Solution]
    """One for each distinct cost, the cheapest first."""
    runs: int
    nearest: Solution | None = None
    """If the first start failed: the plan that comes nearest to both floors."""


def search(problem: Problem, count: int | None = None) -> Search:
    guesses = islice(starts.guesses(problem), count or starts.CHOSEN)
    runs, nearest = [_run(problem, even := next(guesses))], None
    if not runs[0].converged and not feasible(problem, even):
        # IPOPT is slow to give up on a problem with no plan, and this one always has a solution.
        nearest = relaxation.ease(problem, relaxation.FLOORS)
        if nearest and not relaxation.needs_no_easing(nearest):
            return Search([], 1, nearest)
        if nearest:
            runs.append(problem.solve(nearest.decisions, warm="shaped"))
    runs += (_run(problem, guess) for guess in guesses)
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
