"""The prices at which the machines' own choices just fit on average. They give the best bound.

The bound is concave in the prices, but full of kinks. So it is climbed along its slope plus most of
the last direction (Camerini, Fratta and Maffioli 1975), and each step aims at a little more than
the best bound so far. That *aim* grows with success and shrinks with failure.
"""

from collections.abc import Callable

import numpy as np

from nlpmodel.fleets.market import Choice, Market
from nlpmodel.values import Array

_MOMENTUM, _GROWS, _SHRINKS, _PATIENCE = 0.9, 1.1, 0.6, 5
_STEPS, _MOST_STEPS = 80, 400
"""The more are for exact routes, whose bound holds for every plan."""
_SETTLED = 0.01
"""The climb ends when its aim is below this share of what it has gained."""


def prices(
    market: Market,
    known: list[Choice],
    start: Array,
    near_enough: float,
    tell: Callable[[], object],
) -> Array:
    """From the prices ``start``, if they are better than none. ``known`` are the best paths yet."""
    lack, cost = market.rank(known)
    alone, slope = market.lagrangian(at := 0 * start)
    value, steps = alone, _MOST_STEPS if market.exact else _STEPS
    aim = 50 * near_enough if lack else (cost - alone) / 8
    if start.any() and (earlier := market.lagrangian(start))[0] > alone:
        at, (value, slope), steps = start, earlier, steps // 3
        aim = min(aim, 4 * _SETTLED * (value - alone))

    best, bound, direction, in_vain = at, value, 0 * at, 0
    least = min(near_enough, aim) / 20
    for step in range(steps):
        tell()
        if aim < max(least, _SETTLED * (bound - alone)):
            break
        if (step % 20 == 19 and market.refutes(best)) if lack else bound >= cost:
            break
        direction = np.where((at > 0) | (slope > 0), slope, 0) + _MOMENTUM * direction
        direction = np.where((at > 0) | (direction > 0), direction, 0)
        at = np.maximum(at + (bound + aim - value) / (direction @ direction + 1e-9) * direction, 0)
        value, slope = market.lagrangian(at)
        best, in_vain = (at, 0) if value > bound else (best, in_vain + 1)
        aim *= _GROWS if not in_vain else _SHRINKS if in_vain % _PATIENCE == 0 else 1
        bound = max(value, bound)
    return best
