"""The wear law: how a machine's condition moves between overhauls, and what an overhaul does to it.

The NLP, the costs of days, the cycle, the proofs and the filter for today's state all ask this one
object. ``checks/`` has its own copy of the law on purpose, so a change belongs in both.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from nlpmodel.model import costs, moments
from nlpmodel.model.algebra import Value
from nlpmodel.model.moments import Moments, Transition
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.sections import Costs, Machine


class Segment(NamedTuple):
    """A span of running time at one effort, which is the share of the wear that is made good."""

    effort: Value
    duration: Value


@dataclass(frozen=True, eq=False)
class WearLaw:
    """dx = (u - k1) x dt + k2 dw between overhauls, for a condition that falls toward 0."""

    machine: Machine
    overhaul: Transition

    @classmethod
    def of(cls, scenario: Scenario) -> "WearLaw":
        """For a wear factor of 1."""
        return cls(scenario.machine, moments.jump(scenario.overhaul))

    def faster(self, factor: Value) -> "WearLaw":
        """For a machine, or an array of them, that wears so many times as fast at every effort."""
        rate = factor * self.machine.degradation_rate
        return replace(self, machine=self.machine.model_copy(update={"degradation_rate": rate}))

    def flow(self, segment: Segment) -> Transition:
        rate = segment.effort * self.machine.degradation_rate
        return moments.flow(self.machine, rate, segment.duration)

    def running_cost(self, prices: Costs, start: Moments, segment: Segment) -> Value:
        """Discounted to the segment's start."""
        return costs.running(self.machine, prices, start, *segment)

    def decay_rate(self, effort: Value) -> Value:
        """k1 - u."""
        return self.machine.degradation_rate * (1 - effort)

    def settled_variance(self, effort: Value) -> Value:
        """What the condition's variance tends to with no overhaul."""
        return self.machine.volatility**2 / (2 * self.decay_rate(effort))
