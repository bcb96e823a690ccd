"""Independent checks of a plan, which share no formula with the model or the NLP.

Begin with ``verification.verify``. Equation numbers are those of Sun, Aw, Loxton and Teo (2014). A
*stretch* is a span at one maintenance rate, the *floor* is the least value allowed, and a *score*
is (mean - floor) / standard deviation. ``mixture.py`` defines the *wear factor* and its Z.
"""

from nlpmodel.checks.mixture import Mixture
from nlpmodel.checks.verification import Verification, verify
