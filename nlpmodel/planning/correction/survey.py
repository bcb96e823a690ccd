"""Compute what a round of correction compares: the NLP's view of a solution, and the exact one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlpmodel.checks import Mixture, integration, whole_life
from nlpmodel.checks.integration import Course
from nlpmodel.model import Moments, WearLaw
from nlpmodel.model.probability import unseen_crossings
from nlpmodel.nlp import Problem, Solution, parameters
from nlpmodel.nlp.extensions import Slack, WholeLife
from nlpmodel.planning.confirmation import unrounded_schedule
from nlpmodel.values import Array, Schedule, normal

SAFE_SIDE = 1e-6
"""The margins aim this far above the required score, so that a remaining error is no breach."""
_RISKLESS_SCORE = 40.0


@dataclass(frozen=True, eq=False)
class Survey:
    """One solution's approximate and exact quantities, each computed when first needed."""

    solution: Solution
    asked: Mapping[str, float]
    """The NLP's parameters, with the requirements relaxed by any slack."""
    schedule: Schedule
    """The unrounded schedule, with one stretch for each shooting segment."""

    @classmethod
    def of(cls, solution: Solution) -> "Survey":
        problem, asked = solution.problem, dict(solution.problem.values)
        for slack in problem.shape.having(Slack):
            asked |= slack.adjusted(asked | {"slack": solution.variables[0, -1]})
        schedule = unrounded_schedule(problem, solution.decisions, problem.shape.nodes)
        return cls(solution, asked, schedule)

    @cached_property
    def course(self) -> Course:
        """The exact moments over time, from the independent integration."""
        steps = 16 if self.problem.shape.having(WholeLife) else 1
        return integration.integrate(self.problem.scenario, self.schedule, steps)

    @property
    def problem(self) -> Problem:
        return self.solution.problem

    @property
    def floor(self) -> float:
        return self.asked["requirements.min_condition"] + self.asked["spare.condition"]

    @property
    def instant_score(self) -> float:
        """The score that the condition must keep at each instant."""
        return max(self.asked["requirements.condition_probability"], self.asked[WholeLife.key])

    @cached_property
    def seen(self) -> Moments:
        """The moments at each point, as the NLP computes them."""
        return self.problem.at_points(self.solution.decisions)

    @cached_property
    def deviations(self) -> Array:
        least = parameters.LEAST_DEVIATION * self.problem.scales.moments.condition_mean
        return np.asarray(np.sqrt(np.maximum(self.seen.condition_variance, least**2)))

    @property
    def plain_scores(self) -> Array:
        """The NLP's score at each point, with no allowance for crossings between points."""
        scores: Array = (self.seen.condition_mean - self.floor) / self.deviations
        scores[: self.waived] = _RISKLESS_SCORE
        return scores

    @property
    def waived(self) -> int:
        """The number of leading intervals with no floor: 1 if the machine is overdue, else 0."""
        return int(self.problem.variant.overdue)

    @cached_property
    def decay_rates(self) -> Array:
        """The decay rate k1 - u on the way to each point; NaN across an overhaul."""
        efforts = np.repeat(self.solution.decisions.efforts, self.problem.shape.nodes, axis=1)
        rates = WearLaw.of(self.problem.scenario).decay_rate(efforts)
        return np.pad(rates, ((0, 0), (1, 0)), constant_values=np.nan)

    @cached_property
    def unseen(self) -> Array:
        """The rise in each point's floor that allows for crossings since the previous point."""
        scenario = self.problem.scenario
        decay_rates = self.decay_rates * (scenario.wear.factor if scenario.wear else 1)
        fall = scenario.machine.volatility, decay_rates, self.floor
        rises = unseen_crossings(*fall, self.plain_scores, self.deviations)
        return np.asarray(np.nan_to_num(rises))

    @property
    def scores(self) -> Array:
        """The scores in the whole-life row, which allow for crossings between points."""
        return self.plain_scores - self.unseen / self.deviations

    @property
    def at_points(self) -> Mixture:
        """The exact distribution of the condition at each point."""
        times = self.course.times
        instants = np.arange(times.size).reshape(self.problem.intervals, -1, times.shape[1])
        return self.course.condition[np.hstack([instants[:, :1, 0], instants[:, :, -1]]).ravel()]

    @cached_property
    def whole_life_score(self) -> float:
        """The exact probability of never falling below the floor, as a score."""
        scenario = self.problem.scenario
        lowered = scenario.requirements.min_condition - self.floor
        first = self.waived * self.problem.shape.segments
        judged = self.schedule.since(first), self.course.since(first)
        return normal.score_of(whole_life.never_below(scenario, *judged, lowered))
