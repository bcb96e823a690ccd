"""What a user should know of a plan before they rely on it."""

from collections.abc import Iterator

import numpy as np

from nlpmodel.checks.integration import MEAN_X
from nlpmodel.checks.verification import Verification
from nlpmodel.values.scenario import Scenario
from nlpmodel.values.schedule import Schedule

BETTER_THAN_NEW = "The plan makes the machine better than new"
_RUN_DOWN = 1e-3


def about(scenario: Scenario, schedule: Schedule, verification: Verification) -> Iterator[str]:
    course, new = verification.course, scenario.machine.initial_condition
    means = course.states[..., MEAN_X]
    restored = means[1:, 0][schedule.overhauls[:-1]]
    if restored.size and restored.max() > new * 1.001:
        yield (
            f"{BETTER_THAN_NEW}: an overhaul lifts its mean condition to "
            f"{restored.max():.4g}, from {new:g} when new. If overhauls only restore, use an "
            "overhaul.gain below 1 with an overhaul.offset."
        )
    if means.min() < -1e-9 * new:
        yield "The mean condition turns negative, and with it the output. Check overhaul.offset."
    elif (worn := np.flatnonzero(means[:, -1] < _RUN_DOWN * new)).size:
        yield (
            f"The machine runs down to nothing by time {schedule.ends[worn[0]]:.4g}. If it cannot "
            "run so, raise requirements.min_condition or set horizon.max."
        )
    life = schedule.replacement - schedule.start
    if scenario.costs.discount_rate * life > 7:
        yield (
            "costs.discount_rate leaves the end of the life under 0.1% of its weight, so the late "
            "plan hardly counts. It is a rate for one unit of time: a yearly one needs converting."
        )
    if scenario.horizon.start and scenario.date(schedule.replacement) is None:
        yield "Dates past the year 9999 are left empty. Check time_unit."
