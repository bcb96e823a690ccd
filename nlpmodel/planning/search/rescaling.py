"""Runs from a guess whose condition is far above that of the even plan, which sets the scales.

A gain above 1 compounds over short intervals. The states are then large, and IPOPT's remedy for
negative curvature, which is the same for every variable, lets it take only tiny steps. Such a run
gets scales of its own.
"""

from dataclasses import replace

import numpy as np

from nlpmodel.model import Moments
from nlpmodel.nlp import Decisions, Problem

_FAR = 3


def for_guess(problem: Problem, guess: Decisions) -> Problem | None:
    """In the guess's own scales, if it needs them. The objectives of the two still compare."""
    sizes = problem.scales.moments
    with np.errstate(all="ignore"):
        growth = float(np.abs(problem.moments(guess)[0, :, :-1, 0]).mean()) / sizes.condition_mean
    if not _FAR < growth < 1e50:
        return None
    grown = Moments(*np.multiply(sizes, growth ** np.array([1, 1, 2, 2, 2])).tolist())
    scales = problem.scales._replace(moments=grown)
    return replace(problem, scales=scales).with_values(scales.by_name())
