"""How long a machine has left if it is not overhauled, by its wear law's first-passage times."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlpmodel.checks import mixture
from nlpmodel.model import WearLaw
from nlpmodel.model.clock import Clock, Segment
from nlpmodel.model.population import given_z
from nlpmodel.scenario import Scenario, falling
from nlpmodel.system import lazy
from nlpmodel.values import Array, Schedule

if TYPE_CHECKING:
    from nlpmodel.model import first_passage
else:  # it loads SciPy
    first_passage = lazy.Module("nlpmodel.model.first_passage")

_FAR = 30.0
"""A limit that is not reached within this many decay times counts as never reached."""


class Outlook(NamedTuple):
    rate: float
    """The maintenance rate that is taken to go on."""
    times: dict[float, float | None]
    """This maps each probability to the time by which the floor has been crossed with that
    probability, or to None if that never comes."""
    seen_until: float | None = None
    """For a fitted scenario, the time at which this run outlasts the longest in the log."""

    def is_seen(self, time: float | None) -> bool:
        """Whether a forecast for this time needs no extrapolation beyond the fitted log."""
        return self.seen_until is None or (time is not None and time <= self.seen_until)


def of(scenario: Scenario, rate: float, chances: Sequence[float] = (0.05, 0.5)) -> Outlook:
    """Return when the first-passage probability reaches each chance, at this maintenance rate."""
    if not scenario.signal.limited:
        return Outlook(rate, dict.fromkeys(chances))
    clock, today = Clock.of(scenario), scenario.origin

    def time(advance: float) -> float | None:
        """Convert an advance of the wear clock into a time."""
        if not 1e-9 < advance * clock.rate < math.inf:
            return None if math.isinf(advance) else today.time
        run = clock.time_for(advance, scenario.wear_age, today.overhauls)
        return scenario.first_start + float(run)

    advances = first_passage.clocks(falling(scenario), rate / clock.rate, chances)
    seen = scenario.value("fitted.longest_gap")
    seen = seen and scenario.first_start + max(seen / scenario.machine.use - scenario.wear_age, 0)
    return Outlook(rate, dict(zip(chances, map(time, advances.tolist()), strict=True)), seen)


def due(scenario: Scenario, rate: float) -> float | None:
    """Return when the chance of a crossing reaches the risk that the scenario allows, if ever."""
    risk = 1 - scenario.requirements.each_instant
    return of(scenario, rate, [risk]).times[risk]


def last_safe_start(scenario: Scenario, schedule: Schedule, job: int) -> float | None:
    """Return the latest start of this job that keeps the condition's required probability.

    The schedule's earlier jobs stay, and its last maintenance rate goes on. None is for never.
    """
    scenario, stretch = falling(scenario), int(np.flatnonzero(schedule.intervals == job)[-1])
    z, asked = mixture.grid(scenario.wear)[0][:, None], scenario.requirements
    law = WearLaw.of(scenario, with_output=False).faster(mixture.factors(scenario.wear, z))
    state, age = given_z(scenario.origin, z), scenario.wear_age
    efforts = schedule.rates / scenario.machine.degradation_rate
    done = scenario.origin.overhauls + schedule.intervals
    for k, length in enumerate(schedule.durations[:stretch]):
        state, age = law.flow(Segment(efforts[k], length, age, done[k])).apply(state), age + length
        if schedule.overhauls[k]:
            state, age = law.overhaul.apply(state), 0.0
    reach = _FAR * WearLaw.of(scenario).decay_time(efforts[stretch])
    lengths = schedule.durations[stretch] + np.append(0, np.geomspace(1e-5, 1, 15) * reach)
    for _ in range(3):  # each grid closes in on the first length that is too long
        with np.errstate(all="ignore"):
            then = law.flow(Segment(efforts[stretch], lengths, age, done[stretch])).apply(state)
            mean, variance = np.broadcast_arrays(then.condition_mean, then.condition_variance)
            risks = mixture.below(mean, variance, asked.min_condition)
        if not (late := np.flatnonzero(~(risks <= 1 - asked.each_instant))).size:
            return None
        lengths = np.linspace(lengths[max(late[0] - 1, 0)], lengths[late[0]], 12)
    return float(schedule.starts[stretch] + lengths[0])


def fan(scenario: Scenario, rate: float, times: Array, chances: Sequence[float]) -> Array:
    """Return the signal's quantiles by chance and time: it is worse than each with that chance."""
    clock, ahead = Clock.of(scenario), np.maximum(times - scenario.first_start, 0)
    advances = clock.between(Segment(0, ahead, scenario.wear_age, scenario.origin.overhauls), 0, 1)
    levels = first_passage.levels(falling(scenario), rate / clock.rate, advances, chances)
    return np.asarray(scenario.signal.value(levels))
