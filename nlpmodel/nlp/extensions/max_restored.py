"""No overhaul comes so early that it takes the mean condition beyond ``overhaul.max_restored``."""

from nlpmodel.model import Population, States, Value
from nlpmodel.nlp.extensions.base import OverhaulLimit
from nlpmodel.scenario import Scenario


class MaxRestored(OverhaulLimit):
    key = "overhaul.max_restored"
    conflict = "the other requirements need overhauls so early that they would restore more"

    def applies(self, scenario: Scenario) -> bool:
        """With a gain of 0 every overhaul restores the same, and the scenario has checked that."""
        return scenario.overhaul.max_restored is not None and scenario.overhaul.gain > 0

    def room(self, scenario: Scenario, population: Population, before: States) -> Value:
        restored = population.mean(at.condition_mean for at in population.overhaul(before))
        return scenario.overhaul.max_restored - restored
