"""What an earlier plan gives a later search: a start, and what its own search made sure of."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nlpmodel.nlp import parameters
from nlpmodel.nlp.interval import Shape
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions, Solution
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values.schedule import Array, Indices, Schedule

NEAR, NEAR_COUNT = 0.02, 0.25
"""A search's finding of one optimum is taken to hold this far, in each number and in the count."""


class Place(NamedTuple):
    """All that tells one problem from another."""

    shape: Shape
    intervals: int
    numbers: Array

    @classmethod
    def of(cls, problem: Problem) -> "Place":
        keys = (*parameters.SCENARIO_KEYS, *parameters.WEAR, "max_effort", "wait")
        bounds = problem.scenario.overhaul.min_gap, problem.scenario.horizon.max or 0
        numbers = [*(problem.values[key] for key in keys), *bounds, problem.shortest[0]]
        return cls(problem.shape, problem.intervals, np.array(numbers))

    def near(self, other: "Place") -> bool:
        return (
            self.shape == other.shape
            and abs(self.intervals - other.intervals) <= NEAR_COUNT * self.intervals
            and bool((np.abs(self.numbers - other.numbers) <= NEAR * np.abs(self.numbers)).all())
        )


@dataclass(frozen=True, eq=False)
class Lead:
    durations: Array
    shares: Array
    """Of the greatest effort, by interval and level."""
    solution: Solution | None = None
    found_at: Place | None = None
    alone_at: Place | None = None
    """Where a search last found this optimum and no other. Small steps do not move it."""

    @classmethod
    def of(cls, problem: Problem, solution: Solution, alone_at: Place | None) -> "Lead":
        durations, efforts = solution.decisions
        shares = efforts / (problem.scenario.maintenance.max_effort or 1)
        return cls(durations, shares, solution, Place.of(problem), alone_at)

    @classmethod
    def of_schedule(cls, scenario: Scenario, schedule: Schedule) -> "Lead":
        durations = np.bincount(schedule.intervals, schedule.durations).astype(float)
        work = np.bincount(schedule.intervals, schedule.durations * schedule.rates)
        return cls(durations, (work / np.maximum(durations * scenario.max_rate, 1e-300))[:, None])

    def alone_near(self, problem: Problem) -> Place | None:
        return self.alone_at if self.alone_at and self.alone_at.near(Place.of(problem)) else None

    def run(self, problem: Problem, form: str) -> Solution:
        """After a small change the multipliers hold too, and even the flat CDF is no hindrance."""
        old, place = self.solution, Place.of(problem)
        if not (old and self.found_at and self.found_at.near(place)) or (
            len(self.durations) != problem.intervals
        ):
            return problem.solve(self._guess(problem), warm="hasty")
        shape = problem.in_form(form if form == "pointwise" else "quantile")
        efforts = self.shares * problem.scenario.maintenance.max_effort
        start = replace(old, variables=problem.pack(Decisions(self.durations, efforts), shape))
        return problem.solve(start, shape, old.risk)

    def _guess(self, problem: Problem) -> Decisions:
        """With intervals and levels repeated or left out, evenly, to suit the problem."""

        def picks(have: int, want: int) -> Indices:
            return np.round(np.linspace(0, have - 1, want)).astype(int)

        intervals = picks(len(self.durations), problem.intervals)
        levels = picks(self.shares.shape[1], problem.shape.levels)
        over = np.maximum(self.durations[intervals] - problem.shortest, 0)
        spread = problem.spread(over + 1e-9 * problem.scales.time, 1, self.durations.sum())
        shares = self.shares[np.ix_(intervals, levels)].clip(0, 1)
        return spread._replace(efforts=spread.efforts * shares)


class Leads:
    """The plans so far for some numbers of overhauls."""

    def __init__(self, first: Lead | None = None) -> None:
        self._leads = [first] if first else []

    def add(self, lead: Lead | None) -> None:
        self._leads += [lead] if lead else []

    def nearest(self, intervals: int) -> Lead | None:
        return min(self._leads, key=lambda lead: abs(len(lead.durations) - intervals), default=None)
