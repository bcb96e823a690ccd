"""Where the search starts. Local optima differ mostly in where the long intervals go."""

from collections.abc import Iterator

import numpy as np

from nlpmodel.nlp import Decisions, Problem

CHOSEN = 5
"""How many of the guesses are chosen rather than drawn."""


def of(problem: Problem) -> Iterator[Decisions]:
    """The even plan, four that differ from it as much as can be, then seeded draws for ever."""
    n, life, long_life = problem.intervals, problem.timing.usual_life, _long_life(problem)

    def only(interval: int, effort: float, life: float) -> Decisions:
        return problem.guess((np.arange(n) == interval).astype(float), effort, life)

    yield problem.guess(np.ones(n), 0.5)
    yield only(n // 2, 1, life)
    yield problem.guess(np.ones(n), 1, 0.6 * long_life)
    yield only(0, 0, life)
    yield only(max(n - 2, 0), 1, life)

    rng = np.random.default_rng(0)
    while True:
        weights = rng.dirichlet(np.full(n, rng.choice([0.1, 1]))) + 1e-12
        yield problem.guess(weights, rng.uniform(size=n), rng.choice([life, long_life]))


def left_to_run_down(problem: Problem) -> Decisions:
    """Every overhaul first, and then one long run. Where no plan exists, this is often nearest."""
    last = np.arange(problem.intervals) == problem.intervals - 1
    return problem.guess(last.astype(float), 0, _long_life(problem))


def _long_life(problem: Problem) -> float:
    return 2.5 * max(problem.timing.usual_life, 0.1 * problem.timing.decay_time)


def starts_prove_little(problem: Problem) -> bool:
    """Whether two starts that agree may well have missed a cheaper optimum.

    No start varies the levels within an interval, or a researcher's own variables.
    """
    return problem.shape.levels > 1 or problem.shape.own > 0
