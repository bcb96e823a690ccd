"""The paper's Tables 1 and 2, its seven figures, and its cost as reported and as stated."""

from pathlib import Path

import pandas as pd

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "reproduce_paper"

stated = nlpmodel.load(HERE / "paper.toml")
reported = stated.replace({"name": "paper, no overhaul cost", "costs.overhaul": {}})

published = nlpmodel.solve(reported)  # its schedule is Tables 1 and 2
nlpmodel.save(published, OUT)
nlpmodel.draw(published, OUT, ["png"])
nlpmodel.draw(nlpmodel.simulate(published, paths=500), OUT, ["png"])

plans = {
    "published schedule, no overhaul cost": published,
    "published schedule, cost as stated": nlpmodel.evaluate(stated, HERE / "paper_schedule.csv"),
    "best found, cost as stated": nlpmodel.solve(stated),
}
costs = pd.DataFrame(
    {name: {**plan.cost_parts, "total": plan.cost} for name, plan in plans.items()}
)
costs.T.to_csv(OUT / "costs.csv", index_label="plan", float_format="%.4f")
print(published.schedule[["interval", "end", "maintenance_rate"]].to_string(index=False))
print(costs.T.round(4).to_string())
