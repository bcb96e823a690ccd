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
_BEND = 0.5
"""The most by which the slopes from one epsilon to the next may differ."""
_RESOLVED = 1e-9
"""A smaller error is the solver's own."""


class Series(NamedTuple):
    quantity: str
    beta: str
    epsilons: Array
    errors: Array
    """With their signs, by falling epsilon."""
    betas: Array

    @property
    def order(self) -> float | None:
        """The slope of the least-squares line on log axes; None where that has no meaning.

        The errors must keep one sign and fall along a line. At a fixed beta they tend to no limit
        in theory, so it takes three of them to show one.
        """
        slopes = np.diff(np.log(np.abs(self.errors))) / np.diff(np.log(self.epsilons))
        straight = slopes.min() > 0.1 and np.ptp(slopes) < _BEND
        if (
            np.ptp(np.sign(self.errors))
            or not straight
            or (len(slopes) < 2 and not np.ptp(self.betas))
        ):
            return None
        return float(np.polyfit(np.log(self.epsilons), np.log(np.abs(self.errors)), 1)[0])

    @property
    def relation(self) -> str:
        """Of beta to epsilon, such as "beta = 0.3 epsilon^2"."""
        if not np.ptp(self.betas):
            return f"beta = {self.betas[0]:.3g}"
        for power in range(1, 5):
            factors = self.betas / self.epsilons**power
            if np.ptp(factors) < 0.01 * factors[0]:
                return f"beta = {factors[0]:.2g} epsilon^{power}"
        return f"beta from {self.betas[0]:.3g} to {self.betas[-1]:.3g}"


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
    if comparison.plan is None:
        return
    best, checked = comparison.plan.cost, comparison.plan.workings.verification
    required, each = checked.scenario.requirements.each_instant, ladders(comparison).values()
    sides = {"largest": 0, "smallest": -1} if any(len(rows) > 1 for rows in each) else {"given": 0}
    for side, place in sides.items():
        rows = [ladder[place] for ladder in each if ladder[place]["candidate"]]
        rows.sort(key=lambda row: -row["epsilon"])
        epsilons, betas = (np.array([row[name] for row in rows]) for name in ("epsilon", "beta"))
        errors = {
            COST: np.array([(row["cost"] - best) / (abs(best) or 1) for row in rows]),
            VIOLATION: np.array([required - row["min_condition_probability"] for row in rows]),
        }
        for quantity, error in errors.items():
            seen = np.abs(error) > _RESOLVED
            if seen.sum() > 1 and (quantity == COST or (error > _RESOLVED).sum() > 1):
                yield Series(quantity, side, epsilons[seen], error[seen], betas[seen])
