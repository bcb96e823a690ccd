"""What a researcher or the scheduler changes about the NLP, beyond the scenario's keys."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi

from nlpmodel.errors import ScenarioError
from nlpmodel.nlp import ipopt_options, tracing
from nlpmodel.nlp.ipopt import Options


@dataclass(frozen=True)
class Variant:
    """Every problem carries its own, so none can reach another solve through a cache."""

    extend: Callable[[Any], object] | None = None
    smoothing: str | None = None
    """The function in (49), serialised, if it is not the paper's."""
    ipopt: Options = ()
    left_out: frozenset[str] = frozenset()
    """Added constraints that a diagnosis tries without."""
    long_run_cost: float | None = None
    """For a machine that runs on: the best cycle's cost for a unit of time. See TerminalCost."""
    overdue_until: float | None = None
    """For an overdue machine: the time of its first job. Until then it has full maintenance, and
    the requirements on its condition are waived."""

    @property
    def overdue(self) -> bool:
        return self.overdue_until is not None

    @classmethod
    def of(cls, *, extend: Any = None, smoothing: Any = None, ipopt: object = None) -> "Variant":
        """From the user's arguments, which it checks."""
        if not (extend is None or callable(extend)):
            raise ScenarioError(f"extend is {extend!r}; give a function that takes the life.")
        traced = None if smoothing is None else _traced(smoothing)
        return cls(extend, traced, ipopt_options.checked(ipopt))

    def in_json(self) -> dict[str, Any]:
        options = {"ipopt": dict(self.ipopt)} if self.ipopt else {}
        return options | ({"own_smoothing": True} if self.smoothing else {})


PLAIN = Variant()


def _traced(smoothing: Any) -> str:
    what = "smoothing(alpha, epsilon)"
    with tracing.calling(what):
        alpha, epsilon = casadi.SX.sym("alpha"), casadi.SX.sym("epsilon")
        value = smoothing(alpha, epsilon)
        if (
            not isinstance(value, casadi.SX | casadi.DM | float | int)
            or casadi.SX(value).numel() != 1
        ):
            raise ScenarioError(f"{what} returned {value!r}; it must return one expression.")
        text = tracing.serialised(what, [alpha, epsilon], [casadi.SX(value)])
        for probe in (-0.5, -0.01, 0.0, 0.01, 0.5):
            if not math.isfinite(float(tracing.function_of(text)(probe, 0.01))):
                raise ScenarioError(f"smoothing({probe:g}, 0.01) is not a finite number.")
    return text
