"""Read a user's schedule: a schedule.csv, edited or not, or just columns of ends and rates."""

import re
from datetime import time
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.planning.evaluation import Given
from nlpmodel.reading import key_units
from nlpmodel.reading.questions import Inquiry
from nlpmodel.reading.tables import Column, Sheet, TableFile, picking, stray_rows, titles
from nlpmodel.reading.tables.cells import NO, YES, word
from nlpmodel.reading.times import time_columns
from nlpmodel.scenario import Scenario
from nlpmodel.values import Array, Flags, Indices, Schedule, limits, units, words
from nlpmodel.values.schedule import overhaul_flags

_RATES = ("maintenance_rate", "wear_offset")
"""The second gives the maintenance rate as a share of the degradation rate, as the report does."""
_COLUMNS = [*_RATES, *"interval start end duration overhaul end_date".split()]


def read(source: Any, scenario: Scenario, inquiry: Inquiry) -> Given:
    file = TableFile(source, _COLUMNS, inquiry)
    sheet = file.choose(inquiry.options.sheet, lambda table: bool(table.find(*_RATES)))
    picking.apply(sheet, "schedule")
    end, rate = sheet.find("end", "end_date"), sheet.find(*_RATES)
    if not (end and rate):
        raise ScenarioError(
            f"{sheet.name} needs the columns end and maintenance_rate; it has "
            f"{words.listing(sheet.header, 12)}."
        )
    stray_rows.among_times(sheet.columns[0], (), in_log=False)
    if not 0 < len(sheet.lines) <= limits.SEGMENTS:
        raise ScenarioError(
            f"{sheet.name} has {len(sheet.lines):,} rows; a schedule has 1 to {limits.SEGMENTS:,}."
        )
    ends, rates = _times(end, scenario), key_units.rates(rate, scenario.time_unit)
    end.refuse(np.isnan(ends), "every row needs a number there.")
    rate.refuse(np.isnan(rates), "every row needs a number there.")
    if rate is not sheet.find("maintenance_rate"):
        rates = rates * scenario.machine.degradation_rate

    start, order = scenario.first_start, np.argsort(ends, kind="stable")
    if (np.diff(order) < 0).any():
        sheet.notes.append(f"The rows of {sheet.name} were sorted by their end.")
    overhauls = _overhauls(sheet, order, scenario)
    stops = scenario.stops(ends[order][overhauls])
    schedule = Schedule(start, ends[order], rates[order], overhauls, stops)
    # Part-way through a life, an overhaul may be due at once.
    due = (schedule.ends == start) & (schedule.starts == start) & (scenario.today is not None)
    due[-1] |= bool(scenario.horizon.window)  # it may end during an overhaul
    if (wrong := np.flatnonzero((schedule.durations <= 0) & ~due)).size:
        takes, key = units.span(scenario.overhaul.duration, scenario.time_unit), "duration"
        if days := scenario.overhaul.working_days:
            takes, key = words.count(days, "working day"), "working_days"
        stop = f" An overhaul takes {takes}, by overhaul.{key}." * bool(scenario.overhaul.duration)
        restarts = schedule.ends[:-1] + scenario.stops(schedule.ends[:-1]) * overhauls[:-1]
        begins = units.span(np.append(start, restarts)[wrong[0]], scenario.time_unit, 6)
        raise end.fault(order[wrong[0]], f"each row must end after it starts, at {begins}.{stop}")
    _compare_redundant(sheet, order, schedule, scenario)
    return Given(schedule, _rounding(rate)[order], (*sheet.warnings, *sheet.notes))


def _times(column: Column, scenario: Scenario) -> Array:
    undated = not titles.says_date(column.title)  # then a large time is no date in disguise
    (values,), start, unit = time_columns.read_on_clock(
        column, scenario.horizon.start, scenario.time_unit, numbers_are_ages=undated
    )
    if unit and scenario.time_unit and not units.same_unit(unit, scenario.time_unit):
        raise column.fault(0, f"the scenario's time_unit is {scenario.time_unit!r}.")
    if start and not scenario.horizon.start:
        raise column.fault(0, "give a number, or set horizon.start and time_unit for dates.")
    return values


def _rounding(column: Column) -> Array:
    """Return each cell's rounding error where a spreadsheet saved only three digits (9.04E-05)."""
    shown = (re.fullmatch(r"\d[.,]\d\d[eE](-\d+)", str(cell)) for cell in column.cells)
    return np.array([0.005 * 10.0 ** int(match[1]) if match else 0.0 for match in shown])


def _overhauls(sheet: Sheet, order: Indices, scenario: Scenario) -> Flags:
    """Flag the rows that end in an overhaul.

    The column "overhaul" decides, or else a change in the column "interval". With neither, every
    ``maintenance.levels`` rows make an interval if that gives an allowed count; otherwise each
    does.
    """
    flagged, interval = sheet.find("overhaul"), sheet.find("interval")
    if flagged and flagged.distinct:
        answers = list(map(word, flagged.cells))
        flags = np.isin(answers, [*YES, "overhaul"])
        flagged.refuse(~flags & ~np.isin(answers, [*NO, ""]), "it must be true or false.")
        flags = flags[order]
        if flags[-1]:
            sheet.notes.append(
                "The last row ends with the replacement, so it cannot have an overhaul."
            )
        return np.append(flags[:-1], False)
    if interval:
        labels = np.array([word(cell) for cell in interval.cells])[order]
        return np.append((labels[1:] != labels[:-1]) | (labels[1:] == ""), False)
    levels = scenario.maintenance.levels
    intervals, odd = divmod(len(order), levels)
    if not odd and scenario.origin.overhauls + intervals - 1 in scenario.counts:
        return overhaul_flags(intervals, levels)
    return overhaul_flags(len(order), 1)


def _compare_redundant(
    sheet: Sheet, order: Indices, schedule: Schedule, scenario: Scenario
) -> None:
    """Report where start, duration or end_date disagrees with end, since only end is used."""
    implied = {"start": schedule.starts, "duration": schedule.durations, "end_date": schedule.ends}
    for name, expected in implied.items():
        column = sheet.find(name)
        if column is None or (name == "end_date" and not scenario.horizon.start):
            continue
        try:
            written = _times(column, scenario)[order]
        except ScenarioError:
            continue
        leeway = 1e-5 * schedule.ends
        if name == "end_date":
            written = _as_precise(written, expected, scenario)
            day = units.day_in(scenario.time_unit)
            leeway = np.minimum(leeway, day / 2) + day / 1440
        if name == "start" and abs(written[0] - expected[0]) > leeway[0]:
            advice = "A schedule from `replan` goes with the today.toml beside it."
            fault = f"the scenario starts at {units.span(schedule.start, scenario.time_unit, 6)}."
            raise column.fault(order[0], f"{fault} {advice}")
        if (differs := np.flatnonzero(np.abs(written - expected) > leeway)).size:
            line = sheet.lines[order[differs[0]]]
            sheet.notes.append(f"{name} disagrees with end from line {line} on; only end counts.")


def _as_precise(written: Array, expected: Array, scenario: Scenario) -> Array:
    """Replace each date with no time of day by the expected time, if that is on the same day."""
    written = np.where(np.isnan(written), expected, written)
    dates = zip(*(map(scenario.date, times.tolist()) for times in (written, expected)), strict=True)
    same = [bool(a and b and a.time() == time() and a.date() == b.date()) for a, b in dates]
    return np.where(same, expected, written)
