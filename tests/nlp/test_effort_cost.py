"""A cost given as a function: what is solved, and what is refused by name."""

import casadi
import numpy as np
import pytest
from helpers import EVERY_OPTION, case, solved

import nlpmodel


def solve(function):
    return nlpmodel.solve(case("steady_20", EVERY_OPTION | {"costs.maintenance": function}))


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda e: 400 * casadi.fabs(e - 0.2), "a kink at an effort of 0.2,"),
        (lambda e: 400 * np.sqrt((e - 0.3) ** 2), "a kink at an effort of 0.3,"),
        (lambda e: 10 * e + 300 * casadi.fmax(e - 0.25, 0), "a kink at an effort of 0.25,"),
        (lambda e: casadi.if_else(e > 0.2, 30, 0), "a jump at an effort of 0.2,"),
    ],
)
def test_a_function_that_is_not_smooth_is_named(function, said):
    with pytest.raises(nlpmodel.ScenarioError, match=f"costs.maintenance has {said}"):
        solve(function)


def test_the_advice_works():
    efforts = solve(lambda e: 400 * np.sqrt((e - 0.2) ** 2 + 1e-6)).schedule.maintenance_rate
    assert efforts.tolist() == pytest.approx([0.2 * 0.0135] * 8, 0.01)


def test_a_kink_that_no_plan_sits_on_does_no_harm():
    def kinked(e):
        return 40 * e + 60 * e**2 + casadi.fmax(e - 0.49, 0)

    assert solve(kinked).cost == pytest.approx(solve(lambda e: 40 * e + 60 * e**2).cost, 1e-8)
    scenario = case("steady_20", {"costs.maintenance": lambda e: casadi.fabs(e - 0.2)})
    assert nlpmodel.evaluate(scenario, solved("steady_20")).feasible


@pytest.mark.parametrize("part", ["operating", "overhaul", "salvage"])
def test_no_other_cost_may_be_a_function(part):
    with pytest.raises(nlpmodel.ScenarioError, match=r"only costs\.maintenance may be") as raised:
        case("paper", {f"costs.{part}": lambda x: x})
    assert "lambda" not in str(raised.value)
