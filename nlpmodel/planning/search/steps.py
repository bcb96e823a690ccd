"""The four steps of a search, in their order. Each is skipped where it is unlikely to gain.

``count`` is the number of starts that the user asks for, or None for the default search.
"""

from itertools import cycle, islice

from nlpmodel.nlp import Solution, Start, solver
from nlpmodel.planning import relaxation
from nlpmodel.planning.confirmation import feasible
from nlpmodel.planning.search import guesses, moves, switching
from nlpmodel.planning.search.moves import Pattern
from nlpmodel.planning.search.runs import Runs, cheaper
from nlpmodel.planning.search.tuning import TUNING


def even_start(runs: Runs, max_iterations: int | None) -> Solution | None:
    """Run from equal intervals. If that fails, return the solution nearest to feasible.

    IPOPT is slow to give up on an infeasible problem, whereas the relaxed one always has a
    solution.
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
    """Run from the other guesses. By default, stop after one if it agrees with the even start."""
    may_stop = not count and runs.unanimous and not guesses.starts_prove_little(runs.problem)
    for guess in islice(guesses.of(runs.problem), 1, count or guesses.CHOSEN):
        runs.run(guess, Start.ROUGH, TUNING.brief_iterations if runs.optima and not count else None)
        may_stop = may_stop and runs.unanimous
        if may_stop:
            return


def switch_maintenance(runs: Runs, count: int | None) -> None:
    """Switch the maintenance in one interval of the incumbent, if its multipliers favour that."""
    if runs.optima and not count and (guess := switching.most_promising(runs.optima[0])):
        runs.run(guess, Start.BESIDE_OPTIMUM, TUNING.move_iterations)


def try_moves(runs: Runs, count: int | None) -> bool:
    """If other optima are likely, try the moves until none gains. Return False if out of budget."""
    problem, stopwatch = runs.problem, solver.Stopwatch()
    others_likely = guesses.starts_prove_little(problem) or not all(run.convex for run in runs.done)
    if len(runs.optima) < (1 if others_likely and not count else 2):
        return True
    segments = problem.intervals * problem.shape.segments * problem.shape.machines
    budget = TUNING.move_budget * max((count or 0) / TUNING.starts_per_budget, 1)
    budget *= min(TUNING.budget_segments / segments, 1)
    tried, failures = set[bytes](), 0
    for move in cycle(moves.MOVES):
        before = runs.optima[0]
        incumbent = Pattern(problem, before.decisions)
        guess = move(incumbent)
        key = Pattern(problem, guess).key
        tried.add(incumbent.key)
        if key not in tried:
            if stopwatch.iterations > budget:
                return False
            runs.run(guess, Start.BESIDE_OPTIMUM, TUNING.move_iterations)
        tried.add(key)
        if runs.optima[0].cost < before.cost - TUNING.renewing_gain * abs(before.cost):
            stopwatch = solver.Stopwatch()
        failures = 0 if cheaper(runs.optima[0], before) else failures + 1
        if failures == len(moves.MOVES):
            break
    return True
