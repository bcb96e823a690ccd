"""Estimates from logs whose truth is known."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ROOT, case, cli

import nlpmodel
from benchmarks.logs import TRUTH, simulated_log

pytestmark = pytest.mark.usefixtures("unrendered")
STEADY = ROOT / "scenarios" / "steady.toml"


def warned(fit):
    return " ".join(fit.warnings)


def test_the_reference_log():
    """The log is simulated; the figures are from a separate maximum-likelihood fit."""
    fit = nlpmodel.fit(DATA / "simulated.csv")
    values = [estimate.value for estimate in fit.estimates.values()]
    assert values == pytest.approx([0.01329, 0.00296, 0.273, 0.698, 5.8e-5, 0.00509], 2e-3)
    assert all(estimate.low < estimate.value < estimate.high for estimate in fit.estimates.values())
    assert fit.warnings == ()


def textbook_log_likelihood(log, k1, k2, gain, offset, variance, noise):
    total = 0
    for _, rows in log.groupby("machine"):
        mean = var = before = None
        for row in rows.itertuples():
            if mean is not None:
                decay = k1 - before.maintenance_rate
                a = math.exp(-decay * (row.time - before.time))
                mean, var = a * mean, a * a * var + k2**2 * (1 - a * a) / (2 * decay)
                if row.event == "overhaul":
                    mean, var = gain * mean + offset, gain**2 * var + variance
            if not math.isnan(row.condition) and mean is None:
                mean, var = row.condition, noise**2
            elif not math.isnan(row.condition):
                miss, spread = row.condition - mean, var + noise**2
                total -= (math.log(2 * math.pi * spread) + miss**2 / spread) / 2
                mean, var = mean + var / spread * miss, var * noise**2 / spread
            before = row
    return total


def test_the_likelihood_is_the_kalman_filters_and_is_at_its_maximum():
    log = simulated_log(3, intervals=12, readings=5)
    log.loc[log.index // 6 % 6 >= 4, "condition"] = np.nan  # three overhauls between two readings
    fit = nlpmodel.fit(log)
    best = np.array([estimate.value for estimate in fit.estimates.values()])
    assert fit.log_likelihood == pytest.approx(textbook_log_likelihood(log, *best), 1e-9)
    for step in (*np.eye(6), *-np.eye(6)):
        assert (
            textbook_log_likelihood(log, *(best * (1 + 0.01 * step))) <= fit.log_likelihood + 1e-6
        )


@pytest.mark.parametrize("name", ["volatility", "reading_noise", "overhaul_variance"])
def test_a_variance_of_zero_is_in_its_interval_and_not_taken_for_another(name):
    fit = nlpmodel.fit(simulated_log(1, **{name: 0.0}))
    assert fit.estimates[name].low == 0 < fit.estimates[name].high < TRUTH[name] / 2
    for other in {"volatility", "reading_noise"} - {name}:
        assert fit.estimates[other].value == pytest.approx(TRUTH[other], 0.2)


def test_a_log_with_no_noise_at_all():
    fit = nlpmodel.fit(simulated_log(1, volatility=0, reading_noise=0, overhaul_variance=0))
    assert [e.value for e in fit.estimates.values()] == pytest.approx(
        [0.0135, 0, 0.3, 0.68, 0, 0], abs=1e-7
    )


def test_units_change_nothing():
    log = simulated_log(2, machines=1)
    other = log.assign(time=log.time * 86_400, condition=log.condition * 100)
    other["maintenance_rate"] /= 86_400
    first, second = (
        np.array(list(nlpmodel.fit(table).estimates.values())) for table in (log, other)
    )
    factors = np.array([[1 / 86_400, 100 / 86_400**0.5, 1, 100, 1e4, 100]]).T
    assert second == pytest.approx(first * factors, 1e-3)


def test_no_overhauls_no_rates_and_a_lone_reading():
    log = simulated_log(0, intervals=1, readings=60).drop(columns="maintenance_rate")
    log = pd.concat([log, pd.DataFrame([{"machine": "new", "time": 0, "condition": 1}])])
    fit = nlpmodel.fit(log)
    assert [name for name, e in fit.estimates.items() if e is None] == [
        "gain",
        "offset",
        "overhaul_variance",
    ]
    for said in ("no overhauls", "net of routine maintenance", "fewer than two readings: new"):
        assert said in warned(fit)


def test_one_overhaul_cannot_separate_gain_and_offset():
    log = simulated_log(0, machines=1, intervals=2)
    fit = nlpmodel.fit(log)
    assert fit.estimates["gain"] is fit.estimates["offset"] is None
    assert "cannot separate gain and offset" in warned(fit)
    assert fit.restores_to == pytest.approx(log.condition[27], abs=0.04)


def test_overhauls_from_one_condition_cannot_either():
    rng, times = np.random.default_rng(0), np.arange(300) + 0.5
    readings = 0.9 * np.exp(-0.01 * (times % 30)) + 0.005 * rng.standard_normal(300)
    overhauls = pd.DataFrame({"time": np.arange(30, 300, 30)})
    fit = nlpmodel.fit(pd.DataFrame({"time": times, "condition": readings}), overhauls)
    assert "cannot separate gain and offset" in warned(fit)


def test_efforts_in_place_of_rates():
    log = simulated_log(0, machines=1)
    assert "holds no efforts" in warned(
        nlpmodel.fit(log.assign(maintenance_rate=log.maintenance_rate / 0.0135))
    )


def test_machines_that_differ():
    fast = simulated_log(1, machines=1, degradation_rate=0.018).assign(machine="fast")
    assert "machines differ" in warned(nlpmodel.fit(pd.concat([simulated_log(0), fast])))


def test_a_model_that_fits_badly():
    log = simulated_log(0)
    cycling = log.assign(condition=log.condition + 0.03 * np.sin(log.time / 2))
    assert "fits badly" in warned(nlpmodel.fit(cycling))


@pytest.mark.parametrize("rows", ["0,1\n1,0.9\n", "5,1\n" * 9])
def test_too_little_to_fit(rows):
    Path("log.csv").write_text("time,condition\n" + rows)
    with pytest.raises(nlpmodel.ScenarioError, match="too few readings"):
        nlpmodel.fit("log.csv")


def test_the_base_keeps_its_comments_and_is_ready_to_solve():
    changes = ("--set", "overhaul.count.max=21", "--set", "requirements.min_output=1400")
    result = cli("fit", DATA / "simulated.csv", "--base", STEADY, *changes, "--json")
    estimates = json.loads(result.stdout)["estimates"]
    assert set(estimates["gain"]) == {"value", "low", "high"}
    written = Path("results/simulated/scenario.toml")
    for line in STEADY.read_text().splitlines():
        assert line.partition("#")[2] in written.read_text()
    scenario = nlpmodel.load(written)
    assert scenario.machine.reading_noise == pytest.approx(
        estimates["reading_noise"]["value"], 1e-9
    )
    assert (scenario.counts, scenario.requirements.min_output) == (range(20, 22), 1400)
    assert nlpmodel.solve(scenario, starts=1).feasible


def test_a_mix_of_time_units_is_refused():
    fleet, hourly = (
        ROOT / "scenarios" / "simulated_fleet.csv",
        case("steady_20", {"time_unit": "hours"}),
    )
    with pytest.raises(nlpmodel.ScenarioError, match=r"mix of time units.*--time-unit hours"):
        nlpmodel.fit(fleet, base=hourly)
    with pytest.raises(nlpmodel.ScenarioError, match="mix of time units"):
        nlpmodel.fit(simulated_log(0).rename(columns={"time": "Time (days)"}), base=hourly)
    plain = pd.read_csv(fleet, skiprows=1).drop(columns="maintenance_rate")
    daily = nlpmodel.fit(plain, base=STEADY).estimates["degradation_rate"].value
    fitted = nlpmodel.fit(plain, base=hourly, time_unit="h").scenario
    assert fitted.machine.degradation_rate == pytest.approx(daily / 24, 1e-5)


def test_a_mix_of_condition_scales_is_refused():
    log = simulated_log(0, machines=1)
    with pytest.raises(nlpmodel.ScenarioError, match=r"--condition-scale 0\.01"):
        nlpmodel.fit(log.assign(condition=100 * log.condition), base=STEADY)


def test_a_base_whose_tables_are_out_of_order():
    """tomlkit wrote invalid TOML for this before 0.13.3."""
    text = "\n".join(line for line in STEADY.read_text().splitlines() if "salvage" not in line)
    Path("base.toml").write_text(text.replace("[horizon]", "[costs.salvage]\nlinear=3\n[horizon]"))
    cli("fit", DATA / "simulated.csv", "--base", "base.toml", "--set", "costs.salvage={linear=2}")
    assert nlpmodel.load("results/simulated/scenario.toml").costs.salvage.linear == 2
