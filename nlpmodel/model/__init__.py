"""The closed forms of the model. Each takes numbers, arrays or CasADi symbols."""

from nlpmodel.model.algebra import Value
from nlpmodel.model.clock import Segment
from nlpmodel.model.moments import Moments
from nlpmodel.model.population import Population, States
from nlpmodel.model.wear import WearLaw
