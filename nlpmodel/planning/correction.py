"""Solving again, with margins from the exact check, until the NLP and the check agree.

With a wear spread the rows take a mixture for a normal. Each point's margin is the difference
between the two scores at the last plan. It hardly changes with the plan, so a few rounds settle it.

The whole-life row is a soft minimum of the points' scores. Each round gives it the exact
probability of the last plan, and the first rounds its gradient too. Where the rounds come to rest,
risk is bought at the same price at every point, which is the condition for least cost.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlpmodel.checks import integration, whole_life
from nlpmodel.checks.integration import Course
from nlpmodel.checks.mixture import Mixture
from nlpmodel.model.moments import Moments
from nlpmodel.model.probability import unseen_crossings
from nlpmodel.nlp import ipopt, parameters
from nlpmodel.nlp.forms import LEAST_DEVIATION
from nlpmodel.nlp.margins import Margins
from nlpmodel.nlp.parameters import NEVER_BELOW
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Solution
from nlpmodel.planning import risk
from nlpmodel.values import normal
from nlpmodel.values.schedule import Array, Schedule, overhaul_flags

_ROUNDS, _SHARING_ROUNDS = 25, 10
_SAFE_SIDE = 1e-6
"""In scores. The rounds aim this much too high, and stop when they are nearer than that."""
_WORTH_SHARING = 2e-7
"""The shares are left alone once new ones promise less than this share of the cost."""


@dataclass(frozen=True, eq=False)
class Survey:
    """A solution, as the NLP's rows see it and as the exact check does."""

    problem: Problem
    solution: Solution
    asked: Mapping[str, float]
    """The NLP's parameters, less any slack."""
    schedule: Schedule
    """With a stretch for each shooting segment."""
    course: Course

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> "Survey":
        scenario, segments, asked = (
            problem.scenario,
            problem.shape.points - 1,
            dict(solution.values),
        )
        for key in parameters.RELAXABLE if solution.shape.relaxed else ():
            asked[key] -= solution.variables[0, -1] * asked[f"relax.{key}"]
        durations, efforts = solution.decisions
        flags, downtime = overhaul_flags(problem.intervals, segments), scenario.overhaul.duration
        ends = np.cumsum(np.repeat(durations / segments, segments) + downtime * np.roll(flags, 1))
        rates = np.repeat(efforts.ravel(), problem.shape.nodes) * scenario.machine.degradation_rate
        schedule = Schedule(
            scenario.first_start, scenario.first_start + ends, rates, flags, downtime
        )
        course = integration.integrate(scenario, schedule, 16 if problem.shape.whole_life else 1)
        return cls(problem, solution, asked, schedule, course)

    @property
    def floor(self) -> float:
        return self.asked["requirements.min_condition"] + self.asked["spare.condition"]

    @property
    def instant_score(self) -> float:
        return max(self.asked["requirements.condition_probability"], self.asked[NEVER_BELOW])

    @cached_property
    def seen(self) -> Moments:
        return self.problem.at_points(self.solution.decisions)

    @cached_property
    def deviations(self) -> Array:
        least = LEAST_DEVIATION * self.problem.scales.moments.condition_mean
        return np.asarray(np.sqrt(np.maximum(self.seen.condition_variance, least**2)))

    @property
    def plain_scores(self) -> Array:
        return np.asarray((self.seen.condition_mean - self.floor) / self.deviations)

    @cached_property
    def decay_rates(self) -> Array:
        """k1 - u on the way to each point; NaN across an overhaul."""
        rates = self.problem.scenario.machine.degradation_rate - self.schedule.rates
        rates = rates.reshape(self.problem.intervals, -1)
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
        return normal.score_of(
            whole_life.never_below(scenario, self.schedule, self.course, lowered)
        )


def settle(problem: Problem, solution: Solution, *, share: bool = True) -> Solution:
    """From a converged solution to one that the exact check agrees with, or to a failed run.

    Without ``share``, the risk keeps the shares that it has.
    """
    last, rounds_of_sharing = None, _SHARING_ROUNDS * share
    for done in range(_ROUNDS if problem.shape.corrected else 0):
        if not solution.converged:
            break
        with np.errstate(all="ignore"):
            survey = Survey.of(problem, solution)
            if not np.isfinite(survey.course.machines).all():
                break
            margins, values = solution.margins, dict(solution.values)
            assert margins
            if problem.scenario.wear:
                margins, agreed = _for_the_mixture(survey, margins)
            else:
                agreed, margins = (
                    not margins.condition.any(),
                    margins._replace(condition=0 * margins.condition),
                )
            if problem.shape.whole_life and not (agreed and _slack_of_life(survey)):
                sharing = done < rounds_of_sharing or not margins.shares.any()
                if sharing and (shared := _shared_anew(survey, margins, values)):
                    margins, agreed, last = shared, False, None
                else:
                    rounds_of_sharing = 0
                margins, met = _levelled(survey, last, margins, values)
                agreed, last = agreed and met, survey
        if agreed:
            break
        start, relaxed = replace(solution, margins=margins), solution.shape.relaxed
        solution = problem.solve(start, start.shape, values, warm="near" if relaxed else "brief")
        if solution.status in ipopt.STALLED and (
            relaxed or not solution.status.startswith("Maximum")
        ):
            solution = problem.solve(
                start.decisions, start.shape, values, warm="shaped", margins=margins
            )
    return solution


def once(problem: Problem, solution: Solution) -> Solution:
    """One round with the shares as they are, whether or not it is needed."""
    margins, values = solution.margins, dict(solution.values)
    assert margins
    with np.errstate(all="ignore"):
        survey = Survey.of(problem, solution)
        if problem.scenario.wear:
            margins = _for_the_mixture(survey, margins)[0]
        if margins.shares.any():
            margins = _levelled(survey, None, margins, values)[0]
    return problem.solve(replace(solution, margins=margins), values=values, warm="near")


def for_other_starts(problem: Problem, settled: Solution) -> list[Margins[Array]]:
    """Margins that suit any order of intervals, since they are the same at every point.

    The first ask for the plan's usual score, and the last for its least, which it surely keeps.
    """
    survey, margins = Survey.of(problem, settled), settled.margins
    assert margins
    scores, own = survey.plain_scores.ravel()[1:], margins.condition.ravel()[1:]
    levels = [float(own[(scores - own).argmin()])]
    if margins.shares.any():
        shares = _soft_minimum(survey.scores, margins, settled.values["risk.sharpness"])[1]
        usual = float(shares.ravel()[1:] @ scores)
        levels = [usual - survey.instant_score, float(scores.min()) - survey.instant_score]
    plain = margins._replace(shares=0 * margins.shares)
    return [plain._replace(condition=np.full_like(plain.condition, level)) for level in levels]


def _for_the_mixture(survey: Survey, old: Margins[Array]) -> tuple[Margins[Array], bool]:
    """New margins, and whether the old ones were right wherever they matter."""
    asked, seen, scales = survey.asked, survey.seen, survey.problem.scales.moments

    def margin(
        exact: Mixture, mean: Array, deviation: Array, floor: float, score: float, old: Array
    ) -> tuple[Array, bool]:
        score = min(max(score, -6.0), 6.0)
        level = exact.level(normal.cdf(score)).reshape(mean.shape)
        new = (mean - level) / deviation - score + _SAFE_SIDE
        room = (mean - floor) / deviation - score - np.maximum(old, new)
        return new, bool((np.abs(new - old) < _SAFE_SIDE / 2)[room < 1e-3].all())

    condition, right = margin(
        survey.at_points,
        seen.condition_mean,
        survey.deviations,
        survey.floor,
        survey.instant_score,
        old.condition,
    )
    least = (LEAST_DEVIATION * scales.output_mean) ** 2
    output, right_too = margin(
        survey.course.output,
        seen.output_mean[-1, -1:],
        np.sqrt(np.maximum(seen.output_variance[-1, -1:], least)),
        asked["requirements.min_output"] + asked["spare.output"],
        asked["requirements.output_probability"],
        old.output[-1],
    )
    return old._replace(
        condition=condition, output=np.full_like(old.output, output[0])
    ), right and right_too


def _soft_minimum(scores: Array, margins: Margins[Array], sharpness: float) -> tuple[float, Array]:
    """The whole-life row's score, and each point's share in its gradient."""
    with np.errstate(divide="ignore"):
        logs = np.log(margins.shares) - sharpness * (scores - margins.centres)
    terms = np.exp(logs - logs.max())
    return float(-(logs.max() + np.log(terms.sum())) / sharpness), terms / terms.sum()


def _slack_of_life(survey: Survey) -> bool:
    """Whether the whole-life requirement is met, though its row holds nothing back."""
    margins, asked = survey.solution.margins, survey.asked
    assert margins
    if survey.whole_life_score < asked[NEVER_BELOW]:
        return False
    if not margins.shares.any():
        return True
    modelled = _soft_minimum(survey.scores, margins, asked["risk.sharpness"])[0]
    return modelled > asked["risk.slope"] * asked[NEVER_BELOW] + 1e-4


def _shared_anew(
    survey: Survey, old: Margins[Array], values: dict[str, float]
) -> Margins[Array] | None:
    """Margins with the exact gradient's shares; None if those would gain nothing."""
    problem, scores, schedule = survey.problem, survey.scores, survey.schedule
    durations = np.pad(schedule.durations.reshape(problem.intervals, -1), ((0, 0), (1, 0)))
    exact = replace(survey.at_points, mean=survey.at_points.mean - survey.unseen.ravel())
    decays, deviations = (survey.decay_rates * durations).ravel(), survey.deviations.ravel()
    slopes = risk.gradient(problem.scenario, exact, decays, deviations, survey.floor)
    slopes = slopes.reshape(scores.shape)
    # A point far from the floor has no gradient to speak of, but must not be let near for free.
    centres = np.minimum(scores, max(float(scores.min()), 0) + 3)
    alone = normal.densities(centres) / normal.cdfs(centres.clip(min=-5))
    slopes[0, 0] = alone[0, 0] = 0  # no decision moves the first instant
    if not 0 < slopes.sum() < np.inf:
        slopes = alone + 1e-300
    overlap = max(float(alone.sum() / slopes.sum()), 1.0)
    slopes = np.where(centres < scores, alone / overlap, np.maximum(slopes, 1e-4 * alone / overlap))
    shares = slopes / slopes.sum()

    # Independent points have the sharpness of a normal tail. Those that fail together have more.
    tail = max(float(np.sum(shares * centres)), 0.5) + 0.4
    sharpness = tail * min(overlap, 10)
    if old.shares.any():
        sharpness = values["risk.sharpness"]
        modelled = _soft_minimum(scores, old, sharpness)[1]
        used = (shares > 1e-9) & (centres == scores)
        gain = np.sum(shares[used] * np.log(shares[used] / np.maximum(modelled[used], 1e-12)))
        gain *= abs(float(survey.solution.multipliers["whole life"][0]))
        if gain < _WORTH_SHARING * max(abs(survey.solution.objective), 1e-3 * problem.intervals):
            return None
        both = used & (old.shares > 1e-9)
        weights = np.minimum(shares, old.shares)[both]
        moved, changed = (scores - old.centres)[both], np.log(shares[both] / old.shares[both])
        moved = moved - np.average(moved, weights=weights) if both.any() else moved
        if (square := float(weights @ moved**2)) > 1e-12:  # the secant's sharpness
            secant = -float(weights @ (moved * changed)) / square
            sharpness = min(max(secant, sharpness / 2, tail), 4 * sharpness, 500.0)

    score = survey.whole_life_score
    slope = normal.density(score) / normal.cdf(score) / float(slopes.sum())
    values |= {"risk.sharpness": sharpness, "risk.slope": min(max(slope, 0.02), 3.0)}
    return old._replace(shares=shares, centres=centres)


def _levelled(
    survey: Survey, last: Survey | None, margins: Margins[Array], values: dict[str, float]
) -> tuple[Margins[Array], bool]:
    """Margins whose row has the exact probability here, and whether that is the one asked."""
    sharpness, exact = values["risk.sharpness"], survey.whole_life_score
    modelled = _soft_minimum(survey.scores, margins, sharpness)[0]
    if last and abs(rise := exact - last.whole_life_score) > _SAFE_SIDE:
        secant = (modelled - _soft_minimum(last.scores, margins, sharpness)[0]) / rise
        values["risk.slope"] = min(
            max(secant, values["risk.slope"] / 2), 2 * values["risk.slope"], 5.0
        )
    aim = 10 * _SAFE_SIDE
    shift = modelled - values["risk.slope"] * (exact - aim)
    met = 0 <= exact - survey.asked[NEVER_BELOW] < 2 * aim
    return margins._replace(centres=margins.centres + shift), met
