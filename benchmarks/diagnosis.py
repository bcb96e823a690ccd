"""How long the hard cases take: the diagnosis of a long life, and two beside release 0.1.0."""

import statistics
import subprocess
import sys

import released

CASES = released.ROOT / "tests" / "cases"
TIMED = """
import contextlib, sys, time, nlpmodel
changes = {"requirements.min_condition": 0.75} if "steady" in sys.argv[1] else {}
scenario, began = nlpmodel.load(sys.argv[1], changes), time.perf_counter()
with contextlib.suppress(nlpmodel.InfeasibleError):
    nlpmodel.solve(scenario)
print(time.perf_counter() - began)
"""


def seconds(name, root=released.ROOT):
    path = next(CASES.glob(f"*/{name}.toml"))
    command = [sys.executable, "-c", TIMED, path]
    return statistics.median(float(subprocess.check_output(command, cwd=root)) for _ in range(3))


short, long = seconds("steady_200"), seconds("steady_2000")
print(f"200 overhauls {short:.2f} s; 2,000 overhauls {long:.2f} s; {long / short:.1f} times")
with released.checkout() as old:
    for name in ("c17", "c36"):
        before, now = seconds(name, old), seconds(name)
        print(f"{name}: {before:.1f} s in 0.1.0, {now:.1f} s now; {now / before:.2f} times")
