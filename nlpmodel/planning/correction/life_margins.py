"""Fit the NLP's constraint on never_below_probability to the exact probability.

That row is a soft minimum of the points' scores, in which each point has a weight, its *share* (see
``extensions.WholeLife``). Every round shifts the row to match the exact probability of the
last plan. The first rounds also set the shares to match the exact gradient. At the fixed point,
less risk has the same marginal cost at every point, which is the condition for least cost.
"""

import math
from dataclasses import replace

import numpy as np

from nlpmodel.checks import Mixture, mixture, whole_life
from nlpmodel.checks.survivors import Survivors
from nlpmodel.nlp.extensions import WholeLife
from nlpmodel.nlp.parameters import Margins
from nlpmodel.planning.correction.survey import SAFE_SIDE, Survey
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, normal

_LEAST_GAIN = 2e-7
"""The shares are kept once new ones promise to save less than this fraction of the cost."""
_BLUR = 0.05
"""A machine's standard deviation is raised to this share of the mixture's, to smooth ties."""


def soft_minimum(scores: Array, margins: Margins) -> tuple[float, Array]:
    """Return the soft minimum of the scores, and its gradient in them, which sums to 1.

        -log(sum of share * exp(-sharpness * (score - centre))) / sharpness

    The whole-life row requires this to be at least slope * z_P, for the required probability's
    score z_P.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(margins.shares) - margins.sharpness * (scores - margins.centres)
    terms = np.exp(logs - logs.max())
    return float(-(logs.max() + np.log(terms.sum())) / margins.sharpness), terms / terms.sum()


def is_inactive(survey: Survey) -> bool:
    """Return whether the whole-life requirement is met while its row does not bind."""
    margins, asked = survey.problem.margins, survey.asked
    assert margins
    if survey.whole_life_score < asked[WholeLife.key]:
        return False
    if not margins.shares.any():
        return True
    modelled = soft_minimum(survey.scores, margins)[0]
    return bool(modelled > margins.slope * asked[WholeLife.key] + 1e-4)


def with_new_shares(survey: Survey, old: Margins) -> Margins | None:
    """Return margins whose shares follow the exact gradient, or None if they would gain nothing."""
    problem, scores = survey.problem, survey.scores
    durations = np.pad(survey.course.clocks[:, -1].reshape(problem.intervals, -1), ((0, 0), (1, 0)))
    exact = replace(survey.at_points, mean=survey.at_points.mean - survey.unseen.ravel())
    decays, deviations = (survey.decay_rates * durations).ravel(), survey.deviations.ravel()
    judged = np.arange(survey.waived * problem.shape.points, scores.size)
    at_risk = exact[judged], decays[judged], deviations[judged]
    slopes = np.zeros(scores.shape)
    slopes.flat[judged] = _risk_gradient(problem.scenario, *at_risk, survey.floor)
    # A point far from the floor has no gradient to speak of, but moving it nearer must still cost.
    centres = np.minimum(scores, max(float(scores.min()), 0) + 3)
    alone = normal.densities(centres) / normal.cdfs(centres.clip(min=-5))
    slopes[0, 0] = alone[0, 0] = 0  # no decision moves the first instant
    alone[: survey.waived] = 0
    if not 0 < slopes.sum() < np.inf:
        slopes = alone + 1e-300
    overlap = max(float(alone.sum() / slopes.sum()), 1.0)
    slopes = np.where(centres < scores, alone / overlap, np.maximum(slopes, 1e-4 * alone / overlap))
    shares = slopes / slopes.sum()

    # Independent points have the sharpness of a normal tail. Those that fail together have more.
    tail = max(float(np.sum(shares * centres)), 0.5) + 0.4
    sharpness = tail * min(overlap, 10)
    if old.shares.any():
        sharpness = old.sharpness
        modelled = soft_minimum(scores, old)[1]
        used = (shares > 1e-9) & (centres == scores)
        gain = np.sum(shares[used] * np.log(shares[used] / np.maximum(modelled[used], 1e-12)))
        gain *= abs(float(survey.solution.multipliers[WholeLife.key][0]))
        if gain < _LEAST_GAIN * max(abs(survey.solution.objective), 1e-3 * problem.intervals):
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
    slope = min(max(slope, 0.02), 3.0)
    return old._replace(shares=shares, centres=centres, sharpness=sharpness, slope=slope)


def with_exact_probability(
    survey: Survey, last: Survey | None, margins: Margins
) -> tuple[Margins, bool]:
    """Shift the centres so that the row agrees with the exact probability at this plan.

    The slope gets a secant update from the ``last`` round. The flag returned says whether the exact
    probability is already at, or just above, the one required.
    """
    exact, slope = survey.whole_life_score, margins.slope
    modelled = soft_minimum(survey.scores, margins)[0]
    rise = exact - last.whole_life_score if last else 0.0
    if last and abs(rise) > SAFE_SIDE:
        secant = (modelled - soft_minimum(last.scores, margins)[0]) / rise
        slope = min(max(secant, slope / 2), 2 * slope, 5.0)
    aim = 10 * SAFE_SIDE
    centres = margins.centres + modelled - slope * (exact - aim)
    met = 0 <= exact - survey.asked[WholeLife.key] < 2 * aim
    return margins._replace(centres=centres, slope=slope), met


def _risk_gradient(
    scenario: Scenario, condition: Mixture, decays: Array, deviations: Array, floor: float
) -> Array:
    """Return the derivative of the log of the probability with respect to each point's score.

    Raising the condition a little at one point saves the machines that are just on the floor there,
    and above it at every other point. Their density is the gradient. It is computed from the points
    alone, ignoring crossings between them, since it only steers the search.

    ``decays`` holds (k1 - u) t since the previous point, or NaN across an overhaul.
    """
    blurred = Mixture(condition.mean, np.maximum(condition.variance, (_BLUR * deviations) ** 2))
    z, weights, doomed = np.zeros(1), np.ones(1), 0.0
    if scenario.wear:
        z, weights, doomed = whole_life.doubtful_machines(blurred, floor, panel=6.0)
    slopes, survival = np.zeros(len(decays)), max(1 - doomed - float(weights.sum()), 0.0)
    for at, weight in zip(z[:, None], weights.tolist(), strict=True):
        mean, variance = (
            mixture.interpolated(values, at)[0] if scenario.wear else values[0]
            for values in (condition.mean, condition.variance)
        )
        wear = mixture.factors(scenario.wear, at)
        persistence = np.where(np.isnan(decays), scenario.overhaul.gain, np.exp(-wear * decays))
        deviation = np.sqrt(np.maximum(variance, 0)) + 1e-300
        correlations = np.minimum(persistence * np.roll(deviation, 1) / deviation, 1)
        deviation = np.maximum(deviation, _BLUR * deviations)
        densities, share = _machine_gradient((mean - floor) / deviation, correlations)
        slopes += weight * densities * deviations / deviation
        survival += weight * share
    return slopes / max(survival, 1e-300)


def _machine_gradient(scores: Array, correlations: Array) -> tuple[Array, float]:
    """Return the gradient of the probability, and the probability, for one wear factor."""
    near = np.flatnonzero(scores < math.sqrt(max(scores.min(), 0) ** 2 + 20))
    densities = np.zeros(len(scores))
    if not near.size or scores.min() > 8:
        return densities, 1.0
    links = np.multiply.reduceat(np.append(correlations, 1), near + 1)[:-1].clip(max=0.9995)
    earlier, share = _survival_at_floor(-scores[near], links)
    later = _survival_at_floor(-scores[near][::-1], links[::-1])[0][::-1]  # time can be reversed
    densities[near] = normal.densities(scores[near]) * earlier * later
    return densities, share


def _survival_at_floor(floors: Array, links: Array) -> tuple[Array, float]:
    """Return Pr{never below so far | x on the floor} at each point, and Pr{never below} overall.

    ``floors`` are standardised, and ``links`` holds the correlations between neighbouring points.
    """
    survivors, chances = Survivors.above(-math.inf), []
    for floor, rho in zip(floors.tolist(), [0.0, *links.tolist()], strict=True):
        survivors = survivors.carried(rho, math.sqrt(1 - rho * rho), floor)
        chances.append(survivors(np.array([floor + 1e-9]))[0])
    return np.maximum(chances, 0), survivors.share
