"""Run IPOPT once on a problem, from a guess (``solve``) or from an earlier solution (``resume``).

IPOPT runs silently and to tight tolerances. Its variables are scaled, and have a row for each
interval, laid out as in ``interval.py``.
"""

import contextlib
import io
import math
import re
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from nlpmodel.errors import SolverError
from nlpmodel.nlp import effort_cost, lock
from nlpmodel.nlp.extensions import OverhaulLimit
from nlpmodel.nlp.problem import Decisions, Problem
from nlpmodel.nlp.program import Program, program_of
from nlpmodel.nlp.variant import Options
from nlpmodel.values import Array

_OPTIONS: dict[str, Any] = {
    "sb": "yes",  # no banner
    "print_level": 0,
    "option_file_name": "",  # or an ipopt.opt in the working folder overrides all of these
    "bound_relax_factor": 0.0,  # or a solution may lie outside its bounds
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-9,  # the default accepts a violation of 1e-2
    "acceptable_iter": 5,
    "nlp_scaling_method": "none",  # the NLP is scaled already
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,  # QAMD copes with the transcription's dense row, and is not METIS
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    # Measured on drawn scenarios: these four save a fifth of the iterations.
    "constr_mult_init_max": 0,
    "mu_linear_decrease_factor": 0.1,
    "mu_superlinear_decrease_power": 1.8,
    "barrier_tol_factor": 100,
}
_SHORT_LINE_SEARCH = {"accept_after_max_steps": 2}
"""In a flat, curved valley the line search would shorten good steps for hundreds of iterations. The
transcription form keeps the full search, since its row (49) steepens abruptly."""
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")


def _warm(barrier: float, push: float) -> dict[str, Any]:
    pushes = {f"warm_start_{name}": push for name in _PUSHES}
    return {"warm_start_init_point": "yes", "mu_init": barrier, **pushes}


class Start(Enum):
    """How near its solution a run is taken to start. That sets IPOPT's first barrier parameter."""

    ROUGH = auto()
    """The start is any guess."""
    BESIDE_OPTIMUM = auto()
    """The guess is near one local optimum, which a higher barrier would merge with another."""
    NEAR_SOLUTION = auto()
    """The start has the variables and the multipliers of a similar problem."""
    AT_SOLUTION = auto()
    """The start is the solution of the same problem in another form."""


_SMALL_PUSHES = {"bound_push": 1e-4, "bound_frac": 1e-4, "bound_mult_init_val": 1e-3}
_STARTS = {
    Start.ROUGH: {"mu_init": 1e-2},
    Start.BESIDE_OPTIMUM: {"mu_init": 1e-6, **_SMALL_PUSHES},
    Start.NEAR_SOLUTION: _warm(1e-6, 1e-8),
    Start.AT_SOLUTION: _warm(1e-11, 1e-16),
}

_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")
_STALLED = ("Maximum_Iterations_Exceeded", "Restoration_Failed", "Error_In_Step_Computation")
_MEANINGS = {
    "Maximum_Iterations_Exceeded": "reached its limit of iterations",
    "Infeasible_Problem_Detected": "stopped at an infeasible point that no small step improves",
    "Restoration_Failed": "could not get back to a feasible point",
    "Invalid_Number_Detected": "met a NaN or an infinity",
}


class _ThisThread(threading.local):
    iterations = 0


_this_thread = _ThisThread()


class Bounds(NamedTuple):
    lower: Array
    upper: Array


class IterationCount:
    """Counts this thread's IPOPT iterations from now on: a repeatable measure of effort."""

    def __init__(self) -> None:
        self._began = _this_thread.iterations

    @property
    def iterations(self) -> int:
        return _this_thread.iterations - self._began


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
        return self.status in _CONVERGED

    @property
    def cut_short(self) -> bool:
        return self.status == "Maximum_Iterations_Exceeded"

    @property
    def stalled(self) -> bool:
        """Whether the run gave up with no verdict, so that another start may do better."""
        return self.status in _STALLED

    @property
    def failure(self) -> str:
        """A sentence that says why the run did not converge."""
        return f"IPOPT {_MEANINGS.get(self.status, 'did not converge')} ({self.status})."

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
    """Run IPOPT from the guess, with the moments that follow from it and no multipliers."""
    first = packed(problem, guess)
    return resume(Solution(problem, first, 0 * first, {}), problem, start, max_iterations)


def resume(
    earlier: Solution,
    problem: Problem,
    start: Start = Start.NEAR_SOLUTION,
    max_iterations: int | None = None,
    bounds: Bounds | None = None,
) -> Solution:
    """Run IPOPT from the variables and multipliers of a solution with the same layout."""
    lower, upper = bounds or variable_bounds(problem)
    with lock.exclusive():
        program = program_of(problem.shape, problem.intervals)
        rows = row_bounds(problem, program)
        solver = _ipopt(program, start, max_iterations, problem.variant.ipopt)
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
    _this_thread.iterations += solution.iterations
    function = problem.shape.effort_cost
    if function and solution.stalled and not problem.shape.elastic:
        max_effort = problem.scenario.maintenance.max_effort
        effort_cost.refuse_if_stuck(function, max_effort, solution.decisions.efforts)
    return solution


def program_for(problem: Problem) -> Program:
    with lock.exclusive():
        return program_of(problem.shape, problem.intervals)


def parameter_vector(problem: Problem) -> list[float]:
    """Return the NLP's p: the shared parameters, then each interval's job and margins."""
    blocks = [np.empty((problem.intervals, 0))]
    if (jobs := problem.jobs) and problem.shape.own_jobs:
        of_a_job = np.column_stack([jobs.overruns, jobs.shutdowns, jobs.rebates])
        blocks.append(np.pad(of_a_job, ((0, 1), (0, 0))))  # no job ends the last interval
    if problem.margins:
        blocks.append(problem.margins.by_interval())
    return [*problem.values.values(), *np.hstack(blocks).ravel().tolist()]


def rows_at(problem: Problem, variables: Array) -> dict[str, Array]:
    """Return the values of the NLP's rows at these variables, by name."""
    with lock.exclusive():
        program = program_for(problem)
        g = program.derivatives["jac_g"](variables.ravel(), parameter_vector(problem))[0].full()
    return {name: g.ravel()[place] for name, place in program.rows.items()}


def packed(problem: Problem, decisions: Decisions) -> Array:
    """Return variables that satisfy the shooting rows. A slack starts at 1."""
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


def variable_bounds(problem: Problem) -> Bounds:
    """Return the scaled bounds on durations, efforts (34), a calendar's times and the slack."""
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
        if not problem.jobs:  # or else the job's time holds it
            upper[0, 0] = lower[0, 0]
    if (jobs := problem.jobs) and problem.intervals > 1:
        elapsed = shape.states.start + shape.state - 1
        restarts = np.column_stack([jobs.earliest, jobs.latest]) + problem.timing.stops[:, None]
        lower[1:, elapsed], upper[1:, elapsed] = (restarts - scenario.origin.time).T / time
        # Where fixed times already imply the least gap, relax it, or IPOPT has no interior.
        starts = np.append(scenario.first_start, restarts[:, 0])
        ends = np.append(jobs.latest, scenario.horizon.max or math.inf)
        lower[ends - starts <= problem.timing.shortest + 1e-9 * time, 0] -= 0.1
    return Bounds(lower, upper)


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


@lru_cache(maxsize=64)
def _ipopt(
    program: Program, start: Start, max_iterations: int | None, user_options: Options = ()
) -> casadi.Function:
    """Return a solver. The user's options override ours, but cannot raise ``max_iterations``."""
    search = {} if program.shape.form == "transcription" else _SHORT_LINE_SEARCH
    chosen = {**_OPTIONS, **search, **_STARTS[start], "max_iter": 500, **dict(user_options)}
    if max_iterations:
        chosen["max_iter"] = min(chosen["max_iter"], max_iterations)
    options = {
        **program.derivatives,
        "ipopt": chosen,
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
    }
    with contextlib.redirect_stderr(io.StringIO()) as complaint:  # CasADi lists the paths tried
        try:
            return casadi.nlpsol("nlp", "ipopt", program.nlp, options)
        except RuntimeError as error:
            if "plugin" not in str(error).lower():
                raise
            causes = re.findall(r"Error code: ([^\"\n]+)", f"{complaint.getvalue()}{error}")
            raise SolverError(
                f"CasADi {casadi.__version__} cannot load its IPOPT plugin, so nothing can be "
                "solved. The scenario is not at fault. Install CasADi's own wheel, which carries "
                "IPOPT: pip install --force-reinstall casadi"
                + "".join(f"\nThe system said: {cause}" for cause in causes[:1])
            ) from error
