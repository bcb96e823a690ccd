"""A schedule as an iCalendar file (RFC 5545), which replaces the last one when it is imported.

A calendar program knows an event by its UID, and takes the version with the highest SEQUENCE
(RFC 5546, section 2.1.5). It drops an event only when told that it is cancelled. DTSTAMP is the
plan's own date and not the computer's, so a rerun changes nothing.

An event's title begins with its *owner*: the scenario's name and the machine's. A results folder
remembers the UID with which each event was first exported, and later plans reuse it.

In a fleet or a window, a job's number depends on how far back the log goes. There a job is known by
its date instead: it takes the UID of the earlier job that ``studies.pairing`` matches it with.
"""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

from nlpmodel.output import plan_tables
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Scenario
from nlpmodel.scheduling.record import FleetRecord
from nlpmodel.studies.pairing import paired
from nlpmodel.system import lazy
from nlpmodel.values import table

icalendar = lazy.Module("icalendar")
_LOG, _REPLACES, _MACHINES = "X-NLPMODEL-LOG", "X-NLPMODEL-REPLACES", "X-NLPMODEL-MACHINES"
_JOB = "overhaul-"
_UTC_ZONE = (
    "BEGIN:VTIMEZONE\nTZID:UTC\nBEGIN:STANDARD\nDTSTART:19700101T000000\nTZOFFSETFROM:+0000\n"
    "TZOFFSETTO:+0000\nEND:STANDARD\nEND:VTIMEZONE\n"
)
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
    """Identifies a log that names no machine, even if its file is renamed."""

    @property
    def owner(self) -> str:
        return self.title.rpartition(": ")[0]

    @property
    def key(self) -> str:
        """The UID without its owner's hash, such as "overhaul-3"."""
        return self.uid.rpartition("-")[0]

    @property
    def is_job(self) -> bool:
        return self.uid.startswith(_JOB)


class State(NamedTuple):
    """A machine's progress, for matching its jobs by date. Times are days since the year 1."""

    today: float
    last_job: float | None
    """The start of the last logged job."""
    paired: bool = False
    """Whether its events have taken the UIDs of an earlier plan's already."""

    @classmethod
    def of(cls, scenario: Scenario) -> "State":
        origin = scenario.origin
        today, last = (scenario.date(at) or date.max for at in (origin.time, origin.last_overhaul))
        return cls(_days(today), _days(last) if origin.overhauls or origin.last_overhaul else None)


class Calendar(NamedTuple):
    events: list[Event]
    replaces: str | None = None
    """This calendar supersedes the events of this scenario that name no machine."""
    machines: Mapping[str, State] = {}
    """The state of each owner whose jobs are matched by date, even if it has no event."""


def text(plan: PlanRecord, first: PlanRecord | None = None, log: str | None = None) -> bytes:
    """Return a plan's calendar.

    ``first`` is the plan that was made for the machine when new; its other events are cancelled.
    ``log`` identifies a condition log that names no machine.
    """
    scenario, machine = plan.scenario, plan.scenario.origin.machine
    events = {event.uid: event for event in _events(plan, scenario, machine)}
    if first:
        for event in (*_events(first, scenario, machine), *_events(first, scenario, None)):
            events.setdefault(event.uid, event._replace(cancelled=True))
    marked = (e._replace(log=log) if e.owner != scenario.name else e for e in events.values())
    dated = {_owner(scenario, machine): State.of(scenario)} if scenario.horizon.window else {}
    return _write(Calendar(list(marked), scenario.name, dated))


def of_a_fleet(fleet: FleetRecord) -> bytes:
    """Return a fleet's calendar. A replacement machine goes on under its predecessor's name."""
    members, events, machines = fleet.workings.members, list[Event](), dict[str, State]()
    for name, plan in fleet.plans.items():
        position = members.position(name)
        now, replaced = fleet.plans[position].scenario, name in members.replacements
        machines[_owner(now, position)] = State.of(now)
        for event in _events(plan, now, position, members.plant, replaced=replaced):
            uid = event.uid if name == position else event.uid.replace("-", "-new-", 1)
            events.append(event._replace(uid=uid))
    return _write(Calendar(events, None, machines))


def revised(new: bytes, earlier: Iterable[bytes]) -> bytes:
    """Return ``new`` as an update that moves or cancels its own machines' ``earlier`` events."""
    (events, replaces, machines), latest = _read(new), _latest(earlier)
    covered = {event.owner for event in events} | {replaces, *machines}
    renamed = {f"{_UNNAMED}, {owner.partition(', ')[2]}": owner for owner in covered if owner}
    old_events: dict[str, list[Event]] = {}
    # Of several events with one key the last gives the UID, so live ones are sorted to the end.
    for old in sorted(latest.values(), key=lambda old: (not old.cancelled, old.owner in covered)):
        owner = old.owner if old.owner in covered else renamed.get(old.owner, old.owner)
        old_events.setdefault(owner, []).append(old)
    new_events: dict[str, list[Event]] = {owner: [] for owner in machines}
    for event in events:
        new_events.setdefault(event.owner, []).append(event)

    # Each new event takes the UID of the earlier one with its key, or for a job, with its date.
    successors: dict[str, Event] = {}
    for owner, current in new_events.items():
        before, state = old_events.get(owner, []), machines.get(owner)
        uids = {old.key: old.uid for old in before if not (state and old.is_job)}
        current = [event._replace(uid=uids.get(event.key, event.uid)) for event in current]
        if state and before and not state.paired:
            current = list(_matched_by_date(current, before, state))
        successors |= {event.uid: event for event in current}
    # An earlier event of these machines that has no successor is cancelled, unless it is past.
    logs = {event.log for event in events} - {None}
    for owner, before in old_events.items():
        for old in before:
            past = owner in machines and _is_past(old, machines[owner])
            if (owner in covered or old.log in logs) and not past:
                successors.setdefault(old.uid, old._replace(cancelled=True))
    events = [_next_version(latest.get(uid), event) for uid, event in successors.items()]
    states = {
        owner: state._replace(paired=state.paired or owner in old_events)
        for owner, state in machines.items()
    }
    return _write(Calendar(events, None, states))


def _is_past(old: Event, state: State) -> bool:
    """Return whether the event is a job that was done, or another event that has passed."""
    if not old.is_job:
        return _days(old.when) < state.today
    return state.last_job is not None and _days(old.when) < state.last_job + 0.5


def _matched_by_date(events: list[Event], before: list[Event], state: State) -> Iterator[Event]:
    """Yield one machine's events, giving each job the UID of the earlier job that it matches."""
    old = {_days(e.when): e for e in before if e.is_job and not e.cancelled}
    new = {_days(e.when): e for e in events if e.is_job and not e.cancelled}
    yield from (event for event in events if event not in new.values())
    if old and (last := state.last_job) is not None:
        planned = min(old, key=lambda day: abs(day - last))
        if _days(old[planned].stamp) < last and not _is_past(old[planned], state):
            done = old.pop(planned)  # it was done early, so its event moves to that day
            began = last if isinstance(done.when, datetime) else math.floor(last)
            early = timedelta(planned - began)
            yield done._replace(when=done.when - early, until=done.until and done.until - early)
    waiting = sorted(day for day, event in old.items() if not _is_past(event, state))
    for was, now in paired(waiting, sorted(new), 1e-6):
        if now is not None:
            key, _, rest = new[now].uid.rpartition("-")
            unused = f"{key}-{new[now].stamp:%Y%m%d}-{rest}"  # its number may be an earlier job's
            yield new[now]._replace(uid=unused if was is None else old[was].uid)


def _days(moment: date) -> float:
    """Return the days since the year 1, in UTC if the moment has a time zone."""
    if not isinstance(moment, datetime):
        return float(moment.toordinal())
    offset = moment.utcoffset() or timedelta()
    return 1 + (moment.replace(tzinfo=None) - datetime.min - offset) / timedelta(1)


def merged(calendars: Iterable[bytes]) -> bytes:
    """Return one calendar with the latest version of every event."""
    return _write(Calendar(list(_latest(calendars).values())))


def _latest(calendars: Iterable[bytes]) -> dict[str, Event]:
    events = (event for calendar in calendars for event in _read(calendar).events)
    return {event.uid: event for event in sorted(events, key=lambda event: event.sequence)}


def _next_version(old: Event | None, new: Event) -> Event:
    """Return ``old`` if nothing changed, or else ``new`` with a later SEQUENCE and stamp."""
    if old is None:
        return new
    same = old == new._replace(sequence=old.sequence, stamp=old.stamp) and new.stamp <= old.stamp
    if same or (old.cancelled and new.cancelled):
        return old if old.sequence >= new.sequence else new
    stamp = max(new.stamp, old.stamp + timedelta(seconds=1))
    return new._replace(sequence=max(new.sequence, old.sequence + 1), stamp=stamp)


def _events(
    plan: PlanRecord, now: Scenario, machine: str | None, plant: str = "", *, replaced: bool = False
) -> Iterator[Event]:
    """Yield an event for each overhaul, each change of rate, and the end of a life.

    ``now`` is the scenario that holds the machine's state today. ``plant`` keeps the UIDs apart
    from those of another plant's machines of the same names. A window that ends because the
    machine is ``replaced`` has that job too.
    """
    scenario, start = plan.scenario, plan.scenario.horizon.start
    assert start is not None
    # The machine's age orders two plans even where neither knows of the other.
    today = now.date(now.origin.time) or start
    sequence = min(int((today - start).total_seconds() // 60), 2**30)
    label = f"{scenario.name} {start}" + (f" {machine}" if machine else "") + plant
    owner_hash = hashlib.sha256(label.encode()).hexdigest()[:16]

    schedule = plan.workings.schedule
    rows, downtimes = table.rows(plan_tables.schedule(scenario, schedule)), schedule.stops.tolist()
    rows[-1]["overhaul"] = replaced
    if replaced:
        downtimes.extend(scenario.stops(schedule.ends[-1:]))
    for k, (row, after) in enumerate(zip(rows, [*rows[1:], None], strict=True)):
        if after is None and scenario.horizon.window and not replaced:
            continue
        if after is None:
            title = "replace the machine"
            key = f"{_JOB}{row['interval']}" if replaced else "replacement"
        elif row["overhaul"]:
            title, key = f"overhaul {row['interval']}", f"{_JOB}{row['interval']}"
        elif after["maintenance_rate"] != row["maintenance_rate"]:
            level = k % scenario.maintenance.levels + 1
            title, key = "change the maintenance rate", f"rate-{row['interval']}-{level}"
        else:
            continue
        if (when := row["end_date"]) is not None:
            restart = scenario.date(row["end"] + downtimes.pop(0)) if row["overhaul"] else None
            days = scenario.whole_days and when.time() == time()
            yield Event(
                f"{key}-{owner_hash}@nlpmodel",
                _moment(when, days=days),
                _moment(restart, days=days) if restart and restart > when else None,
                f"{_owner(scenario, machine)}: {title}",
                f"Maintenance rate from here: {after['maintenance_rate']:.6g}" if after else None,
                False,
                sequence,
                _in_utc(today),
            )


def _owner(scenario: Scenario, machine: str | None) -> str:
    return f"{scenario.name}, {machine}" if machine else scenario.name


def _in_utc(moment: datetime) -> datetime:
    """Convert to UTC, taking a moment with no time zone to be in this computer's."""
    try:
        return moment.astimezone(UTC)
    except (OverflowError, ValueError, OSError):  # the system's clock does not reach that year
        return moment.replace(tzinfo=UTC)


def _moment(when: datetime, *, days: bool) -> date:
    """Return a time, or with ``days`` a date, rounded up because an event's end is exclusive."""
    if days:
        return when.date() + timedelta(days=when.time() != time())
    return when.astimezone(UTC) if when.tzinfo else when


def _write(content: Calendar) -> bytes:
    (events, replaces, machines), calendar = content, icalendar.Calendar()
    calendar.add("prodid", "-//nlpmodel//maintenance plan//EN")
    calendar.add("version", "2.0")
    for name, value in {_REPLACES: replaces, _MACHINES: machines and json.dumps(machines)}.items():
        if value:
            calendar.add(name, str(value).encode().hex())  # hex, so escaping cannot change it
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
        for name, text_or_date in properties.items():
            if text_or_date is not None:
                component.add(name, text_or_date)
        calendar.add_component(component)
    if not events:  # a calendar needs a component, and this one shows nothing
        calendar.add_component(icalendar.Timezone.from_ical(_UTC_ZONE))
    return bytes(calendar.to_ical())


def _read(data: bytes) -> Calendar:
    """Parse a calendar. A file that nlpmodel did not write gives an empty one."""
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
        replaces, machines = (
            bytes.fromhex(str(calendar.get(n, ""))).decode() for n in (_REPLACES, _MACHINES)
        )
        states = {owner: State(*fields) for owner, fields in json.loads(machines or "{}").items()}
        return Calendar(events, replaces or None, states)
    except (ValueError, KeyError, TypeError, AttributeError):
        return Calendar([])
