"""Closed periods, shutdowns and budgets tell times from mistyped dates by one rule."""

import pytest

import nlpmodel

IN_HOURS = {"time_unit": "hour", "machine": {"degradation_rate": 1e-4}, "horizon": {"min": 40_000}}
PERIODS = {
    "calendar.closed": lambda ends: [ends],
    "calendar.shutdowns": lambda ends: [{"dates": ends}],
    "costs.budgets": lambda ends: [{"dates": ends, "limit": 100}],
}


@pytest.mark.parametrize("key", PERIODS)
def test_large_times_are_refused_only_far_beyond_the_life(key):
    scenario, changes = nlpmodel.Scenario.from_dict(IN_HOURS), {key: PERIODS[key]([25_000, 25_100])}
    assert scenario.replace(changes).states(key)
    with pytest.raises(nlpmodel.ScenarioError, match="25000 to 25100, which would be times"):
        scenario.replace(changes | {"horizon.min": 1_000})
