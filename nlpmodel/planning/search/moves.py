"""The moves of a local search: each makes a new guess from the incumbent, the best plan so far.

Local optima are made of blocks of similar intervals: with full maintenance or none, and as short as
allowed or longer. They differ in where the blocks lie. Each move here is the only one to reach the
best plan of some scenario in the tests.
"""

from collections.abc import Callable

import numpy as np

from nlpmodel.nlp import Decisions, Problem
from nlpmodel.values import Indices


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
