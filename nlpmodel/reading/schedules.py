"""Read a user's schedule: a schedule.csv, edited or not, or just columns of ends and rates."""

import re
from datetime import time
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.planning.evaluation import Given
from nlpmodel.reading import key_units
from nlpmodel.reading.context import Context
from nlpmodel.reading.questions import Inquiry
from nlpmodel.reading.tables import Sheet, TableFile, picking, stray_rows, titles
from nlpmodel.reading.tables.cells import NO, YES, word
from nlpmodel.reading.times import time_columns
from nlpmodel.scenario import LogOptions, Scenario
from nlpmodel.values import Array, Flags, Indices, Schedule, limits, units, words
from nlpmodel.values.schedule import overhaul_flags

_WEAR_OFFSET = "wear_offset"
"""This column gives the maintenance rate as a share of the degradation rate, as the report does."""
_COLUMNS = [_WEAR_OFFSET, *"interval start end duration maintenance_rate overhaul end_date".split()]


def read(source: Any, scenario: Scenario, inquiry: Inquiry) -> Given:
    file, options = TableFile(source, _COLUMNS, inquiry), inquiry.options
    sheet = file.choose(
        options.sheet, lambda table: table.find(["maintenance_rate", _WEAR_OFFSET]) is not None
    )
    picking.apply(sheet, "schedule")
    end, rate = sheet.find(["end", "end_date"]), sheet.find(["maintenance_rate", _WEAR_OFFSET])
    if end is None or rate is None:
        raise ScenarioError(
            f"{sheet.name} needs the columns end and maintenance_rate; it has "
            f"{words.listing(sheet.header, 12)}."
        )
    stray_rows.among_times(sheet, 0, (), remarks=False)
    if not 0 < len(sheet.lines) <= limits.SEGMENTS:
        raise ScenarioError(
            f"{sheet.name} has {len(sheet.lines):,} rows; a schedule has 1 to {limits.SEGMENTS:,}."
        )
    ends = _times(sheet, end, scenario, options)
    rates = key_units.rates(sheet, rate, scenario.time_unit)
    for column, values in ((end, ends), (rate, rates)):
        if (empty := np.flatnonzero(np.isnan(values))).size:
            raise sheet.fault(column, empty[0], "every row needs a number there.")

    if rate != sheet.find(["maintenance_rate"]):
        rates = rates * scenario.machine.degradation_rate

    start, order = scenario.first_start, np.argsort(ends, kind="stable")
    if (np.diff(order) < 0).any():
        sheet.notes.append(f"The rows of {sheet.name} were sorted by their end.")
    overhauls, downtime = _overhauls(sheet, order, scenario), scenario.overhaul.duration
    stops = scenario.stops(ends[order][overhauls])
    schedule = Schedule(start, ends[order], rates[order], overhauls, stops)
    # Part-way through a life, an overhaul may be due at once.
    due = (schedule.ends == start) & (schedule.starts == start) & (scenario.today is not None)
    due[-1] |= bool(scenario.horizon.window)  # it may end during an overhaul
    if (wrong := np.flatnonzero((schedule.durations <= 0) & ~due)).size:
        takes, key = units.span(scenario.overhaul.duration, scenario.time_unit), "duration"
        if days := scenario.overhaul.working_days:
            takes, key = words.count(days, "working day"), "working_days"
        stop = f" An overhaul takes {takes}, by overhaul.{key}." * bool(downtime)
        before = np.append(
            start, schedule.ends[:-1] + scenario.stops(schedule.ends[:-1]) * overhauls[:-1]
        )[wrong[0]]
        at = units.span(before, scenario.time_unit, 6)
        raise sheet.fault(
            end, order[wrong[0]], f"each row must end after it starts, at {at}.{stop}"
        )
    _compare_redundant(sheet, order, schedule, scenario, options)
    return Given(schedule, _rounding(sheet, rate)[order], (*sheet.warnings, *sheet.notes))


def _times(sheet: Sheet, column: int, scenario: Scenario, options: LogOptions) -> Array:
    context = Context(scenario.horizon.start, scenario.time_unit, span_unit=scenario.time_unit)
    if not titles.says_date(sheet.header[column]):  # a large time is no date in disguise
        options = options.model_copy(update={"time_format": "numbers"})
    (values,), start, unit = time_columns.read(
        [time_columns.TimeColumn(sheet, column)], options, context
    )
    if unit and scenario.time_unit and not units.same_unit(unit, scenario.time_unit):
        raise sheet.fault(column, 0, f"the scenario's time_unit is {scenario.time_unit!r}.")
    if start and not context.start:
        raise sheet.fault(column, 0, "give a number, or set horizon.start and time_unit for dates.")
    return values


def _rounding(sheet: Sheet, column: int) -> Array:
    """Return each cell's rounding error where a spreadsheet saved only three digits (9.04E-05)."""
    shown = (re.fullmatch(r"\d[.,]\d\d[eE](-\d+)", str(cell)) for cell in sheet.columns[column])
    return np.array([0.005 * 10.0 ** int(match[1]) if match else 0.0 for match in shown])


def _overhauls(sheet: Sheet, order: Indices, scenario: Scenario) -> Flags:
    """Flag the rows that end in an overhaul, by that column, the intervals or the levels."""
    flagged, interval = sheet.find(["overhaul"]), sheet.find(["interval"])
    if flagged is not None and any(cell != "" for cell in sheet.columns[flagged]):
        answers = [word(cell) for cell in sheet.columns[flagged]]
        for row, text in enumerate(answers):
            if text not in YES | NO | {"", "overhaul"}:
                raise sheet.fault(flagged, row, "it must be true or false.")
        flags = np.array([text not in NO | {""} for text in answers])[order]
        if flags[-1]:
            sheet.notes.append("The last row ends in the replacement, so not in an overhaul.")
        return np.append(flags[:-1], False)
    if interval is not None:
        labels = np.array([word(cell) for cell in sheet.columns[interval]])[order]
        return np.append((labels[1:] != labels[:-1]) | (labels[1:] == ""), False)
    levels = scenario.maintenance.levels
    intervals, odd = divmod(len(order), levels)
    if not odd and scenario.origin.overhauls + intervals - 1 in scenario.counts:
        return overhaul_flags(intervals, levels)
    return overhaul_flags(len(order), 1)


def _compare_redundant(
    sheet: Sheet, order: Indices, schedule: Schedule, scenario: Scenario, options: LogOptions
) -> None:
    """Report where start, duration or end_date disagrees with end, since only end is used."""
    implied = {"start": schedule.starts, "duration": schedule.durations, "end_date": schedule.ends}
    for name, expected in implied.items():
        column = sheet.find([name])
        if column is None or (name == "end_date" and not scenario.horizon.start):
            continue
        try:
            written = _times(sheet, column, scenario, options)[order]
        except ScenarioError:
            continue
        leeway = 1e-5 * schedule.ends
        if name == "end_date":
            written, day = (
                _as_precise(written, expected, scenario),
                units.day_in(scenario.time_unit),
            )
            leeway = np.minimum(leeway, day / 2) + day / 1440
        if name == "start" and abs(written[0] - expected[0]) > leeway[0]:
            advice = "A schedule from `replan` goes with the today.toml beside it."
            fault = f"the scenario starts at {units.span(schedule.start, scenario.time_unit, 6)}."
            raise sheet.fault(column, order[0], f"{fault} {advice}")
        if (differs := np.flatnonzero(np.abs(written - expected) > leeway)).size:
            line = sheet.lines[order[differs[0]]]
            sheet.notes.append(f"{name} disagrees with end from line {line} on; only end counts.")


def _as_precise(written: Array, expected: Array, scenario: Scenario) -> Array:
    """Replace each date with no time of day by the expected time, if that is on the same day."""
    written = np.where(np.isnan(written), expected, written)
    dates = zip(*(map(scenario.date, times.tolist()) for times in (written, expected)), strict=True)
    same = [bool(a and b and a.time() == time() and a.date() == b.date()) for a, b in dates]
    return np.where(same, expected, written)
