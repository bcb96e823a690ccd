"""A researcher's options for IPOPT, and another smoothing function."""

import json

import casadi
import pytest
from helpers import BEST_KNOWN, case, cli, path_of, run

import nlpmodel


def hyperbola(alpha, epsilon):
    return (alpha - casadi.sqrt(alpha**2 + epsilon**2)) / 2


def test_an_option_reaches_a_cached_solver_and_no_later_solve(capfd):
    plain = nlpmodel.solve(case("paper"))
    assert capfd.readouterr().out == ""
    loud = nlpmodel.solve(case("paper"), ipopt={"print_level": 5})
    assert capfd.readouterr().out.count("EXIT: Optimal") == 3  # two starts, and the last form
    assert loud.search["ipopt"] == {"print_level": 5}
    assert nlpmodel.solve(case("paper"), start=loud).cost == pytest.approx(plain.cost)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("changes", [{}, {"overhaul.count": None}, {"calendar.step": 1}], ids=str)
def test_a_limit_of_iterations_holds_in_every_run(changes):
    with pytest.raises(nlpmodel.NlpModelError, match="max_iter = 1"):
        nlpmodel.solve(case("paper", changes), ipopt={"max_iter": 1})


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"tolerance": 1e-6}, "tolerance = 1e-06. It has no option of that name"),
        ({"tol": -1, "print_level": 0}, r"(?s)tol = -1.*convergence tolerance"),
        ({"tol": "small"}, "wrong kind"),
        ({"tol": float("nan")}, "give a number or a word"),
        ({"mu_strategy": "quick"}, r"(?s)monotone.*adaptive"),
        ({"option_file_name": "mine.opt"}, "give each option itself"),
        ("tol=1", "give a dict"),
    ],
    ids=str,
)
def test_a_wrong_option_is_refused(options, said, capfd):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        nlpmodel.solve(case("paper"), ipopt=options)
    assert capfd.readouterr() == ("", "")


def test_options_that_stop_short_of_an_optimum_are_owned_up_to():
    assert nlpmodel.solve(case("paper"), ipopt={"tol": 1e-8}).warnings == ()
    plan = nlpmodel.solve(case("paper"), ipopt={"mu_target": 1e-3})
    assert plan.cost > BEST_KNOWN["paper"] + 1
    assert "stop short of an optimum" in plan.warnings[-1]


def test_a_smoothing_that_cannot_keep_the_constraint_is_named():
    plan = nlpmodel.solve(
        case("tight_condition"),
        "transcription",
        1,
        smoothing=lambda alpha, _: casadi.fmin(alpha, 0),
    )
    assert "not below 0 at alpha = 0" in str(plan).splitlines()[0]


def test_the_log_stays_out_of_the_json():
    options = "--ipopt", "print_level=5", "--ipopt", "mu_strategy=monotone"
    result = run("solve", path_of("paper"), "--json", *options)
    assert json.loads(result.stdout)["search"]["ipopt"]["print_level"] == 5
    assert "EXIT: Optimal" in result.stderr


@pytest.mark.parametrize("command", ["solve", "compare", "report", "sweep --vary name=a"])
@pytest.mark.parametrize(("option", "said"), [("nope=1", "no option"), ("tol", "write it like")])
def test_the_commands_refuse_a_wrong_option(command, option, said):
    result = cli(*command.split(), path_of("paper"), "--ipopt", option)
    assert (result.exit_code, said in result.stderr) == (2, True)


def test_another_smoothing_is_used_and_does_not_stay():
    def cost(**own):
        scenario = case("tight_condition")
        return nlpmodel.solve(scenario, "transcription", 1, epsilon=0.01, **own).cost

    def doubled(alpha, epsilon):
        rounded = -(casadi.fmin(alpha - epsilon, 0) ** 2) / (4 * epsilon)
        return 2 * casadi.if_else(alpha < -epsilon, alpha, rounded)

    at_half, whole = cost(beta=1e-6), cost(beta=2e-6)
    assert cost(beta=2e-6, smoothing=doubled) == pytest.approx(at_half, 1e-8)
    assert cost(beta=2e-6) == whole < at_half - 1


@pytest.mark.parametrize("name", ["paper", "tight_condition"])
def test_a_smoothing_that_is_negative_everywhere_reaches_the_optimum(name):
    plan = nlpmodel.solve(case(name), "transcription", 1, smoothing=hyperbola)
    assert "transcription form" in str(plan) and "with your smoothing" in str(plan)
    assert plan.cost == pytest.approx(BEST_KNOWN[name], 1e-5)


@pytest.mark.parametrize(
    ("method", "smoothing", "said"),
    [
        ("pointwise", hyperbola, "belongs to the method transcription"),
        ("transcription", lambda alpha, epsilon: min(alpha, 0), "branches on a symbol"),
        ("transcription", lambda alpha: alpha, "raised TypeError"),
        ("transcription", lambda alpha, epsilon: None, "must return one expression"),
        ("transcription", lambda alpha, epsilon: casadi.log(alpha), "not a finite number"),
    ],
)
def test_a_wrong_smoothing_is_refused(method, smoothing, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        nlpmodel.solve(case("paper"), method, smoothing=smoothing)


@pytest.mark.parametrize("changes", [{}, {"currency": "EUR"}], ids=str)
def test_the_first_lines_name_the_form_that_gave_the_plan(changes):
    plan = nlpmodel.solve(case("no_noise", changes), "transcription", 1)
    first = str(plan).splitlines()[:5]
    assert "from the quantile form" in first[0]
    assert any(line.startswith("Best found by the quantile form") for line in first)
