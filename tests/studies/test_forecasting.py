"""When each machine reaches its limit, and where a machine's state comes from."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli

import nlpmodel
from benchmarks.logs import log_of
from nlpmodel import Scenario, ScenarioError

pytestmark = pytest.mark.usefixtures("unrendered")
PLAIN = Scenario.from_dict(
    {
        "machine": {"degradation_rate": 0.01, "volatility": 0.004},
        "horizon": {"min": 1},
        "requirements": {"min_condition": 0.6, "condition_probability": 0.95},
    }
)
RISING = {"requirements.min_condition": None, "requirements.max_condition": 3}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"machine.wear_spread": 0.3, "machine.initial_variance": 0.001},
        {"machine.wear_spread": 0.8, "machine.volatility": 0.0002},
        {"machine.volatility": 0.05},
        {"machine.volatility": 0.05, "requirements.min_condition": -0.6},  # only noise gets there
        {"machine.initial_condition": 0.66, "machine.initial_variance": 0.001},
        {"machine.wear_exponent": 0.6, "machine.use": 0.4, "machine.wear_spread": 0.1},
        RISING | {"machine.runaway_from": 0.5, "machine.wear_exponent": 1.5},
        RISING | {"machine.worn_condition": 4, "machine.wear_spread": 0.2},
    ],
    ids=str,
)
def test_each_time_has_its_chance_by_the_independent_check(changes):
    scenario = PLAIN.replace(changes)
    row = nlpmodel.forecast(scenario).table.iloc[0]
    for chance in (5, 50, 95) if "machine.volatility" not in changes else (5, 50):
        run_on = pd.DataFrame({"end": [row[f"limit_{chance}"]], "maintenance_rate": [0]})
        crossed = 1 - nlpmodel.evaluate(scenario, run_on).never_below_probability
        assert crossed == pytest.approx(chance / 100, abs=0.002 if chance == 5 else 0.008)


def test_with_no_noise_with_no_crossing_and_past_the_limit():
    exact = nlpmodel.forecast(PLAIN.replace({"machine.volatility": 0})).table
    assert list(exact.iloc[0, 3:]) == pytest.approx([100 * np.log(1 / 0.6)] * 3, 1e-4)
    never = nlpmodel.forecast(PLAIN.replace({"requirements.min_condition": -1}))
    assert never.table.limit_5.isna().all()
    assert "never has a 5% chance" in str(never)
    past = nlpmodel.forecast(PLAIN, pd.DataFrame({"time": [40, 60], "condition": [0.67, 0.55]}))
    assert past.table.limit_95[0] == 60
    assert "below its floor of 0.6 already" in str(past)


def test_the_command_needs_only_a_limit_and_fits_the_log():
    Path("limit.toml").write_text("[requirements]\nmin_condition = 0.6\n")
    log = log_of("steady", 1, machines=4, runs=2)
    log = log[log.time <= 200].replace({"M1": "=M1"})
    log.insert(1, "date", pd.Timestamp("2026-01-05") + pd.to_timedelta(log.pop("time"), "D"))
    log.to_csv("log.csv", index=False)
    assert (
        "The log was fitted first. Wear is steady"
        in cli("forecast", "limit.toml", "log.csv").stdout
    )
    table = pd.read_csv("results/limit/forecast.csv")
    assert list(table)[:6] == ["machine", "time", "condition", "limit_5", "limit_50", "limit_95"]
    assert table.limit_5_date.is_monotonic_increasing
    assert "'=M1" in list(table.machine)
    left = np.log(table.condition / 0.6) / 0.003  # at the median machine's true rate
    assert list(table.limit_50 - table.time) == pytest.approx(list(left), 0.25)
    assert (
        "Tested on your log"
        in json.loads(Path("results/limit/forecast.json").read_text())["evidence"]
    )
    assert "or give a log to fit" in cli("forecast", "limit.toml").stderr


def test_a_forecast_needs_a_limit():
    with pytest.raises(ScenarioError, match="needs a limit"):
        nlpmodel.forecast(PLAIN.replace({"requirements": None}))


@pytest.mark.parametrize("said_new", [False, True])
def test_a_part_worn_machine_gets_its_own_rate(said_new):
    """Its first reading lies 15% below new, and from there it wears like the median machine."""
    days = np.arange(0, 36, 7)
    dates = pd.Timestamp("2026-01-05") + pd.to_timedelta(days, "D")
    log = pd.DataFrame({"date": dates, "condition": 0.85 * np.exp(-0.003 * days)})
    keys = {
        "degradation_rate": 0.003,
        "volatility": 3e-4,
        "wear_spread": 0.2,
        "reading_noise": 0.004,
    }
    changes = {f"machine.{name}": value for name, value in keys.items()}
    changes |= {"time_unit": "day", "horizon.min": 200, "overhaul.count": 1}
    scenario = PLAIN.replace(changes | {"horizon.start": "2026-01-05" if said_new else None})
    again = nlpmodel.replan(scenario, log, starts=1)
    assert again.today.wear_factor == pytest.approx(1, abs=0.02)
    assert again.today.condition == pytest.approx(log.condition.iloc[-1], abs=0.001)
    assert "from the readings alone" in " ".join(again.notes)
    assert again.remaining[0.5] == pytest.approx(np.log(again.today.condition / 0.6) / 0.003, 0.03)
    assert again.time_left[0.5] == pytest.approx(35 + again.remaining[0.5])


def test_a_machine_that_the_user_calls_new_and_that_reads_so_starts_from_new():
    log = pd.DataFrame({"time": [20], "condition": [np.exp(-0.2 * 1.2)]})
    differing = PLAIN.replace({"machine.wear_spread": 0.2, "machine.volatility": 1e-4})
    left = nlpmodel.forecast(differing, log).table.limit_50[0]
    assert left == pytest.approx(100 * np.log(1 / 0.6) / 1.2, 0.01)


def test_the_limit_on_a_plans_maintenance_draws_no_warning():
    log = pd.DataFrame({"time": [0, 10], "condition": [1, 0.92], "maintenance_rate": 0.002})
    assert nlpmodel.forecast(PLAIN, log).warnings == ()


def test_the_command_that_a_fit_suggests_works_for_a_base_with_no_horizon():
    assert cli("init", "--example", "fleet").exit_code == 0
    Path("base.toml").write_text(
        'time_unit = "day"\nmachine = { initial_condition = 100 }\n'
        "requirements = { min_condition = 70, condition_probability = 0.95 }\n"
        "costs = { overhaul = { constant = 6000 } }\n"
    )
    files = "plant_readings.csv", "--overhauls", "plant_orders.csv", "--machine-column", "Pump"
    suggested = cli("fit", *files, "--base", "base.toml").stdout.partition("together: nlpmodel ")[2]
    assert "horizon.window=365" in suggested
    assert cli(*suggested.split()).exit_code == 0
