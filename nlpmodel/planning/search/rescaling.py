"""Rescale the NLP for a guess whose condition is far above that of the plan of equal intervals.

That plan sets the usual scales. But a gain above 1 compounds over short intervals. The states are
then large, and IPOPT's regularisation of the Hessian, which is the same for every variable, lets it
take only tiny steps.
"""

from dataclasses import replace

import numpy as np

from nlpmodel.model import Moments
from nlpmodel.nlp import Decisions, Problem

_MAX_GROWTH = 3
"""A guess is rescaled if its mean condition is over this many times the problem's scale."""


def for_guess(problem: Problem, guess: Decisions) -> Problem | None:
    """Return the problem in the guess's scales, or None if not needed. The cost's scale is kept."""
    sizes = problem.scales.moments
    with np.errstate(all="ignore"):
        growth = float(np.abs(problem.moments(guess)[0, :, :-1, 0]).mean()) / sizes.condition_mean
    if not _MAX_GROWTH < growth < 1e50:
        return None
    grown = Moments(*np.multiply(sizes, growth ** np.array([1, 1, 2, 2, 2])).tolist())
    scales = problem.scales._replace(moments=grown)
    return replace(problem, scales=scales).with_values(scales.by_name())
