"""A problem as plain CasADi with its numbers filled in, for any solver that ``nlpsol`` offers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import casadi
import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.model import Moments, Value
from nlpmodel.nlp import lock, parameters, solver
from nlpmodel.nlp.added import group
from nlpmodel.nlp.extensions import OverhaulLimit
from nlpmodel.nlp.problem import Decisions, Problem
from nlpmodel.nlp.program import Program
from nlpmodel.scenario import KEYS, NUMBERS, Role, falling, fields
from nlpmodel.scenario.keys import AtZero
from nlpmodel.scenario.scenario import nudged
from nlpmodel.values import Array, Indices

OF_THE_TRANSCRIPTION = ("epsilon", "beta")


class Exported(NamedTuple):
    """The attributes of the public ``Formulation``, which describes each."""

    problem: dict[str, Any]
    arguments: dict[str, Array]
    rows: dict[str, Indices]
    variables: dict[str, Indices]
    scales: Array
    row_scales: Array
    parameters: tuple[str, ...]


def to_casadi(problem: Problem, start: Decisions, keys: Sequence[str] = ()) -> Exported:
    """Return the NLP with the unscaled cost as its objective, and scaled variables and rows.

    The ``keys`` stay symbols, in the scenario's units.
    """
    values = [_value_of(problem, key) for key in keys]
    problem = replace(problem, shape=replace(problem.shape, zeros=problem.shape.zeros - set(keys)))
    program = solver.program_for(problem)
    with lock.exclusive():
        symbols, x = program.nlp, casadi.MX.sym("x", program.nlp["x"].numel())
        f_g = casadi.Function("nlp", [symbols["x"], symbols["p"]], [symbols["f"], symbols["g"]])
        free = {"p": casadi.MX.sym("p", len(keys))} if keys else {}
        p = _parameters_in(problem, keys, free["p"]) if keys else solver.parameter_vector(problem)
        f, g = f_g(x, p)
        nlp = {"x": x, "f": problem.scales.cost * f, "g": g, **free}
    lbx, ubx = solver.variable_bounds(problem)
    lbg, ubg = solver.row_bounds(problem, program)
    x0 = solver.packed(problem, start)
    inputs = {"x0": x0, "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}
    inputs |= {"p": np.array(values)} if keys else {}

    names = problem.added.names if problem.added else []
    plain = {group(name): name for name in names if name not in program.rows}
    rows = {
        plain.get(name, name): np.arange(place.start, place.stop)
        for name, place in program.rows.items()
        if place.stop > place.start
    }
    arguments = {name: numbers.ravel() for name, numbers in inputs.items()}
    places, scales = _layout(problem)
    return Exported(nlp, arguments, rows, places, scales, _row_scales(problem, program), (*keys,))


def _layout(problem: Problem) -> tuple[dict[str, Indices], Array]:
    """Return the indices of each kind of variable in order of time, and every variable's scale."""
    shape, scales = problem.shape, problem.scales
    node = [*Moments._fields * shape.machines, "elapsed"]
    kinds = ["durations", *["efforts"] * shape.levels, *node * shape.segments, *[""] * shape.own]
    sizes = {"durations": scales.time, "efforts": 1.0, **scales.moments._asdict()}
    sizes["elapsed"] = scales.time
    labels = np.array(kinds * problem.intervals)
    places = {kind: np.flatnonzero(labels == kind) for kind in sizes}
    variable_scales = np.array([sizes.get(kind, 1.0) for kind in labels])
    if added := problem.added:
        slots = np.flatnonzero(labels == "")[: len(added.own.scales)]
        variable_scales[slots] = added.own.scales
        places |= {group(n) if n in places else n: slots[at] for n, at in added.own.places.items()}
    return places, variable_scales


def _row_scales(problem: Problem, program: Program) -> Array:
    """Return the scale by which each row has been divided."""
    scales, added = problem.scales, problem.added
    node = np.array([*scales.moments * problem.shape.machines, scales.time])
    floors = ("entry", "condition", "collocation")
    limits = (limit.key for limit in problem.shape.having(OverhaulLimit))
    sizes: dict[str, Any] = dict.fromkeys((*floors, *limits), scales.moments.condition_mean)
    sizes |= {"link": node, "shooting": node, "life": scales.time}
    sizes |= {"output": scales.moments.output_mean, "integral": problem.values["beta"]}
    for row in added.rows if added else ():
        sizes.setdefault(group(row.name), []).append(row.size)
    heights = {name: place.stop - place.start for name, place in program.rows.items()}
    return program.stack({name: np.resize(sizes.get(name, 1.0), n) for name, n in heights.items()})


def _value_of(problem: Problem, key: str) -> float:
    """Return the key's value, or raise if the key cannot be left as a parameter."""
    scenario, why = problem.stated, None
    if key in OF_THE_TRANSCRIPTION:
        if problem.shape.form != "transcription":
            raise ScenarioError(f"{key} belongs to the method transcription; choose that.")
        return problem.values[key]
    if key not in KEYS:
        raise ScenarioError(fields.unknown_key(str(key), KEYS))
    declared, value = NUMBERS.get(key), scenario.value(key)
    bounds = declared and declared.role is Role.BOUND and key != scenario.signal.key
    not_asked = key.startswith("requirements") and not scenario.states(key)
    if declared is None:
        why = "it is no number that the cost and the rows depend on"
    elif bounds or key == "overhaul.duration" or (key == "horizon.min" and scenario.horizon.max):
        why = "it sets the NLP's bounds. Change lbx, ubx and ubg, or formulate again"
    elif problem.shape.corrected:
        why = "the margins for a wear spread or a whole-life requirement were computed from it"
    elif value is None or not math.isfinite(value) or not_asked:
        why = "the scenario does not give it a value"
    elif declared.at_zero is AtZero.ABSENT and value == declared.neutral:
        why = f"at {value:g} its part of the NLP is left out. Give it another value first"
    if why:
        raise ScenarioError(f"{key} cannot be a parameter, since {why}.")
    return float(value)


def _parameters_in(problem: Problem, keys: Sequence[str], symbols: Value) -> Value:
    """Return the NLP's parameter vector as an expression in the symbols of the keys.

    A probability enters as its normal score. Any other key enters linearly, through the translation
    to a falling condition and the defaults that follow it, so one difference gives its column.
    """
    stated, names = problem.stated, parameters.NAMES
    linear = [key for key in keys if key not in (*OF_THE_TRANSCRIPTION, *parameters.PROBABILITIES)]
    steps = {key: 1e-3 * (abs(stated.value(key)) or 1) for key in linear}
    unused = {name for name, key in NUMBERS.items() if key.role is Role.BOUND}
    unused |= set() if stated.has_output_floor else {"requirements.min_output"}

    def moved(*changed: str) -> Array:
        scenario = stated
        for key in changed:
            scenario = nudged(scenario, key, scenario.value(key) + steps[key])
        values = parameters.values_of(falling(scenario))
        return np.array([0.0 if name in unused else values.get(name, 0.0) for name in names])

    base = moved()
    columns = {key: moved(key) - base for key in linear}
    for first, second in combinations_with_replacement(linear, 2):
        curvature = moved(first, second) - base - columns[first] - columns[second]
        size = np.abs(base) + np.abs(columns[first] + columns[second])
        if (np.abs(curvature) > 1e-10 * size).any():
            raise ScenarioError(
                f"{' and '.join(dict.fromkeys((first, second)))} cannot be left as parameters of "
                "this scenario, since other numbers follow from them nonlinearly."
            )
    p = casadi.MX(casadi.DM(solver.parameter_vector(problem)))
    for key, symbol in zip(keys, casadi.vertsplit(symbols), strict=True):
        if key in linear:
            p += casadi.DM(columns[key] / steps[key]) * (symbol - stated.value(key))
        else:
            score = key in parameters.PROBABILITIES
            p[names.index(key)] = math.sqrt(2) * casadi.erfinv(2 * symbol - 1) if score else symbol
    return p
