"""A log read against a scenario: the base of a fit, or the start of a replan."""

import math
import os
from dataclasses import replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import logs
from nlpmodel.reading.log_options import LogOptions
from nlpmodel.studies.replanning import Record
from nlpmodel.values import units, words
from nlpmodel.values.fleet import Members
from nlpmodel.values.log import UNNAMED, History, Log
from nlpmodel.values.scenario import Scenario


def for_fit(source: Any, overhauls: Any, options: LogOptions, base: Scenario | None) -> Log:
    context = logs.Context(condition=_size(base) if base else None)
    log = logs.read(source, overhauls, options, context)
    if base:
        _check_units(log, base)
    return log


def _size(scenario: Scenario) -> float:
    """Of a usual reading. A signal that rises may start from 0."""
    return max(
        abs(scenario.machine.initial_condition), abs(scenario.requirements.max_condition or 0)
    )


def _check_units(log: Log, scenario: Scenario) -> None:
    ours, theirs = log.time_unit, scenario.time_unit
    if ours and theirs and not units.same_unit(ours, theirs):
        way_out = f"Give --time-unit {theirs}" if log.start else "Convert one of them"
        raise ScenarioError(
            f"A mix of time units: {log.name} is read in the unit {ours!r}, and the scenario's "
            f"time_unit is {theirs!r}. {way_out}."
        )


def for_replan(
    source: Any, overhauls: Any, options: LogOptions, scenario: Scenario, today: Any
) -> Record:
    """The scenario with the log's calendar, the machine's history up to today, and notes."""
    start = scenario.horizon.start
    context = logs.Context(start, scenario.time_unit, _size(scenario))
    log = logs.read(source, overhauls, options, context)
    _check_units(log, scenario)
    if len(log.machines) > 1:
        names = words.listing([machine.name for machine in log.machines])
        raise ScenarioError(
            f"{log.name} holds several machines: {names}. Choose one with --machine."
        )
    return _record(source, log, log.machines[0], scenario, today, named=bool(options.machine))


def for_fleet(
    source: Any, overhauls: Any, options: LogOptions, fleet: Members, today: Any, *, listed: bool
) -> tuple[dict[str, Record], list[str]]:
    """Each machine's record, and notes. A fleet that is not ``listed`` is the log's machines."""
    base, notes = fleet.base, list[str]()
    log = logs.read(
        source,
        overhauls,
        options,
        logs.Context(None, base.time_unit, _size(base)),
    )
    histories = {logs.machine_key(history.name): history for history in log.machines}
    machines = fleet.machines if listed else {history.name: base for history in log.machines}
    if len(machines) == len(histories) == 1 and UNNAMED in histories:
        histories = {logs.machine_key(next(iter(machines))): log.machines[0]}
    if missing := [name for name in machines if logs.machine_key(name) not in histories]:
        raise ScenarioError(
            f"{log.name} has no row for {words.listing(missing, 12)}; it has "
            f"{words.listing([history.name for history in log.machines], 12)}. Match the names, or "
            "give a new machine a reading at its start."
        )
    if extra := [
        h.name for key, h in histories.items() if key not in map(logs.machine_key, machines)
    ]:
        notes.append(
            f"In {log.name} but not in the table, and so not planned: {words.listing(extra)}."
        )
    if today is None and log.start:  # one day for all, whenever each was last read
        today = units.date_after(log.start, max(h.times[-1] for h in log.machines), log.time_unit)

    records, problems = {}, []
    for name, scenario in machines.items():
        try:
            own = _own_clock(log, histories[logs.machine_key(name)], scenario)
            _check_units(own, scenario)
            records[name] = _record(
                source, own, own.machines[0], scenario, today, named=True
            )._replace(machine=name)
        except ScenarioError as error:
            problems.append(f"{name}: {error}")
    if problems:
        raise ScenarioError("\n".join(problems))
    return records, notes


def _own_clock(log: Log, history: History, scenario: Scenario) -> Log:
    """One machine's log, with its dates counted from its own start and in its own unit."""
    if log.start is None:
        return replace(log, machines=(history,))
    first = units.date_after(log.start, history.times[0], log.time_unit) or log.start
    start, unit = (
        (scenario.horizon.start or first).replace(tzinfo=None),
        scenario.time_unit or log.time_unit,
    )
    seconds = (
        np.round(history.times * units.seconds_in(log.time_unit))
        + (log.start - start).total_seconds()
    )
    own = replace(history, times=seconds / units.seconds_in(unit))
    return replace(log, machines=(own,), start=start, time_unit=unit)


def _record(
    source: Any, log: Log, history: History, scenario: Scenario, today: Any, *, named: bool
) -> Record:
    start, notes = scenario.horizon.start, list(log.notes)
    if log.start and not start:
        scenario = scenario.replace({"horizon.start": log.start, "time_unit": log.time_unit})
        notes.append(
            f"The machine is taken to be new at the log's first date, {log.start}, and the unit of "
            f"time to be the {log.time_unit}. Set horizon.start and time_unit if not."
        )
    if history.times[0] < 0:
        raise ScenarioError(
            f"{log.name} starts {-history.times[0]:g} before the machine was new. Its times are "
            "the machine's age, and its dates count from horizon.start."
        )
    if not log.has_rates:
        notes.append("The log has no maintenance_rate, so the maintenance so far is taken as 0.")
    elif history.times[0] > 0:
        notes.append(
            f"Before the log's first row, at time {history.times[0]:g}, the rate is taken as 0."
        )
    if today is not None:
        history, later = _until(history, _time_of(today, scenario))
        notes += [f"{words.count(later, 'entry', 'entries')} after today went unused."] * (
            later > 0
        )
    # The one column of a wide log may be titled "efficiency", which names no machine.
    if named or not (log.wide or history.name == UNNAMED):
        return Record(scenario, history, tuple(notes), history.name, None)
    stem = (
        Path(source).stem if isinstance(source, str | os.PathLike) else f"log {history.mark}"[:10]
    )
    name = stem if history.name == UNNAMED else f"{stem} {history.name}"
    return Record(scenario, history, tuple(notes), name, history.mark)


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
    columns = (history.times, history.readings, history.overhauls, history.rates)
    last = (today, np.nan, False, history.rates[past][-1] if past.any() else 0.0)
    joined = (np.append(column[past], cell) for column, cell in zip(columns, last, strict=True))
    return History(history.name, *joined), int((~past).sum())
