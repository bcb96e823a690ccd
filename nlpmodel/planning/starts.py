"""Where the search starts. Local optima differ mostly in where the long intervals go."""

from collections.abc import Iterator

import numpy as np

from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions
from nlpmodel.values.schedule import Indices

CHOSEN = 6
"""How many of the guesses are chosen rather than drawn."""


def guesses(problem: Problem) -> Iterator[Decisions]:
    """The even plan, five that differ from it as much as can be, then seeded draws for ever."""
    n, life = problem.intervals, problem.usual_life
    long_life = 2.5 * max(life, 0.1 * problem.decay_time)

    def only(interval: int, effort: float, life: float) -> Decisions:
        return problem.spread((np.arange(n) == interval).astype(float), effort, life)

    yield problem.spread(np.ones(n), 0.5)
    yield only(n // 2, 1, life)
    yield only(n - 1, 0, long_life)
    yield problem.spread(np.ones(n), 1, 0.6 * long_life)
    yield only(0, 0, life)
    # A cost can rise with the life and fall again far out, if the floor lets a plan get there.
    far = life + 10 * problem.decay_time
    endless = problem.scenario.requirements.min_condition <= 0
    yield only(n - 1, 0.5, far) if endless else only(max(n - 2, 0), 1, life)

    rng = np.random.default_rng(0)
    while True:
        weights = rng.dirichlet(np.full(n, rng.choice([0.1, 1]))) + 1e-12
        yield problem.spread(weights, rng.uniform(size=n), rng.choice([life, long_life]))


def rearrangements(problem: Problem, best: Decisions) -> Iterator[Decisions]:
    """The same intervals in another order, each with its own maintenance."""
    over = np.maximum(best.durations - problem.shortest, 0)
    likeness = np.round(over / problem.scales.time, 3)
    seen = {likeness.tobytes()}
    for order in _orders(np.argsort(-likeness[1:-1], kind="stable") + 1, problem.intervals):
        if likeness[order].tobytes() not in seen:
            seen.add(likeness[order].tobytes())
            yield Decisions(problem.shortest + over[order], best.efforts[order])


def _orders(longest_first: Indices, n: int) -> Iterator[Indices]:
    """The first and the last interval are special, so most moves leave them in place."""
    if n < 2:
        return
    inner = np.arange(1, n - 1)
    shifts = (np.roll(inner, shift) for shift in (-1, 1))
    for middle in (*shifts, longest_first, longest_first[::-1], inner[::-1]):
        yield np.concatenate([[0], middle, [n - 1]])
    for shift in (-1, 1):
        yield np.roll(np.arange(n), shift)
