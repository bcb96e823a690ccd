"""Read a log's meter: a column of running hours, which tells how long a machine was in use."""

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs.timelines import Timeline
from nlpmodel.reading.tables import Sheet, number_columns
from nlpmodel.reading.tables.cells import bracketed
from nlpmodel.values import Array, units


def column(sheet: Sheet, place: int, time_unit: str | None) -> Array:
    """Return the meter's readings in the log's unit of time.

    A meter counts hours, unless its title or its cells say otherwise.
    """
    numbers, title = number_columns.column(sheet, place), sheet.header[place]
    unit = bracketed(title) or numbers.unit or "hour"
    if time_unit and units.same_unit(unit, time_unit):
        return numbers.values
    if not (units.calendar_unit(unit) and units.calendar_unit(time_unit)):
        raise ScenarioError(
            f"{sheet.name}, column {title!r}: the meter counts in {unit!r}, which cannot be set "
            f"against times in {repr(time_unit) if time_unit else 'no unit'}. Give --time-unit, or "
            "put the meter's unit of time in brackets after its title."
        )
    return numbers.values * units.seconds_in(unit) / units.seconds_in(time_unit)


def of(
    sheet: Sheet, place: int, values: Array, timeline: Timeline, name: str
) -> tuple[Array, Array]:
    """Return one machine's times and cumulative use. The meter may be reset at an overhaul."""
    order = np.lexsort((values[timeline.rows], timeline.times))
    order = order[~np.isnan(values[timeline.rows][order])]
    order = order[np.unique(timeline.times[order], return_index=True)[1]]
    rows, times = timeline.rows[order], timeline.times[order]
    steps, done = np.diff(values[rows]), np.sort([overhaul.time for overhaul in timeline.overhauls])
    if len(rows) < 2 or not steps.any():
        raise ScenarioError(
            f"{sheet.name}, column {sheet.header[place]!r}: the meter of {name} never moves, so "
            "nothing tells how much it runs. Add readings of it, or leave that machine out."
        )
    overhauled = np.searchsorted(done, times[1:], "right") > np.searchsorted(done, times[:-1])
    steps = np.where((steps < 0) & overhauled, values[rows[1:]], steps)
    for k in np.flatnonzero(steps < 0):
        problem = "the meter goes back, and no overhaul explains that. It must count all running."
        raise sheet.fault(place, rows[k + 1], problem)
    # A date does not say at which hour the meter was read, so a step may be one gap too long.
    gaps = np.diff(times)
    ahead = np.append(0, np.cumsum(steps - 1.02 * gaps))
    for k in np.flatnonzero(ahead - np.minimum.accumulate(ahead) > np.median(gaps)):
        raise sheet.fault(place, rows[k], "the meter runs faster than the time. Check its unit.")
    return times, np.append(0, np.cumsum(steps))
