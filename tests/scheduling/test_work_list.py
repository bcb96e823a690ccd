"""The work list, the reasons for its dates, the saving, and replacements."""

import re
import shutil
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fleet_files import assert_the_files_agree
from helpers import ROOT, cli

import nlpmodel
from benchmarks.read_every import CASES
from nlpmodel import Scenario

pytestmark = pytest.mark.usefixtures("unrendered")
PUMP = Scenario.from_dict(
    {
        "time_unit": "day",
        "currency": "EUR",
        "machine": {"degradation_rate": 0.003, "volatility": 0.001},
        "overhaul": {"variance": 1e-5, "duration": 3},
        "horizon": {"window": 365, "start": "2027-01-04"},
        "requirements": {"min_condition": 0.7, "condition_probability": 0.95},
        "costs": {"operating": {"constant": 300, "linear": -300}, "overhaul": {"constant": 9000}},
    }
)
"""Its floor, and not its cost, sets the period of 117 days."""
RATE = "machine.degradation_rate"


def fleet_of(changes, *rates, **columns):
    table = pd.DataFrame({"machine": list("ABCD")[: len(rates)], RATE: rates, **columns})
    return nlpmodel.fleet(PUMP.replace(changes), table)


def test_the_plants_files_agree_and_a_first_job_may_wait_until_the_forecasts_date():
    shutil.copytree(ROOT / "tests/fleets/plant", ".", dirs_exist_ok=True)
    files = "--overhauls", "orders.csv"
    result = cli("fleet", "plant.toml", "machines.csv", "--log", "readings.csv", *files)
    assert result.exit_code == 0
    jobs = assert_the_files_agree(Path("results/plant"))
    first = jobs.drop_duplicates("machine").set_index("machine")
    forecast = nlpmodel.forecast("plant.toml", "readings.csv", "orders.csv").table
    forecast = forecast.set_index("machine")
    apart = pd.to_datetime(first.latest_safe) - forecast.limit_5_date.dt.floor("D")
    assert apart.between(timedelta(0), timedelta(1)).all()
    assert (jobs.latest_safe >= jobs.start)[jobs.reason != "overdue"].all()
    today, starts = forecast.date.max(), pd.to_datetime(first.start)
    assert list(first.read_by.isna()) == list(starts - today < timedelta(30))
    shares = (pd.to_datetime(first.read_by) - today) / (starts - today)
    assert shares.dropna().between(0.76, 0.8).all()


@pytest.mark.parametrize(
    "changes",
    [{}, {"overhaul.gain": 0.3, "overhaul.offset": 0.76, "machine.wear_spread": 0.1}],
    ids=str,
)
def test_a_later_job_keeps_the_floor_on_its_latest_day_and_not_on_the_next(changes):
    fleet = fleet_of(changes | {"costs.overhaul.constant": 900}, 0.003)
    plan, job = fleet.plans["A"], fleet.jobs.iloc[1]
    latest = (job.latest_safe - date(2027, 1, 4)).days
    assert job.latest_safe > job.start + timedelta(10)
    for late, safe in ((0, True), (1, False)):
        ends = [plan.schedule.end[0], latest + late, latest + 10]
        tried = nlpmodel.evaluate(plan.scenario, pd.DataFrame({"end": ends, "maintenance_rate": 0}))
        assert (tried.min_condition_probability >= 0.95) == safe


@pytest.mark.parametrize(
    ("changes", "rates", "reasons"),
    [
        ({}, (0.003, 0.0021), {"wear"}),
        ({}, (0.003, 0.003), {"wear", "the crews"}),
        (
            {"calendar.crews": 2, "calendar.apart": [["A", "B"]]},
            (0.003, 0.003),
            {"wear", "the standby pair"},
        ),
        (
            {"calendar.crews": 2, "costs.setup": 3000, "horizon.window": 200},
            (0.003, 0.0028),
            {"wear", "a shared visit"},
        ),
        ({"calendar.closed": [["2027-04-20", "2027-05-20"]]}, (0.003,), {"the closed period"}),
        ({"overhaul.booked": "2027-03-01"}, (0.003,), {"booked"}),
        (
            {"calendar.shutdowns": [{"dates": ["2027-04-05", "2027-04-16"], "price": 0.5}]},
            (0.003,),
            {"the shutdown"},
        ),
        (
            {"costs.budgets": [{"dates": ["2027-04-15", "2027-06-30"], "limit": 9000}]},
            (0.003, 0.0027),
            {"wear", "the budget"},
        ),
    ],
)
def test_each_first_job_has_its_true_reason(changes, rates, reasons):
    assert set(fleet_of(changes, *rates).jobs.drop_duplicates("machine").reason) == reasons


@pytest.mark.parametrize(
    ("changes", "today", "cause"),
    [
        ({}, 0.88, "earlier, because A is wearing faster than expected."),
        ({}, 0.97, "later, because A is wearing more slowly than expected."),
        (
            {"requirements.min_condition": 0.73},
            None,
            "because requirements.min_condition has changed.",
        ),
        ({"calendar.closed": [["2027-04-20", "2027-05-20"]]}, None, "calendar no longer allows"),
    ],
)
def test_a_move_has_one_cause(changes, today, cause):
    nlpmodel.save(fleet_of({}, 0.003), "old")
    changes = changes | ({"today": {"time": 25, "condition": today}} if today else {})
    table = pd.DataFrame({"machine": ["A"]})
    listed = nlpmodel.fleet(PUMP.replace(changes), table, previous="old/fleet_schedule.csv").changes
    assert re.match(r"Moved \d+ days", listed.reason[0]) and cause in listed.reason[0]
    assert "its job before this one has moved" in listed.reason[1]


def test_the_saving_is_that_of_the_plan_shown():
    practice = {"practice.every": 100}
    free = fleet_of(practice, 0.003, 0.0021)
    cycles = (nlpmodel.cycle(PUMP.replace(practice | {RATE: rate})) for rate in (0.003, 0.0021))
    assert free.practice.saving == pytest.approx(
        365 * sum(c.saving_per_time for c in cycles), rel=0.02
    )
    booked = fleet_of(
        practice, 0.003, 0.0021, **{"overhaul.booked": ["2027-02-01; 2027-03-01", ""]}
    )
    assert booked.cost_of_bookings > 9000
    assert free.practice.saving - booked.practice.saving == pytest.approx(
        booked.cost_of_bookings, rel=0.02
    )
    assert booked.practice.cost - booked.practice.saving == pytest.approx(booked.cost)


def test_a_replacement_is_planned_below_the_price_at_which_the_advice_turns():
    old, new = (nlpmodel.cycle(PUMP.replace({RATE: rate})) for rate in (0.004, 0.003))
    turning = 9000 + 3650 * (old.cost_per_time - new.cost_per_time)
    kept = fleet_of({"costs.replacement": 1.01 * turning}, 0.004, 0.003)
    assert kept.replacement_prices["A"] == pytest.approx(turning, rel=2e-3)
    assert set(kept.jobs.work) == set(fleet_of({}, 0.004, 0.003).jobs.work) == {"overhaul"}

    changes = {"costs.replacement": round(0.99 * turning), "costs.downtime": 40}
    fleet = fleet_of(changes | {"calendar.apart": [["A", "B"]], "practice.every": 80}, 0.004, 0.003)
    nlpmodel.save(fleet, "out"), nlpmodel.report(fleet, "out/report.html")
    jobs = assert_the_files_agree(Path("out")).query("machine == 'A'")
    assert list(jobs.work) == ["replacement", "overhaul", "overhaul"]
    assert jobs.price.iloc[0] == changes["costs.replacement"]
    assert pd.to_datetime(jobs.start).diff().dt.days.max() == new.period
    table = pd.DataFrame({"machine": ["A", "B"], RATE: [0.004, 0.003]})
    again = nlpmodel.fleet(fleet.scenario, table, previous="out/fleet_schedule.csv")
    assert again.changes.empty and again.cost == pytest.approx(fleet.cost)


def test_a_replacement_waits_for_the_budget_and_an_overdue_one_comes_at_once():
    budget = {"costs.budgets": [{"dates": ["2027-01-01", "2027-05-31"], "limit": 20_000}]}
    fleet = fleet_of({"costs.replacement": 21_000} | budget, 0.004, 0.003)
    assert list(fleet.jobs.query("machine == 'A'").work[:2]) == ["overhaul", "replacement"]
    assert "leave no plan that replaces it so soon" in str(fleet)
    worn = {"today.time": [90, 10], "today.condition": [0.68, 0.97]}
    job = fleet_of({"costs.replacement": 21_000}, 0.004, 0.003, **worn).jobs.iloc[0]
    assert (job.work, job.reason, job.start) == ("replacement", "overdue", date(2027, 4, 4))


def test_an_ageing_machine_is_replaced_once_its_next_cycle_costs_more_than_a_new_life():
    scenario = PUMP.replace(
        {"overhaul.ageing": 1.15, "costs.replacement": 16_000, "horizon.start": None}
    )
    cycles = [
        nlpmodel.cycle(scenario.replace({RATE: 0.003 * 1.15**k, "overhaul.ageing": 1}))
        for k in range(7)
    ]
    spent = 7000 + np.cumsum([cycle.cost_per_time * cycle.period for cycle in cycles])
    best = int((spent / np.cumsum([cycle.period for cycle in cycles])).argmin())
    jobs = nlpmodel.fleet(scenario.replace({"horizon.window": 500})).jobs
    assert list(jobs.work).index("replacement") == best > 0


def test_a_new_machine_starts_from_new_and_its_wear_will_be_learnt():
    partial = PUMP.replace({"overhaul.gain": 0.3, "overhaul.offset": 0.68})
    kept, renewed = nlpmodel.cycle(partial), nlpmodel.cycle(PUMP.replace({"overhaul.variance": 0}))
    turning = 9000 + renewed.period * (kept.cost_per_time - renewed.cost_per_time)
    advised = nlpmodel.fleet(partial.replace({"costs.replacement": 1e6})).replacement_prices
    assert advised["scenario"] == pytest.approx(turning)
    fast = {"time": 10, "condition": 0.94, "wear_factor": 2, "wear_spread": 0.03}
    worn = PUMP.replace({"machine.wear_spread": 0.5, "today": fast, "costs.replacement": 50_000})
    assert "Replacing the machine at its next job pays" in str(nlpmodel.cycle(worn))


def test_no_replacement_is_advised_without_its_price():
    life = {"horizon.window": None, "horizon.min": 365, "horizon.max": 365}
    plan = nlpmodel.solve(PUMP.replace(life | {"today": {"time": 342, "condition": 0.9}}))
    lead = next(line for line in str(plan).splitlines() if "No overhaul is due" in line)
    assert "in 23 days" in lead and "replace" not in lead and "a year" not in lead


def test_a_fleet_warns_where_noisy_readings_make_the_routine_riskier_than_asked():
    days = np.arange(0, 120, 30)
    log = pd.DataFrame({"date": [datetime(2027, 1, 1) + timedelta(int(day)) for day in days]})
    log["condition"] = 99 * np.exp(-0.00131 * days)
    for name, warned in (("noisy", True), ("pump", False)):
        fleet = nlpmodel.fleet(CASES[name].replace({"horizon.window": 200}), log=log)
        advice = "condition_probability to about 0.97"
        assert any(advice in warning for warning in fleet.warnings) == warned
