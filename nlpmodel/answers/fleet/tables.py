"""A fleet's plan as the tables of its CSV files, and its times as dates."""

from datetime import date, datetime, time, timedelta
from typing import Any

from nlpmodel.output import plan_tables
from nlpmodel.scenario.times import date_text
from nlpmodel.scheduling.record import FleetRecord
from nlpmodel.values import Table, number, table


class Dates:
    """Converts the fleet's times to dates, with a time of day if needed; undated times stay."""

    def __init__(self, fleet: FleetRecord) -> None:
        self._members = fleet.workings.members
        starts = (self._members.date(item.job.start) for item in fleet.workings.work_list)
        at_midnight = all(start is None or start.time() == time() for start in starts)
        self._in_days = at_midnight and all(p.scenario.whole_days for p in fleet.plans.values())

    def of(self, at: float | None, *, last: bool = False) -> date | float | None:
        """Return the date of ``at``. With ``last``, an end at midnight counts as the day before."""
        if at is None or not self._members.start:
            return at
        if (moment := self._members.date(at)) and self._in_days:
            return (moment - timedelta(seconds=last)).date()
        return moment

    def text(self, at: float | None, *, last: bool = False) -> str:
        value = self.of(at, last=last)
        if isinstance(value, datetime):
            return date_text(value, days=False, exact=False)
        if isinstance(value, date):
            return str(value)
        return "" if value is None else number(value)


def jobs(fleet: FleetRecord) -> Table:
    """Return the work list, with money rounded to cents and conditions to four digits."""
    dates, cents = Dates(fleet), 2 if fleet.scenario.currency else 9
    items = fleet.workings.work_list
    planned = [item.job for item in items]
    return {
        "machine": [item.machine for item in items],
        "kind": [item.kind for item in items],
        "work": [job.work.value for job in planned],
        "start": [dates.of(job.start) for job in planned],
        "end": [dates.of(job.end, last=job.end > job.start) for job in planned],
        "latest_safe": [dates.of(item.latest_safe) for item in items],
        "read_by": [dates.of(item.read_by) for item in items],
        "condition": [float(f"{item.condition:.4g}") for item in items],
        "limit": [item.limit for item in items],
        "price": [round(job.price, cents) for job in planned],
        "reason": [job.reason.value for job in planned],
        "setup": [round(job.setup, cents) for job in planned],
        "visit": [job.visit for job in planned],
    }


def changes(fleet: FleetRecord) -> Table:
    members, rows = fleet.workings.members, []
    for change in fleet.workings.changes or ():
        plan = fleet.plans.get(change.machine)
        clock = plan.scenario if plan else members  # a machine that has left has the fleet's times
        row: dict[str, Any] = {"machine": change.machine, "change": change.kind}
        for prefix, at in (("previous_", change.before), ("", change.now)):
            row |= {f"{prefix}time": at, f"{prefix}date": None if at is None else clock.date(at)}
        shift = None if change.now is None or change.before is None else change.now - change.before
        rows.append(row | {"shift": shift, "reason": change.reason})
    dates = ["previous_date", "date"] if members.start else []
    columns = ["machine", "change", *dates, "previous_time", "time", "shift", "reason"]
    return table.from_rows(rows, columns)


def schedule(fleet: FleetRecord) -> Table:
    """Return each machine's stretches of running. A replacement is marked as an overhaul."""
    members, rows = fleet.workings.members, []
    for name, plan in fleet.plans.items():
        stretches = table.rows(plan_tables.schedule(plan.scenario, plan.workings.schedule))
        stretches[-1]["overhaul"] = name in members.replacements
        rows += [{"machine": members.position(name), **row} for row in stretches]
    return table.from_rows(rows, rows[0])
