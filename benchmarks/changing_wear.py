"""What an exponent and a failure's price add to the time of a solve, in processor time."""

import os
import statistics
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import nlpmodel

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"
KEYS = {
    "exponent 1.6": {"machine.wear_exponent": 1.6},
    "exponent 0.7": {"machine.wear_exponent": 0.7},
    "failure": {"costs.failure": 20_000},
}
BASES = {
    "steady_20": ("steady_20", {}),
    "steady_20, with an output floor that does not bind": (
        "steady_20",
        {"requirements.min_output": 1},
    ),
    "a13, with a wear spread": ("a13", {}),
    "a13, with none": ("a13", {"machine.wear_spread": 0}),
}


def seconds(scenario):
    began = time.process_time()
    nlpmodel.solve(scenario)
    return time.process_time() - began


def same_wear(scenario, keys):
    """With a rate at which an even plan's interval wears as much as before."""
    machine, exponent = scenario.machine, keys.get("machine.wear_exponent", 1)
    run = machine.use * scenario.horizon.min / (scenario.counts[0] + 1)
    rate = (machine.degradation_rate * run) ** (1 / exponent) / run
    volatility = machine.volatility * (rate / machine.degradation_rate) ** 0.5
    return scenario.replace(
        keys | {"machine.degradation_rate": rate, "machine.volatility": volatility}
    )


seconds(nlpmodel.load(CASES / "core" / "c04.toml"))  # loads the libraries
for title, (name, changes) in BASES.items():
    base = nlpmodel.load(next(CASES.glob(f"*/{name}.toml")), changes)
    scenarios = [base, *(same_wear(base, keys) for keys in KEYS.values())]
    first, *later = [list(map(seconds, scenarios)) for _ in range(6)]
    built = list(map(statistics.median, zip(*later, strict=True)))
    print(f"{title}: {first[0]:.2f} s with the build, then {built[0]:.3f} s")
    for k, key in enumerate(KEYS, start=1):
        print(f"  {key:14} {first[k] / first[0]:4.1f} times, then {built[k] / built[0]:4.1f} times")
