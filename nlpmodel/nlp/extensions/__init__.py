"""The NLP's optional rows and costs, a module each. ``base.py`` says what one may do.

To add one, write its module and enter it in ``OF_SCENARIOS``. Then write it again in ``checks/``,
since no plan is given that the verification has not confirmed on its own.
"""

from nlpmodel.nlp.extensions.base import Extension
from nlpmodel.nlp.extensions.downtime import Downtime
from nlpmodel.nlp.extensions.failure import Failure
from nlpmodel.nlp.extensions.max_restored import MaxRestored
from nlpmodel.nlp.extensions.setup import Setup
from nlpmodel.nlp.extensions.whole_life import WholeLife
from nlpmodel.scenario import Scenario

OF_SCENARIOS = (Downtime(), Setup(), Failure(), MaxRestored(), WholeLife())


def of(scenario: Scenario) -> tuple[Extension, ...]:
    return tuple(extension for extension in OF_SCENARIOS if extension.applies(scenario))
