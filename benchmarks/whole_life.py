"""A whole-life solve beside the per-instant one, as the life grows. Both are the default search."""

import os
import statistics
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import nlpmodel

STEADY = nlpmodel.load(Path(__file__).resolve().parents[1] / "scenarios" / "steady.toml")
WHOLE_LIFE = {
    "requirements.condition_probability": None,
    "requirements.never_below_probability": 0.95,
}


def seconds(scenario):
    began = time.perf_counter()
    nlpmodel.solve(scenario)
    return time.perf_counter() - began


print("overhauls  spread  each instant  whole life  ratio  whole life, for each interval")
for count, spread in ((20, 0), (80, 0), (320, 0), (5, 0.1), (20, 0.1), (80, 0.1)):
    life = {"horizon.min": 40 * (count + 1), "requirements.min_output": 70 * (count + 1)}
    instant = STEADY.replace({"overhaul.count": count, "machine.wear_spread": spread, **life})
    pair = instant, instant.replace(WHOLE_LIFE)
    rounds = [list(map(seconds, pair)) for _ in range(7 if count <= 20 else 1)]  # interleaved
    first, second = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"{count:9} {spread:7} {first:11.2f} s {second:9.2f} s {second / first:6.1f} "
        f"{1e3 * second / (count + 1):10.0f} ms",
        flush=True,
    )
