"""Round a solution of the NLP to a schedule, and confirm it with the independent verification.

It is confirmed if IPOPT converged, the schedule breaks no requirement, and the two costs agree.
"""

from dataclasses import dataclass

import numpy as np

from nlpmodel.checks import Verification, verify
from nlpmodel.checks.additions import FORGIVEN
from nlpmodel.nlp import Decisions, Problem, Solution, solver
from nlpmodel.nlp.parameters import ADDED
from nlpmodel.nlp.solver import Bounds
from nlpmodel.planning.rounding import ON_BOUND, schedule_of
from nlpmodel.values import Schedule

COST_AGREEMENT = 1e-6
"""The NLP's cost must match the verified one to this share of the size of its parts."""
BY_QUADRATURE = 1e-2
"""This looser tolerance applies where the NLP averages over only a few wear factors or instants."""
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
        schedule = schedule_of(problem, solution.decisions)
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
    return not verified(problem, schedule_of(problem, decisions)).violations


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


def _with_added_rows_strict(candidate: Candidate) -> Candidate:
    """Tighten the rows from ``extend`` if they hold only within round-off, and keep what confirms.

    They have no spare at first, since two opposite rows may pin a value and leave no room for one.
    """
    added, solution = candidate.verification.added, candidate.solution
    if not added or added.rooms.min(initial=0) >= 0:
        return candidate
    tighter = solution.problem.with_values({ADDED: solution.problem.values[ADDED] + 2 * FORGIVEN})
    again = solver.resume(solution, tighter, max_iterations=20)
    return strict if again.converged and (strict := Candidate.of(again)).confirmed else candidate
