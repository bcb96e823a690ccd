"""The three forms of the probability constraint, side by side on one scenario."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from nlpmodel.days import best_days
from nlpmodel.nlp import Problem, Solution, Start, solver
from nlpmodel.nlp.problem import check_size
from nlpmodel.planning import counts, fixed_count, transcription
from nlpmodel.planning.confirmation import Candidate, confirm
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search import guesses
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.system import progress
from nlpmodel.values import Table, table

NODES = (1, 2, 4, 8)
COLUMNS = (
    *("method", "epsilon", "beta", "nodes", "status", "cost", "min_condition_probability"),
    *("feasible", "iterations", "gap", "variables", "constraints", "start", "seconds"),
)
EVEN, OPTIMUM, DRIVEN = "even plan", "quantile optimum", "quantile optimum, beta driven"

Run = Callable[[], Solution | Candidate | None]


class Workings(NamedTuple):
    table: Table
    candidates: tuple[Candidate | None, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonRecord:
    plan: PlanRecord
    """The default search's plan in the quantile form, from which most rows start."""
    notes: tuple[str, ...]
    workings: Workings


@progress.of("Comparing the forms")
def compare(
    scenario: Scenario,
    nodes: Sequence[int] | None = None,
    epsilons: Sequence[float] | None = None,
    betas: Sequence[float] | None = None,
) -> ComparisonRecord:
    levels = scenario.maintenance.levels
    for count in nodes or ():
        check_size(scenario, scenario.counts[-1 if scenario.overhaul.count else 0] + 1, count)
    for epsilon in epsilons or [1e-2]:
        for beta in betas or [1e-6]:
            Settings("transcription", epsilon=epsilon, beta=beta)
    any_time = best_days.at_any_time(scenario)
    plan = counts.solve(any_time, Settings("quantile"), fixed_count.attempt, counts.in_full)
    optimum = plan.workings.solution
    assert optimum is not None
    problem = Problem.of(optimum.problem.stated)
    most = min(64 // levels, 4_000 // (levels * problem.intervals))  # to stay within seconds
    nodes = nodes or [count for count in NODES if count <= max(most, 1)]

    rows, candidates = [], []
    for owner, setting, run in _settings(problem, optimum, nodes, epsilons, betas):
        row, candidate = _measure(owner, setting, run)
        rows.append(row)
        candidates.append(candidate)
    best = min([plan.cost, *(row["cost"] for row in rows if row["feasible"])])
    for row in rows:
        if "cost" in row:
            row["gap"] = (row["cost"] - best) / (abs(best) or 1)
    notes = tuple(_notes(problem, plan))
    if scenario.calendar and scenario.calendar.restricts:
        notes += ("The calendar is left out: the forms are compared with overhauls at any time.",)
    return ComparisonRecord(
        plan, notes, Workings(table.from_rows(rows, COLUMNS), tuple(candidates))
    )


def _settings(
    problem: Problem,
    optimum: Solution,
    nodes: Sequence[int],
    epsilons: Sequence[float] | None,
    betas: Sequence[float] | None,
) -> Iterator[tuple[Problem, dict[str, Any], Run]]:
    """Every form runs from the same even plan, and from the same quantile optimum."""
    even = next(guesses.of(problem))
    yield problem, {"method": "quantile", "start": EVEN}, partial(solver.solve, problem, even)
    yield problem, {"method": "quantile", "start": OPTIMUM}, partial(_in_form, optimum, "quantile")
    pointwise = partial(solver.solve, problem.in_form("pointwise"), even)
    yield problem, {"method": "pointwise", "start": EVEN}, pointwise
    for count in nodes:
        finer = Problem.of(problem.stated, count)
        start = (
            optimum if count == 1 else solver.solve(finer, optimum.decisions, Start.BESIDE_OPTIMUM)
        )
        pointwise = partial(_in_form, start, "pointwise")
        yield finer, {"method": "pointwise", "start": OPTIMUM}, pointwise

    method = {"method": "transcription"}
    if transcription.obstacle(problem):
        yield problem, {**method, "start": OPTIMUM}, lambda: None
        return
    widest = transcription.first_epsilon(problem)
    for rung, epsilon in enumerate(epsilons or [float(f"{widest / 10**k:.2g}") for k in range(3)]):
        ladder = betas or _ladder(transcription.shortfall(optimum, epsilon), epsilon)
        if rung == 0:
            fixed = {"epsilon": epsilon, "beta": ladder[len(ladder) // 2]}
            cold = partial(solver.solve, problem.in_form("transcription").with_values(fixed), even)
            yield problem, {**method, **fixed, "start": EVEN}, cold
        for beta in ladder:
            run = partial(transcription.solve_fixed, optimum, epsilon, beta)
            yield problem, {**method, "epsilon": epsilon, "beta": beta, "start": OPTIMUM}, run
    yield problem, {**method, "start": DRIVEN}, partial(transcription.drive, optimum)


def _in_form(solution: Solution, form: str) -> Solution:
    return solver.resume(solution, solution.problem.in_form(form), Start.AT_SOLUTION)


def _ladder(admitting: float, epsilon: float) -> list[float]:
    """Five round betas, falling through the one that just admits the optimum."""
    middle = round(2 * math.log10(admitting or epsilon**2 / 100))
    return [float(f"{3 if k % 2 else 1}e{k // 2}") for k in range(middle + 2, middle - 3, -1)]


def _measure(
    problem: Problem, setting: dict[str, Any], run: Run
) -> tuple[dict[str, Any], Candidate | None]:
    program = solver.program_for(problem.in_form(setting["method"]))  # before the clock starts
    stopwatch, began = solver.Stopwatch(), time.perf_counter()
    outcome = run()
    if isinstance(outcome, Solution):
        outcome = rounds.settle(outcome)
    row = setting | {
        "nodes": problem.shape.nodes,
        "status": "failed",
        "feasible": False,
        "variables": program.shape.width * program.intervals,
        "constraints": program.row_count,
        "iterations": stopwatch.iterations,
        "seconds": time.perf_counter() - began,
    }
    if isinstance(outcome, Solution):
        if not outcome.converged:
            return row, None
        raw = Candidate.of(outcome)
        # A breach by the transcription is the finding; any other is round-off, and is mended.
        breached = setting["method"] == "transcription" and not raw.verification.condition.met
        outcome = raw if breached else confirm(outcome) or raw
    if outcome is None:
        return row, None
    row |= {name: outcome.solution.problem.values[name] or None for name in ("epsilon", "beta")}
    return row | {
        "status": "solved" if outcome.confirmed else "violated",
        "feasible": outcome.confirmed,
        "cost": outcome.cost,
        "min_condition_probability": outcome.verification.condition.probability,
    }, outcome


def _notes(problem: Problem, plan: PlanRecord) -> Iterator[str]:
    checked = plan.workings.verification
    if not (checked.whole_life and checked.whole_life.binding) and not checked.condition.binding:
        subject = "The condition's constraint does not bind"
        yield (
            f"{subject if checked.output.binding else 'No probability constraint binds'} in this "
            "scenario, so the forms cannot differ here in the plan that they reach."
        )
    if obstacle := transcription.obstacle(problem):
        yield f"The transcription {obstacle}; it has no result here."
    if problem.shape.corrected:
        yield "Each row includes the runs that bring its margins in line with the exact check."
    if len(plan.scenario.counts) > 1:
        yield f"Every row has the best count of overhauls, {problem.scenario.counts[0]}."
