"""A year of readings by the minute, read and fitted in a fresh process."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

MINUTES, MONTH = 525_600, 43_800
FIT = (
    "import nlpmodel, sys; print(*(f'{v:.5g}' for v in nlpmodel.fit(sys.argv[1]).changes.values()))"
)


def write(path, date_format):
    """The rate is 0.004 a day, the volatility 0.002 and the reading noise 0.005."""
    rng, keep = np.random.default_rng(0), np.exp(-0.004 / 1440)
    shocks = 0.002 / 1440**0.5 * rng.standard_normal((12, MONTH))
    shocks[:, 0] = 0.98 + 0.005 * rng.standard_normal(12)
    readings = lfilter([1], [1, -keep], shocks).ravel() + 0.005 * rng.standard_normal(MINUTES)
    log = pd.DataFrame({"time": pd.date_range("2025", periods=MINUTES, freq="min"), "event": ""})
    log["condition"] = readings.round(4)
    log.loc[MONTH::MONTH, ["event", "condition"]] = "overhaul", np.nan
    log.to_csv(path, index=False, date_format=date_format)


with tempfile.TemporaryDirectory() as folder:
    for date_format in ("%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"):
        write(path := Path(folder) / "log.csv", date_format)
        began = time.perf_counter()
        found = subprocess.check_output([sys.executable, "-c", FIT, path], text=True)
        print(f"{date_format:18} {time.perf_counter() - began:5.1f} s  {found.strip()}")
