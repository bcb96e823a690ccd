"""A fleet's plan as the tables of its CSV files."""

from datetime import date, datetime, time, timedelta
from typing import Any

from nlpmodel.output import plan_tables
from nlpmodel.scheduling.record import FleetRecord
from nlpmodel.values import Table, table, units

_JOBS = "machine kind work start end latest_safe read_by condition limit price reason setup visit"


class Dates:
    """Converts the fleet's times to dates, with a time of day if needed; undated times stay."""

    def __init__(self, fleet: FleetRecord) -> None:
        members = fleet.workings.members
        self._start, self._unit = members.start, members.time_unit
        self.in_days = all(plan.scenario.whole_days for plan in fleet.plans.values())
        starts = (self._moment(item.job.start) for item in fleet.workings.work_list)
        self.in_days = self.in_days and all(at is None or at.time() == time() for at in starts)

    def _moment(self, at: float) -> datetime | None:
        return units.date_after(self._start, at, self._unit) if self._start else None

    def of(self, at: float | None, *, last: bool = False) -> date | float | None:
        """Return the date of ``at``. With ``last``, an end at midnight counts as the day before."""
        if at is None or not self._start:
            return at
        if (moment := self._moment(at)) and self.in_days:
            return (moment - timedelta(seconds=last)).date()
        return moment


def jobs(fleet: FleetRecord) -> Table:
    """Return the work list, with money rounded to cents and conditions to four digits."""
    dates, rows, cents = Dates(fleet), [], 2 if fleet.scenario.currency else 9
    for job, machine, kind, latest_safe, read_by, condition, limit in fleet.workings.work_list:
        when = dates.of(job.start), dates.of(job.end, last=job.end > job.start)
        cells = machine, kind, job.work.value, *when, dates.of(latest_safe), dates.of(read_by)
        money = round(job.price, cents), job.reason.value, round(job.setup, cents), job.visit
        rows.append((*cells, float(f"{condition:.4g}"), limit, *money))
    return {name: [row[k] for row in rows] for k, name in enumerate(_JOBS.split())}


def changes(fleet: FleetRecord) -> Table:
    members, rows = fleet.workings.members, []
    for change in fleet.workings.changes or ():
        plan = fleet.plans.get(change.machine)
        times = {"previous_": change.before, "": change.now}
        row: dict[str, Any] = {"machine": change.machine, "change": change.kind}
        for when, at in times.items():
            date = None if at is None else (plan.scenario if plan else members).date(at)
            row |= {f"{when}time": at, f"{when}date": date}
        shift = None if change.now is None or change.before is None else change.now - change.before
        rows.append(row | {"shift": shift, "reason": change.reason})
    dates = ["previous_date", "date"] * bool(members.start)
    return table.from_rows(
        rows, ("machine", "change", *dates, "previous_time", "time", "shift", "reason")
    )


def schedule(fleet: FleetRecord) -> Table:
    """Return each machine's stretches of running. A replacement is marked as an overhaul."""
    members, rows = fleet.workings.members, []
    for name, plan in fleet.plans.items():
        stretches = table.rows(plan_tables.schedule(plan.scenario, plan.workings.schedule))
        stretches[-1]["overhaul"] = name in members.replacements
        rows += [{"machine": members.position(name), **row} for row in stretches]
    return table.from_rows(rows, rows[0])
