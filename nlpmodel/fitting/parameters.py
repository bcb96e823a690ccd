"""The parameters that a fit estimates, each declared once with its meaning and its bounds.

The optimiser moves one vector, which callers read by name: ``parameters[Parameter.RATE]``. Its
values are in the scaled units of ``kalman.Filter``. ``wear_curve.py`` gives the equations.
"""

from collections.abc import Mapping
from enum import IntEnum
from math import inf
from typing import Self

import numpy as np

from nlpmodel.values import Array


class Parameter(IntEnum):
    """A member is declared by its lower and upper bound. Its value is its index in the vector."""

    lower: float
    upper: float

    RATE = -inf, inf
    """The median machine wears at this rate."""
    DIFFUSION = 0, inf
    """The condition gains this variance in a unit of time. It is the volatility squared."""
    GAIN = 0, inf
    """An overhaul takes the condition x to gain * x + offset."""
    OFFSET = -inf, inf
    """An overhaul adds this to the condition, after the gain."""
    OVERHAUL_VARIANCE = 0, inf
    """An overhaul's result scatters with this variance."""
    READING_VARIANCE = 0, inf
    """A reading scatters about the true condition with this variance."""
    WEAR_VARIANCE = 0, inf
    """The log wear factor has this variance between machines. It is the wear spread squared."""
    CURVATURE = 0.02, 2.5
    """The distance to the worn level is inversely proportional to this. 0.02 is nearly linear."""
    EXPONENT = 0.2, 8
    """The wear's clock is the age to this power, so above 1 the wear accelerates."""
    AGEING = 1, 5
    """Each overhaul multiplies the speed of wear by this. It never wears more slowly than new."""
    RUN_VARIANCE = 0, 1
    """The log wear factor has this variance between one machine's runs."""

    def __new__(cls, lower: float, upper: float) -> Self:
        member = int.__new__(cls, index := len(cls.__members__))
        member._value_, member.lower, member.upper = index, lower, upper
        return member


SHAPE = (Parameter.CURVATURE, Parameter.EXPONENT, Parameter.AGEING)
"""These set the shape of the wear curve. Each is 1 unless the log calls for another value."""
VARIANCES = (Parameter.DIFFUSION, Parameter.OVERHAUL_VARIANCE, Parameter.READING_VARIANCE)
"""These variances share the scatter of one machine's readings between them."""


def vector(values: Mapping[Parameter, float], default: float = 0.0) -> Array:
    """Return the optimiser's vector with these values, and ``default`` for all other parameters."""
    return np.array([values.get(parameter, default) for parameter in Parameter], dtype=float)
