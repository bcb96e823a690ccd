"""Scenarios that say only what is known, and plans beside today's practice."""

import pandas as pd
import pytest
from helpers import ROOT, case

import nlpmodel
from benchmarks.drawn import draw
from nlpmodel.planning import fixed_count

pytestmark = pytest.mark.usefixtures("unrendered")
YEAR = {"horizon.min": 365}


def test_the_papers_best_count():
    plan = nlpmodel.solve(case("paper", {"overhaul.count": None}))
    assert (plan.overhauls, plan.cost) == (16, pytest.approx(22_922.4602, abs=1e-4))


@pytest.mark.parametrize("seed", [2, 5, 9, 11, 14, 18, 21, 25])
def test_the_best_count_is_that_of_a_whole_range(seed):
    scenario = draw(seed)
    found = nlpmodel.solve(scenario.replace({"overhaul.count": None}), starts=1)
    ranged = nlpmodel.solve(scenario.replace({"overhaul.count": {"min": 0, "max": 16}}), starts=1)
    assert found.cost <= ranged.cost + 1e-7 * abs(ranged.cost)


def test_it_takes_few_solves(monkeypatch):
    calls, optima = [], fixed_count.optima
    monkeypatch.setattr(fixed_count, "optima", lambda *given: calls.append(1) or optima(*given))
    plan = nlpmodel.solve(case("exchanger", {"horizon.min": 200 * 54.033}), starts=1)
    assert (plan.overhauls, len(calls) < 25) == (199, True)


def test_the_defaults_are_those_written_out():
    bare = case("exchanger", YEAR | {"overhaul.count": 6})
    full = {"machine.initial_condition": 1, "machine.volatility": 0, "maintenance.max_effort": 0}
    full |= {"overhaul.gain": 0, "overhaul.offset": 1, "overhaul.min_gap": 1, "costs.salvage": {}}
    first, second = nlpmodel.solve(bare), nlpmodel.solve(bare.replace(full))
    assert first.cost == pytest.approx(second.cost, 1e-9)
    assert ("as good as new" in str(first), "as good as new" in str(second)) == (True, False)
    assert bare.replace({"machine.initial_condition": 90}).overhaul.offset == 90
    assert bare.replace({"overhaul.gain": 1.1}).overhaul.offset == 0
    nlpmodel.save(first, ".")
    assert nlpmodel.load("summary.json") == bare


@pytest.mark.parametrize(
    ("changes", "error", "said"),
    [
        ({"costs.overhaul": None}, nlpmodel.ScenarioError, "cost nothing"),
        ({"requirements.min_condition": 0.5}, nlpmodel.ScenarioError, "probability is missing"),
        ({"requirements.condition_probability": 0.5}, nlpmodel.ScenarioError, "min_condition is"),
        ({"requirements.min_output": 5}, nlpmodel.ScenarioError, "output_probability is missing"),
        ({"overhaul.duration": 90}, nlpmodel.ScenarioError, "must exceed overhaul.duration"),
        ({"costs.operating.constant": 0}, nlpmodel.InfeasibleError, "No best plan"),
    ],
)
def test_what_cannot_be_left_out(changes, error, said):
    with pytest.raises(error, match=said):
        nlpmodel.solve(case("exchanger", YEAR | changes), starts=1)


@pytest.mark.parametrize("life", [355, 365, 440, 725])
def test_the_horizons_end_flatters_neither(life):
    plan = nlpmodel.solve(case("exchanger", {"horizon.min": life}), starts=1)
    assert plan.practice.saving / life == pytest.approx(37.13, 0.02)  # in the steady state


def test_the_practice_over_whole_cycles_is_what_evaluate_gives():
    changes = {"practice.every": 42, "practice.effort": 0.2, "costs.discount_rate": 0.001}
    plan = nlpmodel.solve(case("steady_20", changes | {"horizon.max": 840}), starts=1)
    schedule = pd.DataFrame({"end": range(42, 841, 42), "maintenance_rate": 0.2 * 0.0135})
    today = nlpmodel.evaluate(plan.scenario.replace({"overhaul.count": 19}), schedule)
    assert plan.practice.cost_parts == pytest.approx(today.cost_parts)
    assert plan.practice.violations == today.violations != ()


def test_a_fleet_with_no_count_beside_its_practice():
    changes = {"overhaul.count": None, "practice.every": 150}
    fleet = nlpmodel.fleet(
        nlpmodel.load(ROOT / "tests" / "fleets" / "four_alike.toml", changes),
        ROOT / "tests" / "fleets" / "four_alike.csv",
    )
    assert fleet.cost == pytest.approx(328_951.65, 5e-4)  # the best known for a range of counts
    assert fleet.practice.saving == pytest.approx(
        sum(p.practice.saving for p in fleet.plans.values())
    )
    assert "breaks the requirements of 4 machines" in str(fleet)
