"""Build CasADi's IPOPT solver, with no printing, tight tolerances and options for each start."""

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
_SHORT_LINE_SEARCH = {"accept_after_max_steps": 2}
"""In a flat, curved valley the line search would shorten good steps for hundreds of iterations.
The transcription's row is all but a wall, so there every step has to be checked."""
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

CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")
STALLED = ("Maximum_Iterations_Exceeded", "Restoration_Failed", "Error_In_Step_Computation")
_MEANINGS = {
    "Maximum_Iterations_Exceeded": "reached its limit of iterations",
    "Infeasible_Problem_Detected": "stopped at an infeasible point that no small step improves",
    "Restoration_Failed": "could not get back to a feasible point",
    "Invalid_Number_Detected": "met a NaN or an infinity",
}


def in_words(status: str) -> str:
    """Return a sentence that says why a run did not converge."""
    return f"IPOPT {_MEANINGS.get(status, 'did not converge')} ({status})."


@lru_cache(maxsize=64)
def solver_of(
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
