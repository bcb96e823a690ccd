"""Price today's fixed-interval practice so that it can be compared fairly with a plan.

Over a life, a plan ends with a full interval. Cut off at the same moment, the practice might just
have paid for an overhaul that it gets no use of, or be about to. So it is priced for the whole
numbers of its cycles on either side of that moment, and interpolated between them.

A window ends at any point of a cycle. There the practice is priced at its long-run average, and is
made to leave the machine as worn as the plan does.
"""

import math
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import Verification, verify
from nlpmodel.checks.integration import MEAN_X
from nlpmodel.errors import ScenarioError
from nlpmodel.model.costs import annuity
from nlpmodel.values import Array, BesidePractice, Schedule, limits, units
from nlpmodel.values.schedule import overhaul_flags

WEAR_LEFT = "wear_left"
"""The cost part that adjusts the practice for the plan's wear at the window's start and end."""


class SteadyPractice(NamedTuple):
    rates: BesidePractice
    """The practice's costs per unit time, beside the best cycle's."""
    conditions: Array
    debts: Array
    """The relative values of average-cost control at ``conditions``, the best cycle's means in
    rising order: how much more all the future costs from there than from just after an overhaul."""

    def debt(self, condition: float) -> float:
        """Interpolate ``debts``. It is negative for a condition better than an overhaul leaves."""
        slope = np.diff(self.debts[-2:])[0] / (np.diff(self.conditions[-2:])[0] or math.inf)
        beyond = max(condition - self.conditions[-1], 0)
        return float(np.interp(condition, self.conditions, self.debts) + slope * beyond)

    def beside(self, plan: Verification) -> BesidePractice:
        """Price the practice over the plan's window, adjusted to end with the same wear."""
        length = plan.schedule.replacement - plan.scenario.origin.time
        interest, means = plan.scenario.costs.discount_rate, plan.course.states[..., MEAN_X]
        weight = annuity(interest, length)
        parts = {name: weight * rate for name, rate in self.rates.cost_parts.items()}
        at_start, at_end = self.debt(means[0, 0]), self.debt(means[-1, -1])
        parts[WEAR_LEFT] = at_start - math.exp(-interest * length) * at_end
        return BesidePractice.of(parts, plan.course.cost_parts, self.rates.violations)


def beside(plan: Verification) -> BesidePractice | None:
    """Price the practice over the plan's life, or return None if the scenario states none."""
    scenario = plan.scenario
    if (practice := scenario.practice) is None:
        return None
    end, stop = plan.schedule.replacement, scenario.overhaul.duration
    first = max(scenario.origin.last_overhaul + practice.every, scenario.first_start)
    if (cycles := max(int((end - first) / practice.every) + 2, 1)) > 2 * limits.OVERHAULS:
        raise ScenarioError(
            f"practice.every is {units.span(practice.every, scenario.time_unit)}, which is too "
            f"short for a life of {units.span(end, scenario.time_unit)}. Give a longer interval."
        )
    times = first + practice.every * np.arange(cycles)

    def run(ends: Array) -> Verification:
        rates = np.full(len(ends), practice.effort * scenario.machine.degradation_rate)
        flags = overhaul_flags(len(ends), 1)
        return verify(scenario, Schedule(scenario.first_start, ends, rates, flags, stop))

    cut_off = run(np.append(times[times + stop < end], end))
    parts = cut_off.course.cost_parts
    if first < end:
        share = (end - times[-2]) / practice.every
        fewer, more = (run(times[:count]).course.cost_parts for count in (cycles - 1, cycles))
        parts = {name: float(fewer[name] + share * (more[name] - fewer[name])) for name in parts}
    return BesidePractice.of(parts, plan.course.cost_parts, cut_off.unmet)
