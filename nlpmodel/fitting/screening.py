"""What is done about a log's repeats, gross outliers and unexplained steps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.fitting import jumps
from nlpmodel.fitting.jumps import Series
from nlpmodel.system import progress
from nlpmodel.values import Indices, Log, words


class Choices(NamedTuple):
    """The user's options of these names."""

    steps: str | None
    keep_outliers: bool
    last_reading: str | None


@progress.of("Looking for outliers and steps")
def screened(log: Log, choices: Choices, *, rises: bool | None = None, asks: bool = True) -> Log:
    """``rises`` is known if there is a scenario. Unless it ``asks``, a question is a warning."""
    log = _without_repeats(log)
    if sum(len(machine.read) for machine in log.machines) < 2:
        return log
    rises = jumps.rising(Series.of(log.machines)) if rises is None else rises
    log = _without_outliers(log, choices, rises, asks)
    return log if choices.steps == "ignore" else _with_steps(log, choices, rises)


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


def _without_outliers(log: Log, choices: Choices, rises: bool, asks: bool) -> Log:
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
    warnings, aside = list(log.warnings), wild & ~last & (not choices.keep_outliers)
    if last.any() and not (choices.last_reading or choices.keep_outliers):
        question = (
            f"The last reading lies far from all the others: {named(np.flatnonzero(last)[::-1])}. "
            "If it is real, give --last-reading keep; if not, --last-reading drop."
        )
        if asks:
            raise ScenarioError(question)
        warnings.append(question)
    aside |= last & (choices.last_reading == "drop")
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


def _with_steps(log: Log, choices: Choices, rises: bool) -> Log:
    series = Series.of(log.machines)
    if not (found := jumps.steps(series, rises)).size:
        return log
    machines = list(log.machines)
    for owner in np.unique(series.machine[found]).tolist():
        own = found[series.machine[found] == owner]
        midway = (series.times[own - 1] + series.times[own]) / 2
        machines[owner] = (
            machines[owner].with_added(midway, overhauls=True)
            if choices.steps == "overhauls"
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
    if choices.steps == "overhauls":
        note = f"{said} Each is taken as an overhaul, midway between two readings."
        return replace(log, notes=(*log.notes, note))
    return replace(log, unexplained=f"{said} To take them as overhauls, give --steps overhauls.")
