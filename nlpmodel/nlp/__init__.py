"""The paper's problem (P2) as a multiple-shooting nonlinear program (NLP), solved by IPOPT.

- ``problem.py`` turns a scenario into the NLP's numbers, which ``parameters.py`` names.
- ``interval.py`` is the mathematics of one interval. ``forms.py`` adds the probability constraints,
  and ``extensions.py`` the optional rows and costs.
- ``program.py`` repeats that interval over the life, and ``solver.py`` runs IPOPT on the result.

``envelope.py`` differentiates the optimal cost. Most other modules serve a researcher's changes to
the NLP; begin with ``variant.py``.

An *interval* runs from one overhaul to the next. It has ``levels`` *stretches* of constant effort,
each of ``nodes`` shooting *segments*. A *row* is one scalar constraint. A *score* is a standard
normal quantile. A *falling* scenario is one translated so that its condition decays toward 0.
"""

from nlpmodel.nlp.problem import Decisions, Problem
from nlpmodel.nlp.solver import Solution, Start
