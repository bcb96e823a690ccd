"""A constraint of your own, a second smoothing function, and the NLP in another solver."""

from pathlib import Path

import casadi
import pandas as pd

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "open_nlp"
scenario = nlpmodel.load(HERE / "tight_condition.toml")


def short_runs(life):
    life.subject_to("longest", life.durations <= 45)


def hyperbola(alpha, epsilon):
    """Like the paper's function it lies under min(alpha, 0), but it is smooth to every order."""
    return (alpha - casadi.sqrt(alpha**2 + epsilon**2)) / 2


short = nlpmodel.solve(scenario, extend=short_runs)

nlp = nlpmodel.formulate(scenario, extend=short_runs)
quiet = {"print_time": False, "fatrop": {"print_level": 0}}
answer = casadi.nlpsol("other", "fatrop", nlp.problem, quiet)(**nlp.arguments)

plans = {
    "as stated": nlpmodel.solve(scenario),
    "the paper's smoothing": nlpmodel.solve(scenario, "transcription"),
    "a hyperbola": nlpmodel.solve(scenario, "transcription", smoothing=hyperbola),
    "no run over 45": short,
    "no run over 45, by Fatrop": nlp.plan(answer["x"]),
}
table = pd.DataFrame(
    {"plan": name, "form": plan.search["form"], "cost": plan.cost} for name, plan in plans.items()
)
OUT.mkdir(parents=True, exist_ok=True)
table.to_csv(OUT / "costs.csv", index=False)
print(table.to_string(index=False))
saving = short.multipliers.query("constraint == 'longest'").multiplier.sum()
print(f"To allow runs of 46 would save about {saving:.1f}.")
