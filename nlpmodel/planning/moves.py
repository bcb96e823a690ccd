"""Guesses near the best plan so far.

Local optima are made of blocks of like intervals: with full maintenance or none, and as short as
allowed or longer. They differ in the order of the blocks, and in how many intervals each has.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions
from nlpmodel.values.schedule import Array, Indices


class Layout:
    """A plan, rounded so that like intervals are equal."""

    def __init__(self, problem: Problem, decisions: Decisions) -> None:
        self.problem, self.decisions = problem, decisions
        self.most = problem.scenario.maintenance.max_effort
        self.over = np.maximum(decisions.durations - problem.shortest, 0)
        self.lengths = np.round(self.over / problem.scales.time, 2)
        self.shares = np.round(decisions.efforts.mean(axis=1) / (self.most or 1), 2)
        self.places = np.arange(problem.intervals)

    @property
    def key(self) -> bytes:
        return np.append(self.lengths, self.shares).tobytes()

    def picked(self, order: Indices) -> Decisions:
        """These intervals, each with its own maintenance."""
        return Decisions(self.problem.shortest + self.over[order], self.decisions.efforts[order])

    def inside(self, order: Callable[[Indices], Indices]) -> Decisions:
        """The first and the last interval are special, so most moves leave them in place."""
        places = self.places.copy()
        places[1:-1] = order(places[1:-1])
        return self.picked(places)

    def sorted_by(self, size: Array) -> Decisions:
        return self.inside(lambda inner: inner[np.argsort(size[inner], kind="stable")])

    def led_by(self, place: int) -> Decisions:
        """This interval changes places with the first."""
        order = self.places.copy()
        order[[0, place]] = place, 0
        return self.picked(order)

    def handed_over(self, giver: int, taker: int) -> Decisions:
        """One block has an interval less, and another one more. The largest block is number 0."""
        kinds = 3 * (self.lengths > 0) + (self.shares > 0) + (self.shares >= 1)
        blocks = np.split(self.places, np.flatnonzero(np.diff(kinds)) + 1)
        middles = [block[len(block) // 2] for block in sorted(blocks, key=len, reverse=True)]
        copies = np.ones_like(self.places)
        if max(giver, taker) < len(blocks):
            copies[[middles[giver], middles[taker]]] = 0, 2
        return self.picked(np.repeat(self.places, copies))

    def regrouped(self, place: float) -> Decisions:
        """The long, maintained intervals in one block, this share of the way through the others."""
        chosen = (self.shares >= 0.5) & (self.lengths > 0)
        others = self.places[~chosen]
        at = min(1 + round(place * max(len(others) - 2, 0)), len(others))
        return self.picked(np.insert(others, at, self.places[chosen]))

    def lumped(self, place: int, share: float) -> Decisions:
        """One interval takes this share of the time that the others have over their least."""
        over = (1 - share) * self.over
        over[place] += share * self.over.sum()
        return self.decisions._replace(durations=self.problem.shortest + over)

    def levelled(self, share: float) -> Decisions:
        """The same share of the greatest effort throughout."""
        efforts = np.full_like(self.decisions.efforts, share * self.most)
        return self.decisions._replace(efforts=efforts)

    def switched(self, places: Indices | int) -> Decisions:
        """Full maintenance in place of little, and none in place of much."""
        efforts = self.decisions.efforts.copy()
        efforts[places] = self.most * (self.shares[places, None] < 0.5)
        return self.decisions._replace(efforts=efforts)

    def gathered(self, end: int) -> Decisions:
        """Equal intervals, with as much maintenance in one block: first if 1, and last if -1."""
        full = (self.places < round(self.shares.sum()))[::end]
        even = np.ones(len(full))
        return self.problem.spread(even, full * even, self.decisions.durations.sum())


MOVES: tuple[Callable[[Layout], Decisions], ...] = (
    lambda plan: plan.gathered(1),
    lambda plan: plan.sorted_by(-plan.shares),
    lambda plan: plan.regrouped(0),
    lambda plan: plan.levelled(1),
    lambda plan: plan.lumped(0, 0.5),
    lambda plan: plan.handed_over(0, 1),
    lambda plan: plan.handed_over(1, 0),
    lambda plan: plan.switched(int(plan.lengths[:-1].argmax()) if len(plan.places) > 1 else 0),
    lambda plan: plan.switched(-1),
    lambda plan: plan.sorted_by(-plan.lengths),
    lambda plan: plan.picked(np.roll(plan.places, -1)),
    lambda plan: plan.sorted_by(plan.shares),
    lambda plan: plan.regrouped(0.5),
    lambda plan: plan.handed_over(1, 2),
    lambda plan: plan.handed_over(2, 1),
    lambda plan: plan.gathered(-1),
    lambda plan: plan.switched(plan.places),
    lambda plan: plan.inside(np.flip),
    lambda plan: plan.handed_over(0, 2),
    lambda plan: plan.handed_over(2, 0),
    lambda plan: plan.sorted_by(plan.lengths),
    lambda plan: plan.picked(np.roll(plan.places, 1)),
    lambda plan: plan.switched(0),
    lambda plan: plan.inside(partial(np.roll, shift=-1)),
    lambda plan: plan.inside(partial(np.roll, shift=1)),
    lambda plan: plan.led_by(int(plan.lengths.argmin())),
)
"""Those that paid most often on drawn scenarios come first."""
