"""Variables that a researcher adds, keys left as parameters, and studies with them."""

import json

import casadi
import numpy as np
import pytest
from helpers import BEST_KNOWN, case, solved

import nlpmodel
from nlpmodel import ScenarioError

QUIET = {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}, "print_time": False}


def priced_longest_run(life):
    longest = life.variable("longest", lower=0, guess=20)
    life.subject_to("within", life.durations <= longest)
    life.add_cost("longest run", 0.2 * longest**2)


def at_most(limit):
    return lambda life: life.subject_to("longest", life.durations <= limit)


def test_a_variable_settles_where_no_other_value_is_cheaper():
    plan = nlpmodel.solve(case("paper"), extend=priced_longest_run)
    (longest,) = plan.variables["longest"]
    fixed = nlpmodel.solve(case("paper"), extend=at_most(longest))
    assert longest == pytest.approx(plan.schedule.duration.max())
    assert plan.cost == pytest.approx(fixed.cost + 0.2 * longest**2)
    for other in (longest - 1, longest + 1):
        assert (
            nlpmodel.solve(case("paper"), extend=at_most(other)).cost + 0.2 * other**2 > plan.cost
        )
    assert json.loads(nlpmodel.save(plan, "out")[0].read_text())["variables"] == plan.variables


@pytest.mark.parametrize(
    ("unit", "given"),
    [
        (1, {"lower": 0, "upper": 1e20}),
        (1, {"lower": 1e-9, "upper": 1e12, "guess": 50}),
        (1, {"guess": 1e6}),
        (1e-8, {"lower": 0}),
        (1e8, {}),
    ],
    ids=str,
)
def test_neither_a_unit_nor_an_idle_bound_nor_a_guess_changes_the_optimum(unit, given):
    def priced(life):
        longest, paid = life.variable("longest", **given), life.variable("paid")
        life.subject_to("within", life.durations <= longest / unit)
        life.subject_to("price", 5 * longest <= paid)
        life.add_cost("longest run", paid / unit)

    plan = nlpmodel.solve(case("tight_condition"), extend=priced)
    assert plan.cost == pytest.approx(25_262.799, abs=1e-2)
    assert plan.variables["longest"] == pytest.approx([57.5 * unit])
    assert plan.multipliers.query("constraint == 'within'").multiplier.sum() == pytest.approx(5)


def test_more_variables_than_intervals_with_bounds_of_their_own():
    targets = np.linspace(-1, 2, 50)

    def nearest(life):
        x = life.variable("x", 50, lower=0, upper=np.linspace(1, 3, 50), guess=0.5)
        life.add_cost("distance", 100 * (x - targets) ** 2)

    plan = nlpmodel.solve(case("paper", {"overhaul.count": {"min": 19, "max": 20}}), extend=nearest)
    assert plan.variables["x"] == pytest.approx(targets.clip(0), abs=1e-4)


def test_a_variables_bound_can_leave_no_plan():
    def too_short(life):
        life.subject_to("within", life.durations <= life.variable("longest", upper=16))

    with pytest.raises(nlpmodel.InfeasibleError, match="within"):
        nlpmodel.solve(case("paper"), extend=too_short)


@pytest.mark.parametrize("bad", [{"lower": 2, "upper": 1}, {"guess": np.nan}, {"lower": [1, 2]}])
def test_a_variable_with_bad_numbers(bad):
    with pytest.raises(ScenarioError, match="needs a finite guess"):
        nlpmodel.solve(
            case("paper"), extend=lambda life: life.add_cost("c", life.variable("v", **bad))
        )


def test_formulate_has_the_variable_and_the_scale_of_every_row():
    nlp = nlpmodel.formulate(case("paper"), extend=priced_longest_run)
    answer = casadi.nlpsol("mine", "ipopt", nlp.problem, QUIET)(**nlp.arguments)
    plan, x, g = nlp.plan(answer["x"]), *(answer[name].full().ravel() for name in "xg")
    (longest,) = (x * nlp.scales)[nlp.variables["longest"]]
    rooms = {name: (g * nlp.row_scales)[places] for name, places in nlp.rows.items()}
    assert plan.variables["longest"] == pytest.approx([longest])
    assert rooms["within"] == pytest.approx(longest - plan.schedule.duration, abs=1e-4)
    floors = solved("paper").multipliers.query("constraint == 'requirements.min_output'")
    assert rooms["life"] == pytest.approx(plan.replacement - 400, abs=1e-4)
    assert 0 < rooms["output"][0] < floors.value.iloc[0] - 500


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (
            "tight_condition",
            {"requirements.min_condition": 0.16, "machine.degradation_rate": 0.0134},
        ),
        ("tight_condition", {"requirements.condition_probability": 0.9, "horizon.min": 395}),
        ("paper", {"costs.discount_rate": 1e-4, "costs.overhaul.linear": -400}),
        ("rising", {"requirements.max_condition": None, "machine.volatility": None}),
    ],
    ids=str,
)
def test_keys_left_as_parameters(name, changes):
    scenario = case(name)
    changes = {key: value or 0.99 * scenario.value(key) for key, value in changes.items()}
    nlp = nlpmodel.formulate(scenario, parameters=list(changes))
    assert list(nlp.arguments["p"]) == [scenario.value(key) for key in changes]
    p = list(changes.values())
    answer = casadi.nlpsol("mine", "ipopt", nlp.problem, QUIET)(**nlp.arguments | {"p": p})
    expected = nlpmodel.solve(scenario.replace(changes), starts=1).cost
    assert (float(answer["f"]), nlp.plan(answer["x"], p).cost) == pytest.approx(
        [expected] * 2, 1e-5
    )
    with pytest.raises(ScenarioError, match="takes the p"):
        nlp.plan(answer["x"])


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("overhaul.min_gap", "sets the NLP's bounds"),
        ("overhaul.count", "no number"),
        ("machine.wear_exponent", "another value first"),
        ("machine.volatilty", "Did you mean"),
        ("beta", "belongs to the method"),
    ],
)
def test_what_cannot_be_a_parameter(key, said):
    with pytest.raises(ScenarioError, match=said):
        nlpmodel.formulate(case("paper"), parameters=[key])


def test_a_sweep_with_an_addition_has_its_multipliers():
    found = nlpmodel.sweep(case("paper"), {"horizon.min": [400, 400.1]}, extend=at_most(45), jobs=1)
    rows = found.table
    assert rows.cost[0] == pytest.approx(24_978.2917)
    assert rows["multiplier.horizon.min"].mean() == pytest.approx(rows.cost.diff()[1] / 0.1, 1e-4)
    assert (rows["multiplier.longest"] > 0).all()


def test_a_sweep_of_beta_and_of_the_nodes_keeps_the_plans_that_break_the_constraint():
    scenario, quick = case("tight_condition"), {"jobs": 1, "starts": 1}
    vary = {"epsilon": [1e-2], "beta": [1e-5, 3e-6]}
    rows = nlpmodel.sweep(scenario, vary, method="transcription", folder="out", **quick).table
    assert list(rows.status) == ["violated", "solved"]
    assert rows.cost[0] < BEST_KNOWN["tight_condition"] < rows.cost[1]
    assert rows["multiplier.transcription"][1] > 0
    vary = {"collocation": ["gauss", "lobatto"], "points": [3], "nodes": [1, 2]}
    found = nlpmodel.sweep(scenario, vary, **quick)
    least = list(found.table.min_condition_probability)
    assert least == pytest.approx([0.54, 0.54, 0.95, 0.95], abs=0.01)
    coloured = ~found.figures()["sweep"].axes[0].collections[0].get_array().mask
    assert coloured.tolist() == [[False, True]] * 2


def test_evaluate_takes_additions():
    def dear_and_short(life):
        life.add_cost("squares", life.durations**2)
        at_most(45)(life)

    best = solved("paper")
    plan = nlpmodel.evaluate(best.scenario, best, extend=dear_and_short)
    assert plan.cost == pytest.approx(best.cost + 20 * 15**2 + 100**2)
    assert "'longest' has 100" in plan.violations[0]
    with pytest.raises(ScenarioError, match="no values for life"):
        nlpmodel.evaluate(best.scenario, best, extend=priced_longest_run)
    with pytest.raises(ScenarioError, match="evaluate takes no ipopt"):
        nlpmodel.evaluate(best.scenario, best, ipopt={})


def test_an_option_that_would_maximise_the_cost_is_refused():
    with pytest.raises(ScenarioError, match="would maximise the cost"):
        nlpmodel.solve(case("paper"), ipopt={"obj_scaling_factor": -1})
