"""A fleet's plan in a plant's routine: with booked, frozen and overdue jobs, and standby pairs.

The rules are settled here, and become each machine's problem for the scheduler.
"""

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
from nlpmodel.studies.first_jobs import Settled
from nlpmodel.values import words
from nlpmodel.values.remarks import headline

Times = Mapping[str, list[float]]
_CREWS = "calendar.crews"


class Rules(NamedTuple):
    fleet: Members
    """The fleet, with its frozen jobs entered as bookings."""
    frozen: Times
    later: Times
    """The previous plan's other jobs that are still to come."""


class _OverhaulNotEnough(Exception):
    """An overdue machine has no plan even after its overhaul. The argument is its name."""


def plan(fleet: Members, previous: PreviousPlan | None, runner: Runner) -> FleetRecord:
    """Plan the fleet. An overdue machine with a life raises InfeasibleError, holding the plan."""
    try:
        return _by_the_rules(fleet, previous, runner)
    except _OverhaulNotEnough as lost:
        raise _error_leaving_out(lost.args[0], fleet, previous, runner) from None
    except InfeasibleError as error:
        if not (remedies := _fleet_remedies(error.diagnosis)):
            raise
        diagnosis = _with_remedy_tried(error.diagnosis, fleet, remedies[0], previous, runner)
        raise InfeasibleError(diagnosis, error.plan) from None


def _fleet_remedies(diagnosis: Diagnosis) -> list[dict[str, Any]]:
    """Return the remedies that give the whole fleet more crews or more money."""
    return [
        dict(change) for change in diagnosis.remedies if change.keys() & {_CREWS, "costs.budgets"}
    ]


def _error_leaving_out(
    name: str, fleet: Members, previous: PreviousPlan | None, runner: Runner
) -> InfeasibleError:
    """Return the error that this machine has no plan, holding the plan for the others."""
    scenario = fleet.machines[name]
    limit = scenario.signal.limit
    warning = headline(
        f"{name} is left out of the plan. At {words.number(scenario.origin.condition, 3)} it is "
        f"overdue, and no plan was found that keeps its {limit} even after an overhaul. "
        "Check its last reading; if that is right, repair or replace it, and add that to the log."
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
        previous = previous._replace(
            machines={n: e for n, e in previous.machines.items() if n != name}
        )
    try:
        record = plan(others, previous, runner)
    except InfeasibleError as error:
        findings = (warning, *error.diagnosis.findings)
        return InfeasibleError(replace(error.diagnosis, findings=findings), error.plan)
    return InfeasibleError(Diagnosis("below_floor", False, ("condition",), (warning,)), record)


def _with_remedy_tried(
    diagnosis: Diagnosis,
    fleet: Members,
    remedy: dict[str, Any],
    previous: PreviousPlan | None,
    runner: Runner,
) -> Diagnosis:
    """Replan with the remedy, and return the diagnosis with the remedies that this supports."""
    remedies, findings = [remedy], list(diagnosis.findings)
    try:
        plan(fleet._replace(base=fleet.base.replace(remedy)), previous, runner)
    except InfeasibleError as error:
        if not error.plan:  # an error with a plan only reports an overdue machine
            remedies = [remedy | more for more in _fleet_remedies(error.diagnosis)]
            if error.diagnosis.requirements != diagnosis.requirements:
                findings += [
                    "With that changed, there is still no plan:",
                    *error.diagnosis.findings,
                ]
    except SolverError:
        remedies = []
    if _CREWS in remedy:
        findings += [
            f"The least number of crews found to do is {change[_CREWS]}." for change in remedies
        ]
    return replace(diagnosis, findings=tuple(findings), remedies=tuple(remedies))


def _by_the_rules(fleet: Members, previous: PreviousPlan | None, runner: Runner) -> FleetRecord:
    fleet.check()
    fleet = posing.with_shared_costs(fleet)
    for name, scenario in fleet.machines.items():
        cautions.refuse_if_over(scenario, f"{name}: ")
        if not scenario.horizon.window:
            check_horizon(scenario)
    rules = _rules(_kept_apart(fleet), previous)
    rules = rules._replace(fleet=first_jobs.with_whole_last_days(rules.fleet))
    diary = first_jobs.with_the_booked(rules.fleet, rules.frozen)
    running = any(
        m.today or m.horizon.window or m.overhaul.booked or m.overhaul.working_days
        for m in fleet.machines.values()
    )
    settled = first_jobs.overdue(diary, rules.frozen, jammed=False) if running else {}
    try:
        record = _planned(rules, settled, runner)
    except InfeasibleError as error:
        in_turn = first_jobs.overdue(diary, rules.frozen, jammed=True) if running else {}
        try:
            if in_turn.keys() == settled.keys():
                raise
            record = _planned(rules, settled := in_turn, runner)
        except InfeasibleError:
            raise _with_overdue_findings(error, settled) from None
    booked = {name: machine.booked_times for name, machine in rules.fleet.machines.items()}
    items = list(work_list.of(record, booked, rules.frozen))
    record = replace(record, workings=record.workings._replace(work_list=items))
    if previous:
        pairs = ((fleet.machines[name], earlier) for name, earlier in previous.machines.items())
        done = sum(
            len(earlier.jobs) - len(changes.not_done(now, earlier)) for now, earlier in pairs
        )
        listed = changes.listed(record, previous)
        more = record.workings._replace(done=done, calendar=previous.calendar, changes=listed)
        record = replace(record, workings=more)
    if late := broken_lives(record):
        signal = fleet.machines[late[0]].signal
        findings = (
            f"No plan can keep the {signal.limit} of {words.listing(late)}.",
            *filter(None, (settled[name].remark for name in late)),
            "The others are planned round that. If a last reading is old, add a new one.",
        )
        raise InfeasibleError(Diagnosis("below_floor", True, ("condition",), findings), record)
    return record


def _with_overdue_findings(
    error: InfeasibleError, settled: Mapping[str, Settled]
) -> InfeasibleError:
    late = [job.remark.values["state"] for job in settled.values() if job.remark]
    status = "below_floor" if late else error.diagnosis.status
    findings = (*late, *error.diagnosis.findings)
    return InfeasibleError(replace(error.diagnosis, status=status, findings=findings))


def _kept_apart(fleet: Members) -> Members:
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


def _rules(fleet: Members, previous: PreviousPlan | None) -> Rules:
    machines, frozen, later = dict(fleet.machines), {}, {}
    for name, earlier in previous.machines.items() if previous else ():
        scenario = machines[name]
        ahead = [at for at in changes.not_done(scenario, earlier) if at >= scenario.first_start]
        for at in scenario.booked_times:  # a new booking takes the place of the nearest job
            if ahead and at < earlier.end:
                ahead.remove(min(ahead, key=lambda old: abs(old - at)))
        thaw = scenario.origin.time + (scenario.value("calendar.frozen") or 0)
        frozen[name], later[name] = [t for t in ahead if t < thaw], [t for t in ahead if t >= thaw]
        if frozen[name]:
            booked = [*(scenario.overhaul.booked or ()), *frozen[name]]
            machines[name] = scenario.replace({"overhaul.booked": booked})
    return Rules(fleet._replace(machines=machines), frozen, later)


def _leave_out_if_overdue(name: str, settled: Mapping[str, Settled], fleet: Members) -> None:
    """Raise _OverhaulNotEnough if this infeasible machine is overdue and others remain to plan."""
    remark = settled[name].remark if name in settled else None
    if remark and remark.values["risk"] and len(fleet.machines) > 1:
        raise _OverhaulNotEnough(name)


def _posed(task: tuple[Scenario, Settled | None, list[float]]) -> MachineProblem | InfeasibleError:
    try:
        return posing.problem(*task)
    except InfeasibleError as error:
        return error


def _without_bookings(rules: Rules, settled: Mapping[str, Settled]) -> dict[str, MachineProblem]:
    """Pose the machines that have booked or frozen jobs as if they had none."""
    problems: dict[str, MachineProblem] = {}
    for name, scenario in rules.fleet.machines.items():
        if booked := scenario.booked_times:
            first = settled[name] if name in settled and settled[name].time not in booked else None
            free = _posed(
                (scenario.replace({"overhaul.booked": None}), first, rules.later.get(name, []))
            )
            problems |= {name: free} if isinstance(free, MachineProblem) else {}
    return problems


def _planned(rules: Rules, settled: Mapping[str, Settled], runner: Runner) -> FleetRecord:
    fleet, machines = rules.fleet, {}
    tasks = [(m, settled.get(n), rules.later.get(n, [])) for n, m in fleet.machines.items()]
    windows = any(m.horizon.window for m in fleet.machines.values())
    posed = runner.each("Finding the best cycles", _posed, tasks) if windows else map(_posed, tasks)
    for name, machine in zip(fleet.machines, posed, strict=True):
        if isinstance(machine, InfeasibleError):
            _leave_out_if_overdue(name, settled, fleet)
            findings = (f"For {name}:", *machine.diagnosis.findings)
            raise InfeasibleError(replace(machine.diagnosis, findings=findings))
        machines[name] = machine
    unbooked = _without_bookings(rules, settled)

    def solve(members: Members, problems: Mapping[str, MachineProblem]) -> FleetRecord:
        kept = {name: m for name, m in unbooked.items() if name not in members.replacements}
        return planner.solve(members, problems, runner, kept)

    try:
        planned = replacement.planned(solve(fleet, machines), machines, runner.each, solve)
    except LacksAlone as error:
        _leave_out_if_overdue(error.machine, settled, fleet)
        why = solving.tried(error.diagnosis, fleet.machines[error.machine], Settings())
        advice = ["Such a change may also go into that machine's row of the table."]
        findings = (*why.findings, *advice * bool(why.remedies))
        raise InfeasibleError(replace(why, findings=findings)) from None
    first = [job.remark for job in settled.values() if job.remark]
    for name, plan in planned.plans.items():
        first += first_jobs.added_before_a_booking(name, plan.scenario, plan.workings.schedule)
    clocks = fleet.clock_of
    ends = (clocks[n].of(m.scenario.horizon.min) for n, m in machines.items() if m.long_run)
    workings = planned.workings._replace(looks_until=max(ends, default=None))
    return replace(planned, warnings=(*first, *planned.warnings), workings=workings)
