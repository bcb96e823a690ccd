"""Parse a log's readings, and check that they are on the scale of the scenario's condition."""

import math
from collections.abc import Mapping

import numpy as np

from nlpmodel.reading.context import Context
from nlpmodel.reading.logs.log_columns import Columns
from nlpmodel.reading.questions import Question, Reply
from nlpmodel.reading.tables import Sheet, number_columns
from nlpmodel.values import Array, words


def of(sheet: Sheet, columns: Columns, context: Context) -> Array:
    """Return the readings as a matrix, with one row for each column of readings."""
    if not columns.readings:
        return np.full((1, len(sheet.lines)), np.nan)
    options, parsed = sheet.options, [number_columns.column(sheet, k) for k in columns.readings]
    size = max(map(abs, context.levels.values()), default=None)
    values, percent = np.array([p.values for p in parsed]), np.array([p.percent for p in parsed])
    if units := words.listing(sorted({column.unit for column in parsed} - {""})):
        sheet.notes.append(f"The readings are taken without their unit, {units}.")

    def times_larger(these: Array, than: float) -> float:
        """Return the upper quartile of ``these`` over ``than``. One wild cell does not move it."""
        if not than or np.isnan(these).all():
            return 1.0
        return float(np.nanquantile(np.abs(these), 0.75, method="higher") / than)

    if percent.any():
        plain = np.abs(values[~percent & ~np.isnan(values)])
        usual = None if options.condition_scale else size
        beside = float(plain.max()) if plain.size else usual
        if beside and times_larger(values[percent], beside) > 10:
            values[percent] /= 100
            sheet.notes.append("Percentages are read as fractions, like the rest: 95% is 0.95.")
        elif not options.condition_scale:
            sheet.notes.append("95% is read as 95; for 0.95, give --condition-scale 0.01.")
    if options.condition_scale:
        return values * options.condition_scale
    least = min(map(abs, context.levels.values()), default=0)
    if times_larger(values, size or 0) > 30 or 0 < times_larger(values, least) < 1 / 30:
        sheet.inquiry.ask(_other_scale(sheet, values, context.levels))
    return values


def _other_scale(sheet: Sheet, values: Array, levels: Mapping[str, float]) -> Question:
    """Return a question that suggests the power of ten which brings the readings to the levels."""
    usual = float(np.nanmedian(np.abs(values))) or float(np.nanmax(np.abs(values)))
    sizes = [abs(level) for level in levels.values() if level]
    power = round(float(np.mean(np.log10(sizes))) - math.log10(usual))
    stated = " and ".join(f"{key} is {level:g}" for key, level in levels.items())
    return Question(
        f"The readings of {sheet.name} lie near {usual:g}, but {stated}.",
        Reply(
            f"If {usual:g} in the log is {usual * 10.0**power:g} there",
            "condition_scale",
            10.0**power,
        ),
        Reply("If the log and the scenario use the same scale", "condition_scale", 1),
    )
