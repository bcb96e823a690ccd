"""One machine's log up to today, on its own clock: what a replan or a fleet starts from."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import screened_logs
from nlpmodel.planning import cautions
from nlpmodel.reading.questions import Inquiry, Question, Reply, typed, were_they_done
from nlpmodel.reading.tables.cells import name_key
from nlpmodel.scenario import Members, Scenario
from nlpmodel.values import History, Log, units, words
from nlpmodel.values.log import UNNAMED


class MachineLog(NamedTuple):
    """What is known of one machine. Today is the history's last row."""

    scenario: Scenario
    history: History
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    machine: str
    log_mark: str | None
    """Tells the machine by its log, if it has no name but that of the log's file."""
    said_new: bool = True
    """Whether the user has said when it was new: by horizon.start, or by times that are ages."""


def for_replan(
    source: Any, log: Log, inquiry: Inquiry, scenario: Scenario, today: Any
) -> MachineLog:
    """The scenario with the log's calendar, the machine's history up to today, and notes."""
    screened_logs.check_units(log, scenario)
    if len(log.machines) > 1:
        names = [machine.name for machine in log.machines]
        problem = f"{log.name} holds several machines: {words.listing(names)}."
        raise Question(problem, Reply("For the one to plan", "machine", *names[:5]))
    if today is None:
        _check_today(log, log.machines, inquiry)
    log, scenario = _own_clock(log, log.machines[0], scenario)
    return _machine_log(source, log, scenario, today, inquiry, named=bool(inquiry.options.machine))


def for_fleet(
    source: Any, log: Log, inquiry: Inquiry, fleet: Members, today: Any, *, listed: bool
) -> tuple[dict[str, MachineLog], list[str]]:
    """Each machine's log, and notes. A fleet that is not ``listed`` is the log's machines."""
    base, notes = fleet.base, list[str]()
    histories = {name_key(history.name): history for history in log.machines}
    machines = fleet.machines if listed else {history.name: base for history in log.machines}
    if len(machines) == len(histories) == 1 and UNNAMED in histories:
        histories = {name_key(next(iter(machines))): log.machines[0]}
    if missing := [name for name in machines if name_key(name) not in histories]:
        raise ScenarioError(
            f"{log.name} has no row for {words.listing(missing, 12)}; it has "
            f"{words.listing([history.name for history in log.machines], 12)}. Match the names, or "
            "give a new machine a reading at its start."
        )
    if extra := [h.name for key, h in histories.items() if key not in map(name_key, machines)]:
        notes.append(
            f"In {log.name} but not in the table, and so not planned: {words.listing(extra)}."
        )
    for together in [log.machines] if log.start else [[own] for own in log.machines]:
        if today is None:
            _check_today(log, together, inquiry)
    if today is None and log.start:  # one day for all, whenever each was last read
        today = units.date_after(log.start, max(h.times[-1] for h in log.machines), log.time_unit)

    machine_logs = {}
    for name, scenario in machines.items():
        try:
            own, scenario = _own_clock(log, histories[name_key(name)], scenario)
            screened_logs.check_units(own, scenario)
            found = _machine_log(source, own, scenario, today, inquiry, named=True)
            machine_logs[name] = found._replace(machine=name)
        except ScenarioError as error:
            inquiry.ask(ScenarioError(f"{name}: {inquiry.in_words(error)}"))
    return machine_logs, notes


def _check_today(log: Log, machines: Sequence[History], inquiry: Inquiry) -> None:
    """Today is the log's last row. A work order after that may be one that is still to come."""
    ordered = [
        {row: e for row, e in own.recorded if e.ordered and not e.vouched} for own in machines
    ]
    own_rows = (
        np.delete(own.times, list(rows)) for own, rows in zip(machines, ordered, strict=True)
    )
    last = max(times.max(initial=-math.inf) for times in own_rows)
    pairs = zip(machines, ordered, strict=True)
    if later := [e for own, rows in pairs for row, e in rows.items() if own.times[row] > last]:
        listed = words.listing([f"{entry.label} ({entry.place})" for entry in later], 12)
        question = Question(
            f"{listed}: that is after the log's last row, at {log.when(last)}, so it may be "
            "still to come. Say which day it is with --today.",
            Reply(
                "Or, for one that will never be done", "not_done", *(e.label for e in later[:12])
            ),
        )
        inquiry.ask(question)


def _own_clock(log: Log, history: History, scenario: Scenario) -> tuple[Log, Scenario]:
    """One machine's log, with its dates counted from its own start and in its own unit.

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
    own = replace(history, times=seconds / units.seconds_in(unit), stops=stops)
    if history.meter is not None:
        times, used = history.meter
        own = replace(own, meter=(own.times[0] + scale * (times - history.times[0]), scale * used))
    return replace(log, machines=(own,), start=start, time_unit=unit), scenario


def _machine_log(
    source: Any, log: Log, scenario: Scenario, today: Any, inquiry: Inquiry, *, named: bool
) -> MachineLog:
    """``log`` is of one machine."""
    (history,) = log.machines
    start, notes, warnings = scenario.horizon.start, list(log.notes), list(log.warnings)
    if log.start and not start:
        scenario = scenario.replace({"horizon.start": log.start, "time_unit": log.time_unit})
    if log.start and not start and scenario.states("horizon.min"):
        warnings.append(
            f"The machine's life is counted from the log's first date, {log.when(0)}, and the unit "
            f"of time is the {log.time_unit}. Set horizon.start and time_unit if not."
        )
    if old := [row for row, entry in history.recorded if history.times[row] < 0 and entry.ordered]:
        places = words.listing([entry.place for row, entry in history.recorded if row in old])
        notes.append(f"Passed over orders from before the machine was new: {places}.")
        history = history.with_rows(np.delete(np.arange(len(history.times)), old))
    if history.times[0] < 0:
        serial = " For date numbers from 1904, give --time-format serial1904."
        raise ScenarioError(
            f"{log.name} starts {-history.times[0]:g} before the machine was new. Its times are "
            "the machine's age, and its dates count from horizon.start. To plan only the time "
            "ahead, give horizon.window in place of min and max."
            + serial
            * any("date numbers" in note for note in log.notes)
        )
    if not log.has_rates and scenario.max_rate:
        warnings.append("The log has no maintenance_rate, so the maintenance so far is taken as 0.")
    elif log.has_rates and history.times[0] > 0:
        notes.append(
            f"Before the log's first row, at time {history.times[0]:g}, the rate is taken as 0."
        )
    if today is not None:
        history, later = _until(history, _time_of(today, scenario))
        notes += [f"{words.count(later, 'entry', 'entries')} after today went unused."] * (
            later > 0
        )
    if scenario.overhaul.working_days and scenario.horizon.start:
        usual = np.where(history.overhauls, scenario.stops(history.times), np.nan)
        stops = (
            usual
            if history.stops is None
            else np.where(np.isnan(history.stops), usual, history.stops)
        )
        history = replace(history, stops=stops)
    warnings = [*_unconfirmed(history, inquiry), *warnings]
    scenario = _with_its_use(scenario, history, notes)
    if history.meter is None and scenario.value("fitted.meter"):
        warnings.append(
            f"The scenario was fitted on a meter, and this log has none, so the use is taken to be "
            f"{scenario.machine.use:.0%} throughout. If it has one, give --meter-column."
        )
    said_new = bool(start or not log.start)
    found = MachineLog(
        scenario, history, tuple(warnings), tuple(notes), history.name, None, said_new
    )
    # The one column of a wide log may be titled "efficiency", which names no machine.
    if named or not (log.wide or history.name == UNNAMED):
        return found
    stem = (
        Path(source).stem if isinstance(source, str | os.PathLike) else f"log {history.mark}"[:10]
    )
    name = stem if history.name == UNNAMED else f"{stem} {history.name}"
    return found._replace(machine=name, log_mark=history.mark)


def _with_its_use(scenario: Scenario, history: History, notes: list[str]) -> Scenario:
    """A meter tells the past. It also tells the future, unless the user has set another use."""
    if history.meter is None:
        return scenario
    if not scenario.states("machine.use"):
        raise ScenarioError(
            "The log has a meter, but the scenario has no machine.use, so its rates may be for "
            "calendar time. Fit it with --meter-column, or state machine.use."
        )
    own = history.use(scenario.overhaul.duration)
    if own and scenario.fitted and scenario.fitted.use == scenario.machine.use:
        notes.append("A machine runs on for the share of the time that its own meter shows.")
        return scenario.replace({"machine.use": own})
    return scenario


def _unconfirmed(history: History, inquiry: Inquiry) -> list[str]:
    """A warning for each overhaul that the plan rests on, and that no reading has shown."""
    recorded, read = history.recorded, history.read
    last, first = read.max(initial=-1), read.min(initial=-1)
    found = []
    for row, entry in recorded:
        if row > last and entry.doubt and not (entry.vouched or inquiry.concerns(entry.place)):
            why = f"no reading follows it, and {entry.doubt}"
            inquiry.ask(*were_they_done([entry], why))
        if row > last or (row == recorded[-1][0] and row > first and not entry.shown):
            found.append(
                f"{cautions.UNCONFIRMED} the overhaul of {entry.label} yet ({entry.place}). The "
                f"plan takes it as done; if it was not, give {typed('not_done', entry.label)}."
            )
    return found


def _time_of(today: Any, scenario: Scenario) -> float:
    start, time = scenario.horizon.start, today
    if not isinstance(today, Real):
        try:
            date = datetime.fromisoformat(str(today))
        except ValueError:
            raise ScenarioError(
                f"today is {today!r}; give a time, or a date like 2027-01-31."
            ) from None
        if start is None:
            raise ScenarioError("today is a date, which needs horizon.start and time_unit.")
        date = date if date.tzinfo and start.tzinfo else date.replace(tzinfo=start.tzinfo)
        time = (date - start).total_seconds() / units.seconds_in(scenario.time_unit)
    if not 0 <= time < math.inf:
        raise ScenarioError(f"today is {today}; it cannot be before the machine was new.")
    return float(time)


def _until(history: History, today: float) -> tuple[History, int]:
    """The rows up to today and an empty one there; and how many rows came later."""
    past = history.times <= today
    return history.with_rows(past).with_added(np.array([today]), overhauls=False), int(
        (~past).sum()
    )
