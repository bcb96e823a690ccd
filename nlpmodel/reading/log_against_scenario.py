"""A log read against a scenario: the base of a fit, or the start of a replan."""

import math
import os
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
from nlpmodel.values.log import UNNAMED, History, Log
from nlpmodel.values.scenario import Scenario


def for_fit(source: Any, overhauls: Any, options: LogOptions, base: Scenario | None) -> Log:
    context = logs.Context(condition=base.machine.initial_condition if base else None)
    log = logs.read(source, overhauls, options, context)
    if base:
        _check_units(log, base)
    return log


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
    context = logs.Context(start, scenario.time_unit, scenario.machine.initial_condition)
    log = logs.read(source, overhauls, options, context)
    _check_units(log, scenario)
    if len(log.machines) > 1:
        names = words.listing([machine.name for machine in log.machines])
        raise ScenarioError(
            f"{log.name} holds several machines: {names}. Choose one with --machine."
        )
    (history,), notes = log.machines, list(log.notes)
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
    if options.machine or not (log.wide or history.name == UNNAMED):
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
