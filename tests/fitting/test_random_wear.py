"""Machines that differ: the spread, each one's own rate, and the scenario to plan with."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, case, cli
from scipy.special import logsumexp
from scipy.stats import norm
from test_estimation import textbook_log_likelihood

import nlpmodel
from benchmarks.logs import PUMP, pump_log

pytestmark = pytest.mark.usefixtures("unrendered")
BASE = ROOT / "scenarios" / "pump.toml"
PLAIN = {"horizon.start": None, "overhaul.count": 9}


def test_differences_are_not_taken_for_volatility():
    log = pump_log(2, 12, 0.15)
    fit, truth = nlpmodel.fit(log), np.array(log.attrs["wear"])
    assert fit.wear_spread.value == pytest.approx(np.log(truth).std(), 0.1)
    assert fit.wear_spread.low < 0.15 < fit.wear_spread.high
    assert fit.estimates["volatility"].low < 0.0012 < fit.estimates["volatility"].high < 0.0015
    own = fit.machines
    assert ((own.low < 0.0035 * truth) & (0.0035 * truth < own.high)).sum() >= 10
    assert own.degradation_rate.tolist() == pytest.approx((0.0035 * truth).tolist(), 0.08)


def test_the_likelihood_is_the_average_over_each_machines_wear():
    log = pump_log(2, 3, 0.1)
    fit = nlpmodel.fit(log)
    rate, *rest = (estimate.value for estimate in fit.estimates.values())
    z, total = np.linspace(-4, 4, 81), 0
    for _, rows in log.groupby("machine"):
        each = [
            textbook_log_likelihood(
                rows.assign(maintenance_rate=w * rows.maintenance_rate), w * rate, *rest
            )
            for w in np.exp(fit.wear_spread.value * z)
        ]
        total += logsumexp(each, b=0.1 * norm.pdf(z))
    assert fit.log_likelihood == pytest.approx(total, abs=0.1)  # it is linearised in the wear


def test_machines_that_are_alike_and_one_alone():
    alike, alone = nlpmodel.fit(pump_log(0, 6, 0)), nlpmodel.fit(pump_log(0, 1, 0))
    assert alike.wear_spread.low == 0 < alike.wear_spread.high < 0.06
    assert "differ" not in " ".join(alike.warnings)
    assert alone.wear_spread is None
    assert alone.machines.degradation_rate[0] == alone.estimates["degradation_rate"].value


def test_the_scenario_is_predictive_and_says_so():
    pump_log(3, 3, 0.1).to_csv("log.csv", index=False)
    estimates = json.loads(cli("fit", "log.csv", "--base", BASE, "--json").stdout)["estimates"]
    text = Path("results/log/scenario.toml").read_text()
    for key, name in (("wear_spread",) * 2, ("volatility",) * 2, ("variance", "overhaul_variance")):
        value, point = re.search(
            rf"^{key} = (\S+).*predictive.* (\S+)$", text, re.MULTILINE
        ).groups()
        assert float(value) > float(point) == pytest.approx(estimates[name]["value"], 1e-3)
    Path("again.toml").write_text(text)
    cli("fit", "log.csv", "--base", "again.toml")
    assert Path("results/log/scenario.toml").read_text() == text


def test_a_base_in_inline_tables():
    tables = case("steady_20").to_dict()["machine"]
    inline = (
        "machine = { " + ", ".join(f"{key} = {value}" for key, value in tables.items()) + " }\n"
    )
    rest = (ROOT / "scenarios" / "steady.toml").read_text().partition("[maintenance]")
    Path("base.toml").write_text(inline + "".join(rest[1:]))
    fit = nlpmodel.fit(pump_log(3, 2, 0), base="base.toml")
    assert nlpmodel.load(nlpmodel.save(fit, "out")[1], {"name": "base"}) == fit.scenario
    assert "# fit: machine.wear_spread is predictive" in Path("out/scenario.toml").read_text()


def test_where_the_gain_is_unknown_the_scenario_still_restores_what_the_log_does():
    fit = nlpmodel.fit(pump_log(0, 1, 0, overhauls=1), base=BASE)
    assert fit.estimates["gain"] is None
    assert fit.scenario.overhaul.offset == pytest.approx(fit.restores_to)  # the base's gain is 0


def test_downtime_is_no_time_for_wear():
    log = pump_log(0, 1, 0)
    stopped = log.assign(
        time=log.time + 20 * (log.event == "overhaul").cumsum().shift(fill_value=0)
    )
    found = nlpmodel.fit(stopped, base=BASE, changes={"overhaul.duration": 20}).estimates
    assert found["degradation_rate"] == pytest.approx(
        nlpmodel.fit(log).estimates["degradation_rate"], 1e-4
    )


def steady_log(wear):
    times = np.arange(0, 100, 7.0)
    return pd.DataFrame({"time": times, "condition": np.exp(-0.0035 * wear * times)})


def replanned(log, **options):
    scenario = nlpmodel.load(BASE, PUMP | PLAIN | {"machine.wear_spread": 0.15})
    return nlpmodel.replan(scenario, log, starts=1, **options)


def test_a_slow_wearer_earns_longer_gaps():
    def replan(wear):
        changes = PUMP | {
            "machine.wear_spread": 0.15,
            "maintenance.max_effort": 0,
            "horizon.min": 300,
        }
        changes |= {
            "overhaul.count": 3,
            "costs.operating.constant": 0,
            "requirements.min_output": 0,
        }
        return nlpmodel.replan(nlpmodel.load(BASE, changes), steady_log(wear), starts=1)

    slow, fast = replan(0.8), replan(1.05)
    assert (slow.today.wear_factor, fast.today.wear_factor) == pytest.approx((0.8, 1.05), 0.03)
    assert slow.today.wear_spread < 0.06
    assert slow.plan.schedule.duration[1] > 1.2 * fast.plan.schedule.duration[1]


def test_a_log_without_readings_teaches_nothing():
    replan = replanned(pd.DataFrame({"time": [40], "maintenance_rate": [0]}))
    today, w = replan.today, np.exp(0.15 * norm.ppf(np.arange(0.5, 4000) / 4000))
    assert (today.wear_factor, today.wear_spread) == pytest.approx((1, 0.15))
    condition = np.exp(-0.0035 * 40 * w)
    assert today.condition == pytest.approx(condition.mean(), 1e-5)
    assert today.condition_by_wear == pytest.approx(np.cov(condition, np.log(w))[0, 1] / 0.15, 2e-3)


def test_the_time_left_and_its_dates():
    replan = replanned(steady_log(1))
    for chance, time in replan.time_left.items():
        run_on = pd.DataFrame({"end": [time], "maintenance_rate": [0]})
        value, low, high = nlpmodel.simulate(replan, run_on).estimates["never_below_probability"]
        assert abs(1 - value - chance) < high - low
    assert list(replan.time_left) == [0.05, 0.5]
    assert replan.time_left[0.5] == pytest.approx(math.log(1 / 0.65) / 0.0035, 0.01)
    printed = cli("replan", BASE, ROOT / "scenarios" / "simulated_pump.csv", "--starts", 1).stdout
    for left in json.loads(Path("results/pump/summary.json").read_text())["time_left"]:
        assert re.search(rf"reaches {left['chance']:.0%} on {left['date'][:10]}", printed)


def test_a_floor_that_is_never_crossed():
    scenario = case("no_noise", {"requirements.min_condition": 0})
    log = pd.DataFrame({"time": [5], "condition": [0.93]})
    assert nlpmodel.replan(scenario, log, starts=1).time_left == {0.05: None, 0.5: None}
