"""Margins for the constraints from ``extend``, which the NLP averages over a few wear factors."""

import numpy as np

from nlpmodel.checks import additions
from nlpmodel.nlp import parameters, solver
from nlpmodel.nlp.added import group
from nlpmodel.nlp.parameters import Margins
from nlpmodel.planning.correction.survey import Survey

_SAFE_SIDE = 1e-8
"""The rounds aim this share of a row's size too high, and stop when they are nearer than that."""


def renewed(survey: Survey, margins: Margins) -> tuple[Margins, bool]:
    """Return the margins (each row's NLP value less its exact one), and whether they converged."""
    problem, added = survey.problem, survey.problem.added
    if not (added and added.rows and added.instants and problem.scenario.wear):
        return margins, True
    rows = solver.rows_at(problem, survey.solution.variables)
    modelled = np.concatenate([rows[group(name)] for name in added.names])
    exact = additions.outcome(added, problem.scenario, survey.schedule, survey.course).rooms
    excess = modelled + survey.asked[parameters.ADDED] - exact
    wanted = np.where(np.abs(excess) > additions.FORGIVEN / 10, excess + _SAFE_SIDE, 0.0)
    if np.abs(wanted - margins.added).max() < _SAFE_SIDE:
        return margins, True
    return margins._replace(added=wanted), False
