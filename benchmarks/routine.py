"""Twelve monthly plans for a simulated plant, each carried out, beside overhauling every 170 days.

`python benchmarks/routine.py [SEED]`
"""

import copy
import os
import sys
import time
from datetime import timedelta
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from plant import after_a_year, jobs_of

import nlpmodel

SCENARIO = Path(__file__).resolve().parents[1] / "scenarios" / "plant.toml"
PRICE, FLOOR = 6000, 75


def outcome(plant, days, orders):
    """Describe the last ``days``. Wear left at the end counts as that share of an overhaul."""
    seen = np.array(plant.history[-days:])
    running = np.nansum(250 - 2.5 * seen)
    worn = (99 - plant.condition).sum() / (99 - FLOOR)
    jobs = len(plant.orders) - orders
    below = (seen < FLOOR).sum()
    return (
        f"{jobs} overhauls, cost {running + PRICE * jobs:,.0f}, or "
        f"{running + PRICE * (jobs + worn):,.0f} with the wear that is left; "
        f"{below} pump-days below the floor ({below / seen.size:.2%})"
    )


plant = after_a_year(int(sys.argv[1]) if sys.argv[1:] else 1)
fixed, first, orders = copy.deepcopy(plant), plant.today, len(plant.orders)
previous, tally = None, []
for month in range(12):
    readings, done = plant.files()
    began, today = time.process_time(), plant.today
    fleet = nlpmodel.fleet(
        SCENARIO, log=readings, overhauls=done, today=today, previous=previous, jobs=1
    )
    if previous is not None:
        gone = fleet.changes[fleet.changes.change != "new"]
        before = previous[previous.overhaul & (previous.end_date.dt.date >= today)].end_date
        frozen = sum(day.date() < today + timedelta(days=30) for day in gone.previous_date)
        tally.append((len(before), len(gone), frozen))
    seconds = time.process_time() - began
    print(today, f"{seconds:.0f} s", list(fleet.overdue), *tally[-1:], flush=True)
    plant.run(today + timedelta(days=29 + month % 2), jobs_of(fleet))
    previous = fleet.schedule

dates, moved, frozen = np.sum(tally, axis=0)
print(f"Of {dates} dates still ahead, {moved} moved ({moved / dates:.0%}); {frozen} were frozen.")
days, last = (plant.today - first).days, plant.today - timedelta(days=1)
fixed.run(last, list(fixed.by_the_clock(170, last)))
print("As planned:    ", outcome(plant, days, orders))
print("Every 170 days:", outcome(fixed, days, orders))
