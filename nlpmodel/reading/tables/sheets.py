"""Hold a table as titled columns of cells, and word the questions about a cell."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from enum import Enum
from typing import SupportsIndex

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Inquiry, Question, Reply, flag
from nlpmodel.reading.tables import date_text, number_text
from nlpmodel.reading.tables.cells import (
    Cell,
    Page,
    Rows,
    Uncalculated,
    is_missing,
    normalised,
    text,
    word,
)
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Flags, limits, words

UNNAMED = "the only column"
"""A bare list, such as one of overhaul times, is given this title."""
HEADING = "heading"
"""The reader adds a column of this title, which holds the heading above each row."""
LINES_PER_FILE = limits.TABLE_BYTES
"""A bound on a file's lines. In a joined table, line n of file k is k * LINES_PER_FILE + n."""
_SAMPLE_CELLS = 60


class Kind(Enum):
    """What a column holds. SPANS are durations or times of day, such as 12:30."""

    NUMBERS, DATES, SPANS, TEXT, EMPTY = range(5)


@dataclass(eq=False)
class Column:
    sheet: "Sheet" = field(repr=False)
    title: str
    cells: list[Cell]

    @property
    def distinct(self) -> set[Cell]:
        """Return the distinct cells, except the empty one."""
        return set(self.cells) - {""}

    @property
    def words(self) -> set[str]:
        """Return the distinct cells as text without case, except the empty one."""
        return set(map(word, self.distinct))

    @property
    def sample(self) -> list[Cell]:
        """Return an evenly spaced sample of the filled cells."""
        filled = [c for c in self.cells[:: len(self.cells) // 2_000 + 1] if not is_missing(c)]
        filled = filled or [cell for cell in self.cells if cell != "" and not is_missing(cell)]
        return filled[:: len(filled) // _SAMPLE_CELLS + 1]

    @property
    def kind(self) -> Kind:
        """Return what the column holds, by a vote among the sampled cells.

        Text wins only with over three quarters of the cells. A stray word among numbers is then
        reported as a bad cell, and does not disqualify its column.
        """
        cells = self.sample
        unit = number_text.common_unit(cells)
        votes = Counter(_kind_of_cell(cell, unit) for cell in cells)
        texts = votes.pop(Kind.TEXT, 0)
        if not votes or texts > 3 * votes.total():
            return Kind.TEXT if texts else Kind.EMPTY
        return votes.most_common(1)[0][0]

    @property
    def place(self) -> str:
        return f"{self.sheet.name}, column {self.title!r}"

    def pair(self, row: SupportsIndex) -> str:
        """Return a cell as COLUMN=VALUE, the form that --where and --ignore-row take."""
        return f"{self.title}={text(self.cells[row])}"

    def fault(self, row: SupportsIndex, problem: str, *replies: Reply) -> Question:
        """Return an error that gives a cell's place and value, followed by ``problem``."""
        cell = self.cells[row]
        if isinstance(cell, Uncalculated):
            problem = (
                "that formula was never calculated. Open the workbook in a spreadsheet program, "
                "recalculate and save it."
            )
            replies = ()
        shown = "empty" if cell == "" else repr(cell if isinstance(cell, float) else str(cell)[:60])
        return Question(f"{self.sheet.place(row)}: {self.title} is {shown}; {problem}", *replies)

    def refuse(self, wrong: Flags, problem: str) -> None:
        """Raise a ``fault`` for the first row that is ``wrong``, if any is."""
        if wrong.any():
            raise self.fault(wrong.argmax(), problem)

    def ask(self, row: SupportsIndex, problem: str, *replies: Reply) -> None:
        """Record a ``fault``, to be raised later with all the other questions."""
        self.sheet.inquiry.ask(self.fault(row, problem, *replies))


def _kind_of_cell(cell: Cell, unit: str) -> Kind:
    if isinstance(cell, time | timedelta) or (isinstance(cell, datetime) and cell.year < 1901):
        return Kind.SPANS
    if number_text.is_number(cell) or isinstance(cell, Uncalculated):
        return Kind.NUMBERS
    if isinstance(cell, str) and date_text.is_span(cell):
        return Kind.SPANS
    if date_text.is_date(cell):
        return Kind.DATES
    return Kind.NUMBERS if unit and number_text.split_unit(cell)[1] == unit else Kind.TEXT


def titles_of(columns: Iterable[Column]) -> str:
    return words.listing([repr(column.title) for column in columns], 12)


@dataclass(eq=False)
class Sheet:
    """A table held by column.

    A *row* is an index into the columns, and changes when rows above it are dropped. A *line* is
    that row's number in the file, and never changes.
    """

    name: str
    lines: list[int]
    """This has each row's line number in the file."""
    page: Page
    """This is the page that it was cut from, without the rows."""
    inquiry: Inquiry
    columns: list[Column] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    """These are the names of its files, if it was joined from several."""
    notes: list[str] = field(default_factory=list)
    """The notes tell the user of routine choices that the reader made."""
    warnings: list[str] = field(default_factory=list)
    row_labels: tuple[Column, ...] = ()
    """A note names a row by its line and by its cells in these columns."""

    @property
    def options(self) -> LogOptions:
        return self.inquiry.options

    @property
    def header(self) -> list[str]:
        return [column.title for column in self.columns]

    @property
    def rows(self) -> range:
        return range(len(self.lines))

    @property
    def headings(self) -> Column | None:
        return self.columns[-1] if self.columns[-1].title == HEADING else None

    def row(self, row: int) -> list[Cell]:
        return [column.cells[row] for column in self.columns]

    def find(self, *names: str | None) -> Column | None:
        """Return the column titled with the first of ``names`` that occurs, or None."""
        keys = list(map(normalised, self.header))
        for name in map(normalised, filter(None, names)):
            if keys.count(name) > 1:
                raise ScenarioError(f"{self.name} has two columns named {name}. Rename one.")
            if name in keys:
                return self.columns[keys.index(name)]
        return None

    def named_by(self, option: str) -> Column | None:
        """Return the column that ``option`` names, or None if that option was not given."""
        if not (name := getattr(self.options, option)):
            return None
        if column := next((c for c in self.columns if c.title == name), None) or self.find(name):
            return column
        listed = titles_of(self.columns)
        raise ScenarioError(
            f"{flag(option)} is {name!r}, but the columns of {self.name} are {listed}."
        )

    def file(self, row: SupportsIndex) -> str:
        return self.files[self.lines[row] // LINES_PER_FILE] if self.files else self.name

    def line(self, row: SupportsIndex) -> str:
        """Return the row's line as "12", or as "12 of may.csv" among several files."""
        number = self.lines[row] % LINES_PER_FILE
        return f"{number} of {self.file(row)}" if self.files else str(number)

    def place(self, row: SupportsIndex) -> str:
        return f"line {self.line(row)}" if self.files else f"{self.name}, line {self.line(row)}"

    def ask(self, problem: str, *replies: Reply) -> None:
        self.inquiry.ask(Question(problem, *replies))

    def note_unused(self, columns: Iterable[Column]) -> None:
        if original := [column for column in columns if column.title != HEADING]:
            self.notes.append(f"Columns of {self.name} that were not used: {titles_of(original)}.")

    def add(self, title: str, cells: list[Cell]) -> Column:
        self.columns.append(Column(self, title, cells))
        return self.columns[-1]

    def extend(self, rows: Rows) -> None:
        self.lines += [line for line, _ in rows]
        for k, column in enumerate(self.columns):
            column.cells += [cells[k] for _, cells in rows]

    def keep(self, rows: list[int]) -> None:
        self.lines = [self.lines[row] for row in rows]
        for column in self.columns:
            column.cells = [column.cells[row] for row in rows]

    def pass_over(self, rows: Collection[int], what: str) -> None:
        """Drop these rows, and add a note that says ``what`` they are."""
        if dropped := set(rows):
            listed = words.listing([self._row_name(row) for row in sorted(dropped)])
            self.notes.append(f"Passed over {what} in {self.name}: line {listed}.")
            self.keep([row for row in self.rows if row not in dropped])

    def _row_name(self, row: int) -> str:
        labels = filter(None, (text(column.cells[row])[:30] for column in self.row_labels))
        return f"{self.line(row)} ({', '.join(labels)})".removesuffix(" ()")
