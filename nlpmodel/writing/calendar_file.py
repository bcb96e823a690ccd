"""A schedule as an iCalendar file."""

import hashlib
from datetime import UTC, datetime

import icalendar

from nlpmodel.planning import plan_tables
from nlpmodel.planning.plan import Plan
from nlpmodel.values import table


def text(plan: Plan, start: datetime) -> bytes:
    """An event for each overhaul, each change of rate between them, and the replacement."""
    scenario, calendar = plan.scenario, icalendar.Calendar()
    calendar.add("prodid", "-//nlpmodel//maintenance plan//EN")
    calendar.add("version", "2.0")
    # The same in every plan for this machine, so that a new import moves the events it has.
    machine = hashlib.sha256(f"{scenario.name} {start}".encode()).hexdigest()[:16]

    rows = table.rows(plan_tables.schedule(scenario, plan.workings.schedule))
    for k, (row, after) in enumerate(zip(rows, [*rows[1:], None], strict=True)):
        if after is None:
            title, key = "replace the machine", "replacement"
        elif row["overhaul"]:
            title, key = f"overhaul {row['interval']}", f"overhaul-{row['interval']}"
        elif after["maintenance_rate"] != row["maintenance_rate"]:
            level = k % scenario.maintenance.levels + 1
            title, key = "change the maintenance rate", f"rate-{row['interval']}-{level}"
        else:
            continue
        if (when := row["end_date"]) is None:
            continue
        event = icalendar.Event()
        event.add("uid", f"{key}-{machine}@nlpmodel")
        event.add("dtstamp", start.replace(tzinfo=UTC))  # not the clock's: a rerun changes nothing
        event.add(
            "dtstart",
            when.date() if scenario.whole_days else when.astimezone(UTC) if when.tzinfo else when,
        )
        event.add("summary", f"{scenario.name}: {title}")
        if after:
            event.add("description", f"Maintenance rate from here: {after['maintenance_rate']:.6g}")
        calendar.add_component(event)
    return bytes(calendar.to_ical())
