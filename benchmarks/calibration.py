"""How much of the 95% that is asked a fitted plan keeps, on the machines that it was fitted to.

Each trial draws a log like the tutorial's, fits it onto scenarios/pump.toml, solves, and prices the
plan under the true numbers. `python benchmarks/calibration.py [TRIALS]`
"""

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from logs import PUMP, pump_log
from loky import get_reusable_executor

import nlpmodel

BASE = nlpmodel.load(
    Path(__file__).resolve().parents[1] / "scenarios" / "pump.toml", {"horizon.start": None}
)
KINDS = {
    "one pump": (1, 0),
    "three alike": (3, 0),
    "three that differ": (3, 0.1),
    "six that differ": (6, 0.1),
}


def kept(scenario, truth):
    """None unless there is a plan, and the condition's requirement binds in it."""
    try:
        plan = nlpmodel.solve(scenario, starts=1)
    except nlpmodel.InfeasibleError:
        return None
    if plan.min_condition_probability > 0.9505:
        return None
    # The crew keeps the planned rates, whatever share of the true wear those are.
    return nlpmodel.evaluate(truth, plan).min_condition_probability


def trial(machines, spread, seed):
    fit = nlpmodel.fit(pump_log([machines, int(100 * spread), seed], machines, spread), base=BASE)
    truth = BASE.replace(PUMP | {"machine.wear_spread": spread})
    points = BASE.replace(fit.changes | {"machine.wear_spread": 0})
    rate, found = fit.estimates["degradation_rate"], fit.wear_spread
    return (
        kept(fit.scenario, truth),
        kept(points, truth),
        rate.low <= PUMP["machine.degradation_rate"] <= rate.high,
        found and found.low <= spread <= found.high,
    )


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 200
    print(f"{'':18} binds   kept  its error  point estimates  rate covered  spread covered")
    for kind, size in KINDS.items():
        arguments = zip(*[(*size, seed) for seed in range(trials)], strict=True)
        rows = np.array(list(get_reusable_executor().map(trial, *arguments)), dtype=float)
        binding = rows[~np.isnan(rows[:, 0]), 0]
        error = binding.std() / np.sqrt(len(binding))
        others = [np.nanmean(c) if not np.isnan(c).all() else np.nan for c in rows.T[1:]]
        print(
            f"{kind:18} {len(binding):5} {binding.mean():6.1%} {error:10.1%}",
            *(f"{share:15.1%}" for share in others),
            flush=True,
        )
