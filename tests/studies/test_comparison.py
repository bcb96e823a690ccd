import json
from pathlib import Path

import pandas as pd
from helpers import BEST_KNOWN, EVERY_OPTION, case, cli, path_of

import nlpmodel


def test_rows_are_marked_rightly_where_the_constraint_binds():
    assert cli("compare", path_of("tight_condition")).exit_code == 0
    rows = pd.read_csv("results/tight_condition/comparison.csv")
    assert ",".join(rows).startswith(
        "method,epsilon,beta,nodes,status,cost,min_condition_probability,feasible,iterations"
    )
    assert (rows.feasible == (rows.min_condition_probability >= 0.95)).all()
    assert ((rows.status == "violated") == (rows.gap < 0)).all()
    transcribed = rows[rows.method == "transcription"]
    assert not transcribed.feasible.all()
    assert transcribed[transcribed.feasible].cost.min() < BEST_KNOWN["tight_condition"] * (1 + 1e-5)
    assert set(rows[rows.method == "pointwise"].nodes) == {1, 2, 4, 8}
    assert set(rows[rows.start == "even plan"].method) == set(rows.method)
    assert "Constraint broken" in Path("results/tight_condition/comparison.svg").read_text()


def test_where_nothing_binds_it_says_so():
    result = cli(
        "compare", path_of("c08"), "--epsilon", 1e-3, "--beta", 1e-8, "--nodes", 1, "--json"
    )
    assert "cannot differ" in json.loads(result.stdout)["notes"][0]


def test_a_setting_that_fails_is_a_row():
    """No instant is 0.2 above a probability of 0.95, so no plan meets this beta."""
    scenario = case(
        "steady_20",
        EVERY_OPTION | {"overhaul.count": 1, "horizon.min": 90, "requirements.min_output": 0},
    )
    rows = nlpmodel.compare(scenario, nodes=[1], epsilons=[0.2], betas=[1e-3]).table
    assert rows[rows.beta == 1e-3].status.tolist() == ["failed", "failed"]
    assert rows[rows.method == "quantile"].feasible.all()


def test_without_noise():
    comparison = nlpmodel.compare(case("no_noise"), nodes=[1])
    assert "no CDF" in comparison.notes[-1]
    assert nlpmodel.draw(comparison, ".", "png") == [Path("comparison.png")]
