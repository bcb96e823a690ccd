"""Match the jobs of a new plan to those of the previous plan, by their times alone."""

import numpy as np


def first_of(times: tuple[float | None, float | None]) -> float:
    return min(time for time in times if time is not None)


def paired(
    old: list[float], new: list[float], near: float
) -> list[tuple[float | None, float | None]]:
    """Return (old, new) pairs in time order, with None for a job that has no partner.

    Times within ``near`` are matched first. Then the longer list loses the times that fit the other
    list worst, and the rest are matched in order.
    """
    pairs: list[tuple[float | None, float | None]] = []
    old, new = list(old), list(new)
    for time in list(old):
        if same := [other for other in new if abs(other - time) <= near]:
            pairs.append((time, same[0]))
            old.remove(time)
            new.remove(same[0])
    while len(old) != len(new):
        more, fewer = (old, new) if len(old) > len(new) else (new, old)
        time = more.pop(
            min(range(len(more)), key=lambda k: _misfit(more[:k] + more[k + 1 :], fewer))
        )
        pairs.append((time, None) if more is old else (None, time))
    return sorted([*pairs, *zip(old, new, strict=True)], key=first_of)


def _misfit(more: list[float], fewer: list[float]) -> float:
    if len(more) == len(fewer):
        return float(np.abs(np.subtract(more, fewer)).sum())
    return sum(min(abs(time - other) for other in more) for time in fewer)
