"""Find a log's cells that hold no reading, and columns that give a reading's quality or unit."""

import contextlib
import re
import statistics
from collections import Counter
from collections.abc import Collection

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Cell, Kind, Sheet, kinds, number_columns, titles
from nlpmodel.reading.tables.cells import NO, YES, is_missing, is_value, text, word
from nlpmodel.values import words

_NO_VALUE = re.compile(
    r"#.*|[?*.x]+|.*\b(bad|timeout|timed out|error|err|fail(ed|ure)?|fault|invalid|missing|offline|"
    r"shutdown|no (data|result|sample|value|good)|not (connect\w*|available)|out of \w+|scan off|"
    r"pt created|intf shut|configure|(over|under) ?range|unknown|uncertain|questionable|n\.a)\b.*"
)
_UNITS = "unit units uom eu egu engunits einheit unite unidad"
_GOOD = re.compile(r"(good|ok|valid|normal|gut)\b.*")


def clear_non_values(sheet: Sheet, index: int) -> None:
    """Blank out cells such as Bad, I/O Timeout, #DIV/0! and those that --missing names."""
    cells, given = sheet.columns[index], {word(text.strip()) for text in sheet.options.missing}
    texts = {c for c in set(cells) if given or (isinstance(c, str) and not c[-1:].isdigit())}
    marks = {c for c in texts if c != "" and (is_missing(c) or _NO_VALUE.fullmatch(word(c)))}
    marks |= {c for c in texts if word(c) in given}
    if marks:
        sheet.columns[index] = ["" if cell in marks else cell for cell in cells]
        count = words.count(sum(cell in marks for cell in cells), "cell")
        listed = words.listing(sorted(repr(text(mark)) for mark in marks))
        sheet.notes.append(
            f"Passed over {count} with no reading under {sheet.header[index]!r}: {listed}."
        )
    unit = number_columns.unit_of(kinds.sample(sheet, index))
    odd = {
        c for c in texts - marks - {"", unit} if isinstance(c, str) and not re.search(r"\d|^=", c)
    }
    for cell in sorted(odd)[:12]:
        reply = Reply("If it means no reading", "missing", cell)
        sheet.ask(index, cells.index(cell), "it must be a number, or empty.", reply)
    sheet.columns[index] = ["" if cell in odd else cell for cell in sheet.columns[index]]


def columns(
    sheet: Sheet, among: Collection[int], event: int | None, *, long: bool
) -> dict[int, set[Cell]]:
    """Return the quality columns, each with the values that mark a reading as bad.

    Only in a ``long`` log can a column of whole numbers be told from a machine's readings.
    """
    bad_values, good = {}, sheet.options.good_quality
    for k in among:
        cells, title = sheet.columns[k], sheet.header[k]
        if event is not None and titles.says_status(title):
            cells = [
                cell for cell, what in zip(cells, sheet.columns[event], strict=True) if what == ""
            ]
        values = set(cells) - {""}
        quality = "quality qual qualitat qualite calidad qc isgood valid validity questionable"
        titled = bool(titles.has(title, quality))
        worded = any(_GOOD.fullmatch(word(v)) for v in values) and not titles.says_remarks(title)
        known = all(
            _GOOD.fullmatch(word(v)) or _is_bad(v) or word(v) in map(word, good) for v in values
        )
        coded = titled or bool(good and titles.has(title, "status flag state"))
        coded = coded or (titles.says_status(title) and len(values) > 1)
        coded = coded or _holds_codes(cells, title, long=long)
        marks = coded or (known and (worded or titles.has(title, "status flag")))
        measured = kinds.of(sheet, k) is Kind.NUMBERS and not all(text(v).isdigit() for v in values)
        if marks and 0 < len(values) <= 20 and (good or not measured):
            bad_values[k] = _bad_values(sheet, k, values, good)
    return bad_values


def _holds_codes(cells: list[Cell], title: str, *, long: bool) -> bool:
    """Return whether most rows have one short code and the rest have a few others."""
    counts = Counter(word(cell) for cell in cells if cell != "")
    if not 1 < len(counts) <= 6 or titles.quantities(title) or titles.says_remarks(title):
        return False
    usual, count = counts.most_common(1)[0]
    codes = all(re.fullmatch(r"-?\d+|0x[\da-f]+|[a-z]|true|false", code) for code in counts)
    named = titles.says_machine(title) or titles.has(title, "shift")
    return codes and not named and count >= 0.7 * counts.total() and (long or usual in ("0", "192"))


def check_units(sheet: Sheet, index: int, readings: int) -> None:
    """Ask, if this column may give the readings several units.

    Its title may say so; or its cells may be units, or go with readings of quite another size.
    """
    cells, title = sheet.columns[index], sheet.header[index]
    pairs = zip(cells, sheet.columns[readings], strict=True)
    counts = Counter(cell for cell, reading in pairs if cell != "" and reading != "")
    if not 1 < len(counts) <= 6 or any(map(is_value, counts)) or titles.says_remarks(title):
        return
    labels = [text(cell) for cell in counts]
    prefixed = len({re.sub(r"^[GMkcmµμu](?=.)", "", label) for label in labels}) < len(labels)
    symbols = all(re.search(r"[°/%]", label) and len(label) < 8 for label in labels)
    if not (
        titles.has(title, _UNITS) or prefixed or symbols or _sizes_differ(sheet, index, readings)
    ):
        return
    usual = counts.most_common(1)[0][0]
    sheet.ask(
        index,
        next(row for row, cell in enumerate(cells) if cell in counts and cell != usual),
        f"most rows have {text(usual)!r}, so the readings may be in several units. Convert "
        "them to one.",
        Reply("To use only the usual rows", "where", sheet.pair(index, cells.index(usual))),
        Reply("If it says nothing of the readings", "ignore_columns", title),
    )


def _sizes_differ(sheet: Sheet, index: int, readings: int) -> bool:
    sizes: dict[Cell, list[float]] = {}
    with contextlib.suppress(ScenarioError):  # it is raised when the readings are read
        values = number_columns.column(sheet, readings).values.tolist()
        for cell, value in zip(sheet.columns[index], values, strict=True):
            if cell != "" and abs(value) > 0:
                sizes.setdefault(cell, []).append(abs(value))
    medians = list(map(statistics.median, sizes.values()))
    return max(medians, default=0) > 5 * min(medians, default=0)


def _is_bad(value: Cell) -> bool:
    return bool(
        _NO_VALUE.fullmatch(word(value))
        or re.match("bad|uncertain|suspect|stale|subst", word(value))
    )


def _bad_values(sheet: Sheet, index: int, values: set[Cell], good: Collection[str]) -> set[Cell]:
    spelling, title = {value: word(value) for value in values}, sheet.header[index]
    if good:
        return {value for value in values if spelling[value] not in map(word, good)}
    if set(spelling.values()) <= YES | NO and titles.has(
        title, "isgood valid validity questionable"
    ):
        return {
            v for v in values if (spelling[v] in YES) == bool(titles.has(title, "questionable"))
        }
    if all(map(str.isdigit, spelling.values())) and 192 in map(
        int, spelling.values()
    ):  # OPC's codes
        return {value for value in values if not 192 <= int(spelling[value]) < 256}
    bad = set(filter(_is_bad, values))
    unknown = [v for v in values - bad if not _GOOD.fullmatch(spelling[v])]
    if unknown and len(values - bad) > 1:
        listed = words.listing(sorted(repr(text(value)) for value in values), 12)
        usual = text(max(sorted(values - bad, key=text), key=sheet.columns[index].count))
        question = Question(
            f"The column {title!r} of {sheet.name} holds {listed}, which may mark bad readings.",
            Reply(f"If only {usual!r} marks a good one", "good_quality", usual),
            Reply("If all readings are good", "ignore_columns", title),
        )
        sheet.inquiry.ask(question)
    return bad
