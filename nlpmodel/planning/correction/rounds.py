"""A fixed-point iteration: solve, refit the margins to the exact check, and solve again."""

import numpy as np

from nlpmodel.nlp import Solution, Start, solver
from nlpmodel.nlp.extensions import Slack, WholeLife
from nlpmodel.nlp.parameters import Margins
from nlpmodel.planning.correction import added_margins, life_margins, spread_margins
from nlpmodel.planning.correction.survey import Survey

_ROUNDS, _SHARING_ROUNDS = 25, 10


def settle(solution: Solution, *, share: bool = True) -> Solution:
    """Iterate until the NLP and the exact check agree, a run fails, or the rounds run out.

    A problem that needs no correction is returned as it is. Without ``share``, the points keep
    their shares of the whole life's risk (see ``life_margins.py``).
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
            if whole_life and not (agreed and life_margins.is_inactive(survey)):
                sharing = done < rounds_of_sharing or not margins.shares.any()
                if sharing and (shared := life_margins.with_new_shares(survey, margins)):
                    margins, agreed, last = shared, False, None
                elif abs(solution.multipliers[WholeLife.key][0]) > 1e-6:
                    rounds_of_sharing = 0  # stop once the row binds: until then shares may matter
                margins, met = life_margins.with_exact_probability(survey, last, margins)
                agreed, last = agreed and met, survey
            margins, added_agreed = added_margins.renewed(survey, margins)
        if agreed and added_agreed:
            break
        before, solution = solution.objective, _solve_again(solution, margins)
        moved = abs(solution.objective - before) + 10 * solution.least_gain
        if moved < solution.problem.enough * abs(before):
            break
    return solution


def _solve_again(solution: Solution, margins: Margins) -> Solution:
    """Solve with new margins, and retry from the decisions alone if IPOPT stalls.

    A long run for least cost has probably become infeasible, so it is cut short. A relaxed problem
    is always feasible, so its run is not.
    """
    problem = solution.problem.with_margins(margins)
    easing = bool(problem.shape.having(Slack))
    run = solver.resume(solution, problem, max_iterations=None if easing else 80)
    if run.stalled and (easing or not run.cut_short):
        return solver.solve(problem, solution.decisions, Start.BESIDE_OPTIMUM)
    return run


def once(solution: Solution) -> Solution:
    """Run one round, whether or not it is needed, and leave the shares of the risk as they are."""
    assert solution.problem.margins
    with np.errstate(all="ignore"):
        survey = Survey.of(solution)
        margins = spread_margins.renewed(survey, solution.problem.margins)[0]
        if margins.shares.any():
            margins = life_margins.with_exact_probability(survey, None, margins)[0]
        margins = added_margins.renewed(survey, margins)[0]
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
