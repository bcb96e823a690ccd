"""A log as a fit or a plan needs it: in the scenario's units, with outliers and steps found."""

import logging
from datetime import datetime
from typing import TYPE_CHECKING, Any

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs import log_file
from nlpmodel.reading.options import Context, LogOptions
from nlpmodel.scenario import Scenario
from nlpmodel.system import lazy
from nlpmodel.values import Log, units

if TYPE_CHECKING:
    from nlpmodel.fitting import screening
else:  # it loads SciPy
    screening = lazy.Module("nlpmodel.fitting.screening")

_told = logging.getLogger(__name__)


def alone(source: Any, overhauls: Any, options: LogOptions) -> Log:
    return _screened(
        log_file.read(source, overhauls, options, Context()), options, None, asks=False
    )


def for_fit(source: Any, overhauls: Any, options: LogOptions, base: Scenario | None) -> Log:
    context = Context()
    if base:
        unit = units.calendar_unit(base.time_unit)
        context = Context(None, None, _size(base), unit, unit_matters=unit not in (None, "day"))
    log = _understood(source, overhauls, options, context)
    if base:
        check_units(log, base)
    return _screened(log, options, None)


def _understood(source: Any, overhauls: Any, options: LogOptions, context: Context) -> Log:
    """It says at once what it has read, since an error or a long search may follow."""
    log = log_file.read(source, overhauls, options, context)
    _told.info(log.summary)
    return log


def _screened(log: Log, options: LogOptions, rises: bool | None, *, asks: bool = True) -> Log:
    choices = screening.Choices(options.steps, options.keep_outliers, options.last_reading)
    return screening.screened(log, choices, rises=rises, asks=asks)


def for_a_plan(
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


def check_units(log: Log, scenario: Scenario) -> None:
    ours, theirs = log.time_unit, scenario.time_unit
    if ours and theirs and not units.same_unit(ours, theirs):
        way_out = f"Give --time-unit {theirs}" if log.start else "Convert one of them"
        raise ScenarioError(
            f"A mix of time units: {log.name} is read in the unit {ours!r}, and the scenario's "
            f"time_unit is {theirs!r}. {way_out}."
        )
