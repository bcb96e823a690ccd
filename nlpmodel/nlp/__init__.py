"""The paper's problem (P2) as a multiple-shooting nonlinear program (NLP), solved by IPOPT.

``interval.py`` is the mathematics, ``forms.py`` has the probability constraints, and
``extensions/`` the optional rows and costs. ``problem.py`` fills in a scenario's numbers, and
``solver.py`` runs IPOPT on the result.

An *interval* runs from one overhaul to the next. It has ``levels`` *stretches* of constant effort,
each of ``nodes`` shooting *segments*. A *row* is one scalar constraint. A *score* is a standard
normal quantile. A *falling* scenario is one translated so that its condition decays toward 0.
"""

from nlpmodel.nlp.ipopt import Start
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solver import Solution
from nlpmodel.nlp.timing import Decisions
