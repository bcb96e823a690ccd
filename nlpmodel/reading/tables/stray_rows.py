"""Find and drop the rows of a table that are not data: units, totals, headings and remarks.

In a log or a list of orders, a row of data is recognised by its time. In a table of machines it has
only a name, so the user is asked about any row that may be something else.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import date_columns, kinds, number_columns, picking, titles
from nlpmodel.reading.tables.cells import (
    MISSING,
    Cell,
    Uncalculated,
    is_missing,
    is_value,
    text,
    word,
)
from nlpmodel.reading.tables.kinds import Kind
from nlpmodel.reading.tables.sheets import HEADING, Sheet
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


def among_times(sheet: Sheet, time: int, events: Collection[str], *, remarks: bool) -> None:
    """Drop the rows of units, totals and remarks, which have no time in the column ``time``.

    A row with one of the ``events`` words is kept. With ``remarks``, any other row without a number
    or a date is dropped; without it, only one that has a single filled cell.
    """
    units, totals, others = list[int](), list[int](), list[int]()
    every = range(len(sheet.header) * (not remarks))
    labels = [k for k in every if k == 0 or kinds.of(sheet, k) in (Kind.TEXT, Kind.DATES)]
    for row, cell in enumerate(sheet.columns[time]):
        if not isinstance(cell, str) or cell[:1].isdigit() or date_columns.is_date(cell):
            continue
        cells = [column[row] for column in sheet.columns]
        alone = sum(c != "" for c in cells) == 1 < len(cells) and (cell != "" or cells[0] != "")
        if is_value(cell) or any(word(c) in events for c in cells):
            continue
        rest = [c for k, c in enumerate(cells) if k != time]
        wordy = not any(map(is_value, rest)) and (remarks or not re.search(r"\d", cell))
        # An order with no time is a question, unless it has nothing to know it by either.
        blank = not remarks and all(is_missing(cells[k]) for k in (time, *labels))
        if (
            row == len(units) < 3
            and wordy
            and (remarks or cell or blank)
            and not _is_heading(cells)
        ):
            units.append(row)
        elif any(isinstance(c, str) and _TOTAL.fullmatch(c) for c in cells) or (
            blank and row == len(sheet.lines) - 1
        ):
            totals.append(row)
        elif isinstance(cell, Uncalculated):
            continue
        elif (wordy and (remarks or (cell and not any(rest)))) or (alone and _is_title(cells)):
            others.append(row)
    lone = [row for row in others if sum(column[row] != "" for column in sheet.columns) == 1]
    headed = _keep_headings(sheet, lone, {*units, *totals, *others})
    _pass_over(sheet, units, totals, others)
    if headed:
        picking.apply_to_the_last(sheet)


def among_machines(sheet: Sheet, named: int) -> None:
    """Drop the rows of a log that have a word for a total in place of a machine's name."""
    names = set(sheet.columns[named])
    kept = {row for _, _, matched in picking.matches(sheet, "keep_rows") for row in matched}
    totals = {name for name in names if is_total(name) or word(name) in _EXTREMES}
    if totals and totals != names:
        rows = {row for row, name in enumerate(sheet.columns[named]) if name in totals}
        sheet.pass_over(rows - kept, "totals")


def _is_title(cells: list[Cell]) -> bool:
    """Return whether the row is text with at most one number. A mistyped date has more."""
    content = "".join(map(text, cells))
    return not is_value(content) and len(re.findall(r"\d+", content)) < 2


def _is_heading(cells: list[Cell]) -> bool:
    """Return whether a row just under the header is a heading, rather than a row of units."""
    first = text(cells[0])
    unit = first[:1] in "[(" or titles.time_unit(f"({first})") or titles.date_order(first)
    return not (unit or any(cell != "" for cell in cells[1:]))


def _keep_headings(sheet: Sheet, headings: list[int], stray: set[int]) -> bool:
    """Copy the headings into a new column, as they may name machines. Return True if any were."""
    last = max(set(range(len(sheet.lines))) - stray, default=0) if headings else 0
    if over := {row for row in headings if row < last}:
        heading, column = "", list[Cell]()
        for row in range(len(sheet.lines)):
            if row in over:
                heading = "".join(text(cells[row]) for cells in sheet.columns).strip(" :")
            column.append(heading)
        sheet.add(HEADING, column)
    return bool(over)


def _pass_over(sheet: Sheet, units: list[int], totals: list[int], others: list[int]) -> None:
    """Drop these rows, after adding the units to the titles of their columns."""
    for row in units:
        for k, column in enumerate(sheet.columns):
            unit = text(column[row]).strip("[]() ")
            if unit not in (*MISSING, sheet.header[k]) and kinds.of(sheet, k) is not Kind.TEXT:
                sheet.header[k] += f" ({unit[:30]})"
    why = {"a row of units": units, "totals": totals, "remarks": others}
    sheet.pass_over([*units, *totals, *others], " and ".join(k for k, rows in why.items() if rows))


def among_names(sheet: Sheet, named: int) -> None:
    """Drop the rows of a table of machines that are not machines, and ask about doubtful ones."""
    names, rows = sheet.columns[named], range(len(sheet.lines))
    kept = {row for _, _, matched in picking.matches(sheet, "keep_rows") for row in matched}
    others = [k for k in range(len(sheet.header)) if k != named]
    numeric = [k for k in others if kinds.of(sheet, k) is not Kind.TEXT]
    bare = [row for row in rows if all(sheet.columns[k][row] == "" for k in others)]
    top = [sheet.columns[k][0] for k in numeric if sheet.lines]
    worded = any(word(cell) not in MISSING for cell in top) and not any(map(is_value, top))
    unnamed = (*MISSING, "unit", "units", "name", "text", word(sheet.header[named]))
    units = [0] if worded and word(names[0]).strip("[]()") in unnamed else []

    values = _numbers(sheet, numeric)
    sums, unlike = set(_rows_of_sums(values)), _unlike_the_others(names, bare)
    sums |= {
        row
        for row in _rows_of_means(values)
        if names[row] == "" or row in _unlike_the_others(names, [row]) or len(numeric) > 1
    }
    worded_totals = {row for row in rows if _TOTAL.fullmatch(text(names[row]))}
    nameless = {row for row in sums if names[row] == ""}
    totals = {row for row in rows if is_total(names[row])} | (sums & worded_totals) | nameless
    totals = totals - kept if len(totals) < len(rows) else set()
    headings = {row for row in bare if re.fullmatch(r".*:|[-=*]{2}.*", text(names[row]))} - kept
    doubts = dict.fromkeys(unlike, "it may be a heading or a remark")
    summed = (row for row in rows if re.search(rf"\b{_SUM}\b", word(names[row])))
    doubts |= dict.fromkeys(summed, "it may be a row of totals")
    doubts |= dict.fromkeys(sums, "its numbers are the sums or the means of those above it")
    for row in sorted(set(doubts) - {*kept, *totals, *headings, *units}):
        sheet.ask(
            named,
            row,
            f"{doubts[row]}.",
            Reply("If it is no machine", "ignore_rows", sheet.pair(named, row)),
            Reply("If it is one", "keep_rows", sheet.pair(named, row)),
        )
    _pass_over(sheet, units, sorted(totals), sorted(headings))


def _numbers(sheet: Sheet, numeric: list[int]) -> Array:
    """Return these columns as a matrix of numbers, with NaN for any other cell."""
    columns = []
    for k in numeric:
        cells = enumerate(sheet.columns[k])
        columns.append([_number(sheet, k, row) if cell != "" else np.nan for row, cell in cells])
    return np.array(columns).reshape(len(numeric), len(sheet.lines)).T


def _rows_of_means(values: Array) -> Iterator[int]:
    """Yield the last row if its numbers are the means of those above, and those are not equal."""
    if len(values) < 3 or not (filled := ~np.isnan(values[-1])).any():
        return
    above, last = values[:-1, filled], values[-1, filled]
    if np.isnan(above).all(axis=0).any():
        return
    places = [len(np.format_float_positional(value, trim="-").partition(".")[2]) for value in last]
    rounding = np.minimum(0.51 * 10.0 ** -np.array(places), 0.02 * np.abs(last))
    agree = np.abs(np.nanmean(above, axis=0) - last) <= rounding + 1e-9 * np.abs(last)
    if agree.all() and (np.nanmax(above, axis=0) > np.nanmin(above, axis=0)).any():
        yield len(values) - 1


def _rows_of_sums(values: Array) -> Iterator[int]:
    """Yield each row whose numbers are the sums of all rows above, or of those since a sum."""
    sum_rows = list[int]()
    for row, numbers in enumerate(values):
        filled, every = np.nan_to_num(numbers) != 0, np.setdiff1d(np.arange(row), sum_rows)
        for above in (every, every[every > max(sum_rows, default=-1)]):
            parts = np.nan_to_num(values[above][:, filled])
            agree = np.isclose(parts.sum(axis=0), numbers[filled], rtol=1e-6, atol=0)
            # Small whole numbers add up by chance: 3, 4 and 7 days may well be three machines'.
            telling = (
                (numbers[filled] % 1 != 0) | (numbers[filled] > 20) | (row == len(values) - 1 > 2)
            )
            many = np.count_nonzero(parts, axis=0) > 1
            if (
                agree.all()
                and (many & telling).any()
                and (agree.size > 1 or row == len(values) - 1)
            ):
                sum_rows.append(row)
                yield row
                break


def _number(sheet: Sheet, column: int, row: int) -> float:
    with contextlib.suppress(ScenarioError):
        return number_columns.cell(sheet, column, row)[0]
    return np.nan


def _unlike_the_others(names: list[Cell], doubtful: list[int]) -> list[int]:
    """Return the ``doubtful`` rows whose names do not follow the pattern of the other names.

    A name with no values may be a machine that differs in nothing, or a heading or a footer. It is
    like another if their words differ in one at most, or if both are codes such as "P-101".
    """

    def patterns(name: Cell) -> set[object]:
        parts = re.sub(r"\d+", "0", word(name)).split()
        if len(parts) < 2:
            return {
                "code" if "0" in "".join(parts) else "letters" if len(text(name)) < 4 else "word"
            }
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
