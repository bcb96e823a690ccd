"""Read a table of machines: a row for each, and a column for each key in which they differ."""

import difflib
import os
import re
import statistics
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import key_units, scenario_file
from nlpmodel.reading.context import Context
from nlpmodel.reading.logs import log_columns
from nlpmodel.reading.questions import Inquiry, Reply
from nlpmodel.reading.tables import (
    Cell,
    Column,
    Sheet,
    TableFile,
    number_columns,
    picking,
    stray_rows,
    titles,
)
from nlpmodel.reading.tables.cells import (
    bracketed,
    is_missing,
    is_value,
    name_key,
    normalised,
    squashed,
    text,
)
from nlpmodel.reading.tables.number_text import split_unit
from nlpmodel.reading.times import date_columns, time_columns
from nlpmodel.scenario import KEYS, Members, Scenario, fields
from nlpmodel.scenario.fleet import SHARED
from nlpmodel.values import limits, words

_FLEET_KEYS = ("calendar", "log", *SHARED)
"""These keys have one value for the whole fleet."""
_ADDED = ("calendar.closed", "calendar.holidays")
"""A machine's values for these keys are added to the plant's, and do not replace them."""
_MOMENTS = (*_ADDED, "overhaul.booked")
"""These keys take lists of dates or times."""
_RATE = "machine.degradation_rate"
_MACHINE_KEYS = [key for key in KEYS if key not in _FLEET_KEYS and not key.startswith("log.")]


class Listed(NamedTuple):
    """A table of machines, with its column of names and each scenario key's column."""

    sheet: Sheet
    names: Column
    keys: dict[str, Column]
    plant: str

    def usual_rate(self, base: Scenario) -> float | None:
        """Return the median degradation rate, or None unless every machine has its own."""
        column = self.keys.get(_RATE)
        if not column or any(map(is_missing, column.cells)):
            return None
        rates = [_changes({_RATE: column}, row, base).get(_RATE) for row in self.sheet.rows]
        valid = [rate for rate in rates if isinstance(rate, float) and rate > 0]
        return statistics.median(valid or [1.0])  # any other is an error of its own row

    def members(self, base: Scenario) -> Members:
        """Return each machine's scenario. An empty cell keeps the value in ``base``."""
        sheet, machines, lines = self.sheet, {}, dict[str, int]()
        for row, line in enumerate(sheet.lines):
            name = text(self.names.cells[row])
            if not name or lines.setdefault(name_key(name), line) != line:
                twice = name and f"line {lines[name_key(name)]} has that name too."
                self.names.ask(row, twice or "every row needs a name.")
            try:
                machines[name] = base.replace(_changes(self.keys, row, base))
            except ScenarioError as error:
                for problem in str(error).splitlines():
                    sheet.inquiry.ask(ScenarioError(f"{sheet.place(row)} ({name}): {problem}"))
        return Members(base, machines, tuple(sheet.warnings), tuple(sheet.notes), plant=self.plant)


def read(source: Any, inquiry: Inquiry, sheet_name: str | None) -> Listed:
    names = [*filter(None, [inquiry.options.machine_column]), *log_columns.MACHINE_TITLES]
    file = TableFile(source, [*names, *(key for key in _MACHINE_KEYS if "." in key)], inquiry)
    sheet = file.choose(
        sheet_name, lambda table: sum(normalised(t) in _MACHINE_KEYS for t in table.header)
    )
    picked = picking.apply(sheet, "machines")
    if not (named := sheet.find(*names, "name")):
        raise ScenarioError(
            f"{sheet.name} needs a column named machine; it has {words.listing(sheet.header, 12)}."
        )
    if len(sheet.lines) <= 2 * limits.MACHINES:
        stray_rows.among_names(named)
    if not 0 < len(sheet.lines) <= limits.MACHINES:
        raise ScenarioError(
            f"{sheet.name} has {len(sheet.lines):,} machines; give from 1 to the limit of "
            f"{limits.MACHINES:,}."
        )
    return Listed(sheet, named, _key_columns(sheet, named, picked), plant_name(source))


def plant_name(source: Any) -> str:
    """Return the table's "folder/file", which tells one plant's calendar from another's."""
    path = Path(source).resolve() if isinstance(source, str | os.PathLike) else None
    return f"{path.parent.name}/{path.stem}" if path else ""


def _key_columns(sheet: Sheet, named: Column, picked: set[str]) -> dict[str, Column]:
    """Return each scenario key's column. A column such as a location is skipped with a note."""
    columns: dict[str, Column] = {}
    for column in sheet.columns:
        title, key = column.title, re.sub(r"_?\._?", ".", normalised(column.title))
        if column is named or (title in picked and key not in KEYS):
            continue
        if key in KEYS and key not in _MACHINE_KEYS:
            sheet.ask(f"{column.place}: that is for the whole fleet; set {key} in the scenario.")
        elif key in columns:
            sheet.ask(f"{column.place}: two columns are named {key}. Remove one.")
        elif key in KEYS:
            columns[key] = column
        elif doubt := _why_it_may_matter(column, key):
            replies = [Reply("If it has no bearing on the plan", "ignore_columns", title)]
            if titles.says_status(title):
                usual = column.cells.index(statistics.mode(column.cells))
                replies.insert(0, Reply("To plan only some", "where", column.pair(usual)))
            sheet.ask(f"{column.place}: {doubt}", *replies)
        else:
            sheet.notes.append(f"The column {title!r} of {sheet.name} is no key, and was not used.")
    return dict(sorted(columns.items()))


def _why_it_may_matter(column: Column, key: str) -> str | None:
    """Return why a column that is not a key may be meant to change the plan, or else None."""
    cells = {cell for cell in column.cells if not is_missing(cell)}
    numbers = len(cells) == len(column.cells) and all(text(c).rstrip(".").isdigit() for c in cells)
    if numbers and titles.says_row_number(column.title) and "." not in key.rstrip("."):
        return None
    spelt = {squashed(declared.label): name for name in _MACHINE_KEYS if (declared := KEYS[name])}
    for name in _MACHINE_KEYS:
        spelt[squashed(name.rpartition(".")[2])] = spelt[squashed(name)] = name
    near = difflib.get_close_matches(squashed(key), spelt, 1, 0.8)
    if near and spelt[near[0]] != "name" and (cells or "." in key):
        return f"{key} is not a scenario key. Did you mean {spelt[near[0]]}?"
    if titles.says_status(column.title) and len(cells) > 1:
        return f"it holds {words.listing(sorted(map(text, cells)))}, so not all may be in service."
    if "." in key.rstrip("."):
        return fields.unknown_key(key, _MACHINE_KEYS)
    if any(is_value(cell) or split_unit(cell)[1] for cell in cells):
        return f"{key} is not a scenario key, so its values would go unused. Give it a key's name."
    return None


def _changes(keys: dict[str, Column], row: int, base: Scenario) -> dict[str, Any]:
    """Return the scenario keys that this row sets, with their values."""
    filled = {key: column for key, column in keys.items() if not is_missing(column.cells[row])}
    for key, column in keys.items():
        written = text(column.cells[row])
        stands_for_none = key in _MOMENTS and not written.startswith("#")
        if key not in filled and not (stands_for_none or _is_blank(written, column.sheet)):
            problem = "that may be a value that failed to arrive. Fill it in, or clear the cell."
            column.ask(row, problem, Reply("If it means the scenario's value", "missing", written))
    # The row's own unit of time and currency hold for its numbers.
    labels = {key: text(filled[key].cells[row]) for key in filled if key in scenario_file.LABELS}
    labelled = base.model_copy(update={key: labels[key] for key in labels if "." not in key})
    values: dict[str, Any] = dict(labels)
    for key, column in filled.items():
        with column.sheet.inquiry.going_on():
            values[key] = labels.get(key) or _value(column, row, key, labelled)
    for key in values.keys() & _ADDED:
        added = values[key] if isinstance(values[key], list) else [values[key]]
        values[key] = [*(base.value(key) or ()), *added]
    return dict(sorted(values.items()))


def _is_blank(written: str, sheet: Sheet) -> bool:
    """Return whether the text is empty, a dash, or a word that --missing names."""
    named = (word.strip().casefold() for word in sheet.options.missing)
    return not any(map(str.isalnum, written)) or written.casefold() in named


def _value(column: Column, row: int, key: str, scenario: Scenario) -> Any:
    """Parse a cell as a value of ``key``, in the unit of time and currency of ``scenario``."""
    cell = column.cells[row]
    if key == "horizon.start":
        return _date(column, row, cell)
    if isinstance(cell, str) and cell.startswith(("{", "[")):
        return scenario_file.parse_value(key, cell)
    if key in _MOMENTS:
        return _moments(column, row, key)
    if key == "calendar.weekdays":
        return text(cell)
    value, cell_unit = number_columns.read_cell(column, row)
    titled = bracketed(column.title) or "%" * column.title.endswith("%")
    if cell_unit == "%" and "condition" in key.rpartition(".")[2] and "probability" not in key:
        raise column.fault(row, "write it without %, in the scenario's own unit of condition.")
    # A title such as EUR/day says more than the sign in its cells.
    unit = titled if "/" in titled and "/" not in cell_unit else cell_unit or titled
    known = not cell_unit or key_units.factor(key, cell_unit, scenario) is not None
    if (factor := key_units.factor(key, unit, scenario)) is not None and known:
        return value * factor
    problem = (
        f"{unit if known else cell_unit!r} cannot be turned into the scenario's unit for "
        f"{key}. Its time_unit is {scenario.time_unit or 'not given'}, and its currency "
        f"{scenario.currency or 'is not given'}. Write the numbers in its units."
    )
    if cell_unit:
        raise column.fault(row, problem)
    raise ScenarioError(f"{column.place}: {problem}")


def _moments(column: Column, row: int, key: str) -> list[Any]:
    """Parse dates or times separated by semicolons. A closed period is written "first to last"."""

    def parse(part: Cell) -> Any:
        if key == "overhaul.booked" and re.fullmatch(r"\d{1,4}(\.\d+)?", text(part)):
            return float(text(part))
        date = _date(column, row, part)
        return date.date() if date and date.time() == time() else date

    cell = column.cells[row]
    if not isinstance(cell, str):
        return [parse(cell)]
    parts = [part.strip() for part in re.split(r";|(?<=\d{4}-\d\d-\d\d)(?:,| +(?=\d{4}-))", cell)]
    periods = [list(map(parse, re.split(r" +(?:to|-|\u2013) +", part))) for part in parts if part]
    return [ends[0] if len(ends) == 1 else ends for ends in periods]


def _date(column: Column, row: int, cell: Cell) -> datetime | None:
    """Parse one cell as a date, taking the order of day and month from its whole column."""
    sheet = column.sheet
    orders = date_columns.orders(column.cells, sheet.options.date_order)
    single = Sheet(sheet.name, [sheet.lines[row]], sheet.page, sheet.inquiry)
    alone = time_columns.TimeColumn(single.add("horizon.start date", [cell]))
    settled = {"date_order": orders[0] if len(orders) == 1 else None, "time_format": None}
    options = sheet.options.model_copy(update=settled)
    if start := time_columns.read([alone], options, Context()).start:
        return start
    raise column.fault(row, "it must be a date, written like 2027-01-31.")
