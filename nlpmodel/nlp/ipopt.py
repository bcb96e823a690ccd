"""IPOPT, made quiet and strict."""

import contextlib
import io
import re
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import casadi

from nlpmodel.errors import SolverError
from nlpmodel.nlp.program import Program

Options = tuple[tuple[str, int | float | str], ...]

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
_BOLD = {"accept_after_max_steps": 2}
"""In a flat, curved valley the line search would shorten good steps for hundreds of iterations.
The transcription's row is all but a wall, so there every step has to be checked."""
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")


def _warm(barrier: float, push: float) -> dict[str, Any]:
    pushes = {f"warm_start_{name}": push for name in _PUSHES}
    return {"warm_start_init_point": "yes", "mu_init": barrier, **pushes}


class Start(Enum):
    """How far a run is trusted to start from its solution. That sets IPOPT's first barrier."""

    ROUGH = auto()
    """Any guess."""
    BESIDE_OPTIMUM = auto()
    """A guess whose pattern must survive: a higher barrier would smooth two optima into one."""
    NEAR_SOLUTION = auto()
    """The variables and the multipliers of a like problem."""
    AT_SOLUTION = auto()
    """Those of the same problem in another form."""


_GENTLE = {"bound_push": 1e-4, "bound_frac": 1e-4, "bound_mult_init_val": 1e-3}
_STARTS = {
    Start.ROUGH: {"mu_init": 1e-2},
    Start.BESIDE_OPTIMUM: {"mu_init": 1e-6, **_GENTLE},
    Start.NEAR_SOLUTION: _warm(1e-6, 1e-8),
    Start.AT_SOLUTION: _warm(1e-11, 1e-16),
}

CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")
STALLED = ("Maximum_Iterations_Exceeded", "Restoration_Failed", "Error_In_Step_Computation")
_MEANINGS = {
    "Maximum_Iterations_Exceeded": "reached its limit of iterations",
    "Infeasible_Problem_Detected": "stopped at an infeasible point that no small step improves",
    "Restoration_Failed": "could not get back to a feasible point",
    "Invalid_Number_Detected": "met a NaN or an infinity",
}


def in_words(status: str) -> str:
    """Why a run did not converge."""
    return f"IPOPT {_MEANINGS.get(status, 'did not converge')} ({status})."


@lru_cache(maxsize=64)
def solver_of(
    program: Program, start: Start, max_iterations: int | None, users: Options = ()
) -> casadi.Function:
    """The user's options win, but a run that is meant to be brief stays so."""
    bold = {} if program.shape.form == "transcription" else _BOLD
    chosen = {**_OPTIONS, **bold, **_STARTS[start], "max_iter": 500, **dict(users)}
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
    with contextlib.redirect_stderr(io.StringIO()) as complaint:  # of every place that it tried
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
