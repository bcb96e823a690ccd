"""One run of IPOPT on a problem, from a guess or from an earlier solution."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nlpmodel.nlp import effort_cost, ipopt, lock, variables
from nlpmodel.nlp.extensions import OverhaulLimit
from nlpmodel.nlp.ipopt import Start
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.program import Program, program_of
from nlpmodel.nlp.timing import Decisions
from nlpmodel.nlp.variables import Bounds
from nlpmodel.values import Array

_this_thread = threading.local()


class Stopwatch:
    """Counts IPOPT's iterations in this thread. A budget in seconds could not be repeated."""

    def __init__(self) -> None:
        self._began = _iterations()

    @property
    def iterations(self) -> int:
        return _iterations() - self._began


def _iterations() -> int:
    return getattr(_this_thread, "iterations", 0)


@dataclass(frozen=True, eq=False)
class Solution:
    """The point at which one run ended. It becomes a plan only once it has been verified."""

    problem: Problem
    variables: Array  # interval, variable
    bound_multipliers: Array
    multipliers: Mapping[str, Array]
    objective: float = math.nan
    status: str = "Not_Run"
    iterations: int = 0
    convex: bool = False
    """Whether the run met no negative curvature on its way."""

    @property
    def converged(self) -> bool:
        return self.status in ipopt.CONVERGED

    @property
    def cut_short(self) -> bool:
        return self.status == "Maximum_Iterations_Exceeded"

    @property
    def cost(self) -> float:
        return float(self.objective * self.problem.scales.cost)

    @property
    def least_gain(self) -> float:
        """The tolerance within which two values of the objective count as the same."""
        return 1e-7 * max(abs(self.objective), 1)

    @property
    def decisions(self) -> Decisions:
        durations = self.variables[:, 0] * self.problem.scales.time
        shape, added = self.problem.shape, self.problem.added
        extra = added.own.unpacked(self.variables[:, shape.own_variables]) if added else None
        return Decisions(durations, self.variables[:, shape.efforts], extra)


def solve(
    problem: Problem,
    guess: Decisions,
    start: Start = Start.ROUGH,
    max_iterations: int | None = None,
) -> Solution:
    first = variables.packed(problem, guess)
    return resume(Solution(problem, first, 0 * first, {}), problem, start, max_iterations)


def resume(
    earlier: Solution,
    problem: Problem,
    start: Start = Start.NEAR_SOLUTION,
    max_iterations: int | None = None,
    bounds: Bounds | None = None,
) -> Solution:
    """Run IPOPT from the variables and multipliers of a solution with the same layout."""
    lower, upper = bounds or variables.bounds(problem)
    with lock.exclusive():
        program = program_of(problem.shape, problem.intervals)
        rows = row_bounds(problem, program)
        solver = ipopt.solver_of(program, start, max_iterations, problem.variant.ipopt)
        result = solver(
            x0=earlier.variables.ravel().tolist(),
            p=parameter_vector(problem),
            lbx=lower.ravel().tolist(),
            ubx=upper.ravel().tolist(),
            lbg=rows.lower.tolist(),
            ubg=rows.upper.tolist(),
            lam_x0=earlier.bound_multipliers.ravel().tolist(),
            lam_g0=program.stack(earlier.multipliers).tolist(),
        )
        stats = solver.stats()
        arrays = {name: np.array(result[name].nonzeros()) for name in ("x", "f", "lam_x", "lam_g")}
    solution = Solution(
        problem,
        arrays["x"].reshape(lower.shape),
        arrays["lam_x"].reshape(lower.shape),
        {name: arrays["lam_g"][place] for name, place in program.rows.items()},
        float(arrays["f"][0]),
        stats["return_status"],
        max(stats["iter_count"], 0),
        not any(stats.get("iterations", {}).get("regularization_size", [1])),
    )
    _this_thread.iterations = _iterations() + solution.iterations
    function, for_cost = problem.shape.effort_cost, not problem.shape.elastic
    if function and for_cost and solution.status in ipopt.STALLED:
        max_effort = problem.scenario.maintenance.max_effort
        effort_cost.refuse_if_stuck(function, max_effort, solution.decisions.efforts)
    return solution


def program_for(problem: Problem) -> Program:
    with lock.exclusive():
        return program_of(problem.shape, problem.intervals)


def parameter_vector(problem: Problem) -> list[float]:
    """Return the NLP's p: the shared parameters, then each interval's job and margins."""
    blocks = [np.empty((problem.intervals, 0))]
    if problem.jobs and problem.shape.own_jobs:
        blocks.append(np.pad(np.column_stack(problem.jobs[2:]), ((0, 1), (0, 0))))
    if problem.margins:
        blocks.append(problem.margins.by_interval())
    return [*problem.values.values(), *np.hstack(blocks).ravel().tolist()]


def row_bounds(problem: Problem, program: Program) -> Bounds:
    """Return the rows' bounds: at least 0 or a margin, and horizon.max for the row ``life``."""
    lower, upper = np.zeros(program.row_count), np.where(program.equalities, 0, np.inf)
    if problem.added and problem.margins:
        lower[len(lower) - len(problem.added.rows) :] = problem.margins.added
    if problem.variant.overdue:
        lower[program.rows["condition"]][: problem.shape.segments] = -np.inf
        for limit in problem.shape.having(OverhaulLimit):
            lower[program.rows[limit.key]][0] = -np.inf
    life, scenario = program.rows["life"], problem.scenario
    if problem.no_room:  # the durations are fixed, so the row could only be degenerate
        lower[life] = -1
    else:
        latest = (scenario.horizon.max or math.inf) - scenario.origin.time
        upper[life] = (latest - problem.values["horizon.min"]) / problem.scales.time
    return Bounds(lower, upper)


def rows_at(problem: Problem, at: Array) -> dict[str, Array]:
    """Return the values of the NLP's rows at these variables, by name."""
    with lock.exclusive():
        return program_for(problem).evaluate(at, parameter_vector(problem))
