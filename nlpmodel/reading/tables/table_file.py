"""Open a table's file or DataFrame, choose its sheet, and cut that into a header and columns."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import text
from nlpmodel.reading.questions import Inquiry, Question, Reply, flag
from nlpmodel.reading.tables import cells, csv_pages, markup_pages, titles
from nlpmodel.reading.tables.cells import Cell, Page, Rows, is_value, name_key, normalised
from nlpmodel.reading.tables.sheets import UNNAMED, Sheet
from nlpmodel.system import lazy
from nlpmodel.values import limits, words

if TYPE_CHECKING:
    from nlpmodel.reading.tables import workbook_pages
else:
    workbook_pages = lazy.Module("nlpmodel.reading.tables.workbook_pages")

_HEADER_WITHIN = 100
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class TableFile:
    """A file's sheets. The ``known`` column names help to find their headers."""

    def __init__(self, source: Any, known: Collection[str], inquiry: Inquiry) -> None:
        self._known, self._warnings = set(map(normalised, known)), list[str]()
        self._inquiry = inquiry
        self._from_python = not isinstance(source, str | os.PathLike)
        self.name = "the table" if self._from_python else Path(source).name
        if self._from_python:
            self.pages = [_page_from_python(source)]
        elif (data := text.read_table(source)).startswith(_WORKBOOK_SIGNATURES):
            self.pages = workbook_pages.read(data, self.name)
        else:
            content, guess = text.decode(data, self.name, inquiry.options.encoding)
            if markup_pages.is_markup(content):
                self.pages = markup_pages.read(content, self.name)
            else:
                self.pages = [csv_pages.read(content, self.name, lambda r: self._header(r)[1])]
            self._warnings += [f"{guess} give --encoding."] if guess else []

    def _visible(self) -> list[Sheet]:
        """Return the visible sheets that hold a table. Raise an error if there is none."""
        pages = [page for page in self.pages if (page.rows or page.load) and not page.hidden]
        pages = [pages[0].in_full()] if len(pages) == 1 else pages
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
            alike = [p for p in self.pages if name_key(p.title or "") == name_key(wanted)]
            pages = [page for page in alike if page.title == wanted] or alike
            if not pages:
                held = words.listing([page.title or "" for page in self.pages], 12)
                raise ScenarioError(
                    f"{flag(option)} is {wanted!r}, but {self.name} has only {held}."
                )
            return self._cut(pages[0].in_full())
        sheets = self._visible()
        merits = [merit(sheet) if len(sheets) > 1 else 1 for sheet in sheets]
        best = [sheet for sheet, score in zip(sheets, merits, strict=True) if score == max(merits)]
        if len(best) > 1:
            listed = words.listing([repr(sheet.page.title) for sheet in best], 12)
            raise Question(
                f"{self.name} has several sheets that may be meant: {listed}.",
                Reply("", option, *(sheet.page.title for sheet in best[:12])),
            )
        return self._cut(best[0].page.in_full()) if best[0].page.load else best[0]

    def _header(self, rows: Rows) -> tuple[int | None, tuple[int, int]]:
        """Return the row most like a header, with its counts of known names and of all names."""
        best, score = None, (0, 0)
        for index, (_, row) in enumerate(rows[:_HEADER_WITHIN]):
            filled = [cell for cell in row if cell != ""]
            known = [isinstance(cell, str) and normalised(cell) in self._known for cell in filled]
            # A header may hold numbers, as machines' names, but then it starts with a known name.
            plausible = not any(map(is_value, filled)) or (known[0] and filled[0] != "overhaul")
            if best is not None:
                # A row of units, right under the header, may hold as many known words.
                units = index - best < 3 and score[0] and score[1] >= max(len(filled), 2)
                plausible = plausible and not units and index < len(rows) - 1
            if plausible and (sum(known), len(filled)) > score:
                best, score = index, (sum(known), len(filled))
        return best, score

    def _cut(self, page: Page) -> Sheet:
        """Split a page into header and columns, without titles, comments and repeated headers."""
        rows = page.rows
        name = f"{self.name}, sheet {page.title!r}" if len(self.pages) > 1 else self.name
        if not rows:
            raise ScenarioError(f"{name} is empty.")
        if max(len(row) for _, row in rows) > limits.TABLE_COLUMNS:
            raise cells.too_wide(name)
        index = 0 if self._from_python else self._header(rows)[0]
        if index is not None:
            preamble, header, body = rows[:index], rows[index][1], rows[index + 1 :]
        elif any(len(row) > 1 for _, row in rows):
            raise ScenarioError(f"{name} has no header. Add a first row that names the columns.")
        else:
            preamble, header, body = [], [UNNAMED], rows
        comments, maybe_comments = _comments(body, header[0])
        if skipped := {line for line, row in body if row == header} | comments:
            if preamble:
                _check_one_table(name, preamble[-1][1], header, body)
            body = [(line, row) for line, row in body if line not in skipped]
        for line, row in body:
            if len(row) > len(header):
                raise ScenarioError(
                    f"{name}, line {line} has {len(row)} cells under {len(header)} column names. "
                    "Name every column; and with decimal commas, separate the cells by semicolons."
                )
        if len(header) * len(body) > limits.TABLE_CELLS:
            raise cells.too_large(name)
        page = page._replace(rows=[], maybe_comments=maybe_comments)
        sheet = Sheet(name, [line for line, _ in body], page, self._inquiry)
        for k, column in enumerate(zip_longest(header, *(row for _, row in body), fillvalue="")):
            title, *rest = cells.unescaped(list(column))
            if title != "" or any(cell != "" for cell in rest):
                sheet.add(cells.text(title) or f"column {k + 1}", rest)
        sheet.warnings += self._warnings
        if skipped := skipped | {line for line, row in preamble if str(row[0])[:1] != "#"}:
            listed = words.listing(list(map(str, sorted(skipped))))
            sheet.notes.append(f"Passed over titles or comments in {name}: line {listed}.")
        return sheet


def _check_one_table(name: str, caption: list[Cell], header: list[Cell], body: Rows) -> None:
    """Refuse a header that recurs under a new caption, since that may name another machine."""
    for (_, above), (line, row) in pairwise(body):
        captioned = row == header and len(above) == 1 and above != caption
        if captioned and not re.match(r"(?i)#|page|seite", str(above[0])):
            raise ScenarioError(
                f"{name} has a second table from line {line} on, titled {above[0]!r}. Make "
                "them one table, with a column that names the machine."
            )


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
    titled = titles.says_machine(heading) or titles.says_row_number(heading)
    holds_names = titled or (whole and not timed)

    def is_name(row: list[Cell]) -> bool:
        bare = str(row[0])[1:]
        numbered = holds_names and bare[:1].isdigit()
        return bare not in plain and (numbered or (len(row) > 1 and not plain))

    rest = {line: row for line, row in marked.items() if not is_name(row)}
    often = Counter(str(row[0]) for row in rest.values() if holds_names and len(row) > 1)
    unsure = frozenset(name for name, n in often.items() if n > 2 and name[1:].strip() not in plain)
    return {line for line, row in rest.items() if row[0] not in unsure}, unsure


def _page_from_python(source: Any) -> Page:
    """Read a DataFrame, a Series, or a list of times."""
    import pandas as pd

    if isinstance(source, pd.Series) and _holds_readings(source):
        frame = source.to_frame(source.name or "condition")
        frame = frame if frame.index.names != [None] else frame.rename_axis("time")
    elif isinstance(source, pd.DataFrame):
        frame = source
    elif pd.api.types.is_list_like(source) and not isinstance(source, dict):
        listed = list(source)
        if not all(map(pd.api.types.is_scalar, listed)):
            raise ScenarioError("A list in place of a table holds times; use a DataFrame for more.")
        frame = pd.DataFrame({"time": listed})
    else:
        raise ScenarioError(
            f"A table is a file's path or a DataFrame, not a {type(source).__name__}."
        )
    index = frame.index
    timed = index.dtype.kind in "Mm" or isinstance(index, pd.PeriodIndex)
    if timed or any(index.names) or index.nlevels > 1:
        frame = frame.reset_index(drop=bool(set(index.names) & set(frame.columns)))
    columns = []
    for _, column in frame.items():
        values = column.dt.start_time if isinstance(column.dtype, pd.PeriodDtype) else column
        columns.append(values.astype(object).where(values.notna(), None).tolist())
    return Page(cells.rows_of([map(str, frame.columns), *zip(*columns, strict=True)]))


def _holds_readings(series: Any) -> bool:
    """Return whether the Series holds readings indexed by time, rather than a list of times."""
    numbered = series.index.dtype.kind == "i" and not series.index.name
    return series.dtype.kind in "fiu" and not (numbered and series.is_monotonic_increasing)
