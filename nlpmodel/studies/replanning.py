"""From one machine's log to its state today, and a plan for the rest of its life."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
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
from nlpmodel.scenario.times import when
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
    """Routine choices in reading the log. Its warnings are the plan's."""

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
    now = new.replace({"today": (table := {**today, "machine": machine_log.machine[:255]})})
    return machine_log._replace(
        scenario=new.replace({"today": table | for_a_plan}) if for_a_plan else now,
        forecast=now,
        warnings=(*machine_log.warnings, *warnings),
        notes=(*machine_log.notes, *notes),
    )


def all_from_today(
    machine_logs: Mapping[str, MachineLog], *, with_output: bool = True
) -> dict[str, MachineLog]:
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
    """Return the warnings and the notes of several machines, without repeats."""
    remarks = {name: log.warnings for name, log in machine_logs.items()}
    # Each of these names its own machine, so none may stand for the others.
    warnings = (warning for log in machine_logs.values() for warning in log.warnings)
    first = dict.fromkeys(warning for warning in warnings if kind_of(warning) is About.EVENT)
    rest = {name: [text for text in remarks[name] if text not in first] for name in remarks}
    notes = said_once({name: machine_log.notes for name, machine_log in machine_logs.items()})
    open_question = headline(
        f"A question about {words.listing(list(in_question), 12)} is open, so what is said of "
        f"{'it' if len(in_question) == 1 else 'them'} is provisional. Work that is in doubt is "
        "taken as not done. Answer the question, and run this again."
    )
    return [*[open_question] * bool(in_question), *first, *said_once(rest)], list(notes)


def fleet_from_today(
    fleet: Members,
    machine_logs: Mapping[str, MachineLog],
    notes: list[str],
    in_question: Sequence[str],
) -> Members:
    machine_logs = all_from_today(machine_logs)
    machines = {name: log.scenario for name, log in machine_logs.items()}
    log_warnings, routine = remarks_of(machine_logs, in_question)
    warnings = (*fleet.warnings, *notes, *log_warnings)
    plant = fleet.plant or min(
        (log.history.mark or "" for log in machine_logs.values() if log.history.read.size),
        default="",
    )
    notes = [*fleet.notes, *routine]
    logged = {name: _overhaul_times(log) for name, log in machine_logs.items()}
    forecasts = {name: log.forecast or log.scenario for name, log in machine_logs.items()}
    ends = {name: at for name, log in machine_logs.items() if (at := _last_day(log)) is not None}
    fleet = fleet._replace(logged=logged, forecasts=forecasts, last_days=ends)
    return fleet._replace(machines=machines, warnings=warnings, notes=tuple(notes), plant=plant)


def _last_day(machine_log: MachineLog) -> float | None:
    """Return the last work order's end, if it is a bare date on which work may still go on."""
    history, scenario = machine_log.history, machine_log.scenario
    for row, entry in history.work[-1:] if history.stops is not None else ():
        assert history.stops is not None
        end = float(history.times[row] + history.stops[row])
        date = scenario.date(end) if entry.end and end >= 0 else None
        today = scenario.date(scenario.origin.time)
        running = (history.read > row).any()
        if date and today and date.time() == datetime.min.time() and date.date() >= today.date():
            return None if running else end
    return None


def _overhaul_times(machine_log: MachineLog) -> list[float]:
    history = machine_log.history
    return [float(at) for at in history.times[history.overhauls]]


def replan(machine_log: MachineLog, settings: Settings) -> ReplanRecord:
    new, machine_log = machine_log.scenario.replace({"today": None}), from_today(machine_log)
    now, notes = machine_log.scenario, machine_log.warnings
    if now.costs.budgets:
        alone = Members(now, {"": now}, logged={"": _overhaul_times(machine_log)})
        now = posing.with_shared_costs(alone).base
    ahead = outlook.of(machine_log.forecast or now, float(machine_log.history.rates[-1]))
    cautions.refuse_if_over(now)
    if not now.horizon.window and (broken := proofs.broken_at_start(Problem.of(now))):
        raise _below_floor(now, broken, ahead, notes, settings)
    try:
        plan = solving.solve(now, settings)
    except InfeasibleError as error:
        findings = (*describe(now, ahead), *error.diagnosis.findings, *_warnings(notes))
        raise InfeasibleError(replace(error.diagnosis, findings=findings), error.plan) from None
    try:
        unbooked = new.replace({"overhaul.booked": None, "costs.budgets": None})
        first = None if new.horizon.window else solving.solve(unbooked, settings, explain=False)
    except InfeasibleError:
        first, notes = None, (*notes, "A new machine has no plan to compare this one with.")
    plan = replace(plan, warnings=(*notes, *plan.warnings))
    return ReplanRecord(
        plan,
        first,
        ReplanBasis(_changes(plan, first), ahead, machine_log.log_mark),
        machine_log.notes,
    )


def describe(now: Scenario, ahead: Outlook) -> list[str]:
    """Return sentences on the machine's state today, its wear, and the time it has left."""
    lines = [_describe_state(now.origin, now.time_unit)]
    if now.wear:
        factor, spread = now.wear
        lines.append(
            f"By its log it wears {factor:.2f} times as fast as the median machine, give or take "
            f"{spread:.1%}. For a new machine that doubt is {now.machine.wear_spread:.1%}."
        )

    def reached(chance: float, time: float | None) -> str:
        if time is None and ahead.seen_until is not None:
            return f"reaches {chance:.0%} at a time that cannot be told from the log"
        if time is None:
            return f"does not reach {chance:.0%}"
        if time == now.origin.time:
            return f"is past {chance:.0%} already"
        left = units.span(time - now.origin.time, now.time_unit)
        return f"reaches {chance:.0%} at time {when(now, time, 4, exact=False)}, {left} from now"

    if not now.signal.limited:
        return lines
    upkeep = f"a maintenance rate of {ahead.rate:.3g}" if ahead.rate else "no maintenance"
    return [
        *lines,
        f"With no overhaul and {upkeep}, as now, the chance of having crossed the "
        f"{now.signal.limit} {', and '.join(reached(*pair) for pair in ahead.times.items())}.",
    ]


def _describe_state(today: Today, unit: str | None) -> str:
    def spread(mean: float, variance: float) -> str:
        return (
            f"{words.number(mean, 4)} (standard deviation {words.number(math.sqrt(variance), 2)})"
        )

    last, ago = today.last_overhaul, units.span(today.time - today.last_overhaul, unit)
    since = f", the last at time {last:.6g} ({ago} ago)" if today.overhauls else ""
    return (
        f"At time {today.time:.6g}, after {words.count(today.overhauls, 'overhaul')}{since}, the "
        f"condition is {spread(today.condition, today.condition_variance)} and the output so far "
        f"is {spread(today.output, today.output_variance)}."
    )


def _warnings(notes: tuple[str, ...]) -> list[str]:
    return [f"Warning: {note}" for note in notes]


def _below_floor(
    now: Scenario, chance: str, ahead: Outlook, notes: tuple[str, ...], settings: Settings
) -> InfeasibleError:
    """Return the error for a machine already at its limit, with a plan after an overhaul now."""
    today, signal = now.origin, now.signal
    past = signal.distance(today.condition) < signal.distance(now.value(signal.key))
    where = signal.beyond if past else f"too near, or {signal.beyond},"
    findings = [
        f"The machine is already {where} its {signal.limit}. {chance}",
        *describe(now, ahead),
    ]
    after = dict(zip(ORIGIN, WearLaw.of(now).overhaul.apply(Moments.of(today)), strict=True))
    after["condition_by_wear"] = now.overhaul.gain * today.condition_by_wear
    done = {"time": today.time, "overhauls": today.overhauls + 1, "last_overhaul": today.time}
    changes: dict[str, object] = {
        "today": {**dict(today), **after, **done, "restart": None, "wear_age": None}
    }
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
        cost = words.money(recovery.cost, now.currency)
        findings.append(
            f"{lifted}. From there a verified plan exists, at {cost} beyond that overhaul."
            " Once it is done, add it to the log and replan."
        )
    except InfeasibleError as error:
        recovery = None
        findings.append(
            f"{lifted}, which is not enough: replace the machine, or ease a requirement."
        )
        findings += ["After that overhaul:", *str(error).splitlines()]
    diagnosis = Diagnosis("below_floor", True, ("condition",), (*findings, *_warnings(notes)))
    return InfeasibleError(diagnosis, recovery)


def _changes(plan: PlanRecord, first: PlanRecord | None) -> Table:
    def events(of: PlanRecord | None) -> dict[str, tuple[float, float]]:
        """Each event's time, and the mean maintenance rate in the interval that it ends."""
        if of is None:
            return {}
        schedule, done = of.workings.schedule, of.scenario.origin.overhauls
        names = [*(f"overhaul {done + k + 1}" for k in range(of.overhauls)), "replacement"]
        rates = np.bincount(schedule.intervals, schedule.rates) / np.bincount(schedule.intervals)
        times = [*schedule.overhaul_times.tolist(), schedule.replacement]
        return dict(zip(names, zip(times, rates.tolist(), strict=True), strict=True))

    new, old, rows = events(plan), events(first), []
    done = plan.scenario.origin.overhauls
    dropped = [name for name in list(old)[done:] if name not in new]
    for name in [*list(new)[:-1], *dropped, *["replacement"] * (not plan.scenario.horizon.window)]:
        (time, rate), (was, old_rate) = (of.get(name, (None, None)) for of in (new, old))
        shift = None if time is None or was is None else time - was
        rows.append(
            {"event": name, "first_time": was, "time": time, "shift": shift}
            | {"first_maintenance_rate": old_rate, "maintenance_rate": rate}
        )
    columns = "event first_time time shift first_maintenance_rate maintenance_rate"
    return table.from_rows(rows, columns.split())
