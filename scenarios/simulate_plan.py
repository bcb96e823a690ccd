"""A plan that holds at each instant with probability 95%, tried on 100,000 machines."""

from pathlib import Path

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "simulate_plan"

plan = nlpmodel.solve(nlpmodel.load(HERE / "steady.toml"))
simulation = nlpmodel.simulate(plan, paths=100_000, seed=1)
nlpmodel.save(simulation, OUT)
nlpmodel.draw(simulation, OUT, ["png"])
print(f"predicted cost: {plan.cost:.6g}")
for name, (value, low, high) in simulation.estimates.items():
    print(f"{name}: {value:.6g} ({low:.6g} to {high:.6g})")
