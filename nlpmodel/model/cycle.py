"""The periodic steady state of a machine that is overhauled at a fixed period, at one effort."""

from typing import NamedTuple

import numpy as np

from nlpmodel.model.clock import Segment
from nlpmodel.model.moments import Moments
from nlpmodel.model.wear import WearLaw


class FixedPoint(NamedTuple):
    """The steady moments on both sides of an overhaul. Those of the output mean nothing."""

    after: Moments
    before: Moments


def fixed_point(law: WearLaw, segment: Segment) -> FixedPoint:
    """Return the moments that recur after one segment and one overhaul.

    With a = exp(-(k1 - u) t) and q the variance that the segment adds, the state after an overhaul
    has the mean offset / (1 - gain a) and the variance (gain^2 q + k6) / (1 - gain^2 a^2). Unless
    gain a < 1 there is none: the result is NaN, or for a runaway a mean far beyond its limit.
    """
    flow, jump = law.flow(segment), law.overhaul
    contraction = jump.persistence * flow.persistence
    # A runaway condition that overhauls cannot hold in check is costed as far beyond its limit.
    # It gets no variance, or half of a vast one would count as better than new.
    diverges = ~(np.asarray(contraction) < 1 - 1e-9)
    contraction = np.where(diverges, np.nan if law.limit is None else 1 - 1e-9, contraction)
    noise = jump.persistence**2 * flow.condition_noise + jump.condition_noise
    variance = noise / (1 - contraction**2)
    after = Moments(jump.shift / (1 - contraction), 0.0, variance * ~diverges, 0.0, 0.0)
    return FixedPoint(after, flow.apply(after))
