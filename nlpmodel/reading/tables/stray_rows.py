"""What an export holds besides readings: units, totals, remarks, and values marked as bad."""

import re
from collections.abc import Collection

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.tables import date_columns, kinds, number_columns, titles
from nlpmodel.reading.tables.cells import MISSING, NO, YES, Cell, is_missing, is_value, text, word
from nlpmodel.reading.tables.kinds import Kind
from nlpmodel.reading.tables.sheets import Sheet
from nlpmodel.values import words

SUM = r"((grand|sub)\W?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|average)"
_TOTAL = re.compile(
    rf"({SUM}|avg|mean|median|"
    r"mittelwert|durchschnitt|moyenne|media|promedio|gemiddelde|min(imum)?|max(imum)?|count|"
    r"st(d|\.? ?dev)\w*|standard deviation)\b.*|.* (total|average)",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(
    r"#.*|[?*.x]+|.*\b(bad|timeout|timed out|error|err|fail(ed|ure)?|fault|invalid|missing|offline|"
    r"shutdown|no (data|result|sample|value|good)|not (connect\w*|available)|out of \w+|scan off|"
    r"pt created|intf shut|configure|(over|under) ?range|unknown|uncertain|questionable|n\.a)\b.*"
)
_GOOD = re.compile(r"(good|ok|valid|normal|gut)\b.*")


def pass_over(sheet: Sheet, time: int, events: Collection[str], *, remarks: bool) -> None:
    """Rows that have no time. Units join the header. ``events`` are the words for an overhaul."""
    units, totals, others = list[int](), list[int](), list[int]()
    for row, cell in enumerate(sheet.columns[time]):
        if not isinstance(cell, str) or cell[:1].isdigit() or date_columns.is_date(cell):
            continue
        cells = [column[row] for column in sheet.columns]
        if is_value(cell) or any(word(c) in events for c in cells):
            continue
        rest = [c for k, c in enumerate(cells) if k != time]
        wordy = not any(map(is_value, rest)) and (remarks or not re.search(r"\d", cell))
        if wordy and row == len(units) < 3 and (remarks or cell):
            units.append(row)
        elif any(isinstance(c, str) and _TOTAL.fullmatch(c) for c in cells):
            totals.append(row)
        elif wordy and (remarks or (cell and not any(rest))):
            others.append(row)
    for row in units:
        for k, column in enumerate(sheet.columns):
            if (unit := text(column[row]).strip("[]() ")) not in MISSING and kinds.of(
                sheet, k
            ) is not Kind.TEXT:
                sheet.header[k] += f" ({unit[:30]})"
    why = {"a row of units": units, "totals": totals, "remarks": others}
    sheet.pass_over([*units, *totals, *others], " and ".join(k for k, rows in why.items() if rows))


def clear_non_values(sheet: Sheet, index: int, also: Collection[str]) -> None:
    """A historian's Bad or I/O Timeout, a spreadsheet's #DIV/0!, and what ``also`` names."""
    cells, given = sheet.columns[index], {word(text.strip()) for text in also}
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
    for cell in texts - marks:
        if isinstance(cell, str) and cell != "" and not re.search(r"\d|^=", cell) and cell != unit:
            advice = "it must be a number, or empty. If it means no reading, give --missing."
            raise sheet.fault(index, cells.index(cell), advice)


def quality_columns(
    sheet: Sheet, among: Collection[int], good: Collection[str]
) -> dict[int, set[Cell]]:
    """Each with the values that mark a reading as bad."""
    found = {}
    for k in among:
        values, title = set(sheet.columns[k]) - {""}, sheet.header[k]
        quality = "quality qual qualitat qualite calidad qc isgood valid validity questionable"
        titled = bool(titles.has(title, quality))
        worded = any(_GOOD.fullmatch(word(v)) for v in values) and not titles.says_remarks(title)
        known = all(
            _GOOD.fullmatch(word(v)) or _is_bad(v) or word(v) in map(word, good) for v in values
        )
        coded = titled or (good and titles.has(title, "status flag state"))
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
        raise ScenarioError(
            f"The column {title!r} of {sheet.name} holds {listed}. Say which mark a good reading "
            "with --good-quality, or give --ignore-column."
        )
    return bad
