"""Export the NLP for another solver, and verify that solver's answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi
import numpy as np

from nlpmodel.checks import Verification
from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError
from nlpmodel.nlp import Decisions, Problem, Solution, export, solver
from nlpmodel.planning import cautions, counts, fixed_count, relaxation, transcription
from nlpmodel.planning.confirmation import (
    ON_BOUND,
    feasible,
    rounded_schedule,
    unrounded_schedule,
    verified,
)
from nlpmodel.planning.plan import PlanEvidence, PlanRecord
from nlpmodel.planning.search import guesses
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.translation import at_any_time
from nlpmodel.scheduling import one_machine
from nlpmodel.values import Array

_RELAXED, _MOST_SPARE = 1e-8, 1e-6
"""IPOPT relaxes every bound by ``_RELAXED``. That adds up over the intervals, and the verification
allows none of it. So the floors are raised by the sum, but by at most ``_MOST_SPARE``."""
_TOLERANCE = 1e-5
"""A scaled difference up to this size counts as the solver's tolerance, and is rounded away."""


@dataclass(frozen=True, eq=False)
class Formulated:
    scenario: Scenario
    problem: Problem
    exported: export.Exported
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def formulate(
    scenario: Scenario, settings: Settings, start: WarmStart | None, keys: Sequence[str]
) -> Formulated:
    """Export the NLP, with the scenario's ``keys`` as parameters.

    If it needs a count, epsilon, beta or margins that were not given, the scenario is solved first.
    """
    warnings = one_machine.leaving_the_days_out(scenario, "formulate")
    any_time, fixed = at_any_time(scenario), isinstance(scenario.overhaul.count, int)
    problem = settings.problem(any_time) if fixed else None
    transcribed = settings.method == "transcription"
    lacking = {
        "the number of overhauls": not fixed,
        "beta" if settings.epsilon else "epsilon and beta": transcribed and not settings.beta,
    }
    values = {"epsilon": settings.epsilon or 0.0, "beta": settings.beta or 0.0}
    if problem is None or problem.shape.corrected or any(lacking.values()):
        ours = replace(settings, beta=None, collocation=None)
        best = counts.solve(any_time, ours, fixed_count.attempt, counts.in_full)
        assert best.workings.solution
        problem = best.workings.solution.problem
        values = {name: given or problem.values[name] for name, given in values.items()}
        lacking["the margins that fit its rows to the exact check"] = problem.shape.corrected
    if transcribed and (obstacle := transcription.obstacle(problem)):
        raise ScenarioError(f"The transcription form {obstacle}. Choose another method.")
    if transcribed and not values["beta"]:
        raise ScenarioError("No epsilon and beta were found that keep the constraint; give both.")
    spare = min(_RELAXED * (2 + problem.intervals), _MOST_SPARE)
    problem = problem.in_form(settings.method).with_values(values).with_spare(spare)
    notes = [f"nlpmodel's own best plan gave {what}." for what, lacks in lacking.items() if lacks]
    guess = start.guess(problem) if start else _first_guess(problem)
    problem = problem.at_nodes(settings.collocation)
    exported = export.to_casadi(problem, guess, keys)
    return Formulated(scenario, problem, exported, tuple(notes), warnings)


def plan(formulated: Formulated, x: Any, p: Any) -> PlanRecord:
    """Return the verified plan for the durations and efforts in ``x``, ignoring its moments."""
    formulated = _with_parameters(formulated, p)
    problem = formulated.problem
    variables = _variables(problem, x)
    checked = _verified(problem, Solution(problem, variables, 0 * variables, {}).decisions)

    warnings = [*formulated.warnings, *cautions.about(checked), *cautions.about_additions(problem)]
    rows = solver.rows_at(problem, variables)
    if not np.abs(np.append(rows["link"], rows["shooting"])).max() < _TOLERANCE:
        warnings.append(
            "The moments in x do not follow from its durations and efforts, so the solver had not "
            "converged. This plan is of those durations and efforts."
        )
    search = fixed_count.search_record(problem, 0, 0, 0)
    evidence = PlanEvidence(checked)
    record = PlanRecord(formulated.scenario, problem.shape.form, tuple(warnings), evidence, search)
    if checked.violations:
        findings = ("The verification does not confirm this answer.", *checked.violations)
        raise InfeasibleError(Diagnosis("violated", False, (), findings), record)
    return record


def _with_parameters(formulated: Formulated, p: Any) -> Formulated:
    keys, problem = formulated.exported.parameters, formulated.problem
    if p is None and not keys:
        return formulated
    if (values := _numbers(p)).shape != (len(keys),):
        raise ScenarioError(
            "plan takes the p that the solver was given, with a number for each parameter, as in "
            'plan(answer["x"], p).'
        )
    changes = dict(zip(keys, values.tolist(), strict=True))
    fixed = {key: changes.pop(key) for key in export.OF_THE_TRANSCRIPTION if key in changes}
    problem = problem.nudged(changes).with_values(fixed)
    return replace(formulated, scenario=formulated.scenario.replace(changes), problem=problem)


def _numbers(given: Any) -> Array:
    """Return ``given`` as an array of floats, which is empty if it is not numeric."""
    try:
        array = np.array(given.full() if isinstance(given, casadi.DM) else given, dtype=float)
    except (TypeError, ValueError, RuntimeError):
        return np.zeros(0)
    return np.zeros(0) if given is None else np.atleast_1d(array.squeeze())


def _verified(problem: Problem, decisions: Decisions) -> Verification:
    """Verify the decisions, rounded onto their bounds only if that keeps the constraints."""
    exact = unrounded_schedule(problem, decisions)
    for near in (_TOLERANCE, ON_BOUND):
        rounded = rounded_schedule(problem, decisions, near)
        moved = np.abs(rounded.ends - exact.ends).max() / problem.scales.time / problem.intervals
        changed = np.abs(rounded.rates - exact.rates) / problem.scenario.machine.degradation_rate
        rates = np.where(changed <= _TOLERANCE, rounded.rates, exact.rates)
        checked = verified(problem, replace(rounded if moved <= _TOLERANCE else exact, rates=rates))
        if not checked.violations:
            break
    return checked


def _first_guess(problem: Problem) -> Decisions:
    """Return equal intervals if they are feasible, or else the plan nearest to feasibility.

    Far from feasibility a probability constraint has almost no gradient, and a solver stalls.
    """
    even = guesses.even(problem)
    nearest = None if feasible(problem, even) else relaxation.ease(problem.in_form("quantile"))
    return nearest.decisions if nearest else even


def _variables(problem: Problem, x: Any) -> Array:
    size = problem.intervals * problem.shape.width
    if (variables := _numbers(x)).shape != (size,):
        raise ScenarioError(f'plan takes the {size:,} variables of this NLP, as in answer["x"].')
    if not np.isfinite(variables).all():
        raise ScenarioError("x holds NaN or an infinity, so the solver failed. See its stats().")
    return variables.reshape(problem.intervals, -1)
