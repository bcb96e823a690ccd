"""Find a log's cells that hold no reading, and columns that give a reading's quality or unit."""

import itertools
import re
import statistics
from collections import Counter

from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Cell, Column, Kind, number_columns, number_text, titles
from nlpmodel.reading.tables.cells import NO, YES, is_missing, is_value, quoted, text, word
from nlpmodel.values import words

_NO_VALUE = re.compile(
    r"#.*|[?*.x]+|.*\b(bad|timeout|timed out|error|err|fail(ed|ure)?|fault|invalid|missing|offline|"
    r"shutdown|no (data|result|sample|value|good)|not (connect\w*|available)|out of \w+|scan off|"
    r"pt created|intf shut|configure|(over|under) ?range|unknown|uncertain|questionable|n\.a)\b.*"
)
_UNITS = "unit units uom eu egu engunits einheit unite unidad"
_YES_NO_QUALITY = "isgood valid validity questionable"
_QUALITY = f"quality qual qualitat qualite calidad qc {_YES_NO_QUALITY}"
_GOOD = re.compile(r"(good|ok|valid|normal|gut)\b.*")


def clear_non_values(column: Column) -> None:
    """Blank out cells such as Bad, I/O Timeout, #DIV/0! and those that --missing names."""
    sheet, cells = column.sheet, column.cells
    given = {word(mark.strip()) for mark in sheet.options.missing}
    texts = {c for c in set(cells) if given or (isinstance(c, str) and not c[-1:].isdigit())}
    marks = {c for c in texts if c != "" and (is_missing(c) or _NO_VALUE.fullmatch(word(c)))}
    marks |= {c for c in texts if word(c) in given}
    if marks:
        column.cells = ["" if cell in marks else cell for cell in cells]
        count = words.count(sum(cell in marks for cell in cells), "cell")
        sheet.notes.append(
            f"Passed over {count} with no reading under {column.title!r}: {quoted(marks)}."
        )
    rest = texts - marks - {"", number_text.common_unit(column.sample)}
    unknown = {cell for cell in rest if isinstance(cell, str) and not re.search(r"\d|^=", cell)}
    for cell in sorted(unknown)[:12]:
        reply = Reply("If it means no reading", "missing", cell)
        column.ask(cells.index(cell), "it must be a number, or empty.", reply)
    column.cells = ["" if cell in unknown else cell for cell in column.cells]


def bad_marks(column: Column, event: Column | None, *, long: bool) -> set[Cell] | None:
    """Return the values that mark a reading as bad, or None if this is no quality column.

    ``long`` says that all readings are in one known column. Otherwise a column of integer codes may
    be another machine's readings, so it needs a telling title or a usual code of 0 or 192 (OPC).
    """
    cells, title, good = column.cells, column.title, column.sheet.options.good_quality
    if event and titles.says_status(title):  # beside an event, it is the status of that work
        cells = [cell for cell, what in zip(cells, event.cells, strict=True) if what == ""]
    if not 0 < len(values := set(cells) - {""}) <= 20:
        return None
    if not good and column.kind is Kind.NUMBERS and not all(text(v).isdigit() for v in values):
        return None
    says_good = {value for value in values if _GOOD.fullmatch(word(value))}
    all_known = all(_is_bad(v) or word(v) in map(word, good) for v in values - says_good)
    is_quality = (
        titles.has(title, _QUALITY)
        or (good and titles.has(title, "status flag state"))
        or (titles.says_status(title) and len(values) > 1)
        or _holds_codes(cells, title, long=long)
        or (all_known and titles.has(title, "status flag"))
        or (all_known and says_good and not titles.says_remarks(title))
    )
    return _bad_values(column, values) if is_quality else None


def _holds_codes(cells: list[Cell], title: str, *, long: bool) -> bool:
    """Return whether most rows have one short code and the rest have a few others."""
    counts = Counter(word(cell) for cell in cells if cell != "")
    if not 1 < len(counts) <= 6 or titles.quantities(title) or titles.says_remarks(title):
        return False
    usual, count = counts.most_common(1)[0]
    codes = all(re.fullmatch(r"-?\d+|0x[\da-f]+|[a-z]|true|false", code) for code in counts)
    named = titles.says_machine(title) or titles.has(title, "shift")
    return codes and not named and count >= 0.7 * counts.total() and (long or usual in ("0", "192"))


def _is_bad(value: Cell) -> bool:
    doubted = word(value).startswith(("bad", "uncertain", "suspect", "stale", "subst"))
    return doubted or bool(_NO_VALUE.fullmatch(word(value)))


def _bad_values(column: Column, values: set[Cell]) -> set[Cell]:
    sheet, title = column.sheet, column.title
    if good := set(map(word, sheet.options.good_quality)):
        return {value for value in values if word(value) not in good}
    spellings = set(map(word, values))
    if spellings <= YES | NO and titles.has(title, _YES_NO_QUALITY):
        bad_answers = YES if titles.has(title, "questionable") else NO
        return {value for value in values if word(value) in bad_answers}
    if all(map(str.isdigit, spellings)) and 192 in map(int, spellings):  # OPC's codes
        return {value for value in values if not 192 <= int(word(value)) < 256}
    bad = set(filter(_is_bad, values))
    if len(rest := values - bad) > 1 and not all(_GOOD.fullmatch(word(v)) for v in rest):
        usual = text(max(sorted(rest, key=text), key=column.cells.count))
        sheet.ask(
            f"The column {title!r} of {sheet.name} holds {quoted(values, 12)}, which may mark bad "
            "readings.",
            Reply(f"If only {usual!r} marks a good one", "good_quality", usual),
            Reply("If all readings are good", "ignore_columns", title),
        )
    return bad


def clear_marked(marks: Column, bad: set[Cell], readings: list[Column]) -> None:
    """Blank out the ``readings`` in the rows where ``marks`` has a ``bad`` value."""
    if rows := [row for row, cell in enumerate(marks.cells) if cell in bad]:
        for column, row in itertools.product(readings, rows):
            column.cells[row] = ""
        lines = words.listing(list(map(marks.sheet.line, rows)))
        note = f"Passed over readings that {marks.title!r} marks as bad: line {lines}."
        marks.sheet.notes.append(note)


def check_units(column: Column, readings: Column) -> None:
    """Ask, if this column may give the readings several units.

    Its title may say so; or its cells may be units, or go with readings of quite another size.
    """
    cells, title = column.cells, column.title
    pairs = zip(cells, readings.cells, strict=True)
    counts = Counter(cell for cell, reading in pairs if cell != "" and reading != "")
    if not 1 < len(counts) <= 6 or any(map(is_value, counts)) or titles.says_remarks(title):
        return
    labels = [text(cell) for cell in counts]
    prefixed = len({re.sub(r"^[GMkcmµμu](?=.)", "", label) for label in labels}) < len(labels)
    symbols = all(re.search(r"[°/%]", label) and len(label) < 8 for label in labels)
    if titles.has(title, _UNITS) or prefixed or symbols or _sizes_differ(column, readings):
        usual = counts.most_common(1)[0][0]
        column.ask(
            next(row for row, cell in enumerate(cells) if cell in counts and cell != usual),
            f"most rows have {text(usual)!r}, so the readings may be in several units. Convert "
            "them to one.",
            Reply("To use only the usual rows", "where", column.pair(cells.index(usual))),
            Reply("If it says nothing of the readings", "ignore_columns", title),
        )


def _sizes_differ(groups: Column, readings: Column) -> bool:
    if (values := number_columns.values_or_none(readings)) is None:
        return False  # the bad cell is reported when the readings are parsed
    sizes: dict[Cell, list[float]] = {}
    for cell, value in zip(groups.cells, values.tolist(), strict=True):
        if cell != "" and abs(value) > 0:
            sizes.setdefault(cell, []).append(abs(value))
    medians = list(map(statistics.median, sizes.values()))
    return max(medians, default=0) > 5 * min(medians, default=0)
