"""A solution as the NLP's rows see it, beside what the exact check finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlpmodel.checks import Mixture, integration, whole_life
from nlpmodel.checks.integration import Course
from nlpmodel.model import Moments, WearLaw
from nlpmodel.model.probability import unseen_crossings
from nlpmodel.nlp import Problem, Solution, parameters
from nlpmodel.nlp.extensions.slack import Slack
from nlpmodel.nlp.extensions.whole_life import WholeLife
from nlpmodel.planning.rounding import schedule_as_it_is
from nlpmodel.values import Array, Schedule, normal

SAFE_SIDE = 1e-6
"""In scores. The rounds aim this much too high, and stop when they are nearer than that."""
_FAR = 40.0
"""A score at which no risk is left."""


@dataclass(frozen=True, eq=False)
class Survey:
    solution: Solution
    asked: Mapping[str, float]
    """The NLP's parameters, less any slack."""
    schedule: Schedule
    """With a stretch for each shooting segment."""

    @classmethod
    def of(cls, solution: Solution) -> "Survey":
        problem, asked = solution.problem, dict(solution.problem.values)
        for slack in problem.shape.having(Slack):
            asked |= slack.adjusted(asked | {"slack": solution.variables[0, -1]})
        schedule = schedule_as_it_is(problem, solution.decisions, problem.shape.nodes)
        return cls(solution, asked, schedule)

    @cached_property
    def course(self) -> Course:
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
        return max(self.asked["requirements.condition_probability"], self.asked[WholeLife.key])

    @cached_property
    def seen(self) -> Moments:
        return self.problem.at_points(self.solution.decisions)

    @cached_property
    def deviations(self) -> Array:
        least = parameters.LEAST_DEVIATION * self.problem.scales.moments.condition_mean
        return np.asarray(np.sqrt(np.maximum(self.seen.condition_variance, least**2)))

    @property
    def plain_scores(self) -> Array:
        scores: Array = (self.seen.condition_mean - self.floor) / self.deviations
        scores[: self.waived] = _FAR
        return scores

    @property
    def waived(self) -> int:
        """How many intervals have no requirement on the condition."""
        return int(self.problem.variant.overdue)

    @cached_property
    def decay_rates(self) -> Array:
        """k1 - u on the way to each point; NaN across an overhaul."""
        efforts = np.repeat(self.solution.decisions.efforts, self.problem.shape.nodes, axis=1)
        rates = WearLaw.of(self.problem.scenario).decay_rate(efforts)
        return np.pad(rates, ((0, 0), (1, 0)), constant_values=np.nan)

    @cached_property
    def unseen(self) -> Array:
        """What crossings on the way to each point add to its floor."""
        scenario = self.problem.scenario
        decay_rates = self.decay_rates * (scenario.wear.factor if scenario.wear else 1)
        fall = scenario.machine.volatility, decay_rates, self.floor
        return np.asarray(
            np.nan_to_num(unseen_crossings(*fall, self.plain_scores, self.deviations))
        )

    @property
    def scores(self) -> Array:
        """As the whole-life row has them."""
        return self.plain_scores - self.unseen / self.deviations

    @property
    def at_points(self) -> Mixture:
        instants = np.arange(self.course.times.size).reshape(
            self.problem.intervals, -1, self.course.times.shape[1]
        )
        return self.course.condition[np.hstack([instants[:, :1, 0], instants[:, :, -1]]).ravel()]

    @cached_property
    def whole_life_score(self) -> float:
        scenario = self.problem.scenario
        lowered = scenario.requirements.min_condition - self.floor
        first = self.waived * self.problem.shape.segments
        judged = self.schedule.since(first), self.course.since(first)
        return normal.score_of(whole_life.never_below(scenario, *judged, lowered))
