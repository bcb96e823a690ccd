"""Apply the options that select rows and columns, such as --where, alike in every table."""

from collections.abc import Callable, Iterator

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import titles
from nlpmodel.reading.tables.cells import name_key, normalised, text
from nlpmodel.reading.tables.sheets import Sheet
from nlpmodel.values import words


def apply(sheet: Sheet, role: str, spared: Callable[[int], bool] = lambda _: False) -> set[str]:
    """Drop what the options leave out, and return the titles of the columns that --where used.

    An ignored column given as ``role:NAME`` is dropped from this table alone. A bare NAME is
    dropped from every table, except where ``spared`` returns True for the column.
    """
    inquiry, used = sheet.inquiry, set[str]()
    inquiry.titles[sheet.name] = list(sheet.header)
    for pair, column, rows in matches(sheet, "where"):
        if not rows and role == "log":
            listed = words.listing(sorted(set(map(text, sheet.columns[column]))), 12)
            raise ScenarioError(f"--where is {pair!r}, but that column holds {listed}.")
        if rows or not titles.says_status(sheet.header[column]):  # else it is the log's status
            sheet.pass_over(set(range(len(sheet.lines))) - rows, f"the rows without {pair}")
            used.add(sheet.header[column])
    for pair, _, rows in matches(sheet, "ignore_rows"):
        sheet.pass_over(rows, f"the rows with {pair}")

    _ask_about_marked_rows(sheet)

    ignored = set[int]()
    for name in sheet.options.ignore_columns:
        title = name.removeprefix(f"{role}:")
        for k in _columns_titled(sheet, title):
            inquiry.unused.pop(("ignore_columns", name), None)
            ignored |= {k} if title != name or not spared(k) else set()
    if ignored:
        sheet.notes.append(
            f"Columns of {sheet.name} that were ignored: {sheet.titles(sorted(ignored))}."
        )
    for k in sorted(ignored, reverse=True):
        del sheet.header[k], sheet.columns[k]
    return used


def apply_to_the_last(sheet: Sheet) -> None:
    """Apply the options to the last column, which the reader itself has just added."""
    last = len(sheet.header) - 1
    for option in ("where", "ignore_rows"):
        for pair, column, rows in matches(sheet, option):
            gone = set(range(len(sheet.lines))) - rows if option == "where" else rows
            sheet.pass_over(gone if column == last else (), f"rows, by {pair},")
    for name in sheet.options.ignore_columns:
        if normalised(name.rpartition(":")[2]) == sheet.header[last]:
            sheet.inquiry.unused.pop(("ignore_columns", name), None)
            del sheet.header[last], sheet.columns[last]
            return


def _ask_about_marked_rows(sheet: Sheet) -> None:
    """Ask about rows that are struck through (cancelled, or ticked off?) or start with #."""
    kept = {row for _, _, rows in matches(sheet, "keep_rows") for row in rows}
    struck = [
        r for r, line in enumerate(sheet.lines) if line in sheet.page.struck and r not in kept
    ]

    def replies(column: int, row: int) -> list[Reply]:
        pair = sheet.pair(column, row)
        return [Reply("If it counts", "keep_rows", pair), Reply("If not", "ignore_rows", pair)]

    for name in sorted(sheet.page.hashed.intersection(sheet.columns[0])):
        if (row := sheet.columns[0].index(name)) not in kept:
            sheet.ask(0, row, "that may be a name, or a comment.", *replies(0, row))
    for row in struck[:20]:
        counts = [column.count(column[row]) for column in sheet.columns]
        k = counts.index(min(counts))
        advice = "" if counts[k] == 1 else " Delete the row, or take the line off it."
        sheet.ask(
            k, row, f"this row is struck through.{advice}", *replies(k, row) * (counts[k] == 1)
        )


def matches(sheet: Sheet, option: str) -> Iterator[tuple[str, int, set[int]]]:
    """Yield each COLUMN=VALUE of an option that this sheet has, with its column and its rows."""
    for pair in getattr(sheet.options, option):
        name, _, value = pair.partition("=")
        for column in _columns_titled(sheet, name.strip())[:1]:
            sheet.inquiry.unused.pop((option, pair), None)
            cells = sheet.columns[column]
            alike = {cell for cell in set(cells) if name_key(cell) == name_key(value)}
            yield pair, column, {row for row, cell in enumerate(cells) if cell in alike}


def _columns_titled(sheet: Sheet, name: str) -> list[int]:
    exact = [k for k, title in enumerate(sheet.header) if title == name]
    return exact or [k for k, t in enumerate(sheet.header) if normalised(t) == normalised(name)]
