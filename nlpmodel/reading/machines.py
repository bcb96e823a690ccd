"""A table of machines: a row for each, and a column for each key in which they differ."""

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

_SHARED = ("calendar", "log", *SHARED)
"""These are for the whole fleet."""
_ADDED = ("calendar.closed", "calendar.holidays")
"""A machine's own are added to the plant's."""
_RATE = "machine.degradation_rate"
_OWN = [key for key in KEYS if key not in _SHARED and not key.startswith("log.")]


class Listed(NamedTuple):
    """The table, with its column of names and each key's column."""

    sheet: Sheet
    named: int
    keys: dict[str, int]
    plant: str

    def usual_rate(self, base: Scenario) -> float | None:
        """The median degradation rate, if every machine has its own."""
        if (column := self.keys.get(_RATE)) is None or any(
            map(is_missing, self.sheet.columns[column])
        ):
            return None
        rows = range(len(self.sheet.lines))
        rates = [_changes(self.sheet, row, {_RATE: column}, base).get(_RATE) for row in rows]
        valid = [rate for rate in rates if isinstance(rate, float) and rate > 0]
        return statistics.median(valid or [1.0])  # any other is an error of its own row

    def members(self, base: Scenario) -> Members:
        """An empty cell leaves the base's value. The error lists every problem."""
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
    file = TableFile(source, [*names, *(key for key in _OWN if "." in key)], inquiry)
    sheet = file.choose(sheet_name, lambda own: sum(normalised(t) in _OWN for t in own.header))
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
    return Listed(sheet, named, _keys(sheet, named, picked), plant_name(source))


def plant_name(source: Any) -> str:
    """A file's name and its folder's, which tell one plant's calendar from another's."""
    path = Path(source).resolve() if isinstance(source, str | os.PathLike) else None
    return f"{path.parent.name}/{path.stem}" if path else ""


def _keys(sheet: Sheet, named: int, picked: set[str]) -> dict[str, int]:
    """Each key's column. One that can have no bearing, such as a location, is passed over."""
    found: dict[str, int] = {}
    for column, title in enumerate(sheet.header):
        key, place = re.sub(r"_?\._?", ".", normalised(title)), f"{sheet.name}, column {title!r}"
        if column == named or (title in picked and key not in KEYS):
            continue
        if key in KEYS and key not in _OWN:
            problem = f"{place}: that is for the whole fleet; set {key} in the scenario."
            sheet.inquiry.ask(ScenarioError(problem))
        elif key in found:
            sheet.inquiry.ask(ScenarioError(f"{place}: two columns are named {key}. Remove one."))
        elif key in KEYS:
            found[key] = column
        elif doubt := _doubt(sheet, column, key):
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
    return dict(sorted(found.items()))


def _doubt(sheet: Sheet, column: int, key: str) -> str | None:
    """Why a column that is no key may be meant to change the plan."""
    cells = {cell for cell in sheet.columns[column] if not is_missing(cell)}
    numbers = len(cells) == len(sheet.lines) and all(text(c).rstrip(".").isdigit() for c in cells)
    if numbers and titles.says_row_number(sheet.header[column]) and "." not in key.rstrip("."):
        return None
    spelt = {squashed(declared.label): own for own in _OWN if (declared := KEYS[own])}
    spelt |= {squashed(part): own for own in _OWN for part in (own.rpartition(".")[2], own)}
    near = difflib.get_close_matches(squashed(key), spelt, 1, 0.8)
    if near and spelt[near[0]] != "name" and (cells or "." in key):
        return f"{key} is not a scenario key. Did you mean {spelt[near[0]]}?"
    if titles.says_status(sheet.header[column]) and len(cells) > 1:
        return f"it holds {words.listing(sorted(map(text, cells)))}, so not all may be in service."
    if "." in key.rstrip("."):
        return fields.unknown_key(key, _OWN)
    if any(is_value(cell) or number_columns.parted(cell)[1] for cell in cells):
        return f"{key} is not a scenario key, so its values would go unused. Give it a key's name."
    return None


def _changes(sheet: Sheet, row: int, keys: dict[str, int], base: Scenario) -> dict[str, Any]:
    filled = {key: k for key, k in keys.items() if not is_missing(sheet.columns[k][row])}
    for key, column in keys.items():
        said = text(sheet.columns[column][row])
        stands_for_none = key in (*_ADDED, "overhaul.booked") and not said.startswith("#")
        if key not in filled and not (stands_for_none or _is_blank(said, sheet)):
            problem = "that may be a value that failed to arrive. Fill it in, or clear the cell."
            sheet.ask(
                column, row, problem, Reply("If it means the scenario's value", "missing", said)
            )
    changes = {
        key: text(sheet.columns[k][row]) for key, k in filled.items() if key in scenario_file.LABELS
    }
    labelled = base.model_copy(update={key: changes[key] for key in changes if "." not in key})
    found: dict[str, Any] = dict(changes)
    for key, column in filled.items():
        with sheet.inquiry.going_on():
            found[key] = changes.get(key) or _value(sheet, column, row, key, labelled)
    for key in found.keys() & _ADDED:
        own = found[key] if isinstance(found[key], list) else [found[key]]
        found[key] = [*(base.value(key) or ()), *own]
    return dict(sorted(found.items()))


def _is_blank(said: str, sheet: Sheet) -> bool:
    """An empty cell or a dash, or a word that the user has named."""
    named = (one.strip().casefold() for one in sheet.options.missing)
    return not any(map(str.isalnum, said)) or said.casefold() in named


def _value(sheet: Sheet, column: int, row: int, key: str, scenario: Scenario) -> Any:
    """``scenario`` has the machine's unit of time and its currency."""
    cell = sheet.columns[column][row]
    if key == "horizon.start":
        return _date(sheet, column, row, cell)
    if isinstance(cell, str) and cell.startswith(("{", "[")):
        return scenario_file.parse_value(key, cell)
    if key in (*_ADDED, "overhaul.booked"):
        return _moments(sheet, column, row, key)
    if key == "calendar.weekdays":
        return text(cell)
    value, own = number_columns.cell(sheet, column, row)
    titled = bracketed(sheet.header[column]) or "%" * sheet.header[column].endswith("%")
    if own == "%" and "condition" in key.rpartition(".")[2] and "probability" not in key:
        raise sheet.fault(
            column, row, "write it without %, in the scenario's own unit of condition."
        )
    # A title such as EUR/day says more than the sign in its cells.
    unit = titled if "/" in titled and "/" not in own else own or titled
    known = not own or key_units.factor(key, own, scenario) is not None
    if (factor := key_units.factor(key, unit, scenario)) is not None and known:
        return value * factor
    problem = (
        f"{unit if known else own!r} cannot be turned into the scenario's unit for {key}. Its "
        f"time_unit is {scenario.time_unit or 'not given'}, and its currency "
        f"{scenario.currency or 'is not given'}. Write the numbers in its units."
    )
    if own:
        raise sheet.fault(column, row, problem)
    raise ScenarioError(f"{sheet.name}, column {sheet.header[column]!r}: {problem}")


def _moments(sheet: Sheet, column: int, row: int, key: str) -> list[Any]:
    """Dates or times, with semicolons between them. A closed period is written "first to last"."""

    def one(part: Cell) -> Any:
        if key == "overhaul.booked" and re.fullmatch(r"\d{1,4}(\.\d+)?", text(part)):
            return float(text(part))
        found = _date(sheet, column, row, part)
        return found.date() if found and found.time() == time() else found

    cell = sheet.columns[column][row]
    if not isinstance(cell, str):
        return [one(cell)]
    parts = [part.strip() for part in re.split(r";|(?<=\d{4}-\d\d-\d\d)(?:,| +(?=\d{4}-))", cell)]
    periods = [list(map(one, re.split(r" +(?:to|-|\u2013) +", part))) for part in parts if part]
    return [ends[0] if len(ends) == 1 else ends for ends in periods]


def _date(sheet: Sheet, column: int, row: int, cell: Cell) -> datetime | None:
    """Read on its own, so that each fault is named, but in the order that its column shows."""
    orders = date_columns.orders(sheet.columns[column], sheet.options.date_order)
    one = Sheet(
        sheet.name, ["horizon.start date"], [sheet.lines[row]], [[cell]], sheet.page, sheet.inquiry
    )
    settled = {"date_order": orders[0] if len(orders) == 1 else None, "time_format": None}
    options = sheet.options.model_copy(update=settled)
    if start := time_columns.read([time_columns.TimeColumn(one, 0)], options, Context()).start:
        return start
    raise sheet.fault(column, row, "it must be a date, written like 2027-01-31.")
