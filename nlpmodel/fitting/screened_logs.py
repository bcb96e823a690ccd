"""Reads a log for a fit or a plan: in the scenario's units, and screened for outliers and steps."""

import logging
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting.bases import Base
from nlpmodel.reading.context import Context
from nlpmodel.reading.logs import log_file
from nlpmodel.reading.questions import Inquiry, Question, Reply
from nlpmodel.scenario import Scenario
from nlpmodel.system import lazy
from nlpmodel.values import History, Log, units

if TYPE_CHECKING:
    from nlpmodel.fitting import screening
else:  # it loads SciPy
    screening = lazy.Module("nlpmodel.fitting.screening")

_logger = logging.getLogger(__name__)


def alone(source: Any, overhauls: Any, inquiry: Inquiry) -> Log:
    """Read a log with no scenario. Doubts about the readings become warnings, not questions."""
    log = log_file.read(source, overhauls, inquiry, Context())
    log, questions = screening.screened(log, inquiry.options)
    warnings = (*log.warnings, *screening.suspects(log), *map(inquiry.in_words, questions))
    return replace(log, warnings=warnings)


def for_fit(
    source: Any, overhauls: Any, inquiry: Inquiry, base: Base | None, *, pooled: bool = True
) -> Log:
    """Read a log to fit. With ``pooled``, a rare doubt about an overhaul is only a warning."""
    if base is None:
        return _read_and_screen(source, overhauls, inquiry, Context(), None, pooled)
    log = _read_and_screen(source, overhauls, inquiry, _context_of_a_fit(base), None, pooled)
    check_units(log, base.scenario)
    return log


def machine_names(source: Any, inquiry: Inquiry, base: Base) -> list[str]:
    log = log_file.read(source, None, inquiry, _context_of_a_fit(base))
    return [machine.name for machine in log.machines]


def _context_of_a_fit(base: Base) -> Context:
    unit, levels = units.calendar_unit(base.scenario.time_unit), _levels(base.scenario)
    if base.unscaled:
        del levels["machine.initial_condition"]
    return Context(None, None, levels, unit, unit_matters=unit not in (None, "day"))


def for_a_plan(
    source: Any, overhauls: Any, inquiry: Inquiry, scenario: Scenario, start: datetime | None
) -> Log:
    unit = scenario.time_unit
    context = Context(start, unit, _levels(scenario), units.calendar_unit(unit), unit_matters=True)
    context = replace(context, meter=scenario.value("fitted.meter"))
    log = _read_and_screen(source, overhauls, inquiry, context, scenario.signal.rises, False)
    return with_steps_settled(log, inquiry)


def with_steps_settled(log: Log, inquiry: Inquiry) -> Log:
    """Ask about steps that no overhaul explains. A fit can skip them; today's state cannot."""
    stepped = [machine.name for machine in log.machines if machine.steps]
    # The answer to an open question about the whole log, or about these machines, may explain them.
    others = inquiry.in_question and not set(stepped) <= set(inquiry.in_question)
    if log.unexplained and (not len(inquiry) or others):
        question = Question(
            f"{log.unexplained} If the work orders are in another file, give --overhauls. If one "
            "is missing or has a wrong date, mend that.",
            Reply("To take each step as an overhaul", "steps", "overhauls"),
            Reply("If nothing was done there", "steps", "ignore"),
            machines=stepped,
        )
        inquiry.ask(question)
    return log


def _read_and_screen(
    source: Any,
    overhauls: Any,
    inquiry: Inquiry,
    context: Context,
    rises: bool | None,
    pooled: bool,
) -> Log:
    """Read and screen a log. Its summary is shown at once, as an error or a wait may follow."""
    log = log_file.read(source, overhauls, inquiry, context)
    if not len(inquiry):
        _logger.info(log.summary)
    log, questions = screening.screened(log, inquiry.options, rises, pooled=pooled)
    for question in questions:
        inquiry.ask(question)
    # Until the user answers, it is the cautious course to take such work as not done.
    doubtful = (
        [row for row, entry in machine.renewals if entry.questioned] for machine in log.machines
    )
    return replace(log, machines=tuple(map(History.without_work, log.machines, doubtful)))


def _levels(scenario: Scenario) -> dict[str, float]:
    """Return the scenario's condition when new and its limit, to check the log's units against."""
    keys = ["machine.initial_condition", *[scenario.signal.key] * scenario.signal.limited]
    return {key: scenario.value(key) for key in keys}


def check_units(log: Log, scenario: Scenario) -> None:
    log_unit, scenario_unit = log.time_unit, scenario.time_unit
    if log_unit and scenario_unit and not units.same_unit(log_unit, scenario_unit):
        problem = (
            f"A mix of time units: {log.name} is read in the unit {log_unit!r}, and the scenario's "
            f"time_unit is {scenario_unit!r}."
        )
        if log.start:
            raise Question(problem, Reply("", "time_unit", scenario_unit))
        raise ScenarioError(f"{problem} Convert one of them.")
