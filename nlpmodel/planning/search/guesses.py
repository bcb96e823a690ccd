"""Initial guesses for the search. Local optima differ mostly in where the long intervals lie."""

from collections.abc import Iterator

import numpy as np

from nlpmodel.nlp import Decisions, Problem

CHOSEN = 5
"""This many of the first guesses are fixed; the rest are random."""


def of(problem: Problem) -> Iterator[Decisions]:
    """Yield equal intervals, then four very different plans, then endless seeded random ones."""
    n, life, long_life = problem.intervals, problem.timing.usual_life, _long_life(problem)

    def one_long(interval: int, effort: float, life: float) -> Decisions:
        return problem.guess((np.arange(n) == interval).astype(float), effort, life)

    yield problem.guess(np.ones(n), 0.5)
    yield one_long(n // 2, 1, life)
    yield problem.guess(np.ones(n), 1, 0.6 * long_life)
    yield one_long(0, 0, life)
    yield one_long(max(n - 2, 0), 1, life)

    rng = np.random.default_rng(0)
    while True:
        weights = rng.dirichlet(np.full(n, rng.choice([0.1, 1]))) + 1e-12
        yield problem.guess(weights, rng.uniform(size=n), rng.choice([life, long_life]))


def left_to_run_down(problem: Problem) -> Decisions:
    """Return a guess with every overhaul early, then one long run: often nearest to feasible."""
    last = np.arange(problem.intervals) == problem.intervals - 1
    return problem.guess(last.astype(float), 0, _long_life(problem))


def _long_life(problem: Problem) -> float:
    return 2.5 * max(problem.timing.usual_life, 0.1 * problem.timing.decay_time)


def starts_prove_little(problem: Problem) -> bool:
    """Return whether two starts that agree may well have missed a cheaper optimum.

    No start varies the effort within an interval, or the variables that ``extend`` adds.
    """
    return problem.shape.levels > 1 or problem.shape.own > 0
