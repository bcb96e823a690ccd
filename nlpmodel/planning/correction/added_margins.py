"""Margins for a researcher's own rows, which see only the few machines of the NLP's population."""

import numpy as np

from nlpmodel.checks import additions
from nlpmodel.nlp import parameters, solver
from nlpmodel.nlp.extensions.added import group
from nlpmodel.nlp.margins import Margins
from nlpmodel.planning.correction.survey import Survey

_SAFE_SIDE = 1e-8
"""Of a row's size. The rounds aim this much too high, and stop when they are nearer than that."""


def renewed(survey: Survey, margins: Margins) -> tuple[Margins, bool]:
    """Each is what the NLP's row has more than the exact one. Also whether they are at rest."""
    problem, added = survey.problem, survey.problem.added
    if not (added and added.rows and added.instants and problem.scenario.wear):
        return margins, True
    rows = solver.rows_at(problem, survey.solution.variables)
    seen = np.concatenate([rows[group(name)] for name in added.names])
    exact = additions.outcome(added, problem.scenario, survey.schedule, survey.course).rooms
    excess = seen + survey.asked[parameters.ADDED] - exact
    wanted = np.where(np.abs(excess) > additions.FORGIVEN / 10, excess + _SAFE_SIDE, 0.0)
    if np.abs(wanted - margins.added).max() < _SAFE_SIDE:
        return margins, True
    return margins._replace(added=wanted), False
