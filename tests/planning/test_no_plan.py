"""A true explanation of why there is no plan."""

import re

import pytest
from helpers import NO_NOISE, case

import nlpmodel
from benchmarks.drawn import draw
from nlpmodel.nlp import solver


def diagnosis_of(scenario):
    with pytest.raises(nlpmodel.InfeasibleError) as raised:
        nlpmodel.solve(scenario)
    return raised.value.diagnosis


def assert_remedies_work(scenario, diagnosis):
    assert diagnosis.remedies
    for remedy in diagnosis.remedies:
        assert nlpmodel.solve(scenario.replace(remedy), starts=1).feasible


def test_unreachable():
    found = diagnosis_of(scenario := case("unreachable"))
    assert (found.status, found.proven, found.requirements) == ("infeasible", True, ("condition",))
    reached = found.reachable["requirements.condition_probability"]
    assert reached == pytest.approx(0.811, abs=5e-4)  # from a separate search
    assert reached < float(re.search(r"probability of ([\d.]+) or more", str(found))[1]) < 0.95
    assert_remedies_work(scenario, found)


@pytest.mark.parametrize("name", ["c37", "c38", "c39", "c40"])
def test_drawn_cases_without_a_plan_are_proven_so(name):
    found = diagnosis_of(case(name))
    assert (found.proven, found.requirements) == (True, ("condition",))
    assert_remedies_work(case(name), found)


@pytest.mark.parametrize(
    ("changes", "requirements", "proven", "said"),
    [
        ({"requirements.min_condition": 0.995}, ("condition",), True, "broken at the start"),
        ({"requirements.min_condition": 1.5, **NO_NOISE}, ("condition",), True, "at the start"),
        ({"machine.degradation_rate": 100}, ("condition",), True, "no plan keeps"),
        ({"requirements.min_output": 5000}, ("output",), True, "mean output above"),
        ({"requirements.min_output": 478}, ("output",), False, "not a proof"),
        ({"horizon.min": 10, "horizon.max": 50}, ("horizon",), True, "end at 60 units of time"),
        (
            {"requirements.min_condition": 0.78, **NO_NOISE},
            ("condition",),
            True,
            "mean falls below",
        ),
    ],
)
def test_each_cause_is_named_with_a_remedy(changes, requirements, proven, said):
    small = {"overhaul.count": 3, "horizon.min": 160, "requirements.min_output": 0}
    scenario = case("steady_20", small | changes)
    found = diagnosis_of(scenario)
    assert (found.requirements, found.proven) == (requirements, proven)
    assert said in str(found)
    assert_remedies_work(scenario, found)


def test_more_overhauls_are_offered():
    assert diagnosis_of(case("paper", {"overhaul.count": 12})).remedies[0] == {"overhaul.count": 16}


def test_a_range_of_counts_without_a_plan():
    scenario = case("paper", {"overhaul.count": {"min": 2, "max": 5}})
    found = diagnosis_of(scenario)
    assert found.proven
    assert "every count from 2 to 5. With 5" in str(found)
    assert_remedies_work(scenario, found)


@pytest.mark.parametrize(("noise", "proven"), [(NO_NOISE, True), ({}, False)])
def test_a_cost_that_falls_without_bound(noise, proven):
    floors = {"requirements.min_condition": 0 if noise else -0.1, "requirements.min_output": 0}
    scenario = case("paper", {"costs.operating.constant": -5, **floors, **noise})
    found = diagnosis_of(scenario)
    assert (found.status, found.proven) == ("unbounded", proven)
    assert "horizon.max" in str(found)
    assert nlpmodel.solve(scenario.replace({"horizon.max": 700}), starts=1).replacement == 700


def test_a_very_long_life_needs_no_run_that_cannot_converge(monkeypatch):
    """Easing the horizon cannot help here, and IPOPT takes minutes to find that out."""
    runs, resume = [], solver.resume
    monkeypatch.setattr(solver, "resume", lambda *a, **k: runs.append(resume(*a, **k)) or runs[-1])
    with pytest.raises(nlpmodel.InfeasibleError, match=r"min_condition=0\.657"):
        nlpmodel.solve(case("steady_200", {"requirements.min_condition": 0.75}))
    assert [run.converged and run.iterations < 30 for run in runs] == [True] * 3


@pytest.mark.parametrize(("seed", "offset"), [(48, -0.34), (61, -0.33), (68, -0.41)])
def test_a_negative_offset_gets_a_remedy(seed, offset):
    scenario = draw(seed).replace({"overhaul.offset": offset})
    with pytest.raises(nlpmodel.InfeasibleError) as caught:
        nlpmodel.solve(scenario)
    assert nlpmodel.solve(scenario.replace(caught.value.diagnosis.remedies[0])).feasible


def test_the_nearest_plan_may_leave_the_machine_to_run_down():
    """No other start converges here, and the highest probability would go unreported."""
    scenario = case("c36")
    diagnosis = diagnosis_of(scenario)
    remedy = next(r for r in diagnosis.remedies if "requirements.condition_probability" in r)
    assert nlpmodel.solve(scenario.replace(remedy), starts=1).feasible
