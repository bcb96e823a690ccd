"""A list of overhauls beside a log: bare times, or work orders of several kinds and assets."""

import math
import re
from dataclasses import dataclass

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs import events, log_columns
from nlpmodel.reading.options import LogOptions
from nlpmodel.reading.tables import Kind, Sheet, kinds, stray_rows, titles
from nlpmodel.reading.tables.cells import name_key, text, word, words_of
from nlpmodel.reading.times import time_choice
from nlpmodel.reading.times.time_columns import TimeColumn
from nlpmodel.values import Array, words

_STARTS = "start started begin beginn from von debut inicio actstart"
_ENDS = "end ended finish finished completed completion ende to bis until fin closed actfinish"
_INTENTIONS = "created reported reportdate raised planned scheduled due target requested"
_KINDS = "event type kind activity action work task category class description text art job"
_NUMBERED = (["order"], ["wo"], ["wonum"], ["auftrag"])
_STATUSES = (
    (False, r"cancel|can\b|dlfl|not\b|nicht|reject|void|storn"),
    (True, r"clos|clsd|comp|teco|cnf|done|finish|executed|erledigt|abgeschl|ok\b|yes|^$"),
    (
        False,
        r"plan|sched|open|offen|postpon|defer|w?appr|wsch|wmatl|wpcond|crtd|rel\b|pending|wait",
    ),
)
"""Whether an order was carried out, by the first that matches. The codes are SAP's and Maximo's."""


@dataclass(frozen=True)
class Orders:
    sheet: Sheet
    times: list[TimeColumn]
    """The start, and the end if it is there."""
    machine: int | None
    number: int | None
    """An order with several operations has a row for each."""


def merit(sheet: Sheet) -> int:
    """As a list of overhauls."""
    no_log = not log_columns.merit(sheet, LogOptions())
    timed = any(kinds.of(sheet, k) is not Kind.TEXT for k in range(len(sheet.header)))
    return 2 * events.names_overhauls(sheet.page.title) + (no_log and timed)


def choose(sheet: Sheet, options: LogOptions, names: list[str]) -> Orders:
    """It also takes out the rows that are no overhauls. ``names`` are the log's machines."""

    def given(role: str) -> int | None:
        own, shared = (
            getattr(options, f"{prefix}{role}_column", None) for prefix in ("overhaul_", "")
        )
        if own:
            return sheet.named(own, f"--overhaul-{role}-column")
        return sheet.find(filter(None, [shared]))

    machine = given("machine")
    machine = sheet.find(log_columns.NAMES["machine"]) if machine is None else machine
    keys, columns = set(map(name_key, names)), range(len(sheet.header))
    if machine is None:  # under any title, a column that names the log's machines
        texts = (k for k in columns if kinds.of(sheet, k) is Kind.TEXT)
        machine = next((k for k in texts if keys & set(map(name_key, sheet.columns[k]))), None)
    start, end = _start_and_end(sheet, given("time"), given("end"))
    time, spent = time_choice.choose(sheet, start, {machine, end}, "--overhaul-time-column")
    stray_rows.pass_over(sheet, time.main, events.overhaul_words(options), remarks=False)
    timed = [
        _with_own_clock(time, _STARTS),
        *([] if end is None else [_with_own_clock(TimeColumn(sheet, end), _ENDS)]),
    ]
    spent |= {k for own in timed for k in own[1:] if isinstance(k, int)}
    others = [
        k for k in columns if k not in {*spent, machine} and kinds.of(sheet, k) is not Kind.DATES
    ]
    statuses = [k for k in others if titles.has(sheet.header[k], "status state systemstatus")]
    for k in statuses:
        _keep_those_done(sheet, k, options)
    others = [k for k in others if k not in statuses]
    event = _keep_overhauls(sheet, given("event"), others, options)
    number = next((k for k in others if words_of(sheet.header[k])[-1:] in _NUMBERED), None)
    if unused := [k for k in columns if k not in {*spent, *statuses, machine, event, number}]:
        sheet.notes.append(f"Columns of {sheet.name} that were not used: {sheet.titles(unused)}.")
    return Orders(sheet, timed, machine, number)


def _with_own_clock(time: TimeColumn, said: str) -> TimeColumn:
    """As "Start time" goes with "Start date"."""
    sheet = time.sheet
    titled = [
        k for k, title in enumerate(sheet.header) if k != time.main and titles.has(title, said)
    ]
    clocks = [k for k in titled if time_choice.is_clock(sheet, k, kinds.of(sheet, k))]
    return time._replace(clock=clocks[0]) if len(clocks) == 1 else time


def _keep_those_done(sheet: Sheet, column: int, options: LogOptions) -> None:
    done, given = [], {name_key(status) for status in options.overhaul_status}
    for row, cell in enumerate(sheet.columns[column]):
        known = (
            verdict for verdict, said in _STATUSES if re.search(rf"(?<!\w)({said})", word(cell))
        )
        done.append(name_key(cell) in given if given else next(known, None))
        if done[-1] is None:
            raise sheet.fault(
                column, row, "name each status of finished work with --overhaul-status."
            )
    sheet.pass_over(
        [row for row, yes in enumerate(done) if not yes], "orders that were not carried out"
    )


def _start_and_end(
    sheet: Sheet, start: int | None, end: int | None
) -> tuple[int | None, int | None]:
    def titled(wanted: str) -> list[int]:
        found = [k for k in timed if titles.has(sheet.header[k], wanted)]
        return [k for k in found if titles.has(sheet.header[k], "actual")] or found

    held = {k: kinds.of(sheet, k) for k in range(len(sheet.header))}
    kind = Kind.DATES if Kind.DATES in held.values() else Kind.NUMBERS
    timed = [k for k in held if held[k] is kind and not titles.has(sheet.header[k], _INTENTIONS)]
    starts, ends = titled(_STARTS), titled(_ENDS)
    start = starts[0] if start is None and len(starts) == 1 else start
    if start is None and len(timed) == 1 and kind is Kind.DATES:
        return timed[0], end
    paired = end is None and start in starts and len(ends) == 1 and ends != [start]
    return start, ends[0] if paired else end


def _keep_overhauls(
    sheet: Sheet, event: int | None, others: list[int], options: LogOptions
) -> int | None:
    """Returns the column that tells the kind of work, if there is one."""
    said = {k: {word(cell) for cell in sheet.columns[k]} - {""} for k in others}
    meant = events.overhaul_words(options)
    mentions = {k: {kind for kind in said[k] if any(w in kind for w in meant)} for k in others}
    remarks = [k for k in others if titles.says_remarks(sheet.header[k])]

    def several_kinds(k: int) -> bool:
        if k in remarks:
            return bool(mentions[k] and said[k] - mentions[k])
        titled = titles.has(sheet.header[k], _KINDS) and not titles.says_row_number(sheet.header[k])
        routine = any(map(events.is_routine, said[k]))
        return kinds.of(sheet, k) is Kind.TEXT and bool(routine or (titled and len(said[k]) > 1))

    flagged = [k for k in others if k == sheet.find(["overhaul"])]
    worded = [k for k in others if mentions[k] and (k not in remarks or options.overhaul_words)]
    unclear = list(filter(several_kinds, others))
    event = next(iter(flagged + worded), None) if event is None else event
    if event is not None and (flags := events.overhauls(sheet, event, options, phrases=True)).any():
        sheet.pass_over(np.flatnonzero(~flags).tolist(), "other work")
    elif unclear := [k for k in unclear if event in (None, k)]:
        listed = words.listing(sorted({repr(text(cell)) for cell in sheet.columns[unclear[0]]}), 12)
        raise ScenarioError(
            f"{sheet.name} lists {listed} under {sheet.header[unclear[0]]!r}. Say which work is an "
            "overhaul with --overhaul-word."
        )
    return event


def by_machine(
    orders: Orders, times: list[Array], names: list[str], *, nameless: bool
) -> dict[str, Array]:
    """For each machine, rows of an overhaul's start and its duration, which may be NaN."""
    sheet, column = orders.sheet, orders.machine
    starts, durations = times[0], (times[1] if times[1:] else math.nan) - times[0]
    for row in np.flatnonzero(np.isnan(starts)):
        raise sheet.fault(orders.times[0].main, row, "every overhaul needs a time.")
    for row in np.flatnonzero(durations < 0):
        raise sheet.fault(orders.times[1].main, row, "an overhaul cannot end before it starts.")
    cells = [""] * len(starts) if column is None else sheet.columns[column]
    keys = np.array([name_key(c) for c in cells])
    assets = {name_key(c): text(c) for c in cells if c != ""}
    own = {name: name_key(name) for name in names}
    if len(names) == 1 and not assets.keys() & own.values() and nameless:
        if len(assets) > 1:
            listed = words.listing(list(assets.values()))
            raise ScenarioError(
                f"{sheet.name} lists {listed}. Say with --machine which one the log is of."
            )
        own = {names[0]: next(iter(assets), "")}
    if foreign := [name for key, name in assets.items() if key not in own.values()]:
        if len(foreign) == len(assets):
            raise ScenarioError(
                f"{sheet.name} lists {words.listing(foreign)}, and the log has only "
                f"{words.listing(names)}. Make the names agree."
            )
        sheet.notes.append(f"Passed over other assets in {sheet.name}: {words.listing(foreign)}.")
    numbers = [""] * len(starts) if orders.number is None else sheet.columns[orders.number]
    found = {}
    for name, key in own.items():
        rows: dict[object, list[int]] = {}
        for k in np.flatnonzero(np.isin(keys, (key, ""))).tolist():
            rows.setdefault(text(numbers[k]) or k, []).append(k)
        spans = [(starts[same].min(), (starts + durations)[same].max()) for same in rows.values()]
        found[name] = np.reshape([(start, end - start) for start, end in spans], (-1, 2))
    return found
