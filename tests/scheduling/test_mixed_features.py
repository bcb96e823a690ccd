"""Scenarios that mix a calendar, a gain, a best level and a whole-life probability."""

import pandas as pd
import pytest
from helpers import BEST_KNOWN, case

import nlpmodel
from benchmarks import by_moves
from benchmarks.drawn import draw_for_a_plant, draw_with_all_keys
from nlpmodel.planning.settings import Settings
from nlpmodel.scheduling import one_machine
from nlpmodel.studies import posing


@pytest.mark.parametrize("name", ["days_a", "days_b", "capped", "narrow", "slow_c", "solver_error"])
def test_the_best_known_plan_is_reached(name):
    assert nlpmodel.solve(case(name)).cost <= BEST_KNOWN[name] * (1 + 1e-4)


def test_each_remedy_gives_a_plan_as_it_is_printed():
    with pytest.raises(nlpmodel.InfeasibleError) as raised:
        nlpmodel.solve(scenario := case("remedies"))
    remedies = raised.value.diagnosis.remedies
    assert len(remedies) > 1
    assert all(nlpmodel.solve(scenario.replace(changes), starts=1).feasible for changes in remedies)


def test_a_calendar_of_mondays_keeps_them_all_in_the_search():
    """The best known is from a search that also moved each overhaul by single weeks."""
    assert nlpmodel.solve(draw_for_a_plant(13)).cost <= 32_358.07 * (1 + 2e-4)


def test_the_days_are_priced_with_every_level_of_maintenance():
    """The best known is from benchmarks/by_moves.py. One effort an interval misses it by 0.15%."""
    assert nlpmodel.solve(draw_with_all_keys(51)).cost <= 34_246.17 * (1 + 2e-4)


def test_a_best_known_plan_with_times_of_day_is_reached_where_those_are_allowed():
    plan = nlpmodel.solve(case("slow_b", {"calendar.step": 0}))
    assert plan.cost <= BEST_KNOWN["slow_b"] * (1 + 1e-4)


def crowded(changes):
    """Overhauls pay so well that they come every 8 days, which is as often as they may."""
    keys = {"machine.degradation_rate": 0.02, "overhaul.gain": 0.5, "overhaul.offset": 0.5}
    keys |= {"overhaul.min_gap": 8, "costs.overhaul.constant": 1, "costs.operating.linear": -100}
    keys |= {"time_unit": "day", "horizon.start": "2027-01-04", "calendar.weekdays": "Mon"}
    keys |= {"horizon.min": 200, "horizon.max": 200}
    return nlpmodel.Scenario.from_dict({"machine": {"degradation_rate": 1}}).replace(keys | changes)


def test_jobs_that_give_way_to_the_calendar_push_the_others_along():
    """On Mondays they come every 14 days, so the twentieth is 120 days late."""
    changes = {"overhaul.count": 20, "horizon.min": 100, "horizon.max": 300}
    plan = nlpmodel.solve(crowded(changes | {"costs.operating.constant": 200}))
    assert plan.schedule["end"].tolist() == [*range(14, 281, 14), pytest.approx(288)]


def test_the_best_count_on_the_calendar_may_lie_far_from_that_at_any_time():
    """At any time 24 fit into the 200 days; every second Monday only 13 do."""
    assert nlpmodel.solve(crowded({})).overhauls == 13


def test_so_it_may_in_a_fleet():
    """The two take alternate Mondays, of which 26 leave the least gap at both ends."""
    fleet = nlpmodel.fleet(crowded({}), pd.DataFrame({"machine": ["A", "B"]}))
    assert [plan.overhauls for plan in fleet.plans.values()] == [13, 13]


def test_whole_days_cost_little_where_the_best_level_binds_at_every_overhaul():
    """The plan at any time is a lower bound, and no closed period is in the way."""
    changes = {"machine.degradation_rate": 0.00096, "overhaul.count": 15, "calendar.closed": None}
    scenario = draw_with_all_keys(2065).replace(changes | {"overhaul.booked": None})
    at_any_time = nlpmodel.solve(scenario.replace({"calendar": {"step": 0}})).cost
    assert nlpmodel.solve(scenario).cost <= at_any_time * (1 + 3e-4)


def test_the_search_goes_on_where_short_jobs_beat_the_plan_at_any_time():
    """The best known is from benchmarks/by_moves.py."""
    machine = posing.problem(draw_with_all_keys(90_245))
    cost = by_moves.objective(machine, one_machine.solve(machine, Settings()))
    assert cost <= 93_334.27 * (1 + 5e-4)
