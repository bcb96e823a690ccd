"""What an earlier plan gives a later search: a start, and what its own search made sure of."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nlpmodel.nlp import Decisions, Problem, Solution, Start, solver, variables
from nlpmodel.nlp.margins import Margins
from nlpmodel.scenario import NUMBERS, Scenario
from nlpmodel.values import Array, Indices, Schedule

NEAR, NEAR_COUNT = 0.02, 0.25
"""A search's finding of one optimum is taken to hold this far, in each number and in the count."""


def alike(first: Problem, second: Problem) -> bool:
    one, other = (
        np.array([*(problem.values[key] for key in (*NUMBERS, "wait")), problem.timing.shortest[0]])
        for problem in (first, second)
    )
    return (
        first.in_form("quantile").shape == second.in_form("quantile").shape
        and abs(first.intervals - second.intervals) <= NEAR_COUNT * first.intervals
        and bool((np.abs(one - other) <= NEAR * np.abs(one)).all())
    )


@dataclass(frozen=True, eq=False)
class WarmStart:
    durations: Array
    shares: Array
    """Of the greatest effort, by interval and level."""
    solution: Solution | None = None
    sole_optimum_of: Problem | None = None
    """The last problem whose search found this optimum and no other. Small steps keep it."""
    doubt: float = math.inf
    """How far apart in cost the optima lay that the last whole search met."""

    @classmethod
    def of(
        cls, solution: Solution, sole_optimum_of: Problem | None, doubt: float = math.inf
    ) -> "WarmStart":
        durations, efforts, _ = solution.decisions
        shares = efforts / (solution.problem.scenario.maintenance.max_effort or 1)
        return cls(durations, shares, solution, sole_optimum_of, doubt)

    @classmethod
    def of_schedule(cls, scenario: Scenario, schedule: Schedule) -> "WarmStart":
        durations = np.bincount(schedule.intervals, schedule.durations).astype(float)
        work = np.bincount(schedule.intervals, schedule.durations * schedule.rates)
        return cls(durations, (work / np.maximum(durations * scenario.max_rate, 1e-300))[:, None])

    def doubt_about(self, problem: Problem) -> float:
        """By about how much a whole search of it could beat the run from here."""
        return self.doubt if self.solution and alike(self.solution.problem, problem) else math.inf

    def run(self, problem: Problem, form: str) -> Solution:
        """After a small change the multipliers hold too, and even the flat CDF is no hindrance."""
        old = self.solution
        if not (old and old.problem.intervals == problem.intervals and alike(old.problem, problem)):
            problem = problem.with_margins(self._margins(problem))
            # A corrected search recovers from a failed run by easing, which is quick and sure.
            most = 45 if problem.shape.corrected else 100
            return solver.solve(problem, self.guess(problem), Start.BESIDE_OPTIMUM, most)
        problem = problem.in_form(form if form == "pointwise" else "quantile")
        problem = problem.with_margins(old.problem.margins)
        efforts = self.shares * problem.scenario.maintenance.max_effort
        moved = replace(
            old,
            variables=variables.packed(
                problem, Decisions(self.durations, efforts, old.decisions.own)
            ),
        )
        return solver.resume(moved, problem, Start.AT_SOLUTION)

    def _margins(self, problem: Problem) -> Margins | None:
        """Those for a wear spread hardly depend on the plan, so they save a round of correction."""
        new, old = problem.margins, self.solution and self.solution.problem.margins
        if not (new and old and problem.scenario.wear):
            return new
        places = map(_picks, old.condition.shape, new.condition.shape)
        return new._replace(condition=old.condition[np.ix_(*places)], output=old.output)

    def guess(self, problem: Problem) -> Decisions:
        """With intervals and levels repeated or left out, evenly, to suit the problem."""
        intervals = _picks(len(self.durations), problem.intervals)
        levels = _picks(self.shares.shape[1], problem.shape.levels)
        over = np.maximum(self.durations[intervals] - problem.timing.shortest, 0)
        guess = problem.guess(over + 1e-9 * problem.scales.time, 1, self.durations.sum())
        shares = self.shares[np.ix_(intervals, levels)].clip(0, 1)
        return guess._replace(efforts=guess.efforts * shares)


def _picks(have: int, want: int) -> Indices:
    return np.round(np.linspace(0, have - 1, want)).astype(int)


class WarmStarts:
    """The plans so far for some numbers of overhauls."""

    def __init__(self, first: WarmStart | None = None) -> None:
        self._starts = [first] if first else []

    def add(self, start: WarmStart | None) -> None:
        self._starts += [start] if start else []

    def nearest(self, intervals: int) -> WarmStart | None:
        return min(
            self._starts, key=lambda start: abs(len(start.durations) - intervals), default=None
        )
