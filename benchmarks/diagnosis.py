"""How long the hard cases take: the diagnosis of a long life, and of two lives with many optima."""

import statistics
import subprocess
import sys
from pathlib import Path

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"
TIMED = """
import contextlib, sys, time, nlpmodel
changes = {"requirements.min_condition": 0.75} if "steady" in sys.argv[1] else {}
scenario, began = nlpmodel.load(sys.argv[1], changes), time.perf_counter()
with contextlib.suppress(nlpmodel.InfeasibleError):
    nlpmodel.solve(scenario)
print(time.perf_counter() - began)
"""


def seconds(name):
    path = next(CASES.glob(f"*/{name}.toml"))
    return float(subprocess.check_output([sys.executable, "-c", TIMED, path]))


def medians(*cases):
    """The cases take turns, so that a slow spell of the machine falls on all of them."""
    rounds = [[seconds(case) for case in cases] for _ in range(5)]
    return map(statistics.median, zip(*rounds, strict=True))


short, long = medians("steady_200", "steady_2000")
print(f"200 overhauls {short:.2f} s; 2,000 overhauls {long:.2f} s; {long / short:.1f} times")
print("c17 {:.1f} s; c36 {:.1f} s".format(*medians("c17", "c36")))
