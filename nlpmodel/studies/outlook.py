"""How long a machine has left, if it is not overhauled."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlpmodel.model.clock import Clock, Segment
from nlpmodel.scenario import Scenario, falling
from nlpmodel.system import lazy
from nlpmodel.values import Array

if TYPE_CHECKING:
    from nlpmodel.model import first_passage
else:  # it loads SciPy
    first_passage = lazy.Module("nlpmodel.model.first_passage")


class Outlook(NamedTuple):
    rate: float
    """The maintenance rate that is taken to go on."""
    times: dict[float, float | None]
    """When the chance of having crossed the floor reaches each of some values; None if the wear
    law never takes it there."""
    seen_until: float | None = None
    """For a fitted scenario: when this run will be as long as the longest in its log."""

    def is_seen(self, time: float | None) -> bool:
        """Whether the log that was fitted, if any, has seen a machine run until then."""
        return self.seen_until is None or (time is not None and time <= self.seen_until)


def of(scenario: Scenario, rate: float, chances: Sequence[float] = (0.05, 0.5)) -> Outlook:
    if not scenario.signal.limited:
        return Outlook(rate, dict.fromkeys(chances))
    clock, today = Clock.of(scenario), scenario.origin

    def time(advance: float) -> float | None:
        if not 1e-9 < advance * clock.rate < math.inf:
            return None if math.isinf(advance) else today.time
        return scenario.first_start + float(
            clock.time_for(advance, scenario.wear_age, today.overhauls)
        )

    found = first_passage.clocks(falling(scenario), rate / clock.rate, chances)
    seen = scenario.value("fitted.longest_gap")
    seen = seen and scenario.first_start + max(seen / scenario.machine.use - scenario.wear_age, 0)
    return Outlook(rate, dict(zip(chances, map(time, found.tolist()), strict=True)), seen)


def fan(scenario: Scenario, rate: float, times: Array, chances: Sequence[float]) -> Array:
    """For each chance, and each time: the level that the signal is worse than with that chance."""
    clock, ahead = Clock.of(scenario), np.maximum(times - scenario.first_start, 0)
    advances = clock.between(Segment(0, ahead, scenario.wear_age, scenario.origin.overhauls), 0, 1)
    found = first_passage.levels(falling(scenario), rate / clock.rate, advances, chances)
    return np.asarray(scenario.signal.value(found))
