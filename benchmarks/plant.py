"""An invented plant of twelve pumps, which can be run on from month to month with any jobs.

`python benchmarks/plant.py` writes the log and the orders of the manual's example.
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

FIRST = date(2025, 12, 1)
RATE, VOLATILITY, NOISE, RESTORED = 0.0013, 0.08, 0.4, 99.0


class Plant:
    """The pumps are part-worn on the first day, and are read every Monday."""

    def __init__(self, seed, pumps=12):
        self.rng = np.random.default_rng(seed)
        self.names = [f"P{k + 1:02}" for k in range(pumps)]
        self.rates = RATE * np.exp(0.1 * self.rng.standard_normal(pumps))
        self.condition = RESTORED * np.exp(-self.rates * self.rng.uniform(10, 160, pumps))
        self.today, self.restart = FIRST, [FIRST] * pumps
        self.readings, self.orders, self.history = [], [], []

    def run(self, until, jobs):
        """Run through the day ``until``. ``jobs`` holds each one's pump, start and end."""
        while self.today <= until:
            for name, start, end in jobs:
                if start == self.today:
                    k = self.names.index(name)
                    self.orders.append((name, start, end, "Overhaul"))
                    self.condition[k], self.restart[k] = RESTORED + 0.6 * self.rng.normal(), end
            running = np.array([restart <= self.today for restart in self.restart])
            self.history.append(np.where(running, self.condition, np.nan))
            for k in np.flatnonzero(running) if self.today.weekday() == 0 else ():
                reading = round(self.condition[k] + NOISE * self.rng.normal(), 1)
                self.readings.append((self.today, self.names[k], reading))
            worn = self.condition * np.exp(-self.rates)
            worn += VOLATILITY * self.rng.standard_normal(len(worn))
            self.condition = np.where(running, worn, self.condition)
            self.today += timedelta(days=1)

    def by_the_clock(self, every, until):
        """The jobs of a fixed period, from each pump's last, on the Tuesday of their week."""
        for k, name in enumerate(self.names):
            age = np.log(RESTORED / self.condition[k]) / self.rates[k]
            done = [start for whose, start, *_ in self.orders if whose == name]
            start = max(done, default=self.today - timedelta(days=round(age)))
            while (start := start + timedelta(days=every)) <= until:
                due = max(start, self.today + timedelta(days=6))
                tuesday = due + timedelta(days=1 - due.weekday())
                yield name, tuesday, tuesday + timedelta(days=3)

    def files(self):
        readings = pd.DataFrame(self.readings, columns=["Date", "Pump", "Performance (% of new)"])
        return readings, pd.DataFrame(self.orders, columns=["Pump", "Start", "End", "Work"])


def after_a_year(seed, pumps=12, missed="P07"):
    """Overhauled every 170 days, but for the last job of one pump."""
    plant, until = Plant(seed, pumps), FIRST + timedelta(days=364)
    jobs = list(plant.by_the_clock(170, until - timedelta(days=7)))
    cutoff = until - timedelta(days=170)
    plant.run(until, [job for job in jobs if job[0] != missed or job[1] < cutoff])
    return plant


def jobs_of(fleet):
    """Each planned job's pump, first day and day of restart."""
    members = fleet.workings.members
    return [
        (job.machine, members.date(job.start).date(), members.date(job.end).date())
        for job in fleet.workings.jobs
        if job.time is not None
    ]


if __name__ == "__main__":
    for name, rows in zip(("readings", "orders"), after_a_year(1).files(), strict=True):
        for folder in ("scenarios", "nlpmodel/examples"):
            rows.to_csv(Path(__file__).parents[1] / folder / f"plant_{name}.csv", index=False)
