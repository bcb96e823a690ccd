"""From a machine's log to its state today, and a plan for the rest of its life.

The state is the estimate of ``fitting.state_today``. It goes into the scenario's ``today`` table,
so the rest is an ordinary ``solve``, which is shown beside the plan for a new machine.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError
from nlpmodel.fitting.machine_logs import MachineLog
from nlpmodel.fitting.record import FitRecord
from nlpmodel.model import Moments, WearLaw
from nlpmodel.model.moments import ORIGIN
from nlpmodel.nlp import Problem
from nlpmodel.planning import cautions
from nlpmodel.planning.no_plan import proofs
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Members, Scenario
from nlpmodel.scenario.sections import Today
from nlpmodel.scenario.times import day
from nlpmodel.studies import outlook, posing, solving
from nlpmodel.studies.outlook import Outlook
from nlpmodel.system import lazy, progress
from nlpmodel.values import Table, table, units, words
from nlpmodel.values.remarks import About, headline, kind_of, said_once

if TYPE_CHECKING:
    from nlpmodel.fitting import state_today
else:  # it loads SciPy
    state_today = lazy.Module("nlpmodel.fitting.state_today")


class ReplanBasis(NamedTuple):
    changes: Table
    outlook: Outlook
    log_mark: str | None
    fit: FitRecord | None = None
    """The fit to the log, made only if the scenario had no degradation rate."""


@dataclass(frozen=True, eq=False, repr=False)
class ReplanRecord:
    plan: PlanRecord
    """The rest of the life. Its cost is counted, and discounted, from today."""
    first: PlanRecord | None
    """The scenario's plan for a new machine, if it has one."""
    workings: ReplanBasis
    notes: tuple[str, ...] = ()
    """Notes on routine choices made in reading the log. The log's warnings are in ``plan``."""

    @property
    def today(self) -> Today:
        return self.plan.scenario.origin

    @property
    def time_left(self) -> dict[float, float | None]:
        """The ages at which, with no overhaul, the chance of a crossing reaches 5% and 50%."""
        return dict(self.workings.outlook.times)

    @property
    def remaining(self) -> dict[float, float | None]:
        """The time from today until each age in ``time_left``."""
        return {p: at if at is None else at - self.today.time for p, at in self.time_left.items()}


@progress.of("Estimating the state today")
def from_today(machine_log: MachineLog, *, with_output: bool = True) -> MachineLog:
    """Return the log with the estimated state in its scenario's ``today``, and any warnings."""
    new = machine_log.scenario.replace({"today": None})
    known = new, machine_log.machine, machine_log.history, machine_log.options
    today, for_a_plan, warnings, notes = state_today.estimate(
        *known, said_new=machine_log.said_new, with_output=with_output
    )
    if today["overhauls"] > new.counts[-1] and new.states("overhaul.count"):
        raise ScenarioError(
            f"The log holds {today['overhauls']} overhauls, more than overhaul.count, "
            f"{new.counts[-1]}, which counts the whole life. Raise it."
        )
    state = {**today, "machine": machine_log.machine[:255]}
    now = new.replace({"today": state})
    return machine_log._replace(
        scenario=new.replace({"today": state | for_a_plan}) if for_a_plan else now,
        forecast=now,
        warnings=(*machine_log.warnings, *warnings),
        notes=(*machine_log.notes, *notes),
    )


def all_from_today(
    machine_logs: Mapping[str, MachineLog], *, with_output: bool = True
) -> dict[str, MachineLog]:
    """Apply ``from_today`` to each log, and report the problems of all machines together."""
    estimated, problems = {}, []
    for name, machine_log in machine_logs.items():
        try:
            estimated[name] = from_today(machine_log, with_output=with_output)
        except ScenarioError as error:
            problems.append(f"{name}: {error}")
    if problems:
        raise ScenarioError("\n".join(problems))
    return estimated


def remarks_of(
    machine_logs: Mapping[str, MachineLog], in_question: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Return the machines' merged warnings and notes. Those ``in_question`` are provisional."""
    # An event's warning names its own machine, so it is not merged with those of others.
    warnings = (warning for log in machine_logs.values() for warning in log.warnings)
    first = list(dict.fromkeys(w for w in warnings if kind_of(w) is About.EVENT))
    rest = {name: [w for w in log.warnings if w not in first] for name, log in machine_logs.items()}
    if in_question:
        provisional = headline(
            f"A question about {words.listing(list(in_question), 12)} is open, so what is said of "
            f"{'it' if len(in_question) == 1 else 'them'} is provisional. Work that is in doubt is "
            "taken as not done. Answer the question, and run this again."
        )
        first.insert(0, provisional)
    notes = said_once({name: log.notes for name, log in machine_logs.items()})
    return [*first, *said_once(rest)], list(notes)


def overhaul_times(machine_log: MachineLog) -> list[float]:
    history = machine_log.history
    return [float(time) for time in history.times[history.overhauls]]


def replan(machine_log: MachineLog, settings: Settings) -> ReplanRecord:
    """Plan from the state that the log gives. If it is below its floor, raise InfeasibleError."""
    new, machine_log = machine_log.scenario.replace({"today": None}), from_today(machine_log)
    now, warnings = machine_log.scenario, machine_log.warnings
    if now.costs.budgets:
        alone = Members(now, {"": now}, logged={"": overhaul_times(machine_log)})
        now = posing.with_shared_costs(alone).base
    ahead = outlook.of(machine_log.forecast or now, float(machine_log.history.rates[-1]))
    cautions.refuse_if_over(now)
    labelled = [f"Warning: {warning}" for warning in warnings]
    if not now.horizon.window and (violation := proofs.broken_at_start(Problem.of(now))):
        findings, recovery = _recovery(now, violation, ahead, settings)
        diagnosis = Diagnosis("below_floor", True, ("condition",), (*findings, *labelled))
        raise InfeasibleError(diagnosis, recovery)
    try:
        plan = solving.solve(now, settings)
    except InfeasibleError as error:
        explained = (*describe(now, ahead), *error.diagnosis.findings, *labelled)
        raise InfeasibleError(replace(error.diagnosis, findings=explained), error.plan) from None
    try:
        unbooked = new.replace({"overhaul.booked": None, "costs.budgets": None})
        first = None if new.horizon.window else solving.solve(unbooked, settings, explain=False)
    except InfeasibleError:
        first, warnings = None, (*warnings, "A new machine has no plan to compare this one with.")
    plan = replace(plan, warnings=(*warnings, *plan.warnings))
    basis = ReplanBasis(_changes(plan, first), ahead, machine_log.log_mark)
    return ReplanRecord(plan, first, basis, machine_log.notes)


def describe(now: Scenario, ahead: Outlook) -> list[str]:
    """Return sentences on the machine's state today, its wear, and the time it has left."""
    lines = [_describe_state(now)]
    if now.wear:
        factor, spread = now.wear
        lines.append(
            f"By its log it wears {factor:.2f} times as fast as the median machine, give or take "
            f"{spread:.1%}. For a new machine that uncertainty is {now.machine.wear_spread:.1%}."
        )

    def reached(chance: float, time: float | None) -> str:
        if time is None and ahead.seen_until is not None:
            return f"reaches {chance:.0%} at a time that cannot be told from the log"
        if time is None:
            return f"does not reach {chance:.0%}"
        if time == now.origin.time:
            return f"is past {chance:.0%} already"
        left = units.span(time - now.origin.time, now.time_unit)
        return (
            f"reaches {chance:.0%} {day(now, time, 4, preposition=True, exact=False)} (in {left})"
        )

    if not now.signal.limited:
        return lines
    upkeep = f"a maintenance rate of {ahead.rate:.3g}" if ahead.rate else "no maintenance"
    return [
        *lines,
        f"With no overhaul and {upkeep}, as now, the chance of having crossed the "
        f"{now.signal.limit} {', and '.join(reached(*pair) for pair in ahead.times.items())}.",
    ]


def _describe_state(now: Scenario) -> str:
    def estimate(mean: float, variance: float) -> str:
        deviation = words.number(math.sqrt(variance), 2)
        return f"{words.number(mean, 4)} (standard deviation {deviation})"

    today, done = now.origin, words.count(now.origin.overhauls, "overhaul")
    if today.overhauls:
        ago = units.span(today.time - today.last_overhaul, now.time_unit)
        done += f", the last {day(now, today.last_overhaul, preposition=True)} ({ago} ago)"
    moment = day(now, today.time, preposition=True)
    state = f"the condition is {estimate(today.condition, today.condition_variance)}"
    if now.has_output_floor:
        state += f" and the output so far is {estimate(today.output, today.output_variance)}"
    return f"{moment[0].upper()}{moment[1:]}, after {done}, {state}."


def _recovery(
    now: Scenario, violation: str, ahead: Outlook, settings: Settings
) -> tuple[list[str], PlanRecord | None]:
    """Describe a machine that is at its limit, and return any plan after an overhaul today."""
    today, signal = now.origin, now.signal
    past = signal.distance(today.condition) < signal.distance(now.value(signal.key))
    where = signal.beyond if past else f"too near, or {signal.beyond},"
    findings = [f"The machine is already {where} its {signal.limit}. {violation}"]
    findings += describe(now, ahead)
    after = dict(zip(ORIGIN, WearLaw.of(now).overhaul.apply(Moments.of(today)), strict=True))
    after["condition_by_wear"] = now.overhaul.gain * today.condition_by_wear
    done = {"time": today.time, "overhauls": today.overhauls + 1, "last_overhaul": today.time}
    state = {**dict(today), **after, **done, "restart": None, "wear_age": None}
    changes: dict[str, object] = {"today": state}
    if today.overhauls == now.counts[-1]:
        findings.append("Its overhauls are used up: replace it now, or allow one more.")
        changes["overhaul.count"] = today.overhauls + 1
    if (wait := now.running_since + now.overhaul.min_gap - today.time) > 0:
        early = units.span(wait, now.time_unit)
        findings.append(f"An overhaul now comes {early} before overhaul.min_gap allows it.")

    progress.announce("\n".join(findings))
    lifted = f"An overhaul now {signal.lifts} the condition to about {after['condition']:.4g}"
    try:
        recovery = solving.solve(now.replace(changes), settings)
    except InfeasibleError as error:
        verdict = f"{lifted}, which is not enough: replace the machine, or ease a requirement."
        return [*findings, verdict, "After that overhaul:", *str(error).splitlines()], None
    cost = words.money(recovery.cost, now.currency)
    verdict = (
        f"{lifted}. From there a verified plan exists, at {cost} beyond that overhaul. Once it is "
        "done, add it to the log and replan."
    )
    return [*findings, verdict], recovery


def _events(plan: PlanRecord) -> dict[str, tuple[float, float]]:
    """Return each event's time, and the mean maintenance rate in the interval that it ends."""
    schedule, done = plan.workings.schedule, plan.scenario.origin.overhauls
    names = [*(f"overhaul {done + k + 1}" for k in range(plan.overhauls)), "replacement"]
    rates = np.bincount(schedule.intervals, schedule.rates) / np.bincount(schedule.intervals)
    times = [*schedule.overhaul_times.tolist(), schedule.replacement]
    return dict(zip(names, zip(times, rates.tolist(), strict=True), strict=True))


def _changes(plan: PlanRecord, first: PlanRecord | None) -> Table:
    """Tabulate the events to come, beside the same ones in the plan for a new machine."""
    new, old, rows = _events(plan), _events(first) if first else {}, []
    columns = "event first_time time shift first_maintenance_rate maintenance_rate".split()
    dropped = [name for name in list(old)[plan.scenario.origin.overhauls :] if name not in new]
    end = [] if plan.scenario.horizon.window else ["replacement"]
    for name in [*list(new)[:-1], *dropped, *end]:
        time, rate = new.get(name, (None, None))
        old_time, old_rate = old.get(name, (None, None))
        shift = None if time is None or old_time is None else time - old_time
        rows.append(dict(zip(columns, (name, old_time, time, shift, old_rate, rate), strict=True)))
    return table.from_rows(rows, columns)
