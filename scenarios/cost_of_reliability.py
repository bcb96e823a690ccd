"""What each further point of probability costs, and where no plan can give it."""

from pathlib import Path

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "cost_of_reliability"

scenario = nlpmodel.load(HERE / "tight_condition.toml").replace(
    {"requirements.min_condition": 0.19}
)
probabilities = [percent / 100 for percent in range(51, 100, 3)]
curve = nlpmodel.sweep(scenario, {"requirements.condition_probability": probabilities}, folder=OUT)
nlpmodel.draw(curve, OUT, ["png"])
print(curve.table[["requirements.condition_probability", "status", "cost"]].to_string(index=False))
