"""The price of the time for which an overhaul stops the machine."""

from nlpmodel.model import Population, States, Value
from nlpmodel.nlp.extensions.base import OverhaulCost
from nlpmodel.scenario import Scenario


class Downtime(OverhaulCost):
    in_a_shutdown = False

    def applies(self, scenario: Scenario) -> bool:
        return scenario.overhaul.duration > 0

    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        return scenario.costs.downtime * scenario.overhaul.duration
