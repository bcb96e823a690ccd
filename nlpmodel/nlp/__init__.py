"""Problem (P2) as a multiple-shooting NLP, and IPOPT.

``interval.py`` is the mathematics, ``forms.py`` has the probability constraints, and
``extensions/`` the optional rows and costs. ``problem.py`` fills in a scenario's numbers, and
``solver.py`` runs IPOPT on the result.
"""

from nlpmodel.nlp.ipopt import Start
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solver import Solution
from nlpmodel.nlp.timing import Decisions
