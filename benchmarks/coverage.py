"""How often the fit's 95% intervals hold the truth, over 200 simulated logs of each kind."""

import re

from logs import TRUTH, simulated_log

import nlpmodel

LOGS = 200
DOUBT = re.compile("badly|machines differ|outlier|no overhaul explains|accelerates")
KINDS = {
    "750 readings": ({}, {}),
    "60 readings": ({"machines": 2, "intervals": 5, "readings": 6}, {}),
    "750, two variances 0": ({}, {"reading_noise": 0.0, "overhaul_variance": 0.0}),
}

print(f"{'':22}", *(f"{name:>18}" for name in (*TRUTH, "false warning")))
for kind, (size, changes) in KINDS.items():
    fits = [nlpmodel.fit(simulated_log(seed, **size, **changes)) for seed in range(LOGS)]
    shares = []
    for name, truth in (TRUTH | changes).items():
        found = [fit.estimates[name] for fit in fits if fit.estimates[name]]
        shares.append(sum(e.low <= truth <= e.high for e in found) / len(found))
    alarms = (
        fit.worn_condition is not None or any(map(DOUBT.search, fit.warnings)) for fit in fits
    )
    print(f"{kind:22}", *(f"{share:18.1%}" for share in (*shares, sum(alarms) / LOGS)))
