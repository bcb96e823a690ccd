"""How fast the transcription's error falls with epsilon, measured on a comparison's rows.

Each epsilon has a ladder of betas. The largest ones make one series and the smallest another. On
our own ladders beta goes with the smoothing's own size, so a series keeps its place in the layer.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.studies.comparison import DRIVEN, ComparisonRecord
from nlpmodel.values import Array, table

COST, VIOLATION = "cost error", "violation"
_RESOLVED = 1e-9
"""A smaller error is the solver's own."""


class Series(NamedTuple):
    quantity: str
    beta: str
    epsilons: Array
    errors: Array

    @property
    def order(self) -> float:
        """The slope of the least-squares line on log axes."""
        return float(np.polyfit(np.log(self.epsilons), np.log(self.errors), 1)[0])


def ladders(comparison: ComparisonRecord) -> dict[float, list[dict[str, Any]]]:
    """For each epsilon, its rows with a fixed beta. A row's ``candidate`` is None if it failed."""
    workings, found = comparison.workings, dict[float, dict[float, dict[str, Any]]]()
    for row, candidate in zip(table.rows(workings.table), workings.candidates, strict=True):
        if row["beta"] and row["start"] != DRIVEN:  # a warm row comes after its cold twin
            found.setdefault(row["epsilon"], {})[row["beta"]] = row | {"candidate": candidate}
    return {
        epsilon: [rows[beta] for beta in sorted(rows, reverse=True)]
        for epsilon, rows in found.items()
    }


def series(comparison: ComparisonRecord) -> Iterator[Series]:
    """Those with an error at two epsilons or more. The cost's is from the quantile form's."""
    best, checked = comparison.plan.cost, comparison.plan.workings.verification
    required, each = checked.scenario.requirements.each_instant, ladders(comparison).values()
    sides = {"largest": 0, "smallest": -1} if any(len(rows) > 1 for rows in each) else {"given": 0}
    for side, place in sides.items():
        rows = [ladder[place] for ladder in each if ladder[place]["candidate"]]
        epsilons = np.array([row["epsilon"] for row in rows])
        errors = {
            COST: np.array([abs(row["cost"] - best) / (abs(best) or 1) for row in rows]),
            VIOLATION: np.array([required - row["min_condition_probability"] for row in rows]),
        }
        for quantity, error in errors.items():
            if (seen := error > _RESOLVED).sum() > 1:
                yield Series(quantity, side, epsilons[seen], error[seen])
