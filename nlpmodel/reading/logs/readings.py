"""A log's readings, on the scale of the scenario that they are for."""

import math

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.reading.logs.log_columns import Columns
from nlpmodel.reading.options import Context, LogOptions
from nlpmodel.reading.tables import Sheet, number_columns
from nlpmodel.values import Array, words


def of(sheet: Sheet, columns: Columns, options: LogOptions, context: Context) -> Array:
    """A row for each column of readings."""
    if not columns.readings:
        return np.full((1, len(sheet.lines)), np.nan)
    parsed = [number_columns.column(sheet, k, options.decimal) for k in columns.readings]
    values, percent = np.array([p.values for p in parsed]), np.array([p.percent for p in parsed])
    if units := words.listing(sorted({own.unit for own in parsed} - {""})):
        sheet.notes.append(f"The readings are taken without their unit, {units}.")

    def times_larger(these: Array, than: float) -> float:
        """By the upper quartile, which one wild cell does not move."""
        if not than or np.isnan(these).all():
            return 1.0
        return float(np.nanquantile(np.abs(these), 0.75, method="higher") / than)

    if percent.any():
        plain = np.abs(values[~percent & ~np.isnan(values)])
        usual = None if options.condition_scale else context.condition
        beside = float(plain.max()) if plain.size else usual
        if beside and times_larger(values[percent], beside) > 10:
            values[percent] /= 100
            sheet.notes.append("Percentages are read as fractions, like the rest: 95% is 0.95.")
        elif not options.condition_scale:
            sheet.notes.append("95% is read as 95; for 0.95, give --condition-scale 0.01.")
    if options.condition_scale:
        return values * options.condition_scale
    ratio = times_larger(values, context.condition or 0)
    if ratio > 30 or 0 < ratio < 1 / 30:
        raise ScenarioError(
            f"The readings of {sheet.name} lie near {ratio * (context.condition or 0):g}, but "
            f"machine.initial_condition is {context.condition:g}. Bring them to one scale, as "
            f"with --condition-scale {100.0 ** -round(math.log(ratio, 100)):g}; "
            "or give 1 if they are on one."
        )
    return values
