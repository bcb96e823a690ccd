"""Whether `fit` finds the law that a log was drawn from, and whether its intervals hold the truth.

`python benchmarks/wear_laws.py [TRIALS]`
"""

import os
import sys
from collections import Counter

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from logs import LAWS, log_of, pump_log, simulated_log
from loky import get_reusable_executor

import nlpmodel

KINDS = {law: (law, {}) for law in LAWS} | {
    "ageing 1.2": ("steady", {"ageing": 1.2}),
    "exponent, part-worn": ("exponent", {"start": 90}),
    "exponent, one machine": ("exponent", {"machines": 1}),
}


def trial(kind, seed):
    law, options = KINDS[kind]
    fit = nlpmodel.fit(log_of(law, seed, **options), steps="ignore", last_reading="keep")
    truth = (
        LAWS[law] | {"volatility": 0.0003} | {k: options[k] for k in options.keys() & {"ageing"}}
    )
    if "machines" in options:  # its own rate is not the median machine's
        del truth["degradation_rate"]
    found = {name: fit.estimates.get(name) or getattr(fit, name, None) for name in truth}
    covered = [name for name, own in found.items() if own and own.low <= truth[name] <= own.high]
    tested, right = fit.backtest, fit.wear_law == law and bool(fit.ageing) == ("ageing" in options)
    verdicts = ["calibrated"] * bool(tested["calibration"]) + ["not kept"] * (
        tested["kept"] is False
    )
    return ["law"] * right + covered + verdicts


def other_law(seed):
    """On steady logs of the other benchmarks' kinds."""
    logs = (
        lambda: simulated_log(seed, intervals=4, readings=10),
        lambda: pump_log(seed, 1, 0),
        lambda: pump_log(seed, 3, 0.1),
        lambda: log_of("steady", seed, machines=8, runs=1, spread=0.2),
    )
    fit = nlpmodel.fit(logs[seed % 4](), steps="ignore", last_reading="keep")
    return fit.wear_law != "steady" or bool(fit.ageing or fit.run_spread)


if __name__ == "__main__":
    trials, pool = int(sys.argv[1]) if sys.argv[1:] else 100, get_reusable_executor()
    for kind in KINDS:
        found = Counter(
            n for names in pool.map(trial, [kind] * trials, range(trials)) for n in names
        )
        print(
            f"{kind:22}", *(f"{n} {count / trials:.0%}" for n, count in found.items()), flush=True
        )
    wrong = sum(pool.map(other_law, range(4 * trials)))
    print(f"Another law for {wrong} of {4 * trials} steady logs.")
