import json
from pathlib import Path

import pandas as pd
import pytest
from helpers import BEST_KNOWN, EVERY_OPTION, METHODS, case, cli, path_of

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
    assert set(rows[rows.start == "even plan"].method) == set(METHODS)
    gauss = rows[rows.collocation == "gauss"]  # the figures are from a separate prototype
    assert list(gauss.points) == [3, 5, 10]
    assert list(gauss.min_condition_probability) == pytest.approx([0.54, 0.78, 0.92], abs=0.01)
    assert rows[rows.collocation.isin(["radau", "lobatto"])].feasible.tolist() == [True, True]

    schedules = pd.read_csv("results/tight_condition/schedules.csv")
    for row in rows.iloc[[0, gauss.index[0]]].itertuples():
        plan = nlpmodel.evaluate(path_of("tight_condition"), schedules[schedules.row == row.row])
        assert (plan.cost, plan.feasible) == (pytest.approx(row.cost), row.feasible)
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
        [24_978.29] * 7, 1e-6
    )


def test_an_error_that_changes_sign_has_no_order():
    found = nlpmodel.compare(case("tight_condition"), nodes=[1], betas=[1e-8])
    assert found.orders == []
    assert "With beta = 1e-08, the cost error changes sign" in str(found)


def test_an_epsilon_wider_than_the_risk_gets_betas_that_a_plan_can_meet():
    rows = nlpmodel.compare(case("tight_condition"), nodes=[1], epsilons=[0.1]).table
    # Even a certain instant counts (0.1 - 0.05)^2 / 0.4, in each of 21 intervals.
    assert (rows.beta[rows.epsilon == 0.1] > 21 * 0.05**2 / 0.4).all()
    assert "failed" not in set(rows[rows.start != "even plan"].status)


def test_the_transcription_may_have_a_solution_where_there_is_no_plan():
    """The cost and the probability are from a separate solve of (P3)."""
    scenario = case("tight_condition", {"requirements.min_condition": 0.19})
    found = nlpmodel.compare(scenario, epsilons=[1e-2], betas=[1e-3], cold=True)
    row = found.table.iloc[-1]
    assert (found.plan, row.status) == (None, "violated")
    assert (row.cost, row.min_condition_probability) == pytest.approx((24_945.26, 0.872), 3e-4)
    assert len(found.figures()) == 2
    with pytest.raises(nlpmodel.InfeasibleError):
        nlpmodel.compare(scenario)


def test_the_pointwise_form_converges_from_a_start_that_breaks_the_floor():
    rows = nlpmodel.compare(
        case("steady_20"), nodes=[1, 2], epsilons=[0.01], betas=[1e-3], cold=True
    )
    costs = rows.table.query("method == 'pointwise'").cost
    assert list(costs) == pytest.approx([BEST_KNOWN["steady_20"]] * 2)


def test_figures_for_a_journal():
    found = nlpmodel.compare(case("tight_condition"), nodes=[1], epsilons=[1e-2, 1e-3])
    assert found.orders[0]["relation"].endswith(" epsilon^2")
    (path,) = nlpmodel.draw(found, ".", only="cost_error", journal=True)
    pdf = path.read_bytes()
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
    assert b"/MediaBox [ 0 0 244.8 " in pdf  # 3.4 inches
    svg = nlpmodel.draw(found, ".", "svg", only="cost_error", journal=True)[0].read_text("utf-8")
    assert ("tight_condition" in svg, "The cost error" in svg) == (False, False)
    assert "stroke-dasharray" in svg
