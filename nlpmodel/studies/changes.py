"""Compare a fleet's new plan with its previous one, and give a cause for each changed job."""

import contextlib
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from nlpmodel.checks import calendar
from nlpmodel.errors import ScenarioError
from nlpmodel.reading.previous_plan import Earlier, PreviousPlan
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calendar import as_times
from nlpmodel.scenario.scenario import in_words
from nlpmodel.scheduling.calendar import SlotGrid
from nlpmodel.scheduling.record import Change, FleetRecord, Reason, WorkItem
from nlpmodel.studies import outlook
from nlpmodel.studies.first_jobs import Diary, downtime
from nlpmodel.studies.pairing import earliest, paired
from nlpmodel.values import units, words

_BECAUSE = {
    Reason.VISIT: "it can share a visit then",
    Reason.SHUTDOWN: "it is cheaper to make use of the shutdown",
    Reason.CREWS: "the crews are needed on its best day",
    Reason.APART: "its standby partner is down on its best day",
    Reason.BUDGET: "the budget does not allow its best day",
    Reason.CLOSED: "its best day lies in a closed period",
}
_IGNORED_KEYS = (
    *("name", "today.", "fitted.", "log.", "practice.", "horizon.start", "horizon.window"),
    *("overhaul.booked", "calendar.closed", "calendar.holidays", "calendar.frozen"),
)
"""Changes to these keys move no date, or are reported under a more specific cause."""
_FITTED_KEYS = (
    *("machine.", "overhaul.gain", "overhaul.offset", "overhaul.variance", "overhaul.ageing"),
    *("overhaul.max_restored", "overhaul.duration", "overhaul.min_gap"),
)


def not_done(scenario: Scenario, earlier: Earlier) -> list[float]:
    """Return the times of the previous plan's jobs that have not been done yet.

    An overhaul logged since that plan counts as the job nearest to it, and cancels earlier ones.
    """
    jobs, last = np.array(earlier.jobs), scenario.origin.last_overhaul
    step = SlotGrid.of(scenario).step
    whole = np.round(jobs / step) * step  # a date is only precise to the second
    jobs = np.where(np.abs(whole - jobs) < 1e-4 * step, whole, jobs)
    if (scenario.origin.overhauls or last) and jobs.size:  # a replacement counts too
        at_once = abs(jobs[0] - earlier.start) < step and last > earlier.start - step
        if last > earlier.start or at_once:
            jobs = jobs[np.abs(jobs - last).argmin() + 1 :]
    return [float(time) for time in jobs]


def of(fleet: FleetRecord, previous: PreviousPlan) -> list[Change]:
    """Return the new, moved and dropped jobs in date order, each with one cause."""
    members, changes = fleet.workings.members, list[Change]()
    diary = Diary(members, ((job.start, job.end, job.machine) for job in fleet.workings.jobs))
    items: dict[str, dict[float, WorkItem]] = {members.position(name): {} for name in fleet.plans}
    for item in fleet.workings.work_list:
        items[item.machine][item.job.time or 0.0] = item
    for name, jobs in items.items():
        if earlier := previous.machines.get(name):
            changes += _Machine(name, fleet, jobs, earlier, diary).changes()
        else:
            reason = "New, because the machine was not in the last plan."
            changes += [Change(name, None, time, reason) for time in jobs]
    changes.sort(key=lambda change: diary.clocks[change.machine].of(earliest(change[1:3])))
    reason = "Dropped, because the machine is no longer planned."
    for name, times in previous.gone.items():
        changes += [Change(name, time, None, reason) for time in times]
    return changes


class _Machine:
    """One machine's changes. A ``shift`` is the time by which a job comes later than it did."""

    def __init__(
        self,
        name: str,
        fleet: FleetRecord,
        items: dict[float, WorkItem],
        earlier: Earlier,
        diary: Diary,
    ) -> None:
        self.name, self.items, self.earlier, self.diary = name, items, earlier, diary
        self.scenario, self.members = fleet.plans[name].scenario, fleet.workings.members
        self.end = max([fleet.plans[name].replacement, *items])
        self.near = SlotGrid.of(self.scenario).step / 2
        self.old = not_done(self.scenario, earlier)
        self.was: Scenario | None = None
        with contextlib.suppress(ScenarioError):
            self.was = Scenario.from_dict(earlier.scenario) if earlier.scenario else None

    def changes(self) -> Iterator[Change]:
        preceding = self._last_overhaul_shift()
        for before, now in paired(self.old, list(self.items), self.near):
            time = earliest((before, now))
            # A new job has come from beyond the last plan's end; a dropped one goes beyond this.
            if before is None:
                what, shift = "New", -max(self.earlier.end - time, self.near)
                own = -math.inf, "its job before this one is new"
            elif now is None:
                what, shift = "Dropped", max(self.end - time, self.near)
                own = math.inf, "its job before this one is dropped"
            elif abs(shift := now - before) > self.near:
                span = units.span(abs(shift), self.scenario.time_unit)
                what = f"Moved {span} {'later' if shift > 0 else 'earlier'}"
                own = shift, "its job before this one has moved"
            else:
                preceding = 0.0, ""
                continue
            cause = self._forced_cause(before, now) or self._cause(before, now, shift, preceding)
            yield Change(self.name, before, now, f"{what}, because {cause}.")
            preceding = own

    def _last_overhaul_shift(self) -> tuple[float, str]:
        """Return how much later than planned the last job was done, and a phrase that says so."""
        done, last = len(self.earlier.jobs) - len(self.old), self.scenario.origin.last_overhaul
        shift = last - self.earlier.jobs[done - 1] if done else 0.0
        direction = "later" if shift > 0 else "earlier"
        return shift, f"its last overhaul was done {direction} than planned"

    def _forced_cause(self, before: float | None, now: float | None) -> str | None:
        """Return the cause if a hard rule forced the change, or else None."""
        scenario, reason = self.scenario, None if now is None else self.items[now].job.reason
        if reason is Reason.BOOKED:
            return "it is booked for this day"
        if before is not None and before < scenario.first_start:
            return "its day has passed, and no overhaul is logged"
        if reason is Reason.OVERDUE:
            return f"{self.name} is overdue"
        if before is None:
            beyond_last_plan = (now or 0) >= self.earlier.end - self.near
            return "the plan now reaches this far" if beyond_last_plan else None
        if calendar.of_one_job(scenario, before, downtime(scenario, before), 1e-9 * before):
            return "the calendar no longer allows its old day"
        replaced = self.members.replacements.get(self.name)
        if replaced and replaced.time < before - self.near and replaced.time != now:
            return f"{self.name} is replaced before it"
        return None

    def _cause(
        self, before: float | None, now: float | None, shift: float, preceding: tuple[float, str]
    ) -> str:
        """Return the likeliest cause of a change that no rule forced.

        ``preceding`` holds the shift of the job before, and its description. That shift, or a
        change in wear, takes priority only if it accounts for at least half of this ``shift``.
        """
        item = None if now is None else self.items[now]
        conflict = self.diary.conflict(self.name, before) if before is not None else None
        wear = f"{self.name} is wearing {'more slowly' if shift > 0 else 'faster'} than expected"
        if preceding[0] / shift >= 0.5:
            return preceding[1]
        if changed := self._changed_key:
            return changed
        if (slower := self._wear_shift) is not None and slower / shift >= 0.5:
            return wear
        if conflict and conflict[1]:
            others = words.listing(conflict[1])
            if conflict[0].key == "calendar.apart":
                return f"{others} is down on its old day, and the two are kept apart"
            return f"the crews are needed for {others} on its old day"
        if item and item.job.reason in _BECAUSE:
            return _BECAUSE[item.job.reason]
        booked = (at for at, other in self.items.items() if other.job.reason is Reason.BOOKED)
        if any(all(abs(at - old) > self.near for old in self.old) for at in booked):
            return f"{self.name} has a new booking"
        if slower is None:  # the wear cannot be compared, so it is not blamed
            return f"that suits the latest figures for {self.name} best"
        if slower * shift > 0:
            return wear
        if item is None:
            return "that leaves cheaper days for the other jobs"
        return "a cheaper day has become free"

    @cached_property
    def _changed_key(self) -> str | None:
        """Name a scenario key that the user changed since the last plan, ignoring fitted keys."""
        if self.was is None:
            return None
        old, new = (dict(in_words(scenario.to_dict())) for scenario in (self.was, self.scenario))
        ignored = (*_IGNORED_KEYS, *(_FITTED_KEYS if self.scenario.fitted else ()))
        keys = (key for key in new | old if not key.startswith(ignored))
        return next((f"{key} has changed" for key in keys if old.get(key) != new.get(key)), None)

    @cached_property
    def _wear_shift(self) -> float | None:
        """Return how much later the limit is now forecast to be reached than at the last plan."""
        was, now = self.was, self.scenario
        if was is None or not now.signal.limited or len(self.old) < len(self.earlier.jobs):
            return None
        risk = 1 - now.requirements.each_instant  # today's for both, so only the wear differs
        then, due = (outlook.of(scenario, 0.0, [risk]).times[risk] for scenario in (was, now))
        if then is None or due is None:
            return None
        if was.horizon.start and now.horizon.start:  # a newer log may start on another day
            then += as_times((was.horizon.start,) * 2, now.horizon.start, now.time_unit)[0]
        return due - then
