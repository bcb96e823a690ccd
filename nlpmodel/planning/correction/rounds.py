"""A fixed-point iteration: solve, refit the margins to the exact check, and solve again."""

import numpy as np

from nlpmodel.checks import Mixture, additions
from nlpmodel.nlp import Solution, Start, solver
from nlpmodel.nlp.added import group
from nlpmodel.nlp.extensions import WholeLife
from nlpmodel.nlp.parameters import ADDED, LEAST_DEVIATION, Margins
from nlpmodel.planning.correction import life_margins
from nlpmodel.planning.correction.survey import SAFE_SIDE, Survey
from nlpmodel.values import Array, normal

_ROUNDS, _SHARING_ROUNDS = 25, 10
_ADDED_SAFE_SIDE = 1e-8
"""Like ``SAFE_SIDE``, but for a row from ``extend``, and as a share of its size."""


def settle(solution: Solution, *, share: bool = True) -> Solution:
    """Iterate until the NLP and the exact check agree, a run fails, or the rounds run out.

    A problem that needs no correction is returned as it is. Without ``share``, the points keep
    their shares of the whole life's risk (see ``life_margins.py``).
    """
    if solution.problem.tolerance == np.inf:
        return solution
    last, rounds_of_sharing = None, _SHARING_ROUNDS if share else 0
    for done in range(_ROUNDS):
        if not (solution.converged and solution.problem.margins):
            break
        with np.errstate(all="ignore"):
            survey = Survey.of(solution)
            if not np.isfinite(survey.course.machines).all():
                break
            margins, agreed = _refit_spread(survey, solution.problem.margins)
            whole_life = solution.problem.shape.having(WholeLife)
            if whole_life and not (agreed and life_margins.is_inactive(survey)):
                sharing = done < rounds_of_sharing or not margins.shares.any()
                if sharing and (shared := life_margins.with_new_shares(survey, margins)):
                    margins, agreed, last = shared, False, None
                elif abs(solution.multipliers[WholeLife.key][0]) > 1e-6:
                    rounds_of_sharing = 0  # stop once the row binds: until then shares may matter
                margins, met = life_margins.with_exact_probability(survey, last, margins)
                agreed, last = agreed and met, survey
            margins, added_agreed = _refit_added(survey, margins)
        if agreed and added_agreed:
            break
        before, solution = solution.objective, _solve_again(solution, margins)
        moved = abs(solution.objective - before) + 10 * solution.least_gain
        if moved < solution.problem.tolerance * abs(before):
            break
    return solution


def _solve_again(solution: Solution, margins: Margins) -> Solution:
    """Solve with new margins, and retry from the decisions alone if IPOPT stalls.

    If the run is slow, the margins have probably made the problem infeasible, so it is cut short.
    An elastic problem is always feasible, so its run is left to finish.
    """
    problem = solution.problem.with_margins(margins)
    elastic = problem.shape.elastic
    run = solver.resume(solution, problem, max_iterations=None if elastic else 80)
    if run.stalled and (elastic or not run.cut_short):
        return solver.solve(problem, solution.decisions, Start.BESIDE_OPTIMUM)
    return run


def once(solution: Solution) -> Solution:
    """Run one round, whether or not it is needed, and leave the shares of the risk as they are."""
    assert solution.problem.margins
    with np.errstate(all="ignore"):
        survey = Survey.of(solution)
        margins = _refit_spread(survey, solution.problem.margins)[0]
        if margins.shares.any():
            margins = life_margins.with_exact_probability(survey, None, margins)[0]
        margins = _refit_added(survey, margins)[0]
    return solver.resume(solution, solution.problem.with_margins(margins))


def for_other_starts(settled: Solution) -> list[Margins]:
    """Return margins that are the same at every point, and so suit any order of the intervals.

    With a whole-life requirement there are two to try. The first asks for the plan's risk-weighted
    mean score, and the second for its least score, which the plan surely keeps.
    """
    survey, margins = Survey.of(settled), settled.problem.margins
    assert margins
    scores, offsets = survey.plain_scores.ravel()[1:], margins.condition.ravel()[1:]
    levels = [float(offsets[(scores - offsets).argmin()])]
    if margins.shares.any():
        shares = life_margins.soft_minimum(survey.scores, margins)[1]
        usual = float(shares.ravel()[1:] @ scores)
        levels = [usual - survey.instant_score, float(scores.min()) - survey.instant_score]
    plain = margins._replace(shares=0 * margins.shares, sharpness=0.0, slope=0.0)
    return [plain._replace(condition=np.full_like(plain.condition, level)) for level in levels]


def _refit_spread(survey: Survey, old: Margins) -> tuple[Margins, bool]:
    """Return margins for a wear spread, and whether the old ones were right where a row is near 0.

    Each point's margin is the difference between the normal's score and the mixture's, at the last
    plan. It hardly changes with the plan, so it converges in a few rounds.
    """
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

    condition, condition_right = margin(
        survey.at_points,
        seen.condition_mean,
        survey.deviations,
        survey.floor,
        survey.instant_score,
        old.condition,
    )
    least = (LEAST_DEVIATION * scales.output_mean) ** 2
    output, output_right = margin(
        survey.course.output,
        seen.output_mean[-1, -1:],
        np.sqrt(np.maximum(seen.output_variance[-1, -1:], least)),
        asked["requirements.min_output"] + asked["spare.output"],
        asked["requirements.output_probability"],
        np.array([old.output]),
    )
    new = old._replace(condition=condition, output=float(output[0]))
    return new, condition_right and output_right


def _refit_added(survey: Survey, margins: Margins) -> tuple[Margins, bool]:
    """Return margins for the rows from ``extend``, and whether the old ones were right.

    The NLP averages those rows over a few wear factors. A margin is that value less the exact one.
    """
    problem, added = survey.problem, survey.problem.added
    if not (added and added.rows and added.instants and problem.scenario.wear):
        return margins, True
    rows = solver.rows_at(problem, survey.solution.variables)
    modelled = np.concatenate([rows[group(name)] for name in added.names])
    exact = additions.outcome(added, problem.scenario, survey.schedule, survey.course).rooms
    excess = modelled + survey.asked[ADDED] - exact
    wanted = np.where(np.abs(excess) > additions.FORGIVEN / 10, excess + _ADDED_SAFE_SIDE, 0.0)
    if np.abs(wanted - margins.added).max() < _ADDED_SAFE_SIDE:
        return margins, True
    return margins._replace(added=wanted), False
