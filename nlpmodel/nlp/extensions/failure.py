"""The price of finding the machine beyond its limit, at an overhaul or at the replacement."""

from nlpmodel.model import Population, States, Value
from nlpmodel.nlp.extensions.base import OverhaulCost
from nlpmodel.scenario import Scenario


class Failure(OverhaulCost):
    at_replacement = True

    def applies(self, scenario: Scenario) -> bool:
        return scenario.costs.failure > 0

    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        floor = scenario.requirements.min_condition
        return scenario.costs.failure * population.chance_below(floor, before)
