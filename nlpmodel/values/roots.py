"""Find the roots of many decreasing functions at once, by a safeguarded secant method."""

from collections.abc import Callable

import numpy as np

from nlpmodel.values.schedule import Array


def bracketed(
    function: Callable[[Array], Array],
    low: Array,
    high: Array,
    guesses: tuple[Array, Array],
    tolerance: float | Array,
) -> Array:
    """Return where each entry of ``function`` falls through 0, between ``low`` and ``high``.

    Secant steps start from the two guesses. A step that leaves the bracket becomes a bisection, so
    the function may jump, or be flat.
    """
    previous, x = guesses
    old = function(previous)
    low, high = np.where(old > 0, previous, low), np.where(old > 0, high, previous)
    for step in range(200):
        new = function(x)
        low = np.where(new > 0, np.maximum(x, low), low)
        high = np.where(new > 0, high, np.minimum(x, high))
        with np.errstate(all="ignore"):
            secant = x - new * (x - previous) / (new - old)
        # Later on, every other step bisects, so that the bracket is sure to shrink.
        trusted = (low <= secant) & (secant <= high) & (step < 8 or step % 2 == 0)
        settled = (new == 0) | (x == previous)
        following = np.where(settled, x, np.where(trusted, secant, (low + high) / 2))
        done = settled | (trusted & (np.abs(following - x) <= tolerance))
        if (done | (high - low <= tolerance)).all():
            break
        previous, old, x = np.where(done, following, x), new, following
    return following


def crossing(
    falling: Callable[[Array], Array], low: Array, high: Array, tolerance: float = 1e-13
) -> Array:
    """Return each entry's root, or the nearer end of its range if that holds no root."""
    if (low == high).all():
        return low
    below, above = falling(low) <= 0, falling(high) > 0
    ends = np.where(above & ~below, high, low), np.where(below, low, high)
    return bracketed(falling, *ends, ends, tolerance).clip(low, high)
