"""How long it takes to explain that there is no plan, now and in release 0.1.0."""

import subprocess
import sys

import released

CASES = released.ROOT / "tests" / "cases"
TIMED = """
import sys, time, nlpmodel
changes = {"requirements.min_condition": 0.75} if "steady" in sys.argv[1] else {}
scenario, began = nlpmodel.load(sys.argv[1], changes), time.perf_counter()
try:
    nlpmodel.solve(scenario)
except nlpmodel.InfeasibleError:
    print(time.perf_counter() - began)
"""


def seconds(name, root=released.ROOT):
    path = next(CASES.glob(f"*/{name}.toml"))
    return float(subprocess.check_output([sys.executable, "-c", TIMED, path], cwd=root))


short, long = seconds("steady_200"), seconds("steady_2000")
print(f"200 overhauls {short:.2f} s; 2,000 overhauls {long:.2f} s; {long / short:.1f} times")
with released.checkout() as old:
    before, now = seconds("c36", old), seconds("c36")
print(f"c36: {before:.1f} s in 0.1.0, {now:.1f} s now; {now / before:.2f} times")
