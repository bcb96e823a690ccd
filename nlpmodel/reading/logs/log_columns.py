"""Which column of a log is which, in the long form and in the wide."""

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
    """Each column of readings is a machine, and events and rates hold for all of them."""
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
    """As a log: 2 with a condition column, 1 with times and some numbers, else 0."""
    held = [kinds.of(sheet, k) for k in range(len(sheet.header))]
    numbers = [k for k, kind in enumerate(held) if kind is Kind.NUMBERS]
    numbers = [k for k in numbers if not titles.says_row_number(sheet.header[k])]
    timed = Kind.DATES in held or Kind.SPANS in held
    if len(numbers) + timed < 2 or events.names_overhauls(sheet.page.title):
        return 0
    return 1 + (sheet.find([options.condition_column or "condition"]) is not None)


def choose(sheet: Sheet, meter: str | None) -> Columns:
    """It also takes out the rows and cells that hold no reading.

    ``meter`` is that one's usual title.
    """
    if sheet.header == [UNNAMED]:
        raise ScenarioError(f"{sheet.name} has no header. Add a first row that names the columns.")
    options, picked = sheet.options, picking.apply(sheet, "log")
    found: dict[str, int | None] = {}
    for role, names in (NAMES | {"meter": [normalised(meter)] if meter else []}).items():
        given = getattr(options, f"{role}_column")
        found[role] = sheet.named(given, f"{role}_column") if given else sheet.find(names)
    found["event"] = None if found["event"] == found["counter"] else found["event"]
    given = sheet.named(options.time_column, "time_column") if options.time_column else None
    time, spent = time_choice.choose(sheet, given, set(found.values()), "time_column")
    stray_rows.among_times(sheet, time.main, events.work_words(options), remarks=True)
    if found["machine"] is None and _headed_by_machine(sheet, time):
        found["machine"] = len(sheet.header) - 1
    if (named := found["machine"]) is not None:
        stray_rows.among_machines(sheet, named)
    used = {*spent, *found.values()}
    others = [k for k, title in enumerate(sheet.header) if k not in used and title not in picked]

    if found["event"] is None:
        said = {k: set(map(word, set(sheet.columns[k]))) for k in others}
        meanings = events.overhaul_words(options), events.work_words(options)
        found["event"] = next((k for meant in meanings for k in others if meant & said[k]), None)
    others = [k for k in others if k != found["event"]]
    long = found["condition"] is not None or named is not None
    marks = quality.columns(sheet, others, found["event"], long=long)
    others = [k for k in others if k not in marks]
    readings = [found["condition"]] if found["condition"] is not None else _readings(sheet, others)
    for k, bad in marks.items():
        own = readings if len(marks) == 1 else [j for j in readings if j < k][-1:]
        _clear_bad(sheet, k, bad, own)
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
    wide = found["condition"] is None and named is None and bool(readings)
    roles = {role: found[role] for role in ("event", "rate", "counter", "meter")}
    return Columns(time, tuple(readings), wide, named, unused=tuple(unused), **roles)


def _headed_by_machine(sheet: Sheet, time: TimeColumn) -> bool:
    """Whether blocks of rows stand under headings, and have the same times over again."""
    headings, times = sheet.columns[-1], sheet.columns[time.main]
    if sheet.header[-1] != HEADING or "" in headings:
        return False
    return len(set(zip(headings, times, strict=True))) > 1.5 * len(set(times))


def _readings(sheet: Sheet, others: list[int]) -> list[int]:
    """The columns of numbers, but for row numbers and the total of the others."""
    numeric = [k for k in others if kinds.of(sheet, k) is Kind.NUMBERS]

    def counts(k: int) -> bool:
        whole = all(word(cell).isdigit() for cell in kinds.sample(sheet, k))
        return whole and titles.says_row_number(sheet.header[k])

    found = [k for k in numeric if not counts(k)]
    machines = [k for k in found if not stray_rows.is_total(sheet.header[k])]
    return machines if len(machines) > 1 else found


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
    """Columns are pooled as machines only if their titles and their numbers are of one kind."""
    listed, names = sheet.titles(readings), [sheet.header[k] for k in readings]
    one = Reply("For the one that holds the condition", "condition_column", *names[:12])
    if has_machine:
        raise Question(f"{sheet.name} has no condition column; it may be any of {listed}.", one)
    numbers = [number_columns.column(sheet, k) for k in readings]
    units = {bracketed(name) or own.unit for name, own in zip(names, numbers, strict=True)}
    filled = [own.values[~np.isnan(own.values)] for own in numbers if np.isfinite(own.values).any()]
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
            one,
            Reply("For one that counts overhauls", "counter_column", "NAME"),
            Reply("For one that counts running hours", "meter_column", "NAME"),
            Reply("For one that is no machine", "ignore_columns", "NAME"),
            Reply("If each is a machine", "wide", True),
        )


def _trend(values: Array) -> float:
    """The correlation with the row's number."""
    if not (np.ptp(values) and len(values) > 4):
        return 0.0
    return float(np.corrcoef(values, np.arange(len(values)))[0, 1])


def _asked_about_groups(sheet: Sheet, k: int, time: TimeColumn, machine: int | None) -> bool:
    """Refuse to pool machines, or quantities, that a column of an unknown title tells apart."""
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
