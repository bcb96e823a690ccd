"""Decide which columns of a log hold the times, readings, machine names, events and rates.

A long log has one column of readings for all machines. A wide log has one for each machine.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs import events, quality
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Column, Kind, Sheet, number_columns, picking, stray_rows, titles
from nlpmodel.reading.tables.cells import bracketed, is_value, text, word
from nlpmodel.reading.tables.sheets import HEADING, UNNAMED, titles_of
from nlpmodel.reading.times import time_choice
from nlpmodel.reading.times.time_columns import TimeColumn
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array

MACHINE_TITLES = "machine machine_id machine_name asset asset_id equipment equipment_id".split()
_EVENT_TITLES = ("event", "events", "overhaul")


@dataclass(frozen=True)
class Columns:
    time: TimeColumn
    readings: list[Column]
    wide: bool
    """If True, each column of readings is a machine, and events and rates hold for all of them."""
    machine: Column | None
    event: Column | None
    rate: Column | None
    counter: Column | None
    meter: Column | None
    unused: list[Column]


def known_titles(options: LogOptions) -> list[str]:
    given = (value for name, value in options if name.endswith("_column") and value)
    times = (*time_choice.NAMES, *time_choice.UNIT_NAMES)
    return [*given, *times, *MACHINE_TITLES, *_EVENT_TITLES, "condition", "maintenance_rate"]


def merit(sheet: Sheet, options: LogOptions) -> int:
    """Rate the sheet as a log: 2 with a condition column, 1 with times and numbers, else 0."""
    kinds = {column: column.kind for column in sheet.columns}
    numbers = sum(kinds[c] is Kind.NUMBERS and not titles.says_row_number(c.title) for c in kinds)
    timed = Kind.DATES in kinds.values() or Kind.SPANS in kinds.values()
    if numbers + timed < 2 or events.names_overhauls(sheet.page.title):
        return 0
    return 2 if sheet.find(options.condition_column or "condition") else 1


def choose(sheet: Sheet, meter_title: str | None) -> Columns:
    """Assign the columns their roles, and remove the rows and cells that hold no reading."""
    if sheet.header == [UNNAMED]:
        raise ScenarioError(f"{sheet.name} has no header. Add a first row that names the columns.")
    options, picked = sheet.options, picking.apply(sheet, "log")
    condition = sheet.named_by("condition_column") or sheet.find("condition")
    machine = sheet.named_by("machine_column") or sheet.find(*MACHINE_TITLES)
    event = sheet.named_by("event_column") or sheet.find(*_EVENT_TITLES)
    rate = sheet.named_by("rate_column") or sheet.find("maintenance_rate")
    counter = sheet.named_by("counter_column")
    meter = sheet.named_by("meter_column") or sheet.find(meter_title)
    event = None if event is counter else event
    taken = {condition, machine, event, rate, counter, meter}
    time, timed = time_choice.choose(sheet, sheet.named_by("time_column"), taken, "time_column")
    stray_rows.among_times(time.main, events.work_words(options), in_log=True)
    if machine := machine or _headings_of_machines(time.main):
        stray_rows.among_machines(machine)
    taken |= {*timed, machine}
    others = [c for c in sheet.columns if c not in taken and c.title not in picked]

    for meant in (events.overhaul_words(options), events.work_words(options)):
        event = event or next((c for c in others if meant & set(map(word, set(c.cells)))), None)
    others = [column for column in others if column is not event]
    long = bool(condition or machine)
    marks = {c: bad for c in others if (bad := quality.bad_marks(c, event, long=long)) is not None}
    others = [column for column in others if column not in marks]
    readings = [condition] if condition else _readings(others)
    for column, bad in marks.items():
        # Where there are several quality columns, each follows its column of readings.
        before = [c for c in sheet.columns[: sheet.columns.index(column)] if c in readings]
        quality.clear_marked(column, bad, readings if len(marks) == 1 else before[-1:])
    for column in readings:
        quality.clear_non_values(column)
    unused = [column for column in others if column not in readings]
    for column in unused:
        if not _asked_about_groups(column, time, machine) and readings:
            quality.check_units(column, readings[0])
    sheet.warnings += [
        f"The column {column.title!r} speaks of an overhaul, and was not used. See "
        "--event-column, --overhaul-word and --overhauls."
        for column in others
        if any("overhaul" in cell for cell in column.words)
    ]
    if len(readings) > 1 and (machine or not options.wide):
        with sheet.inquiry.going_on():
            _check_alike(sheet, readings, has_machine=bool(machine))
    sheet.note_unused(unused)
    wide = bool(readings) and not long
    return Columns(time, readings, wide, machine, event, rate, counter, meter, unused)


def _headings_of_machines(time: Column) -> Column | None:
    """Return the column of headings, if they split the rows into blocks with the same times."""
    if not (headings := time.sheet.headings) or "" in headings.cells:
        return None
    pairs = set(zip(headings.cells, time.cells, strict=True))
    return headings if len(pairs) > 1.5 * len(set(time.cells)) else None


def _readings(among: list[Column]) -> list[Column]:
    """Return the columns of numbers, except row numbers and a total of the others."""

    def numbers_the_rows(column: Column) -> bool:
        whole = all(word(cell).isdigit() for cell in column.sample)
        return whole and titles.says_row_number(column.title)

    measured = [c for c in among if c.kind is Kind.NUMBERS and not numbers_the_rows(c)]
    machines = [column for column in measured if not stray_rows.is_total(column.title)]
    return machines if len(machines) > 1 else measured


def _check_alike(sheet: Sheet, readings: list[Column], *, has_machine: bool) -> None:
    """Raise a question unless these columns are alike enough to be machines of one kind."""
    listed, names = titles_of(readings), [column.title for column in readings]
    pick_one = Reply("For the one that holds the condition", "condition_column", *names[:12])
    if has_machine:
        problem = f"{sheet.name} has no condition column; it may be any of {listed}."
        raise Question(problem, pick_one)
    numbers = list(map(number_columns.read, readings))
    quantities = {frozenset(titles.quantities(name)) for name in names}
    units = {bracketed(name) or column.unit for name, column in zip(names, numbers, strict=True)}
    filled = [values[~np.isnan(values)] for values, _, _ in numbers if np.isfinite(values).any()]
    sizes, trends = [np.quantile(np.abs(v), 0.9) for v in filled], list(map(_trend, filled))
    doubts = {
        "their titles name different things": len(quantities) > 1,
        "their units differ": len(units - {""}) > 1,
        "their sizes differ": max(sizes, default=0) > 3 * min(sizes, default=0),
        "some rise while others fall": min(trends, default=0) < -0.8 and max(trends) > 0.8,
    }
    if reasons := [reason for reason, holds in doubts.items() if holds]:
        raise Question(
            f"The columns {listed} of {sheet.name} do not look like machines of one kind: "
            f"{reasons[0]}.",
            pick_one,
            Reply("For one that counts overhauls", "counter_column", "NAME"),
            Reply("For one that counts running hours", "meter_column", "NAME"),
            Reply("For one that is no machine", "ignore_columns", "NAME"),
            Reply("If each is a machine", "wide", True),
        )


def _trend(values: Array) -> float:
    """Return the correlation of the values with their row numbers."""
    if not (np.ptp(values) and len(values) > 4):
        return 0.0
    return float(np.corrcoef(values, np.arange(len(values)))[0, 1])


def _asked_about_groups(column: Column, time: TimeColumn, machine: Column | None) -> bool:
    """Ask if an unused column seems to separate machines or quantities. Return True if asked."""
    sheet, cells, title, distinct = column.sheet, column.cells, column.title, len(column.distinct)
    titled = not machine and titles.says_machine(title) and distinct > 1
    grouped = "" not in cells and 1 < distinct <= len(cells) / 2
    if not (titled or grouped) or titles.says_remarks(title) or title == HEADING:
        return False
    keys = (key.cells for key in (*time, machine) if key)
    times_repeat = len(set(zip(*keys, strict=True))) < 0.95 * len(cells)
    in_blocks = sum(a != b for a, b in itertools.pairwise(cells)) < len(set(cells))
    wordy = not any(map(is_value, cells))
    may_name_machines = not machine and (
        titled or in_blocks or times_repeat or (wordy and not sheet.find("condition"))
    )
    may_name_quantities = wordy and (times_repeat or titles.has(title, "parameter tag variable"))
    if not (may_name_machines or may_name_quantities):
        return False
    sheet.ask(
        f"The column {title!r} of {sheet.name} sorts the rows into groups, such as "
        f"{text(cells[0])!r}.",
        *[Reply("If it names machines", "machine_column", title)] * (not machine),
        *[Reply("If it changes at each overhaul", "counter_column", title)] * in_blocks,
        Reply("To use one group", "where", column.pair(0)),
        Reply("If it says nothing of the readings", "ignore_columns", title),
    )
    return True
