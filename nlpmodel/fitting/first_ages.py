"""Infers how old each machine was when its log began. That matters only with a wear exponent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlpmodel.fitting.kalman import Filter
from nlpmodel.fitting.parameters import Parameter
from nlpmodel.fitting.record import Assumed
from nlpmodel.fitting.wear_curve import WearCurve
from nlpmodel.values import Array, History

_PART_WORN_SHARE = 0.1
"""With no overhaul to show the new level, the tolerance grows by this share of the range read."""


def added(
    model: Filter,
    curve: WearCurve,
    parameters: Array,
    machines: Sequence[History],
    assumed: Assumed,
    *,
    dated: bool,
) -> WearCurve:
    """Return the curve with the machines' first ages, using a steady fit's ``parameters``.

    Times that are numbers are ages, unless that would outlast every run between overhauls. Else a
    machine that is first read plainly worse than new is part-worn, and its reading tells its age.
    """
    better = -1 if model.rises else 1
    firsts = model.before[np.unique(model.first)]
    ages = np.array([history.metered(0)[0] for history in machines]) / model.time_scale
    longest = (model.steps.ages + model.steps.durations).max() if model.overhauled.size else np.inf
    replaced = np.array([history.installed is not None for history in machines])
    ages[dated | replaced | (ages < 0) | (ages > longest)] = 0

    # A steady fit of other wear takes all scatter for volatility, so the readings tell their own.
    bends = np.diff((model.after - model.before)[model.calm])
    noise = max(np.mean(bends**2) / 6 if bends.size else 0, parameters[Parameter.READING_VARIANCE])
    new, scatter = assumed.new, assumed.new_variance / model.condition_scale**2
    tolerance = 3 * np.sqrt(2 * noise + max(parameters[Parameter.OVERHAUL_VARIANCE], scatter))
    if model.overhauled.size:
        level = float(np.median(model.after[model.overhauled]))
    else:
        level = better * (better * firsts).max() if new is None else new / model.condition_scale
        tolerance += _PART_WORN_SHARE * np.ptp(np.append(model.before, model.after))
    part_worn = (better * (level - firsts) > tolerance) & (ages == 0)
    # If one was part-worn, the log did not begin with new machines.
    first_readings = np.where(ages == 0, firsts, level) if part_worn.any() else None
    return replace(curve, ages=ages, new=level, part_worn=first_readings)
