"""Read a condition log, and any list of overhauls beside it, into a ``Log``."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import key_units
from nlpmodel.reading.context import Context
from nlpmodel.reading.logs import (
    events,
    histories,
    log_columns,
    machine_rows,
    meters,
    readings,
    timelines,
)
from nlpmodel.reading.logs.log_columns import Columns
from nlpmodel.reading.logs.machine_rows import Group
from nlpmodel.reading.orders import order_list, statuses
from nlpmodel.reading.orders.assets import Logged
from nlpmodel.reading.orders.order_list import Orders
from nlpmodel.reading.questions import Inquiry, Reply
from nlpmodel.reading.tables import Kind, Sheet, TableFile, kinds, several_files
from nlpmodel.reading.tables.cells import is_missing
from nlpmodel.reading.times import time_columns
from nlpmodel.reading.times.time_columns import TimeColumn
from nlpmodel.system import progress
from nlpmodel.values import Array, Log, words
from nlpmodel.values.log import moment


@progress.of("Reading the log")
def read(source: Any, overhauls: Any, inquiry: Inquiry, context: Context) -> Log:
    """Read the log. A doubt about it raises an error; one about an order stays in ``inquiry``."""
    options, earlier = inquiry.options, len(inquiry)
    files = _files(source, inquiry)
    pages = [f.choose(options.sheet, partial(log_columns.merit, options=options)) for f in files]
    listed = _list_of_overhauls(files, pages, overhauls)
    sheet = several_files.joined(pages)
    if not sheet.lines:
        raise ScenarioError(f"{sheet.name} has a header and no rows.")
    columns = log_columns.choose(sheet, context.meter)
    values = np.zeros((max(len(columns.readings), 1), len(sheet.lines)))
    with inquiry.going_on():
        values = readings.of(sheet, columns, context)
    logged, work = np.zeros(len(sheet.lines), dtype=bool), {}
    if columns.event is not None:
        logged = events.overhauls(sheet, columns.event)
        work = events.other_work(sheet.columns[columns.event], options)
        logged[list(work)] = True
        logged = statuses.done_in_a_log(sheet, logged)
    filled = ~np.isnan(values).all(axis=0) | logged
    if columns.rate is not None:
        filled |= ~np.array(list(map(is_missing, sheet.columns[columns.rate])), dtype=bool)
    groups, unclear = machine_rows.of(sheet, columns, filled), len(inquiry) > earlier

    orders = None
    with inquiry.going_on():
        orders = (
            order_list.choose(listed, _logged_machines(sheet, columns, groups)) if listed else None
        )
    dates = columns.counter is not None and kinds.of(sheet, columns.counter) is Kind.DATES
    timed = [columns.time, *[TimeColumn(sheet, columns.counter or 0)] * dates]
    (at, *others), start, unit = time_columns.read(
        [*timed, *(orders.times if orders else ())], options, context
    )
    for row in np.flatnonzero(filled & np.isnan(at)):
        raise sheet.fault(columns.time.main, row, "every row needs a time.")
    if len(files) > 1:
        _clear_duplicates(sheet, groups, at, values)
    if start and not options.keep_outliers:
        _check_outlying_dates(columns.time, np.where(filled, at, np.nan))
    rates = _rates(sheet, columns.rate, unit or context.time_unit)
    if (meter := columns.meter) is not None:
        used = meters.column(sheet, meter, unit or context.time_unit or context.span_unit)
    if unclear or (listed and not orders):
        inquiry.settle()

    dated, marked = start is not None, others[0] if dates else None
    with inquiry.as_one_step():
        machines = timelines.of(sheet, columns, groups, at, values, dated=dated)
    for timeline in machines.values():
        timelines.add_logged(sheet, timeline, logged, work, columns.counter, marked)
    if orders:
        if machines.keys() != groups.keys():
            raise ScenarioError(
                f"Beside work orders, {sheet.name} needs a column of machines' names."
            )
        last = {
            name: timeline.times[timeline.read].max(initial=-math.inf)
            for name, timeline in machines.items()
        }
        for name, overhaul in order_list.by_machine(orders, others[dates:], last):
            machines[name].overhauls.append(overhaul)
    with inquiry.as_one_step():
        timelines.check_counters(sheet, columns.unused, machines)

    built, notes, when = [], [], partial(moment, start, unit, digits=12)
    for name in machine_rows.chosen(list(machines), options.machine, sheet.name):
        timeline = machines[name]
        recorded = timelines.as_whole_jobs(
            timelines.labelled(name, timeline.overhauls, sheet, when)
        )
        flags = logged[timeline.rows] & np.isin(
            timeline.times, [overhaul.time for overhaul in recorded]
        )
        rows = histories.Rows(timeline.times, timeline.readings, flags, rates[timeline.rows])
        history, history_notes = histories.build(name, rows, recorded, inquiry, when)
        if meter is not None:
            history = replace(history, meter=meters.of(sheet, meter, used, timeline, name))
        built.append(history)
        notes += history_notes
    sheets = [sheet, *filter(None, [listed])]
    notes = [*(note for table in sheets for note in table.notes), *notes]
    warnings = tuple(dict.fromkeys(warning for table in sheets for warning in table.warnings))
    remarks = (
        tuple(dict.fromkeys(notes)),
        columns.wide,
        warnings,
        _describe_columns(sheet, columns, orders),
    )
    title = None if meter is None else sheet.header[meter]
    name = sheet.name if len(files) > 1 else files[0].name
    log = Log(name, tuple(built), not np.isnan(rates).all(), unit, start, *remarks)
    return replace(log, meter=title)


def _logged_machines(sheet: Sheet, columns: Columns, groups: dict[str, Group]) -> Logged:
    distinct = {sheet.header[k]: set(sheet.columns[k]) - {""} for k in columns.unused}
    constants = {title: cells.pop() for title, cells in distinct.items() if len(cells) == 1}
    nameless = columns.machine is None and not sheet.options.machine and len(groups) == 1
    return Logged(list(groups), nameless, constants, sheet.inquiry.titles[sheet.name])


def _files(source: Any, inquiry: Inquiry) -> list[TableFile]:
    known = log_columns.known_names(inquiry.options)
    return [TableFile(path, known, inquiry) for path in several_files.sources(source)]


def _clear_duplicates(sheet: Sheet, groups: dict[str, Group], at: Array, values: Array) -> None:
    """Clear each reading that an earlier file has too, though it may write it in another way."""
    for signal, rows in groups.values():
        first: dict[tuple[float, float], str] = {}
        for row in rows.tolist():
            file = getattr(sheet.lines[row], "file", "")
            if first.setdefault((at[row], round(float(values[signal, row]), 12)), file) != file:
                values[signal, row] = np.nan


def _list_of_overhauls(files: list[TableFile], logs: list[Sheet], source: Any) -> Sheet | None:
    """Return the overhauls from ``source``, or else from another sheet of the log's workbook."""
    log = logs[0]
    if source is not None:
        files = _files(source, log.inquiry)
    else:
        files = [file for file, page in zip(files, logs, strict=True) if _has_a_list(file, page)]
    wanted = log.options.overhaul_sheet
    sheets = [file.choose(wanted, order_list.merit, "overhaul_sheet") for file in files]
    log.warnings += [f"{sheet.name} lists no overhaul." for sheet in sheets if not sheet.lines]
    sheets = [sheet for sheet in sheets if sheet.lines]
    return several_files.joined(sheets) if sheets else None


def _has_a_list(file: TableFile, log: Sheet) -> bool:
    """Return whether the log's workbook has a sheet of overhauls too."""
    if log.options.overhaul_sheet:
        if len(file.pages) < 2:
            raise ScenarioError(f"{file.name} has no other sheet. Name the file with --overhauls.")
        return True
    others = [p.title for p in file.pages if p.rows and not p.hidden and p.title != log.page.title]
    if any(map(events.names_overhauls, others)):
        return True
    if others:
        listed = words.listing(list(map(repr, others)))
        log.notes.append(f"Other sheets were not read: {listed}. See --overhaul-sheet.")
    return False


def _check_outlying_dates(column: time_columns.TimeColumn, at: Array) -> None:
    """Refuse a first or last date that lies far from all others, as a mistyped year does."""
    order = np.argsort(at)[: np.isfinite(at).sum()]
    for row, beside, other in ((0, 1, -1), (-1, -2, 0)) if len(order) > 7 else ():
        span_of_others = abs(at[order[beside]] - at[order[other]])
        if abs(at[order[row]] - at[order[beside]]) > 10 * span_of_others > 0:
            reply = Reply("If it is right", "keep_outliers", True)
            problem = "that lies far from all other dates. Mend it."
            raise column.sheet.fault(column.main, order[row], problem, reply)


def _describe_columns(sheet: Sheet, columns: Columns, orders: Orders | None) -> str:
    """Return a sentence that tells the user which columns were used for what."""

    def when(time: time_columns.TimeColumn) -> str:
        return " and ".join(repr(time.sheet.header[k]) for k in time[1:] if isinstance(k, int))

    kind = "a machine's readings from each of" if len(columns.readings) > 1 else "readings from"
    parts = [f"times from {when(columns.time)}"]
    parts += [f"{kind} {sheet.titles(columns.readings)}"] * bool(columns.readings)
    roles = {"machines": columns.machine, "events": columns.event, "maintenance": columns.rate}
    roles |= {"overhauls": columns.counter, "running time": columns.meter}
    parts += [f"{role} from {sheet.header[k]!r}" for role, k in roles.items() if k is not None]
    if orders:
        parts.append(
            f"overhauls from {' to '.join(map(when, orders.times))} of {orders.sheet.name}"
        )
    return f"{sheet.name}: {'; '.join(parts)}."


def _rates(sheet: Sheet, column: int | None, unit: str | None) -> Array:
    if column is None:
        return np.full(len(sheet.lines), np.nan)
    rates = key_units.rates(sheet, column, unit)
    if (negative := np.flatnonzero(rates < 0)).size:
        raise sheet.fault(column, negative[0], "a maintenance rate cannot be negative.")
    return rates
