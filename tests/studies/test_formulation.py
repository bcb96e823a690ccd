"""The NLP in another solver, and the verification of its answer."""

import casadi
import numpy as np
import pytest
from helpers import BEST_KNOWN, EVERY_OPTION, METHODS, case

import nlpmodel


def answer_to(nlp):
    return casadi.nlpsol("theirs", "ipopt", nlp.problem)(**nlp.arguments)


@pytest.mark.parametrize("method", METHODS)
def test_the_papers_nlp_in_a_default_ipopt(method):
    fixed = {"epsilon": 0.01, "beta": 1e-5} if method == "transcription" else {}
    nlp = nlpmodel.formulate(case("paper"), method, **fixed)
    answer = answer_to(nlp)
    plan = nlp.plan(answer["x"])
    assert plan.cost == pytest.approx(24_642.4658, abs=5e-5)
    assert float(answer["f"]) == pytest.approx(plan.cost, 1e-7)
    assert f"Another solver gave this answer to the {method} form" in str(plan)
    assert nlpmodel.save(plan, "out")[0].name == "summary.json"


@pytest.mark.parametrize(
    ("name", "changes", "note"),
    [
        ("tight_condition", {}, None),
        ("rising", {}, None),
        ("c02", {}, None),
        ("paper", {"overhaul.count": None}, "number of overhauls"),
        ("steady_20", EVERY_OPTION | {"machine.wear_spread": 0.05}, "margins"),
        ("r06", {}, "margins"),
    ],
    ids=str,
)
def test_floors_that_bind_survive_a_solvers_tolerance(name, changes, note):
    nlp = nlpmodel.formulate(case(name, changes))
    best = nlpmodel.solve(case(name, changes))
    assert nlp.plan(answer_to(nlp)["x"]).cost == pytest.approx(best.cost, 1e-4)
    assert [note in said for said in nlp.notes] == [True] * bool(note)


def test_it_says_what_is_where():
    nlp = nlpmodel.formulate(
        case("steady_20", EVERY_OPTION),
        nodes=2,
        extend=lambda life: life.subject_to("first", life.durations[0] <= 30),
    )
    answer = answer_to(nlp)
    x, plan = answer["x"].full().ravel() * nlp.scales, nlp.plan(answer["x"])
    durations = plan.schedule.groupby("interval").duration.sum()
    assert x[nlp.variables["durations"]] == pytest.approx(durations, 1e-5)
    assert x[nlp.variables["elapsed"]][::2] == pytest.approx(plan.schedule.start, 1e-5)
    assert x[nlp.variables["condition_mean"]][0] == pytest.approx(plan.trajectory.condition_mean[0])
    assert float(answer["g"][nlp.rows["first"]]) == pytest.approx(0, abs=1e-6)
    for places, size in ((nlp.variables, len(x)), (nlp.rows, answer["g"].numel())):
        assert sorted(np.concatenate(list(places.values()))) == list(range(size))


def test_a_beta_that_is_left_open_is_the_one_that_solve_ends_on():
    nlp = nlpmodel.formulate(case("tight_condition"), "transcription", epsilon=0.01)
    ours = nlpmodel.solve(case("tight_condition"), "transcription", epsilon=0.01)
    assert nlp.plan(answer_to(nlp)["x"]).cost == pytest.approx(ours.cost, 1e-6)


def test_a_plan_is_a_start():
    nlp = nlpmodel.formulate(case("two_optima"), start=nlpmodel.solve(case("two_optima")))
    assert nlp.plan(nlp.arguments["x0"]).cost == pytest.approx(BEST_KNOWN["two_optima"])


def test_a_wrong_answer_is_refused_and_never_mended():
    nlp = nlpmodel.formulate(
        case("paper"), extend=lambda life: life.subject_to("own", life.ends <= 401)
    )
    x = answer_to(nlp)["x"].full().ravel()
    for change, said in ((-0.5, "before horizon.min"), (0.5, "added constraint 'own'")):
        wrong = x.copy()
        wrong[nlp.variables["durations"][-1]] += change
        with pytest.raises(nlpmodel.InfeasibleError, match=said) as raised:
            nlp.plan(wrong)
        assert "NOT FEASIBLE" in str(raised.value.plan)
    for wrong, said in ((x[1:], "168 variables"), ("x", "168 variables"), (x * np.nan, "NaN")):
        with pytest.raises(nlpmodel.ScenarioError, match=said):
            nlp.plan(wrong)
    x[nlp.variables["condition_mean"]] = 0
    assert "had not converged" in nlp.plan(x).warnings[-1]


@pytest.mark.parametrize(
    ("changes", "method", "said"),
    [
        ({"calendar.step": 1}, "quantile", "cannot be used with a calendar"),
        ({"horizon.min": None}, "quantile", "horizon.min is missing"),
        ({"machine.wear_spread": 0.01}, "transcription", "needs a normal condition"),
    ],
)
def test_what_is_no_such_nlp_is_refused(changes, method, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        nlpmodel.formulate(case("paper", changes), method)
