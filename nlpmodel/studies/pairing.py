"""Match the jobs of a new plan to those of the previous plan, by their times alone."""

import numpy as np

Pair = tuple[float | None, float | None]


def earliest(times: Pair) -> float:
    return min(time for time in times if time is not None)


def paired(old: list[float], new: list[float], near: float) -> list[Pair]:
    """Return (old, new) pairs in time order, with None for a job that has no partner.

    Times within ``near`` are matched first. Then the longer list loses the times that fit the other
    list worst, and the rest are matched in order. So [10, 50, 90] and [12, 95] give (10, 12),
    (50, None) and (90, 95).
    """
    pairs: list[Pair] = []
    old, new = list(old), list(new)
    for time in list(old):
        if same := [other for other in new if abs(other - time) <= near]:
            pairs.append((time, same[0]))
            old.remove(time)
            new.remove(same[0])
    while len(old) != len(new):
        more, fewer = (old, new) if len(old) > len(new) else (new, old)
        misfits = [_misfit(more[:k] + more[k + 1 :], fewer) for k in range(len(more))]
        time = more.pop(int(np.argmin(misfits)))
        pairs.append((time, None) if more is old else (None, time))
    return sorted([*pairs, *zip(old, new, strict=True)], key=earliest)


def _misfit(more: list[float], fewer: list[float]) -> float:
    """Sum the distances to the partners: in order for equal lengths, or else the nearest."""
    if len(more) == len(fewer):
        return float(np.abs(np.subtract(more, fewer)).sum())
    return sum(min(abs(time - other) for other in more) for time in fewer)
