"""Solving again, with margins from the exact check, until the NLP and the check agree."""

import numpy as np

from nlpmodel.nlp import Solution, Start, ipopt, solver
from nlpmodel.nlp.extensions.slack import Slack
from nlpmodel.nlp.extensions.whole_life import WholeLife
from nlpmodel.nlp.margins import Margins
from nlpmodel.planning.correction import added_margins, life_margins, spread_margins
from nlpmodel.planning.correction.survey import Survey

_ROUNDS, _SHARING_ROUNDS = 25, 10


def settle(solution: Solution, *, share: bool = True) -> Solution:
    """From a converged solution to one that the exact check agrees with, or to a failed run.

    Without ``share``, the whole life's risk keeps the shares that it has.
    """
    last, rounds_of_sharing = None, _SHARING_ROUNDS * share
    for done in range(_ROUNDS if solution.problem.enough < np.inf else 0):
        if not (solution.converged and solution.problem.margins):
            break
        with np.errstate(all="ignore"):
            survey = Survey.of(solution)
            if not np.isfinite(survey.course.machines).all():
                break
            margins, agreed = spread_margins.renewed(survey, solution.problem.margins)
            whole_life = solution.problem.shape.having(WholeLife)
            if whole_life and not (agreed and life_margins.holds_nothing_back(survey)):
                sharing = done < rounds_of_sharing or not margins.shares.any()
                if sharing and (shared := life_margins.shared_anew(survey, margins)):
                    margins, agreed, last = shared, False, None
                elif abs(solution.multipliers[WholeLife.key][0]) > 1e-6:
                    rounds_of_sharing = 0  # while the row has no price, shares may yet matter
                margins, met = life_margins.levelled(survey, last, margins)
                agreed, last = agreed and met, survey
            margins, own_agreed = added_margins.renewed(survey, margins)
        if agreed and own_agreed:
            break
        before, solution = solution.objective, _again(solution, margins)
        moved = abs(solution.objective - before) + 10 * solution.least_gain
        if moved < solution.problem.enough * abs(before):
            break
    return solution


def _again(solution: Solution, margins: Margins) -> Solution:
    """A run for the cost that wanders has lost its plan, and is given up. Easing always has one."""
    problem = solution.problem.with_margins(margins)
    easing = bool(problem.shape.having(Slack))
    run = solver.resume(solution, problem, max_iterations=None if easing else 80)
    if run.status in ipopt.STALLED and (easing or not run.cut_short):
        return solver.solve(problem, solution.decisions, Start.BESIDE_OPTIMUM)
    return run


def once(solution: Solution) -> Solution:
    """One round with the shares as they are, whether or not it is needed."""
    assert solution.problem.margins
    with np.errstate(all="ignore"):
        survey = Survey.of(solution)
        margins = spread_margins.renewed(survey, solution.problem.margins)[0]
        if margins.shares.any():
            margins = life_margins.levelled(survey, None, margins)[0]
        margins = added_margins.renewed(survey, margins)[0]
    return solver.resume(solution, solution.problem.with_margins(margins))


def for_other_starts(settled: Solution) -> list[Margins]:
    """Margins that suit any order of intervals, since they are the same at every point.

    The first ask for the plan's usual score, and the last for its least, which it surely keeps.
    """
    survey, margins = Survey.of(settled), settled.problem.margins
    assert margins
    scores, own = survey.plain_scores.ravel()[1:], margins.condition.ravel()[1:]
    levels = [float(own[(scores - own).argmin()])]
    if margins.shares.any():
        shares = life_margins.soft_minimum(survey.scores, margins)[1]
        usual = float(shares.ravel()[1:] @ scores)
        levels = [usual - survey.instant_score, float(scores.min()) - survey.instant_score]
    plain = margins._replace(shares=0 * margins.shares, sharpness=0.0, slope=0.0)
    return [plain._replace(condition=np.full_like(plain.condition, level)) for level in levels]
