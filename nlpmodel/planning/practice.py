"""Today's practice over a plan's life, compared like with like.

A plan ends with a full interval. Cut off at the same moment, the practice might just have paid
for an overhaul that it gets no use of, or be about to. So it is priced for the whole numbers of
its cycles on either side of that moment, and interpolated between them.
"""

import numpy as np

from nlpmodel.checks import Verification, verify
from nlpmodel.errors import ScenarioError
from nlpmodel.values import Array, BesidePractice, Schedule, limits
from nlpmodel.values.schedule import overhaul_flags


def beside(plan: Verification) -> BesidePractice | None:
    scenario = plan.scenario
    if (practice := scenario.practice) is None:
        return None
    end, stop = plan.schedule.replacement, scenario.overhaul.duration
    first = max(scenario.origin.last_overhaul + practice.every, scenario.first_start)
    if (cycles := max(int((end - first) / practice.every) + 2, 1)) > 2 * limits.OVERHAULS:
        raise ScenarioError(
            f"practice.every is {practice.every:g}, which is too short for a life of {end:g}."
        )
    times = first + practice.every * np.arange(cycles)

    def run(ends: Array) -> Verification:
        rates = np.full(len(ends), practice.effort * scenario.machine.degradation_rate)
        flags = overhaul_flags(len(ends), 1)
        return verify(scenario, Schedule(scenario.first_start, ends, rates, flags, stop))

    as_it_is = run(np.append(times[times + stop < end], end))
    parts = as_it_is.course.cost_parts
    if first < end:
        share = (end - times[-2]) / practice.every
        fewer, more = (run(times[:count]).course.cost_parts for count in (cycles - 1, cycles))
        parts = {name: float(fewer[name] + share * (more[name] - fewer[name])) for name in parts}
    return BesidePractice.of(parts, plan.course.cost_parts, as_it_is.unmet)
