"""A scenario: every key that a user may give, and what the model makes of them.

A new key is one line in ``sections.py``.
"""

from nlpmodel.scenario.fleet import Members
from nlpmodel.scenario.keys import Quantity, Role
from nlpmodel.scenario.log_options import LogOptions
from nlpmodel.scenario.scenario import KEYS, NUMBERS, Scenario
from nlpmodel.scenario.sections import Quadratic
from nlpmodel.scenario.signal import Signal
from nlpmodel.scenario.translation import falling
