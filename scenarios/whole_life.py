"""95% at each instant beside 95% for the whole life: what each keeps, and what each costs."""

from pathlib import Path

import pandas as pd

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "whole_life"

each_instant = nlpmodel.load(HERE / "steady.toml", {"name": "95% at each instant"})
whole_life = each_instant.replace(
    {
        "name": "95% for the whole life",
        "requirements.condition_probability": None,
        "requirements.never_below_probability": 0.95,
    }
)
rows = []
for spread in (0.0, 0.1):
    for scenario in (each_instant, whole_life):
        plan = nlpmodel.solve(scenario.replace({"machine.wear_spread": spread}), starts=1)
        rows.append(
            {
                "requirement": scenario.name,
                "wear_spread": spread,
                "cost": plan.cost,
                "worst_instant": plan.min_condition_probability,
                "never_below": plan.never_below_probability,
                "simulated": nlpmodel.simulate(plan).never_below_probability,
            }
        )

table = pd.DataFrame(rows)
OUT.mkdir(parents=True, exist_ok=True)
table.to_csv(OUT / "side_by_side.csv", index=False, float_format="%.6g")
nlpmodel.draw(plan, OUT, ["png"], only=["plan"])
print(table.round(4).to_string(index=False))
