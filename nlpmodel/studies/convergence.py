"""Estimate the transcription's order of convergence in epsilon, from a comparison's rows.

Each epsilon was tried with several betas. The largest ones make one series and the smallest
another. The default betas scale with the smoothing, so the points of a series are comparable.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.studies.comparison import DRIVEN, ComparisonRecord
from nlpmodel.values import Array, table

COST, VIOLATION = "cost error", "violation"
_SLOPE_SPREAD = 0.5
"""The most by which the slopes from one epsilon to the next may differ."""
_LEAST_ERROR = 1e-9
"""A smaller error is within the solver's tolerance, and is left out."""


class Series(NamedTuple):
    quantity: str
    beta: str
    """Which of each epsilon's betas the series takes: "largest", "smallest" or "given"."""
    epsilons: Array
    errors: Array
    """The signed errors, in order of decreasing epsilon."""
    betas: Array

    @property
    def order(self) -> float | None:
        """Return the least-squares slope of log error against log epsilon, if it has meaning.

        The errors must keep one sign and lie near a line. Two points are enough if beta shrinks
        with epsilon. At a fixed beta, theory promises no convergence, so three are needed.
        """
        slopes = np.diff(np.log(np.abs(self.errors))) / np.diff(np.log(self.epsilons))
        straight = slopes.min() > 0.1 and np.ptp(slopes) < _SLOPE_SPREAD
        too_few = len(slopes) < 2 and not np.ptp(self.betas)
        if np.ptp(np.sign(self.errors)) or not straight or too_few:
            return None
        return float(np.polyfit(np.log(self.epsilons), np.log(np.abs(self.errors)), 1)[0])

    @property
    def relation(self) -> str:
        """Describe how beta depends on epsilon, such as "beta = 0.3 epsilon^2"."""
        if not np.ptp(self.betas):
            return f"beta = {self.betas[0]:.3g}"
        for power in range(1, 5):
            factors = self.betas / self.epsilons**power
            if np.ptp(factors) < 0.01 * factors[0]:
                return f"beta = {factors[0]:.2g} epsilon^{power}"
        return f"beta from {self.betas[0]:.3g} to {self.betas[-1]:.3g}"


def ladders(comparison: ComparisonRecord) -> dict[float, list[dict[str, Any]]]:
    """Group the fixed-beta rows by epsilon. A failed row's ``candidate`` is None."""
    workings, by_epsilon = comparison.workings, dict[float, dict[float, dict[str, Any]]]()
    for row, candidate in zip(table.rows(workings.table), workings.candidates, strict=True):
        if row["beta"] and row["start"] != DRIVEN:  # a warm row comes after its cold twin
            by_epsilon.setdefault(row["epsilon"], {})[row["beta"]] = row | {"candidate": candidate}
    return {
        epsilon: [rows[beta] for beta in sorted(rows, reverse=True)]
        for epsilon, rows in by_epsilon.items()
    }


def series(comparison: ComparisonRecord) -> Iterator[Series]:
    """Yield each series of two errors or more. Cost errors are against the quantile form."""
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
            seen = np.abs(error) > _LEAST_ERROR
            if seen.sum() > 1 and (quantity == COST or (error > _LEAST_ERROR).sum() > 1):
                yield Series(quantity, side, epsilons[seen], error[seen], betas[seen])
