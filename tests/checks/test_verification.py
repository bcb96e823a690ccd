"""No plan reaches a user unless the independent check confirms it."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import PAPER_SCHEDULE, case, solved
from scipy.stats import norm

import nlpmodel
from nlpmodel.nlp import solver


@pytest.mark.parametrize(
    ("name", "row", "column", "value", "complaint"),
    [
        ("tight_condition", 0, "maintenance_rate", 0.00134, "condition_probability"),
        ("tight_output", 0, "maintenance_rate", 0.0013, "output_probability"),
        ("paper", 3, "maintenance_rate", 0.00136, "max_effort"),
        ("paper", 3, "maintenance_rate", -1e-9, "max_effort"),
        ("paper", 3, "end", 59.999, "min_gap"),
        ("paper", 20, "end", 399.999, "horizon.min"),
        ("paper", 3, "overhaul", False, "overhaul.count"),
        ("paper", 20, "maintenance_rate", 1e6, "too large to compute"),
    ],
)
def test_a_spoiled_plan_is_rejected(name, row, column, value, complaint):
    schedule = solved(name).schedule
    assert nlpmodel.evaluate(case(name), schedule).feasible
    schedule.loc[row, column] = value
    assert complaint in " ".join(nlpmodel.evaluate(case(name), schedule).violations)


def test_a_late_replacement_is_rejected():
    schedule = solved("steady_20").schedule  # it ends at 840.26
    plan = nlpmodel.evaluate(case("steady_20", {"horizon.max": 840.1}), schedule)
    assert "horizon.max" in plan.violations[0]


@pytest.mark.parametrize(
    ("changes", "when"),
    [
        ({}, "at time 400;"),
        ({"time_unit": "cycles"}, "at time 400 (cycles);"),
        ({"time_unit": "days"}, "at day 400;"),
        ({"time_unit": "days", "horizon.start": "2027-01-01"}, "on 2028-02-05;"),  # 365 + 35 days
    ],
)
def test_a_violation_gives_its_time_as_a_date_or_with_the_unit(changes, when):
    scenario = case("paper", changes | {"requirements.min_output": 1e4})
    (violation,) = nlpmodel.evaluate(scenario, PAPER_SCHEDULE).violations
    assert f"The output is at least 10,000 with probability 0 {when}" in violation


@pytest.mark.parametrize(("end", "shown"), [(398.765432, "398.8"), (399.98765, "399.99")])
def test_a_violation_is_rounded_only_as_far_as_still_shows_it(end, shown):
    schedule = solved("paper").schedule
    schedule.loc[20, "end"] = end
    violations = nlpmodel.evaluate(case("paper", {"time_unit": "day"}), schedule).violations
    assert f"The replacement is at {shown} days, before horizon.min, 400 days." in violations


@pytest.mark.parametrize("lie", ["decisions", "cost"])
def test_a_solver_that_lies_gives_no_plan(monkeypatch, lie):
    honest = solver.resume

    def lying(*arguments, **keywords):
        solution = honest(*arguments, **keywords)
        if lie == "cost":
            return replace(solution, objective=solution.objective * 0.999)
        solution.variables[:, solution.problem.shape.efforts] = 0
        return replace(solution, status="Solve_Succeeded")

    monkeypatch.setattr(solver, "resume", lying)
    with pytest.raises(nlpmodel.SolverError, match="verification"):
        nlpmodel.solve(case("tight_condition"), starts=1)


def test_a_dip_inside_a_stretch_is_found():
    """With a negative mean the least probability need not lie at an end."""
    today = {"time": 0, "condition": -0.05, "condition_variance": 1e-6}
    changes = {"today": today, "machine.volatility": 0.01, "requirements.min_condition": -0.1}
    scenario = case("paper", changes | {"overhaul.count": 0})
    schedule = solved("paper").schedule.tail(1).assign(start=0, duration=400)
    decay = np.exp(-0.0135 * np.linspace(0, 400, 400_001))
    variance = 1e-6 * decay**2 + 1e-4 * (1 - decay**2) / 0.027
    dense = norm.cdf((0.1 - 0.05 * decay) / np.sqrt(variance))
    assert 0 < dense.argmin() < 400_000
    found = nlpmodel.evaluate(scenario, schedule).min_condition_probability
    assert found == pytest.approx(dense.min(), abs=1e-10)
