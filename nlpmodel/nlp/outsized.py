"""Runs from a guess whose condition is far above that of the even plan, which sets the scales.

A gain above 1 compounds over short intervals. The states are then large, and IPOPT's remedy for
negative curvature, which is the same for every variable, lets it take only tiny steps.
"""

import copy

import numpy as np

from nlpmodel.model.moments import Moments
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Decisions

_FAR = 3


def rescaled(problem: Problem, guess: Decisions) -> Problem:
    """A copy in the guess's own scales, or else the problem itself. Their objectives compare."""
    sizes = problem.scales.moments
    with np.errstate(all="ignore"):
        growth = float(np.abs(problem.states(guess)[:, 0]).mean()) / sizes.condition_mean
    if not _FAR < growth < 1e50:
        return problem
    other = copy.copy(problem)
    grown = Moments(*np.multiply(sizes, growth ** np.array([1, 1, 2, 2, 2])).tolist())
    other.scales = problem.scales._replace(moments=grown)
    other.values = problem.values | other.scales.by_key()
    return other
