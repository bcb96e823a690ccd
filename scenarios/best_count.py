"""The paper fixes 20 overhauls. How many would be best?"""

from pathlib import Path

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "best_count"

paper = nlpmodel.load(HERE / "paper.toml")
plan = nlpmodel.solve(paper.replace({"overhaul.count": {"min": 10, "max": 30}}))
nlpmodel.save(plan, OUT)
nlpmodel.draw(plan, OUT, ["png"], only=["counts", "plan"])

published = nlpmodel.evaluate(paper, HERE / "paper_schedule.csv")
print(plan.counts[["count", "status", "cost"]].to_string(index=False))
saving = 1 - plan.cost / published.cost
print(f"{plan.overhauls} overhauls cost {saving:.1%} less than the paper's schedule")
