"""Functions that let one formula serve both NumPy and CasADi."""

import math
from typing import Any, NamedTuple, TypeAlias

import casadi
import numpy as np

from nlpmodel.values import Array

Value: TypeAlias = Any
"""A float, a NumPy array or a CasADi symbol."""

_SERIES_BELOW = 0.1
_SERIES = [(-1) ** k / math.factorial(k + 3) for k in reversed(range(8))]


def exp(x: Value) -> Value:
    return casadi.exp(x) if isinstance(x, casadi.SX) else np.exp(x)


def expm1(x: Value) -> Value:
    return casadi.expm1(x) if isinstance(x, casadi.SX) else np.expm1(x)


def log(x: Value) -> Value:
    return casadi.log(x) if isinstance(x, casadi.SX) else np.log(x)


def larger(x: Value, y: Value) -> Value:
    return casadi.fmax(x, y) if isinstance(x + y, casadi.SX) else np.maximum(x, y)


def is_one(x: Value) -> bool:
    """Return whether x is the constant 1. A free symbol never is."""
    return bool(x.is_one() if isinstance(x, casadi.SX) else x == 1)


def column(entries: Array, *beside: Value) -> Value:
    """Put ``entries``, such as quadrature nodes, on a new first axis for use with ``beside``."""
    if any(isinstance(value, casadi.SX) for value in beside):
        return casadi.SX(casadi.DM(entries))
    return entries.reshape(-1, *[1] * max(map(np.ndim, beside)))


def weighted(weights: Array, terms: Value) -> Value:
    """Return the weighted sum of terms along the axis that ``column`` made."""
    if isinstance(terms, casadi.SX):
        return casadi.dot(casadi.SX(casadi.DM(weights)), terms)
    return np.tensordot(weights, terms, 1)


def where(condition: Value, yes: Value, no: Value) -> Value:
    if isinstance(condition, casadi.SX):
        return casadi.if_else(condition, yes, no)
    return np.where(condition, yes, no)


class Decay(NamedTuple):
    """The phi functions of exponential integrators, at -z.

    phi0 = exp(-z),   phi1 = (1 - phi0) / z,   phi2 = (1 - phi1) / z,   phi3 = (1/2 - phi2) / z
    """

    phi0: Value
    phi1: Value
    phi2: Value
    phi3: Value

    @classmethod
    def of(cls, z: Value) -> "Decay":
        """Evaluate the functions at -z, accurately even near 0.

        There each division loses its digits to cancellation, and so do its derivatives. So the same
        recurrence runs downward from the Taylor series of phi3, which is stable.
        """
        small = z * z < _SERIES_BELOW**2
        # The series is not used for a large z, but NumPy would still warn of its overflow.
        near, near3 = z if isinstance(z, casadi.SX) else z * small, _SERIES[0]
        for coefficient in _SERIES[1:]:
            near3 = coefficient + near * near3
        near2 = 0.5 - near * near3
        near1 = 1 - near * near2

        phi0 = exp(-z)
        inverse = 1 / where(small, 1.0, z)  # the branch not taken must not divide by 0 either
        far1 = (1 - phi0) * inverse
        far2 = (1 - far1) * inverse
        far3 = (0.5 - far2) * inverse
        pairs = ((near1, far1), (near2, far2), (near3, far3))
        return cls(phi0, *(where(small, *pair) for pair in pairs))

    def doubled(self) -> "Decay":
        """Return the functions at -2z, as sums of positive terms, cheap to differentiate."""
        phi0, phi1, phi2, phi3 = self
        return Decay(
            phi0 * phi0,
            (1 + phi0) * phi1 / 2,
            ((1 + phi0) * phi2 + phi1) / 4,
            ((1 + phi0) * phi3 + phi2 + phi1 / 2) / 8,
        )
