"""The guesses from which the search runs IPOPT: first guesses, and changes to the best plan so far.

Local optima are made of blocks of similar intervals: with full maintenance or none, and as short as
allowed or longer. They differ in where the blocks lie. Each guess and each move here is the only
one to reach the best plan of some scenario in the tests.
"""

from collections.abc import Callable, Iterator

import numpy as np

from nlpmodel.nlp import Decisions, Problem, Solution, lock, solver
from nlpmodel.values import Indices

CHOSEN = 5
"""This many of the first guesses are fixed; the rest are random."""
_AT_BOUND = 1e-4


def even(problem: Problem) -> Decisions:
    """Return equal intervals at half the greatest effort."""
    return problem.guess(np.ones(problem.intervals), 0.5)


def first_guesses(problem: Problem) -> Iterator[Decisions]:
    """Yield equal intervals, then four very different plans, then endless seeded random ones."""
    n, life, long_life = problem.intervals, problem.timing.usual_life, _long_life(problem)

    def one_long(interval: int, effort: float, life: float) -> Decisions:
        return problem.guess((np.arange(n) == interval).astype(float), effort, life)

    yield even(problem)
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


def best_switch(optimum: Solution) -> Decisions | None:
    """Return a guess for the switch between no and full maintenance that gains most, or None.

    This is Pontryagin's test. IPOPT looks only at slopes, but maintenance compounds over a long
    interval, so a little of it may not pay where full maintenance does. The Lagrangian is a sum
    over the intervals, so with the multipliers held, one evaluation prices a switch in each.
    """
    problem, (durations, efforts, added_variables) = optimum.problem, optimum.decisions
    most = problem.scenario.maintenance.max_effort
    at_bound = np.minimum(efforts, most - efforts) < _AT_BOUND * most
    flipped, switched = np.where(at_bound, most - efforts, efforts), optimum.variables.copy()
    switched[:, problem.shape.efforts] = flipped

    with lock.exclusive():
        program = solver.program_for(problem)
        values = solver.parameter_vector(problem)
        gains = program.lagrangian_falls(optimum.variables, switched, values, optimum.multipliers)
    if not gains.max() > optimum.least_gain:
        return None
    chosen = np.arange(problem.intervals) == gains.argmax()
    return Decisions(durations, np.where(chosen[:, None], flipped, efforts), added_variables)


class Pattern:
    """A plan as the moves see it, rounded so that similar intervals compare equal."""

    def __init__(self, problem: Problem, decisions: Decisions) -> None:
        self.problem, self.decisions = problem, decisions
        self.most = problem.scenario.maintenance.max_effort
        self.excess = np.maximum(decisions.durations - problem.timing.shortest, 0)
        """By how much each interval is longer than it must be."""
        self.shares = np.round(decisions.efforts.mean(axis=1) / (self.most or 1), 2)
        """Each interval's mean effort, as a share of the greatest allowed."""
        self.places = np.arange(problem.intervals)

    @property
    def key(self) -> bytes:
        """A fingerprint of the plan, by which the search avoids trying a guess twice."""
        return np.append(np.round(self.excess / self.problem.scales.time, 2), self.shares).tobytes()

    def reordered(self, order: Indices) -> Decisions:
        durations = self.problem.timing.shortest + self.excess[order]
        return Decisions(durations, self.decisions.efforts[order])


def maintenance_last(plan: Pattern) -> Decisions:
    """Make the intervals equal, and gather all the maintenance in one block at the end."""
    full = 1.0 * (plan.places[::-1] < round(plan.shares.sum()))
    return plan.problem.guess(np.ones(len(full)), full, plan.decisions.durations.sum())


def sorted_by_maintenance(plan: Pattern) -> Decisions:
    """Put the most maintained intervals first, but leave the first and the last in place."""
    order = plan.places.copy()
    order[1:-1] = 1 + np.argsort(-plan.shares[1:-1], kind="stable")
    return plan.reordered(order)


def full_maintenance(plan: Pattern) -> Decisions:
    return plan.decisions._replace(efforts=np.full_like(plan.decisions.efforts, plan.most))


def longer_first_interval(plan: Pattern) -> Decisions:
    """Give the first interval half of the time that the others have beyond their minimum."""
    excess = plan.excess / 2
    excess[0] += excess.sum()
    return plan.decisions._replace(durations=plan.problem.timing.shortest + excess)


def longer_last_interval(plan: Pattern) -> Decisions:
    """Make the life up to three times as long, since the cost can rise and then fall again."""
    durations = plan.decisions.durations.copy()
    durations[-1] += min(2 * durations.sum(), plan.problem.timing.max_life - durations.sum())
    return plan.decisions._replace(durations=durations)


def one_less_maintained(plan: Pattern) -> Decisions:
    """Drop one of the most maintained intervals, and repeat one of the least maintained."""

    def middle_of(share: float) -> int:
        block = np.flatnonzero(plan.shares == share)
        return int(block[len(block) // 2])

    fewer = np.delete(plan.places, middle_of(plan.shares.max()))
    return plan.reordered(np.sort(np.append(fewer, middle_of(plan.shares.min()))))


def last_interval_first(plan: Pattern) -> Decisions:
    return plan.reordered(np.roll(plan.places, 1))


MOVES: tuple[Callable[[Pattern], Decisions], ...] = (
    sorted_by_maintenance,
    full_maintenance,
    longer_first_interval,
    maintenance_last,
    last_interval_first,
    longer_last_interval,
    one_less_maintained,
)
"""The moves of the local search. Each makes a new guess from the best plan so far."""
