"""Round a solution of the NLP to a schedule, and confirm it with the independent verification.

It is confirmed if IPOPT converged, the schedule breaks no requirement, and the two costs agree.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlpmodel.checks import Verification, verify
from nlpmodel.checks.additions import FORGIVEN
from nlpmodel.nlp import Decisions, Problem, Solution, solver
from nlpmodel.nlp.parameters import ADDED
from nlpmodel.nlp.solver import Bounds
from nlpmodel.values import Array, Schedule
from nlpmodel.values.schedule import overhaul_flags

COST_AGREEMENT = 1e-6
"""The NLP's cost must match the verified one to this share of the size of its parts."""
BY_QUADRATURE = 1e-2
"""This looser tolerance applies where the NLP averages over only a few wear factors or instants."""
ON_BOUND = 1e-7
"""A scaled variable this near a bound is put on it, since only IPOPT's barrier keeps it off."""
_WIDER_SPARES = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solution of the NLP with its rounded schedule and that schedule's verification."""

    solution: Solution
    schedule: Schedule
    verification: Verification

    @classmethod
    def of(cls, solution: Solution) -> "Candidate":
        problem = solution.problem
        schedule = rounded_schedule(problem, solution.decisions)
        return cls(solution, schedule, verified(problem, schedule))

    @property
    def cost(self) -> float:
        return self.verification.cost

    @property
    def size(self) -> float:
        """The scale for tolerances on the cost. It adds the parts' sizes, as they may cancel."""
        parts = sum(map(abs, self.verification.cost_parts.values()))
        return float(max(parts, self.solution.problem.scales.cost))

    @property
    def confirmed(self) -> bool:
        laws = self.solution.problem.population.laws
        allowed = COST_AGREEMENT if len(laws) == 1 and laws[0].closed_form else BY_QUADRATURE
        # The chance of a failure is a tail probability, for which quadrature is less accurate.
        size = self.size + 20 * self.verification.cost_parts.get("failure", 0.0)
        rate = self.solution.problem.variant.long_run_cost
        cost = self.cost + (0.0 if rate is None else self.verification.terminal_cost(rate))
        agrees = abs(self.solution.cost - cost) <= allowed * size
        return self.solution.converged and agrees and not self.verification.violations


def verified(problem: Problem, schedule: Schedule) -> Verification:
    return verify(problem.scenario, schedule, added=problem.added, overdue=problem.variant.overdue)


def feasible(problem: Problem, decisions: Decisions) -> bool:
    """Whether the verification passes these decisions, optimal or not."""
    return not verified(problem, rounded_schedule(problem, decisions)).violations


def confirm(solution: Solution) -> Candidate | None:
    """Return the solution as a confirmed candidate, or None if it cannot be confirmed.

    The NLP raises the floors by a tiny "spare". Rounding onto the bounds can use that up, and so
    can a dip between two nodes, which only a negative mean allows. The NLP is then solved again
    with ever wider spares, and with the variables that rounding moves fixed at their bounds.
    """
    if not solution.converged:
        return None
    candidate = Candidate.of(solution)
    for spare in _WIDER_SPARES:
        if candidate.confirmed:
            return _with_added_rows_strict(candidate)
        lower, upper = solver.variable_bounds(solution.problem)
        low, high = solution.variables < lower + ON_BOUND, solution.variables > upper - ON_BOUND
        fixed = Bounds(np.where(high & ~low, upper, lower), np.where(low, lower, upper))
        again = solver.resume(solution, solution.problem.with_spare(spare), bounds=fixed)
        if not again.converged:
            again = solver.resume(solution, again.problem)
        if not again.converged:
            return None
        candidate = Candidate.of(again)
    return candidate if candidate.confirmed else None


def confirm_or_expose(solution: Solution) -> Candidate | None:
    """Like ``confirm``, but return a candidate that breaks (45) if its form is to blame.

    The transcription can break (45) when beta is too large. So can collocation nodes that omit a
    stretch's ends, as Gauss and Radau nodes do. Such a plan is only for study.
    """
    shape = solution.problem.shape
    misses_ends = shape.collocation and not shape.collocation.has_both_ends
    if solution.converged and (misses_ends or shape.form == "transcription"):
        candidate = Candidate.of(solution)
        if not candidate.verification.condition.met:
            return candidate
    return confirm(solution)


def _with_added_rows_strict(candidate: Candidate) -> Candidate:
    """Tighten the rows from ``extend`` if they hold only within round-off, and keep what confirms.

    They have no spare at first, since two opposite rows may pin a value and leave no room for one.
    """
    added, solution = candidate.verification.added, candidate.solution
    if not added or added.rooms.min(initial=0) >= 0:
        return candidate
    tighter = solution.problem.with_values({ADDED: solution.problem.values[ADDED] + 2 * FORGIVEN})
    again = solver.resume(solution, tighter, max_iterations=20)
    strict = Candidate.of(again) if again.converged else candidate
    return strict if strict.confirmed else candidate


def rounded_schedule(problem: Problem, decisions: Decisions, near: float = ON_BOUND) -> Schedule:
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


def unrounded_schedule(problem: Problem, decisions: Decisions, parts: int = 1) -> Schedule:
    """Return the schedule with each stretch of constant effort cut into ``parts``."""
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
    bound = None
    if life < earliest + near:
        bound = earliest
    elif life > latest - near:
        bound = latest
    if bound is not None:  # the loosest interval takes up the difference
        excess[excess.argmax()] = max(excess.max() + bound - life, 0)
    ends = start + np.cumsum(problem.timing.shortest + excess) + stops.cumsum()
    times: list[float] = [scenario.running_since, *ends.tolist()]
    if bound is not None:
        times[-1] = max(bound, start)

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
