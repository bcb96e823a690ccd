"""The closed forms of the model. Each takes numbers, arrays or CasADi symbols.

Symbols and equation numbers are those of Sun, Aw, Loxton and Teo (2014). Between overhauls the
condition x and the output y follow dx = (u - k1) x dt + k2 dW and dy = k3 x dt, where u is the
maintenance rate and u / k1 the *effort*. An overhaul multiplies x by the *gain* k5, and adds noise
of variance k6. The *floor* is the least condition allowed, and a *score* is a normal z-score.
"""

from nlpmodel.model.algebra import Value
from nlpmodel.model.clock import Segment
from nlpmodel.model.moments import Moments
from nlpmodel.model.population import Population, States
from nlpmodel.model.wear import WearLaw
