"""From the log of eight pumps to a plan that one crew can carry out."""

from pathlib import Path

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "plan_fleet"
LOG = HERE / "simulated_plant.csv"

fitted = nlpmodel.fit(LOG, base=HERE / "pump_house.toml")
fleet = nlpmodel.fleet(fitted.scenario, fitted.fleet_table, log=LOG)

nlpmodel.draw(fleet, OUT, ["png"])
print(fleet.schedule[fleet.schedule.overhaul].sort_values("end_date").head(10).to_string())
print(f"Cost {fleet.cost:,.0f}; with a crew for each pump, {fleet.cost_alone:,.0f}.")
