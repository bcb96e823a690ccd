"""Apply the options that select rows and columns, such as --where, alike in every table."""

from collections.abc import Callable, Iterator

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import titles
from nlpmodel.reading.tables.cells import name_key, normalised, text
from nlpmodel.reading.tables.sheets import Column, Sheet, titles_of
from nlpmodel.values import words


def apply(sheet: Sheet, role: str, spared: Callable[[Column], bool] = lambda _: False) -> set[str]:
    """Drop what the options leave out, and return the titles of the columns that --where used.

    An ignored column given as ``role:NAME`` is dropped from this table alone. A bare NAME is
    dropped from every table, except where ``spared`` returns True for the column.
    """
    sheet.inquiry.titles[sheet.name], used = sheet.header, set[str]()
    for pair, column, rows in _matches(sheet, "where"):
        if not rows and role == "log":
            listed = words.listing(sorted(set(map(text, column.cells))), 12)
            raise ScenarioError(f"--where is {pair!r}, but that column holds {listed}.")
        if rows or not titles.says_status(column.title):  # else it is the log's status
            sheet.pass_over(set(sheet.rows) - rows, f"the rows without {pair}")
            used.add(column.title)
    for pair, _, rows in _matches(sheet, "ignore_rows"):
        sheet.pass_over(rows, f"the rows with {pair}")

    _ask_about_marked_rows(sheet)

    ignored = set[Column]()
    for name in sheet.options.ignore_columns:
        title = name.removeprefix(f"{role}:")
        for column in _columns_titled(sheet, title):
            sheet.inquiry.mark_used("ignore_columns", name)
            if title != name or not spared(column):
                ignored.add(column)
    if ignored:
        listed = titles_of(column for column in sheet.columns if column in ignored)
        sheet.notes.append(f"Columns of {sheet.name} that were ignored: {listed}.")
        sheet.columns = [column for column in sheet.columns if column not in ignored]
    return used


def apply_to_added(added: Column) -> None:
    """Apply the options to a column that the reader added after ``apply``."""
    sheet = added.sheet
    for option in ("where", "ignore_rows"):
        for pair, column, rows in _matches(sheet, option):
            if column is added:
                dropped = set(sheet.rows) - rows if option == "where" else rows
                sheet.pass_over(dropped, f"rows, by {pair},")
    for name in sheet.options.ignore_columns:
        if normalised(name.rpartition(":")[2]) == added.title:
            sheet.inquiry.mark_used("ignore_columns", name)
            sheet.columns.remove(added)
            return


def rows_to_keep(sheet: Sheet) -> set[int]:
    """Return the rows that --keep-row names."""
    return {row for _, _, rows in _matches(sheet, "keep_rows") for row in rows}


def _ask_about_marked_rows(sheet: Sheet) -> None:
    """Ask about rows that are struck through (cancelled, or ticked off?) or start with #."""
    first, settled = sheet.columns[0], rows_to_keep(sheet)

    def replies(pair: str) -> list[Reply]:
        return [Reply("If it counts", "keep_rows", pair), Reply("If not", "ignore_rows", pair)]

    for name in sorted(sheet.page.maybe_comments.intersection(first.cells)):
        if (row := first.cells.index(name)) not in settled:
            first.ask(row, "that may be a name, or a comment.", *replies(first.pair(row)))
    struck = [row for row, line in enumerate(sheet.lines) if line in sheet.page.struck]
    for row in [row for row in struck if row not in settled][:20]:
        # An option can name the row only by a cell that no other row has.
        counts = [column.cells.count(column.cells[row]) for column in sheet.columns]
        column = sheet.columns[counts.index(min(counts))]
        if min(counts) == 1:
            column.ask(row, "this row is struck through.", *replies(column.pair(row)))
        else:
            column.ask(row, "this row is struck through. Delete the row, or take the line off it.")


def _matches(sheet: Sheet, option: str) -> Iterator[tuple[str, Column, set[int]]]:
    """Yield each COLUMN=VALUE of an option that this sheet has, with its column and its rows."""
    for pair in getattr(sheet.options, option):
        name, _, value = pair.partition("=")
        for column in _columns_titled(sheet, name.strip())[:1]:
            sheet.inquiry.mark_used(option, pair)
            alike = {cell for cell in set(column.cells) if name_key(cell) == name_key(value)}
            yield pair, column, {row for row, cell in enumerate(column.cells) if cell in alike}


def _columns_titled(sheet: Sheet, name: str) -> list[Column]:
    exact = [column for column in sheet.columns if column.title == name]
    return exact or [c for c in sheet.columns if normalised(c.title) == normalised(name)]
