"""Find and drop the rows of a table that are not data: units, totals, headings and remarks.

In a log or a list of orders, a row of data is recognised by its time. In a table of machines it has
only a name, so the user is asked about any row that may be something else.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import date_text, number_columns, picking, titles
from nlpmodel.reading.tables.cells import (
    MISSING,
    Cell,
    Uncalculated,
    is_missing,
    is_value,
    text,
    word,
)
from nlpmodel.reading.tables.sheets import HEADING, Column, Kind, Sheet
from nlpmodel.values import Array

_SUM = (
    r"((grand|sub)\W?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt(summe|ergebnis)?|"
    r"average|avg|mean|median|mittelwert|durchschnitt|moyenne|promedio|gemiddelde)"
)
_EXTREMES = ("min", "max", "minimum", "maximum")
_TOTAL = re.compile(
    rf"\W*({_SUM}|media|min(imum)?|max(imum)?|count|st(d|\.? ?dev)\w*|standard deviation)\b.*|"
    r".* (total|average)\W*",
    re.IGNORECASE,
)


def is_total(name: Cell) -> bool:
    """Return whether the name is only a word for a total, such as "TOTAL:" or "Sum (3 pumps)"."""
    return bool(re.fullmatch(rf"\W*{_SUM}\W*(\(.*\)\W*)?", word(name)))


def among_times(time: Column, events: Collection[str], *, in_log: bool) -> None:
    """Drop the rows of units, totals and remarks, which have nothing like a time under ``time``.

    A row with one of the ``events`` words is kept. In a log, any other row without a number or a
    date is a remark; elsewhere, only one that has a single filled cell.
    """
    sheet, units, totals, remarks = time.sheet, list[int](), list[int](), list[int]()
    labels = [time, sheet.columns[0]]
    if not in_log:
        labels += [column for column in sheet.columns if column.kind in (Kind.TEXT, Kind.DATES)]
    for row, cell in enumerate(time.cells):
        if not isinstance(cell, str) or cell[:1].isdigit() or date_text.is_date(cell):
            continue
        cells = sheet.row(row)
        if is_value(cell) or any(word(c) in events for c in cells):
            continue
        rest = [column.cells[row] for column in sheet.columns if column is not time]
        alone = sum(c != "" for c in cells) == 1 < len(cells) and (cell != "" or cells[0] != "")
        wordy = not any(map(is_value, rest)) and (in_log or not re.search(r"\d", cell))
        # An order with no time is a question, unless it has nothing to know it by either.
        blank = not in_log and all(is_missing(column.cells[row]) for column in labels)
        at_top, at_bottom = row == len(units) < 3, row == len(sheet.lines) - 1
        if at_top and wordy and (in_log or cell or blank) and not _is_heading(cells):
            units.append(row)
        elif (blank and at_bottom) or any(_TOTAL.fullmatch(text(c)) for c in cells):
            totals.append(row)
        elif isinstance(cell, Uncalculated):
            continue
        elif (wordy and (in_log or (cell and not any(rest)))) or (alone and _is_title(cells)):
            remarks.append(row)
    headings = _add_headings(sheet, remarks, {*units, *totals, *remarks})
    _pass_over(sheet, units, totals, remarks)
    if headings:
        picking.apply_to_added(headings)


def among_machines(names: Column) -> None:
    """Drop the rows of a log that have a word for a total in place of a machine's name."""
    distinct, to_keep = set(names.cells), picking.rows_to_keep(names.sheet)
    totals = {name for name in distinct if is_total(name) or word(name) in _EXTREMES}
    if totals and totals != distinct:
        rows = {row for row, name in enumerate(names.cells) if name in totals}
        names.sheet.pass_over(rows - to_keep, "totals")


def _is_title(cells: list[Cell]) -> bool:
    """Return whether the row is text with at most one number. A mistyped date has more."""
    content = "".join(map(text, cells))
    return not is_value(content) and len(re.findall(r"\d+", content)) < 2


def _is_heading(cells: list[Cell]) -> bool:
    """Return whether a row just under the header is a heading, rather than a row of units."""
    first = text(cells[0])
    unit = first[:1] in "[(" or titles.time_unit(f"({first})") or titles.date_order(first)
    return not (unit or any(cell != "" for cell in cells[1:]))


def _add_headings(sheet: Sheet, remarks: list[int], stray: set[int]) -> Column | None:
    """Copy any headings into a new column, as they may name machines.

    A heading is a remark of one cell, with a row of data somewhere below it.
    """
    last = max(set(sheet.rows) - stray, default=0) if remarks else 0
    headings = {row for row in remarks if row < last and sum(c != "" for c in sheet.row(row)) == 1}
    if not headings:
        return None
    heading, cells = "", list[Cell]()
    for row in sheet.rows:
        if row in headings:
            heading = "".join(map(text, sheet.row(row))).strip(" :")
        cells.append(heading)
    return sheet.add(HEADING, cells)


def _pass_over(sheet: Sheet, units: list[int], totals: list[int], remarks: list[int]) -> None:
    """Drop these rows, after adding the units to the titles of their columns."""
    for row in units:
        for column in sheet.columns:
            unit = text(column.cells[row]).strip("[]() ")
            if unit not in (*MISSING, column.title) and column.kind is not Kind.TEXT:
                column.title += f" ({unit[:30]})"
    kinds = {"a row of units": units, "totals": totals, "remarks": remarks}
    what = " and ".join(kind for kind, rows in kinds.items() if rows)
    sheet.pass_over([*units, *totals, *remarks], what)


def among_names(column: Column) -> None:
    """Drop the rows of a table of machines that are not machines, and ask about doubtful ones."""
    sheet, names, rows = column.sheet, column.cells, column.sheet.rows
    to_keep = picking.rows_to_keep(sheet)
    others = [other for other in sheet.columns if other is not column]
    numeric = [other for other in others if other.kind is not Kind.TEXT]
    bare = [row for row in rows if all(other.cells[row] == "" for other in others)]
    top = [other.cells[0] for other in numeric if rows]
    worded = any(word(cell) not in MISSING for cell in top) and not any(map(is_value, top))
    unnamed = (*MISSING, "unit", "units", "name", "text", word(column.title))
    units = [0] if worded and word(names[0]).strip("[]()") in unnamed else []

    numbers = [[_number(other, row) for other in numeric] for row in rows]
    values = np.reshape(numbers, (len(rows), len(numeric)))
    sums, last = set(_rows_of_sums(values)), len(rows) - 1
    if _ends_in_means(values) and (
        names[last] == "" or len(numeric) > 1 or _unlike_the_others(names, [last])
    ):
        sums.add(last)
    totals = {row for row in rows if is_total(names[row])}
    totals |= {row for row in sums if names[row] == "" or _TOTAL.fullmatch(text(names[row]))}
    totals = totals - to_keep if len(totals) < len(rows) else set()
    headings = {row for row in bare if re.fullmatch(r".*:|[-=*]{2}.*", text(names[row]))} - to_keep
    doubts = dict.fromkeys(_unlike_the_others(names, bare), "it may be a heading or a remark.")
    summed = (row for row in rows if re.search(rf"\b{_SUM}\b", word(names[row])))
    doubts |= dict.fromkeys(summed, "it may be a row of totals.")
    doubts |= dict.fromkeys(sums, "its numbers are the sums or the means of those above it.")
    for row in sorted(set(doubts) - {*to_keep, *totals, *headings, *units}):
        drop = Reply("If it is no machine", "ignore_rows", column.pair(row))
        column.ask(row, doubts[row], drop, Reply("If it is one", "keep_rows", column.pair(row)))
    _pass_over(sheet, units, sorted(totals), sorted(headings))


def _number(column: Column, row: int) -> float:
    """Return the cell's number, or NaN for any other cell."""
    try:
        return np.nan if column.cells[row] == "" else number_columns.read_cell(column, row)[0]
    except ScenarioError:
        return np.nan


def _ends_in_means(values: Array) -> bool:
    """Return whether the last row has the rounded means of those above, and those are not equal."""
    if len(values) < 3 or not (filled := ~np.isnan(values[-1])).any():
        return False
    above, last = values[:-1, filled], values[-1, filled]
    if np.isnan(above).all(axis=0).any():
        return False
    places = [len(np.format_float_positional(value, trim="-").partition(".")[2]) for value in last]
    rounding = np.minimum(0.51 * 10.0 ** -np.array(places), 0.02 * np.abs(last))
    agree = np.abs(np.nanmean(above, axis=0) - last) <= rounding + 1e-9 * np.abs(last)
    return bool(agree.all() and (np.nanmax(above, axis=0) > np.nanmin(above, axis=0)).any())


def _rows_of_sums(values: Array) -> Iterator[int]:
    """Yield each row whose numbers are the sums of all rows above, or of those since a sum."""
    sum_rows = list[int]()
    for row, numbers in enumerate(values):
        filled, is_last = np.nan_to_num(numbers) != 0, row == len(values) - 1
        # Small whole numbers add up by chance: 3, 4 and 7 days may well be three machines'.
        telling = (numbers[filled] % 1 != 0) | (numbers[filled] > 20) | (is_last and row > 2)
        every = np.setdiff1d(np.arange(row), sum_rows)
        for above in (every, every[every > max(sum_rows, default=-1)]):
            parts = np.nan_to_num(values[above][:, filled])
            agree = np.isclose(parts.sum(axis=0), numbers[filled], rtol=1e-6, atol=0)
            many = np.count_nonzero(parts, axis=0) > 1
            if agree.all() and (many & telling).any() and (agree.size > 1 or is_last):
                sum_rows.append(row)
                yield row
                break


def _unlike_the_others(names: list[Cell], doubtful: list[int]) -> list[int]:
    """Return the ``doubtful`` rows whose names do not follow the pattern of the other names.

    A name with no values may be a machine that differs in nothing, or a heading or a footer. It is
    like another if their words differ in one at most, or if both are codes such as "P-101".
    """

    def patterns(name: Cell) -> set[object]:
        parts = re.sub(r"\d+", "0", word(name)).split()
        if len(parts) < 2:
            if "0" in "".join(parts):
                return {"code"}
            return {"letters" if len(text(name)) < 4 else "word"}
        each = ((*parts[:k], "*", *parts[k + 1 :]) for k in range(len(parts)))
        return {wildcard for wildcard in each if set(wildcard) - {"*", "0"}}

    sure = [row for row in range(len(names)) if row not in doubtful]
    usual = Counter(pattern for row in sure for pattern in patterns(names[row]))
    if len(sure) < len(doubtful):  # then having no values is nothing odd, and most names decide
        every = Counter(pattern for name in names for pattern in patterns(name))
        common = {pattern for pattern, count in every.items() if count > 1}
        if 2 * sum(not common.isdisjoint(patterns(name)) for name in names) <= len(names):
            # No pattern is shared by most names, so only a much longer last one stands out.
            longest = max((len(text(name).split()) for name in names[:-1]), default=9)
            return [row for row in doubtful[-1:] if len(text(names[row]).split()) > 1 + longest]
        usual.update(common)
    heads = [row for row in doubtful if row + 1 in sure and "word" in patterns(names[row])]
    in_blocks = heads[:1] == [0] and len(heads) == len(doubtful) > 1
    return [row for row in doubtful if in_blocks or usual.keys().isdisjoint(patterns(names[row]))]
