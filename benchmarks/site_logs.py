"""Writes the invented logs and work orders of `nlpmodel init --example site`."""

from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST, DAYS = date(2025, 6, 2), 547


class Kind(NamedTuple):
    prefix: str
    machines: int
    title: str
    new: float
    anchor: float
    """The level that the signal tends to; or runs away from, if the rate is below 0."""
    rate: float
    volatility: float
    noise: float
    every: int
    duration: int
    digits: int


KINDS = {
    "pump": Kind("P", 6, "Performance (% of new)", 99, 0, 0.0013, 0.06, 0.4, 175, 3, 1),
    "exchanger": Kind("E", 4, "Pressure drop (kPa)", 40, 130, 0.0035, 0.12, 0.6, 147, 2, 1),
    "compressor": Kind("C", 3, "Vibration (mm/s)", 2.2, 0, -0.0038, 0.006, 0.05, 231, 4, 2),
}


def logs(seed=3):
    """Each kind's readings, of every other Monday; and the one export of orders."""
    rng, tables, orders = np.random.default_rng(seed), {}, []
    for name, kind in KINDS.items():
        readings = []
        for number in range(1, kind.machines + 1):
            machine, rate = f"{kind.prefix}{number}", kind.rate * np.exp(0.07 * rng.normal())
            first = 1 + 7 * int(rng.integers(1, kind.every // 7))
            distance, restart = (kind.new - kind.anchor) * np.exp(-rate * (kind.every - first)), 0
            for day in range(DAYS):
                today = FIRST + timedelta(days=day)
                if day % kind.every == first:
                    restart = day + kind.duration
                    orders.append((machine, today, FIRST + timedelta(days=restart), "Overhaul"))
                    distance = kind.new - kind.anchor + kind.noise * rng.normal()
                if day % 14 == 0 and day >= restart:
                    reading = kind.anchor + distance + kind.noise * rng.normal()
                    readings.append((today, machine, round(reading, kind.digits)))
                if day >= restart:
                    distance = distance * np.exp(-rate) + kind.volatility * rng.normal()
        columns = ["Date", "Asset", kind.title]
        tables[f"site_{name}_readings"] = pd.DataFrame(sorted(readings), columns=columns)
    listed = pd.DataFrame(orders, columns=["Asset", "Start", "End", "Work"])
    return tables | {"site_orders": listed.sort_values(["Start", "Asset"])}


if __name__ == "__main__":
    for name, rows in logs().items():
        rows.to_csv(Path(__file__).parents[1] / "nlpmodel/examples" / f"{name}.csv", index=False)
