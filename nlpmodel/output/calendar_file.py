"""A schedule as an iCalendar file (RFC 5545), which replaces the last one when it is imported.

A calendar program knows an event by its UID, and takes the version with the highest SEQUENCE
(RFC 5546, section 2.1.5). It drops an event only when told that it is cancelled. No stamp comes
from the clock, so a rerun changes nothing.

An event's title says whose it is: the scenario's name, and the machine's. A folder remembers the
UID under which each was first sent out, so it goes on updating those of any earlier release.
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
_LOG, _REPLACES = "X-NLPMODEL-LOG", "X-NLPMODEL-REPLACES"
_UNNAMED = "scenario"
"""Release 0.2.0 gave this name to a fitted scenario whose base stated none."""


class Event(NamedTuple):
    uid: str
    when: date
    until: date | None
    title: str
    description: str | None
    cancelled: bool
    sequence: int
    stamp: datetime
    log: str | None = None
    """The mark of a log that names no machine, by which it is known under any file's name."""

    @property
    def whose(self) -> str:
        return self.title.rpartition(": ")[0]

    @property
    def job(self) -> str:
        return self.uid.rpartition("-")[0]


def text(plan: PlanRecord, first: PlanRecord | None = None, log: str | None = None) -> bytes:
    """``first`` is the plan that a replan replaces; ``log`` marks a log that names no machine."""
    scenario, machine = plan.scenario, plan.scenario.origin.machine
    events = {event.uid: event for event in _events(plan, scenario, machine)}
    if first:
        for event in (*_events(first, scenario, machine), *_events(first, scenario, None)):
            events.setdefault(event.uid, event._replace(cancelled=True))
    marked = (e._replace(log=log) if e.whose != scenario.name else e for e in events.values())
    return _write(marked, replaces=scenario.name)


def of_machines(plans: Mapping[str, PlanRecord], plant: str) -> bytes:
    """``plant`` keeps the UIDs apart from those of another's machines of the same names."""
    events = (e for name, plan in plans.items() for e in _events(plan, plan.scenario, name, plant))
    return _write(events)


def revised(new: bytes, earlier: Iterable[bytes]) -> bytes:
    """``new`` as the successor of the ``earlier`` events of its own machines, and of no others."""
    (replaces, events), latest = _read(new), _latest(earlier)
    covered = {event.whose for event in events} | {replaces}
    logs = {event.log for event in events} - {None}
    renamed = {f"{_UNNAMED}, {whose.partition(', ')[2]}": whose for whose in covered if whose}

    def whose(old: Event) -> str:
        return old.whose if old.whose in covered else renamed.get(old.whose, old.whose)

    ordered = sorted(latest.values(), key=lambda old: (not old.cancelled, old.whose in covered))
    sent = {(whose(old), old.job): old.uid for old in ordered}
    found = {}
    for event in events:
        uid = sent.get((event.whose, event.job), event.uid)
        found[uid] = event._replace(uid=uid)
    for uid, old in latest.items():
        if uid not in found and (whose(old) in covered or old.log in logs):
            found[uid] = old._replace(cancelled=True)
    return _write(_after(latest.get(uid), event) for uid, event in found.items())


def merged(calendars: Iterable[bytes]) -> bytes:
    return _write(_latest(calendars).values())


def _latest(calendars: Iterable[bytes]) -> dict[str, Event]:
    events = (event for calendar in calendars for event in _read(calendar)[1])
    return {event.uid: event for event in sorted(events, key=lambda event: event.sequence)}


def _after(old: Event | None, new: Event) -> Event:
    if old is None:
        return new
    if (old.cancelled and new.cancelled) or old == new._replace(
        sequence=old.sequence, stamp=old.stamp
    ):
        return old if old.sequence >= new.sequence else new
    stamp = max(new.stamp, old.stamp + timedelta(seconds=1))
    return new._replace(sequence=max(new.sequence, old.sequence + 1), stamp=stamp)


def _events(
    plan: PlanRecord, now: Scenario, machine: str | None, plant: str = ""
) -> Iterator[Event]:
    """Each overhaul, each change of rate between them, and the replacement."""
    scenario, start = plan.scenario, plan.scenario.horizon.start
    assert start is not None
    # The machine's age orders two plans even where neither knows of the other.
    today = now.date(now.origin.time) or start
    sequence = min(int((today - start).total_seconds() // 60), 2**30)
    whose = _key(f"{scenario.name} {start}" + (f" {machine}" if machine else "") + plant)
    name = f"{scenario.name}, {machine}" if machine else scenario.name

    rows = table.rows(plan_tables.schedule(scenario, plan.workings.schedule))
    stops = iter(plan.workings.schedule.stops.tolist())
    for k, (row, after) in enumerate(zip(rows, [*rows[1:], None], strict=True)):
        if after is None and scenario.horizon.window:
            continue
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
            restart = scenario.date(row["end"] + next(stops)) if row["overhaul"] else None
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


def _write(events: Iterable[Event], replaces: str | None = None) -> bytes:
    """``replaces`` is the name of the scenario whose plan for a new machine this one ends."""
    calendar = icalendar.Calendar()
    head = {"prodid": "-//nlpmodel//maintenance plan//EN", "version": "2.0", _REPLACES: replaces}
    for name, value in head.items():
        if value is not None:
            calendar.add(name, value.encode().hex() if name == _REPLACES else value)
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
            _LOG: event.log,
        }
        for name, content in properties.items():
            if content is not None:
                component.add(name, content)
        calendar.add_component(component)
    return bytes(calendar.to_ical())


def _read(data: bytes) -> tuple[str | None, list[Event]]:
    """What it replaces, and its events. A file that is not ours has neither."""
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
                str(event.get(_LOG, calendar.get(_LOG, ""))) or None,
            )
            for event in calendar.walk("VEVENT")
            if str(event.get("uid")).endswith("@nlpmodel")
        ]
        return bytes.fromhex(str(calendar.get(_REPLACES, ""))).decode() or None, events
    except (ValueError, KeyError, TypeError, AttributeError):
        return None, []
