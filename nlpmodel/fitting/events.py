"""What happened to a machine by its log, what is done about it, and how an answer says so.

| event | what is done |
|---|---|
| a jump that later readings confirm | the condition restarts there; the jump is not wear |
| a wild reading that later ones contradict | it is left out |
| a last reading far worse than expected | it is believed, and another is asked for |
| a last reading that is a sudden improvement | it is left out until another confirms it |
| a replacement | a new machine begins |
| a breakdown | the condition restarts from the readings after the repair |
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array, Flags, History, Log, Work, number, words
from nlpmodel.values.log import UNNAMED
from nlpmodel.values.remarks import Remark, headline

_MOST_LISTED = 3
"""A message lists at most this many events of one kind on one machine, the latest first."""


class Kind(Enum):
    DROP = auto()
    RECOVERY = auto()
    WILD = auto()
    LAST_BELIEVED = auto()
    LAST_LEFT_OUT = auto()


class Event(NamedTuple):
    """A surprising reading in one row of a machine's history, and what the model expected there."""

    kind: Kind
    row: int
    time: float
    reading: float
    expected: float


def lives(log: Log) -> list[History]:
    """Return each machine's history, preceded by those of the machines that it replaced."""
    histories = []
    for machine in log.machines:
        for old, new in pairwise(lives := machine.lives):
            histories.append(replace(old, name=f"{old.name} (until {log.when(new.times[0])})"))
        histories.append(lives[-1])
    return histories


def restarts(history: History) -> Flags:
    """Return whether a repair or a known jump lies between each pair of successive readings."""
    repairs = np.searchsorted(history.rows_of(Work.BREAKDOWN), history.read)
    times = history.times[history.read]
    jumped = np.isin(times[1:], (*history.steps, *history.jumps)) & (np.diff(times) > 0)
    return np.asarray((np.diff(repairs) > 0) | jumped)


def of(history: History, wild: Array, jumps: Array, worse: int, options: LogOptions) -> list[Event]:
    """Classify one machine's surprises. ``worse`` is 1 if the signal rises with wear, else -1."""
    events, rows, last_reading = [], history.read[1:], options.last_reading
    if options.keep_outliers:  # every reading is real, so a wild one is a jump there and back
        wild, jumps = 0 * wild, jumps + np.diff(wild, prepend=0)
        last_reading = last_reading or "keep"
    for k in np.flatnonzero((wild != 0) | (jumps != 0)).tolist():
        row, size = int(rows[k]), float(wild[k] + jumps[k])
        kind = Kind.WILD if wild[k] else Kind.DROP if worse * size > 0 else Kind.RECOVERY
        if row == rows[-1] and not history.worked_on[row:].any():
            # A machine may wear less than expected, but it does not get better by itself.
            improves = worse * (history.readings[row] - history.readings[history.read[k]]) < 0
            if last_reading == "drop" or (improves and worse * size < 0 and not last_reading):
                kind = Kind.LAST_LEFT_OUT
            elif kind is Kind.DROP:
                kind = Kind.LAST_BELIEVED
        reading = float(history.readings[row])
        events.append(Event(kind, row, float(history.times[row]), reading, reading - size))
    return events


def gross(history: History) -> list[Event]:
    """Return the readings that lie so far from all others that a first fit must do without them."""
    rows = np.flatnonzero(history.suspected).tolist()
    return [
        Event(Kind.WILD, row, history.times[row], history.readings[row], np.nan) for row in rows
    ]


def key(events: list[Event]) -> list[tuple[Kind, int]]:
    """Return what identifies these events, whatever their estimated sizes."""
    return [(event.kind, event.row) for event in events]


def repeated_drops(history: History, events: list[Event]) -> list[Event]:
    """Return the drops since the machine's last work, if there are several: more may follow."""
    began = np.flatnonzero(history.worked_on).max(initial=0)
    drops = [e for e in events if e.kind in (Kind.DROP, Kind.LAST_BELIEVED) and e.row > began]
    return drops if len(drops) > 1 else []


def applied(
    history: History,
    events: list[Event],
    left_out: Collection[Kind] = (Kind.WILD, Kind.LAST_LEFT_OUT),
) -> History:
    """Return the history without the readings of the kinds ``left_out``, and with jumps marked."""
    out = [event for event in events if event.kind in left_out]
    return replace(
        history.without_readings(np.array([event.row for event in out], dtype=int)),
        outliers=(*history.outliers, *((event.time, event.reading) for event in out)),
        jumps=(*history.jumps, *(event.time for event in events if event not in out)),
    )


def kept_out(history: History, events: list[Event]) -> History:
    """Return the history to fit: without wild or unconfirmed readings, provided that two remain."""
    cleaned = applied(history, events, (Kind.WILD, Kind.LAST_LEFT_OUT, Kind.LAST_BELIEVED))
    return cleaned if len(cleaned.read) > 1 else applied(history, events, ())


def in_words(
    name: str, history: History, events: list[Event], on: Callable[[float], str], *, fit: bool
) -> Iterator[Remark]:
    """Yield remarks on a machine's events, breakdowns and replacement.

    ``on`` words a time, as in "on 2027-01-31". A ``fit`` plans nothing, so it says less.
    """
    who = "The machine" if name == UNNAMED else name
    repairs = history.rows_of(Work.BREAKDOWN)
    repaired = {history.read[history.read < row].max(initial=-1) for row in repairs}
    again = not fit and bool(repeated_drops(history, events))
    for kind in Kind:
        of_kind = [event for event in events if event.kind is kind]
        if of_kind := [e for e in of_kind if not (kind is Kind.DROP and e.row in repaired)]:
            readings = [
                f"{number(e.reading, 4)} {on(e.time)} (expected {number(e.expected, 3)})"
                for e in of_kind[::-1]
            ]
            outcome = _OUTCOMES[kind][fit] + _AGAIN * (kind is Kind.DROP and again)
            yield headline(f"{who} read {words.listing(readings, _MOST_LISTED)}. {outcome}")
    for row in repairs[-1:]:
        times = words.listing([on(history.times[k]) for k in repairs[::-1]], _MOST_LISTED)
        if fit:
            outcome = "The change across a repair counts neither as wear nor as an overhaul."
        elif history.read.max(initial=-1) > row or history.overhauls[row:].any():
            outcome = "Its condition is taken from the readings since the repair."
        else:
            outcome = "No reading follows the repair, so no improvement is assumed. Take a reading."
        yield headline(f"{who} broke down {times}. {outcome}")
    if history.installed is not None:
        outcome = "It counts as a new machine from then, and its wear is learnt afresh."
        yield headline(f"{who} was replaced {on(history.times[0])}. {outcome}")


_NOT_WEAR = "This sudden change is not counted as wear."
_UNCONFIRMED = "No later reading confirms that, so it is kept out of the estimates."
_OUTCOMES = {
    Kind.DROP: (
        "Its condition is taken from the readings since then, and the sudden loss is not counted "
        "as wear.",
        _NOT_WEAR,
    ),
    Kind.RECOVERY: (
        "Its condition is taken from the readings since then. If work was done, add it to the log.",
        _NOT_WEAR,
    ),
    Kind.WILD: ("Later readings contradict that, so it is left out.",) * 2,
    Kind.LAST_BELIEVED: (
        "This last reading is taken as true. Take another reading to confirm it; if it is known "
        "to be wrong, clear it or give --last-reading drop.",
        _UNCONFIRMED,
    ),
    Kind.LAST_LEFT_OUT: (
        "This last reading is left out. Take another reading; if it is known to be right, give "
        "--last-reading keep.",
        _UNCONFIRMED,
    ),
}
"""Each kind has two texts: the first for a forecast or a plan, and the second for a fit."""
_AGAIN = " It has dropped more than once in this run, so one more such drop is allowed for."
