"""Convert the NLP's plan back to the scenario as the user stated it, and verify it again."""

from dataclasses import replace

import numpy as np

from nlpmodel.checks import verify
from nlpmodel.errors import SolverError
from nlpmodel.planning import cautions
from nlpmodel.planning.plan import PlanEvidence, PlanRecord
from nlpmodel.scenario.times import day
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.values import About, Remark, Schedule
from nlpmodel.values.remarks import kind_of

AN_INSTANT = 1e-45
"""A machine that is replaced today has this window, since a scenario's window cannot be 0."""


def of(machine: MachineProblem, plan: PlanRecord) -> PlanRecord:
    """Return the plan cut at the end of any window. Only an overdue machine may keep violations."""
    stated, schedule = machine.stated, plan.workings.schedule
    if machine.scenario is stated:
        return replace(plan, scenario=stated)
    if (end := stated.window_end) is not None:
        schedule = _until(schedule, end)
    checked = verify(stated, schedule)
    faults = checked.violations
    if faults and machine.overdue:  # only the time after its job is judged, if the window has any
        judged = schedule.overhauls.any()
        faults = verify(stated, schedule, overdue=True).violations if judged else ()
    if faults:
        raise SolverError(f"The verification does not confirm the plan found. {faults[0]}")

    outdated = set(cautions.about(plan.workings.verification))
    warnings = [*cautions.about(checked), *(w for w in plan.warnings if w not in outdated)]
    if plan.method == "pointwise":  # nobody chose the default, and the plans are the same
        warnings = [w for w in warnings if kind_of(w) is not About.ANOTHER_FORM]
    for time in sorted(set(stated.booked_times) & set(machine.scenario.booked_times)):
        if end is not None and time >= end:
            when = day(stated, time, preposition=True)
            note = f"The plan allows for the booking {when}, after the window."
            warnings.append(Remark.of(About.BOOKED_AFTER_WINDOW, note))
    if end is not None and stated.uses("overhaul.ageing"):
        warnings.append(
            "With overhaul.ageing no two cycles are alike. What lies beyond the window is priced "
            "at the next interval's speed of wear."
        )
    overdue = bool(checked.violations)
    workings = PlanEvidence(checked, overdue=overdue, steady_practice=machine.practice)
    if end is None and not machine.overdue:
        workings = replace(plan.workings, verification=checked)
    return replace(plan, scenario=stated, warnings=tuple(warnings), workings=workings)


def _until(schedule: Schedule, end: float) -> Schedule:
    last = int((schedule.ends[:-1] < end * (1 - 1e-12) - 2 * AN_INSTANT).sum())
    jobs = np.append(schedule.overhauls[:last], False)
    ends, rates = np.append(schedule.ends[:last], end), schedule.rates[: last + 1].copy()
    return Schedule(min(schedule.start, end), ends, rates, jobs, schedule.stops[: jobs.sum()])
