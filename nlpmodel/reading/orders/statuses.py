"""Decide from its status whether a work order was done. A partly known status is unknown."""

import re
from enum import Enum

import numpy as np

from nlpmodel.reading.questions import Reply
from nlpmodel.reading.tables import Cell, Kind, Sheet, kinds, titles
from nlpmodel.reading.tables.cells import NO, YES, is_missing, name_key, text, word
from nlpmodel.values import Flags, words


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
_UNKNOWN_STATUS = "that is not known as done or as not done."
_YES_NO = (YES | NO) - {"1", "0"}


def _is_sap(cell: Cell) -> bool:
    return set(word(cell).replace("_", " ").rstrip(".").split()) <= _SAP_IRRELEVANT.union(
        *_SAP.values()
    )


def state_of(cell: Cell) -> State:
    status = " ".join(word(cell).replace("_", " ").split()).rstrip(".")
    if _is_sap(cell):
        codes = set(status.split())
        return next((state for state, deciding in _SAP.items() if codes & deciding), State.UNKNOWN)
    # "COMP - Completed" says one thing twice.
    parts = {_KNOWN.get(part.strip(), State.UNKNOWN) for part in re.split(r" - |[/,:]", status)}
    return parts.pop() if len(parts) == 1 else State.UNKNOWN


def is_status(sheet: Sheet, column: int) -> bool:
    """Return whether the column holds statuses, by its title or by most of its values."""
    if kinds.of(sheet, column) in (Kind.DATES, Kind.EMPTY):
        return False
    values = {cell for cell in sheet.columns[column] if not is_missing(cell)}
    states, title = list(map(state_of, values)), sheet.header[column]
    named = set(map(name_key, sheet.options.overhaul_status)) & set(map(name_key, values))
    if titles.says_status(title) or (named and not titles.says_row_number(title)):
        return True
    if _meaning_of_yes(title) is not State.UNKNOWN and (
        set(map(word, values)) <= YES | NO or "%" in title
    ):
        return True
    if all(map(_is_sap, values)):
        return True
    settled = State.DONE in states or State.DROPPED in states
    return (
        settled
        and 2 * states.count(State.UNKNOWN) <= len(states)
        and not titles.says_remarks(title)
    )


def _meaning_of_yes(title: str) -> State:
    """Return what a Yes means under a title such as "Done?" or "Job cancelled"."""
    states = {state_of(part) for part in re.findall(r"[^\W\d]+", title)} - {State.UNKNOWN}
    plain = len(states) == 1 and states != {State.OPEN} and not titles.has(title, "not non")
    return states.pop() if plain else State.UNKNOWN


def _state_in_column(sheet: Sheet, column: int, cell: Cell) -> State | None:
    """Return the state that a cell gives under its column's title, or None if it gives none."""
    value, asked = word(cell), _meaning_of_yes(sheet.header[column])
    if name_key(cell) in map(name_key, sheet.options.overhaul_status):
        return State.DONE
    if is_missing(cell) or (asked is State.DROPPED and value in NO):
        return None
    if asked is not State.UNKNOWN and "%" in sheet.header[column]:
        return {"100": State.DONE, "0": State.OPEN}.get(value.strip("% "), State.UNKNOWN)
    if value in (_YES_NO - {"x", "n"} if asked is State.UNKNOWN else YES | NO):
        return State.OPEN if value in NO else State.DONE if asked is State.UNKNOWN else asked
    return state_of(cell)


def done_in_a_log(sheet: Sheet, overhauls: Flags) -> Flags:
    """Unflag a log's overhauls whose status is open or cancelled.

    An unknown status is asked about, unless rows that are not overhauls have it too.
    """
    done = overhauls.copy()
    for k in [k for k, title in enumerate(sheet.header) if titles.says_status(title)]:
        cells = sheet.columns[k]
        usual = {cell for cell, overhaul in zip(cells, overhauls, strict=True) if not overhaul}
        for row in np.flatnonzero(overhauls).tolist():
            state = _state_in_column(sheet, k, cells[row])
            if state in (State.OPEN, State.DROPPED):
                done[row] = False
                sheet.notes.append(
                    f"Passed over an overhaul that was not done: {sheet.place(row)}."
                )
            elif state is State.UNKNOWN and cells[row] not in usual:
                sheet.ask(k, row, _UNKNOWN_STATUS, *_replies(sheet, k, row))
    return done


def _replies(sheet: Sheet, column: int, row: int) -> list[Reply]:
    return [
        Reply(
            "If such work was done, or is under way",
            "overhaul_status",
            text(sheet.columns[column][row]),
        ),
        Reply("If it was not", "ignore_rows", sheet.pair(column, row)),
    ]


class Statuses:
    """The states that a sheet's status columns give to each order."""

    def __init__(self, sheet: Sheet, among: list[int]) -> None:
        self._sheet, self.columns = sheet, [k for k in among if is_status(sheet, k)]
        # "Cancelled" means the same in a column of remarks.
        self._others = [k for k in among if k not in self.columns]
        self._known = {
            k: {c: _state_in_column(sheet, k, c) for c in set(sheet.columns[k])} for k in among
        }

    @property
    def decide(self) -> bool:
        """Return whether some column can say "done", and not only "cancelled"."""
        return any(
            _meaning_of_yes(self._sheet.header[k]) is not State.DROPPED for k in self.columns
        )

    def _states(self, row: int) -> dict[int, State]:
        cells = {k: self._sheet.columns[k][row] for k in self._known}
        states = {k: self._known[k][cells[k]] for k in self.columns}
        states |= {k: State.DROPPED for k in self._others if state_of(cells[k]) is State.DROPPED}
        return {k: state for k, state in states.items() if state}

    def pass_over_undone(self) -> None:
        """Drop the orders that certainly were not carried out."""
        by_row = (set(self._states(row).values()) for row in range(len(self._sheet.lines)))
        undone = [
            row
            for row, states in enumerate(by_row)
            if State.DROPPED in states or states == {State.OPEN}
        ]
        self._sheet.pass_over(undone, "orders that were not carried out")

    def done_among(self, other: Sheet) -> list[int]:
        """Return the lines of ``other``, part of the same table, whose status is done or blank."""
        rows = range(len(other.lines))
        by_row = ({self._known[k][other.columns[k][row]] for k in self.columns} for row in rows)
        pairs = zip(other.lines, by_row, strict=True)
        return [line for line, states in pairs if states <= {State.DONE, None}]

    def ask_about_the_rest(self, ignoring: dict[int, str]) -> None:
        """Ask about unclear statuses. ``ignoring`` has each column's name for --ignore-column.

        If the user gave --overhaul-status and no --ignore-row, any other status means not done.
        """
        sheet, asked, unnamed = self._sheet, set[str](), list[int]()
        complete = sheet.options.overhaul_status and not sheet.options.ignore_rows
        for row in range(len(sheet.lines)) if self.decide else ():
            states = self._states(row)
            unsure = [k for k, state in states.items() if state is not State.DONE]
            if states and complete and State.DONE not in states.values():
                unnamed.append(row)
                continue
            for k in unsure if states else self.columns[:1]:
                if (pair := sheet.pair(k, row)) not in asked:
                    asked.add(pair)
                    self._ask(k, row, states, ignoring[k])
        if unnamed:
            listed = {
                repr(text(sheet.columns[k][row])) for row in unnamed for k in self._states(row)
            }
            sheet.warnings.append(
                f"These statuses in {sheet.name} are taken as not done, since --overhaul-status "
                f"does not name them: {words.listing(sorted(listed), 12)}."
            )
            sheet.pass_over(unnamed, "orders that were not carried out")

    def _ask(self, column: int, row: int, states: dict[int, State], name: str) -> None:
        sheet = self._sheet
        done = [sheet.header[k] for k, state in states.items() if state is State.DONE]
        problem = f"but {done[0]} says that it was done." if done else _UNKNOWN_STATUS
        if not done and _is_sap(cell := sheet.columns[column][row]) and cell != "":
            problem = "with no CNF, nothing confirms that the work was done."
        replies = _replies(sheet, column, row)
        if done:
            replies.append(Reply("If that column does not tell", "ignore_columns", name))
        sheet.ask(column, row, problem, *replies)
