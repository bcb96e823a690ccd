"""The four shapes of wear, each over two intervals with the same ageing."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import nlpmodel

SHAPES = {
    "Steady": {"machine.degradation_rate": 0.007},
    "Running-in, b = 0.5": {"machine.degradation_rate": 0.0049, "machine.wear_exponent": 0.5},
    "Speeding up, b = 3": {"machine.degradation_rate": 0.0089, "machine.wear_exponent": 3},
    "Runaway from 1.05": {"machine.degradation_rate": 0.024, "machine.runaway_from": 1.05},
}
"""Each falls to about a half in its first 100 days."""

base = {
    "machine": {"degradation_rate": 1},
    "overhaul": {"count": 1, "ageing": 1.2},
    "horizon": {"min": 200},
    "requirements": {"min_condition": 0.1, "condition_probability": 0.5},
}
ends = pd.DataFrame({"end": range(10, 201, 10), "maintenance_rate": 0.0})
schedule = ends.assign(overhaul=ends.end == 100)

figure = Figure(figsize=(10, 2.9), layout="constrained")
for axes, (title, keys) in zip(figure.subplots(1, 4, sharey=True), SHAPES.items(), strict=True):
    scenario = nlpmodel.Scenario.from_dict(base).replace(keys)
    course = nlpmodel.evaluate(scenario, schedule).trajectory
    axes.plot(course.time, course.condition_mean, color="#0072b2")
    axes.set(title=title, xlabel="Days", ylim=(0, 1.05))
    axes.spines[["top", "right"]].set_visible(False)
figure.axes[0].set_ylabel("Condition")
figure.suptitle("Each is overhauled on day 100, with an ageing of 1.2", x=0.01, ha="left")

(folder := Path("results/wear_shapes")).mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "shapes.png", dpi=130, metadata={"Software": None})
