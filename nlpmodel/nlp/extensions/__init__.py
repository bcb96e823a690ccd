"""The optional costs and constraints that a scenario's keys switch on.

To add one, subclass a class of ``base.py`` and enter it in ``OF_SCENARIOS``. Then write it again in
``checks/``, since no plan is returned that the verification has not confirmed independently.
"""

from nlpmodel.model import Population, States, Value
from nlpmodel.nlp.extensions.base import Extension, OverhaulCost, OverhaulLimit
from nlpmodel.nlp.extensions.whole_life import WholeLife
from nlpmodel.scenario import Scenario


class Downtime(OverhaulCost):
    """The cost of the time for which an overhaul stops the machine."""

    in_a_shutdown = False

    def applies(self, scenario: Scenario) -> bool:
        return scenario.overhaul.duration > 0

    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        return scenario.costs.downtime * scenario.overhaul.duration


class Setup(OverhaulCost):
    """The set-up cost that a lone machine pays for each overhaul. A plant's jobs can share one."""

    in_a_shutdown = False

    def applies(self, scenario: Scenario) -> bool:
        return scenario.costs.setup > 0

    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        return scenario.costs.setup


class Failure(OverhaulCost):
    """The cost of finding the machine beyond its limit, at an overhaul or at the replacement."""

    at_replacement = True

    def applies(self, scenario: Scenario) -> bool:
        return scenario.costs.failure > 0

    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        floor = scenario.requirements.min_condition
        return scenario.costs.failure * population.chance_below(floor, before)


class MaxRestored(OverhaulLimit):
    """No overhaul may come so early that it takes the mean condition beyond ``max_restored``."""

    key = "overhaul.max_restored"
    conflict = "the other requirements need overhauls so early that they would restore more"

    def applies(self, scenario: Scenario) -> bool:
        """Skip a gain of 0: every overhaul then restores the same, which the scenario checks."""
        return scenario.overhaul.max_restored is not None and scenario.overhaul.gain > 0

    def room(self, scenario: Scenario, population: Population, before: States) -> Value:
        restored = population.mean(at.condition_mean for at in population.overhaul(before))
        return scenario.overhaul.max_restored - restored


OF_SCENARIOS = (Downtime(), Setup(), Failure(), MaxRestored(), WholeLife())


def of(scenario: Scenario) -> tuple[Extension, ...]:
    return tuple(extension for extension in OF_SCENARIOS if extension.applies(scenario))
