"""The three forms of the probability constraint, on a scenario where it binds."""

from pathlib import Path

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "compare_forms"

comparison = nlpmodel.compare(nlpmodel.load(HERE / "tight_condition.toml"))
nlpmodel.save(comparison, OUT)
nlpmodel.draw(comparison, OUT, ["png"])
shown = ["method", "epsilon", "beta", "nodes", "cost", "min_condition_probability", "feasible"]
print(comparison.table[shown].to_string(index=False))
