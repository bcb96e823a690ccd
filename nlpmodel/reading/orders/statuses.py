"""Whether an order was carried out. A status counts only if the whole of it is known."""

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
"""The short ones are Maximo's."""
_KNOWN = {phrase: state for state, listed in _PHRASES.items() for phrase in listed.split(", ")}
_SAP = {
    State.DROPPED: {"ncmp", "dlfl", "dlt"},
    State.DONE: {"cnf"},
    State.UNKNOWN: {"teco", "clsd", "pcnf"},
    State.OPEN: {"crtd", "rel"},
}
"""SAP's system status lists all codes that apply. The first of these rows that has one decides.
An order can be closed with no work done, so only its final confirmation shows that it was."""
_SAP_ASIDES = set("prc setc nmat macm manc mspt gmps prt pprt cser jbfi ntup opgn csnc".split())
"""Its codes for costing, material and printing, which say nothing of whether the work was done."""
_UNKNOWN = "that is not known as done or as not done."
_YES_NO = (YES | NO) - {"1", "0"}


def _is_sap(cell: Cell) -> bool:
    return set(word(cell).replace("_", " ").rstrip(".").split()) <= _SAP_ASIDES.union(
        *_SAP.values()
    )


def state_of(cell: Cell) -> State:
    said = " ".join(word(cell).replace("_", " ").split()).rstrip(".")
    if _is_sap(cell):
        codes = set(said.split())
        return next((state for state, own in _SAP.items() if codes & own), State.UNKNOWN)
    # "COMP - Completed" says one thing twice.
    parts = {_KNOWN.get(part.strip(), State.UNKNOWN) for part in re.split(r" - |[/,:]", said)}
    return parts.pop() if len(parts) == 1 else State.UNKNOWN


def is_status(sheet: Sheet, column: int) -> bool:
    """By its title, or by what most of its cells say."""
    if kinds.of(sheet, column) in (Kind.DATES, Kind.EMPTY):
        return False
    said = {cell for cell in sheet.columns[column] if not is_missing(cell)}
    states, title = list(map(state_of, said)), sheet.header[column]
    named = set(map(name_key, sheet.options.overhaul_status)) & set(map(name_key, said))
    if titles.says_status(title) or (named and not titles.says_row_number(title)):
        return True
    if _asked(title) is not State.UNKNOWN and (set(map(word, said)) <= YES | NO or "%" in title):
        return True
    if all(map(_is_sap, said)):
        return True
    settled = State.DONE in states or State.DROPPED in states
    return (
        settled
        and 2 * states.count(State.UNKNOWN) <= len(states)
        and not titles.says_remarks(title)
    )


def _asked(title: str) -> State:
    """What a Yes means under a title such as "Done?" or "Job cancelled"."""
    states = {state_of(part) for part in re.findall(r"[^\W\d]+", title)} - {State.UNKNOWN}
    plain = len(states) == 1 and states != {State.OPEN} and not titles.has(title, "not non")
    return states.pop() if plain else State.UNKNOWN


def _opinion(sheet: Sheet, column: int, cell: Cell) -> State | None:
    """None where a cell has nothing to say."""
    said, asked = word(cell), _asked(sheet.header[column])
    if name_key(cell) in map(name_key, sheet.options.overhaul_status):
        return State.DONE
    if is_missing(cell) or (asked is State.DROPPED and said in NO):
        return None
    if asked is not State.UNKNOWN and "%" in sheet.header[column]:
        return {"100": State.DONE, "0": State.OPEN}.get(said.strip("% "), State.UNKNOWN)
    if said in (_YES_NO - {"x", "n"} if asked is State.UNKNOWN else YES | NO):
        return State.OPEN if said in NO else State.DONE if asked is State.UNKNOWN else asked
    return state_of(cell)


def done_in_a_log(sheet: Sheet, overhauls: Flags) -> Flags:
    """Less those rows of a log whose status says otherwise, unless readings have it too."""
    done = overhauls.copy()
    for k in [k for k, title in enumerate(sheet.header) if titles.says_status(title)]:
        cells = sheet.columns[k]
        usual = {cell for cell, overhaul in zip(cells, overhauls, strict=True) if not overhaul}
        for row in np.flatnonzero(overhauls).tolist():
            state = _opinion(sheet, k, cells[row])
            if state in (State.OPEN, State.DROPPED):
                done[row] = False
                sheet.notes.append(
                    f"Passed over an overhaul that was not done: {sheet.place(row)}."
                )
            elif state is State.UNKNOWN and cells[row] not in usual:
                sheet.ask(k, row, _UNKNOWN, *_replies(sheet, k, row))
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
    """What a sheet's columns say of each order."""

    def __init__(self, sheet: Sheet, among: list[int]) -> None:
        self._sheet, self.columns = sheet, [k for k in among if is_status(sheet, k)]
        # "Cancelled" means the same in a column of remarks.
        self._others = [k for k in among if k not in self.columns]
        self._known = {k: {c: _opinion(sheet, k, c) for c in set(sheet.columns[k])} for k in among}

    @property
    def decide(self) -> bool:
        """Whether an order that is kept has been said to be done, and not only not cancelled."""
        return any(_asked(self._sheet.header[k]) is not State.DROPPED for k in self.columns)

    def _said(self, row: int) -> dict[int, State]:
        cells = {k: self._sheet.columns[k][row] for k in self._known}
        found = {k: self._known[k][cells[k]] for k in self.columns}
        found |= {k: State.DROPPED for k in self._others if state_of(cells[k]) is State.DROPPED}
        return {k: state for k, state in found.items() if state}

    def pass_over_undone(self) -> None:
        """Those that certainly were not carried out."""
        said = (set(self._said(row).values()) for row in range(len(self._sheet.lines)))
        undone = [
            row for row, own in enumerate(said) if State.DROPPED in own or own == {State.OPEN}
        ]
        self._sheet.pass_over(undone, "orders that were not carried out")

    def done_among(self, other: Sheet) -> list[int]:
        """The lines of another part of the same table that are said to be done, or say nothing."""
        rows = range(len(other.lines))
        said = ({self._known[k][other.columns[k][row]] for k in self.columns} for row in rows)
        pairs = zip(other.lines, said, strict=True)
        return [line for line, own in pairs if own <= {State.DONE, None}]

    def ask_about_the_rest(self, ignoring: dict[int, str]) -> None:
        """``ignoring`` has each column's name for --ignore-column.

        Whoever names the statuses that are done, and no others, has said that the rest are not.
        """
        sheet, asked, unnamed = self._sheet, set[str](), list[int]()
        complete = sheet.options.overhaul_status and not sheet.options.ignore_rows
        for row in range(len(sheet.lines)) if self.decide else ():
            said = self._said(row)
            unsure = [k for k, state in said.items() if state is not State.DONE]
            if said and complete and State.DONE not in said.values():
                unnamed.append(row)
                continue
            for k in unsure if said else self.columns[:1]:
                if (pair := sheet.pair(k, row)) not in asked:
                    asked.add(pair)
                    self._ask(k, row, said, ignoring[k])
        if unnamed:
            listed = {repr(text(sheet.columns[k][row])) for row in unnamed for k in self._said(row)}
            sheet.warnings.append(
                f"These statuses in {sheet.name} are taken as not done, since --overhaul-status "
                f"does not name them: {words.listing(sorted(listed), 12)}."
            )
            sheet.pass_over(unnamed, "orders that were not carried out")

    def _ask(self, column: int, row: int, said: dict[int, State], name: str) -> None:
        sheet = self._sheet
        done = [sheet.header[k] for k, state in said.items() if state is State.DONE]
        problem = f"but {done[0]} says that it was done." if done else _UNKNOWN
        if not done and _is_sap(cell := sheet.columns[column][row]) and cell != "":
            problem = "with no CNF, nothing confirms that the work was done."
        replies = _replies(sheet, column, row)
        if done:
            replies.append(Reply("If that column does not tell", "ignore_columns", name))
        sheet.ask(column, row, problem, *replies)
