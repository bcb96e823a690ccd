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
from nlpmodel.reading.questions import Inquiry, Question, Reply
from nlpmodel.reading.tables import (
    Cell,
    Sheet,
    TableFile,
    date_columns,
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
from nlpmodel.reading.times import time_columns
from nlpmodel.scenario import KEYS, Members, Scenario, fields
from nlpmodel.scenario.fleet import SHARED
from nlpmodel.values import limits, words

_FLEET_KEYS = ("calendar", "log", *SHARED)
"""These keys have one value for the whole fleet."""
_ADDED = ("calendar.closed", "calendar.holidays")
"""A machine's values for these keys are added to the plant's, and do not replace them."""
_RATE = "machine.degradation_rate"
_MACHINE_KEYS = [key for key in KEYS if key not in _FLEET_KEYS and not key.startswith("log.")]


class Listed(NamedTuple):
    """A table of machines, with its column of names and each scenario key's column."""

    sheet: Sheet
    named: int
    keys: dict[str, int]
    plant: str

    def usual_rate(self, base: Scenario) -> float | None:
        """Return the median degradation rate, or None unless every machine has its own."""
        if (column := self.keys.get(_RATE)) is None or any(
            map(is_missing, self.sheet.columns[column])
        ):
            return None
        rows = range(len(self.sheet.lines))
        rates = [_changes(self.sheet, row, {_RATE: column}, base).get(_RATE) for row in rows]
        valid = [rate for rate in rates if isinstance(rate, float) and rate > 0]
        return statistics.median(valid or [1.0])  # any other is an error of its own row

    def members(self, base: Scenario) -> Members:
        """Return each machine's scenario. An empty cell keeps the value in ``base``."""
        sheet, machines, lines = self.sheet, {}, dict[str, int]()
        for row, (cell, line) in enumerate(
            zip(sheet.columns[self.named], sheet.lines, strict=True)
        ):
            name = text(cell)
            if not name or lines.setdefault(name_key(name), line) != line:
                twice = name and f"line {lines[name_key(name)]} has that name too."
                sheet.ask(self.named, row, twice or "every row needs a name.")
            try:
                machines[name] = base.replace(_changes(sheet, row, self.keys, base))
            except ScenarioError as error:
                for problem in str(error).splitlines():
                    sheet.inquiry.ask(ScenarioError(f"{sheet.place(row)} ({name}): {problem}"))
        return Members(base, machines, tuple(sheet.warnings), tuple(sheet.notes), plant=self.plant)


def read(source: Any, inquiry: Inquiry, sheet_name: str | None) -> Listed:
    names = [*filter(None, [inquiry.options.machine_column]), *log_columns.NAMES["machine"]]
    file = TableFile(source, [*names, *(key for key in _MACHINE_KEYS if "." in key)], inquiry)
    sheet = file.choose(
        sheet_name, lambda table: sum(normalised(t) in _MACHINE_KEYS for t in table.header)
    )
    picked = picking.apply(sheet, "machines")
    if (named := sheet.find([*names, "name"])) is None:
        raise ScenarioError(
            f"{sheet.name} needs a column named machine; it has {words.listing(sheet.header, 12)}."
        )
    if len(sheet.lines) <= 2 * limits.MACHINES:
        stray_rows.among_names(sheet, named)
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


def _key_columns(sheet: Sheet, named: int, picked: set[str]) -> dict[str, int]:
    """Return each scenario key's column. A column such as a location is skipped with a note."""
    columns: dict[str, int] = {}
    for column, title in enumerate(sheet.header):
        key, place = re.sub(r"_?\._?", ".", normalised(title)), f"{sheet.name}, column {title!r}"
        if column == named or (title in picked and key not in KEYS):
            continue
        if key in KEYS and key not in _MACHINE_KEYS:
            problem = f"{place}: that is for the whole fleet; set {key} in the scenario."
            sheet.inquiry.ask(ScenarioError(problem))
        elif key in columns:
            sheet.inquiry.ask(ScenarioError(f"{place}: two columns are named {key}. Remove one."))
        elif key in KEYS:
            columns[key] = column
        elif doubt := _why_it_may_matter(sheet, column, key):
            replies = [Reply("If it has no bearing on the plan", "ignore_columns", title)]
            if titles.says_status(title):
                usual = max(
                    range(len(sheet.lines)),
                    key=lambda row: sheet.columns[column].count(sheet.columns[column][row]),
                )
                replies.insert(0, Reply("To plan only some", "where", sheet.pair(column, usual)))
            sheet.inquiry.ask(Question(f"{place}: {doubt}", *replies))
        else:
            sheet.notes.append(f"The column {title!r} of {sheet.name} is no key, and was not used.")
    return dict(sorted(columns.items()))


def _why_it_may_matter(sheet: Sheet, column: int, key: str) -> str | None:
    """Return why a column that is not a key may be meant to change the plan, or else None."""
    cells = {cell for cell in sheet.columns[column] if not is_missing(cell)}
    numbers = len(cells) == len(sheet.lines) and all(text(c).rstrip(".").isdigit() for c in cells)
    if numbers and titles.says_row_number(sheet.header[column]) and "." not in key.rstrip("."):
        return None
    spelt = {squashed(declared.label): name for name in _MACHINE_KEYS if (declared := KEYS[name])}
    spelt |= {
        squashed(part): name for name in _MACHINE_KEYS for part in (name.rpartition(".")[2], name)
    }
    near = difflib.get_close_matches(squashed(key), spelt, 1, 0.8)
    if near and spelt[near[0]] != "name" and (cells or "." in key):
        return f"{key} is not a scenario key. Did you mean {spelt[near[0]]}?"
    if titles.says_status(sheet.header[column]) and len(cells) > 1:
        return f"it holds {words.listing(sorted(map(text, cells)))}, so not all may be in service."
    if "." in key.rstrip("."):
        return fields.unknown_key(key, _MACHINE_KEYS)
    if any(is_value(cell) or number_columns.parted(cell)[1] for cell in cells):
        return f"{key} is not a scenario key, so its values would go unused. Give it a key's name."
    return None


def _changes(sheet: Sheet, row: int, keys: dict[str, int], base: Scenario) -> dict[str, Any]:
    """Return the scenario keys that this row sets, with their values."""
    filled = {key: k for key, k in keys.items() if not is_missing(sheet.columns[k][row])}
    for key, column in keys.items():
        written = text(sheet.columns[column][row])
        stands_for_none = key in (*_ADDED, "overhaul.booked") and not written.startswith("#")
        if key not in filled and not (stands_for_none or _is_blank(written, sheet)):
            problem = "that may be a value that failed to arrive. Fill it in, or clear the cell."
            sheet.ask(
                column, row, problem, Reply("If it means the scenario's value", "missing", written)
            )
    changes = {
        key: text(sheet.columns[k][row]) for key, k in filled.items() if key in scenario_file.LABELS
    }
    labelled = base.model_copy(update={key: changes[key] for key in changes if "." not in key})
    values: dict[str, Any] = dict(changes)
    for key, column in filled.items():
        with sheet.inquiry.going_on():
            values[key] = changes.get(key) or _value(sheet, column, row, key, labelled)
    for key in values.keys() & _ADDED:
        added = values[key] if isinstance(values[key], list) else [values[key]]
        values[key] = [*(base.value(key) or ()), *added]
    return dict(sorted(values.items()))


def _is_blank(written: str, sheet: Sheet) -> bool:
    """Return whether the text is empty, a dash, or a word that --missing names."""
    named = (word.strip().casefold() for word in sheet.options.missing)
    return not any(map(str.isalnum, written)) or written.casefold() in named


def _value(sheet: Sheet, column: int, row: int, key: str, scenario: Scenario) -> Any:
    """Parse a cell as a value of ``key``, in the unit of time and currency of ``scenario``."""
    cell = sheet.columns[column][row]
    if key == "horizon.start":
        return _date(sheet, column, row, cell)
    if isinstance(cell, str) and cell.startswith(("{", "[")):
        return scenario_file.parse_value(key, cell)
    if key in (*_ADDED, "overhaul.booked"):
        return _moments(sheet, column, row, key)
    if key == "calendar.weekdays":
        return text(cell)
    value, cell_unit = number_columns.cell(sheet, column, row)
    titled = bracketed(sheet.header[column]) or "%" * sheet.header[column].endswith("%")
    if cell_unit == "%" and "condition" in key.rpartition(".")[2] and "probability" not in key:
        raise sheet.fault(
            column, row, "write it without %, in the scenario's own unit of condition."
        )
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
        raise sheet.fault(column, row, problem)
    raise ScenarioError(f"{sheet.name}, column {sheet.header[column]!r}: {problem}")


def _moments(sheet: Sheet, column: int, row: int, key: str) -> list[Any]:
    """Parse dates or times separated by semicolons. A closed period is written "first to last"."""

    def parse(part: Cell) -> Any:
        if key == "overhaul.booked" and re.fullmatch(r"\d{1,4}(\.\d+)?", text(part)):
            return float(text(part))
        date = _date(sheet, column, row, part)
        return date.date() if date and date.time() == time() else date

    cell = sheet.columns[column][row]
    if not isinstance(cell, str):
        return [parse(cell)]
    parts = [part.strip() for part in re.split(r";|(?<=\d{4}-\d\d-\d\d)(?:,| +(?=\d{4}-))", cell)]
    periods = [list(map(parse, re.split(r" +(?:to|-|\u2013) +", part))) for part in parts if part]
    return [ends[0] if len(ends) == 1 else ends for ends in periods]


def _date(sheet: Sheet, column: int, row: int, cell: Cell) -> datetime | None:
    """Parse one date alone, so that each bad cell is reported, in its column's date order."""
    orders = date_columns.orders(sheet.columns[column], sheet.options.date_order)
    single = Sheet(
        sheet.name, ["horizon.start date"], [sheet.lines[row]], [[cell]], sheet.page, sheet.inquiry
    )
    settled = {"date_order": orders[0] if len(orders) == 1 else None, "time_format": None}
    options = sheet.options.model_copy(update=settled)
    if start := time_columns.read([time_columns.TimeColumn(single, 0)], options, Context()).start:
        return start
    raise sheet.fault(column, row, "it must be a date, written like 2027-01-31.")
