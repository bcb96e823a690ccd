"""A schedule as an iCalendar file (RFC 5545), which replaces the last one when it is imported.

A calendar program knows an event by its UID, and takes the version with the highest SEQUENCE
(RFC 5546, section 2.1.5). It drops an event only when told that it is cancelled. No stamp comes
from the clock, so a rerun changes nothing.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

from nlpmodel.output import plan_tables
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Scenario
from nlpmodel.system import lazy
from nlpmodel.values import table

icalendar = lazy.Module("icalendar")
_SCENARIO, _MACHINE, _LOG = (f"X-NLPMODEL-{name}" for name in ("SCENARIO", "MACHINE", "LOG"))
_NEW = "new"
"""Stands for the machine in a plan that is for no particular one."""


class Event(NamedTuple):
    uid: str
    when: date
    until: date | None
    title: str
    description: str | None
    cancelled: bool
    sequence: int
    stamp: datetime


def text(plan: PlanRecord, first: PlanRecord | None = None, log: str | None = None) -> bytes:
    """``first`` is the plan that a replan replaces; ``log`` marks a log that names no machine."""
    scenario, machine = plan.scenario, plan.scenario.origin.machine
    events = {event.uid: event for event in _events(plan, scenario, machine)}
    if first:
        for event in (*_events(first, scenario, machine), *_events(first, scenario, None)):
            events.setdefault(event.uid, event._replace(cancelled=True))
    owner = {_SCENARIO: _key(scenario.name), _MACHINE: _key(machine) if machine else _NEW}
    return _write(owner | ({_LOG: log} if log else {}), events.values())


def of_machines(title: str, plans: Mapping[str, PlanRecord]) -> bytes:
    """A machine's events have the UIDs that its own replan would give them."""
    events = (e for name, plan in plans.items() for e in _events(plan, plan.scenario, name))
    return _write({_SCENARIO: _key(title), _MACHINE: "fleet"}, events)


def revised(new: bytes, earlier: Iterable[bytes]) -> bytes:
    """``new`` as the successor of whichever ``earlier`` calendars are for the same machine."""
    owner, events = _read(new)
    latest: dict[str, Event] = {}
    for other, old_events in map(_read, earlier):
        replaced = _replaces(owner, other) if other else bool(events.keys() & old_events)
        for uid, old in old_events.items():
            if uid not in latest or old.sequence > latest[uid].sequence:
                latest[uid] = old
            if replaced and uid not in events:
                events[uid] = old._replace(cancelled=True)
    return _write(owner, (_after(latest.get(uid), event) for uid, event in events.items()))


def owner_of(calendar: bytes) -> str:
    """A file name's worth of whose it is."""
    owner, events = _read(calendar)
    return _key(
        f"{owner.get(_SCENARIO)} {owner.get(_MACHINE)}" if owner else min(events, default="")
    )


def _replaces(new: dict[str, str], old: dict[str, str]) -> bool:
    same_log = _LOG in new and new[_LOG] == old.get(_LOG)
    same_machine = same_log or old.get(_MACHINE) in (new[_MACHINE], _NEW)
    return same_machine and new[_SCENARIO] == old.get(_SCENARIO)


def _after(old: Event | None, new: Event) -> Event:
    if old is None:
        return new
    if (old.cancelled and new.cancelled) or old == new._replace(
        sequence=old.sequence, stamp=old.stamp
    ):
        return old if old.sequence >= new.sequence else new
    stamp = max(new.stamp, old.stamp + timedelta(seconds=1))
    return new._replace(sequence=max(new.sequence, old.sequence + 1), stamp=stamp)


def _events(plan: PlanRecord, now: Scenario, machine: str | None) -> Iterator[Event]:
    """Each overhaul, each change of rate between them, and the replacement."""
    scenario, start = plan.scenario, plan.scenario.horizon.start
    assert start is not None
    # The machine's age orders two plans even where neither knows of the other.
    today = now.date(now.origin.time) or start
    sequence = min(int((today - start).total_seconds() // 60), 2**30)
    whose = _key(f"{scenario.name} {start}" + (f" {machine}" if machine else ""))
    name = f"{scenario.name}, {machine}" if machine else scenario.name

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
        if (when := row["end_date"]) is not None:
            restart = after["start_date"] if after else None
            days = scenario.whole_days and when.time() == time()
            yield Event(
                f"{key}-{whose}@nlpmodel",
                _moment(when, days=days),
                _moment(restart, days=days) if restart and restart > when else None,
                f"{name}: {title}",
                f"Maintenance rate from here: {after['maintenance_rate']:.6g}" if after else None,
                False,
                sequence,
                today.replace(tzinfo=UTC),
            )


def _moment(when: datetime, *, days: bool) -> date:
    """As a day, it is rounded up: an event's end is the first day that it leaves free."""
    if days:
        return when.date() + timedelta(days=when.time() != time())
    return when.astimezone(UTC) if when.tzinfo else when


def _key(label: str) -> str:
    return hashlib.sha256(label.encode()).hexdigest()[:16]


def _write(owner: dict[str, str], events: Iterable[Event]) -> bytes:
    calendar = icalendar.Calendar()
    head = {"prodid": "-//nlpmodel//maintenance plan//EN", "version": "2.0", **owner}
    for name, value in head.items():
        calendar.add(name, value)
    for event in sorted(events, key=lambda event: event.uid if event.cancelled else ""):
        component = icalendar.Event()
        properties = {
            "uid": event.uid,
            "dtstamp": event.stamp,
            "sequence": event.sequence,
            "dtstart": event.when,
            "dtend": event.until,
            "summary": event.title,
            "description": event.description,
            "status": "CANCELLED" if event.cancelled else "CONFIRMED",
        }
        for name, content in properties.items():
            if content is not None:
                component.add(name, content)
        calendar.add_component(component)
    return bytes(calendar.to_ical())


def _read(data: bytes) -> tuple[dict[str, str], dict[str, Event]]:
    """Whose calendar it is, and its events by UID. A file that is not ours has neither."""
    try:
        calendar: Any = icalendar.Calendar.from_ical(data)
        events = [
            Event(
                str(event["uid"]),
                event.decoded("dtstart"),
                event.decoded("dtend", None),
                str(event["summary"]),
                str(event.get("description", "")) or None,
                event.get("status") == "CANCELLED",
                int(event.get("sequence", 0)),
                event.decoded("dtstamp").replace(tzinfo=UTC),
            )
            for event in calendar.walk("VEVENT")
            if str(event.get("uid")).endswith("@nlpmodel")
        ]
    except (ValueError, KeyError, TypeError, AttributeError):
        return {}, {}
    owner = {name: str(calendar[name]) for name in (_SCENARIO, _MACHINE, _LOG) if name in calendar}
    return owner, {event.uid: event for event in events}
