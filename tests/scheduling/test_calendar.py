"""One machine on a calendar."""

import itertools
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, case, cli

import nlpmodel

pytestmark = pytest.mark.usefixtures("unrendered")

PUMP = ROOT / "scenarios" / "pump.toml"
SHORT = {"overhaul.count": 2, "horizon.min": 120, "horizon.max": 120, "requirements.min_output": 0}
DATED = {"time_unit": "day", "horizon.start": date(2027, 1, 4)}


def starts(plan):
    return pd.to_datetime(plan.schedule.end_date[plan.schedule.overhaul])


def test_overhauls_keep_to_weekdays_and_closed_periods():
    first, last = date(2026, 5, 1), date(2026, 6, 14)
    rules = {"calendar.weekdays": ["tuesday", "Thu"], "calendar.closed": [[first, last]]}
    plan = nlpmodel.solve(nlpmodel.load(PUMP, rules | {"overhaul.duration": 5}), starts=1)
    assert set(starts(plan).dt.day_name()) <= {"Tuesday", "Thursday"}
    for start in starts(plan).dt.date:
        assert start > last or (first - start).days >= 5


@pytest.mark.parametrize("gain", [0, 0.6])
def test_the_days_are_the_best_of_all_that_are_allowed(gain):
    """Without maintenance there are no rates to choose, so `evaluate` can try every pair."""
    changes = {"overhaul.gain": gain, "overhaul.offset": 1 - 0.6 * gain, "calendar.step": 6}
    changes |= {"maintenance.max_effort": 0, "requirements.min_condition": 0.4}
    scenario = case("steady_20", SHORT | changes | {"calendar.closed": [[33, 50]]})
    pairs = itertools.combinations(range(6, 120, 6), 2)
    schedules = (pd.DataFrame({"end": [*pair, 120], "maintenance_rate": 0}) for pair in pairs)
    tried = [nlpmodel.evaluate(scenario, schedule) for schedule in schedules]
    least = min(plan.cost for plan in tried if plan.feasible)
    assert nlpmodel.solve(scenario).cost == pytest.approx(least, 1e-9)


def test_a_floor_that_is_worth_much_does_not_mislead_the_choice_of_days():
    """Each day of life pays, so the best lengths are the longest whole ones that keep the floor."""
    changes = {"maintenance.max_effort": 0, "costs.operating.constant": 0, "overhaul.count": 3}
    scenario = nlpmodel.load(PUMP, changes | {"horizon.min": 300, "requirements.min_output": 0})
    any_time = nlpmodel.solve(scenario.replace({"calendar.step": 0})).schedule.duration
    assert list(nlpmodel.solve(scenario).schedule.duration[:3]) == list(np.floor(any_time[:3]))


def test_a_step_of_zero_allows_any_time_outside_a_closure():
    free = nlpmodel.solve(case("steady_20", SHORT | {"requirements.min_condition": 0.4}))
    at = free.schedule.end[0]
    closed = free.scenario.replace({"calendar.step": 0, "calendar.closed": [[at - 0.3, at + 9]]})
    assert nlpmodel.solve(closed).schedule.end[0] == pytest.approx(at - 0.3, abs=1e-3)


def test_the_tutorials_printed_plan_passes_evaluate():
    fitted = nlpmodel.fit(ROOT / "scenarios" / "simulated_fleet.csv", base=PUMP)
    nlpmodel.save(fitted, ".")
    printed = cli("solve", "scenario.toml").stdout
    rows = re.findall(r"^ +\d+ +[\d,]+ \((\S+)\) +\d+ +(\S+) +\S+ +([\d.]+)", printed, re.MULTILINE)
    typed = pd.DataFrame(rows, columns=["end_date", "wear_offset", "maintenance_rate"])
    assert len(rows) == 8
    for column in typed.columns[1:]:
        typed[["end_date", column]].to_csv("typed.csv", index=False)
        assert cli("evaluate", "scenario.toml", "typed.csv").exit_code == 0


@pytest.mark.parametrize(
    ("rule", "named"),
    [
        ({}, None),
        ({"calendar.step": 1}, "calendar.step"),
        ({"calendar.weekdays": ["Mon"]}, "a Saturday"),
        ({"calendar.closed": [[date(2027, 2, 1), date(2027, 2, 13)]]}, "calendar.closed"),
        ({"calendar.closed": [[date(2027, 2, 1), date(2027, 2, 12)]]}, None),
        ({"calendar.closed": [[42, 50]], "overhaul.duration": 2}, "calendar.closed"),
        ({"calendar.closed": [[42.5, 50]], "overhaul.duration": 2}, None),
    ],
)
def test_evaluate_holds_a_schedule_to_the_rules_that_are_stated(rule, named):
    scenario = case("steady_20", SHORT | DATED | {"requirements.min_condition": 0.1} | rule)
    schedule = pd.DataFrame({"end": [40.5, 84, 120], "maintenance_rate": 0})
    violations = nlpmodel.evaluate(scenario, schedule).violations
    assert [named in text for text in violations] == [True] * bool(named)


def test_the_rule_that_is_in_the_way_is_named():
    rules = {"calendar.weekdays": ["Mon", "Tue"], "calendar.closed": [[20, 100]]}
    scenario = case("steady_20", SHORT | DATED | rules)
    with pytest.raises(nlpmodel.InfeasibleError, match=r"calendar\.closed is in the way") as caught:
        nlpmodel.solve(scenario)
    for remedy in caught.value.diagnosis.remedies:
        assert nlpmodel.solve(scenario.replace(remedy), starts=1).feasible


def test_the_papers_tools_work_on_a_calendar():
    scenario = case("steady_20", SHORT | {"calendar.step": 7})
    assert set(nlpmodel.solve(scenario, "transcription").schedule.end[:2] % 7) == {0}
    assert "calendar" in nlpmodel.compare(scenario, nodes=[1], epsilons=[0.01]).notes[-1]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"calendar.weekdays": ["Mon"]}, "needs horizon.start"),
        ({"calendar.weekdays": ["Lundi"]} | DATED, "'Lundi' is no weekday"),
        ({"calendar.closed": [[9, 3]]}, "put the earlier first"),
        ({"calendar.closed": [3, 9]}, "each a pair"),
        ({"calendar.step": 1e-12}, "more than the limit"),
    ],
)
def test_bad_rules(rule, message):
    with pytest.raises(nlpmodel.ScenarioError, match=message):
        nlpmodel.solve(case("steady_20", rule))
