"""Today's code beside a commit from the git history: `python benchmarks/beside_release.py COMMIT`.

The two take turns in fresh processes, so that a slow spell of the machine falls on both.
"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TIMED = """
import contextlib, glob, sys, time
from nlpmodel import *
def case(name, changes=None):
    return load(glob.glob(f"{sys.argv[1]}/tests/cases/*/{name}.toml")[0], changes)
root = sys.argv[1]
def run(task):
    with contextlib.suppress(InfeasibleError):
        exec(task)
run(sys.argv[2])
began = time.perf_counter()
run(sys.argv[3])
print(time.perf_counter() - began)
"""
LIFE = '{"requirements.condition_probability": None, "requirements.never_below_probability": 0.95}'
FORTY = 'f"{root}/tests/fleets/forty'
TASKS = {  # what is run before the clock starts, what is timed, and how often
    "the paper's example, with the build": ("solve(case('c04'))", "solve(case('paper'))", 9),
    "the same, 50 more times": (*["for _ in range(50): solve(case('paper'))"] * 2, 3),
    "many optima": ("", "solve(case('many_optima'))", 3),
    "2,000 overhauls": ("", "solve(case('steady_2000'), starts=1)", 3),
    "a diagnosis": ("", "solve(case('c17'))", 3),
    "the whole life": ("", f"solve(case('steady_20', {LIFE} | {{'machine.wear_spread': 0.1}}))", 3),
    "a simulation": ("plan = solve(case('paper'))", "simulate(case('paper'), paths=200_000)", 3),
    "a fit": ("", 'fit(f"{root}/scenarios/simulated_plant.csv")', 3),
    "forty machines": ("", f'fleet({FORTY}.toml", {FORTY}.csv", jobs=1)', 3),
}


def seconds(code, before, task):
    command = [sys.executable, "-c", TIMED, ROOT, before, task]
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(code)}
    return float(subprocess.check_output(command, cwd=code, env=alone))


archive = subprocess.check_output(["git", "archive", sys.argv[1], "nlpmodel"], cwd=ROOT)
with tempfile.TemporaryDirectory() as old, tarfile.open(fileobj=io.BytesIO(archive)) as files:
    files.extractall(old, filter="data")
    for name, (*task, repeats) in TASKS.items():
        rounds = [[seconds(code, *task) for code in (old, ROOT)] for _ in range(repeats)]
        then, now = map(statistics.median, zip(*rounds, strict=True))
        print(f"{name:36} {then:7.3f} s then {now:7.3f} s now {now / then:5.2f} times", flush=True)
