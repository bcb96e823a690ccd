"""Join several files, such as a data historian's monthly exports, into one table."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables import cells
from nlpmodel.reading.tables.sheets import LINES_PER_FILE, Sheet, titles_of
from nlpmodel.values import limits, words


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
    files = [sheet.name for sheet in sheets]
    name = words.joined(files) if len(files) < 4 else f"{files[0]} and {len(files) - 1} more files"
    whole = Sheet(name, [], widest.page, widest.inquiry, files=files)
    for title in widest.header:
        whole.add(title, [])
    seen, struck = Counter[tuple[cells.Cell, ...]](), set[int]()
    for number, sheet in enumerate(sheets):
        offset, counts, rows = number * LINES_PER_FILE, Counter[tuple[cells.Cell, ...]](), []
        for line, row in zip(sheet.lines, _rows_like(widest, sheet), strict=True):
            counts[row] += 1
            if counts[row] > seen[row]:
                rows.append((offset + line, list(row)))
        seen |= counts
        struck |= {offset + line for line in sheet.page.struck}
        whole.extend(rows)
        whole.notes += sheet.notes
        whole.warnings += sheet.warnings
    whole.page = whole.page._replace(struck=frozenset(struck))
    if len(whole.lines) * len(whole.header) > limits.TABLE_CELLS:
        raise cells.too_large(whole.name, "Leave out the files that are not needed")
    if repeats := sum(len(sheet.lines) for sheet in sheets) - len(whole.lines):
        whole.notes.append(f"{words.count(repeats, 'row')} in more than one file counted once.")
    return whole


def _rows_like(widest: Sheet, sheet: Sheet) -> Iterator[tuple[cells.Cell, ...]]:
    """Return the sheet's rows with the columns of ``widest``. Those that it lacks are empty."""
    if sheet.header == widest.header:
        return zip(*(column.cells for column in sheet.columns), strict=True)
    by_title = {cells.name_key(column.title): column.cells for column in sheet.columns}
    wanted = list(map(cells.name_key, widest.header))
    if by_title.keys() - wanted or len(by_title) < len(sheet.columns):
        raise ScenarioError(
            f"{sheet.name} has the columns {titles_of(sheet.columns)}, but {widest.name} has "
            f"{titles_of(widest.columns)}. Files that are read as one table need the same titles "
            "and units."
        )
    return zip(*(by_title.get(title, [""] * len(sheet.lines)) for title in wanted), strict=True)
