"""Gradients of a schedule's cost and constraints, as ``checks/costates.py`` finds them."""

from dataclasses import dataclass

from nlpmodel.values.schedule import Array


@dataclass(frozen=True, eq=False)
class Gradient:
    """A function's value, and its derivatives in each schedule row's rate h and duration v."""

    value: float
    rates: Array
    durations: Array


@dataclass(frozen=True, eq=False)
class GradientsRecord:
    cost: Gradient
    """g0, equation (47)."""
    condition: Gradient | None
    """g1, the integral in (49); add beta for the left-hand side."""
    output: Gradient | None
    """g2, the probability in (46)."""
    notes: tuple[str, ...] = ()
    """What lies outside the theorem, and why one of the two above is None."""
