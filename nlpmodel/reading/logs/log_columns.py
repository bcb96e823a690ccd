"""Decide which columns of a log hold the times, readings, machine names, events and rates.

A long log has one column of readings for all machines. A wide log has one for each machine.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs import events, quality
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import (
    Cell,
    Kind,
    Sheet,
    kinds,
    number_columns,
    picking,
    stray_rows,
    titles,
)
from nlpmodel.reading.tables.cells import bracketed, is_value, normalised, text, word
from nlpmodel.reading.tables.sheets import HEADING, UNNAMED
from nlpmodel.reading.times import time_choice
from nlpmodel.reading.times.time_columns import TimeColumn
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array, words

NAMES = {
    "condition": ["condition"],
    "machine": "machine machine_id machine_name asset asset_id equipment equipment_id".split(),
    "event": ["event", "events", "overhaul"],
    "rate": ["maintenance_rate"],
    "counter": [],
    "meter": [],
}


@dataclass(frozen=True)
class Columns:
    time: TimeColumn
    readings: tuple[int, ...]
    wide: bool
    """If True, each column of readings is a machine, and events and rates hold for all of them."""
    machine: int | None
    event: int | None
    rate: int | None
    counter: int | None
    meter: int | None
    unused: tuple[int, ...]


def known_names(options: LogOptions) -> list[str]:
    given = (value for name, value in options if name.endswith("_column"))
    roles = itertools.chain(*NAMES.values(), time_choice.NAMES, time_choice.UNIT_NAMES)
    return [*filter(None, given), *roles]


def merit(sheet: Sheet, options: LogOptions) -> int:
    """Rate the sheet as a log: 2 with a condition column, 1 with times and numbers, else 0."""
    held = [kinds.of(sheet, k) for k in range(len(sheet.header))]
    numbers = [k for k, kind in enumerate(held) if kind is Kind.NUMBERS]
    numbers = [k for k in numbers if not titles.says_row_number(sheet.header[k])]
    timed = Kind.DATES in held or Kind.SPANS in held
    if len(numbers) + timed < 2 or events.names_overhauls(sheet.page.title):
        return 0
    return 1 + (sheet.find([options.condition_column or "condition"]) is not None)


def choose(sheet: Sheet, meter: str | None) -> Columns:
    """Assign the columns their roles, and remove the rows and cells that hold no reading.

    ``meter`` is the title under which a column of running hours is expected.
    """
    if sheet.header == [UNNAMED]:
        raise ScenarioError(f"{sheet.name} has no header. Add a first row that names the columns.")
    options, picked = sheet.options, picking.apply(sheet, "log")
    column_of: dict[str, int | None] = {}
    for role, names in (NAMES | {"meter": [normalised(meter)] if meter else []}).items():
        given = getattr(options, f"{role}_column")
        column_of[role] = sheet.named(given, f"{role}_column") if given else sheet.find(names)
    column_of["event"] = None if column_of["event"] == column_of["counter"] else column_of["event"]
    given = sheet.named(options.time_column, "time_column") if options.time_column else None
    time, spent = time_choice.choose(sheet, given, set(column_of.values()), "time_column")
    stray_rows.among_times(sheet, time.main, events.work_words(options), remarks=True)
    if column_of["machine"] is None and _headed_by_machine(sheet, time):
        column_of["machine"] = len(sheet.header) - 1
    if (named := column_of["machine"]) is not None:
        stray_rows.among_machines(sheet, named)
    used = {*spent, *column_of.values()}
    others = [k for k, title in enumerate(sheet.header) if k not in used and title not in picked]

    if column_of["event"] is None:
        words_in = {k: set(map(word, set(sheet.columns[k]))) for k in others}
        meanings = events.overhaul_words(options), events.work_words(options)
        column_of["event"] = next(
            (k for meant in meanings for k in others if meant & words_in[k]), None
        )
    others = [k for k in others if k != column_of["event"]]
    long = column_of["condition"] is not None or named is not None
    marks = quality.columns(sheet, others, column_of["event"], long=long)
    others = [k for k in others if k not in marks]
    readings = (
        [column_of["condition"]] if column_of["condition"] is not None else _readings(sheet, others)
    )
    for k, bad in marks.items():
        marked = readings if len(marks) == 1 else [j for j in readings if j < k][-1:]
        _clear_bad(sheet, k, bad, marked)
    for k in readings:
        quality.clear_non_values(sheet, k)
    unused = [k for k in others if k not in readings]
    for k in unused:
        if not _asked_about_groups(sheet, k, time, named) and readings:
            quality.check_units(sheet, k, readings[0])
    for k in others:
        if any("overhaul" in word(cell) for cell in set(sheet.columns[k])):
            sheet.warnings.append(
                f"The column {sheet.header[k]!r} speaks of an overhaul, and was not used. See "
                "--event-column, --overhaul-word and --overhauls."
            )
    if len(readings) > 1 and (named is not None or not options.wide):
        with sheet.inquiry.going_on():
            _check_alike(sheet, readings, has_machine=named is not None)
    sheet.note_unused(unused)
    wide = column_of["condition"] is None and named is None and bool(readings)
    roles = {role: column_of[role] for role in ("event", "rate", "counter", "meter")}
    return Columns(time, tuple(readings), wide, named, unused=tuple(unused), **roles)


def _headed_by_machine(sheet: Sheet, time: TimeColumn) -> bool:
    """Return whether headings split the rows into blocks that repeat the same times."""
    headings, times = sheet.columns[-1], sheet.columns[time.main]
    if sheet.header[-1] != HEADING or "" in headings:
        return False
    return len(set(zip(headings, times, strict=True))) > 1.5 * len(set(times))


def _readings(sheet: Sheet, others: list[int]) -> list[int]:
    """Return the columns of numbers, except row numbers and a total of the others."""
    numeric = [k for k in others if kinds.of(sheet, k) is Kind.NUMBERS]

    def numbers_the_rows(k: int) -> bool:
        whole = all(word(cell).isdigit() for cell in kinds.sample(sheet, k))
        return whole and titles.says_row_number(sheet.header[k])

    measured = [k for k in numeric if not numbers_the_rows(k)]
    machines = [k for k in measured if not stray_rows.is_total(sheet.header[k])]
    return machines if len(machines) > 1 else measured


def _clear_bad(sheet: Sheet, marks: int, bad: set[Cell], readings: list[int]) -> None:
    rows = [row for row, cell in enumerate(sheet.columns[marks]) if cell in bad]
    for k, row in itertools.product(readings, rows):
        sheet.columns[k][row] = ""
    if rows:
        lines = words.listing([str(sheet.lines[row]) for row in rows])
        sheet.notes.append(
            f"Passed over readings that {sheet.header[marks]!r} marks as bad: line {lines}."
        )


def _check_alike(sheet: Sheet, readings: list[int], *, has_machine: bool) -> None:
    """Raise a question unless these columns are alike enough to be machines of one kind."""
    listed, names = sheet.titles(readings), [sheet.header[k] for k in readings]
    pick_one = Reply("For the one that holds the condition", "condition_column", *names[:12])
    if has_machine:
        raise Question(
            f"{sheet.name} has no condition column; it may be any of {listed}.", pick_one
        )
    numbers = [number_columns.column(sheet, k) for k in readings]
    units = {bracketed(name) or column.unit for name, column in zip(names, numbers, strict=True)}
    filled = [
        column.values[~np.isnan(column.values)]
        for column in numbers
        if np.isfinite(column.values).any()
    ]
    sizes, trends = [np.quantile(np.abs(v), 0.9) for v in filled], list(map(_trend, filled))
    doubts = {
        "their titles name different things": len({frozenset(titles.quantities(n)) for n in names})
        > 1,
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


def _asked_about_groups(sheet: Sheet, k: int, time: TimeColumn, machine: int | None) -> bool:
    """Ask if an unused column seems to separate machines or quantities. Return True if asked."""
    cells, distinct, title = sheet.columns[k], len(set(sheet.columns[k])), sheet.header[k]
    titled = machine is None and titles.says_machine(title) and len(set(cells) - {""}) > 1
    grouped = "" not in cells and 1 < distinct <= len(cells) / 2
    if not (titled or grouped) or titles.says_remarks(title) or title == HEADING:
        return False
    keys = (sheet.columns[j] for j in (time.main, time.clock, machine) if j is not None)
    repeated = len(set(zip(*keys, strict=True))) < 0.95 * len(sheet.lines)
    in_blocks = sum(a != b for a, b in itertools.pairwise(cells)) < distinct
    wordy = not any(map(is_value, cells))
    alone = machine is None and (
        titled or in_blocks or repeated or (wordy and sheet.find(["condition"]) is None)
    )
    if not (alone or (wordy and (repeated or titles.has(title, "parameter tag variable")))):
        return False
    replies = [
        *[Reply("If it names machines", "machine_column", title)] * (machine is None),
        *[Reply("If it changes at each overhaul", "counter_column", title)] * in_blocks,
        Reply("To use one group", "where", sheet.pair(k, 0)),
        Reply("If it says nothing of the readings", "ignore_columns", title),
    ]
    problem = (
        f"The column {title!r} of {sheet.name} sorts the rows into groups, such as "
        f"{text(cells[0])!r}."
    )
    sheet.inquiry.ask(Question(problem, *replies))
    return True
