"""Join several files, such as a data historian's monthly exports, into one table."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables import cells
from nlpmodel.reading.tables.sheets import Sheet
from nlpmodel.values import limits, words


class Line(int):
    """A line's number that is unique among all the files, and prints as "12 of may.csv"."""

    file: str

    @classmethod
    def of(cls, number: int, file: str, files_before: int) -> "Line":
        line = cls(files_before * limits.TABLE_BYTES + number)
        line.file = file
        return line

    def __str__(self) -> str:
        return f"{self % limits.TABLE_BYTES} of {self.file}"

    def __format__(self, _: str) -> str:
        return str(self)


def sources(given: Any) -> list[Any]:
    """Return the distinct paths in a list of files. Anything else is one table, in a list."""

    def is_file(item: object) -> bool:
        named = isinstance(item, str) and re.search(r"\.[a-z]{3,4}$", item, re.IGNORECASE)
        return bool(named) or isinstance(item, os.PathLike)

    several = isinstance(given, list | tuple) and given and all(map(is_file, given))
    return list({Path(path).resolve(): path for path in given}.values()) if several else [given]


def joined(sheets: Sequence[Sheet]) -> Sheet:
    """Stack the sheets under the widest header. A row that an earlier file has too counts once."""
    if len(sheets) == 1:
        return sheets[0]
    widest = max(sheets, key=lambda sheet: len(sheet.header))
    name = words.joined([sheet.name for sheet in sheets]) if len(sheets) < 4 else ""
    whole = Sheet(
        name or f"{sheets[0].name} and {len(sheets) - 1} more files",
        list(widest.header),
        [],
        [[] for _ in widest.header],
        widest.page,
        widest.inquiry,
    )
    seen, repeats = Counter[tuple[cells.Cell, ...]](), 0
    for number, sheet in enumerate(sheets):
        counts, columns = Counter[tuple[cells.Cell, ...]](), _in_the_order_of(widest, sheet)
        lines = {line: Line.of(line, sheet.name, number) for line in sheet.lines}
        for line, row in zip(lines.values(), zip(*columns, strict=True), strict=True):
            counts[row] += 1
            if counts[row] <= seen[row]:
                repeats += 1
                continue
            whole.lines.append(line)
            for column, cell in zip(whole.columns, row, strict=True):
                column.append(cell)
        seen |= counts
        struck = {lines[line] for line in sheet.page.struck if line in lines}
        earlier = whole.page.struck if number else frozenset()
        whole.page = whole.page._replace(struck=earlier | struck)
        whole.notes += sheet.notes
        whole.warnings += sheet.warnings
    if len(whole.lines) * len(whole.header) > limits.TABLE_CELLS:
        raise cells.too_large(whole.name, "Leave out the files that are not needed")
    if repeats:
        whole.notes.append(f"{words.count(repeats, 'row')} in more than one file counted once.")
    return whole


def _in_the_order_of(widest: Sheet, sheet: Sheet) -> list[list[cells.Cell]]:
    """Return the sheet's columns in the order of ``widest``, with empty ones for those it lacks."""
    if sheet.header == widest.header:
        return sheet.columns
    by_title = dict(zip(map(cells.name_key, sheet.header), sheet.columns, strict=True))
    wanted = list(map(cells.name_key, widest.header))
    if by_title.keys() - wanted or len(by_title) < len(sheet.header):
        raise ScenarioError(
            f"{sheet.name} has the columns {sheet.titles()}, but {widest.name} has "
            f"{widest.titles()}. Files that are read as one table need the same titles and units."
        )
    return [by_title.get(title, [""] * len(sheet.lines)) for title in wanted]
