"""Windows, working days and jobs that are settled, as a life that the planner knows; and back.

A *window* is planned as a life with a free end and enough overhauls to reach well past it. The best
cycle's cost for a unit of time is taken off the running cost, so an interval costs only what it
loses against that cycle, and the end favours no date. The plan is then cut at the window's end.

A machine whose first job is *settled*, because it is overdue, is planned from after that job.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.checks import Verification, verify
from nlpmodel.checks.chances import ROUNDOFF
from nlpmodel.checks.verification import beyond_limits
from nlpmodel.days.slots import step_of
from nlpmodel.errors import ScenarioError, SolverError
from nlpmodel.model import Population, Segment
from nlpmodel.model.moments import ORIGIN
from nlpmodel.planning import cautions
from nlpmodel.planning.plan import PlanRecord, Workings
from nlpmodel.scenario import Scenario, falling
from nlpmodel.scenario.stand_in import StandIn, Terms, terms_of
from nlpmodel.scenario.times import day
from nlpmodel.scenario.translation import today_in
from nlpmodel.studies import cycling
from nlpmodel.values import BesidePractice, Schedule, limits, units
from nlpmodel.values.remarks import About, Remark, kind_of

_MOVE = 0.01
"""The default price of moving a job, as a share of an overhaul's."""


class Substitute(NamedTuple):
    stated: Scenario
    scenario: Scenario
    """What is planned in its place."""
    settled: float | None = None
    practice: BesidePractice | None = None
    """For a window, in the long run."""


def needed(scenario: Scenario) -> bool:
    return bool(
        scenario.horizon.window or scenario.overhaul.booked or scenario.overhaul.working_days
    )


def move_price(scenario: Scenario) -> float:
    signal = scenario.signal
    worn = scenario.value(signal.key if signal.limited else "machine.initial_condition")
    usual = _MOVE * abs(float(scenario.costs.overhaul(worn)))
    return usual if scenario.costs.move is None else scenario.costs.move


def of(
    stated: Scenario, settled: float | None = None, previous: Sequence[float] = ()
) -> Substitute:
    """``previous`` are the times of jobs that should move only if that pays."""
    if not (needed(stated) or previous or settled is not None):
        return Substitute(stated, stated)
    scenario = stated if settled is None else _after(stated, settled)
    booked = [at for at in stated.booked_times if settled is None or at > settled]
    dated = stated if stated.overhaul.working_days else None
    terms = Terms(dated, stated.costs.downtime * bool(dated), tuple(booked))
    if previous:
        terms = terms._replace(previous=tuple(previous), move=move_price(stated))
    changes: dict[str, Any] = dict.fromkeys(
        ("overhaul.booked", "overhaul.working_days", "practice")
    )
    changes |= {"overhaul.duration": stated.overhaul.duration, "calendar.step": step_of(stated)}
    changes |= {"today.restart": scenario.running_since} if scenario.origin.overhauls else {}
    practice = None
    if (end := stated.window_end) is not None:
        cycle = cycling.best(stated)
        practice = _over(cycling.beside_practice(cycle)[0], end - stated.origin.time)
        reach = _reach(stated, end, cycle.period or 0.0)
        terms = terms._replace(booked=tuple(at for at in booked if at < reach))
        if dated:  # standing saves the running cost, but that must not make a long stop welcome
            usual = cycle.checked.cost
            terms = terms._replace(standing=max(terms.standing - usual, 0) + _MOVE * abs(usual))
        changes |= _with_a_free_end(scenario, cycle, end, reach, len(terms.booked))
    return Substitute(stated, StandIn.of(scenario.replace(changes), terms), settled, practice)


def _reach(scenario: Scenario, end: float, period: float) -> float:
    """How far to plan. With dates it is whole years, so that windows of about one length share a
    plan even where closed periods and crews tie the jobs together.
    """
    now = scenario.origin.time
    year = 365 * units.day_in(scenario.time_unit) if scenario.horizon.start else math.inf
    if period < year / 12:
        return end + period
    return now + year * math.ceil((end - now) / year + 0.25)


def _with_a_free_end(
    scenario: Scenario, cycle: cycling.Best, end: float, reach: float, booked: int
) -> dict[str, Any]:
    done, costs, usual = scenario.origin.overhauls, scenario.costs, cycle.checked.cost
    changes: dict[str, Any] = {"horizon.window": None, "costs.discount_rate": 0}
    changes["horizon.min"] = max(end, scenario.first_start)
    if cycle.period is None:
        last = {"horizon.max": 2 * reach - scenario.origin.time + scenario.overhaul.min_gap}
        return changes | last | {"overhaul.count": done + booked, "costs.salvage": None}
    since = max(scenario.running_since, scenario.first_start - cycle.period)
    paces = scenario.overhaul.ageing ** -np.arange(limits.FLEET_OVERHAULS * 10.0).clip(max=300)
    runs = cycle.period * paces ** (1 / scenario.machine.wear_exponent)
    ends = since + np.cumsum(runs)  # with ageing they may never get as far as the plan would look
    count = int((ends < (reach if ends[-1] > 2 * reach - end else end)).sum())
    if count == len(runs):
        raise ScenarioError(
            f"horizon.window would take over {count:,} overhauls. Give a shorter one; or, for a "
            "machine that ages so fast, a life."
        )
    # An overhaul keeps a share of the state, and so passes on that much of the end's effect.
    kept, forgotten = min(scenario.overhaul.gain, 0.7), 0.03 if step_of(scenario) else 1e-4
    count += 1 + booked + (int(math.log(forgotten) / math.log(kept)) if kept else 0)
    stop, price = usual * scenario.overhaul.duration, costs.overhaul
    return changes | {
        "overhaul.count": done + count,
        "costs.operating.constant": costs.operating.constant - usual / scenario.machine.use,
        "costs.overhaul.constant": price.constant - stop,
        # The last overhaul stands in the replacement's place. Its constant only restores the size.
        "costs.salvage": {
            "constant": -abs(usual) * cycle.period * count - price.constant,
            "linear": -price.linear,
            "quadratic": -price.quadratic,
        },
    }


def _over(rates: BesidePractice | None, length: float) -> BesidePractice | None:
    if rates is None:
        return None
    today = {name: length * rate for name, rate in rates.cost_parts.items()}
    planned = {name: today[name] - length * rates.saving_parts[name] for name in today}
    return BesidePractice.of(today, planned, rates.violations)


def _after(stated: Scenario, start: float) -> Scenario:
    """From the start of its next overhaul, with full maintenance until then."""
    scenario, done = falling(stated), stated.origin.overhauls
    machines = Population.of(scenario, 10, scenario.wear, 1.0, with_output=True)
    effort, wait = scenario.maintenance.max_effort, start - scenario.first_start
    before = machines.advance(machines.origins, Segment(effort, wait, scenario.wear_age, done))
    after = machines.overhaul(before)
    found = dict(zip(ORIGIN, machines.pooled(after), strict=True))
    found |= zip(("condition_by_wear", "output_by_wear"), machines.by_wear(after), strict=True)
    for name in ("condition_variance", "output_variance"):
        found[name] *= 1.02  # one normal stands for the machines here, and must not be hopeful
    today = today_in(stated.signal, {name: float(value) for name, value in found.items()})
    today |= {"time": start, "overhauls": done + 1, "last_overhaul": start}
    own = {name: getattr(stated.origin, name) for name in ("machine", "wear_factor", "wear_spread")}
    return stated.replace({"today": today | own})


def plan_of(substitute: Substitute, found: PlanRecord, *, overdue: bool) -> PlanRecord:
    """The stand-in's plan for the stated scenario, verified anew.

    Only an ``overdue`` machine may break a requirement: the stand-in's plan has been verified from
    its first job on.
    """
    stated, schedule = substitute.stated, found.workings.schedule
    if substitute.scenario is stated:
        return found
    if substitute.settled is not None:
        schedule = _with_a_first_job(stated, substitute.settled, schedule)
    if (end := stated.window_end) is not None:
        schedule = _until(schedule, end)
    checked = verify(stated, schedule)
    if faults := [said for said in checked.violations if not (overdue and _excused(checked, said))]:
        raise SolverError(f"The verification does not confirm the plan found. {faults[0]}")
    its_own = set(cautions.about(found.workings.verification))
    warnings = [*cautions.about(checked), *(said for said in found.warnings if said not in its_own)]
    if found.method == "pointwise":  # nobody chose the default, and the plans are the same
        warnings = [said for said in warnings if kind_of(said) is not About.ANOTHER_FORM]
    for at in terms_of(substitute.scenario).booked:
        if end is not None and at >= end:
            warnings.append(
                Remark.of(
                    About.BOOKED_AFTER_WINDOW,
                    f"The plan allows for the booking at {day(stated, at)}, after the window.",
                )
            )
    if end is not None and stated.uses("overhaul.ageing"):
        warnings.append(
            "With overhaul.ageing no two cycles are alike. What lies beyond the window is priced "
            "at the pace of the next interval."
        )
    workings = Workings(
        checked, overdue=bool(checked.violations), in_the_long_run=substitute.practice
    )
    if end is None and substitute.settled is None:
        workings = replace(found.workings, verification=checked)
    return replace(found, scenario=stated, warnings=tuple(warnings), workings=workings)


def _excused(checked: Verification, violation: str) -> bool:
    of_level = checked.unmet if checked.output.met else ()
    return violation in (*of_level, *beyond_limits(checked.scenario, checked.restored, ROUNDOFF))


def _with_a_first_job(scenario: Scenario, start: float, rest: Schedule) -> Schedule:
    return Schedule(
        scenario.first_start,
        np.append(start, rest.ends),
        np.append(scenario.max_rate, rest.rates),
        np.append(True, rest.overhauls),
        np.append(scenario.stops(np.array([start])), rest.stops),
    )


def _until(schedule: Schedule, end: float) -> Schedule:
    last = int((schedule.ends[:-1] < end * (1 - 1e-12)).sum())
    jobs = np.append(schedule.overhauls[:last], False)
    ends, rates = np.append(schedule.ends[:last], end), schedule.rates[: last + 1].copy()
    return Schedule(min(schedule.start, end), ends, rates, jobs, schedule.stops[: jobs.sum()])
