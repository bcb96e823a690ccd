"""Sensitivities against re-solved optima."""

import numpy as np
import pytest
from helpers import EVERY_OPTION, case, solved

import nlpmodel
from nlpmodel.scenario.scenario import NUMBERS


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("tight_condition", {}),
        ("steady_20", {}),
        ("steady_20", EVERY_OPTION),
        ("x07", {}),
        ("x08", {}),
        ("c03", {}),
    ],
)
def test_sensitivities_match_differences_of_optima(name, changes):
    plan = nlpmodel.solve(case(name, changes), starts=1)
    assert len(plan.sensitivity) >= 28
    assert_matches_re_solving(plan)


def assert_matches_re_solving(plan, accuracy=1e-4, *, at_zero_too=False):
    """A key whose value is 0 is stepped one way only, since it may be at the end of its range."""
    scenario = plan.scenario

    def cost(key, value):
        return nlpmodel.solve(scenario.replace({key: value}), "quantile", 1).cost

    for key, value, derivative, elasticity in plan.sensitivity.itertuples(index=False):
        assert elasticity == pytest.approx(derivative * value / abs(plan.cost))
        if value:
            step = 1e-5 * (min(value, 1 - value) if "probability" in key else value)
            slope = (cost(key, value + step) - cost(key, value - step)) / (2 * step)
            assert derivative == pytest.approx(
                slope, accuracy, abs=1e-6 * abs(plan.cost / value)
            ), key
        elif at_zero_too:
            slope = (cost(key, 2e-6) - cost(key, 1e-6)) / 1e-6
            assert derivative == pytest.approx(slope, 0.01, abs=1e-2 * abs(plan.cost)), key


EVERY_KEY = EVERY_OPTION | {
    "machine.worn_condition": 0.05,
    "overhaul.duration": 2,
    "overhaul.max_restored": 1.1,
    "costs.downtime": 70,
    "requirements.min_condition": 0.5,
    "requirements.min_output": 270,
}
FLOORS = {"min_condition": "condition_probability", "min_output": "output_probability"}
LEFT_OUT = [
    *(
        [key]
        for key in NUMBERS
        if key not in ("machine.degradation_rate", "machine.output_rate", "horizon.min")
        and not key.startswith(("requirements.", "today."))
        and case("steady_20", EVERY_KEY).states(key)
        and key != "overhaul.offset"  # a gain of 0.3 alone leaves no plan
    ),
    *([f"requirements.{name}" for name in pair] for pair in FLOORS.items()),
    ["requirements", "machine.output_rate"],
    ["requirements", "overhaul.offset"],
    ["overhaul.gain", "overhaul.offset"],
    ["overhaul.gain", "overhaul.offset", "machine.worn_condition"],
]


@pytest.mark.parametrize("keys", LEFT_OUT, ids=" ".join)
def test_with_each_default_left_out_in_turn(keys):
    scenario = case("steady_20", EVERY_KEY).replace(dict.fromkeys(keys))
    if not scenario.overhaul.gain:
        scenario = scenario.replace(
            {"requirements.min_condition": 0.3, "requirements.min_output": 0}
        )
    assert_matches_re_solving(nlpmodel.solve(scenario, starts=1), 1e-3, at_zero_too=True)


@pytest.mark.parametrize("today", [None, {"time": 30, "condition": 80}])
def test_an_overhaul_as_good_as_new_follows_the_condition_when_new(today):
    """With no floor, a point when new is worth the same in each interval that starts from it."""
    changes = {"horizon.min": 365, "overhaul.count": 4, "machine.initial_condition": 100}
    prices = {"costs.operating": {"constant": 3000, "linear": -30}, "today": today}
    plan = nlpmodel.solve(case("exchanger", changes | prices), starts=1)
    k1, runs = plan.scenario.machine.degradation_rate, plan.schedule.duration[1 if today else 0 :]
    slope = -30 * sum(-np.expm1(-k1 * runs) / k1)
    derivatives = plan.sensitivity.set_index("parameter").derivative
    assert derivatives["machine.initial_condition"] == pytest.approx(slope, 1e-6)
    assert "overhaul.gain" not in derivatives  # giving one would also set the offset to 0


@pytest.mark.parametrize(
    ("key", "step", "changes"),
    [
        ("costs.discount_rate", 1e-9, {}),
        ("overhaul.offset", 1e-7, {}),
        ("maintenance.max_effort", 1e-5, {"maintenance.max_effort": 0}),
        (
            "horizon.max",
            1e-3,
            {"horizon.min": 315, "horizon.max": 315, "costs.operating.constant": -50},
        ),
    ],
)
def test_sensitivities_at_an_edge_are_the_slope_inward(key, step, changes):
    scenario = case("paper", changes)
    plan = nlpmodel.solve(scenario, starts=1)
    moved = nlpmodel.solve(scenario.replace({key: scenario.value(key) + step}), starts=1)
    derivative = plan.sensitivity.set_index("parameter").derivative[key]
    assert derivative == pytest.approx((moved.cost - plan.cost) / step, 1e-3)


def test_every_form_gives_the_same_price_of_probability():
    key = "requirements.condition_probability"
    prices = [
        solved("tight_condition", method).sensitivity.set_index("parameter").derivative[key]
        for method in ("quantile", "pointwise", "transcription")
    ]
    assert prices == pytest.approx([prices[0]] * 3, 2e-3)


@pytest.mark.parametrize("method", ["pointwise", "transcription"])
@pytest.mark.parametrize(("key", "value"), [("horizon.min", 315), ("overhaul.min_gap", 15)])
def test_where_the_least_gaps_just_fill_the_horizon_the_slope_is_upward(key, value, method):
    scenario = case("paper", {"horizon.min": 315})
    plan, longer = nlpmodel.solve(scenario, method), scenario.replace({key: value * 1.0001})
    slope = (nlpmodel.solve(longer).cost - plan.cost) / (value * 1e-4)
    assert plan.sensitivity.set_index("parameter").derivative[key] == pytest.approx(slope, 0.01)
