"""A table of machines: a row for each, and a column for each key in which they differ."""

import difflib
import re
from dataclasses import replace
from datetime import datetime
from typing import Any

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import scenario_file
from nlpmodel.reading.logs import log_columns
from nlpmodel.reading.options import Context, LogOptions
from nlpmodel.reading.tables import Cell, Sheet, TableFile, date_columns, number_columns, stray_rows
from nlpmodel.reading.tables.cells import Percent, is_missing, name_key, normalised, text
from nlpmodel.reading.times import time_columns
from nlpmodel.scenario import KEYS, Members, Scenario, fields
from nlpmodel.values import limits, words

_MOST_PROBLEMS = 100


def read(source: Any, base: Scenario, options: LogOptions) -> Members:
    """An empty cell leaves the base's value. The error lists every problem."""
    names = [*filter(None, [options.machine_column]), *log_columns.NAMES["machine"]]
    file = TableFile(source, [*names, *(key for key in KEYS if "." in key)], options.encoding)
    sheet = file.choose(options.sheet, lambda own: sum(normalised(t) in KEYS for t in own.header))
    if (named := sheet.find([*names, "name"])) is None:
        raise ScenarioError(
            f"{sheet.name} needs a column named machine; it has {words.listing(sheet.header, 12)}."
        )
    if len(sheet.lines) > 1 and re.fullmatch(stray_rows.SUM, text(sheet.columns[named][-1]), re.I):
        sheet.pass_over([len(sheet.lines) - 1], "totals")
    if not 0 < len(sheet.lines) <= limits.MACHINES:
        raise ScenarioError(
            f"{sheet.name} has {len(sheet.lines):,} machines; give from 1 to the limit of "
            f"{limits.MACHINES:,}."
        )

    problems: list[tuple[int, str]] = []
    changes: list[dict[str, Any]] = [{} for _ in sheet.lines]
    for column, key in _keys(sheet, named, problems).items():
        for row, cell in enumerate(sheet.columns[column]):
            try:
                if not is_missing(cell):
                    changes[row][key] = _value(sheet, column, row, key, options)
            except ScenarioError as error:
                problems.append((sheet.lines[row], str(error)))

    machines, lines = {}, dict[str, int]()
    for row, (cell, line) in enumerate(zip(sheet.columns[named], sheet.lines, strict=True)):
        name = text(cell)
        if not name or lines.setdefault(name_key(name), line) != line:
            twice = name and f"line {lines[name_key(name)]} has that name too."
            fault = twice or "every row needs a name."
            problems.append((line, str(sheet.fault(named, row, fault))))
        try:
            machines[name] = base.replace(dict(sorted(changes[row].items())))
        except ScenarioError as error:
            problems += [
                (line, f"{sheet.name}, line {line} ({name}): {p}") for p in str(error).splitlines()
            ]
    if problems:
        told = [problem for _, problem in sorted(problems, key=lambda pair: pair[0])]
        more = [f"... and {len(told) - _MOST_PROBLEMS:,} more."] * (len(told) > _MOST_PROBLEMS)
        raise ScenarioError("\n".join([*told[:_MOST_PROBLEMS], *more]))
    return Members(base, machines, tuple(sheet.warnings), tuple(sheet.notes))


def _keys(sheet: Sheet, named: int, problems: list[tuple[int, str]]) -> dict[int, str]:
    """By column. One that is plainly no key, such as a location, is passed over."""
    found: dict[int, str] = {}
    bare = {key.rpartition(".")[2] for key in KEYS}
    for column, title in enumerate(sheet.header):
        key = re.sub(r"_?\._?", ".", normalised(title))
        numeric = any(map(number_columns.is_number, sheet.columns[column]))
        if column == named:
            continue
        if key in ("calendar", "calendar.crews"):
            fault = f"{title} is for the whole fleet; set calendar.crews in the scenario."
        elif key in found.values():
            fault = f"two columns are named {key}. Remove one."
        elif key in KEYS:
            found[column] = key
            continue
        elif "." in key or numeric or difflib.get_close_matches(key, bare, 1, 0.8):
            fault = fields.unknown_key(key, KEYS)
        else:
            sheet.notes.append(f"The column {title!r} of {sheet.name} is no key, and was not used.")
            continue
        problems.append((0, f"{sheet.name}, column {column + 1}: {fault}"))
    return found


def _value(sheet: Sheet, column: int, row: int, key: str, options: LogOptions) -> Any:
    cell = sheet.columns[column][row]
    if key == "horizon.start":
        return _date(sheet, column, row, options)
    if key == "calendar.weekdays":
        return re.findall(r"[^\W\d]+", str(cell)) if "-" not in str(cell) else str(cell)
    if key in scenario_file.LABELS:
        return text(cell)
    if isinstance(cell, str) and cell.startswith(("{", "[")):
        return scenario_file.parse_value(key, cell)
    value = number_columns.cell(sheet, column, row, options.decimal)
    if not _is_percent(cell):
        return value
    if "condition" in key.rpartition(".")[2] and "probability" not in key:
        raise sheet.fault(
            column, row, "write it without %, in the scenario's own unit of condition."
        )
    return value / 100


def _is_percent(cell: Cell) -> bool:
    return isinstance(cell, Percent) or (isinstance(cell, str) and "%" in cell)


def _date(sheet: Sheet, column: int, row: int, options: LogOptions) -> datetime | None:
    """Read on its own, so that each fault is named, but in the order that its column shows."""
    orders = date_columns.orders(sheet.columns[column], options.date_order)
    cell = sheet.columns[column][row]
    one = Sheet(sheet.name, ["horizon.start date"], [sheet.lines[row]], [[cell]], sheet.page)
    settled = replace(options, date_order=orders[0] if len(orders) == 1 else None)
    if (
        start := time_columns.read([time_columns.TimeColumn(one, 0)], settled, Context()).start
    ) is None:
        raise sheet.fault(column, row, "it must be a date, written like 2027-01-31.")
    return start
