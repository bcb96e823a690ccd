"""Represent a table's cells alike for every file format, and normalise text for comparison."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Any, NamedTuple

from nlpmodel.errors import ScenarioError
from nlpmodel.values import limits, words

Cell = str | float | bool | datetime | time | timedelta
"""An empty cell is the empty string."""
Rows = list[tuple[int, list[Cell]]]
"""Rows are pairs of a line number and its cells. Empty rows are left out."""

MISSING = frozenset(("", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"))
YES = frozenset(
    "true yes y x 1 ja oui si sí sim wahr vrai verdadero verdadeiro vero waar sant sand sann tosi "
    "prawda pravda igaz doğru истина adevărat αληθεσ".split()
)
NO = frozenset(
    "false no n 0 nein non nee falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda "
    "hamis yanliş ложь fals ψευδεσ".split()
)
_NO_DATE = re.compile(r"(?:0+[./-]00[./-]0+|0{8})(?:[ T][0:.]+)?")
"""SAP and MySQL write an empty date as nothing but zeros."""
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff\u200b]")
_VALUE = re.compile(r"[-+\u2212]?[.,]?\d[\d\s.,:/'%eE+TZ-]*|.*\b\d{1,2}\W+\d{4}\b.{0,15}")


class Percent(float):
    """A number that a spreadsheet shows with a percent sign. Its value is 95 for 95%."""


class Measure(float):
    """A number that a spreadsheet shows with a unit or a currency."""

    unit: str


class Uncalculated(str):
    """A formula for which the workbook holds no result."""


class Page(NamedTuple):
    """A CSV file, a DataFrame, or one sheet of a workbook."""

    rows: Rows
    title: str | None = None
    hidden: bool = False
    delimiter: str | None = None
    from_1904: bool = False
    struck: frozenset[int] = frozenset()
    """In these lines, at least half of the filled cells are struck through."""
    maybe_comments: frozenset[str] = frozenset()
    """These first cells start with #, but recur so often that they may be names, not comments."""
    load: Callable[[], "Page"] | None = None
    """If set, ``rows`` holds only the top of a large sheet, and this loads all of it."""

    def in_full(self) -> "Page":
        return self.load() if self.load else self


def too_large(
    name: str, advice: str = "Split it, or leave out what is not needed"
) -> ScenarioError:
    return ScenarioError(f"{name} is past the limit of {limits.TABLE_CELLS:,} cells. {advice}.")


def too_wide(name: str) -> ScenarioError:
    return ScenarioError(f"{name} is past the limit of {limits.TABLE_COLUMNS:,} columns.")


def rows_of(raw: Iterable[Iterable[Any]]) -> Rows:
    """Convert raw values to numbered rows of cells, without empty rows or trailing blanks."""
    rows, size = [], 0
    for line, values in enumerate(raw, start=1):
        cells = list(map(_cell, values))
        while cells and cells[-1] == "":
            cells.pop()
        if (size := size + len(cells) + 1) > limits.TABLE_CELLS:
            raise too_large("The table")
        if cells:
            rows.append((line, cells))
    return rows


def _cell(value: Any) -> Cell:
    if isinstance(value, str) and not isinstance(value, Uncalculated):
        if not (value.isascii() and value.isprintable()):
            value = _CONTROL.sub(" ", unicodedata.normalize("NFKC", value))
        return str(value.strip())
    if value is None:
        return ""
    if isinstance(value, bool | datetime | time | timedelta | Percent | Measure | Uncalculated):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    return float(value) if isinstance(value, Real) else str(value)


def unescaped(cells: list[Cell]) -> list[Cell]:
    """Remove the apostrophes that keep text from being taken for a formula or a comment."""
    marked = {c for c in set(cells) if isinstance(c, str) and c[:1] == "'" and needs_escape(c[1:])}
    return [str(c)[1:].strip() if c in marked else c for c in cells] if marked else cells


def needs_escape(content: str) -> bool:
    """Return whether this text would be read back as a formula or a comment."""
    return bool(re.match(r"'*\s*([=+@-]|#(?!\d))", content))


def is_missing(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return False
    return cell.lower() in MISSING or (cell[:2] == "00" and bool(_NO_DATE.fullmatch(cell)))


def is_value(cell: Cell) -> bool:
    """Return whether the cell looks like a number or a date, rather than a name."""
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell))


def text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def word(cell: Cell) -> str:
    """Return the cell's text without case, for comparison."""
    return text(cell).casefold()


def quoted(cells: Iterable[Cell], most: int = 5) -> str:
    """List the distinct cells for a message, sorted and in quotes."""
    return words.listing(sorted({repr(text(cell)) for cell in cells}), most)


def fill_down(cells: list[Cell]) -> list[Cell]:
    """Return the cells with each empty one replaced by the last filled one above it."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(filled[-1] if cell == "" else cell)
    return filled


def name_key(name: Cell) -> str:
    """Return a key that is equal for names which differ only in case, spacing or leading zeros."""
    key = " ".join(word(name).split())
    return (key.lstrip("0") or "0") if key.isdigit() else key


def squashed(name: Cell) -> str:
    """Return only the name's letters and numbers, so that ``P-01`` becomes ``p1``."""
    return "".join(re.findall(r"[^\W\d_]+|[1-9]\d*|0(?!\d)", word(name)))


def normalised(title: str) -> str:
    """Return the title in lower case, with underscores between words and no bracketed unit."""
    bare = re.sub(r"[(\[].*[)\]]|[%#:]", "", title).strip() or title
    return re.sub(r"[\s_-]+", "_", bare.casefold())


def words_of(title: Cell) -> list[str]:
    """Split a title into words without accents or case. ``StartDate`` is two words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text(title))
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return re.findall(r"[^\W\d_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def bracketed(title: str) -> str:
    """Return the unit in a title such as ``Pressure (bar)``, or "" if it has none."""
    brackets = re.findall(r"[(\[]([^()\[\]]*)[)\]]", title)
    return str(brackets[-1].strip()) if brackets else ""
