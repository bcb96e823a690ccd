"""A fit takes only what its log supports."""

import numpy as np
import pandas as pd
import pytest

import nlpmodel
from benchmarks.logs import log_of, runs_that_differ, simulated_log
from nlpmodel import Scenario

BASE = Scenario.from_dict(
    {
        "machine": {"degradation_rate": 0.001, "initial_condition": 1},
        "requirements": {"min_condition": 0.75, "condition_probability": 0.95},
        "costs": {"overhaul": {"constant": 1000}},
    }
)


def test_one_odd_overhaul_gives_no_gain():
    """All start from 0.7 or so and restore 1; one starts from 0.4 and restores 0.992."""
    log = log_of("steady", 1, machines=4, spread=0)
    ages = np.arange(0, 300, 7.0)
    times, after = np.append(ages, 301 + ages[:8]), 0.992 * np.exp(-0.003 * (1 + ages[:8]))
    odd = pd.DataFrame({"time": times, "condition": np.append(np.exp(-0.003 * ages), after)})
    odd = pd.concat([odd, pd.DataFrame([{"time": 300, "event": "overhaul"}])])
    fit = nlpmodel.fit(pd.concat([log, odd.assign(machine="odd")]))
    gain = fit.estimates["gain"]
    assert gain.value == gain.low == 0 < gain.high
    assert fit.estimates["offset"].value == pytest.approx(1, abs=0.003)


def test_the_bases_gain_stands_until_the_log_rejects_it():
    log = simulated_log(0, machines=2)  # its gain is 0.3
    near, far = (nlpmodel.fit(log, base=BASE, changes={"overhaul.gain": g}) for g in (0.31, 0.8))
    assert near.scenario.overhaul.gain == 0.31
    assert far.scenario.overhaul.gain == pytest.approx(0.3, abs=0.07)


def test_a_gain_above_1_needs_a_model_that_fits():
    log = simulated_log(0, machines=2, gain=1.18, offset=0.15, intervals=6)
    assert nlpmodel.fit(log).estimates["gain"].value == pytest.approx(1.18, abs=0.05)
    cycling = log.assign(condition=log.condition + 0.02 * np.sin(log.time / 2))
    assert nlpmodel.fit(cycling).estimates["gain"].value <= 1


def test_wear_that_falls_from_run_to_run_is_no_ageing():
    fit = nlpmodel.fit(log_of("steady", 1, machines=4, ageing=0.6), base=BASE)
    assert fit.ageing is None
    assert fit.run_spread.value > 0.3


@pytest.mark.parametrize("machines", [1, 8])
def test_runs_that_differ(machines):
    log = runs_that_differ(0, machines, runs=40 // machines, spread=0.25)
    fit = nlpmodel.fit(log, base=BASE)
    assert fit.run_spread.low < 0.25 < fit.run_spread.high < 0.4
    assert fit.ageing is None
    assert fit.estimates["volatility"].value < 0.0006  # it is 0.0003
    assert fit.scenario.wear.spread > 0.2


def test_a_slow_run_earns_a_later_forecast_but_no_longer_runs_after_it():
    scenario = nlpmodel.fit(runs_that_differ(0, 8, 5, 0.25), base=BASE).scenario
    times = np.arange(0, 100, 7.0)
    slow = pd.DataFrame({"time": times, "condition": np.exp(-0.002 * times)})
    assert nlpmodel.forecast(scenario, slow).table.limit_5[0] == pytest.approx(138, abs=5)
    plan = nlpmodel.replan(
        scenario.replace({"horizon.min": 300, "overhaul.count": 4}), slow, starts=1
    ).plan
    # The next run's 95% quantile of the wear is 0.003 exp(1.645 * 0.25), which gives 64 days.
    assert plan.schedule.duration[1] < 70
