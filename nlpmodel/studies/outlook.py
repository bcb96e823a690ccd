"""How long a machine has left, if it is not overhauled."""

import math
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import integration, whole_life
from nlpmodel.model.clock import Clock
from nlpmodel.scenario import Scenario, falling
from nlpmodel.values import Array, Schedule, normal, roots

CHANCES = (0.05, 0.5)
_FARTHEST = 30.0
"""In decay times, by when nothing is left of today's condition."""


class Outlook(NamedTuple):
    rate: float
    """The maintenance rate that is taken to go on."""
    times: dict[float, float | None]
    """When the chance of having crossed the floor reaches each of ``CHANCES``; None for never."""


def of(scenario: Scenario, rate: float) -> Outlook:
    """The chance depends only on how far the clock of wear goes. So it is found on that clock."""
    clock, done, age = Clock.of(scenario), scenario.origin.overhauls, scenario.run_so_far
    keys = ("machine.wear_exponent", "machine.use", "overhaul.ageing")
    scenario = falling(scenario if clock.is_time else scenario.replace(dict.fromkeys(keys)))
    start, speed = scenario.first_start, scenario.machine.degradation_rate - rate
    decay_time = 1 / (speed * (scenario.wear.factor if scenario.wear else 1))

    def safety(span: float) -> float:
        """The score of never having been below, after this many decay times."""
        ends, none = np.array([start + span * decay_time]), np.array([False])
        schedule = Schedule(start, ends, np.array([rate]), none)
        with np.errstate(all="ignore"):
            course = integration.integrate(scenario, schedule)
            return normal.score_of(whole_life.never_below(scenario, schedule, course, 0.0))

    def time(chance: float) -> float | None:
        needed = -normal.quantile(chance)
        if not scenario.signal.limited:
            return None
        if safety(0.0) <= needed:
            return scenario.origin.time
        floor, condition = scenario.requirements.min_condition, scenario.origin.condition
        low, high = (
            0.0,
            abs(math.log(condition / floor))
            if floor * condition > 0 and floor < condition
            else 0.1,
        )
        while safety(high) > needed:
            if high >= _FARTHEST:
                return None
            low, high = high, min(2 * high, _FARTHEST)

        def excess(span: Array) -> Array:
            return np.array([safety(float(span[0])) - needed])

        bracket, guesses = np.array([[low], [high]]), np.array([[high], [0.2 * low + 0.8 * high]])
        span = roots.of_falling(
            excess, bracket[0], bracket[1], (guesses[0], guesses[1]), 1e-6 * high
        )
        return start + clock.time_for(float(span[0]) * decay_time, age, done)

    return Outlook(rate, {chance: time(chance) for chance in CHANCES})
