"""Warm starts: an earlier plan as the first guess for a similar problem, or another count."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nlpmodel.nlp import Decisions, Problem, Solution, Start, solver
from nlpmodel.nlp.parameters import Margins
from nlpmodel.scenario import NUMBERS, Scenario
from nlpmodel.values import Array, Indices, Schedule

_ALIKE_NUMBERS, _ALIKE_COUNT = 0.02, 0.25
"""Two problems are alike if no parameter differs by over 2%, nor the count by over 25%."""
_ITERATIONS, _CORRECTED_ITERATIONS = 100, 45
"""These limit a run from an earlier plan. A corrected search gives up sooner, as it recovers
quickly and reliably by relaxing the floors."""


def alike(first: Problem, second: Problem) -> bool:
    """Return whether two problems are so close that their local optima should correspond."""
    numbers, others = (
        np.array([*(problem.values[key] for key in (*NUMBERS, "wait")), problem.timing.shortest[0]])
        for problem in (first, second)
    )
    return (
        first.in_form("quantile").shape == second.in_form("quantile").shape
        and abs(first.intervals - second.intervals) <= _ALIKE_COUNT * first.intervals
        and bool((np.abs(numbers - others) <= _ALIKE_NUMBERS * np.abs(numbers)).all())
    )


@dataclass(frozen=True, eq=False)
class WarmStart:
    """An earlier plan, with what its search learned about other optima."""

    durations: Array
    shares: Array
    """The efforts by interval and level, as shares of the greatest allowed."""
    solution: Solution | None = None
    sole_optimum_of: Problem | None = None
    """The last problem whose search found this optimum and no other. Small changes keep it."""
    doubt: float = math.inf
    """The range in cost of the optima that the last full search met; inf if unknown."""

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
        """Estimate by how much a full search of the problem could beat a run from this start."""
        return self.doubt if self.solution and alike(self.solution.problem, problem) else math.inf

    def run(self, problem: Problem, form: str) -> Solution:
        """Solve the problem from this start.

        After a small change the multipliers are reused too. The run then begins so near the optimum
        that it may use the pointwise ``form``, whose CDF is flat further away.
        """
        old = self.solution
        if not (old and old.problem.intervals == problem.intervals and alike(old.problem, problem)):
            problem = problem.with_margins(self._margins(problem))
            most = _CORRECTED_ITERATIONS if problem.shape.corrected else _ITERATIONS
            return solver.solve(problem, self.guess(problem), Start.BESIDE_OPTIMUM, most)
        problem = problem.in_form(form if form == "pointwise" else "quantile")
        problem = problem.with_margins(old.problem.margins)
        efforts = self.shares * problem.scenario.maintenance.max_effort
        variables = solver.packed(problem, Decisions(self.durations, efforts, old.decisions.own))
        return solver.resume(replace(old, variables=variables), problem, Start.AT_SOLUTION)

    def _margins(self, problem: Problem) -> Margins | None:
        """Return the first margins. Those for a wear spread suit most plans, so are reused."""
        new, old = problem.margins, self.solution and self.solution.problem.margins
        if not (new and old and problem.scenario.wear):
            return new
        places = map(_even_indices, old.condition.shape, new.condition.shape)
        return new._replace(condition=old.condition[np.ix_(*places)], output=old.output)

    def guess(self, problem: Problem) -> Decisions:
        """Return this plan as a guess, evenly repeating or dropping intervals and levels."""
        intervals = _even_indices(len(self.durations), problem.intervals)
        levels = _even_indices(self.shares.shape[1], problem.shape.levels)
        excess = np.maximum(self.durations[intervals] - problem.timing.shortest, 0)
        guess = problem.guess(excess + 1e-9 * problem.scales.time, 1, self.durations.sum())
        shares = self.shares[np.ix_(intervals, levels)].clip(0, 1)
        return guess._replace(efforts=guess.efforts * shares)


def _even_indices(have: int, want: int) -> Indices:
    """Return ``want`` evenly spaced indices into a list of ``have``."""
    return np.round(np.linspace(0, have - 1, want)).astype(int)


class WarmStarts:
    """The warm starts gathered so far, to be looked up by their number of intervals."""

    def __init__(self, first: WarmStart | None = None) -> None:
        self._starts = [first] if first else []

    def add(self, start: WarmStart | None) -> None:
        if start:
            self._starts.append(start)

    def nearest(self, intervals: int) -> WarmStart | None:
        return min(
            self._starts, key=lambda start: abs(len(start.durations) - intervals), default=None
        )
