"""Read the list of overhauls beside a log: bare times, or work orders of many kinds and assets."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from nlpmodel.reading.logs import events, log_columns
from nlpmodel.reading.logs.histories import Overhaul
from nlpmodel.reading.orders import assets, order_times, statuses, work_kinds
from nlpmodel.reading.orders.assets import Logged
from nlpmodel.reading.orders.doubts import Doubts
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Kind, Sheet, kinds, picking, stray_rows
from nlpmodel.reading.tables.cells import normalised, text, words_of
from nlpmodel.reading.times.time_columns import TimeColumn
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array, Entry, Work

_NUMBERED = (["order"], ["wo"], ["wonum"], ["auftrag"])


@dataclass(frozen=True)
class Orders:
    """A list of work orders and its columns' roles. The sheet holds only the rows that count."""

    sheet: Sheet
    times: list[TimeColumn]
    """These are the column of starts and, if there is one, the column of ends."""
    owners: dict[int, list[str]]
    """This maps each line to the machines that its order is for."""
    machine: int | None
    event: int | None
    number: int | None
    """This column holds the order's number, which the rows of its operations share."""
    done: bool
    """It is True if a status column says that the orders were done."""
    other_work: set[int]
    """These lines hold work of an unknown kind, which may be an overhaul by another name."""
    named: dict[int, Work]
    """This maps the lines of replacements and breakdowns to their kind."""


def merit(sheet: Sheet) -> int:
    """Rate the sheet as a list of overhauls, from 0 to 3, by its title and its columns."""
    no_log = not log_columns.merit(sheet, LogOptions())
    timed = any(kinds.of(sheet, k) is not Kind.TEXT for k in range(len(sheet.header)))
    return 2 * events.names_overhauls(sheet.page.title) + (no_log and timed)


def choose(sheet: Sheet, logged: Logged) -> Orders:
    """Assign the columns their roles, and filter the rows by status, machine and kind of work.

    The questions come last, so that they are only about rows which would count.
    """
    shared = set(map(normalised, logged.titles))

    def in_the_log(k: int) -> bool:
        return normalised(sheet.header[k]) in shared

    # Ignoring the log's own "Status" must not make cancelled orders count.
    picked = picking.apply(
        sheet, "orders", lambda k: in_the_log(k) and statuses.is_status(sheet, k)
    )
    timed, spent = order_times.choose(sheet, assets.column(sheet, logged))
    stray_rows.among_times(sheet, timed[0].main, events.work_words(sheet.options), remarks=False)
    machine = assets.column(sheet, logged)  # the headings may have become one
    ignoring = {k: "orders:" * in_the_log(k) + title for k, title in enumerate(sheet.header)}
    others = [
        k
        for k, title in enumerate(sheet.header)
        if k not in {*spent, machine}
        and title not in picked
        and kinds.of(sheet, k) is not Kind.DATES
    ]
    assets.check_overlap(sheet, machine, logged)
    assets.fill_nameless(sheet, machine, logged)
    status = statuses.Statuses(sheet, others)
    others = [k for k in others if k not in status.columns]
    event = work_kinds.column(sheet, others)
    sheet.naming = tuple(k for k in (machine, timed[0].main, event) if k is not None)
    status.pass_over_undone()
    named = work_kinds.replacements_and_breakdowns(sheet, event, others)
    owners = assets.owners(sheet, machine, logged, work_kinds.ruled_out(sheet, event, named))
    other = work_kinds.keep_overhauls(sheet, event, others, named)
    status.ask_about_the_rest(ignoring)
    # Work under another name may be an overhaul too. Only its length can tell.
    lines = set(status.done_among(other) if len(timed) > 1 and sheet.lines else ())
    sheet.extend(other, [row for row, line in enumerate(other.lines) if line in lines])
    if machine is None:
        assets.check_unused(sheet, others, logged, ignoring)
    number = next((k for k in others if words_of(sheet.header[k])[-1:] in _NUMBERED), None)
    used = {*spent, *status.columns, machine, event, number}
    sheet.note_unused(
        [k for k, title in enumerate(sheet.header) if k not in used and title not in picked]
    )
    return Orders(sheet, timed, owners, machine, event, number, status.decide, lines, named)


def by_machine(
    orders: Orders, times: list[Array], last_read: Mapping[str, float]
) -> Iterator[tuple[str, Overhaul]]:
    """Yield each machine's name and job. ``last_read`` has the time of its last reading."""
    sheet, (start, *end) = orders.sheet, orders.times
    starts, ends = times[0], times[1] if end else np.full(len(times[0]), math.nan)
    other = np.isin(sheet.lines, list(orders.other_work))
    for row in np.flatnonzero(np.isnan(starts) & ~other)[:5]:
        reply = Reply("If it was not done", "ignore_rows", sheet.pair(start.main, row))
        sheet.ask(start.main, row, "every overhaul needs a time.", reply)
    for row in np.flatnonzero((ends < starts) & ~other)[:5]:
        sheet.ask(end[0].main, row, "an overhaul cannot end before it starts.")
    jobs: dict[tuple[str, object], list[int]] = {}
    for row in np.flatnonzero(~np.isnan(starts) & ~other).tolist():
        number = "" if orders.number is None else text(sheet.columns[orders.number][row])
        for name in orders.owners[sheet.lines[row]]:
            jobs.setdefault((name, number or row), []).append(row)
    checked = {rows[0] for (name, _), rows in jobs.items() if starts[rows].min() < last_read[name]}
    doubts = Doubts(sheet, checked, last_read)
    settled = {start.main, orders.machine if sheet.options.nameless else None}
    columns = [k for k in range(len(sheet.header)) if k not in settled]
    used = {time.main for time in orders.times}
    dates = tuple(
        sheet.header[k] for k in columns if k not in used and kinds.of(sheet, k) is Kind.DATES
    )
    for (name, _), rows in jobs.items():
        begun, doubt = float(starts[rows].min()), None
        if begun >= last_read[name]:
            doubt = doubts.of(rows[0], start.main, orders.event, columns, done=orders.done)
        title = sheet.header[end[0].main] if end else None
        entry = Entry(sheet.place(rows[0]), "", ordered=True, doubt=doubt, end=title, dates=dates)
        entry = replace(entry, work=orders.named.get(sheet.lines[rows[0]], Work.OVERHAUL))
        yield name, Overhaul(begun, float(ends[rows].max()) - begun, entry)
    lately = {name for (name, _), rows in jobs.items() if rows[0] not in checked}
    overhauled = [row for row in checked if sheet.lines[row] not in orders.named]
    usual = np.nanmin([math.inf, *(ends - starts)[overhauled]])
    for row in np.flatnonzero(other & (ends - starts >= usual) & (usual > 0)).tolist():
        for name in orders.owners[sheet.lines[row]]:
            if starts[row] >= last_read[name] and name not in lately:
                doubt = "it is not called an overhaul, but took as long as one"
                entry = Entry(sheet.place(row), "", ordered=True, doubt=doubt)
                yield name, Overhaul(float(starts[row]), float(ends[row] - starts[row]), entry)
