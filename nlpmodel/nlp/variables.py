"""A problem's scaled variables, a row for each interval: their start and their bounds."""

import math
from typing import NamedTuple

import numpy as np

from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.timing import Decisions
from nlpmodel.values import Array


class Bounds(NamedTuple):
    lower: Array
    upper: Array


def packed(problem: Problem, decisions: Decisions) -> Array:
    """Return variables that satisfy the shooting rows. An extension's variables start at 1."""
    shape, scales = problem.shape, problem.scales
    variables = np.ones((problem.intervals, shape.width))
    variables[:, 0] = decisions.durations / scales.time
    variables[:, shape.efforts] = decisions.efforts
    with np.errstate(all="ignore"):
        starts = problem.moments(decisions)[:, :, :-1] / np.array(scales.moments)
    elapsed = times_of_nodes(problem, decisions)[..., None] / scales.time
    nodes = np.nan_to_num(np.concatenate([*starts, elapsed], axis=-1))
    variables[:, shape.states] = nodes.reshape(problem.intervals, -1)
    if added := problem.added:
        variables[:, shape.own_variables] = added.own.packed(added.own.within_bounds(decisions.own))
    return variables


def times_of_nodes(problem: Problem, decisions: Decisions) -> Array:
    """Return the time from today to each shooting node, indexed by interval and node."""
    scenario, segments = problem.scenario, problem.shape.segments
    steps = np.repeat(decisions.durations / segments, segments)
    stopped = np.repeat(np.append(0.0, problem.timing.stops.cumsum()), segments)
    stopped += scenario.first_start - scenario.origin.time
    return np.reshape(np.cumsum(steps) - steps + stopped, (problem.intervals, -1))


def bounds(problem: Problem) -> Bounds:
    """Return the bounds: the least gap, (34), a calendar's times, and a slack's least of 0."""
    scenario, shape, time = problem.scenario, problem.shape, problem.scales.time
    lower = np.full((problem.intervals, shape.width), -np.inf)
    upper = -lower
    lower[:, 0] = problem.timing.shortest / time
    upper[:, 0] = lower[:, 0] if problem.no_room else problem.timing.longest / time
    lower[:, shape.efforts], upper[:, shape.efforts] = 0, scenario.maintenance.max_effort
    # The intervals' copies are equal, and a bound on each would make the KKT matrix singular at 0.
    lower[0, shape.own_variables.stop :] = 0
    if added := problem.added:
        near = map(added.own.packed, added.own.near_bounds)
        lower[:, shape.own_variables], upper[:, shape.own_variables] = near
    if problem.variant.overdue:
        lower[0, shape.efforts] = scenario.maintenance.max_effort
        upper[0, 0] = upper[0, 0] if problem.jobs else lower[0, 0]  # or the job's time holds it
    if (jobs := problem.jobs) and problem.intervals > 1:
        elapsed = shape.states.start + shape.state - 1
        restarts = np.column_stack([jobs.earliest, jobs.latest]) + problem.timing.stops[:, None]
        lower[1:, elapsed], upper[1:, elapsed] = (restarts - scenario.origin.time).T / time
        # Where fixed times already imply the least gap, relax it, or IPOPT has no interior.
        starts = np.append(scenario.first_start, restarts[:, 0])
        ends = np.append(jobs.latest, scenario.horizon.max or math.inf)
        lower[ends - starts <= problem.timing.shortest + 1e-9 * time, 0] -= 0.1
    return Bounds(lower, upper)
