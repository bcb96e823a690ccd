"""HiGHS, quiet and repeatable: it stops on counts and gaps, never on the clock."""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

from nlpmodel.values import Array, Indices


class Model:
    """Minimises over columns that are at least 0. Columns can be added between two solves."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self._highs: Any = highspy.Highs()
        self._options(output_flag=False, random_seed=0)
        none = np.zeros(len(lower), np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, none, none[:0], np.zeros(0))
        self.size = 0

    def add(self, costs: Sequence[float], rows: Sequence[Indices], values: Sequence[Array]) -> None:
        if count := len(costs):
            starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
            bounds = np.zeros(count), np.full(count, np.inf)
            entries = np.concatenate(rows).astype(np.int32), np.concatenate(values)
            self._highs.addCols(count, np.array(costs), *bounds, starts[-1], starts[:-1], *entries)
            self.size += count

    def set_costs(self, columns: Indices, cost: float) -> None:
        self._highs.changeColsCost(
            len(columns), columns.astype(np.int32), np.full(len(columns), cost)
        )

    def take(self, column: int) -> None:
        self._highs.changeColBounds(column, 1.0, np.inf)

    def relaxed(self) -> tuple[float, Array, Array]:
        """The linear program's value, its solution and its rows' duals."""
        self._highs.run()
        solution = self._highs.getSolution()
        value = float(self._highs.getInfo().objective_function_value)
        return value, np.array(solution.col_value), np.array(solution.row_dual)

    def whole(self, columns: Indices, start: Array | None, gap: float, nodes: int) -> Array | None:
        """The best solution found with those columns whole, to within an absolute ``gap``."""
        kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, np.uint8)
        self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)
        self._options(
            mip_rel_gap=0.0, mip_abs_gap=gap, mip_max_nodes=nodes, mip_allow_restart=False
        )
        if start is not None:
            self._highs.setSolution(self.size, np.arange(self.size, dtype=np.int32), start)
        self._highs.run()
        solution = self._highs.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

    def _options(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
