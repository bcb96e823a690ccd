"""A table as people save it, CSV or xlsx, cut into a header and columns of cells."""

import csv
import io
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import text
from nlpmodel.values import limits, words

Cell = str | float | bool | datetime | time
"""An empty cell is the empty string."""
Rows = list[tuple[int, list[Cell]]]
"""Each row that is not empty, with its line number."""

UNNAMED = "the only column"
"""The header given to a bare list, such as one of overhaul times."""
_DELIMITERS = "\t;,|"
_HEADER_WITHIN = 100
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff\u200b]")
_VALUE = re.compile(r"[-+\u2212]?[.,]?\d[\d\s.,:/'%eE+TZ-]*|.*\b\d{1,2}\W+\d{4}\b.{0,15}")


class Percent(float):
    """A number that a spreadsheet shows with a percent sign, as it is shown."""


@dataclass(eq=False)
class Sheet:
    name: str
    header: list[str]
    lines: list[int]
    columns: list[list[Cell]]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    def find(self, names: Iterable[str]) -> int | None:
        """The column with the first of ``names`` that any has."""
        keys = [normalised(title) for title in self.header]
        for name in map(normalised, names):
            if keys.count(name) > 1:
                raise ScenarioError(f"{self.name} has two columns named {name}. Rename one.")
            if name in keys:
                return keys.index(name)
        return None

    def fault(self, column: int, row: int, problem: str) -> ScenarioError:
        cell = self.columns[column][row]
        found = "empty" if cell == "" else repr(cell if isinstance(cell, float) else str(cell)[:60])
        place = f"{self.name}, line {self.lines[row]}"
        return ScenarioError(f"{place}: {self.header[column]} is {found}; {problem}")


def is_value(cell: Cell) -> bool:
    """Whether it looks like a number or a date, rather than a name."""
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell))


def word(cell: Cell) -> str:
    return (f"{cell:.15g}" if isinstance(cell, float) else str(cell)).casefold()


def normalised(title: str) -> str:
    """Without case, spacing, or a unit in brackets."""
    bare = re.sub(r"[(\[].*[)\]]|[%#:]", "", title).strip() or title
    return re.sub(r"[\s_-]+", "_", bare.casefold())


def read(
    source: Any, known: Collection[str], encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    """``source`` is a path or a DataFrame. The ``known`` column names help to find the header."""
    known = set(map(normalised, known))
    if hasattr(source, "itertuples"):
        frame = (
            source.reset_index() if source.index.name or source.index.dtype.kind == "M" else source
        )
        cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
        return _cut("the table", _rows([map(str, frame.columns), *cells]), 0)

    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(
            f"A table is a file's path or a DataFrame, not a {type(source).__name__}."
        )
    data, name = text.read_bytes(source, limits.TABLE_BYTES), Path(source).name
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ScenarioError(f"{name} is an old .xls or has a password. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, name, known, sheet)
    content, guessed = text.decode(data, name, encoding)
    declared = re.match(r'"?sep=(.)"?[,;]*\n', content)
    content = content[declared.end() - 1 :] if declared else content

    def fit(delimiter: str) -> tuple[int, int]:
        start = "\n".join(content[:1_000_000].split("\n", 2 * _HEADER_WITHIN)[:-1] or [content])
        return _header(_rows(_split(start, delimiter, name, strict=False)), known)[1]

    delimiter = declared[1] if declared else max(_DELIMITERS, key=fit)
    rows = _rows(_split(content, delimiter, name, strict=True))
    found = _cut(name, rows, _header(rows, known)[0])
    found.delimiter = delimiter
    if guessed:
        found.notes.append(f"{name} was read as {guessed}; if names look wrong, give --encoding.")
    return found


def _split(content: str, delimiter: str, name: str, *, strict: bool) -> Iterator[list[str]]:
    """A row for every line, so that line numbers hold where a quoted cell spans several."""
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            # A quote that is never closed swallows the rows after it without complaint.
            if strict and any(cell.count("\n") and cell.count(delimiter) > 3 for cell in row):
                raise csv.Error("a quote is not closed")
            yield from [row, *([[]] * (reader.line_num - done - 1))]
            done = reader.line_num
    except csv.Error as error:
        if strict:
            raise ScenarioError(f"{name}, line {done + 1}: {error}. Check its quotes.") from None


def _rows(raw: Iterable[Iterable[Any]]) -> Rows:
    rows, size = [], 0
    for line, values in enumerate(raw, start=1):
        cells = [_cell(value) for value in values]
        size += len(cells) + 1
        if size > limits.TABLE_CELLS:
            raise ScenarioError(f"The table is past the limit of {limits.TABLE_CELLS:,} cells.")
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append((line, cells))
    return rows


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        if not (value.isascii() and value.isprintable()):
            value = _CONTROL.sub(" ", unicodedata.normalize("NFKC", value))
        return str(value.strip())
    if value is None or isinstance(value, bool | datetime | time | Percent):
        return "" if value is None else value
    if isinstance(value, date):
        return datetime.combine(value, time())
    return float(value) if isinstance(value, Real) else str(value)


def _header(rows: Rows, known: Collection[str]) -> tuple[int | None, tuple[int, int]]:
    """The row most like a header, and its count of known names and of all names."""
    best, score = None, (0, 0)
    for index, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        filled = [cell for cell in cells if cell != ""]
        names = [isinstance(cell, str) and normalised(cell) in known for cell in filled]
        # A header may hold numbers, as the names of machines, but then it starts with a known name.
        plausible = not any(map(is_value, filled)) or (names[0] and filled[0] != "overhaul")
        if (
            plausible
            and (sum(names), len(filled)) > score
            and (best is None or index < len(rows) - 1)
        ):
            best, score = index, (sum(names), len(filled))
    return best, score


def _cut(name: str, rows: Rows, at: int | None) -> Sheet:
    if not rows:
        raise ScenarioError(f"{name} is empty.")
    if at is None and any(len(cells) > 1 for _, cells in rows):
        raise ScenarioError(f"{name} has no header. Add a first row that names the columns.")
    top, start = (rows[at][1], at + 1) if at is not None else ([UNNAMED], 0)
    header = [word(cell) if isinstance(cell, float) else str(cell) for cell in top]
    skipped, body = [line for line, cells in rows[: at or 0] if str(cells[0])[:1] != "#"], []
    for line, cells in rows[start:]:
        if cells == top or (len(cells) == 1 and str(cells[0]).startswith("#")):
            skipped.append(line)
        elif len(cells) > len(header):
            raise ScenarioError(
                f"{name}, line {line} has {len(cells)} cells under {len(header)} column names. "
                "Name every column; and with decimal commas, separate the cells by semicolons."
            )
        else:
            body.append((line, cells + [""] * (len(header) - len(cells))))
    columns = [[cells[k] for _, cells in body] for k in range(len(header))]
    used = [k for k, title in enumerate(header) if title or any(c != "" for c in columns[k])]
    titles = [header[k] or f"column {k + 1}" for k in used]
    sheet = Sheet(name, titles, [line for line, _ in body], [columns[k] for k in used])
    if skipped:
        listed = words.listing(list(map(str, skipped)))
        sheet.notes.append(f"Passed over as titles or comments in {name}: line {listed}.")
    return sheet


def _workbook(data: bytes, name: str, known: Collection[str], wanted: str | None) -> Sheet:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            pages = dict(_pages(data, name))
    except ScenarioError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise ScenarioError(f"{name} is not a readable .xlsx ({error}). Save it again.") from None
    filled = {title: rows for title, rows in pages.items() if rows}
    if wanted is not None and wanted not in pages:
        raise ScenarioError(f"{name} has no sheet {wanted!r}, only {words.listing(list(pages))}.")
    title = wanted or max(filled, key=lambda t: _header(filled[t], known)[1], default="")
    rows = filled.get(title, [])
    sheet = _cut(name, rows, _header(rows, known)[0])
    if len(filled) > 1 and not wanted:
        sheet.notes.append(f"Of the sheets in {name}, only {title!r} was read; see --sheet.")
    return sheet


def _pages(data: bytes, name: str) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > 5 * limits.TABLE_BYTES:
            raise ScenarioError(f"{name} unpacks to more than the limit. Save it as CSV.")
        formulas = any(re.search(rb"<f[ >]", archive.read(part)) for part in archive.namelist())

    def shown(cell: Any, written: Any) -> Any:
        if cell.value is None and written.value is not None and cell.data_type != "str":
            return written.value  # never calculated: let it be reported, not taken for empty
        if isinstance(cell.value, int | float) and "%" in re.sub(
            r'".*"|\\.', "", cell.number_format
        ):
            return Percent(Decimal(repr(cell.value)) * 100)
        return cell.value

    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=calculated)
        for calculated in (True, False)[: 1 + formulas]
    ]
    for pages in zip(*(book.worksheets for book in books), strict=True):
        for page in pages:
            page.reset_dimensions()  # some programs state them wrongly
        pairs = zip(*(page.iter_rows() for page in pages), strict=True)
        yield pages[0].title, _rows(map(shown, pair[0], pair[-1]) for pair in pairs)
