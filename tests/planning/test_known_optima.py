"""Known answers. The costs are from tests/cases, unless a test says otherwise."""

import math
import re

import casadi
import numpy as np
import pandas as pd
import pytest
from helpers import BEST_KNOWN, EVERY_OPTION, METHODS, NO_NOISE, PAPER_SCHEDULE, case, solved
from scipy.stats import norm

import nlpmodel

ONE_START = (
    "paper",
    "paper_no_overhaul_cost",
    "tight_condition",
    "tight_output",
    "steady_20",
    "no_noise",
)
DRAWN = [
    name for name, cost in BEST_KNOWN.items() if re.match(r"[cx]\d", name) and cost is not None
]


def assert_within_bounds_exactly(plan):
    scenario, schedule = plan.scenario, plan.schedule
    rates, most = schedule.maintenance_rate, scenario.max_rate
    assert ((rates == 0) | (rates.between(1e-8 * most, most))).all()
    ends = schedule.groupby("interval").end.max()
    assert (np.diff(ends, prepend=0) >= scenario.overhaul.min_gap).all()
    assert scenario.horizon.min <= plan.replacement <= (scenario.horizon.max or math.inf)
    assert plan.min_condition_probability >= scenario.requirements.condition_probability
    assert plan.output_probability >= scenario.requirements.output_probability


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ONE_START)
def test_named_cases_from_a_cold_start(name, method):
    plan = solved(name, method)
    assert plan.cost == pytest.approx(BEST_KNOWN[name], 1e-5 if method == "transcription" else 1e-8)
    assert plan.search["form"] == (
        "quantile" if (name, method) == ("no_noise", "transcription") else method
    )
    assert not plan.trajectory.isna().any(axis=None)
    assert_within_bounds_exactly(plan)


@pytest.mark.parametrize("method", METHODS)
def test_tables_1_and_2_are_the_optimum_without_the_overhaul_cost(method):
    schedule, printed = (
        solved("paper_no_overhaul_cost", method).schedule,
        pd.read_csv(PAPER_SCHEDULE),
    )
    assert schedule.end.tolist() == printed.end.tolist()
    assert schedule.maintenance_rate.tolist() == pytest.approx(
        printed.maintenance_rate.tolist(), abs=1e-18
    )


def test_the_published_schedule_under_the_stated_cost():
    plan = nlpmodel.evaluate(case("paper"), PAPER_SCHEDULE)
    assert plan.cost == pytest.approx(25_008.8594, abs=1e-4)
    assert plan.cost - plan.cost_parts["overhaul"] == pytest.approx(11_602.7258, abs=1e-4)


@pytest.mark.parametrize("name", DRAWN)
def test_drawn_cases_by_the_default_search(name):
    """The search spends nothing on a gain of less than 1e-4."""
    plan = nlpmodel.solve(case(name))
    assert plan.cost <= BEST_KNOWN[name] + 1e-4 * abs(BEST_KNOWN[name])
    assert_within_bounds_exactly(plan)


@pytest.mark.parametrize("name", ["c03", "c04", "c09", "c27", "c30", "c31", "x03", "x10"])
def test_drawn_cases_by_transcription(name):
    plan = nlpmodel.solve(case(name), "transcription", starts=1)
    assert plan.search["form"] == "transcription"
    assert plan.cost <= BEST_KNOWN[name] + 1e-4 * abs(BEST_KNOWN[name])
    assert_within_bounds_exactly(plan)


def test_two_optima_are_met_and_the_better_one_warns():
    plan = nlpmodel.solve(case("two_optima"))
    assert plan.cost == pytest.approx(BEST_KNOWN["two_optima"], 1e-8)
    assert plan.search["distinct_optima"] == 2
    assert "better than new" in plan.warnings[0]
    assert not solved("paper").warnings


def test_a_yearly_discount_rate_on_a_daily_clock_warns():
    assert (
        "discount_rate"
        in nlpmodel.solve(case("paper", {"costs.discount_rate": 0.05}), starts=1).warnings[-1]
    )


def test_a_long_life():
    assert solved("steady_200").cost == pytest.approx(BEST_KNOWN["steady_200"], 1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_an_optimum_known_in_closed_form(method):
    """One interval, no noise but the initial: the least effort that keeps the floor is best."""
    changes = NO_NOISE | {
        "machine.initial_variance": 1e-2,
        "overhaul.count": 0,
        "maintenance.max_effort": 0.9,
        "requirements.min_output": 0,
        "costs": {"operating": {}, "maintenance": {"linear": 1}, "overhaul": {}, "salvage": {}},
    }
    effort = 1 + math.log(0.1 / (1 - 0.1 * norm.ppf(0.8))) / (0.0135 * 400)
    plan = nlpmodel.solve(case("paper", changes), method)
    assert plan.cost == pytest.approx(400 * effort, 1e-5)


@pytest.mark.parametrize("nodes", [2, 5])
def test_the_number_of_nodes_changes_no_result(nodes):
    scenario = case("steady_20", EVERY_OPTION)
    assert nlpmodel.solve(scenario, starts=1, nodes=nodes).cost == pytest.approx(
        nlpmodel.solve(scenario, starts=1).cost, 1e-8
    )


def test_a_fixed_transcription_tells_the_true_probability():
    """The figures are from a separate implementation with graded panels."""
    scenario = case("tight_condition")
    with pytest.raises(nlpmodel.InfeasibleError, match=r"94\.69%") as raised:
        nlpmodel.solve(scenario, "transcription", 1, epsilon=1e-2, beta=1e-5)
    assert not raised.value.plan.feasible
    plan = nlpmodel.solve(scenario, "transcription", 1, epsilon=1e-2, beta=3e-6)
    assert plan.min_condition_probability == pytest.approx(0.9514, abs=1e-4)
    assert plan.cost - BEST_KNOWN["tight_condition"] == pytest.approx(2.36, abs=0.01)


def test_the_trajectory_has_both_sides_of_each_jump():
    sides = solved("paper").trajectory.query("time == 15").condition_mean.tolist()
    before = math.exp(-0.9 * 0.0135 * 15)
    assert sides == pytest.approx([before, 1.18 * before])


def test_maintenance_cost_as_a_function():
    as_function = case("steady_20", {"costs.maintenance": lambda e: 40 * e + 60 * e**2})
    assert nlpmodel.solve(as_function, starts=1).cost == pytest.approx(
        BEST_KNOWN["steady_20"], 1e-8
    )
    costs = [
        nlpmodel.solve(case("steady_20", {"costs.maintenance": function}), starts=1).cost
        for function in (lambda e: 30 * np.exp(2 * e), lambda e: 30 * casadi.exp(2 * e))
    ]
    assert costs[0] == costs[1] > BEST_KNOWN["steady_20"]


@pytest.mark.parametrize("function", [math.exp, lambda e: 1 if e > 0.05 else 0, lambda e: "dear"])
def test_a_function_that_cannot_be_traced_is_named(function):
    with pytest.raises(nlpmodel.ScenarioError, match=r"costs\.maintenance"):
        nlpmodel.solve(case("paper", {"costs.maintenance": function}))


def test_the_best_count():
    plan = nlpmodel.solve(case("paper", {"overhaul.count": {"min": 10, "max": 30}}), starts=1)
    assert (plan.overhauls, plan.warnings) == (16, ())
    assert 1 - plan.cost / 25_008.8594 == pytest.approx(0.083, abs=5e-4)
    assert plan.counts.query("status == 'infeasible' and proven")["count"].tolist() == list(
        range(10, 16)
    )


@pytest.mark.parametrize(("low", "high", "edge"), [(18, 20, "lower edge"), (15, 16, "upper edge")])
def test_a_best_count_at_the_edge_is_said(low, high, edge):
    plan = nlpmodel.solve(case("paper", {"overhaul.count": {"min": low, "max": high}}), starts=1)
    assert edge in plan.warnings[0]
