"""A log read against a scenario: the base of a fit, or the start of a replan."""

import logging
import math
import os
from dataclasses import replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import logs
from nlpmodel.reading.cells import name_key
from nlpmodel.reading.log_options import Context, LogOptions
from nlpmodel.scenario.fleet import Members
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.studies.replanning import Record
from nlpmodel.system import lazy
from nlpmodel.values import units, words
from nlpmodel.values.log import UNNAMED, History, Log

if TYPE_CHECKING:
    from nlpmodel.fitting import screening
else:  # it loads SciPy
    screening = lazy.Module("nlpmodel.fitting.screening")

_told = logging.getLogger(__name__)


def alone(source: Any, overhauls: Any, options: LogOptions) -> Log:
    return _screened(logs.read(source, overhauls, options, Context()), options, None, asks=False)


def for_fit(source: Any, overhauls: Any, options: LogOptions, base: Scenario | None) -> Log:
    context = Context()
    if base:
        unit = units.calendar_unit(base.time_unit)
        context = Context(None, None, _size(base), unit, unit_matters=unit not in (None, "day"))
    log = _understood(source, overhauls, options, context)
    if base:
        _check_units(log, base)
    return _screened(log, options, None)


def _understood(source: Any, overhauls: Any, options: LogOptions, context: Context) -> Log:
    """It says at once what it has read, since an error or a long search may follow."""
    log = logs.read(source, overhauls, options, context)
    _told.info(log.summary)
    return log


def _screened(log: Log, options: LogOptions, rises: bool | None, *, asks: bool = True) -> Log:
    choices = screening.Choices(options.steps, options.keep_outliers, options.last_reading)
    return screening.screened(log, choices, rises=rises, asks=asks)


def _for_a_plan(
    source: Any, overhauls: Any, options: LogOptions, scenario: Scenario, start: datetime | None
) -> Log:
    unit = scenario.time_unit
    context = Context(start, unit, _size(scenario), units.calendar_unit(unit), unit_matters=True)
    log = _screened(
        _understood(source, overhauls, options, context), options, scenario.signal.rises
    )
    if log.unexplained:
        raise ScenarioError(
            f"{log.unexplained} To take the readings as they are, give --steps ignore."
        )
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
    log = _for_a_plan(source, overhauls, options, scenario, scenario.horizon.start)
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
    log = _for_a_plan(source, overhauls, options, base, None)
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

    records, problems = {}, []
    for name, scenario in machines.items():
        try:
            own = _own_clock(log, histories[name_key(name)], scenario)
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
    scale = units.seconds_in(log.time_unit) / units.seconds_in(unit)
    stops = None if history.stops is None else scale * history.stops
    own = replace(history, times=seconds / units.seconds_in(unit), stops=stops)
    return replace(log, machines=(own,), start=start, time_unit=unit)


def _record(
    source: Any, log: Log, history: History, scenario: Scenario, today: Any, *, named: bool
) -> Record:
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
        return Record(scenario, history, tuple(warnings), tuple(notes), history.name, None)
    stem = (
        Path(source).stem if isinstance(source, str | os.PathLike) else f"log {history.mark}"[:10]
    )
    name = stem if history.name == UNNAMED else f"{stem} {history.name}"
    return Record(scenario, history, tuple(warnings), tuple(notes), name, history.mark)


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
