"""Open a table file, choose its sheet, and cut that into a header and columns of cells."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, SupportsIndex

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import text
from nlpmodel.reading.questions import Inquiry, Question, Reply, flag
from nlpmodel.reading.tables import cells, csv_pages, markup_pages, python_pages, titles
from nlpmodel.reading.tables.cells import Cell, Page, Rows, Uncalculated, is_value, normalised
from nlpmodel.scenario import LogOptions
from nlpmodel.system import lazy
from nlpmodel.values import limits, words

if TYPE_CHECKING:
    from nlpmodel.reading.tables import workbook_pages
else:
    workbook_pages = lazy.Module("nlpmodel.reading.tables.workbook_pages")

UNNAMED = "the only column"
"""A bare list, such as one of overhaul times, is given this header."""
HEADING = "heading"
"""The reader adds a column of this title, which holds the heading above each row."""
_HEADER_WITHIN = 100


@dataclass(eq=False)
class Sheet:
    """A table held by column. ``lines`` has each row's line number in the file."""

    name: str
    header: list[str]
    lines: list[int]
    columns: list[list[Cell]]
    page: Page
    """This is the page that it was cut from, without the rows."""
    inquiry: Inquiry
    notes: list[str] = field(default_factory=list)
    """The notes tell the user of routine choices that the reader made."""
    warnings: list[str] = field(default_factory=list)
    naming: tuple[int, ...] = ()
    """A message names a row by its line and by its cells in these columns."""

    @property
    def options(self) -> LogOptions:
        return self.inquiry.options

    def find(self, names: Iterable[str]) -> int | None:
        """Return the column titled with the first of ``names`` that occurs, or None."""
        keys = [normalised(title) for title in self.header]
        for name in map(normalised, names):
            if keys.count(name) > 1:
                raise ScenarioError(f"{self.name} has two columns named {name}. Rename one.")
            if name in keys:
                return keys.index(name)
        return None

    def named(self, name: str, option: str) -> int:
        """Return the column that the user named in ``option``, or raise an error."""
        column = self.header.index(name) if name in self.header else self.find([name])
        if column is None:
            raise ScenarioError(
                f"{flag(option)} is {name!r}, but the columns of {self.name} are {self.titles()}."
            )
        return column

    def titles(self, columns: Iterable[int] | None = None) -> str:
        chosen = self.header if columns is None else [self.header[k] for k in columns]
        return words.listing(list(map(repr, chosen)), 12)

    def fault(self, column: int, row: SupportsIndex, problem: str, *replies: Reply) -> Question:
        """Return an error that gives a cell's place and value, followed by ``problem``."""
        cell = self.columns[column][row]
        if isinstance(cell, Uncalculated):
            problem = (
                "that formula was never calculated. Open the workbook in a spreadsheet program, "
                "recalculate and save it."
            )
            replies = ()
        shown = "empty" if cell == "" else repr(cell if isinstance(cell, float) else str(cell)[:60])
        return Question(f"{self.place(row)}: {self.header[column]} is {shown}; {problem}", *replies)

    def ask(self, column: int, row: SupportsIndex, problem: str, *replies: Reply) -> None:
        """Record a question about a cell, to be raised later with all the others."""
        self.inquiry.ask(self.fault(column, row, problem, *replies))

    def place(self, row: SupportsIndex) -> str:
        line = self.lines[row]
        return f"line {line}" if hasattr(line, "file") else f"{self.name}, line {line}"

    def pair(self, column: int, row: SupportsIndex) -> str:
        """Return a cell as COLUMN=VALUE, the form that --where and --ignore-row take."""
        return f"{self.header[column]}={cells.text(self.columns[column][row])}"

    def add(self, title: str, column: list[Cell]) -> int:
        self.header.append(title)
        self.columns.append(column)
        return len(self.header) - 1

    def note_unused(self, columns: Collection[int]) -> None:
        if original := [k for k in columns if self.header[k] != HEADING]:
            self.notes.append(
                f"Columns of {self.name} that were not used: {self.titles(original)}."
            )

    def pass_over(self, rows: Collection[int], why: str) -> None:
        """Drop these rows, and add a note that calls them ``why``."""
        if gone := set(rows):
            listed = words.listing([self._row_name(row) for row in sorted(gone)])
            self.notes.append(f"Passed over {why} in {self.name}: line {listed}.")
            self.keep([row for row in range(len(self.lines)) if row not in gone])

    def _row_name(self, row: int) -> str:
        labels = filter(None, (cells.text(self.columns[k][row])[:30] for k in self.naming))
        return f"{self.lines[row]} ({', '.join(labels)})".removesuffix(" ()")

    def extend(self, other: "Sheet", rows: list[int]) -> None:
        self.lines = [*self.lines, *(other.lines[row] for row in rows)]
        pairs = zip(self.columns, other.columns, strict=True)
        self.columns = [[*column, *(more[row] for row in rows)] for column, more in pairs]

    def keep(self, rows: list[int]) -> None:
        self.lines = [self.lines[row] for row in rows]
        self.columns = [[column[row] for row in rows] for column in self.columns]


class TableFile:
    """A file's sheets. The ``known`` column names help to find their headers."""

    def __init__(self, source: Any, known: Collection[str], inquiry: Inquiry) -> None:
        self._known, self._warnings = set(map(normalised, known)), list[str]()
        self._inquiry = inquiry
        self._from_python = not isinstance(source, str | os.PathLike)
        self.name = "the table" if self._from_python else Path(source).name
        if self._from_python:
            self.pages = [python_pages.read(source)]
        elif (data := text.read_table(source)).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            self.pages = workbook_pages.read(data, self.name)
        else:
            content, guess = text.decode(data, self.name, inquiry.options.encoding)
            if markup_pages.is_markup(content):
                self.pages = markup_pages.read(content, self.name)
            else:
                self.pages = [csv_pages.read(content, self.name, lambda r: self._header(r)[1])]
            self._warnings += [f"{guess} give --encoding."] if guess else []

    def visible(self) -> list[Sheet]:
        """Return the visible sheets that hold a table. Raise an error if there is none."""
        pages = [page for page in self.pages if (page.rows or page.whole) and not page.hidden]
        pages = [self._whole(pages[0])] if len(pages) == 1 else pages
        sheets = []
        error = ScenarioError(f"{self.name} is empty, or has only hidden sheets; see --sheet.")
        for page in pages:
            try:
                sheets.append(self._cut(page))
            except ScenarioError as fault:
                # A sheet that is meant to be read must not lose to another for one bad row.
                if len(pages) == 1 or self._header(page.rows)[1][0] > 1:
                    raise
                error = fault
        if not sheets:
            raise error if len(self.pages) > 1 or pages else ScenarioError(f"{self.name} is empty.")
        return sheets

    def choose(
        self, wanted: str | None, merit: Callable[[Sheet], int], option: str = "sheet"
    ) -> Sheet:
        """Return the sheet titled ``wanted``, or else that of highest ``merit``. Ask on a tie."""
        if wanted is not None and any(page.title for page in self.pages):
            pages = [p for p in self.pages if p.title == wanted] or [
                p for p in self.pages if cells.name_key(p.title or "") == cells.name_key(wanted)
            ]
            if not pages:
                held = words.listing([page.title or "" for page in self.pages], 12)
                raise ScenarioError(
                    f"{flag(option)} is {wanted!r}, but {self.name} has only {held}."
                )
            return self._cut(self._whole(pages[0]))
        sheets = self.visible()
        merits = [merit(sheet) if len(sheets) > 1 else 1 for sheet in sheets]
        best = [sheet for sheet, score in zip(sheets, merits, strict=True) if score == max(merits)]
        if len(best) > 1:
            listed = words.listing([repr(sheet.page.title) for sheet in best], 12)
            raise Question(
                f"{self.name} has several sheets that may be meant: {listed}.",
                Reply("", option, *(sheet.page.title for sheet in best[:12])),
            )
        return self._cut(self._whole(best[0].page)) if best[0].page.whole else best[0]

    @staticmethod
    def _whole(page: Page) -> Page:
        return page.whole() if page.whole else page

    def _header(self, rows: Rows) -> tuple[int | None, tuple[int, int]]:
        """Return the row most like a header, with its counts of known names and of all names."""
        best, score = None, (0, 0)
        for index, (_, row) in enumerate(rows[:_HEADER_WITHIN]):
            filled = [cell for cell in row if cell != ""]
            names = [isinstance(cell, str) and normalised(cell) in self._known for cell in filled]
            # A header may hold numbers, as machines' names, but then it starts with a known name.
            plausible = not any(map(is_value, filled)) or (names[0] and filled[0] != "overhaul")
            # A row of units, right under the header, may hold as many known words.
            units = (
                best is not None and index - best < 3 and len(filled) <= score[1] > 1 and score[0]
            )
            last = best is not None and index == len(rows) - 1
            if plausible and (sum(names), len(filled)) > score and not (units or last):
                best, score = index, (sum(names), len(filled))
        return best, score

    def _cut(self, page: Page) -> Sheet:
        """Split a page into header and columns, without titles, comments and repeated headers."""
        rows, several = page.rows, len(self.pages) > 1
        name = f"{self.name}, sheet {page.title!r}" if several else self.name
        if not rows:
            raise ScenarioError(f"{name} is empty.")
        if max(len(row) for _, row in rows) > limits.TABLE_COLUMNS:
            raise ScenarioError(f"{name} is past the limit of {limits.TABLE_COLUMNS:,} columns.")
        at = 0 if self._from_python else self._header(rows)[0]
        if at is None and any(len(row) > 1 for _, row in rows):
            raise ScenarioError(f"{name} has no header. Add a first row that names the columns.")
        top, body = (rows[at][1], rows[at + 1 :]) if at is not None else ([UNNAMED], rows)
        comments, hashed = _comments(body, top[0])
        skipped = {line for line, row in body if row == top} | comments
        for (_, before), (line, row) in pairwise(body if skipped and at else ()):
            if (
                row == top
                and len(before) == 1
                and not re.match(r"(?i)#|page|seite", str(before[0]))
                and before != rows[(at or 0) - 1][1]
            ):
                raise ScenarioError(
                    f"{name} has a second table from line {line} on, titled {before[0]!r}. Make "
                    "them one table, with a column that names the machine."
                )
        body = [pair for pair in body if pair[0] not in skipped] if skipped else body
        for line, row in body:
            if len(row) > len(top):
                raise ScenarioError(
                    f"{name}, line {line} has {len(row)} cells under {len(top)} column names. "
                    "Name every column; and with decimal commas, separate the cells by semicolons."
                )
        if len(top) * len(body) > limits.TABLE_CELLS:
            raise cells.too_large(name)
        columns = [
            cells.unescaped(list(c))
            for c in zip_longest(top, *(row for _, row in body), fillvalue="")
        ]
        used = {k: column for k, column in enumerate(columns) if any(c != "" for c in column)}
        header = [cells.text(column.pop(0)) or f"column {k + 1}" for k, column in used.items()]
        lines = [line for line, _ in body]
        sheet = Sheet(
            name,
            header,
            lines,
            list(used.values()),
            page._replace(rows=[], hashed=hashed),
            self._inquiry,
        )
        sheet.warnings += self._warnings
        if skipped := skipped | {n for n, row in rows[: at or 0] if str(row[0])[:1] != "#"}:
            listed = words.listing(list(map(str, sorted(skipped))))
            sheet.notes.append(f"Passed over titles or comments in {name}: line {listed}.")
        return sheet


def _comments(body: Rows, title: Cell) -> tuple[set[int], frozenset[str]]:
    """Return the comment lines, and the first cells that may be either a comment or a name.

    A comment starts with #, but so may a name such as "#3". The first column is taken to hold names
    if its ``title`` says so, or if it is not a time and any numbers in it are whole.
    """
    marked = {n: row for n, row in body if isinstance(row[0], str) and row[0].startswith("#")}
    plain = {row[0] for line, row in body if line not in marked} if marked else set()
    heading = cells.text(title)
    timed = titles.says_date(heading) or titles.says_clock(heading) or titles.says_age(heading)
    timed = timed or bool(titles.time_unit(heading)) or normalised(heading) == "t"
    whole = all(cells.text(cell).isdigit() for cell in plain if is_value(cell))
    holds_names = (
        titles.says_machine(heading) or titles.says_row_number(heading) or (whole and not timed)
    )

    def is_name(row: list[Cell]) -> bool:
        bare = str(row[0])[1:]
        numbered = holds_names and bare[:1].isdigit()
        return bare not in plain and (numbered or (len(row) > 1 and not plain))

    rest = {line: row for line, row in marked.items() if not is_name(row)}
    often = Counter(str(row[0]) for row in rest.values() if holds_names and len(row) > 1)
    hashed = frozenset(name for name, n in often.items() if n > 2 and name[1:].strip() not in plain)
    return {line for line, row in rest.items() if row[0] not in hashed}, hashed
