"""Cells of a log that hold no reading, and columns that mark a reading as bad."""

import re
from collections.abc import Collection

from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Cell, Kind, Sheet, kinds, number_columns, titles
from nlpmodel.reading.tables.cells import NO, YES, is_missing, text, word
from nlpmodel.values import words

_NO_VALUE = re.compile(
    r"#.*|[?*.x]+|.*\b(bad|timeout|timed out|error|err|fail(ed|ure)?|fault|invalid|missing|offline|"
    r"shutdown|no (data|result|sample|value|good)|not (connect\w*|available)|out of \w+|scan off|"
    r"pt created|intf shut|configure|(over|under) ?range|unknown|uncertain|questionable|n\.a)\b.*"
)
_GOOD = re.compile(r"(good|ok|valid|normal|gut)\b.*")


def clear_non_values(sheet: Sheet, index: int) -> None:
    """A historian's Bad or I/O Timeout, a spreadsheet's #DIV/0!, and what the user names."""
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


def columns(sheet: Sheet, among: Collection[int], event: int | None) -> dict[int, set[Cell]]:
    """Each with the values that mark a reading as bad. The rows of events have no say."""
    found, good = {}, sheet.options.good_quality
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
        marks = coded or (known and (worded or titles.has(title, "status flag")))
        measured = kinds.of(sheet, k) is Kind.NUMBERS and not all(text(v).isdigit() for v in values)
        if marks and 0 < len(values) <= 20 and (good or not measured):
            found[k] = _bad_values(sheet, k, values, good)
    return found


def _is_bad(value: Cell) -> bool:
    return bool(
        _NO_VALUE.fullmatch(word(value))
        or re.match("bad|uncertain|suspect|stale|subst", word(value))
    )


def _bad_values(sheet: Sheet, index: int, values: set[Cell], good: Collection[str]) -> set[Cell]:
    said, title = {value: word(value) for value in values}, sheet.header[index]
    if good:
        return {value for value in values if said[value] not in map(word, good)}
    if set(said.values()) <= YES | NO and titles.has(title, "isgood valid validity questionable"):
        return {v for v in values if (said[v] in YES) == bool(titles.has(title, "questionable"))}
    if all(map(str.isdigit, said.values())) and 192 in map(int, said.values()):  # OPC's codes
        return {value for value in values if not 192 <= int(said[value]) < 256}
    bad = set(filter(_is_bad, values))
    unknown = [v for v in values - bad if not _GOOD.fullmatch(said[v])]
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
