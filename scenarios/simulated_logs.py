"""Write the manual's logs. They are SIMULATED from the numbers below, not measured."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
RATE, VOLATILITY, READING_NOISE = 0.0035, 0.0012, 0.004
GAIN, OFFSET, OVERHAUL_NOISE = 0.3, 0.76, 0.008
TITLE = "# SIMULATED data written by simulated_logs.py"
rng = np.random.default_rng(2)


def life(name, start, overhaul_days, days, efforts, wear=1.0):
    """A row about once a week, and one for each overhaul."""
    condition, effort = 1 + 0.004 * rng.standard_normal(), rng.choice(efforts)
    for day in range(days):
        row = f"{name},{start + timedelta(day)}"
        if day in overhaul_days:
            condition = GAIN * condition + OFFSET + OVERHAUL_NOISE * rng.standard_normal()
            effort = rng.choice(efforts)
            yield f"{row},,overhaul,{effort * RATE:.5f}"
        elif day == 0 or rng.uniform() < 1 / 7:
            reading = condition + READING_NOISE * rng.standard_normal()
            yield f"{row},{reading:.3f},,{effort * RATE:.5f}"
        condition = condition * np.exp(wear * (effort - 1) * RATE)
        condition += VOLATILITY * rng.standard_normal()


def write(name, rows):
    header = "machine,date,condition,event,maintenance_rate"
    (HERE / name).write_text("\n".join([TITLE, header, *rows]) + "\n")


fleet = []
for pump in "ABC":
    overhaul_days = np.cumsum(rng.integers(60, 220, size=4))
    fleet += life(pump, date(2023, 3, 6), overhaul_days, overhaul_days[-1] + 60, [0, 0.2, 0.4])
write("simulated_fleet.csv", fleet)
write("simulated_pump.csv", life("D", date(2026, 1, 5), [150], 230, [0]))

plant, today = [], date(2026, 10, 30)
for pump, wear in enumerate(np.exp(0.1 * rng.standard_normal(8)), start=1):
    age = int(rng.integers(250, 330))
    overhaul_days = [age - 190 + int(rng.integers(20)), age - 75 + int(rng.integers(20))]
    plant += life(f"P{pump}", today - timedelta(age), overhaul_days, age, [0.2, 0.4], wear)
write("simulated_plant.csv", plant)
