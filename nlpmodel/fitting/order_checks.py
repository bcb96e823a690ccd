"""Checks each recorded overhaul against the readings.

An overhaul must show as a jump for the better, the machine must not be read as running while it
lasts, and it must not follow the last so closely as to be the same job.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nlpmodel.fitting import robust
from nlpmodel.fitting.robust import Series
from nlpmodel.reading.questions import Question, Reply, were_they_done
from nlpmodel.scenario import LogOptions
from nlpmodel.values import Array, Entry, Flags, History, Log, units, words


@dataclass(frozen=True)
class Tuning:
    """The thresholds for doubting a recorded overhaul."""

    sure: float = 3.0
    """A jump, or the lack of one, is established at this many standard errors."""
    soon: float = 0.1
    """Two overhauls within this share of a usual run may be one job."""
    rare: float = 0.01
    """Doubts about less than this share of all overhauls cannot move a pooled fit."""


_TUNING = Tuning()


class _Evidence(NamedTuple):
    """Whether the readings show an overhaul, or show that there was none, in each gap."""

    shown: Flags
    absent: Flags
    """Neither holds where the readings are too few or too noisy to tell."""


def checked(
    log: Log, options: LogOptions, rises: bool, *, pooled: bool
) -> tuple[Log, list[Question]]:
    """Return the log with the overhauls marked that the readings show, and questions on the rest.

    Where machines are ``pooled``, as in a fit, a rare doubt changes nothing and is only a warning.
    """
    series = Series.of(log.machines)
    evidence, machines, unseen = _evidence(series, rises), [], list[Entry]()
    for number, history in enumerate(log.machines):
        first = np.searchsorted(series.machine, number)
        entries = None if history.entries is None else history.entries.copy()
        for row, entry in history.renewals:
            before = int(np.searchsorted(read := history.read, row))
            if entries is not None and 0 < before < len(read):
                gap = first + before - 1
                entries[row] = replace(entry, shown=bool(evidence.shown[gap]))
                unseen += [entry] * bool(evidence.absent[gap] and not entry.vouched)
        machines.append(replace(history, entries=entries))
    duplicates = [entry for history in machines for entry in _duplicates(history)]
    doubts = list(dict.fromkeys(entry.label for entry in (*unseen, *duplicates)))
    recorded = sum(len(machine.recorded) for machine in machines)
    if pooled and 0 < len(doubts) < _TUNING.rare * recorded:
        warning = (
            f"{words.count(len(doubts), 'overhaul')} may be logged twice or not done, too few to "
            f"move the fit: {words.listing(doubts)}. `nlpmodel read` says why."
        )
        log, unseen, duplicates = replace(log, warnings=(*log.warnings, warning)), [], []
    twice = {entry.label for entry in duplicates}
    questioned = twice | {entry.label for entry in unseen}
    machines = [_questioned(machine, questioned) for machine in machines]
    dates = unseen[0].dates if unseen else ()
    questions = [
        *were_they_done(
            [entry for entry in unseen if entry.label not in twice],
            "the readings that follow are no better than those before",
            *[Reply("If another column tells when", "overhaul_time_column", *dates)] * bool(dates),
        ),
        *were_they_done(
            duplicates, "this comes so soon after another overhaul that both may be one job"
        ),
        *(() if options.during else _read_while_stopped(log)),
    ]
    return replace(log, machines=tuple(machines)), questions


def _questioned(history: History, labels: set[str]) -> History:
    """Mark the overhauls and replacements with these ``labels`` as in question."""
    if history.entries is None or not labels:
        return history
    entries = history.entries.copy()
    for row, entry in history.renewals:
        entries[row] = replace(entry, questioned=entry.label in labels)
    return replace(history, entries=entries)


def _evidence(series: Series, rises: bool) -> _Evidence:
    """Compare the improvement across each overhaul with its error, and with the wear before it."""
    better = series.values * (-1 if rises else 1)
    tests = list(robust.across(series, rises))
    if not tests:  # too few readings to know their scatter
        return _Evidence(np.diff(better) > 0, np.zeros(len(series.calm), bool))
    overhauled = ~series.calm & (np.diff(series.machine) == 0)
    shown = overhauled & np.any(
        [test.improvements > _TUNING.sure * test.errors for test in tests], axis=0
    )
    absent = np.zeros(len(shown), bool)
    for test in tests:
        lost = _lost(better, shown | (np.diff(series.machine) != 0), test.width)
        # A kind of overhaul that makes good little of the wear is held to that.
        usable = overhauled & np.isfinite(test.errors) & (lost > 0)
        shares = test.improvements[usable] / lost[usable]
        share = np.clip(np.median(shares), 0.25, 1) if len(shares) > 2 else 1.0
        small = test.improvements < np.maximum(2 * test.errors, 0.1 * share * lost)
        absent |= (
            usable & small & (test.improvements + _TUNING.sure * test.errors < 0.5 * share * lost)
        )
    return _Evidence(shown & ~absent, absent)


def _lost(better: Array, renewed: Flags, width: int) -> Array:
    """Return the wear up to each gap, since the last gap at which the machine was ``renewed``."""
    places, sums = np.arange(len(renewed)), np.append(0, np.cumsum(better))
    since = np.maximum.accumulate(np.where(np.append(True, renewed[:-1]), places, 0))
    count = np.minimum(width, places + 1 - since)
    first, last = sums[since + count] - sums[since], sums[places + 1] - sums[places + 1 - count]
    return np.asarray((first - last) / count)


def _duplicates(history: History) -> Iterator[Entry]:
    """Yield the overhauls that follow another so soon that both may be one job.

    One job may have a row for each of its days, or stand in the log and in the orders.
    """
    recorded = history.recorded
    times = np.array(
        [history.times[0], *(history.times[row] for row, _ in recorded), history.times[-1]]
    )
    runs = np.diff(times)
    usual = np.quantile(runs, 0.75, method="higher")
    for k, (row, entry) in enumerate(recorded[1:], start=1):
        between = ~np.isnan(history.readings[recorded[k - 1][0] : row])
        if runs[k] < _TUNING.soon * usual and not (
            entry.vouched or (entry.shown and between.any())
        ):
            yield entry


def _read_while_stopped(log: Log) -> Iterator[Question]:
    """Yield a question if a machine was read as running during an overhaul.

    An order's first day is exempt, since a reading then may precede the work.
    """
    conflicts = []
    for history in log.machines:
        usual = history.readings[history.read]
        for row, entry in history.recorded if usual.size else ():
            start, slack = history.times[row], 0.2 * np.ptp(usual)
            day = units.day_in(log.time_unit) if log.start else 0
            held = usual[history.times[history.read] <= start][-1:]  # as a historian repeats it
            running = [
                time
                for time, value in entry.during
                if time >= start + day
                and usual.min() - slack <= value <= usual.max() + slack
                and value not in held
            ]
            conflicts += [(entry, running[0])] if running else []
    if conflicts:
        (entry, time), more = conflicts[0], len(conflicts) - 1
        also = f" The same holds for {words.count(more, 'more order')}." * (more > 0)
        yield Question(
            f"{entry.label} ({entry.place}): the machine was read as running at {log.when(time)}, "
            f"before the end that {entry.end!r} gives.{also}",
            Reply(
                "If that is only when the order was closed", "ignore_columns", f"orders:{entry.end}"
            ),
            Reply("If the work was done only then", "overhaul_time_column", entry.end),
            Reply("If the machine stood, and such readings mean nothing", "during", "drop"),
            machines=[order.machine for order, _ in conflicts],
        )
