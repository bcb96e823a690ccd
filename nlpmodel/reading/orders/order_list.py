"""Read the list of overhauls beside a log: bare times, or work orders of many kinds and assets."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from nlpmodel.reading.logs import events, log_columns
from nlpmodel.reading.logs.timelines import Job
from nlpmodel.reading.orders import assets, order_times, statuses, work_kinds
from nlpmodel.reading.orders.assets import Logged
from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Column, Kind, Sheet, picking, stray_rows, titles
from nlpmodel.reading.tables.cells import MISSING, NO, YES, text, word, words_of
from nlpmodel.reading.times.time_columns import TimeColumn
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array, Entry, Work

_NUMBERED = (["order"], ["wo"], ["wonum"], ["auftrag"])
_IRRELEVANT_TITLES = (
    "by who technician technicians mechanic fitter engineer responsible assigned team crew lead "
    "contractor vendor supplier planner supervisor owner priority location site plant area "
    "building center centre company currency unit"
)
"""Columns on who did the work, or where. A new word in one is no reason to doubt an order."""
_EMPTY_OR_ZERO = MISSING | {"0", "0.0", "0.00", "0,0", "0,00"}
_FREE_TEXT_TITLES = "description text subject summary title"


@dataclass(frozen=True)
class Orders:
    """A list of work orders and its columns' roles. The sheet holds only the rows that count."""

    sheet: Sheet
    times: list[TimeColumn]
    """These are the column of starts and, if there is one, the column of ends."""
    owners: dict[int, list[str]]
    """This maps each line to the machines that its order is for."""
    machine: Column | None
    event: Column | None
    number: Column | None
    """This column holds the order's number, which the rows of its operations share."""
    done: bool
    """It is True if a status column says that the orders were done."""
    unknown_work: set[int]
    """These lines hold work of an unknown kind, which may be an overhaul by another name."""
    other_work: dict[int, Work]
    """This maps the lines of replacements and breakdowns to their kind."""


def merit(sheet: Sheet) -> int:
    """Rate the sheet as a list of overhauls, from 0 to 3, by its title and its columns."""
    no_log = not log_columns.merit(sheet, LogOptions())
    timed = any(column.kind is not Kind.TEXT for column in sheet.columns)
    return 2 * events.names_overhauls(sheet.page.title) + (no_log and timed)


def choose(sheet: Sheet, logged: Logged) -> Orders:
    """Assign the columns their roles, and filter the rows by status, machine and kind of work.

    The questions come last, so that they are only about rows which would count.
    """
    # Ignoring the log's own "Status" must not make cancelled orders count.
    picked = picking.apply(sheet, "orders", lambda c: logged.has_too(c) and statuses.is_status(c))
    times, timed = order_times.choose(sheet, assets.find_column(sheet, logged))
    stray_rows.among_times(times[0].main, events.work_words(sheet.options), in_log=False)
    machine = assets.find_column(sheet, logged)  # the headings may have become one
    rest = [c for c in sheet.columns if c not in {*timed, machine} and c.title not in picked]
    if machine:
        assets.check_overlap(machine, logged)
        assets.fill_nameless(machine, logged)
    status = statuses.Statuses(sheet, [column for column in rest if column.kind is not Kind.DATES])
    others = status.others
    event = work_kinds.find_column(sheet, others)
    sheet.row_labels = tuple(filter(None, (machine, times[0].main, event)))
    status.pass_over_undone()
    other_work = work_kinds.replacements_and_breakdowns(event, others)
    owners = dict.fromkeys(sheet.lines, logged.names)
    if machine:
        ruled_out = work_kinds.ruled_out(event, other_work) if event else set()
        owners = assets.owners(machine, logged, ruled_out)
    done_lines = {sheet.lines[row] for row in sheet.rows if status.is_done_or_blank(row)}
    unknown = work_kinds.keep_overhauls(event, others, other_work) if event else []
    if not event and set(sheet.lines) - other_work.keys():
        work_kinds.check_one_kind(sheet, others)
    status.ask_about_the_rest(logged.name_to_ignore)
    # Work under another name may be an overhaul too. Only its length can tell.
    measurable = done_lines if len(times) > 1 and sheet.lines else set()
    unknown = [(line, cells) for line, cells in unknown if line in measurable]
    sheet.extend(unknown)
    if not machine:
        for column in others:
            assets.check_unused(column, logged)
    number = next((c for c in others if words_of(c.title)[-1:] in _NUMBERED), None)
    sheet.note_unused(column for column in rest if column not in (*status.columns, event, number))
    done, unknown_lines = status.can_say_done, {line for line, _ in unknown}
    return Orders(sheet, times, owners, machine, event, number, done, unknown_lines, other_work)


def by_machine(
    orders: Orders, times: list[Array], last_read: Mapping[str, float]
) -> Iterator[tuple[str, Job]]:
    """Yield each machine's name and job. ``last_read`` has the time of its last reading."""
    sheet, start = orders.sheet, orders.times[0].main
    end = orders.times[1].main if len(times) > 1 else None
    starts, ends = times[0], times[1] if end else np.full(len(sheet.lines), math.nan)
    unknown = np.isin(sheet.lines, list(orders.unknown_work))
    for row in np.flatnonzero(np.isnan(starts) & ~unknown)[:5]:
        reply = Reply("If it was not done", "ignore_rows", start.pair(row))
        start.ask(row, "every overhaul needs a time.", reply)
    for row in np.flatnonzero((ends < starts) & ~unknown)[:5]:
        orders.times[1].main.ask(row, "an overhaul cannot end before it starts.")
    jobs: dict[tuple[str, object], list[int]] = {}
    for row in np.flatnonzero(~np.isnan(starts) & ~unknown).tolist():
        number = text(orders.number.cells[row]) if orders.number else ""
        for name in orders.owners[sheet.lines[row]]:
            jobs.setdefault((name, number or row), []).append(row)

    checked = {rows[0] for (name, _), rows in jobs.items() if starts[rows].min() < last_read[name]}
    phrases = [*last_read, *events.work_words(sheet.options), *sheet.header]
    familiar = {term for phrase in phrases for term in words_of(phrase)}
    used = (start, end, orders.machine if sheet.options.nameless else None)
    dates = tuple(c.title for c in sheet.columns if c not in used and c.kind is Kind.DATES)
    for (name, _), rows in jobs.items():
        begun, row = float(starts[rows].min()), rows[0]
        entry = Entry(
            place=sheet.place(row),
            label="",
            ordered=True,
            doubt=_doubt(orders, row, checked, familiar) if begun >= last_read[name] else None,
            end=end.title if end else None,
            dates=dates,
            work=orders.other_work.get(sheet.lines[row], Work.OVERHAUL),
        )
        yield name, Job(begun, float(ends[rows].max()) - begun, entry)

    with_new_job = {name for (name, _), rows in jobs.items() if rows[0] not in checked}
    overhauls = [row for row in checked if sheet.lines[row] not in orders.other_work]
    shortest = np.nanmin([math.inf, *(ends - starts)[overhauls]])
    for row in np.flatnonzero(unknown & (ends - starts >= shortest) & (shortest > 0)).tolist():
        for name in orders.owners[sheet.lines[row]]:
            if starts[row] >= last_read[name] and name not in with_new_job:
                doubt = "it is not called an overhaul, but took as long as one"
                entry = Entry(sheet.place(row), "", ordered=True, doubt=doubt)
                yield name, Job(float(starts[row]), float(ends[row] - starts[row]), entry)


def _doubt(orders: Orders, row: int, checked: Collection[int], familiar: set[str]) -> str | None:
    """Return a reason to doubt that an order was done, if it is later than the last reading.

    No reading can confirm it, so its row is compared with the rows ``checked``, of earlier orders
    that readings do follow. A cost that only it lacks is a reason, as is a word that is neither in
    those rows nor ``familiar``. Fewer reasons apply if its status says that it was done.
    """
    sheet, start, done = orders.sheet, orders.times[0].main, orders.done
    if not done and order_times.is_intention(start.title):
        return f"{start.title} may be only when it was meant to be done"
    for column in sheet.columns:
        if column is start or (column is orders.machine and sheet.options.nameless):
            continue
        cell, title = column.cells[row], column.title
        usual = [column.cells[other] for other in checked]
        free_text = titles.says_remarks(title) or titles.has(title, _FREE_TEXT_TITLES)
        worded = column is orders.event or free_text
        value, others = word(cell), set(map(word, usual))
        if value in _EMPTY_OR_ZERO:
            telling = titles.has(title, order_times.FACTS) if done else not worded
            if telling and others and not others & _EMPTY_OR_ZERO:
                return f"its {title} is {text(cell) or 'empty'}, unlike the others'"
        elif {value, *others} <= YES | NO and len(others) == 1 and value not in others:
            return f"its {title} is {text(cell)}, unlike the others'"
        elif column.kind is Kind.TEXT and (worded or not done):
            identifies = titles.says_row_number(title) or titles.says_machine(title)
            new_words = set(words_of(cell)).difference(familiar, *map(words_of, set(usual)))
            if new_words and not (identifies or titles.has(title, _IRRELEVANT_TITLES)):
                return f"its {title} is {text(cell)[:60]!r}, unlike any earlier overhaul's"
    return None
