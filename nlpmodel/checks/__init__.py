"""Independent checks of a plan, which share no formula with the model or the NLP."""

from nlpmodel.checks.mixture import Mixture
from nlpmodel.checks.verification import Verification, verify
