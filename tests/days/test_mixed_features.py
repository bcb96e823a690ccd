"""Scenarios that mix a calendar, a gain, a best level and a whole-life probability."""

import pytest
from helpers import BEST_KNOWN, case

import nlpmodel
from benchmarks.drawn import draw_for_a_plant


@pytest.mark.parametrize("name", ["days_a", "days_b", "capped", "narrow"])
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
