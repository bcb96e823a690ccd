"""Plan a fleet under a plant's rules: booked, frozen and overdue jobs, and standby pairs.

``first_jobs`` fixes the jobs that the rules dictate, ``posing`` states each machine's problem, the
scheduler solves them together, and ``replacement`` puts in the new machines that pay. The plan then
gets its ``work_list``, and its ``changes`` from the previous plan.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError, SolverError
from nlpmodel.nlp.problem import check_horizon
from nlpmodel.planning import cautions
from nlpmodel.planning.settings import Settings
from nlpmodel.reading.previous_plan import PreviousPlan
from nlpmodel.reading.tables.cells import name_key
from nlpmodel.scenario import Members, Scenario
from nlpmodel.scenario.fleet import Resource
from nlpmodel.scheduling import planner
from nlpmodel.scheduling.explain import LacksAlone
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.record import FleetRecord, broken_lives
from nlpmodel.scheduling.search import Runner
from nlpmodel.studies import changes, first_jobs, posing, replacement, solving, work_list
from nlpmodel.studies.first_jobs import FirstJob
from nlpmodel.values import words
from nlpmodel.values.remarks import headline

_CREWS = "calendar.crews"


class _Commitments(NamedTuple):
    """What the previous plan has promised. Times are by machine, on its own clock."""

    fleet: Members
    """The fleet, with its frozen jobs entered as bookings."""
    frozen: Mapping[str, list[float]]
    movable: Mapping[str, list[float]]
    """The other jobs that are still to come. Moving one has a price."""
    done: int
    """The number of jobs that the log shows as done."""


class _OverhaulNotEnough(Exception):
    """An overdue machine has no plan even after its overhaul. The argument is its name."""


def plan(fleet: Members, previous: PreviousPlan | None, runner: Runner) -> FleetRecord:
    """Plan the fleet.

    If a machine that is planned over a life, and not a window, is overdue, raise InfeasibleError.
    The error's ``plan`` still holds the fleet's plan.
    """
    try:
        return _plan_all(fleet, previous, runner)
    except _OverhaulNotEnough as error:
        raise _error_leaving_out(error.args[0], fleet, previous, runner) from None
    except InfeasibleError as error:
        if not _fleet_remedies(error.diagnosis):
            raise
        diagnosis = _with_remedy_tested(error.diagnosis, fleet, previous, runner)
        raise InfeasibleError(diagnosis, error.plan) from None


def _plan_all(fleet: Members, previous: PreviousPlan | None, runner: Runner) -> FleetRecord:
    fleet.check()
    fleet = posing.with_shared_costs(fleet)
    for name, scenario in fleet.machines.items():
        cautions.refuse_if_over(scenario, f"{name}: ")
        if not scenario.horizon.window:
            check_horizon(scenario)
    promised = _commitments(_with_standby_groups(fleet), previous)
    # This is asked of the fleet as stated, since in ``promised`` frozen jobs count as bookings.
    in_service = any(
        m.today or m.horizon.window or m.overhaul.booked or m.overhaul.working_days
        for m in fleet.machines.values()
    )
    record, first = _search_overdue_first(promised, runner, in_service=in_service)
    items = list(work_list.of(record, promised.fleet.machines, promised.frozen))
    record = replace(record, workings=record.workings._replace(work_list=items))
    if previous:
        workings = record.workings._replace(
            done=promised.done, calendar=previous.calendar, changes=changes.of(record, previous)
        )
        record = replace(record, workings=workings)
    if late := broken_lives(record):
        limit = fleet.machines[late[0]].signal.limit
        findings = (
            f"No plan can keep the {limit} of {words.listing(late)}.",
            *filter(None, (first[name].remark for name in late)),
            "The other machines are planned around their overhauls. If a last reading is old, add "
            "a new one.",
        )
        raise InfeasibleError(Diagnosis("below_floor", True, ("condition",), findings), record)
    return record


def _with_standby_groups(fleet: Members) -> Members:
    """Add a resource of capacity 1 for each group of machines in calendar.apart."""
    names, groups = {name_key(name): name for name in fleet.machines}, []
    for group in fleet.base.value("calendar.apart") or ():
        if unknown := [name for name in group if name_key(name) not in names]:
            raise ScenarioError(
                f"calendar.apart names {words.listing(unknown)}, and the fleet has only "
                f"{words.listing(list(fleet.machines), 12)}. Mend the name, or take it out."
            )
        machines = frozenset(names[name_key(name)] for name in group)
        groups.append(Resource("standby", 1, machines, "calendar.apart"))
    return fleet._replace(also_shared=(*fleet.also_shared, *groups))


def _commitments(fleet: Members, previous: PreviousPlan | None) -> _Commitments:
    machines, frozen, movable, done = dict(fleet.machines), {}, {}, 0
    for name, earlier in previous.machines.items() if previous else ():
        scenario = machines[name]
        not_done = changes.not_done(scenario, earlier)
        done += len(earlier.jobs) - len(not_done)
        ahead = [time for time in not_done if time >= scenario.first_start]
        for booking in scenario.booked_times:  # it takes the place of the nearest job
            if ahead and booking < earlier.end:
                ahead.remove(min(ahead, key=lambda time: abs(time - booking)))
        frozen_until = scenario.origin.time + (scenario.value("calendar.frozen") or 0)
        frozen[name] = [time for time in ahead if time < frozen_until]
        movable[name] = [time for time in ahead if time >= frozen_until]
        if frozen[name]:
            booked = [*(scenario.overhaul.booked or ()), *frozen[name]]
            machines[name] = scenario.replace({"overhaul.booked": booked})
    fleet = first_jobs.with_whole_last_days(fleet._replace(machines=machines))
    return _Commitments(fleet, frozen, movable, done)


def _search_overdue_first(
    promised: _Commitments, runner: Runner, *, in_service: bool
) -> tuple[FleetRecord, Mapping[str, FirstJob]]:
    """Return the plan, and the first jobs that were fixed before the search.

    Machines that are not overdue alone may still be unable to share the first free days. So if
    there is no plan, they take those days in order of urgency, and the search is run again.
    Only a fleet that is ``in_service`` can have overdue machines.
    """
    diary = first_jobs.with_the_booked(promised.fleet, promised.frozen)
    first = first_jobs.overdue(diary, promised.frozen, jammed=False) if in_service else {}
    try:
        return _search(promised, first, runner), first
    except InfeasibleError as error:
        diagnosis = error.diagnosis
    in_turn = first_jobs.overdue(diary, promised.frozen, jammed=True) if in_service else {}
    if in_turn.keys() != first.keys():
        first = in_turn
        with contextlib.suppress(InfeasibleError):
            return _search(promised, first, runner), first
    if late := [job.remark.values["state"] for job in first.values() if job.remark]:
        diagnosis = replace(diagnosis, status="below_floor", findings=(*late, *diagnosis.findings))
    raise InfeasibleError(diagnosis)


def _search(promised: _Commitments, first: Mapping[str, FirstJob], runner: Runner) -> FleetRecord:
    """Return the best plan round these ``first`` jobs, with the replacements that pay."""
    fleet, problems = promised.fleet, {}
    tasks = [(m, first.get(n), promised.movable.get(n, [])) for n, m in fleet.machines.items()]
    windows = any(m.horizon.window for m in fleet.machines.values())
    posed = runner.each("Finding the best cycles", _pose, tasks) if windows else map(_pose, tasks)
    for name, problem in zip(fleet.machines, posed, strict=True):
        if isinstance(problem, Diagnosis):
            _leave_out_if_overdue(name, first, fleet)
            raise InfeasibleError(replace(problem, findings=(f"For {name}:", *problem.findings)))
        problems[name] = problem
    unbooked = {
        name: posing.without_bookings(problem, first.get(name))
        for name, problem in problems.items()
        if problem.stated.booked_times
    }

    def solve(members: Members, machines: Mapping[str, MachineProblem]) -> FleetRecord:
        not_replaced = {n: m for n, m in unbooked.items() if n not in members.replacements}
        return planner.solve(members, machines, runner, not_replaced)

    try:
        record = replacement.planned(solve(fleet, problems), problems, runner.each, solve)
    except LacksAlone as error:
        _leave_out_if_overdue(error.machine, first, fleet)
        diagnosis = solving.tried(error.diagnosis, fleet.machines[error.machine], Settings())
        if diagnosis.remedies:
            advice = (
                "To make a change below for that machine alone, put it in the table of machines."
            )
            diagnosis = replace(diagnosis, findings=(*diagnosis.findings, advice))
        raise InfeasibleError(diagnosis) from None
    warnings = [job.remark for job in first.values() if job.remark]
    for name, plan in record.plans.items():
        warnings += first_jobs.added_before_a_booking(name, plan.scenario, plan.workings.schedule)
    clocks = fleet.clock_of
    horizons = (clocks[n].of(m.scenario.horizon.min) for n, m in problems.items() if m.long_run)
    workings = record.workings._replace(looks_until=max(horizons, default=None))
    return replace(record, warnings=(*warnings, *record.warnings), workings=workings)


def _pose(task: tuple[Scenario, FirstJob | None, list[float]]) -> MachineProblem | Diagnosis:
    """Pose one machine in a worker. A failure is returned, so the caller can name the machine."""
    try:
        return posing.problem(*task)
    except InfeasibleError as error:
        return error.diagnosis


def _leave_out_if_overdue(name: str, first: Mapping[str, FirstJob], fleet: Members) -> None:
    """Raise _OverhaulNotEnough if this infeasible machine is overdue and others remain to plan."""
    remark = first[name].remark if name in first else None
    if remark and remark.values["risk"] and len(fleet.machines) > 1:
        raise _OverhaulNotEnough(name)


def _error_leaving_out(
    name: str, fleet: Members, previous: PreviousPlan | None, runner: Runner
) -> InfeasibleError:
    """Return the error that this machine has no plan, holding the plan for the others."""
    scenario = fleet.machines[name]
    warning = headline(
        f"{name} is left out of the plan. At {words.number(scenario.origin.condition, 3)} it is "
        f"overdue, and no plan was found that keeps its {scenario.signal.limit} even after an "
        "overhaul. Check its last reading; if that is right, repair or replace it, and add that "
        "to the log."
    )
    groups = (
        [n for n in group if name_key(n) != name_key(name)]
        for group in fleet.base.value("calendar.apart") or ()
    )
    others = fleet._replace(
        base=fleet.base.replace({"calendar.apart": [g for g in groups if len(g) > 1] or None}),
        machines={other: machine for other, machine in fleet.machines.items() if other != name},
        warnings=(warning, *fleet.warnings),
    )
    if previous:
        earlier_plans = {n: earlier for n, earlier in previous.machines.items() if n != name}
        previous = previous._replace(machines=earlier_plans)
    try:
        record = plan(others, previous, runner)
    except InfeasibleError as error:
        findings = (warning, *error.diagnosis.findings)
        return InfeasibleError(replace(error.diagnosis, findings=findings), error.plan)
    return InfeasibleError(Diagnosis("below_floor", False, ("condition",), (warning,)), record)


def _fleet_remedies(diagnosis: Diagnosis) -> list[dict[str, Any]]:
    """Return the remedies that give the whole fleet more crews or more money."""
    keys = {_CREWS, "costs.budgets"}
    return [dict(change) for change in diagnosis.remedies if change.keys() & keys]


def _with_remedy_tested(
    diagnosis: Diagnosis, fleet: Members, previous: PreviousPlan | None, runner: Runner
) -> Diagnosis:
    """Plan with the first fleet-wide remedy, and extend or drop it if it is not enough."""
    remedy = _fleet_remedies(diagnosis)[0]
    remedies, findings = [remedy], list(diagnosis.findings)
    try:
        plan(fleet._replace(base=fleet.base.replace(remedy)), previous, runner)
    except InfeasibleError as error:
        if not error.plan:  # an error with a plan only reports an overdue machine
            remedies = [remedy | more for more in _fleet_remedies(error.diagnosis)]
            if error.diagnosis.requirements != diagnosis.requirements:
                findings.append("With that changed, there is still no plan:")
                findings += error.diagnosis.findings
    except SolverError:
        remedies = []
    if _CREWS in remedy:
        findings += [f"The fewest crews found to give a plan is {r[_CREWS]}." for r in remedies]
    return replace(diagnosis, findings=tuple(findings), remedies=tuple(remedies))
