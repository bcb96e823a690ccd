import json
from pathlib import Path

import pandas as pd
import pytest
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
    assert nlpmodel.draw(comparison, ".", "png") == [
        Path("comparison.png"),
        Path("convergence.png"),
    ]


def test_cold_rows_their_times_orders_and_page():
    options = "--cold --times --nodes 1 --epsilon 0.02 --epsilon 0.01".split()
    printed = cli("compare", path_of("tight_condition"), *options).stdout
    folder = Path("results/tight_condition")
    rows = pd.read_csv(folder / "comparison.csv")
    assert set(rows.start) == {"even plan"}
    assert (rows.iterations > 10).all() and (rows.seconds > 0).all()
    assert (rows.reason.notna() == (rows.status != "solved")).all()
    orders = json.loads((folder / "comparison.json").read_text())["orders"]
    # The layer is epsilon wide in the probability, so both errors are of first order.
    assert [one["order"] for one in orders] == pytest.approx([1] * 3, abs=0.25)
    assert "the violation has order" in printed
    assert (folder / "comparison.html").read_text("utf-8").count("data:image/svg") == 2


def test_a_failed_row_says_why():
    def steep(alpha, epsilon):
        return alpha - 1

    settings = {"nodes": [1], "epsilons": [0.01], "betas": [1e-6], "ipopt": {"max_iter": 60}}
    found = nlpmodel.compare(case("tight_condition"), cold=True, smoothing=steep, **settings)
    assert found.table.status.tolist() == ["solved", "solved", "failed"]
    assert found.table.reason.iloc[-1].startswith("IPOPT ")
    assert "Failed: even transcription at (0.01, 1e-06). IPOPT " in str(found)


def test_every_row_keeps_an_addition():
    def short(life):
        life.subject_to("longest", life.durations <= 45)

    found = nlpmodel.compare(case("paper"), nodes=[2], epsilons=[0.01], betas=[1e-5], extend=short)
    assert found.table.query("status == 'solved'").cost.tolist() == pytest.approx(
        [24_978.29] * 6, 1e-6
    )
