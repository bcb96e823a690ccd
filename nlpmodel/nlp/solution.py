"""What goes into a run of IPOPT, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpmodel.nlp import ipopt
from nlpmodel.nlp.interval import Shape
from nlpmodel.nlp.margins import Margins
from nlpmodel.values.schedule import Array


class Decisions(NamedTuple):
    durations: Array  # interval
    efforts: Array  # interval, level


@dataclass(frozen=True, eq=False)
class Solution:
    """Where one run of IPOPT ended. Only the verification can make a plan of it."""

    shape: Shape
    values: Mapping[str, float]
    variables: Array  # interval, variable
    bound_multipliers: Array
    multipliers: Mapping[str, Array]
    objective: float
    status: str
    iterations: int
    margins: Margins[Array] | None = None
    windows: Array | None = None
    convex: bool = False
    """Whether the run met no negative curvature on its way."""

    @property
    def converged(self) -> bool:
        return self.status in ipopt.CONVERGED

    @property
    def cost(self) -> float:
        return self.objective * self.values["scale.cost"]

    @property
    def least_gain(self) -> float:
        """An objective that is lower by no more than this counts as the same."""
        return 1e-7 * max(abs(self.objective), 1)

    @property
    def risk(self) -> dict[str, float]:
        """The parameters that go with the margins."""
        return {key: value for key, value in self.values.items() if key.startswith("risk.")}

    @property
    def decisions(self) -> Decisions:
        durations = self.variables[:, 0] * self.values["scale.time"]
        return Decisions(durations, self.variables[:, self.shape.efforts])


def parameter_vector(values: Mapping[str, float], margins: Margins[Array] | None) -> list[float]:
    return [*values.values(), *(np.hstack(margins).ravel().tolist() if margins else ())]
