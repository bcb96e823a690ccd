"""Decide from its status whether a work order was done.

Statuses are looked up in lists of common words and of SAP's and Maximo's codes. All parts of one
must agree: "COMP - Completed" is done, but "Closed - duplicate" is unknown, and the user is asked.
"""

import re
from collections.abc import Callable
from enum import Enum

import numpy as np

from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Cell, Column, Kind, Sheet, titles
from nlpmodel.reading.tables.cells import NO, YES, is_missing, name_key, quoted, text, word
from nlpmodel.values import Flags


class State(Enum):
    DONE, OPEN, DROPPED, UNKNOWN = range(4)


_PHRASES = {
    State.DONE: "closed, close, comp, complete, completed, done, finished, executed, repaired, ok, "
    "carried out, work complete, work completed, technically complete, technically completed, "
    "erledigt, abgeschlossen, technisch abgeschlossen",
    State.OPEN: "open, new, new request, requested, created, released, approved, planned, "
    "scheduled, pending, waiting, on hold, not started, to do, draft, postponed, deferred, offen, "
    "backlog, geplant, wappr, appr, wsch, wmatl, wpcond",
    State.DROPPED: "cancelled, canceled, can, rejected, void, deleted, not done, not completed, "
    "not required, storniert",
}
"""The abbreviations, such as "wappr", are those of Maximo."""
_KNOWN = {phrase: state for state, listed in _PHRASES.items() for phrase in listed.split(", ")}
_SAP = {
    State.DROPPED: {"ncmp", "dlfl", "dlt"},
    State.DONE: {"cnf"},
    State.UNKNOWN: {"teco", "clsd", "pcnf"},
    State.OPEN: {"crtd", "rel"},
}
"""SAP's system status lists all codes that apply. The first of these rows that has one decides.
An order can be closed with no work done, so only its final confirmation shows that it was."""
_SAP_IRRELEVANT = set("prc setc nmat macm manc mspt gmps prt pprt cser jbfi ntup opgn csnc".split())
"""SAP's codes for costing, material and printing say nothing of whether the work was done."""
_SAP_CODES = _SAP_IRRELEVANT.union(*_SAP.values())
_UNKNOWN_STATUS = "that is not known as done or as not done."
_NOT_CARRIED_OUT = "orders that were not carried out"


def _is_sap(cell: Cell) -> bool:
    return set(word(cell).replace("_", " ").rstrip(".").split()) <= _SAP_CODES


def _state_of(cell: Cell) -> State:
    status = " ".join(word(cell).replace("_", " ").split()).rstrip(".")
    if _is_sap(cell):
        codes = set(status.split())
        return next((state for state, deciding in _SAP.items() if codes & deciding), State.UNKNOWN)
    # "COMP - Completed" says one thing twice.
    parts = {_KNOWN.get(part.strip(), State.UNKNOWN) for part in re.split(r" - |[/,:]", status)}
    return parts.pop() if len(parts) == 1 else State.UNKNOWN


def is_status(column: Column) -> bool:
    """Return whether the column holds statuses, by its title or by most of its values."""
    if column.kind in (Kind.DATES, Kind.EMPTY):
        return False
    title, values = column.title, {cell for cell in column.cells if not is_missing(cell)}
    named = set(map(name_key, column.sheet.options.overhaul_status)) & set(map(name_key, values))
    if titles.says_status(title) or (named and not titles.says_row_number(title)):
        return True
    answers = set(map(word, values)) <= YES | NO or "%" in title
    if (answers and _meaning_of_yes(title) is not State.UNKNOWN) or all(map(_is_sap, values)):
        return True
    states = list(map(_state_of, values))
    settled = State.DONE in states or State.DROPPED in states
    mostly_known = 2 * states.count(State.UNKNOWN) <= len(states)
    return settled and mostly_known and not titles.says_remarks(title)


def _meaning_of_yes(title: str) -> State:
    """Return what a Yes means under a title such as "Done?" or "Job cancelled"."""
    states = {_state_of(part) for part in re.findall(r"[^\W\d]+", title)} - {State.UNKNOWN}
    plain = len(states) == 1 and states != {State.OPEN} and not titles.has(title, "not non")
    return states.pop() if plain else State.UNKNOWN


def _state_in_column(column: Column, cell: Cell) -> State | None:
    """Return the state that a cell gives under its column's title, or None if it gives none."""
    value, yes = word(cell), _meaning_of_yes(column.title)
    if name_key(cell) in map(name_key, column.sheet.options.overhaul_status):
        return State.DONE
    if is_missing(cell) or (yes is State.DROPPED and value in NO):
        return None
    if yes is State.UNKNOWN:  # then a mere "x" or "1" may be a code
        yes, answers = State.DONE, (YES | NO) - {"1", "0", "x", "n"}
    elif "%" in column.title:
        return {"100": State.DONE, "0": State.OPEN}.get(value.strip("% "), State.UNKNOWN)
    else:
        answers = YES | NO
    if value in answers:
        return State.OPEN if value in NO else yes
    return _state_of(cell)


def done_in_a_log(sheet: Sheet, overhauls: Flags) -> Flags:
    """Unflag a log's overhauls whose status is open or cancelled.

    An unknown status is asked about, unless rows that are not overhauls have it too.
    """
    done = overhauls.copy()
    for column in (column for column in sheet.columns if titles.says_status(column.title)):
        usual = {cell for cell, flag in zip(column.cells, overhauls, strict=True) if not flag}
        for row in np.flatnonzero(overhauls).tolist():
            state = _state_in_column(column, column.cells[row])
            if state in (State.OPEN, State.DROPPED):
                done[row], place = False, sheet.place(row)
                sheet.notes.append(f"Passed over an overhaul that was not done: {place}.")
            elif state is State.UNKNOWN and column.cells[row] not in usual:
                _ask(column, row, _UNKNOWN_STATUS)
    return done


def _ask(column: Column, row: int, problem: str, *more: Reply) -> None:
    status = text(column.cells[row])
    done = Reply("If such work was done, or is under way", "overhaul_status", status)
    column.ask(row, problem, done, Reply("If it was not", "ignore_rows", column.pair(row)), *more)


class Statuses:
    """The states that a sheet's status columns give to each order."""

    def __init__(self, sheet: Sheet, among: list[Column]) -> None:
        self._sheet, self.columns = sheet, list(filter(is_status, among))
        self.others = [column for column in among if column not in self.columns]
        self._known = {
            column: {cell: _state_in_column(column, cell) for cell in set(column.cells)}
            for column in self.columns
        }
        self.can_say_done = any(_meaning_of_yes(c.title) is not State.DROPPED for c in self.columns)

    def _states(self, row: int) -> dict[Column, State]:
        """Return the row's state in each status column that gives one."""
        return {c: state for c in self.columns if (state := self._known[c][c.cells[row]])}

    def pass_over_undone(self) -> None:
        """Drop the orders that certainly were not carried out."""

        def undone(row: int) -> bool:
            states = set(self._states(row).values())
            # "Cancelled" means the same in a column of remarks.
            remarks = {_state_of(column.cells[row]) for column in self.others}
            return State.DROPPED in states | remarks or states == {State.OPEN}

        self._sheet.pass_over(list(filter(undone, self._sheet.rows)), _NOT_CARRIED_OUT)

    def is_done_or_blank(self, row: int) -> bool:
        return set(self._states(row).values()) <= {State.DONE}

    def ask_about_the_rest(self, name_to_ignore: Callable[[Column], str]) -> None:
        """Ask about unclear statuses, and about columns that disagree.

        If the user gave --overhaul-status and no --ignore-row, any other status means not done.
        """
        sheet, asked, unnamed = self._sheet, set[str](), list[int]()
        complete = sheet.options.overhaul_status and not sheet.options.ignore_rows
        for row in sheet.rows if self.can_say_done else ():
            states = self._states(row)
            done = [column for column in states if states[column] is State.DONE]
            if states and complete and not done:
                unnamed.append(row)
                continue
            for column in states or self.columns[:1]:
                if column in done or column.pair(row) in asked:
                    continue
                asked.add(column.pair(row))
                if done:
                    ignore = name_to_ignore(column)
                    reply = Reply("If that column does not tell", "ignore_columns", ignore)
                    _ask(column, row, f"but {done[0].title} says that it was done.", reply)
                elif column.cells[row] != "" and _is_sap(column.cells[row]):
                    _ask(column, row, "with no CNF, nothing confirms that the work was done.")
                else:
                    _ask(column, row, _UNKNOWN_STATUS)
        if unnamed:
            statuses = (column.cells[row] for row in unnamed for column in self._states(row))
            sheet.warnings.append(
                f"These statuses in {sheet.name} are taken as not done, since --overhaul-status "
                f"does not name them: {quoted(statuses, 12)}."
            )
            sheet.pass_over(unnamed, _NOT_CARRIED_OUT)
