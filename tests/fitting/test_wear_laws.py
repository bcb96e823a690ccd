"""The fit's choice of law, its test of its own forecasts, and what later answers say of that."""

import numpy as np
import pandas as pd
import pytest

import nlpmodel
from benchmarks.logs import LAWS, log_of
from nlpmodel import ScenarioError

pytestmark = pytest.mark.usefixtures("unrendered", "base_file")


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.mark.parametrize("law", LAWS)
def test_it_finds_the_law_that_the_log_was_drawn_from(law):
    fit = nlpmodel.fit(log_of(law, 2), base="base.toml")
    assert (fit.wear_law, fit.ageing) == (law, None)
    for name, truth in (LAWS[law] | {"volatility": 0.0003}).items():
        assert holds(fit.estimates.get(name) or getattr(fit, name), truth), name
    true = fit.scenario.replace({f"machine.{name}": value for name, value in LAWS[law].items()})
    found, expected = (nlpmodel.forecast(s).table.limit_50[0] for s in (fit.scenario, true))
    assert found == pytest.approx(expected, 0.06)
    assert 5 <= fit.backtest["forecasts"] / (6 * 3) <= 7  # each run, at about six ages


def test_the_user_may_choose_the_law():
    log = log_of("exponent", 1, machines=1)
    steady = nlpmodel.fit(log, base="base.toml", wear="steady")
    assert "no other law was tried" in str(steady)
    assert (steady.wear_law, steady.scenario.machine.wear_exponent) == ("steady", 1)
    assert "fits the log badly" in str(nlpmodel.cycle(steady.scenario))
    assert holds(nlpmodel.fit(log_of("steady", 1, machines=1), wear="exponent").wear_exponent, 1)
    with pytest.raises(ScenarioError, match="choose from steady, exponent"):
        nlpmodel.fit(log, wear="weibull")
    with pytest.raises(ScenarioError, match="no worn level"):
        nlpmodel.fit(log, wear="runaway", worn_condition=0)


def test_ageing_and_a_plan_that_takes_it_further_than_the_log():
    fit = nlpmodel.fit(log_of("steady", 1, machines=3, ageing=1.2), base="base.toml")
    assert fit.ageing.value == pytest.approx(1.2, 0.02)
    plan = nlpmodel.solve(fit.scenario.replace({"overhaul.count": 9}), starts=1)
    assert "this plan goes beyond the number of overhauls that the log has seen" in str(plan)


def test_part_worn_machines_with_an_exponent():
    log = log_of("exponent", 3, machines=4, start=90)
    fit = nlpmodel.fit(log, base="base.toml")
    assert fit.wear_exponent.value == pytest.approx(1.8, 0.03)
    # By the law itself, a machine that has run for 60 days reads 0.91, and 0.75 at 111 days.
    ages = np.arange(60, 90, 7.0)
    own = pd.DataFrame({"time": ages - 60, "condition": np.exp(-((0.0045 * ages) ** 1.8))})
    found = nlpmodel.forecast(fit.scenario, own)
    assert found.table.limit_50[0] == pytest.approx(111.2 - 60, abs=2)
    assert "It is taken to have run for " in " ".join(found.warnings)
    again = nlpmodel.replan(fit.scenario, own, starts=1)
    assert again.today.wear_age == pytest.approx(ages[-1], 0.07)
    run_on = pd.DataFrame({"end": found.table.limit_5, "maintenance_rate": [0]})
    checked = nlpmodel.evaluate(again.plan.scenario, run_on)
    assert checked.never_below_probability == pytest.approx(0.95, abs=0.002)


def test_wear_is_fitted_on_a_meter():
    log = log_of("steady", 1, machines=3, runs=2, spread=0, use=[0.3, 0.5, 0.9])
    log = log.rename(columns={"time": "time (day)"})
    fit = nlpmodel.fit(log, base="base.toml", meter_column="hours")
    assert fit.scenario.machine.degradation_rate == pytest.approx(0.003, 0.04)
    assert fit.scenario.machine.use == pytest.approx(3 / (1 / 0.3 + 1 / 0.5 + 1 / 0.9), 0.12)
    young = log[log.groupby("machine").cumcount() < 9]
    table = nlpmodel.forecast(fit.scenario, young).table
    runs = np.log(table.condition / 0.75) / 0.003 / (table.limit_50 - table.time)
    assert list(table.machine) == ["M2", "M1", "M0"]
    assert list(runs) == pytest.approx([0.9, 0.5, 0.3], abs=0.13)  # each one's own use so far

    for wrong, said in ((log.hours * 60, "faster than the time"), (-log.hours, "goes back")):
        with pytest.raises(ScenarioError, match=said):
            nlpmodel.fit(log.assign(hours=wrong), meter_column="hours")
    with pytest.raises(ScenarioError, match="may be for calendar time"):
        nlpmodel.forecast(fit.scenario.replace({"machine.use": None}), young, meter_column="hours")


def test_a_short_log_says_that_it_cannot_tell():
    fit = nlpmodel.fit(log_of("steady", 1, machines=1, runs=1), base="base.toml")
    assert "too short to tell" in str(fit)
    far = nlpmodel.cycle(fit.scenario.replace({"requirements.min_condition": 0.4}))
    assert "too short to tell" in str(far).splitlines()[1]
    assert "goes beyond the ages and levels" in str(far).splitlines()[1]


def test_a_plan_that_holds_a_machine_above_the_usual_best_says_so():
    fit = nlpmodel.fit(log_of("steady", 1, machines=1), base="base.toml")
    lifted = {"overhaul.gain": 0.3, "overhaul.offset": 0.8, "overhaul.max_restored": 1.2}
    assert "better than new, at 1.0" in " ".join(
        nlpmodel.cycle(fit.scenario.replace(lifted)).warnings
    )


def test_the_bases_law_gives_way_to_the_one_that_the_log_shows():
    fit = nlpmodel.fit(log_of("steady", 2), base="base.toml", changes={"machine.wear_exponent": 2})
    assert not fit.scenario.states("machine.wear_exponent")
    assert any("has no machine.wear_exponent" in note for note in fit.notes)
