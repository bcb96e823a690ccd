"""From a scenario to a verified plan, for one number of overhauls."""

from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.checks.chances import TYPED
from nlpmodel.checks.verification import verify
from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError, SolverError
from nlpmodel.nlp.forms import FORMS
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solution import Solution
from nlpmodel.planning import cautions, relaxation, transcription
from nlpmodel.planning.confirmation import Candidate, confirm
from nlpmodel.planning.lead import Lead
from nlpmodel.planning.no_plan import proofs, unbounded
from nlpmodel.planning.plan import Plan, Workings
from nlpmodel.planning.search import Search, search
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.system import progress
from nlpmodel.values import limits, words
from nlpmodel.values.schedule import Array, Schedule
from nlpmodel.values.words import percent


@dataclass(frozen=True)
class Settings:
    method: str = "pointwise"
    starts: int | None = None
    nodes: int = 1
    epsilon: float | None = None
    beta: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in FORMS:
            raise ScenarioError(f"method is {self.method!r}; choose from {', '.join(FORMS)}.")
        if self.starts is not None:
            limits.whole_number("starts", self.starts, 1, limits.STARTS)
        limits.whole_number("nodes", self.nodes, 1, limits.NODES)
        for name, value, least in (("epsilon", self.epsilon, 1e-12), ("beta", self.beta, 1e-30)):
            if value is not None and self.method != "transcription":
                raise ScenarioError(f"{name} belongs to the method transcription; choose that.")
            if value is not None and not (isinstance(value, Real) and least <= value < 1):
                raise ScenarioError(
                    f"{name} is {value!r}; give a number from {least:g} to below 1."
                )
        if self.beta is not None and self.epsilon is None:
            raise ScenarioError("beta has a meaning only beside epsilon; give both.")


@dataclass(frozen=True, eq=False)
class NoPlan:
    problem: Problem
    proven: bool
    shortfall: float | None = None
    """How far the nearest plan is from the floors, if that was looked for."""
    days_tried: bool = False
    """There is a plan, but none was found that the calendar allows."""


def attempt(scenario: Scenario, settings: Settings, lead: Lead | None = None) -> Plan | NoPlan:
    """Search in the quantile form, finish in the form asked for, and verify."""
    problem = Problem(scenario, settings.nodes)
    found = optima(problem, settings.starts, lead, settings.method)
    return found if isinstance(found, NoPlan) else plan_from(problem, found, settings)


def optima(
    problem: Problem, starts: int | None, lead: Lead | None = None, method: str = "quantile"
) -> Search | NoPlan:
    if proofs.find(problem):
        return NoPlan(problem, proven=True)
    found = search(problem, starts, lead, method)
    if found.nearest and not found.optima and not relaxation.needs_no_easing(found.nearest):
        return NoPlan(problem, False, relaxation.slack(found.nearest))
    feasible = found.optima[0] if found.optima else found.nearest
    if feasible and (diagnosis := unbounded.diagnose(problem, feasible)):
        raise InfeasibleError(diagnosis)
    return found


def plan_from(problem: Problem, found: Search, settings: Settings) -> Plan:
    """The cheapest of the optima that the verification confirms."""
    for optimum in found.optima:
        if settings.epsilon and settings.beta and not transcription.obstacle(problem):
            return _fixed_transcription(problem, settings, found, settings.epsilon, settings.beta)
        if candidate := finish(problem, optimum, settings):
            return _plan(problem, settings, found, candidate)
        if candidate := confirm(problem, optimum):
            transcribed = settings.method == "transcription"
            reason = (transcribed and transcription.obstacle(problem)) or "did not converge"
            note = (
                f"The {settings.method} form {reason}. This plan is from the quantile form, "
                "which has the same feasible plans."
            )
            return _plan(problem, settings, found, candidate, note)
    outcome = "gave no plan that the verification confirms" if found.optima else "did not converge"
    raise SolverError(
        f"IPOPT {outcome} from {found.runs} starts, though a plan may exist. Try more starts or "
        "nodes, and check that the scenario's numbers are in consistent units."
    )


def finish(problem: Problem, optimum: Solution, settings: Settings) -> Candidate | None:
    """A quantile optimum, solved again in the form asked for. The CDF is too flat to search in."""
    if settings.method == "transcription":
        if transcription.obstacle(problem):
            return None
        return transcription.drive(problem, optimum, settings.epsilon)
    if settings.method != optimum.shape.form:
        optimum = problem.solve(optimum, problem.in_form(settings.method), optimum.values)
    return confirm(problem, optimum)


def _fixed_transcription(
    problem: Problem, settings: Settings, found: Search, epsilon: float, beta: float
) -> Plan:
    solution = transcription.solve_fixed(problem, found.optima[0], epsilon, beta)
    candidate = Candidate.of(problem, solution)
    setting = f"epsilon = {epsilon:g} and beta = {beta:g}"
    chance = candidate.verification.condition
    if solution.converged and not chance.met:
        findings = (
            f"With {setting} the transcription ends on a plan that breaks the constraint: its "
            f"true least probability is {percent(chance.probability)}, where "
            f"{percent(chance.required)} is asked.",
            "Lower beta, or leave it out to have it lowered until the constraint holds.",
        )
        reached = {"requirements.condition_probability": chance.probability}
        diagnosis = Diagnosis("violated", False, ("condition",), findings, reached)
        raise InfeasibleError(diagnosis, _plan(problem, settings, found, candidate))
    if confirmed := confirm(problem, solution):
        return _plan(problem, settings, found, confirmed)
    raise SolverError(
        f"IPOPT found no plan with {setting} ({solution.status}). Lower epsilon or raise beta, "
        "or leave both out."
    )


def _plan(
    problem: Problem, settings: Settings, found: Search, candidate: Candidate, *notes: str
) -> Plan:
    scenario, solution = problem.stated, candidate.solution
    schedule, verification = candidate.schedule, candidate.verification
    record: dict[str, Any] = {
        "form": solution.shape.form,
        "starts": found.runs,
        "distinct_optima": max(len(found.optima), found.met),
        "iterations": problem.iterations,
        "nodes": settings.nodes,
        "epsilon": solution.values["epsilon"] or None,
        "beta": solution.values["beta"] or None,
        "ended_on_budget": found.ended_on_budget,
    }
    if found.ended_on_budget:
        notes += (_ended_on_budget(record["distinct_optima"], settings.starts),)
    warnings = (*cautions.about(verification), *notes)
    workings = Workings(scenario, schedule, verification, solution, lead=found.lead)
    return Plan(scenario, settings.method, warnings, workings, record)


def _ended_on_budget(optima: int, starts: int | None) -> str:
    more = min(max(4 * (starts or 0), 100), limits.STARTS)
    return (
        f"The search ended on its budget, having met {words.count(optima, 'optimum', 'optima')}, "
        "so a cheaper plan may exist."
        + (f" For a longer search, give --starts {more}." if more != starts else "")
    )


class Given(NamedTuple):
    """A schedule that the user brings."""

    schedule: Schedule
    rounding: Array
    """How much higher each rate may have been before a spreadsheet shortened it."""
    notes: tuple[str, ...]


@progress.of("Verifying")
def evaluate(scenario: Scenario, given: Given, sources: tuple[Path, ...] = ()) -> Plan:
    """The verification's account of it."""
    (schedule, rounding, notes), verification = given, verify(scenario, given.schedule)
    if verification.violations:
        least, most = schedule.rates - rounding, schedule.rates + rounding
        rates = np.maximum(np.minimum(most, scenario.max_rate), least)
        if not (typed := verify(scenario, replace(schedule, rates=rates), TYPED)).violations:
            shortened = " Rates like 9.04E-05 were taken at the most that they may stand for."
            notes += (
                f"Forgiven as a spreadsheet's rounding: {verification.violations[0]}"
                + shortened * bool(rounding.any()),
            )
            verification = typed
    workings = Workings(scenario, verification.schedule, verification, sources=sources)
    return Plan(scenario, "evaluate", (*notes, *cautions.about(verification)), workings)
