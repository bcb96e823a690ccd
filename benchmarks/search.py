"""How sure and how quick the default search is, on drawn scenarios.

`python benchmarks/search.py [optima | all_keys] [FIRST LAST]` runs one part, or other seeds.
"""

import os
import statistics
import sys
import time
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import all_keys
from drawn import draw_with_tight_floors
from loky import get_reusable_executor

import nlpmodel

SEEDS = range(80_000, 80_300)  # none of these was used to design the search
MISS = 1e-4


class Trial(NamedTuple):
    seed: int
    seconds: float
    """Of the processor, for the default search."""
    search: dict
    costs: dict

    def gap(self, starts):
        best = min(self.costs.values())
        return (self.costs[starts] - best) / abs(best)


def cost_and_search(scenario, starts):
    try:
        plan = nlpmodel.solve(scenario, starts=starts)
    except (nlpmodel.InfeasibleError, nlpmodel.SolverError):
        return float("inf"), {}
    return plan.cost, plan.search


def trial(seed):
    scenario, began = draw_with_tight_floors(seed), time.process_time()
    cost, search = cost_and_search(scenario, None)
    seconds = time.process_time() - began
    others = {starts: cost_and_search(scenario, starts)[0] for starts in (1, 100)}
    return Trial(seed, seconds, search, {None: cost, **others})


def optima(seeds=SEEDS):
    """How often one start, and the default search, miss the best of 100 starts."""
    trials = []
    for done in get_reusable_executor().map(trial, seeds):
        if min(done.costs.values()) < float("inf"):
            trials.append(done)
            if done.gap(None) > MISS:
                print(f"seed {done.seed}: missed by {done.gap(None):.1e}", done.search, flush=True)
    print(f"{len(trials)} of {len(seeds)} have a plan")
    for label, starts in (("one start", 1), ("default search", None), ("100 starts", 100)):
        gaps = [each.gap(starts) for each in trials]
        print(f"{label}: missed {sum(gap > MISS for gap in gaps)}, by at most {max(gaps):.1e}")
    seconds = [each.seconds for each in trials]
    print(f"default search: median {statistics.median(seconds):.3f} s, worst {max(seconds):.1f} s")
    print("ended after two starts:", sum(each.search.get("starts") == 2 for each in trials))
    print("ended on its budget:", sum(bool(each.search.get("ended_on_budget")) for each in trials))


if __name__ == "__main__":
    parts = {"optima": optima, "all_keys": all_keys.main}
    seeds = [range(int(sys.argv[2]), int(sys.argv[3]) + 1)] if sys.argv[2:] else []
    for name in sys.argv[1:2] or parts:
        parts[name](*seeds)
