"""The search's effort, and going on from an earlier plan."""

import numpy as np
import pytest
from helpers import BEST_KNOWN, EVERY_OPTION, METHODS, PAPER_SCHEDULE, case

import nlpmodel
from benchmarks.drawn import draw_for_a_real_machine, draw_with_tight_floors
from nlpmodel.nlp import solver
from nlpmodel.nlp.problem import Problem
from nlpmodel.nlp.solver import Start
from nlpmodel.planning.search import guesses, multistart

RATE = "machine.degradation_rate"


@pytest.fixture(scope="module")
def paper():
    return nlpmodel.solve(case("paper"))


def test_two_starts_that_agree_end_the_search(paper):
    assert (paper.search["starts"], paper.search["ended_on_budget"]) == (2, False)


def test_a_number_of_starts_is_not_cut_short():
    assert nlpmodel.solve(case("paper"), starts=9).search["starts"] == 9


def test_a_scenario_with_many_optima():
    plan = nlpmodel.solve(case("many_optima"))
    assert plan.cost == pytest.approx(BEST_KNOWN["many_optima"], 1e-9)
    assert plan.search["distinct_optima"] > 3


def test_a_search_that_ends_on_its_budget_says_so():
    """In so long a life the moves get few iterations."""
    plan = nlpmodel.solve(case("steady_200"))
    assert plan.search["ended_on_budget"]
    assert "reached its limit on iterations" in plan.warnings[-1]
    assert plan.warnings[-1].endswith("--starts 100.")


def test_the_multipliers_show_which_switch_pays():
    """Both starts leave the long last interval unmaintained, and the best of 100 does not."""
    problem = Problem.of(draw_with_tight_floors(50_349))
    local = solver.solve(problem, guesses.even(problem))
    guess = guesses.best_switch(local)
    change = (guess.efforts - local.decisions.efforts) / problem.scenario.maintenance.max_effort
    assert change.ravel() == pytest.approx([0] * 12 + [1], abs=1e-6)
    assert guesses.best_switch(solver.solve(problem, guess, Start.BESIDE_OPTIMUM)) is None


def test_a_real_machine_with_no_plan_is_given_up_before_a_run_reaches_its_limit():
    scenario = draw_for_a_real_machine(27)
    floor = scenario.requirements.min_condition + 0.02
    problem = Problem.of(scenario.replace({"requirements.min_condition": floor}))
    found = multistart.search(problem, 1)
    assert (found.optima, found.iterations < 500) == ([], True)


@pytest.mark.parametrize("method", METHODS)
def test_after_a_small_change_the_earlier_plan_is_the_only_start(paper, method):
    changed = case("paper", {RATE: 0.0135 * 1.01})
    led, cold = nlpmodel.solve(changed, method, start=paper), nlpmodel.solve(changed, method)
    assert led.cost == pytest.approx(cold.cost, 1e-8)
    assert (led.search["starts"], led.search["form"]) == (1, method)
    assert led.search["iterations"] < cold.search["iterations"] - 10


def test_small_steps_do_not_add_up_to_a_large_one_without_a_search(paper):
    plan, counts = paper, []
    for step in (1.008, 1.016, 1.024):
        plan = nlpmodel.solve(case("paper", {"costs.salvage.linear": 2000 * step}), start=plan)
        counts.append(plan.search["starts"])
    assert counts[:2] == [1, 1]
    assert counts[2] > 1


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("paper", {"overhaul.count": 17}),
        ("paper", {"overhaul.count": {"min": 15, "max": 18}}),
        ("paper", {"maintenance.levels": 2}),
        ("two_optima", {}),
        ("no_noise", {}),
        ("rising", {}),
        ("steady_20", EVERY_OPTION),
        ("steady_20", {"overhaul.count": 0, "horizon.min": 30, "requirements.min_output": 0}),
    ],
)
def test_an_unlike_plan_does_not_mislead(paper, name, changes):
    scenario = case(name, changes)
    assert nlpmodel.solve(scenario, start=paper).cost == pytest.approx(
        nlpmodel.solve(scenario).cost, 1e-7
    )


def test_a_change_that_brings_a_second_optimum_is_searched():
    earlier, scenario = (case("paper", {"horizon.min": life}) for life in (333, 323))
    led = nlpmodel.solve(scenario, start=nlpmodel.solve(earlier))
    assert led.cost == pytest.approx(21_381.1385, 1e-8)  # the earlier optimum leads to 21,381.31


def test_a_plan_from_one_start_is_not_taken_for_the_best():
    scenario = case("two_optima")
    worse = nlpmodel.solve(scenario, starts=1)
    assert worse.cost > BEST_KNOWN["two_optima"] + 1
    assert nlpmodel.solve(scenario, start=worse).cost == pytest.approx(BEST_KNOWN["two_optima"])
    assert nlpmodel.solve(scenario, starts=1, start=worse).cost == pytest.approx(worse.cost)


def test_an_evaluated_schedule_is_a_start(paper):
    given = nlpmodel.evaluate(case("paper"), PAPER_SCHEDULE)
    assert nlpmodel.solve(case("paper"), starts=1, start=given).cost == pytest.approx(paper.cost)


@pytest.mark.parametrize(
    "changes",
    [
        {"requirements.condition_probability": None, "requirements.never_below_probability": 0.9},
        {"machine.wear_spread": 0.05},
        {"time_unit": "day", "horizon.start": "2027-01-04"},
    ],
)
def test_plans_for_real_machines_are_starts(changes):
    first = case("steady_20", EVERY_OPTION | changes)
    second = first.replace({RATE: 1.01 * first.machine.degradation_rate})
    led, cold = nlpmodel.solve(second, start=nlpmodel.solve(first)), nlpmodel.solve(second)
    assert led.cost == pytest.approx(cold.cost, 1e-6)
    assert led.search["iterations"] < cold.search["iterations"]
    assert np.allclose(led.schedule.end, cold.schedule.end, atol=0.05)


def test_a_start_does_not_hide_that_there_is_no_plan(paper):
    with pytest.raises(nlpmodel.InfeasibleError):
        nlpmodel.solve(case("unreachable"), start=paper)


def test_a_number_given_as_the_start_is_refused():
    with pytest.raises(nlpmodel.ScenarioError, match="use starts"):
        nlpmodel.solve(case("paper"), start=5)
