"""How often one start, and the default search, miss the best of 40 starts on drawn scenarios."""

from drawn import draw
from loky import get_reusable_executor

import nlpmodel

SEEDS = range(5_000, 5_200)  # none of these was used to choose the starts


def costs(seed):
    try:
        return [nlpmodel.solve(draw(seed), "quantile", starts).cost for starts in (1, None, 40)]
    except nlpmodel.InfeasibleError:
        return None


if __name__ == "__main__":
    found = list(filter(None, get_reusable_executor().map(costs, SEEDS)))
    for k, label in enumerate(("one start", "default search")):
        gaps = [(row[k] - min(row)) / abs(min(row)) for row in found]
        missed = sum(gap > 1e-6 for gap in gaps)
        print(f"{label}: missed {missed} of {len(found)}, by at most {max(gaps):.1e}")
