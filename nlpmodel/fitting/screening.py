"""What is done about a log's repeats, standstills, gross outliers and unexplained steps."""

from dataclasses import replace

import numpy as np

from nlpmodel.fitting import jumps, order_checks
from nlpmodel.fitting.jumps import Series
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.scenario import LogOptions
from nlpmodel.system import progress
from nlpmodel.values import Indices, Log, words


@progress.of("Looking for outliers and steps")
def screened(
    log: Log, options: LogOptions, rises: bool | None = None, *, pooled: bool = False
) -> tuple[Log, list[Question]]:
    """With what to ask. ``rises`` is known if there is a scenario."""
    log, asked = _without_repeats(log), list[Question]()
    if sum(len(machine.read) for machine in log.machines) < 2:
        return log, asked
    rises = jumps.rising(Series.of(log.machines)) if rises is None else rises
    log = _without_standstill(log, options, rises, asked)
    log = _without_outliers(log, options, rises, asked)
    log, of_orders = order_checks.checked(log, options, rises, pooled=pooled)
    return log if options.steps == "ignore" else _with_steps(log, options, rises), asked + of_orders


def _without_standstill(log: Log, options: LogOptions, rises: bool, asked: list[Question]) -> Log:
    """A few such readings are outliers. More cannot be told from a signal that really falls so."""
    series = Series.of(log.machines)
    idle = np.flatnonzero(jumps.standstill(series))
    if not idle.size or options.standstill == "keep" or options.keep_outliers:
        return log
    said = (
        f"{words.count(len(idle), 'reading')} near {np.median(series.values[idle]):.3g}, the first "
        f"at {_place(log, series, idle[0])}"
    )
    if options.standstill is None:
        wild = jumps.outliers(series, rises)
        if wild[idle].all() or np.delete(wild, idle).all():
            return log
        question = Question(
            f"{log.name} has {said}. They lie far from all the others, as at a standstill.",
            Reply("If the machine was not running then", "standstill", "drop"),
            Reply("If they show its condition", "standstill", "keep"),
        )
        asked.append(question)
    return replace(
        _cleared(log, series, idle), notes=(*log.notes, f"Passed over {said}, as standstill.")
    )


def _without_repeats(log: Log) -> Log:
    """Where exports overlap, a reading stands twice. That would say that it has no noise."""
    series = Series.of(log.machines)
    at_once = series.calm & (np.diff(series.times) == 0)
    same = at_once & (np.diff(series.values) == 0)
    if 2 * same.sum() <= at_once.sum():
        return log
    note = f"Passed over {words.count(int(same.sum()), 'reading')} that stood twice."
    return replace(_cleared(log, series, np.flatnonzero(same)), notes=(*log.notes, note))


def _cleared(log: Log, series: Series, which: Indices) -> Log:
    machines = [replace(machine, readings=machine.readings.copy()) for machine in log.machines]
    for owner, row in zip(series.machine[which], series.rows[which], strict=True):
        machines[owner].readings[row] = np.nan
    return replace(log, machines=tuple(machines))


def _place(log: Log, series: Series, k: int) -> str:
    whose = f" ({log.machines[series.machine[k]].name})" * (len(log.machines) > 1)
    return log.when(float(series.times[k])) + whose


def _without_outliers(log: Log, options: LogOptions, rises: bool, asked: list[Question]) -> Log:
    series = Series.of(log.machines)
    wild = jumps.outliers(series, rises)

    def named(which: Indices) -> str:
        return words.listing(
            [f"{series.values[k]:.6g} at {_place(log, series, k)}" for k in which], 8
        )

    # Nothing after them shows that the last readings were a slip.
    last = np.zeros(len(wild), bool)
    for k in np.flatnonzero(wild)[::-1].tolist():
        last[k] = k + 1 == len(wild) or series.machine[k + 1] != series.machine[k] or last[k + 1]
    warnings, aside = list(log.warnings), wild & ~last & (not options.keep_outliers)
    if last.any() and not (options.last_reading or options.keep_outliers):
        question = Question(
            f"The last reading lies far from all the others: {named(np.flatnonzero(last)[::-1])}.",
            Reply("If it is real", "last_reading", "keep"),
            Reply("If it is not", "last_reading", "drop"),
        )
        asked.append(question)
    aside |= last & (options.last_reading == "drop")
    if (kept := np.flatnonzero(wild & ~aside & ~last)).size:
        warnings.append(f"Gross outliers were kept, as asked: {named(kept)}.")
    if (which := np.flatnonzero(aside)).size:
        warnings.append(
            f"Set aside as gross outliers: {named(which)}. To use them, give --keep-outliers."
        )
    machines = list(_cleared(log, series, which).machines)
    for owner in np.unique(series.machine[which]).tolist():
        own = which[series.machine[which] == owner]
        pairs = zip(series.times[own].tolist(), series.values[own].tolist(), strict=True)
        machines[owner] = replace(machines[owner], outliers=tuple(pairs))
    return replace(log, machines=tuple(machines), warnings=tuple(warnings))


def _with_steps(log: Log, options: LogOptions, rises: bool) -> Log:
    series = Series.of(log.machines)
    if not (found := jumps.steps(series, rises)).size:
        return log
    machines = list(log.machines)
    for owner in np.unique(series.machine[found]).tolist():
        own = found[series.machine[found] == owner]
        midway = (series.times[own - 1] + series.times[own]) / 2
        machines[owner] = (
            machines[owner].with_added(midway, overhauls=True)
            if options.steps == "overhauls"
            else replace(machines[owner], steps=tuple(series.times[own].tolist()))
        )
    dates = [_place(log, series, k) for k in found]
    gaps = np.diff(series.times[found])[np.diff(series.machine[found]) == 0]
    regular = len(gaps) > 2 and gaps.std() < 0.3 * gaps.mean()
    every = ""
    if regular:
        every = f", about every {words.number(gaps.mean(), 2)} {log.time_unit or 'time unit'}s"
    said = (
        f"The log has {words.count(len(found), 'step')} {'down' if rises else 'up'} that no "
        f"overhaul explains{every}. The readings that follow are at {words.listing(dates, 24)}."
    )
    log = replace(log, machines=tuple(machines))
    if options.steps == "overhauls":
        note = f"{said} Each is taken as an overhaul, midway between two readings."
        return replace(log, notes=(*log.notes, note))
    return replace(log, unexplained=said)
