"""What each further point of probability costs, and where no plan can give it."""

from pathlib import Path

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "cost_of_reliability"

# The floor is raised, so that the highest probabilities are out of reach.
changes = {
    "name": "tight_condition, its floor raised from 0.17",
    "requirements.min_condition": 0.19,
}
scenario = nlpmodel.load(HERE / "tight_condition.toml", changes)
probabilities = [percent / 100 for percent in range(51, 100, 3)]
curve = nlpmodel.sweep(scenario, {"requirements.condition_probability": probabilities}, folder=OUT)
nlpmodel.draw(curve, OUT, ["png"])
print(curve.table[["requirements.condition_probability", "status", "cost"]].to_string(index=False))
