"""From the log of twelve pumps to next year's jobs for two crews."""

from pathlib import Path

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "plan_fleet"

files = {"log": HERE / "plant_readings.csv", "overhauls": HERE / "plant_orders.csv"}
fleet = nlpmodel.fleet(HERE / "plant.toml", HERE / "plant_machines.csv", **files)

nlpmodel.draw(fleet, OUT, ["png"])
print(fleet.schedule[fleet.schedule.overhaul].sort_values("end_date").head(10).to_string())
print(fleet.budget.round().to_string(index=False))
