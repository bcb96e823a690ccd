"""Sensitivities against re-solved optima."""

import pytest
from helpers import EVERY_OPTION, case, solved

import nlpmodel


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
    scenario = case(name, changes)
    plan = nlpmodel.solve(scenario, starts=1)

    def cost(key, value):
        return nlpmodel.solve(scenario.replace({key: value}), "quantile", 1).cost

    assert len(plan.sensitivity) >= 28
    for key, value, derivative, elasticity in plan.sensitivity.itertuples(index=False):
        assert elasticity == pytest.approx(derivative * value / abs(plan.cost))
        if value:
            step = 1e-5 * (min(value, 1 - value) if "probability" in key else value)
            slope = (cost(key, value + step) - cost(key, value - step)) / (2 * step)
            assert derivative == pytest.approx(slope, 1e-4, abs=1e-6 * abs(plan.cost / value)), key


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
