"""The scheduler's costs on a corpus of fleets and calendars, beside those in `corpus.csv`.

`python benchmarks/corpus.py [PREFIX ...]` lists each case that is dearer, cheaper or slow. With
`--record` it writes the costs instead. A case with no plan has its exit code in place of a cost.
"""

import csv
import os
import sys
import time
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import mixed
import numpy as np
import pandas as pd
from drawn import draw_with_all_keys
from loky import get_reusable_executor

import nlpmodel

RECORD, TESTS = Path(__file__).with_name("corpus.csv"), mixed.ROOT / "tests"
TOLERANCE = 5e-4


def plant(folder):
    files = folder / "plant.toml", folder / "machines.csv"
    logs = {"log": folder / "readings.csv", "overhauls": folder / "orders.csv"}
    return partial(nlpmodel.fleet, *files, **logs, jobs=1)


def drawn_machine(seed):
    return partial(nlpmodel.solve, draw_with_all_keys(seed))


def drawn_fleet(seed):
    """Three to five machines with long jobs and one crew. The rates differ by up to 12%."""
    rng, base = np.random.default_rng([seed, 7]), draw_with_all_keys(seed)
    length = "overhaul.working_days" if base.overhaul.working_days else "overhaul.duration"
    base = base.replace({length: int(rng.integers(3, 9)), "overhaul.booked": None})
    rates = base.machine.degradation_rate * rng.uniform(0.88, 1, rng.integers(3, 6))
    table = pd.DataFrame({"machine": list("ABCDE")[: len(rates)]})
    table["machine.degradation_rate"] = rates
    return partial(nlpmodel.fleet, base, table, jobs=1)


def cases():
    """Return, for each case's name, a function that prepares its work."""
    fleets = [path.stem for path in sorted((TESTS / "fleets").glob("*.toml"))]
    mixes = [path.stem for path in sorted((TESTS / "cases" / "mixed").glob("*.toml"))]
    plants = [path.parent for path in sorted(TESTS.glob("fleets/*/plant.toml"))]
    return {
        **{f"fleet/{name}": partial(mixed.fleet, name) for name in (*fleets, "partial")},
        **{f"mixed/{name}": partial(mixed.one_machine, name) for name in mixes},
        **{f"plant/{folder.name}": partial(plant, folder) for folder in plants},
        "plant/example": mixed.plant,
        "plant/eight_pumps": mixed.eight_pumps,
        **{f"drawn_fleet/{seed}": partial(drawn_fleet, seed) for seed in range(70_000, 70_040)},
        **{f"drawn/{seed}": partial(drawn_machine, seed) for seed in range(90_000, 90_100)},
    }


def outcome(name):
    work, began = cases()[name](), time.process_time()
    try:
        result = f"{work().cost:.9g}"
    except nlpmodel.NlpModelError as error:
        result = f"exit {error.exit_code}"
    return name, result, time.process_time() - began


def excess(result, recorded):
    """Return the relative rise in cost, or -1, 0 or 1 by the exit codes if a plan is missing."""
    if "exit" in result + recorded:
        ranks = [int(text[-1]) if "exit" in text else 0 for text in (result, recorded)]
        return float(np.sign(ranks[0] - ranks[1]))
    return (float(result) - float(recorded)) / abs(float(recorded))


def main(prefixes, *, record):
    names = [name for name in cases() if name.startswith(prefixes or "")]
    workers, excesses = get_reusable_executor(), []
    unit, outcomes = workers.submit(mixed.unit).result(), workers.map(outcome, names)
    if record:
        RECORD.write_text("".join(f"{name},{result}\n" for name, result, _ in outcomes))
        return
    recorded = dict(csv.reader(RECORD.read_text().splitlines()))
    for name, result, seconds in outcomes:
        excesses.append(excess(result, recorded[name]))
        if prefixes or abs(excesses[-1]) > TOLERANCE or seconds > 40 * unit:
            change = f"{recorded[name]:>12} {result:>12} {excesses[-1]:+9.3%}"
            print(f"{name:24} {change} {seconds / unit:6.1f} times {unit:.2f} s", flush=True)
    dearer, cheaper = (sum(sign * each > TOLERANCE for each in excesses) for sign in (1, -1))
    print(f"Of {len(names)} cases, {dearer} are dearer and {cheaper} cheaper by {TOLERANCE:.2%}.")


if __name__ == "__main__":
    main(tuple(word for word in sys.argv[1:] if word != "--record"), record="--record" in sys.argv)
