"""Read a condition log, and any list of overhauls beside it, into a ``Log``."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading import key_units
from nlpmodel.reading.context import Context
from nlpmodel.reading.logs import counters, events, histories, log_columns, timelines
from nlpmodel.reading.logs.log_columns import Columns
from nlpmodel.reading.logs.timelines import Group
from nlpmodel.reading.orders import order_list, statuses
from nlpmodel.reading.orders.assets import Logged
from nlpmodel.reading.orders.order_list import Orders
from nlpmodel.reading.questions import Inquiry, Reply
from nlpmodel.reading.tables import Column, Kind, Sheet, TableFile, number_columns, several_files
from nlpmodel.reading.tables.cells import is_missing, name_key
from nlpmodel.reading.tables.sheets import titles_of
from nlpmodel.reading.times import time_columns
from nlpmodel.reading.times.time_columns import TimeColumn
from nlpmodel.system import progress
from nlpmodel.values import Array, Log, Work, words
from nlpmodel.values.log import moment


@progress.of("Reading the log")
def read(source: Any, overhauls: Any, inquiry: Inquiry, context: Context) -> Log:
    """Read the log, with the work orders in ``overhauls`` or on another sheet of its workbook.

    Questions that later steps depend on are raised here. Others, such as on one order's status, are
    left open in ``inquiry`` for the caller to raise.
    """
    # Open the tables, and find what each column and row is.
    options, asked_before = inquiry.options, len(inquiry)
    files = _files(source, inquiry)
    pages = [f.choose(options.sheet, partial(log_columns.merit, options=options)) for f in files]
    order_sheet = _list_of_overhauls(files, pages, overhauls)
    sheet = several_files.joined(pages)
    if not sheet.lines:
        raise ScenarioError(f"{sheet.name} has a header and no rows.")
    columns = log_columns.choose(sheet, context.meter)
    values = np.zeros((max(len(columns.readings), 1), len(sheet.lines)))
    with inquiry.going_on():
        values = _readings(sheet, columns.readings, context)
    worked, other_work = np.zeros(len(sheet.lines), dtype=bool), {}
    if columns.event:
        worked = events.overhauls(columns.event, phrases=False)
        other_work = events.other_work(columns.event)
        worked[list(other_work)] = True
        worked = statuses.done_in_a_log(sheet, worked)
    filled = ~np.isnan(values).all(axis=0) | worked
    if columns.rate:
        filled |= ~np.array(list(map(is_missing, columns.rate.cells)), dtype=bool)
    groups = timelines.group_rows(sheet, columns, filled)
    log_is_unclear, orders = len(inquiry) > asked_before, None
    if order_sheet:
        with inquiry.going_on():
            orders = order_list.choose(order_sheet, _logged_machines(sheet, columns, groups))

    # Put the times of both tables on one clock.
    counter, meter = columns.counter, columns.meter
    dated_counter = [TimeColumn(counter)] if counter and counter.kind is Kind.DATES else []
    timed = [columns.time, *dated_counter, *(orders.times if orders else ())]
    (times, *order_times), start, unit = time_columns.read(timed, options, context)
    counter_dates = order_times.pop(0) if dated_counter else None
    columns.time.main.refuse(filled & np.isnan(times), "every row needs a time.")
    if sheet.files:
        _clear_duplicates(sheet, groups, times, values)
    if start and not options.keep_outliers:
        _check_outlying_dates(columns.time.main, np.where(filled, times, np.nan))
    rates = np.full(len(times), np.nan)
    if columns.rate:
        rates = key_units.rates(columns.rate, unit or context.time_unit)
        columns.rate.refuse(rates < 0, "a maintenance rate cannot be negative.")
    if meter:
        metered = counters.read_meter(meter, unit or context.time_unit or context.span_unit)
    if log_is_unclear or (order_sheet and not orders):
        inquiry.settle()

    # Give each machine its readings and its work.
    with inquiry.as_one_step():
        machines = timelines.collect(columns.time.main, groups, times, values, dated=bool(start))
    for timeline in machines.values():
        for k in np.flatnonzero(worked[timeline.rows]):
            work = other_work.get(row := timeline.rows[k], Work.OVERHAUL)
            timeline.jobs.append(timelines.logged_job(sheet, row, timeline.times[k], work))
        if counter:
            timeline.jobs.extend(counters.marked_jobs(counter, timeline, counter_dates))
    if orders:
        if machines.keys() != groups.keys():
            problem = f"Beside work orders, {sheet.name} needs a column of machines' names."
            raise ScenarioError(problem)
        last_read = {name: t.times[t.read].max(initial=-math.inf) for name, t in machines.items()}
        for name, job in order_list.by_machine(orders, order_times, last_read):
            machines[name].jobs.append(job)
    with inquiry.as_one_step():
        counters.check_unused(columns.unused, machines.values())

    built, notes, when = [], [], partial(moment, start, unit, digits=12)
    for name in _wanted(list(machines), sheet):
        timeline = machines[name]
        jobs = timelines.as_whole_jobs(timelines.labelled(name, timeline.jobs, sheet, when))
        flags = worked[timeline.rows] & np.isin(timeline.times, [job.time for job in jobs])
        rows = histories.Rows(timeline.times, timeline.readings, flags, rates[timeline.rows])
        history, history_notes = histories.build(name, rows, jobs, inquiry, when)
        if meter:
            history = replace(history, meter=counters.running_time(meter, metered, timeline, name))
        built.append(history)
        notes += history_notes
    tables = [sheet, order_sheet] if order_sheet else [sheet]
    return Log(
        name=sheet.name if sheet.files else files[0].name,
        machines=tuple(built),
        has_rates=not np.isnan(rates).all(),
        time_unit=unit,
        start=start,
        notes=tuple(dict.fromkeys([*(note for table in tables for note in table.notes), *notes])),
        wide=columns.wide,
        warnings=tuple(dict.fromkeys(warning for table in tables for warning in table.warnings)),
        source=_describe_columns(sheet, columns, orders),
        meter=meter.title if meter else None,
    )


def _files(source: Any, inquiry: Inquiry) -> list[TableFile]:
    known = log_columns.known_titles(inquiry.options)
    return [TableFile(path, known, inquiry) for path in several_files.sources(source)]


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


def _readings(sheet: Sheet, columns: list[Column], context: Context) -> Array:
    """Return a matrix with a row for each column of readings. Ask if it is on another scale."""
    if not columns:
        return np.full((1, len(sheet.lines)), np.nan)
    options, parsed = sheet.options, list(map(number_columns.read, columns))
    size = max(map(abs, context.levels.values()), default=None)
    values, percent = np.array([p.values for p in parsed]), np.array([p.percent for p in parsed])
    if units := words.listing(sorted({column.unit for column in parsed} - {""})):
        sheet.notes.append(f"The readings are taken without their unit, {units}.")

    def times_larger(these: Array, than: float) -> float:
        """Return the upper quartile of ``these`` over ``than``. One wild cell does not move it."""
        if not than or np.isnan(these).all():
            return 1.0
        return float(np.nanquantile(np.abs(these), 0.75, method="higher") / than)

    if percent.any():
        plain = np.abs(values[~percent & ~np.isnan(values)])
        usual = None if options.condition_scale else size
        beside = float(plain.max()) if plain.size else usual
        if beside and times_larger(values[percent], beside) > 10:
            values[percent] /= 100
            sheet.notes.append("Percentages are read as fractions, like the rest: 95% is 0.95.")
        elif not options.condition_scale:
            sheet.notes.append("95% is read as 95; for 0.95, give --condition-scale 0.01.")
    if options.condition_scale:
        return values * options.condition_scale
    least = min(map(abs, context.levels.values()), default=0)
    if times_larger(values, size or 0) > 30 or 0 < times_larger(values, least) < 1 / 30:
        _ask_about_scale(sheet, values, context.levels)
    return values


def _ask_about_scale(sheet: Sheet, values: Array, levels: Mapping[str, float]) -> None:
    """Suggest the power of ten which brings the readings to the levels."""
    usual = float(np.nanmedian(np.abs(values))) or float(np.nanmax(np.abs(values)))
    sizes = [abs(level) for level in levels.values() if level]
    power = round(float(np.mean(np.log10(sizes))) - math.log10(usual))
    stated = " and ".join(f"{key} is {level:g}" for key, level in levels.items())
    scale = 10.0**power
    sheet.ask(
        f"The readings of {sheet.name} lie near {usual:g}, but {stated}.",
        Reply(f"If a reading of {usual:g} means {usual * scale:g}", "condition_scale", scale),
        Reply("If the log and the scenario use the same scale", "condition_scale", 1),
    )


def _logged_machines(sheet: Sheet, columns: Columns, groups: dict[str, Group]) -> Logged:
    distinct = {column.title: column.distinct for column in columns.unused}
    constants = {title: cells.pop() for title, cells in distinct.items() if len(cells) == 1}
    nameless = not columns.machine and not sheet.options.machine and len(groups) == 1
    return Logged(list(groups), nameless, constants, sheet.inquiry.titles[sheet.name])


def _clear_duplicates(sheet: Sheet, groups: dict[str, Group], times: Array, values: Array) -> None:
    """Clear each reading that an earlier file has too, though it may write it in another way."""
    for signal, rows in groups.values():
        first_file: dict[tuple[float, float], str] = {}
        for row in rows.tolist():
            reading, file = (times[row], round(float(values[signal, row]), 12)), sheet.file(row)
            if first_file.setdefault(reading, file) != file:
                values[signal, row] = np.nan


def _check_outlying_dates(column: Column, times: Array) -> None:
    """Refuse a first or last date that lies far from all others, as a mistyped year does."""
    rising = np.argsort(times)[: np.isfinite(times).sum()]
    for rows in (rising, rising[::-1]) if len(rising) > 7 else ():
        outermost, beside, opposite = times[rows[[0, 1, -1]]]
        if abs(outermost - beside) > 10 * abs(beside - opposite) > 0:
            reply = Reply("If it is right", "keep_outliers", True)
            raise column.fault(rows[0], "that lies far from all other dates. Mend it.", reply)


def _wanted(names: list[str], sheet: Sheet) -> list[str]:
    """Return the names that --machine matches, or all of them if it was not given."""
    if not names:
        raise ScenarioError(f"{sheet.name} holds no reading, overhaul or maintenance rate.")
    if (wanted := sheet.options.machine) is None:
        return names
    if matching := [name for name in names if name_key(name) == name_key(wanted)]:
        return matching
    raise ScenarioError(f"machine is {wanted!r}, but {sheet.name} has {words.listing(names, 12)}.")


def _describe_columns(sheet: Sheet, columns: Columns, orders: Orders | None) -> str:
    """Return a sentence that tells the user which columns were used for what."""

    def titles(time: TimeColumn) -> str:
        return " and ".join(repr(column.title) for column in time if column)

    parts = [f"times from {titles(columns.time)}"]
    if len(columns.readings) > 1:
        parts.append(f"a machine's readings from each of {titles_of(columns.readings)}")
    elif columns.readings:
        parts.append(f"readings from {titles_of(columns.readings)}")
    roles = {"machines": columns.machine, "events": columns.event, "maintenance": columns.rate}
    roles |= {"overhauls": columns.counter, "running time": columns.meter}
    parts += [f"{role} from {column.title!r}" for role, column in roles.items() if column]
    if orders:
        times = " to ".join(map(titles, orders.times))
        parts.append(f"overhauls from {times} of {orders.sheet.name}")
    return f"{sheet.name}: {'; '.join(parts)}."
