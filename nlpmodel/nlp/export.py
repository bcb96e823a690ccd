"""A problem as plain CasADi with its numbers filled in, for any solver that ``nlpsol`` offers."""

from typing import Any, NamedTuple

import casadi
import numpy as np

from nlpmodel.model import Moments
from nlpmodel.nlp import ipopt, solver, variables
from nlpmodel.nlp.extensions.added import group
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.timing import Decisions
from nlpmodel.values import Array, Indices


class Exported(NamedTuple):
    problem: dict[str, Any]
    arguments: dict[str, Array]
    rows: dict[str, Indices]
    variables: dict[str, Indices]
    scales: Array


def of(problem: Problem, start: Decisions) -> Exported:
    """The objective is the cost itself. The variables and the rows stay in their scales."""
    program = solver.program_for(problem)
    with ipopt.exclusive():
        symbols, x = program.nlp, casadi.MX.sym("x", program.nlp["x"].numel())
        both = casadi.Function("nlp", [symbols["x"], symbols["p"]], [symbols["f"], symbols["g"]])
        f, g = both(x, solver.parameter_vector(problem))
        nlp = {"x": x, "f": problem.scales.cost * f, "g": g}
    lbx, ubx = variables.bounds(problem)
    lbg, ubg = solver.row_bounds(problem, program)
    given = {"x0": variables.packed(problem, start), "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}

    own = problem.added.names if problem.added else []
    plain = {group(name): name for name in own if name not in program.rows}
    rows = {
        plain.get(name, name): np.arange(place.start, place.stop)
        for name, place in program.rows.items()
        if place.stop > place.start
    }
    arguments = {name: numbers.ravel() for name, numbers in given.items()}
    return Exported(nlp, arguments, rows, *_layout(problem))


def _layout(problem: Problem) -> tuple[dict[str, Indices], Array]:
    """The places of each kind of variable in order of time, and the scale of every variable."""
    shape, scales = problem.shape, problem.scales
    node = [*Moments._fields * shape.machines, "elapsed"]
    kinds = ["durations", *["efforts"] * shape.levels, *node * shape.segments] * problem.intervals
    sizes = {"durations": scales.time, "efforts": 1.0, **scales.moments._asdict()}
    sizes["elapsed"] = scales.time
    places = {kind: np.flatnonzero(np.array(kinds) == kind) for kind in sizes}
    return places, np.array([sizes[kind] for kind in kinds])
