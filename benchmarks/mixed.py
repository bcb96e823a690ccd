"""Work that mixes features, in processor time, as a multiple of the default solve of `steady_20`.

`python benchmarks/mixed.py NAME ...` times only the works that are named.
"""

import contextlib
import os
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pandas as pd
from fleet import inputs

import nlpmodel

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES, CASES = ROOT / "scenarios", ROOT / "tests" / "cases"
REPEATS = 3


def case(name):
    return nlpmodel.load(next(CASES.glob(f"*/{name}.toml")))


def one_machine(name):
    return partial(nlpmodel.solve, case(name))


def fleet(name):
    return partial(nlpmodel.fleet, *inputs(name), jobs=1)


def eight_pumps():
    log = EXAMPLES / "simulated_plant.csv"
    fitted = nlpmodel.fit(log, base=EXAMPLES / "pump_house.toml")
    return partial(nlpmodel.fleet, fitted.scenario, fitted.fleet_table, log=log, jobs=1)


def plant():
    """The example plant. Its time includes fitting the log."""
    files = (EXAMPLES / name for name in ("plant.toml", "plant_machines.csv"))
    log, orders = EXAMPLES / "plant_readings.csv", EXAMPLES / "plant_orders.csv"
    return partial(nlpmodel.fleet, *files, log=log, overhauls=orders, jobs=1)


def times_over(copies):
    """`partial`'s first four machines and one crew, so many times, no two machines alike."""
    base, table = inputs("partial")
    table = pd.concat([table[:4]] * copies, ignore_index=True)
    table["machine"] = table.index
    table["machine.degradation_rate"] *= 1 - 0.001 * table.index / copies
    return partial(nlpmodel.fleet, base.replace({"calendar.crews": copies}), table, jobs=1)


WORKS = {
    **{f"slow_{letter}": partial(one_machine, f"slow_{letter}") for letter in "abcd"},
    "eight_pumps": eight_pumps,
    "plant": plant,
    **{name: partial(fleet, name) for name in ("slow_fleet", "partial")},
    **{f"{4 * copies}_machines": partial(times_over, copies) for copies in (1, 10, 100)},
}


def seconds(work):
    began = time.process_time()
    with contextlib.suppress(nlpmodel.InfeasibleError):
        work()
    return time.process_time() - began


def unit():
    """The first solve of `steady_20`, once another has loaded the libraries."""
    nlpmodel.solve(EXAMPLES / "paper.toml")
    return seconds(one_machine("steady_20"))


def in_a_fresh_process(name):
    found = subprocess.check_output([sys.executable, __file__, "--once", name])
    return tuple(map(float, found.split()))


if __name__ == "__main__" and "--once" in sys.argv:
    print(unit(), seconds(WORKS[sys.argv[-1]]()))
elif __name__ == "__main__":
    for name in sys.argv[1:] or WORKS:
        samples = [in_a_fresh_process(name) for _ in range(REPEATS)]
        one, own = map(statistics.median, zip(*samples, strict=True))
        print(f"{name:14} {own:6.1f} s {own / one:6.1f} times {one:.2f} s", flush=True)
