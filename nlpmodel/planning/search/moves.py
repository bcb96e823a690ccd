"""Guesses near the incumbent, which is the best plan so far.

Local optima are made of blocks of like intervals: with full maintenance or none, and as short as
allowed or longer. They differ in where the blocks lie. Each move here is the only one to reach the
best plan of some scenario in the tests.
"""

from collections.abc import Callable

import numpy as np

from nlpmodel.nlp import Decisions, Problem
from nlpmodel.values import Indices


class Pattern:
    """A plan as the moves see it, rounded so that like intervals are equal."""

    def __init__(self, problem: Problem, decisions: Decisions) -> None:
        self.problem, self.decisions = problem, decisions
        self.most = problem.scenario.maintenance.max_effort
        self.over = np.maximum(decisions.durations - problem.timing.shortest, 0)
        """By how much each interval is longer than it must be."""
        self.shares = np.round(decisions.efforts.mean(axis=1) / (self.most or 1), 2)
        """Of the greatest effort."""
        self.places = np.arange(problem.intervals)

    @property
    def key(self) -> bytes:
        return np.append(np.round(self.over / self.problem.scales.time, 2), self.shares).tobytes()

    def reordered(self, order: Indices) -> Decisions:
        durations = self.problem.timing.shortest + self.over[order]
        return Decisions(durations, self.decisions.efforts[order])


def maintenance_last(plan: Pattern) -> Decisions:
    """Equal intervals, with as much maintenance as now in one block at the end."""
    full = 1.0 * (plan.places[::-1] < round(plan.shares.sum()))
    return plan.problem.guess(np.ones(len(full)), full, plan.decisions.durations.sum())


def sorted_by_maintenance(plan: Pattern) -> Decisions:
    """The most maintained first. The first and the last interval are special, and stay."""
    order = plan.places.copy()
    order[1:-1] = 1 + np.argsort(-plan.shares[1:-1], kind="stable")
    return plan.reordered(order)


def full_maintenance(plan: Pattern) -> Decisions:
    return plan.decisions._replace(efforts=np.full_like(plan.decisions.efforts, plan.most))


def longer_first_interval(plan: Pattern) -> Decisions:
    """It takes half of the time that the others have to spare."""
    over = plan.over / 2
    over[0] += over.sum()
    return plan.decisions._replace(durations=plan.problem.timing.shortest + over)


def longer_last_interval(plan: Pattern) -> Decisions:
    """A cost can rise with the life and fall again far out."""
    durations = plan.decisions.durations.copy()
    durations[-1] += min(2 * durations.sum(), plan.problem.timing.max_life - durations.sum())
    return plan.decisions._replace(durations=durations)


def one_less_maintained(plan: Pattern) -> Decisions:
    """The block with the most maintenance hands an interval to the block with the least."""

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
