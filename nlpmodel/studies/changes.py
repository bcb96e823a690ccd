"""A fleet's new plan beside its previous one: which jobs are still to come, and why any changed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlpmodel.checks import calendar, verify
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.reading.previous_plan import Earlier, PreviousPlan
from nlpmodel.scenario import Scenario
from nlpmodel.scheduling.calendar import SlotGrid
from nlpmodel.scheduling.record import Change, FleetRecord
from nlpmodel.studies import posing
from nlpmodel.studies.first_jobs import Diary
from nlpmodel.values import words


def not_done(scenario: Scenario, earlier: Earlier) -> list[float]:
    """An overhaul that was logged since then is the job nearest to it, and ends those before."""
    jobs, last = np.array(earlier.jobs), scenario.origin.last_overhaul
    step = SlotGrid.of(scenario).step
    whole = np.round(jobs / step) * step  # a date is only precise to the second
    jobs = np.where(np.abs(whole - jobs) < 1e-4 * step, whole, jobs)
    if (scenario.origin.overhauls or last) and jobs.size:  # a replacement counts too
        at_once = abs(jobs[0] - earlier.start) < step and last > earlier.start - step
        if last > earlier.start or at_once:
            jobs = jobs[np.abs(jobs - last).argmin() + 1 :]
    return [float(time) for time in jobs]


def listed(fleet: FleetRecord, previous: PreviousPlan) -> list[Change]:
    diary, found = Diary(fleet.workings.members), list[Change]()
    diary.jobs = [(job.start, job.end, job.machine) for job in fleet.workings.jobs]
    for name, plan in fleet.plans.items():
        if earlier := previous.machines.get(name):
            found += _of_one(name, plan, earlier, diary)
        else:
            times = plan.workings.schedule.overhaul_times.tolist()
            found += [
                Change(name, None, at, "The machine was not in the last plan.") for at in times
            ]

    def moment(change: Change) -> float:
        own = (time for time in (change.before, change.now) if time is not None)
        return float(diary.clocks[change.machine].of(min(own)))

    reason = "The machine is no longer planned."
    gone = (Change(name, at, None, reason) for name, own in previous.gone.items() for at in own)
    return [*sorted(found, key=moment), *gone]


def _of_one(name: str, plan: PlanRecord, earlier: Earlier, diary: Diary) -> Iterator[Change]:
    scenario, near = plan.scenario, SlotGrid.of(plan.scenario).step / 2
    old, new = not_done(scenario, earlier), plan.workings.schedule.overhaul_times.tolist()
    old, new = (
        [a for a in own if all(abs(a - b) > near for b in other)]
        for own, other in ((old, new), (new, old))
    )
    # Where there are more on one side, those that lie furthest from any on the other are left over.
    while len(old) != len(new):
        more, fewer = (old, new) if len(old) > len(new) else (new, old)
        k = min(range(len(more)), key=lambda k: _misfit(more[:k] + more[k + 1 :], fewer))
        time = more.pop(k)
        if more is new:
            reason = _forced(plan, time) or (
                "The plan now reaches this far."
                if time >= earlier.end - near
                else "One more overhaul is needed, or pays, in this period."
            )
            yield Change(name, None, time, reason)
        else:
            last = scenario.horizon.window and time > max(
                plan.workings.schedule.overhaul_times, default=0
            )
            yield Change(
                name,
                time,
                None,
                "It now falls after the window." if last else "It is no longer needed.",
            )
    for before, now in zip(old, new, strict=True):
        yield Change(name, before, now, _why_moved(name, plan, before, now, diary))


def _misfit(more: list[float], fewer: list[float]) -> float:
    if len(more) == len(fewer):
        return float(np.abs(np.subtract(more, fewer)).sum())
    return sum(min(abs(time - other) for other in more) for time in fewer)


def _forced(plan: PlanRecord, time: float) -> str | None:
    if time in plan.scenario.booked_times:
        return "It is booked for this day."
    if plan.workings.overdue and time == plan.workings.schedule.overhaul_times[0]:
        return "The machine is overdue."
    return None


def _why_moved(name: str, plan: PlanRecord, before: float, now: float, diary: Diary) -> str:
    """By putting this one job back on its old day."""
    scenario, schedule = plan.scenario, plan.workings.schedule
    if before < scenario.first_start:
        return "Its day has passed, and no overhaul is logged."
    if reason := _forced(plan, now):
        return reason
    if calendar.of_one_job(scenario, before, scenario.stops(np.array([before]))[0], 1e-9 * before):
        return "The calendar no longer allows its day."
    ends = np.where(schedule.overhauls & (schedule.ends == now), before, schedule.ends)
    kept = replace(schedule, ends=ends, downtime=scenario.stops(ends[schedule.overhauls]))
    if (
        (kept.ends >= kept.starts).all()
        and not plan.workings.overdue
        and verify(scenario, kept).unmet
    ):
        run = "so late" if before > now else "so long after it"
        return f"The machine would be too near its {scenario.signal.limit} {run}."
    if found := diary.in_the_way(name, before):
        resource, others = found
        if resource.key == "calendar.apart":
            return f"{words.listing(others)} is down on its day, and they are kept apart."
        return f"The crews are needed for {words.listing(others)} on its day."
    saving = words.money(posing.move_price(scenario), scenario.currency, 3)
    return f"Moving it saves more than {saving} in the long run, or makes room for another job."
