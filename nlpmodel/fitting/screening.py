"""Cleans a log of repeats, standstills and gross outliers, and marks its unexplained steps.

``robust.py`` detects them. This module applies the user's options, and words what was done.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlpmodel.fitting import order_checks, robust
from nlpmodel.fitting.robust import Series
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.scenario import LogOptions
from nlpmodel.system import progress
from nlpmodel.values import Flags, History, Indices, Log, units, words
from nlpmodel.values.remarks import headline


@progress.of("Looking for outliers and steps")
def screened(
    log: Log, options: LogOptions, rises: bool | None = None, *, pooled: bool = False
) -> tuple[Log, list[Question]]:
    """Return the cleaned log and the questions for the user. ``rises`` is inferred if None."""
    log, questions = _without_repeats(log), list[Question]()
    if sum(len(machine.read) for machine in log.machines) < 2:
        return log, questions
    rises = robust.rising(Series.of(log.machines)) if rises is None else rises
    log = _without_standstill(log, options, rises, questions)
    log = _without_outliers(log, options, rises)
    marked = log.machines
    log = replace(
        log, machines=tuple(history.without_readings(history.suspected) for history in marked)
    )
    log, of_orders = order_checks.checked(log, options, rises, pooled=pooled)
    log = log if options.steps == "ignore" else _with_steps(log, options, rises)
    whole = tuple(map(_with_suspects, log.machines, marked))
    return replace(log, machines=whole, all_real=options.keep_outliers), questions + of_orders


def _with_suspects(history: History, marked: History) -> History:
    """Put back the suspect readings of ``marked``. Only rows of work have been added since."""
    if not marked.suspect:
        return history
    readings = history.readings.copy()
    readings[~history.worked_on] = marked.readings[~marked.worked_on]
    return replace(history, readings=readings)


def _without_standstill(
    log: Log, options: LogOptions, rises: bool, questions: list[Question]
) -> Log:
    """Drop the readings of a standstill, and add a question to ``questions`` if that is a guess.

    A few readings near 0 are left to the test for outliers. Many may be a real loss of condition.
    """
    series = Series.of(log.machines)
    idle = np.flatnonzero(robust.standstill(series))
    if not idle.size or options.standstill == "keep" or options.keep_outliers:
        return log
    description = (
        f"{words.count(len(idle), 'reading')} near {np.median(series.values[idle]):.3g}, the first "
        f"at {_place(log, series, idle[0])}"
    )
    if options.standstill is None:
        wild = robust.outliers(series, rises)
        if wild[idle].all() or np.delete(wild, idle).all():
            return log
        question = Question(
            f"{log.name} has {description}. They lie far from all the others, as at a standstill.",
            Reply("If the machine was not running then", "standstill", "drop"),
            Reply("If they show its condition", "standstill", "keep"),
            machines=[log.machines[k].name for k in np.unique(series.machine[idle])],
        )
        questions.append(question)
    return replace(
        _cleared(log, series, idle),
        notes=(*log.notes, f"Passed over {description}, as standstill."),
    )


def _without_repeats(log: Log) -> Log:
    """Drop readings that overlapping exports repeat, which would suggest there is no noise."""
    series = Series.of(log.machines)
    at_once = series.calm & (np.diff(series.times) == 0)
    same = at_once & (np.diff(series.values) == 0)
    if 2 * same.sum() <= at_once.sum():
        return log
    note = f"Passed over {words.count(int(same.sum()), 'reading')} that stood twice."
    return replace(_cleared(log, series, np.flatnonzero(same)), notes=(*log.notes, note))


def _cleared(log: Log, series: Series, which: Indices) -> Log:
    owners, rows = series.machine[which], series.rows[which]
    machines = (
        machine.without_readings(rows[owners == k]) for k, machine in enumerate(log.machines)
    )
    return replace(log, machines=tuple(machines))


def _place(log: Log, series: Series, k: int | np.intp) -> str:
    """Name a reading by its time, and by its machine if the log has several."""
    whose = f" ({log.machines[series.machine[k]].name})" * (len(log.machines) > 1)
    return log.when(float(series.times[k])) + whose


def _named(log: Log, series: Series, which: Flags) -> str:
    listed = [f"{series.values[k]:.6g} at {_place(log, series, k)}" for k in np.flatnonzero(which)]
    return words.listing(listed, 8)


def _without_outliers(log: Log, options: LogOptions, rises: bool) -> Log:
    """Set gross outliers aside. Those that no later reading contradicts are only marked."""
    series = Series.of(log.machines)
    wild = robust.outliers(series, rises)
    last, suspect = _uncontradicted(log, series, wild, rises)
    keep, warnings = options.keep_outliers, list(log.warnings)
    aside = (wild & ~suspect & (not keep)) | (last & (options.last_reading == "drop"))
    suspect &= ~aside & (not keep)
    if (kept := wild & ~aside & ~suspect).any():
        warnings.append(f"Gross outliers were kept, as asked: {_named(log, series, kept)}.")
    if aside.any():
        warning = f"Set aside as gross outliers: {_named(log, series, aside)}."
        warnings.append(headline(f"{warning} To use them, give --keep-outliers."))
    machines = list(_cleared(log, series, np.flatnonzero(aside)).machines)
    for owner in np.unique(series.machine[aside | suspect]).tolist():
        out, marked = (flags & (series.machine == owner) for flags in (aside, suspect))
        pairs = zip(series.times[out].tolist(), series.values[out].tolist(), strict=True)
        times = tuple(series.times[marked].tolist())
        machines[owner] = replace(machines[owner], outliers=tuple(pairs), suspect=times)
    return replace(log, machines=tuple(machines), warnings=tuple(warnings))


def _uncontradicted(log: Log, series: Series, wild: Flags, rises: bool) -> tuple[Flags, Flags]:
    """Flag the wild readings that end a machine's log, and all wild readings that may be true.

    The latter also include those just before a breakdown or a replacement, and several bad ones
    that confirm each other until an overhaul, or until one last reading that may itself be wrong.
    """
    last, possible = np.zeros((2, len(wild)), bool)
    ends = np.append(~series.calm, True)
    for run in np.split(np.arange(len(wild)), np.flatnonzero(np.diff(wild) | ~series.calm) + 1):
        if wild[run[-1]]:
            history, row = log.machines[series.machine[run[-1]]], series.rows[run[-1]]
            until = history.read[history.read > row].min(initial=len(history.times))
            repaired = (history.worked_on & ~history.overhauls)[row:until].any()
            worse = (series.values[run] - np.median(series.values)) * (1 if rises else -1)
            unopposed = ends[run[-1]] or until == history.read[-1]
            last[run] = final = row == history.read[-1]
            confirmed = unopposed and np.ptp(worse) > 0 and (worse > 0).all()
            possible[run] = final or repaired or confirmed
    return last, possible


def suspects(log: Log) -> Iterator[str]:
    """Yield a warning of the suspect readings for ``read``, which has no model to judge them by."""
    series = Series.of(log.machines)
    marked = np.concatenate([machine.suspected[machine.read] for machine in log.machines])
    if marked.any():
        yield (
            "These readings lie far from all the others, and no later one contradicts them: "
            f"{_named(log, series, marked)}. Check them."
        )


def _with_steps(log: Log, options: LogOptions, rises: bool) -> Log:
    """Mark the improvements that no overhaul explains, or add overhauls there if so asked."""
    series = Series.of(log.machines)
    if not (steps := robust.steps(series, rises)).size:
        return log
    machines = list(log.machines)
    for owner in np.unique(series.machine[steps]).tolist():
        of_machine = steps[series.machine[steps] == owner]
        midway = (series.times[of_machine - 1] + series.times[of_machine]) / 2
        machines[owner] = (
            machines[owner].with_added(midway, overhauls=True)
            if options.steps == "overhauls"
            else replace(machines[owner], steps=tuple(series.times[of_machine].tolist()))
        )
    dates = [_place(log, series, k) for k in steps]
    gaps = np.diff(series.times[steps])[np.diff(series.machine[steps]) == 0]
    regular = len(gaps) > 2 and gaps.std() < 0.3 * gaps.mean()
    every = ""
    if regular:
        every = f", about every {units.span(gaps.mean(), log.time_unit, 2)}"
    description = (
        f"The log has {words.count(len(steps), 'step')} {'down' if rises else 'up'} that no "
        f"overhaul explains{every}. The first reading after each is at {words.listing(dates, 24)}."
    )
    log = replace(log, machines=tuple(machines))
    if options.steps == "overhauls":
        note = f"{description} Each is taken as an overhaul, midway between two readings."
        return replace(log, notes=(*log.notes, note))
    return replace(log, unexplained=description)
