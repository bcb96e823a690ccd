"""Read tables in HTML or in Excel's XML format of 2003. Report tools often name both .xls."""

import contextlib
import re
from dataclasses import dataclass, field
from datetime import datetime
from html.parser import HTMLParser

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables.cells import Cell, Page, rows_of, too_large
from nlpmodel.values import limits

_ROWS, _CELLS, _INVISIBLE_TAGS = ("tr", "row"), ("td", "th", "cell"), ("script", "style", "comment")


def is_markup(content: str) -> bool:
    return bool(re.match(r"\s*<[a-zA-Z!?][^>]*>", content) and re.search(r"</[\w:]+>", content))


def read(content: str, name: str) -> list[Page]:
    """Return a page for each table that has rows."""
    parser = _Tables(name)
    parser.feed(content)
    parser.close()
    pages = [Page(rows_of(table.grid), table.title, table.hidden) for table in parser.tables]
    if not (pages := [page for page in pages if page.rows]):
        raise ScenarioError(f"{name} is HTML or XML, and holds no table. Save it as .xlsx or CSV.")
    return pages


@dataclass
class _Table:
    title: str
    hidden: bool = False
    grid: list[list[Cell]] = field(default_factory=list)
    merged: dict[int, tuple[int, Cell]] = field(default_factory=dict)
    """This maps a column to the last row that its merged cell reaches, and that cell's value."""
    cell: dict[str, str] | None = None
    """These are the attributes of the open cell, whose ``text`` is being gathered."""
    text: str = ""

    def fill_merged(self) -> None:
        """Continue the open row with any cells that are merged down from the rows above."""
        row = self.grid[-1]
        while (above := self.merged.get(len(row))) and above[0] >= len(self.grid):
            row.append(above[1])

    def close_cell(self) -> None:
        if (attributes := self.cell) is None:
            return
        self.fill_merged()
        row, value = self.grid[-1], _typed(" ".join(self.text.split()), attributes.get("type"))

        def integer(name: str) -> int:
            digits = attributes.get(name, "")
            return min(int(digits[:9]), limits.TABLE_COLUMNS) if digits.isdecimal() else 0

        row += [""] * (integer("index") - 1 - len(row))
        if below := max(integer("rowspan") - 1, integer("mergedown")):
            self.merged[len(row)] = len(self.grid) + below, value
        row += [value, *[""] * max(integer("colspan") - 1, integer("mergeacross"))]
        self.cell, self.text = None, ""


def _typed(text: str, kind: str | None) -> Cell:
    """Convert a cell to the type that Excel's XML declares. HTML cells stay text."""
    with contextlib.suppress(ValueError):
        if kind in ("Number", "DateTime"):
            return float(text) if kind == "Number" else datetime.fromisoformat(text)
    return text


class _Tables(HTMLParser):
    """A parser for both formats. It forgives unclosed tags, and expands no entity of a DTD."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.tables, self._open = name, list[_Table](), list[_Table]()
        self._sheet, self._invisible, self._cells = "", False, 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, attributes = tag.rpartition(":")[2], {k.rpartition(":")[2]: v or "" for k, v in attrs}
        self._invisible = self._invisible or tag in _INVISIBLE_TAGS
        if tag == "worksheet":
            self._sheet = attributes.get("name", "")
        elif tag == "table":
            self.tables.append(_Table(self._sheet or f"table {len(self.tables) + 1}"))
            self._open.append(self.tables[-1])
        elif self._open and not self._invisible:
            self._start_in_table(self._open[-1], tag, attributes)

    def _start_in_table(self, table: _Table, tag: str, attributes: dict[str, str]) -> None:
        if tag in (*_ROWS, *_CELLS):
            table.close_cell()
        if tag in _ROWS or (tag in _CELLS and not table.grid):
            self._cells += len(table.grid[-1]) if table.grid else 0
            if self._cells > limits.TABLE_CELLS:
                raise too_large(self.name)
            table.grid.append([])
        if tag in _CELLS:
            table.cell = attributes
        elif tag == "data" and table.cell is not None:
            table.cell["type"] = attributes.get("type", "")
        elif tag in ("br", "p", "div"):
            table.text += " "

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        self._invisible = self._invisible and tag not in _INVISIBLE_TAGS
        if self._open and tag in ("table", *_ROWS, *_CELLS):
            self._open[-1].close_cell()
            if tag in _ROWS and self._open[-1].grid:
                self._open[-1].fill_merged()
            elif tag == "table":
                self._open.pop()

    def handle_data(self, data: str) -> None:
        if self._open and self._open[-1].cell is not None and not self._invisible:
            self._open[-1].text += data
        elif self.tables and (self.lasttag.rpartition(":")[2], data[:5]) == ("visible", "Sheet"):
            self.tables[-1].hidden = "Hidden" in data

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    def close(self) -> None:
        super().close()
        for table in self._open:
            table.close_cell()
