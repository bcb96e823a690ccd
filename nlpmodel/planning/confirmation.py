"""A solution of the NLP, put before the independent verification."""

from dataclasses import dataclass

import numpy as np

from nlpmodel.checks import Verification, verify
from nlpmodel.checks.additions import FORGIVEN
from nlpmodel.nlp import Decisions, Problem, Solution, solver, variables
from nlpmodel.nlp.parameters import ADDED
from nlpmodel.nlp.variables import Bounds
from nlpmodel.planning.rounding import ON_BOUND, schedule_of
from nlpmodel.values import Schedule

COST_AGREEMENT = 1e-6
"""How closely the NLP's cost must match the verified one, relative to the size of its parts."""
BY_QUADRATURE = 1e-2
"""Where the NLP averages over a few wear factors or instants, and the verification over all."""
_WIDER_SPARES = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3)


@dataclass(frozen=True, eq=False)
class Candidate:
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
        """Of the cost's parts, which may cancel."""
        parts = sum(map(abs, self.verification.cost_parts.values()))
        return float(max(parts, self.solution.problem.scales.cost))

    @property
    def confirmed(self) -> bool:
        laws = self.solution.problem.population.laws
        allowed = COST_AGREEMENT if len(laws) == 1 and laws[0].closed_form else BY_QUADRATURE
        # A failure's chance is a tail of those machines, which a few of them give less well.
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
    """The solution as a confirmed candidate, if need be after raising the floors a little.

    Rounding onto the bounds can use up the spare. So can a dip between two nodes, which only a
    negative mean allows. The variables that rounding moves are fixed in the further runs.
    """
    if not solution.converged:
        return None
    candidate = Candidate.of(solution)
    for spare in _WIDER_SPARES:
        if candidate.confirmed:
            return _to_the_last_bit(candidate)
        lower, upper = variables.bounds(solution.problem)
        low, high = solution.variables < lower + ON_BOUND, solution.variables > upper - ON_BOUND
        fixed = Bounds(np.where(high & ~low, upper, lower), np.where(low, lower, upper))
        again = solver.resume(solution, solution.problem.with_spare(spare), bounds=fixed)
        if not again.converged:
            again = solver.resume(solution, again.problem)
        if not again.converged:
            return None
        candidate = Candidate.of(again)
    return candidate if candidate.confirmed else None


def _to_the_last_bit(candidate: Candidate) -> Candidate:
    """Added rows get no spare at first, since two may pin a value. Where there is room, they do."""
    added, solution = candidate.verification.added, candidate.solution
    if not added or added.rooms.min(initial=0) >= 0:
        return candidate
    tighter = solution.problem.with_values({ADDED: solution.problem.values[ADDED] + 2 * FORGIVEN})
    again = solver.resume(solution, tighter, max_iterations=20)
    return strict if again.converged and (strict := Candidate.of(again)).confirmed else candidate
