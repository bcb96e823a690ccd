"""The kinds of result that can be written."""

from typing import NamedTuple

from nlpmodel.errors import NlpModelError, ScenarioError
from nlpmodel.fitting.result import Fit
from nlpmodel.fleets.record import Fleet
from nlpmodel.planning.plan import Plan
from nlpmodel.reading.result import Reading
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.studies.comparison import Comparison
from nlpmodel.studies.cycling import Cycle
from nlpmodel.studies.replanning import Replan
from nlpmodel.studies.simulation import Simulation
from nlpmodel.studies.sweeping import Sweep

Result = Plan | Replan | Simulation | Comparison | Sweep | Fit | Fleet | Reading | Cycle


class Failure(NamedTuple):
    """A solve that gave no plan."""

    error: NlpModelError
    scenario: Scenario
    method: str


def check(result: object) -> None:
    if not isinstance(result, Result):
        raise ScenarioError(f"A {type(result).__name__} is not a result of nlpmodel.")
