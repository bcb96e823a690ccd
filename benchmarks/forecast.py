"""The processor time of a fit as its log grows, and of a forecast for each machine."""

import os
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from logs import knees, log_of

import nlpmodel

STEADY = nlpmodel.load(Path(__file__).resolve().parents[1] / "scenarios" / "steady.toml")
BASE = nlpmodel.Scenario.from_dict(
    {
        "machine": {"degradation_rate": 0.001},
        "requirements": {"min_condition": 0.75, "condition_probability": 0.95},
    }
)
READ = {"steps": "ignore", "last_reading": "keep"}


def timed(function, *arguments, **options):
    began = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - began, result


nlpmodel.forecast(nlpmodel.fit(log_of("steady", 0), base=BASE).scenario)  # loads the libraries
unit = sorted(timed(nlpmodel.solve, STEADY)[0] for _ in range(5))[2]
print(f"The default solve of steady_20 takes {unit:.2f} s.")
LOGS = {f"{law}, {n} machines": (law, n) for law in ("steady", "both") for n in (6, 60, 1530)}
for name, kind in (LOGS | {"knees, read often": None}).items():
    log = log_of(kind[0], 1, kind[1]) if kind else knees(1, 62, every=0.1)
    fitting, fit = timed(nlpmodel.fit, log, base=BASE)
    some = log[log.machine.isin(log.machine.unique()[:60])]
    each = timed(nlpmodel.forecast, fit.scenario, some, **READ)[0] / some.machine.nunique()
    print(
        f"{name:22} {len(log):6,} rows: the fit and its test take {fitting:4.1f} s, or "
        f"{fitting / unit:3.0f} such solves; a forecast {each / unit:.2f} for each machine.",
        flush=True,
    )
