"""Solve one scenario with each form of the probability constraint, and tabulate the results.

The forms are the quantile, the pointwise, and the paper's constraint transcription (P3), which has
a smoothing width epsilon and a tolerance beta. Each trial is one solve and gives one row of the
table. It starts from the optimum, or from the *even plan*: equal intervals at half the most effort.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

from nlpmodel.errors import InfeasibleError
from nlpmodel.nlp import Problem, Solution, Start, solver
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.nlp.problem import check_size
from nlpmodel.nlp.variant import Variant
from nlpmodel.planning import counts, fixed_count, transcription
from nlpmodel.planning.confirmation import Candidate, confirm_or_expose
from nlpmodel.planning.correction import rounds
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search import guesses
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.translation import at_any_time
from nlpmodel.scheduling.machine import restricted
from nlpmodel.system import progress
from nlpmodel.values import Table, table

NODES = (1, 2, 4, 8)
COLUMNS = (
    *("method", "epsilon", "beta", "nodes", "status", "cost", "min_condition_probability"),
    *("feasible", "iterations", "gap", "variables", "constraints", "start", "seconds"),
    *("reason", "collocation", "points", "row"),
)
_COLLOCATIONS = (*(("gauss", n) for n in (3, 5, 10)), ("radau", 3), ("lobatto", 3))
EVEN, OPTIMUM, DRIVEN = "even plan", "quantile optimum", "quantile optimum, beta driven"


class Trial(NamedTuple):
    problem: Problem
    cells: dict[str, Any]
    """The cells of its row that are known before it runs."""
    run: Callable[[], Solution | Candidate | None]


class ComparisonRuns(NamedTuple):
    table: Table
    candidates: tuple[Candidate | None, ...]
    times: bool
    """Whether the files hold the seconds, which differ from run to run."""
    scenario: Scenario


class Ladders(NamedTuple):
    """The values to try for each setting. None selects the defaults."""

    nodes: Sequence[int] | None
    epsilons: Sequence[float] | None
    betas: Sequence[float] | None
    collocations: Sequence[Collocation] | None = None


def collocations(
    kinds: Sequence[str] | None, points: Sequence[int] | None
) -> list[Collocation] | None:
    """Return every combination of kind and number of points, or None if neither is given.

    The default kind is Gauss, whose nodes miss the interval's ends, where the constraint binds.
    """
    if kinds is None and points is None:
        return None
    pairs = itertools.product(["gauss"] if kinds is None else kinds, points or (3, 5, 10))
    return list(dict.fromkeys(filter(None, itertools.starmap(Collocation.of, pairs))))


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonRecord:
    plan: PlanRecord | None
    """The default search's plan in the quantile form, from which most rows start.

    None if there is no plan, though (P3) has a solution for a beta that the user gave.
    """
    notes: tuple[str, ...]
    workings: ComparisonRuns


@progress.of("Comparing the forms")
def compare(
    scenario: Scenario, ladders: Ladders, variant: Variant, *, cold: bool, times: bool
) -> ComparisonRecord:
    """Find the best plan, then run every trial. If ``cold``, each starts from the even plan."""
    nodes, epsilons, betas, schemes = ladders
    levels = scenario.maintenance.levels
    for count in nodes or ():
        check_size(scenario, scenario.counts[-1 if scenario.overhaul.count else 0] + 1, count)
    for epsilon in epsilons or [1e-2]:
        for beta in betas or [1e-6]:
            Settings("transcription", epsilon=epsilon, beta=beta)  # only to check them
    any_time = at_any_time(scenario)
    settings = Settings("quantile", variant=replace(variant, smoothing=None))
    try:
        plan = counts.solve(any_time, settings, fixed_count.attempt, counts.in_full)
    except InfeasibleError as error:
        if record := _without_a_plan(any_time, ladders, variant, error, times=times):
            return record
        raise
    optimum = plan.workings.solution
    assert optimum is not None
    optimum = replace(optimum, problem=replace(optimum.problem, variant=variant))
    problem = Problem.of(optimum.problem.stated, 1, variant)
    most = min(64 // levels, 4_000 // (levels * problem.intervals))  # to stay within seconds
    nodes = nodes or [count for count in NODES if count <= max(most, 1)]
    if schemes is None:  # they can differ from the shooting nodes only where the constraint binds
        binds = plan.workings.verification.condition.binding and not problem.shape.corrected
        schemes = [Collocation(*pair) for pair in _COLLOCATIONS if binds and not ladders.nodes]

    make_trials = _cold_trials if cold else _warm_trials
    trials = make_trials(problem, optimum, ladders._replace(nodes=nodes))
    at_nodes = [_collocated(problem, scheme, None if cold else optimum) for scheme in schemes]
    notes = tuple(_notes(problem, plan))
    if restricted(scenario):
        notes += ("The calendar is left out: the forms are compared with overhauls at any time.",)
    rows, candidates = _run_trials([*trials, *at_nodes], plan.cost)
    return ComparisonRecord(plan, notes, ComparisonRuns(rows, candidates, times, plan.scenario))


def _run_trials(trials: list[Trial], known: float) -> tuple[Table, tuple[Candidate | None, ...]]:
    """Run the trials. A row's gap is relative to the least of ``known`` and all feasible costs."""
    rows, candidates = zip(*map(_run_trial, trials), strict=True)
    best = min([known, *(row["cost"] for row in rows if row["feasible"])])
    for number, row in enumerate(rows, start=1):
        row["row"] = number
        if "cost" in row and math.isfinite(best):
            row["gap"] = (row["cost"] - best) / (abs(best) or 1)
    return table.from_rows(rows, COLUMNS), candidates


def _without_a_plan(
    scenario: Scenario, ladders: Ladders, variant: Variant, error: InfeasibleError, *, times: bool
) -> ComparisonRecord | None:
    """Compare the forms where (P2) is infeasible: its relaxation (P3) may have a solution."""
    if not ladders.betas or len(scenario.counts) > 1 or error.diagnosis.status != "infeasible":
        return None
    if transcription.obstacle(problem := Problem.of(scenario, 1, variant)):
        return None
    epsilons = ladders.epsilons or [transcription.first_epsilon(problem)]
    pairs = itertools.product(epsilons, ladders.betas)
    trials = [_from_even(problem, "transcription", epsilon=e, beta=beta) for e, beta in pairs]
    rows, candidates = _run_trials([_from_even(problem, "quantile"), *trials], math.inf)
    notes = (f"{error.diagnosis.findings[0]} The rows show what the transcription admits.",)
    record = ComparisonRecord(None, notes, ComparisonRuns(rows, candidates, times, scenario))
    return record if any(candidates) else None


def _warm_trials(problem: Problem, optimum: Solution, ladders: Ladders) -> Iterator[Trial]:
    """Yield trials that start each form once from the even plan, and then from the optimum."""
    yield _from_even(problem, "quantile")
    yield _from_optimum(problem, "quantile", optimum)
    yield _from_even(problem, "pointwise")
    for count in ladders.nodes or ():
        finer, start = Problem.of(problem.stated, count, problem.variant), optimum
        if count > 1:
            start = solver.solve(finer, optimum.decisions, Start.BESIDE_OPTIMUM)
        yield _from_optimum(finer, "pointwise", start)

    cells = {"method": "transcription", "start": OPTIMUM}
    if transcription.obstacle(problem):
        yield Trial(problem, cells, lambda: None)
        return
    for rung, (epsilon, betas) in enumerate(_beta_ladders(optimum, ladders)):
        if rung == 0:
            yield _from_even(problem, "transcription", epsilon=epsilon, beta=betas[len(betas) // 2])
        for beta in betas:
            run = partial(transcription.solve_fixed, optimum, epsilon, beta)
            yield Trial(problem, {**cells, "epsilon": epsilon, "beta": beta}, run)
    yield Trial(problem, cells | {"start": DRIVEN}, partial(transcription.drive, optimum))


def _cold_trials(problem: Problem, optimum: Solution, ladders: Ladders) -> Iterator[Trial]:
    """Yield trials that all start from the even plan. The optimum only selects the betas."""
    yield _from_even(problem, "quantile")
    for count in ladders.nodes or ():
        yield _from_even(Problem.of(problem.stated, count, problem.variant), "pointwise")
    if transcription.obstacle(problem):
        yield Trial(problem, {"method": "transcription", "start": EVEN}, lambda: None)
        return
    for epsilon, betas in _beta_ladders(optimum, ladders):
        for beta in betas:
            yield _from_even(problem, "transcription", epsilon=epsilon, beta=beta)


def _from_even(problem: Problem, form: str, **fixed: float) -> Trial:
    run = partial(solver.solve, problem.in_form(form).with_values(fixed), guesses.even(problem))
    return Trial(problem, {"method": form, **fixed, "start": EVEN}, run)


def _from_optimum(problem: Problem, form: str, optimum: Solution) -> Trial:
    run = partial(fixed_count.in_form, optimum, form, problem.shape.collocation)
    return Trial(problem, {"method": form, "start": OPTIMUM}, run)


def _collocated(problem: Problem, nodes: Collocation, optimum: Solution | None) -> Trial:
    """Return the trial at collocation nodes, started from ``optimum`` or else the even plan."""
    given = problem.at_nodes(nodes), "pointwise"
    trial = _from_optimum(*given, optimum) if optimum else _from_even(*given)
    trial.cells.update(method="collocation", collocation=nodes.kind, points=nodes.points)
    return trial


def _beta_ladders(optimum: Solution, ladders: Ladders) -> Iterator[tuple[float, Sequence[float]]]:
    """Yield each epsilon with its betas, which by default scale with epsilon squared.

    That is how the integral of the smoothed constraint scales within the smoothing layer.
    """
    problem, widest = optimum.problem, transcription.first_epsilon(optimum.problem)
    epsilons = ladders.epsilons or [float(f"{widest / 10**k:.2g}") for k in range(3)]

    @cache
    def excess(epsilon: float) -> float:
        needed = transcription.least_beta(optimum, epsilon)
        return max(needed - transcription.unavoidable(problem, epsilon), 0)

    for epsilon in epsilons:
        # Beyond 1 - p the smoothing counts every instant, and not only a layer.
        too_wide = epsilon > 1 - problem.scenario.requirements.each_instant
        first = epsilon if too_wide else min(epsilons[0], widest)
        scaled = (beta * (epsilon / first) ** 2 for beta in _betas_around(excess(first), first))
        least = transcription.unavoidable(problem, epsilon)
        yield epsilon, ladders.betas or [least + float(f"{beta:.3g}") for beta in scaled]


def _betas_around(admitting: float, epsilon: float) -> list[float]:
    """Return five round, decreasing betas, centred on the one that just admits the optimum."""
    middle = round(2 * math.log10(admitting or epsilon**2 / 100))
    return [float(f"{3 if k % 2 else 1}e{k // 2}") for k in range(middle + 2, middle - 3, -1)]


def _run_trial(trial: Trial) -> tuple[dict[str, Any], Candidate | None]:
    """Return the trial's row, and its verified schedule if it gave one."""
    problem, cells, run = trial
    form = "pointwise" if problem.shape.collocation else cells["method"]
    program = solver.program_for(problem.in_form(form))  # before the clock starts
    spent, began = solver.IterationCount(), time.perf_counter()
    outcome = run()
    if isinstance(outcome, Solution):
        outcome = rounds.settle(outcome)
    row = cells | {
        "nodes": problem.shape.nodes,
        "status": "failed",
        "feasible": False,
        "variables": program.shape.width * program.intervals,
        "constraints": program.row_count,
        "iterations": spent.iterations,
        "seconds": time.perf_counter() - began,
    }
    if isinstance(outcome, Solution):
        if not outcome.converged:
            return row | {"reason": outcome.failure}, None
        outcome = confirm_or_expose(outcome) or Candidate.of(outcome)
    if outcome is None:
        reason = transcription.obstacle(problem) or transcription.why_not_driven(problem, None)
        return row | {"reason": f"The transcription {reason}."}, None
    disagrees = "The NLP's cost is not the one that the verification finds."
    reasons = () if outcome.confirmed else outcome.verification.violations or (disagrees,)
    row |= {name: outcome.solution.problem.values[name] or None for name in ("epsilon", "beta")}
    return row | {
        "status": "solved" if outcome.confirmed else "violated",
        "feasible": outcome.confirmed,
        "reason": " ".join(reasons) or None,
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
