"""The search's effort, and going on from an earlier plan."""

import numpy as np
import pytest
from helpers import BEST_KNOWN, EVERY_OPTION, METHODS, PAPER_SCHEDULE, case

import nlpmodel
from benchmarks.drawn import draw_for_a_real_machine, draw_with_tight_floors
from nlpmodel.nlp import switching, work
from nlpmodel.nlp.problem import Problem
from nlpmodel.planning import runs, search, starts

RATE = "machine.degradation_rate"


@pytest.fixture(scope="module")
def paper():
    return nlpmodel.solve(case("paper"))


def test_two_starts_that_agree_end_the_search(paper):
    assert (paper.search["starts"], paper.search["ended_on_budget"]) == (2, False)


def test_a_number_of_starts_is_not_cut_short():
    assert nlpmodel.solve(case("paper"), starts=9).search["starts"] == 9


def test_it_goes_on_while_new_optima_appear():
    plan = nlpmodel.solve(case("many_optima"))
    assert plan.cost == pytest.approx(BEST_KNOWN["many_optima"], 1e-9)
    assert plan.search["distinct_optima"] > 11  # where release 0.1.0 stopped


def test_negative_curvature_in_any_start_calls_for_moves():
    """All seven chosen starts agree on 30,209.76 here, and the first meets no such curvature."""
    assert nlpmodel.solve(draw_with_tight_floors(10_243)).cost == pytest.approx(30_163.7535, 1e-8)


@pytest.mark.parametrize(
    ("seed", "best"),
    [
        pytest.param(20_030, 4_795.4159, id="optima a few millionths apart"),
        pytest.param(30_288, 112_389.0437, id="full maintenance throughout"),
        pytest.param(30_648, -1_191.14534, id="one very long interval first"),
        pytest.param(40_553, 73_781.2705, id="a short interval first"),
        pytest.param(50_349, 48_333.5488, id="full maintenance pays where a little does not"),
        pytest.param(30_339, -47.3457004, id="several levels, and starts that agree"),
        pytest.param(30_678, -27_575.6192, id="a slow start that leads"),
        pytest.param(30_621, -30_957_371.5, id="a condition far above the even plan's"),
    ],
)
def test_the_default_reaches_the_best_of_100_starts(seed, best):
    assert nlpmodel.solve(draw_with_tight_floors(seed)).cost <= best + 1e-7 * abs(best)


def test_a_start_that_is_given_up_while_it_leads_counts_as_the_budgets_end(monkeypatch):
    monkeypatch.setattr(runs, "_AGAIN", {"cold": [], "scout": [], "moved": []})
    plan = nlpmodel.solve(draw_with_tight_floors(30_678))
    assert plan.cost > 0
    assert plan.search["ended_on_budget"]


@pytest.mark.parametrize(("count", "advice"), [(None, "--starts 100."), (30, "--starts 120.")])
def test_a_search_that_ends_on_its_budget_says_so(monkeypatch, count, advice):
    monkeypatch.setattr(runs, "_PATIENCE", 1)
    plan = nlpmodel.solve(case("two_optima"), starts=count)
    assert plan.search["ended_on_budget"]
    assert "ended on its budget" in plan.warnings[-1]
    assert plan.warnings[-1].endswith(advice)


def test_the_multipliers_show_which_switch_pays():
    """Both starts leave the long last interval unmaintained, and the best of 100 does not."""
    problem = Problem(draw_with_tight_floors(50_349))
    local = problem.solve(next(starts.guesses(problem)))
    guess = switching.most_promising(problem, local)
    change = (guess.efforts - local.decisions.efforts) / problem.scenario.maintenance.max_effort
    assert change.ravel() == pytest.approx([0] * 12 + [1], abs=1e-6)
    assert switching.most_promising(problem, problem.solve(guess, warm="moved")) is None


def test_a_real_machine_with_no_plan_is_given_up_before_a_run_reaches_its_limit():
    scenario = draw_for_a_real_machine(27)
    floor = scenario.requirements.min_condition + 0.02
    problem = Problem(scenario.replace({"requirements.min_condition": floor}))
    assert search.search(problem, 1).optima == []
    assert problem.iterations < 500


def test_a_run_by_work_gives_the_usual_solution_and_multipliers():
    problem = Problem(case("steady_20", EVERY_OPTION))
    guess = next(starts.guesses(problem))
    usual, by_work = problem.solve(guess), work.solve(problem, guess, "cold")
    assert by_work.variables == pytest.approx(usual.variables, abs=1e-6)
    assert by_work.bound_multipliers == pytest.approx(usual.bound_multipliers, abs=1e-6)
    for name, multipliers in usual.multipliers.items():
        assert by_work.multipliers[name] == pytest.approx(multipliers, abs=1e-6)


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
