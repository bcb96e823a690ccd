"""A condition log, and a list of overhauls beside it, as a Log."""

from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs import events, histories, log_columns, readings, work_orders
from nlpmodel.reading.logs.log_columns import Columns
from nlpmodel.reading.logs.work_orders import Orders
from nlpmodel.reading.options import Context, LogOptions
from nlpmodel.reading.tables import Cell, Sheet, TableFile, number_columns
from nlpmodel.reading.tables.cells import name_key, text
from nlpmodel.reading.times import time_columns
from nlpmodel.system import progress
from nlpmodel.values import Array, Flags, Indices, Log, units, words
from nlpmodel.values.log import UNNAMED


@progress.of("Reading the log")
def read(source: Any, overhauls: Any, options: LogOptions, context: Context) -> Log:
    file = TableFile(source, log_columns.known_names(options), options.encoding)
    sheet = file.choose(options.sheet, lambda own: log_columns.merit(own, options))
    if not sheet.lines:
        raise ScenarioError(f"{sheet.name} has a header and no rows.")
    columns = log_columns.choose(sheet, options)
    values = readings.of(sheet, columns, options, context)
    rates = _rates(sheet, columns.rate, options)
    logged = np.zeros(len(sheet.lines), dtype=bool)
    if columns.event is not None:
        logged = events.overhauls(sheet, columns.event, options)
    filled = ~np.isnan(values).all(axis=0) | logged | ~np.isnan(rates)
    groups = _groups(sheet, columns, filled, options)

    listed = _list_of_overhauls(file, sheet, overhauls, options)
    orders = work_orders.choose(listed, options, list(groups)) if listed else None
    (at, *ordered), start, unit = time_columns.read(
        [columns.time, *(orders.times if orders else ())], options, context
    )
    for row in np.flatnonzero(filled & np.isnan(at)):
        raise sheet.fault(columns.time.main, row, "every row needs a time.")
    if start and not options.keep_outliers:
        _check_strays(columns.time, np.where(filled, at, np.nan))
    nameless = columns.machine is None and not options.machine
    extra = (
        work_orders.by_machine(orders, ordered, list(groups), nameless=nameless) if orders else {}
    )

    def when(time: float) -> str:
        return str(units.date_after(start, time, unit)) if start else f"time {time:.12g}"

    machines, notes = [], []
    for name in _chosen(list(groups), options.machine, sheet.name):
        j, rows = groups[name]
        own = histories.Rows(at[rows], values[j, rows], logged[rows], rates[rows])
        history, said = histories.build(
            name, own, extra.get(name, np.empty((0, 2))), options.tied, when
        )
        machines.append(history)
        notes += said
    files = [sheet, *filter(None, [listed])]
    notes = [*(note for own in files for note in own.notes), *notes]
    warnings = tuple(dict.fromkeys(warning for own in files for warning in own.warnings))
    remarks = tuple(dict.fromkeys(notes)), columns.wide, warnings, _source(sheet, columns, orders)
    return Log(file.name, tuple(machines), not np.isnan(rates).all(), unit, start, *remarks)


def _list_of_overhauls(
    file: TableFile, log: Sheet, source: Any, options: LogOptions
) -> Sheet | None:
    """From a file of its own; or from another sheet of the log's, if that is named or titled so."""
    if source is not None:
        file = TableFile(source, log_columns.known_names(options), options.encoding)
    elif not options.overhaul_sheet:
        others = [
            p.title for p in file.pages if p.rows and not p.hidden and p.title != log.page.title
        ]
        if not any(map(events.names_overhauls, others)):
            if others:
                listed = words.listing(list(map(repr, others)))
                log.notes.append(f"Other sheets were not read: {listed}. See --overhaul-sheet.")
            return None
    elif len(file.pages) < 2:
        raise ScenarioError(f"{file.name} has no other sheet. Name the file with --overhauls.")
    sheet = file.choose(options.overhaul_sheet, work_orders.merit, "--overhaul-sheet")
    log.warnings += [] if sheet.lines else [f"{sheet.name} lists no overhaul."]
    return sheet if sheet.lines else None


def _check_strays(column: time_columns.TimeColumn, at: Array) -> None:
    """A slip in the year puts one row further from the others than they span, many times over."""
    order = np.argsort(at)[: np.isfinite(at).sum()]
    for row, beside, other in ((0, 1, -1), (-1, -2, 0)) if len(order) > 7 else ():
        if (
            abs(at[order[row]] - at[order[beside]])
            > 10 * abs(at[order[beside]] - at[order[other]])
            > 0
        ):
            advice = "that lies far from all other dates. Mend it, or give --keep-outliers."
            raise column.sheet.fault(column.main, order[row], advice)


def _source(sheet: Sheet, columns: Columns, orders: Orders | None) -> str:
    """Which columns were taken for what."""

    def when(time: time_columns.TimeColumn) -> str:
        return " and ".join(repr(time.sheet.header[k]) for k in time[1:] if isinstance(k, int))

    kind = "a machine's readings from each of" if len(columns.readings) > 1 else "readings from"
    parts = [f"times from {when(columns.time)}"]
    parts += [f"{kind} {sheet.titles(columns.readings)}"] * bool(columns.readings)
    roles = {"machines": columns.machine, "events": columns.event, "maintenance": columns.rate}
    parts += [f"{role} from {sheet.header[k]!r}" for role, k in roles.items() if k is not None]
    if orders:
        parts.append(
            f"overhauls from {' to '.join(map(when, orders.times))} of {orders.sheet.name}"
        )
    return f"{sheet.name}: {'; '.join(parts)}."


def _rates(sheet: Sheet, column: int | None, options: LogOptions) -> Array:
    if column is None:
        return np.full(len(sheet.lines), np.nan)
    rates = number_columns.fractions(sheet, column, options.decimal)
    if (negative := np.flatnonzero(rates < 0)).size:
        raise sheet.fault(column, negative[0], "a maintenance rate cannot be negative.")
    return rates


def _groups(
    sheet: Sheet, columns: Columns, filled: Flags, options: LogOptions
) -> dict[str, tuple[int, Indices]]:
    """For each machine: which of the columns of readings is its own, and its rows."""
    if columns.wide:
        groups = {
            sheet.header[k]: (j, np.flatnonzero(filled)) for j, k in enumerate(columns.readings)
        }
        if len(groups) < len(columns.readings):
            raise ScenarioError(f"{sheet.name} has two columns of the same name. Rename one.")
    else:
        groups = {
            name: (0, np.array(rows)) for name, rows in _machines(sheet, columns, filled).items()
        }
    if options.machine and len(groups) == 1 and columns.machine is None:  # the option names it
        return {options.machine: groups.popitem()[1]}
    return groups


def _machines(sheet: Sheet, columns: Columns, filled: Flags) -> dict[str, list[int]]:
    """Each machine's rows."""
    if columns.machine is None:
        return {UNNAMED: np.flatnonzero(filled).tolist()} if filled.any() else {}
    cells = sheet.columns[columns.machine]
    groups, spelling = dict[str, list[int]](), dict[str, str]()
    named = [cell for cell in cells if cell != ""]
    several = len(set(map(name_key, set(named)))) > 1
    merged = len(named) == len(set(named)) and cells[0] != ""  # each name once, atop its block
    keys = {cell: name_key(cell) for cell in {*cells, UNNAMED}}
    cell: Cell = ""
    for row in range(len(cells)):
        cell = cell if cells[row] == "" and merged else cells[row]
        if filled[row] and cell == "" and several:
            raise sheet.fault(columns.machine, row, "every row needs its machine's name.")
        if filled[row]:
            cell = cell if cell != "" else named[0] if named else UNNAMED
            name = spelling.setdefault(keys[cell], text(cell))
            groups.setdefault(name, []).append(row)
    if merged and 1 < len(named) < len(cells):
        sheet.notes.append("A row with no machine's name belongs to the one named above it.")
    if alike := [
        text(c) for c in dict.fromkeys(named) if spelling.get(keys[c], text(c)) != text(c)
    ]:
        pairs = [f"{name!r} and {spelling[name_key(name)]!r}" for name in alike]
        sheet.notes.append(f"These are taken as names of one machine: {'; '.join(pairs[:5])}.")
    return groups


def _chosen(names: list[str], wanted: str | None, file: str) -> list[str]:
    if not names:
        raise ScenarioError(f"{file} holds no reading, overhaul or maintenance rate.")
    chosen = [name for name in names if wanted is None or name_key(name) == name_key(wanted)]
    if not chosen:
        raise ScenarioError(f"machine is {wanted!r}, but {file} has {words.listing(names, 12)}.")
    return chosen
