"""The best plan for one machine: at any time, or on the days that its calendar allows."""

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from nlpmodel.checks import verify
from nlpmodel.errors import Diagnosis, InfeasibleError, NlpModelError, ScenarioError, SolverError
from nlpmodel.nlp.problem import check_horizon
from nlpmodel.planning import cautions, counts, fixed_count
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Members, Scenario
from nlpmodel.scheduling import one_machine, stated_plan
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.studies import cycling, first_jobs, posing, replacement
from nlpmodel.system import lazy, progress
from nlpmodel.system.workers import Workers
from nlpmodel.values.remarks import About, kind_of

if TYPE_CHECKING:
    from nlpmodel.scheduling import planner, search
else:  # these load SciPy and HiGHS
    planner, search = (lazy.Module(f"nlpmodel.scheduling.{name}") for name in ("planner", "search"))

Changes = dict[str, Any]


def solve(
    scenario: Scenario, settings: Settings, start: WarmStart | None = None, *, explain: bool = True
) -> PlanRecord:
    """Return the best plan. Without ``explain``, no remedies are sought if there is none."""
    try:
        plan = _solve(scenario, settings, start, explain=explain)
    except InfeasibleError as error:
        raise InfeasibleError(tried(error.diagnosis, scenario, settings), error.plan) from None
    if scenario.costs.replacement is None:
        return plan
    return replace(plan, warnings=(*plan.warnings, *replacement.for_one_machine(scenario)))


def tried(diagnosis: Diagnosis, scenario: Scenario, settings: Settings) -> Diagnosis:
    """Return the diagnosis with only those remedies that give a plan when they are applied."""
    with progress.of("Trying each change"):
        solved = [_working_remedy(scenario, settings, remedy) for remedy in diagnosis.remedies]
    return replace(diagnosis, remedies=tuple(filter(None, solved)))


def _working_remedy(scenario: Scenario, settings: Settings, remedy: Changes) -> Changes | None:
    """Return the remedy if it gives a plan, dropping the calendar too if need be; else None."""
    variant = replace(settings.variant, smoothing=None)
    quick = Settings("quantile", 1, settings.nodes, variant=variant)
    free: Changes = {"calendar": {}}
    freed = [remedy | free] if scenario.calendar and "calendar" not in remedy else []
    for changes in (remedy, *freed):
        with contextlib.suppress(NlpModelError):
            _solve(scenario.replace(changes), quick, None, explain=False)
            return changes
    return None


def _solve(
    scenario: Scenario, settings: Settings, start: WarmStart | None, *, explain: bool
) -> PlanRecord:
    """Plan at any time, unless a key ties the jobs to days, and so needs ``scheduling/``."""
    cautions.refuse_if_over(scenario)
    if scenario.costs.budgets or (scenario.costs.setup and scenario.value("calendar.visit")):
        return _as_a_plant(scenario, settings)
    if scenario.horizon.window or scenario.overhaul.booked or scenario.overhaul.working_days:
        return _by_the_rules(scenario, settings, start, explain=explain)
    if scenario.calendar or scenario.whole_days:
        machine = MachineProblem(scenario, scenario)
        return one_machine.solve(machine, settings, start, explain=explain)
    why = counts.in_full if explain else counts.briefly
    return counts.solve(scenario, settings, fixed_count.attempt, why, start)


def _by_the_rules(
    scenario: Scenario, settings: Settings, start: WarmStart | None, *, explain: bool
) -> PlanRecord:
    """Plan a machine with a window, booked jobs, or overhauls that last working days."""
    window, name = scenario.horizon.window, scenario.origin.machine or "The machine"
    if not window or settings.variant.extend or settings.collocation:
        check_horizon(scenario)
    booked = first_jobs.with_the_booked(Members(scenario, {name: scenario}), {})
    overdue = first_jobs.overdue(booked, {}, jammed=False).get(name) if window else None
    machine = posing.problem(scenario, overdue)
    try:
        solved = one_machine.solve(machine, settings, start, explain=explain and not window)
    except InfeasibleError as error:
        diagnosis = _with_rule_remedies(scenario, error.diagnosis, explain=explain)
        raise InfeasibleError(diagnosis) from None
    plan = stated_plan.of(machine, solved)
    notes = [overdue.remark] if overdue and overdue.remark else []
    notes += first_jobs.added_before_a_booking(name, scenario, plan.workings.schedule)
    return replace(plan, warnings=(*notes, *plan.warnings))


def _as_a_plant(scenario: Scenario, settings: Settings) -> PlanRecord:
    """Plan one machine with the fleet scheduler, since budgets and visits couple its jobs."""
    if settings.variant.extend or settings.collocation:
        raise ScenarioError(
            "extend and collocation cannot be used with costs.budgets or calendar.visit, since "
            "those are kept outside the NLP. Leave them out."
        )
    name = scenario.origin.machine or "The machine"
    fleet = posing.with_shared_costs(Members(scenario, {name: scenario}))
    machine, booked = fleet.machines[name], first_jobs.with_the_booked(fleet, {})
    overdue = None
    if machine.horizon.window:
        overdue = first_jobs.overdue(booked, {}, jammed=False).get(name)
    else:
        check_horizon(machine)
    runner = search.Runner(settings, Workers(None), lambda *_: None)
    try:
        record = planner.solve(fleet, {name: posing.problem(machine, overdue)}, runner)
    except InfeasibleError as error:
        raise InfeasibleError(error.diagnosis) from None
    plan = record.plans[name]
    checked = verify(fleet.base, plan.workings.schedule)
    if checked.violations and not overdue:
        raise SolverError(f"The verification does not confirm the plan. {checked.violations[0]}")
    notes: list[str] = [overdue.remark] if overdue and overdue.remark else []
    notes += [warning for warning in record.warnings if kind_of(warning) is About.OVER_BUDGET]
    workings = replace(plan.workings, verification=checked)
    if workings.steady_practice:  # so that today's practice pays its set-ups too
        workings = replace(workings, steady_practice=cycling.for_a_window(cycling.best(fleet.base)))
    return replace(plan, scenario=fleet.base, warnings=(*notes, *plan.warnings), workings=workings)


def _with_rule_remedies(scenario: Scenario, diagnosis: Diagnosis, *, explain: bool) -> Diagnosis:
    """Add remedies that lift bookings, closures or holidays. ``tried`` tests them later."""
    rules = ("overhaul.booked", "calendar.closed", "calendar.holidays")
    lifted: list[Changes] = [{key: []} for key in rules if scenario.value(key)]
    changes = list(diagnosis.remedies)
    changes += [change for change in lifted if change not in diagnosis.remedies]
    findings = diagnosis.findings
    if scenario.horizon.window:
        findings = (
            "No plan was found for the window, though there is a steady cycle. The calendar or "
            "the booked jobs leave no day for an overhaul that is due in the window or soon after.",
        )
    return replace(diagnosis, findings=findings, remedies=tuple(changes) if explain else ())


def cheaper_count(plan: PlanRecord) -> PlanRecord | None:
    """If the scenario fixes the number of overhauls, return a cheaper plan with another, if any."""
    scenario = plan.scenario
    if plan.method == "evaluate" or not isinstance(scenario.overhaul.count, int):
        return None
    if plan.workings.verification.added:  # they were written for this count
        return None
    settings = Settings("quantile", 1 if plan.overhauls > 40 or scenario.wear else None)
    size, count = sum(map(abs, plan.cost_parts.values())), scenario.overhaul.count
    for others in (None, {"min": max(count - 1, 0), "max": count + 1}):  # there may be no best
        with contextlib.suppress(NlpModelError):
            best = solve(scenario.replace({"overhaul.count": others}), settings, explain=False)
            cheaper = best.overhauls != plan.overhauls and best.cost < plan.cost - 1e-6 * size
            return best if cheaper else None
    return None
