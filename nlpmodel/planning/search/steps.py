"""The four steps of a search, in their order. Each does only what the evidence calls for.

``count`` is the number of starts that the user asks for, or None for the default search.
"""

from itertools import cycle, islice

from nlpmodel.nlp import Solution, Start, solver
from nlpmodel.planning import relaxation
from nlpmodel.planning.confirmation import feasible
from nlpmodel.planning.search import guesses, moves, switching
from nlpmodel.planning.search.moves import Pattern
from nlpmodel.planning.search.runs import BRIEF, Runs, cheaper

_BUDGET, _SEGMENTS, _STARTS_A_BUDGET = 1_000, 40, 25
"""The moves get this many iterations after their last gain, for every so many starts that are
asked for. With more shooting segments than this an iteration takes longer, so they get fewer."""
_A_GAIN = 1e-4
"""Of the cost. A smaller one is kept, but does not renew the budget."""
_MOVE_ITERATIONS = 80


def even_start(runs: Runs, max_iterations: int | None) -> Solution | None:
    """From equal intervals. If that fails, it returns the plan that comes nearest to the floors.

    IPOPT is slow to give up on a problem with no plan, and that one always has a solution.
    """
    even = next(guesses.of(runs.problem))
    runs.run(even, Start.ROUGH, max_iterations)
    if runs.optima or (not max_iterations and feasible(runs.problem, even)):
        return None
    nearest = relaxation.ease(runs.problem)
    if nearest and relaxation.needs_no_easing(nearest):
        runs.add(relaxation.for_least_cost(runs.problem, nearest))
    return nearest


def unlike_starts(runs: Runs, count: int | None) -> None:
    """By default one is enough, if it agrees with the even start."""
    may_stop = not count and runs.unanimous and not guesses.starts_prove_little(runs.problem)
    for guess in islice(guesses.of(runs.problem), 1, count or guesses.CHOSEN):
        runs.run(guess, Start.ROUGH, BRIEF if runs.optima and not count else None)
        may_stop = may_stop and runs.unanimous
        if may_stop:
            return


def switch_maintenance(runs: Runs, count: int | None) -> None:
    """In one interval of the incumbent, if its multipliers say that this pays."""
    if runs.optima and not count and (guess := switching.most_promising(runs.optima[0])):
        runs.run(guess, Start.BESIDE_OPTIMUM, _MOVE_ITERATIONS)


def try_moves(runs: Runs, count: int | None) -> bool:
    """Each in turn until none gains, if other optima are likely. False if the budget ends."""
    problem, stopwatch = runs.problem, solver.Stopwatch()
    signs = guesses.starts_prove_little(problem) or not all(run.convex for run in runs.done)
    if len(runs.optima) < (1 if signs and not count else 2):
        return True
    segments = problem.intervals * problem.shape.segments * problem.shape.machines
    budget = _BUDGET * max((count or 0) / _STARTS_A_BUDGET, 1) * min(_SEGMENTS / segments, 1)
    tried, in_vain = set[bytes](), 0
    for move in cycle(moves.MOVES):
        before = runs.optima[0]
        incumbent = Pattern(problem, before.decisions)
        guess = move(incumbent)
        key = Pattern(problem, guess).key
        tried.add(incumbent.key)
        if key not in tried:
            if stopwatch.iterations > budget:
                return False
            runs.run(guess, Start.BESIDE_OPTIMUM, _MOVE_ITERATIONS)
        tried.add(key)
        if runs.optima[0].cost < before.cost - _A_GAIN * abs(before.cost):
            stopwatch = solver.Stopwatch()
        in_vain = 0 if cheaper(runs.optima[0], before) else in_vain + 1
        if in_vain == len(moves.MOVES):
            break
    return True
