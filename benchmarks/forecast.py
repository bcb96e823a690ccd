"""The processor time of a fit as its log grows, and of a forecast for each machine."""

import os
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from logs import log_of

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
for law in ("steady", "both"):
    for machines in (6, 60, 600):
        log = log_of(law, 1, machines)
        fitting, fit = timed(nlpmodel.fit, log, base=BASE, **READ)
        each = timed(nlpmodel.forecast, fit.scenario, log, **READ)[0] / machines
        print(
            f"{law:6} {len(log):6,} rows: the fit takes {fitting:5.1f} s, and a forecast "
            f"{each / unit:.3f} of that solve for each machine.",
            flush=True,
        )
