"""The cheapest paths that fit, among those whose true costs are known: a small integer program."""

from collections.abc import Mapping, Sequence
from typing import Any

import highspy
import numpy as np

from nlpmodel.days.routes import SlotPath
from nlpmodel.fleets.occupancy import Occupancy

_OPTIONS = {
    "output_flag": False,
    "random_seed": 0,
    "mip_rel_gap": 0.0,
    "mip_max_nodes": 50,  # a limit on the clock could not be repeated
    "mip_allow_restart": False,
}


def best(
    costs: Sequence[Mapping[SlotPath, float]],
    occupancy: Occupancy,
    near_enough: float,
    known: list[SlotPath] | None,
) -> list[SlotPath] | None:
    """``known`` fits, and is returned if nothing better is found."""
    count, room = len(costs), occupancy.room
    columns = [(m, path) for m, own in enumerate(costs) for path in own]
    least = [min(own.values()) for own in costs]
    regrets = np.array([costs[m][path] - least[m] for m, path in columns]) / near_enough
    rows = [np.append(m, count + occupancy.rows(m, path)) for m, path in columns]

    program: Any = highspy.Highs()
    for name, value in (_OPTIONS | {"mip_abs_gap": 1.0}).items():
        program.setOptionValue(name, value)
    lower, upper = np.append([1] * count, room - np.inf), np.append([1] * count, room)
    none, size = np.zeros(len(lower), np.int32), len(columns)
    program.addRows(len(lower), lower, upper, 0, none, none[:0], np.zeros(0))
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    entries = starts[-1], starts[:-1], np.concatenate(rows).astype(np.int32), np.ones(starts[-1])
    program.addCols(size, regrets, np.zeros(size), np.ones(size), *entries)
    every = np.arange(size, dtype=np.int32)
    whole = np.full(size, highspy.HighsVarType.kInteger.value, np.uint8)
    program.changeColsIntegrality(size, every, whole)
    if known:
        program.setSolution(size, every, np.array([float(known[m] == path) for m, path in columns]))
    program.run()
    if not (solution := program.getSolution()).value_valid:
        return known
    return [path for (_, path), x in zip(columns, solution.col_value, strict=True) if x > 0.5]
