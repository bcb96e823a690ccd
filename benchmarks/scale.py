"""Time and peak memory as the problem grows: overhauls, sample paths, and a log's rows."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from logs import simulated_log

import nlpmodel

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
SIZES = {"overhauls": (200, 2_000), "paths": (100_000, 1_000_000), "readings": (10_000, 100_000)}


def overhauls(count):
    life = {"horizon.min": 40 * (count + 1), "requirements.min_output": 70 * (count + 1)}
    scenario = nlpmodel.load(SCENARIOS / "steady.toml", {"overhaul.count": count, **life})
    return lambda: nlpmodel.solve(scenario, starts=1).cost


def paths(count):
    plan = nlpmodel.solve(SCENARIOS / "paper.toml")
    return lambda: nlpmodel.simulate(plan, paths=count).cost_mean


def readings(count):
    nlpmodel.fit(simulated_log(0))  # loads SciPy
    file = tempfile.NamedTemporaryFile(suffix=".csv")  # noqa: SIM115 - lives as long as the task
    simulated_log(1, machines=count // 250).to_csv(file.name, index=False)
    return lambda: nlpmodel.fit(file.name).estimates["degradation_rate"].value


def sample(name, size):
    task = globals()[name](size)
    began = time.perf_counter()
    result = task()
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), result)


def main():
    for name, sizes in SIZES.items():
        first = None
        for size in sizes:
            printed = subprocess.check_output([sys.executable, __file__, name, str(size)])
            seconds, megabytes, result = map(float, printed.split())
            first = first or seconds
            print(
                f"{size:>9,} {name:9} {seconds:6.2f} s {seconds / first:5.1f}x "
                f"{megabytes:5.0f} MB   result {result:.10g}"
            )


if __name__ == "__main__":
    if sys.argv[1:]:
        sample(sys.argv[1], int(sys.argv[2]))
    else:
        main()
