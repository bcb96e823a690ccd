"""Margins for a wear spread, where the NLP treats a mixture of normals as one normal.

Each point's margin is the difference between the normal's score and the mixture's, at the last
plan. It hardly changes with the plan, so it converges in a few rounds.
"""

import numpy as np

from nlpmodel.checks import Mixture
from nlpmodel.nlp.parameters import LEAST_DEVIATION, Margins
from nlpmodel.planning.correction.survey import SAFE_SIDE, Survey
from nlpmodel.values import Array, normal


def renewed(survey: Survey, old: Margins) -> tuple[Margins, bool]:
    """Return new margins, and whether the old ones were right wherever a row is nearly active."""
    if not survey.problem.scenario.wear:  # one normal is exact
        return old._replace(condition=0 * old.condition), not old.condition.any()
    asked, seen, scales = survey.asked, survey.seen, survey.problem.scales.moments

    def margin(
        exact: Mixture, mean: Array, deviation: Array, floor: float, score: float, old: Array
    ) -> tuple[Array, bool]:
        score = min(max(score, -6.0), 6.0)
        level = exact.level(normal.cdf(score)).reshape(mean.shape)
        new = (mean - level) / deviation - score + SAFE_SIDE
        room = (mean - floor) / deviation - score - np.maximum(old, new)
        return new, bool((np.abs(new - old) < SAFE_SIDE / 2)[room < 1e-3].all())

    normals = seen.condition_mean, survey.deviations
    asks = survey.floor, survey.instant_score
    condition, right = margin(survey.at_points, *normals, *asks, old.condition)
    least = (LEAST_DEVIATION * scales.output_mean) ** 2
    normals = seen.output_mean[-1, -1:], np.sqrt(np.maximum(seen.output_variance[-1, -1:], least))
    floor = asked["requirements.min_output"] + asked["spare.output"]
    asks = floor, asked["requirements.output_probability"]
    output, right_too = margin(survey.course.output, *normals, *asks, np.array([old.output]))
    return old._replace(condition=condition, output=float(output[0])), right and right_too
