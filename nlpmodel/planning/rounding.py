"""Round an interior-point solution to a schedule that lies within its bounds exactly."""

import math

import numpy as np

from nlpmodel.nlp import Decisions, Problem
from nlpmodel.values import Array, Schedule
from nlpmodel.values.schedule import overhaul_flags

ON_BOUND = 1e-7
"""A scaled variable this near a bound is put on it, since only IPOPT's barrier keeps it off."""


def schedule_of(problem: Problem, decisions: Decisions, near: float = ON_BOUND) -> Schedule:
    """Return the schedule, with efforts and times that are ``near`` a bound moved onto it."""
    scenario, levels = problem.scenario, problem.shape.levels
    start, most = scenario.first_start, scenario.maintenance.max_effort
    efforts = decisions.efforts.ravel()
    efforts = np.where(efforts > most - near, most, efforts)
    efforts = np.where(efforts < near, 0.0, efforts)

    ends = _interval_ends(problem, decisions.durations, near * problem.scales.time)
    downtime = problem.timing.stops
    if (jobs := problem.jobs) and problem.intervals > 1:
        ends[:-1] = np.where(jobs.earliest == jobs.latest, jobs.earliest, ends[:-1])
        earliest = ends[-2] + downtime[-1] + scenario.overhaul.min_gap
        ends[-1] = min(max(ends[-1], earliest), scenario.horizon.max or math.inf)
    starts = np.append(start, ends[:-1] + downtime)
    stretch_ends = np.linspace(starts, ends, levels + 1, axis=1)[:, 1:]
    rates = efforts * scenario.machine.degradation_rate
    flags = overhaul_flags(len(ends), levels)
    return Schedule(start, stretch_ends.ravel(), rates, flags, downtime, decisions.own)


def schedule_as_it_is(problem: Problem, decisions: Decisions, parts: int = 1) -> Schedule:
    """Return the unrounded schedule, with each stretch of constant effort cut into ``parts``."""
    scenario, each = problem.scenario, problem.shape.levels * parts
    flags, downtime = overhaul_flags(problem.intervals, each), problem.timing.stops
    steps = np.repeat(decisions.durations / each, each)
    steps[each::each] += downtime
    ends = np.cumsum(steps)
    rates = np.repeat(decisions.efforts.ravel(), parts) * scenario.machine.degradation_rate
    start = scenario.first_start
    return Schedule(start, start + ends, rates, flags, downtime, decisions.own)


def _interval_ends(problem: Problem, durations: Array, near: float) -> Array:
    """Return the intervals' end times, which keep min_gap and the horizon in floating point."""
    scenario = problem.scenario
    start, stops = scenario.first_start, np.append(0.0, problem.timing.stops)
    gaps = (scenario.overhaul.min_gap + stops).tolist()  # from one overhaul's start to the next
    earliest, latest = scenario.horizon.min, scenario.horizon.max or math.inf

    excess = durations - problem.timing.shortest
    excess[excess < near] = 0
    life = problem.timing.spent + problem.timing.shortest.sum() + excess.sum()
    bound = earliest if life < earliest + near else latest if life > latest - near else None
    if bound is not None:  # the loosest interval takes up the difference
        excess[excess.argmax()] = max(excess.max() + bound - life, 0)
    ends = start + np.cumsum(problem.timing.shortest + excess) + stops.cumsum()
    times: list[float] = [scenario.running_since, *ends.tolist()]
    times[-1] = times[-1] if bound is None else max(bound, start)

    # A sum of floats can leave a gap an ulp short. Push later, then back from the latest end.
    for i, gap in enumerate(gaps, 1):
        times[i] = max(times[i], times[i - 1] + gap)
        while times[i] - times[i - 1] < gap:
            times[i] = math.nextafter(times[i], math.inf)
    times[-1] = min(times[-1], latest)
    for i, gap in reversed(list(enumerate(gaps))[1:]):
        if times[i + 1] - times[i] < gap:
            times[i] = times[i + 1] - gap
        while times[i + 1] - times[i] < gap:
            times[i] = math.nextafter(times[i], -math.inf)
    return np.maximum(times[1:], start)
