"""Group a log's rows by machine."""

from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs.log_columns import Columns
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Cell, Sheet
from nlpmodel.reading.tables.cells import name_key, text
from nlpmodel.values import Flags, Indices, words
from nlpmodel.values.log import UNNAMED


class Group(NamedTuple):
    signal: int
    """This is the machine's index among the columns of readings."""
    rows: Indices


def of(sheet: Sheet, columns: Columns, filled: Flags) -> dict[str, Group]:
    """Return each machine's rows among those that are ``filled``, by its name."""
    options = sheet.options
    if columns.wide:
        groups = {
            sheet.header[k]: Group(j, np.flatnonzero(filled))
            for j, k in enumerate(columns.readings)
        }
        if len(groups) < len(columns.readings):
            raise ScenarioError(f"{sheet.name} has two columns of the same name. Rename one.")
    else:
        groups = {
            name: Group(0, np.array(rows))
            for name, rows in _rows_by_name(sheet, columns, filled).items()
        }
    if options.machine and len(groups) == 1 and columns.machine is None:  # the option names it
        return {options.machine: groups.popitem()[1]}
    return groups


def _rows_by_name(sheet: Sheet, columns: Columns, filled: Flags) -> dict[str, list[int]]:
    """Return each machine's rows in a long log. Different spellings of one name are merged."""
    if columns.machine is None:
        return {UNNAMED: np.flatnonzero(filled).tolist()} if filled.any() else {}
    cells = sheet.columns[columns.machine]
    groups, spelling = dict[str, list[int]](), dict[str, str]()
    named = [cell for cell in cells if cell != ""]
    several = len(set(map(name_key, set(named)))) > 1
    merged = len(named) == len(set(named)) and cells[0] != ""  # each name once, atop its block
    merged = merged or sheet.options.nameless == "above"
    keys = {cell: name_key(cell) for cell in {*cells, UNNAMED}}
    cell: Cell = ""
    for row in range(len(cells)):
        cell = cell if cells[row] == "" and merged else cells[row]
        if filled[row] and cell == "" and several:
            above = Reply("If it belongs to the one named above it", "nameless", "above")
            raise sheet.fault(columns.machine, row, "every row needs its machine's name.", above)
        if filled[row]:
            cell = cell if cell != "" else named[0] if named else UNNAMED
            name = spelling.setdefault(keys[cell], text(cell))
            groups.setdefault(name, []).append(row)
    if merged and 1 < len(named) < len(cells):
        sheet.notes.append("A row with no machine's name belongs to the one named above it.")
    if alike := [
        text(c) for c in dict.fromkeys(named) if spelling.get(keys[c], text(c)) != text(c)
    ]:
        pairs = [f"{name!r} and {spelling[name_key(name)]!r}" for name in alike]
        sheet.notes.append(f"These are taken as names of one machine: {'; '.join(pairs[:5])}.")
    return groups


def chosen(names: list[str], wanted: str | None, file: str) -> list[str]:
    """Return the names that match ``wanted``, or all of them if it is None."""
    if not names:
        raise ScenarioError(f"{file} holds no reading, overhaul or maintenance rate.")
    matching = [name for name in names if wanted is None or name_key(name) == name_key(wanted)]
    if not matching:
        raise ScenarioError(f"machine is {wanted!r}, but {file} has {words.listing(names, 12)}.")
    return matching
