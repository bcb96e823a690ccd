"""The set-up that a lone machine pays for each overhaul. In a plant, jobs can share one."""

from nlpmodel.model import Population, States, Value
from nlpmodel.nlp.extensions.base import OverhaulCost
from nlpmodel.scenario import Scenario


class Setup(OverhaulCost):
    in_a_shutdown = False

    def applies(self, scenario: Scenario) -> bool:
        return scenario.costs.setup > 0

    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        return scenario.costs.setup
