"""One machine's log up to today, on its own clock: what a replan or a fleet starts from."""

import math
import os
from dataclasses import replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import screened_logs
from nlpmodel.reading.options import LogOptions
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


def for_replan(
    source: Any, overhauls: Any, options: LogOptions, scenario: Scenario, today: Any
) -> MachineLog:
    """The scenario with the log's calendar, the machine's history up to today, and notes."""
    log = screened_logs.for_a_plan(source, overhauls, options, scenario, scenario.horizon.start)
    screened_logs.check_units(log, scenario)
    if len(log.machines) > 1:
        names = words.listing([machine.name for machine in log.machines])
        raise ScenarioError(
            f"{log.name} holds several machines: {names}. Choose one with --machine."
        )
    return _machine_log(source, log, log.machines[0], scenario, today, named=bool(options.machine))


def for_fleet(
    source: Any, overhauls: Any, options: LogOptions, fleet: Members, today: Any, *, listed: bool
) -> tuple[dict[str, MachineLog], list[str]]:
    """Each machine's log, and notes. A fleet that is not ``listed`` is the log's machines."""
    base, notes = fleet.base, list[str]()
    log = screened_logs.for_a_plan(source, overhauls, options, base, None)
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
    if today is None and log.start:  # one day for all, whenever each was last read
        today = units.date_after(log.start, max(h.times[-1] for h in log.machines), log.time_unit)

    machine_logs, problems = {}, []
    for name, scenario in machines.items():
        try:
            own = _own_clock(log, histories[name_key(name)], scenario)
            screened_logs.check_units(own, scenario)
            machine_logs[name] = _machine_log(
                source, own, own.machines[0], scenario, today, named=True
            )._replace(machine=name)
        except ScenarioError as error:
            problems.append(f"{name}: {error}")
    if problems:
        raise ScenarioError("\n".join(problems))
    return machine_logs, notes


def _own_clock(log: Log, history: History, scenario: Scenario) -> Log:
    """One machine's log, with its dates counted from its own start and in its own unit."""
    if log.start is None:
        return replace(log, machines=(history,))
    first = units.date_after(log.start, history.times[0], log.time_unit) or log.start
    start = (scenario.horizon.start or first).replace(tzinfo=None)
    unit = scenario.time_unit or log.time_unit
    seconds = (
        np.round(history.times * units.seconds_in(log.time_unit))
        + (log.start - start).total_seconds()
    )
    scale = units.seconds_in(log.time_unit) / units.seconds_in(unit)
    stops = None if history.stops is None else scale * history.stops
    own = replace(history, times=seconds / units.seconds_in(unit), stops=stops)
    return replace(log, machines=(own,), start=start, time_unit=unit)


def _machine_log(
    source: Any, log: Log, history: History, scenario: Scenario, today: Any, *, named: bool
) -> MachineLog:
    start, notes, warnings = scenario.horizon.start, list(log.notes), list(log.warnings)
    if log.start and not start:
        scenario = scenario.replace({"horizon.start": log.start, "time_unit": log.time_unit})
        warnings.append(
            f"The machine is taken to be new at the log's first date, {log.start}, and the unit of "
            f"time to be the {log.time_unit}. Set horizon.start and time_unit if not."
        )
    if history.times[0] < 0:
        raise ScenarioError(
            f"{log.name} starts {-history.times[0]:g} before the machine was new. Its times are "
            "the machine's age, and its dates count from horizon.start. For date numbers from "
            "1904, give --time-format serial1904."
        )
    if not log.has_rates:
        warnings.append("The log has no maintenance_rate, so the maintenance so far is taken as 0.")
    elif history.times[0] > 0:
        notes.append(
            f"Before the log's first row, at time {history.times[0]:g}, the rate is taken as 0."
        )
    if today is None and history.read.size and history.overhauls[history.read[-1] :].any():
        last = log.when(history.times[history.overhauls][-1])
        warnings.append(f"No reading follows the overhaul at {last}. It is taken as done.")
    if today is not None:
        history, later = _until(history, _time_of(today, scenario))
        notes += [f"{words.count(later, 'entry', 'entries')} after today went unused."] * (
            later > 0
        )
    # The one column of a wide log may be titled "efficiency", which names no machine.
    if named or not (log.wide or history.name == UNNAMED):
        return MachineLog(scenario, history, tuple(warnings), tuple(notes), history.name, None)
    stem = (
        Path(source).stem if isinstance(source, str | os.PathLike) else f"log {history.mark}"[:10]
    )
    name = stem if history.name == UNNAMED else f"{stem} {history.name}"
    return MachineLog(scenario, history, tuple(warnings), tuple(notes), name, history.mark)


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
