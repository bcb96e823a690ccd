"""Prepare each machine's log as the starting point of a replan or of a fleet's plan.

The log is cut off at today, and its times are counted from that machine's start, in its scenario's
unit. Overhauls that no reading confirms yet lead to a warning or a question.
"""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import screened_logs
from nlpmodel.reading.questions import Inquiry, Question, Reply, typed, were_they_done
from nlpmodel.reading.tables import several_files
from nlpmodel.reading.tables.cells import name_key
from nlpmodel.scenario import LogOptions, Members, Scenario
from nlpmodel.scenario.fleet import OWN_WEAR
from nlpmodel.scenario.times import day
from nlpmodel.values import Entry, History, Log, Work, units, words
from nlpmodel.values.log import UNNAMED
from nlpmodel.values.remarks import About, Remark, headline, kind_of


class MachineLog(NamedTuple):
    """One machine's scenario and history. The history's last row is today."""

    scenario: Scenario
    history: History
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    machine: str
    log_mark: str | None
    """This fingerprint of the log identifies a machine that is named only after its file."""
    said_new: bool = True
    """It is True if the user said when the machine was new, by horizon.start or by giving ages."""
    options: LogOptions = LogOptions()
    forecast: Scenario | None = None
    """Once today's state is known, this is the scenario with the wear of the present run alone."""


def for_replan(
    source: Any, log: Log, inquiry: Inquiry, scenario: Scenario, today: Any
) -> MachineLog:
    """Return the log's only machine, with its history up to today and the log's calendar."""
    screened_logs.check_units(log, scenario)
    if len(log.machines) > 1:
        names = [machine.name for machine in log.machines]
        problem = f"{log.name} holds several machines: {words.listing(names)}."
        raise Question(problem, Reply("For the one to plan", "machine", *names[:5]))
    if today is None:
        _check_orders_after(_last_row(log.machines), log, log.machines, inquiry)
    log, scenario = _on_machine_clock(log, log.machines[0], scenario)
    return _machine_log(source, log, scenario, today, inquiry, named=bool(inquiry.options.machine))


def for_fleet(
    source: Any,
    log: Log,
    inquiry: Inquiry,
    fleet: Members,
    today: Any,
    latest: datetime | None = None,
    *,
    listed: bool,
) -> tuple[dict[str, MachineLog], list[str]]:
    """Return each machine's log, and notes. Unless ``listed``, the fleet is the log's machines.

    ``today`` defaults to ``latest``, the last date in a site's logs, or else to this log's last
    row.
    """
    base, notes = fleet.base, list[str]()
    histories = {name_key(history.name): history for history in log.machines}
    machines = fleet.machines if listed else {history.name: base for history in log.machines}
    if len(machines) == len(histories) == 1 and UNNAMED in histories:
        histories = {name_key(next(iter(machines))): log.machines[0]}
    extra = [h for key, h in histories.items() if key not in map(name_key, machines)]
    if extra:
        names = words.listing([history.name for history in extra])
        notes.append(f"In {log.name} but not in the table, and so not planned: {names}.")
    unread = {
        name: scenario for name, scenario in machines.items() if name_key(name) not in histories
    }
    _check_names(log, unread, extra, base, inquiry, none_read=len(unread) == len(machines))
    days = dict.fromkeys(histories, today)
    if today is None and log.start:  # one day for all, whenever each was last read
        today = latest or last_date(log)
        assert today
        last = (today - log.start).total_seconds() / units.seconds_in(log.time_unit)
        _check_orders_after(max(last, _last_row(log.machines)), log, log.machines, inquiry)
        days = dict.fromkeys(histories, today)
    elif today is None:
        for key, history in histories.items():
            _check_orders_after(last := _last_row([history]), log, [history], inquiry)
            days[key] = last if last < history.times[-1] else None

    machine_logs = {}
    for name, scenario in machines.items():
        try:
            if name in unread:
                date = _date_of(today, base, log)
                if date and scenario.horizon.start == base.horizon.start:  # not its own start
                    midnight = date.replace(hour=0, minute=0, second=0, microsecond=0)
                    unit = scenario.time_unit or log.time_unit
                    scenario = scenario.replace({"horizon.start": midnight, "time_unit": unit})
                if new := _new_machine(name, scenario, date, log.time_unit):
                    machine_logs[name] = new
                else:
                    notes.append(_late_start_note(name))
                continue
            history = histories[name_key(name)]
            if base.fitted and history.rows_of(Work.REPLACEMENT):  # its row may be the old one's
                scenario = scenario.replace({key: base.value(key) for key in OWN_WEAR})
            single_log, scenario = _on_machine_clock(log, history, scenario)
            screened_logs.check_units(single_log, scenario)
            prepared = _machine_log(
                source, single_log, scenario, days[name_key(name)], inquiry, named=True
            )
            machine_logs[name] = prepared._replace(machine=name)
        except ScenarioError as error:
            inquiry.ask(ScenarioError(f"{name}: {inquiry.in_words(error)}"))
    return machine_logs, notes


def without_a_log(fleet: Members, today: Any) -> tuple[dict[str, MachineLog], list[str]]:
    """Return a kind's machines as new, with notes, where only the site's other kinds have logs."""
    if any(scenario.today for scenario in fleet.machines.values()):
        raise ScenarioError(
            "[today] states a machine's condition at a time of its own, while the logs of the "
            "other kinds set the site's today. Give this kind a log too, even of one reading."
        )
    if isinstance(today, Real):
        raise ScenarioError(f"today is {today}; for a site, give a date like 2027-01-31.")
    date = _as_date(today)
    new = {
        name: _new_machine(name, scenario, date, "day") for name, scenario in fleet.machines.items()
    }
    late = [name for name, log in new.items() if not log]
    return {name: log for name, log in new.items() if log}, list(map(_late_start_note, late))


def _late_start_note(name: str) -> str:
    return headline(f"{name} starts after the window, and is not planned.")


def _check_names(
    log: Log,
    unread: Mapping[str, Scenario],
    extra: Sequence[History],
    base: Scenario,
    inquiry: Inquiry,
    *,
    none_read: bool,
) -> None:
    """Ask about machines with no readings, if the log may hold them under other names."""
    end = max(history.times[-1] for history in log.machines)
    current = [
        history.name
        for history in extra
        if not log.start or end - history.times[-1] <= 2 * np.diff(history.times).max(initial=0)
    ]
    undated = [name for name, new in unread.items() if new.horizon.start == base.horizon.start]
    if none_read or (undated and current):
        others = words.listing([history.name for history in extra] if none_read else current, 12)
        missing = list(unread) if none_read else undated
        problem = (
            f"{log.name} has no row for {words.listing(missing, 12)}; it has {others}, which the "
            "table lacks. Match the names; or give a new machine its horizon.start in the table."
        )
        inquiry.ask(Question(problem, machines=() if none_read else missing))


def _date_of(today: Any, base: Scenario, log: Log) -> datetime | None:
    """Return ``today``, which is a time or a date, as a date; None if the log has no dates."""
    if not log.start:
        return None
    start, unit = base.horizon.start or log.start, base.time_unit or log.time_unit
    clock = base.replace({"horizon.start": start, "time_unit": unit})
    return clock.date(_time_of(today, clock)) or log.start


def _new_machine(
    name: str, scenario: Scenario, date: datetime | None, unit: str | None
) -> MachineLog | None:
    """Return the log of a machine with no readings, or None if it starts after the window.

    It is new at its horizon.start, or else on today's ``date``.
    """
    now = 0.0
    if date:
        start = scenario.horizon.start or date.replace(hour=0, minute=0, second=0, microsecond=0)
        scenario = scenario.replace(
            {"time_unit": scenario.time_unit or unit, "horizon.start": start}
        )
        now = (date.replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds()
        now /= units.seconds_in(scenario.time_unit)
    begins = day(scenario, 0) if date else "today"
    warning = f"{name} has no readings, and is planned as new from {begins}."
    if now < 0 and (window := scenario.horizon.window):  # so that it ends with the others'
        if window + now <= 0:
            return None
        scenario = scenario.replace({"horizon.window": window + now})
    row = np.array([0.0, max(now, 0)]), np.full(2, np.nan), np.zeros(2, bool), np.zeros(2)
    return MachineLog(scenario, History(name, *row), (headline(warning),), (), name, None)


def last_date(log: Log) -> datetime | None:
    return log.start and units.date_after(log.start, _last_row(log.machines), log.time_unit)


def _unvouched_orders(history: History) -> dict[int, Entry]:
    """Return, by row, the work orders that the user has not declared done."""
    return {row: entry for row, entry in history.work if entry.ordered and not entry.vouched}


def _last_row(machines: Sequence[History]) -> float:
    """Return the time of the last row, ignoring work orders that may be still to come."""
    certain_times = (
        np.delete(history.times, list(_unvouched_orders(history))) for history in machines
    )
    return float(max(times.max(initial=-math.inf) for times in certain_times))


def _check_orders_after(
    last: float, log: Log, machines: Sequence[History], inquiry: Inquiry
) -> None:
    """Ask about work orders after ``last``, which stands for today as the user gave no date."""
    orders = (
        (history.times[row], e)
        for history in machines
        for row, e in _unvouched_orders(history).items()
    )
    if later := [entry for time, entry in orders if time > last]:
        question = Question(
            f"{_listing(later, 12)}: that is after the log's last row, at {log.when(last)}, so it "
            "may be still to come. Say which day it is with --today.",
            Reply(
                "Or, for one that will never be done", "not_done", *(e.label for e in later[:12])
            ),
            machines=[entry.machine for entry in later],
        )
        inquiry.ask(question)


def _listing(entries: Sequence[Entry], most: int = 5) -> str:
    return words.listing([f"{entry.label} ({entry.place})" for entry in entries], most)


def _on_machine_clock(log: Log, history: History, scenario: Scenario) -> tuple[Log, Scenario]:
    """Return one machine's log, counted from its start in its scenario's unit, and that scenario.

    A window starts today, so a log may reach back before the scenario's start.
    """
    if log.start is None:
        return replace(log, machines=(history,)), scenario
    first = units.date_after(log.start, history.times[0], log.time_unit) or log.start
    first, stated = first.replace(tzinfo=None), scenario.horizon.start
    if scenario.horizon.window:
        first = first.replace(hour=0, minute=0, second=0, microsecond=0)
        if stated and stated.replace(tzinfo=None) > first:
            scenario = scenario.replace({"horizon.start": None})
    start = (scenario.horizon.start or first).replace(tzinfo=None)
    unit = scenario.time_unit or log.time_unit
    seconds = (
        np.round(history.times * units.seconds_in(log.time_unit))
        + (log.start - start).total_seconds()
    )
    scale = units.seconds_in(log.time_unit) / units.seconds_in(unit)
    stops = None if history.stops is None else scale * history.stops
    moved = replace(history, times=seconds / units.seconds_in(unit), stops=stops)
    moved = replace(moved, steps=(), outliers=(), suspect=())  # their times are on the log's clock
    if history.meter is not None:
        times, used = history.meter
        moved = replace(
            moved, meter=(moved.times[0] + scale * (times - history.times[0]), scale * used)
        )
    return replace(log, machines=(moved,), start=start, time_unit=unit), scenario


def _machine_log(
    source: Any, log: Log, scenario: Scenario, today: Any, inquiry: Inquiry, *, named: bool
) -> MachineLog:
    """Cut a log of one machine off at today, and adapt the scenario to what the log shows."""
    start, notes = scenario.horizon.start, list(log.notes)
    warnings = [*log.warnings, *_assumed_start(log, scenario)]
    if log.start and not start:
        scenario = scenario.replace({"horizon.start": log.start, "time_unit": log.time_unit})
    history = _since_new(log, scenario, notes)
    if not log.has_rates and scenario.max_rate:
        warnings.append("The log has no maintenance_rate, so the maintenance so far is taken as 0.")
    if today is not None:
        history = _until(history, _time_of(today, scenario), notes)
    if scenario.overhaul.working_days and scenario.horizon.start:
        stops = np.where(history.overhauls, scenario.stops(history.times), np.nan)
        if history.stops is not None:
            stops = np.where(np.isnan(history.stops), stops, history.stops)
        history = replace(history, stops=stops)
    history, unconfirmed = _check_renewals(history, inquiry, scenario.signal.sign)
    if (installed := history.lives[-1].installed) is not None:  # its life starts again
        ends = filter(scenario.states, ("horizon.min", "horizon.max"))
        scenario = scenario.replace({key: scenario.value(key) + installed for key in ends})
    scenario = _with_metered_use(scenario, history, notes, warnings)

    name, mark = history.name, None
    # The one column of a wide log may be titled "efficiency", which names no machine.
    if not named and (log.wide or name == UNNAMED):
        first, mark = several_files.sources(source)[0], history.mark
        stem = Path(first).stem if isinstance(first, str | os.PathLike) else f"log {mark}"[:10]
        name = stem if name == UNNAMED else f"{stem} {name}"
    remarks, said_new = ((*unconfirmed, *warnings), tuple(notes)), bool(start or not log.start)
    return MachineLog(scenario, history, *remarks, name, mark, said_new, inquiry.options)


def _assumed_start(log: Log, scenario: Scenario) -> Iterator[Remark]:
    """Yield a warning if a life of stated length has to be counted from the log's first date."""
    if log.start and not scenario.horizon.start and scenario.states("horizon.min"):
        yield Remark.of(
            About.ASSUMED_START,
            f"The machine's life is counted from the log's first date, {log.when(0)}, and the "
            f"unit of time is the {log.time_unit}. Set horizon.start and time_unit if not.",
        )


def _since_new(log: Log, scenario: Scenario, notes: list[str]) -> History:
    """Return the history without work orders from before time 0. Refuse other such rows."""
    (history,), unit = log.machines, log.time_unit or scenario.time_unit
    if old := {row: e for row, e in history.work if history.times[row] < 0 and e.ordered}:
        note = f"Passed over orders from before the machine was new: {_listing([*old.values()])}."
        notes.append(Remark.of(About.ORDERS_BEFORE_LIFE, note))
        history = history.with_rows(np.delete(np.arange(len(history.times)), list(old)))
    if (first := history.times[0]) < 0:
        serial = About.SERIAL_DATES in map(kind_of, log.notes)
        hint = " For date numbers from 1904, give --time-format serial1904." if serial else ""
        raise ScenarioError(
            f"{log.name} starts {units.span(-first, unit)} before the machine was new. Its times "
            "are the machine's age, and its dates count from horizon.start. To plan only the time "
            f"ahead, give horizon.window in place of min and max.{hint}"
        )
    if log.has_rates and first > 0:
        age = units.span(first, unit)
        note = f"Before the log's first row, at an age of {age}, the rate is taken as 0."
        notes.append(Remark.of(About.ASSUMED_RATE, note))
    return history


def _with_metered_use(
    scenario: Scenario, history: History, notes: list[str], warnings: list[str]
) -> Scenario:
    """Set machine.use to the share that the meter shows, unless the user changed the fitted one."""
    if history.meter is None:
        if scenario.value("fitted.meter"):
            warning = (
                "The scenario was fitted on a meter, and this log has none, so the use is taken "
                f"to be {scenario.machine.use:.0%} throughout. If it has one, give --meter-column."
            )
            warnings.append(Remark.of(About.ASSUMED_USE, warning))
        return scenario
    if not scenario.states("machine.use"):
        raise ScenarioError(
            "The log has a meter, but the scenario has no machine.use, so its rates may be for "
            "calendar time. Fit it with --meter-column, or state machine.use."
        )
    use = history.use(scenario.overhaul.duration)
    if use and scenario.fitted and scenario.fitted.use == scenario.machine.use:
        notes.append("Each machine's future use is taken to be what its meter has shown so far.")
        return scenario.replace({"machine.use": use})
    return scenario


def _check_renewals(
    history: History, inquiry: Inquiry, better: int
) -> tuple[History, list[Remark]]:
    """Return the history, and a warning for each renewal that no reading confirms yet.

    A doubtful one is asked about and removed. ``better`` is 1 if a higher reading is a better one.
    """
    renewals, read, warnings, questioned = history.renewals, history.read, [], []
    for row, entry in renewals:
        before, after = history.readings[read[read < row]], history.readings[read[read > row]]
        if not after.size and entry.doubt and not entry.vouched:
            if not inquiry.concerns(entry.place):
                inquiry.ask(*were_they_done([entry], f"no reading follows it, and {entry.doubt}"))
            questioned.append(row)
            continue
        latest = row == renewals[-1][0] and before.size and not entry.shown
        if not after.size or (latest and better * (after[0] - before[-1]) <= 0):
            warning = (
                f"No reading confirms the {entry.work.value} of {entry.label} yet ({entry.place}). "
                f"The plan takes it as done; if it was not, give {typed('not_done', entry.label)}."
            )
            warnings.append(headline(warning))
    return history.without_work(questioned), warnings


def _as_date(today: Any) -> datetime:
    try:
        return datetime.fromisoformat(str(today))
    except ValueError:
        raise ScenarioError(
            f"today is {today!r}; give a time, or a date like 2027-01-31."
        ) from None


def _time_of(today: Any, scenario: Scenario) -> float:
    """Return ``today``, which is a time or a date, as a time on the scenario's clock."""
    start, time = scenario.horizon.start, today
    if not isinstance(today, Real):
        date = _as_date(today)
        if start is None:
            raise ScenarioError("today is a date, which needs horizon.start and time_unit.")
        date = date if date.tzinfo and start.tzinfo else date.replace(tzinfo=start.tzinfo)
        time = (date - start).total_seconds() / units.seconds_in(scenario.time_unit)
    if not 0 <= time < math.inf:
        raise ScenarioError(f"today is {today}; it cannot be before the machine was new.")
    return float(time)


def _until(history: History, today: float, notes: list[str]) -> History:
    """Return the history up to an empty row for today, and note what came later."""
    later = history.times > today
    if ahead := [entry for row, entry in history.work if later[row]]:
        note = f"Passed over orders that lie after today: {_listing(ahead)}."
        notes.append(Remark.of(About.ORDERS_AFTER_TODAY, note))
    if count := int(later.sum()):
        note = f"{words.count(count, 'entry', 'entries')} after today went unused."
        notes.append(Remark.of(About.ENTRIES_AFTER_TODAY, note))
    return history.with_rows(~later).with_added(np.array([today]), overhauls=False)
