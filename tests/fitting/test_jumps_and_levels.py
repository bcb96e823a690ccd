"""Outliers, steps, and signals that rise or level off, in logs whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import case, cli, path_of
from hypothesis import given, settings
from hypothesis import strategies as st

import nlpmodel
from benchmarks.logs import simulated_log
from nlpmodel.fitting import selection

pytestmark = pytest.mark.usefixtures("unrendered")


def sawtooth(noise, every=1.0, shape=lambda age: np.exp(-0.002 * age), days=360, period=60):
    times = np.arange(every / 2, days, every)
    readings = shape(times % period) + noise * np.random.default_rng(0).standard_normal(len(times))
    return pd.DataFrame({"time": times, "condition": readings}), list(range(period, days, period))


def rate(fit):
    return fit.estimates["degradation_rate"].value


@pytest.mark.parametrize(
    "rows", [[0], [59], [60], [100], [100, 101], range(100, 130), range(55, 65)], ids=str
)
@pytest.mark.parametrize("value", [0, 95])
def test_outliers_are_set_aside_wherever_they_stand(rows, value):
    log, overhauls = sawtooth(0.004)
    spoilt, cleared = (
        log.assign(condition=log.condition.mask(log.index.isin(rows), v)) for v in (value, np.nan)
    )
    reading = nlpmodel.read(spoilt, overhauls)
    assert reading.table.equals(nlpmodel.read(cleared, overhauls).table)
    assert f"{value} at time {log.time[rows[0]]}" in reading.warnings[0]


def test_a_spike_within_the_range_is_an_outlier_and_a_lasting_fall_is_none():
    log, overhauls = sawtooth(0.002)
    spike, fall = (
        log.assign(condition=log.condition - 0.06 * log.index.isin(rows))
        for rows in ([70], range(70, 120))
    )
    assert (
        len(nlpmodel.read(spike, overhauls).table) == len(nlpmodel.read(fall, overhauls).table) - 1
    )


@pytest.mark.parametrize(("noise", "every"), [(0.003, 5), (0.02, 1), (0.05, 0.05)])
@pytest.mark.parametrize("sign", [1, -1])
def test_steps_are_found_in_noise(noise, every, sign):
    log, overhauls = sawtooth(noise, every)
    table = nlpmodel.read(log.assign(condition=sign * log.condition), steps="overhauls").table
    assert list(table.time[table.event == "overhaul"]) == pytest.approx(overhauls, abs=2)


def test_a_machine_without_noise_hides_no_other_machines_steps():
    log, overhauls = sawtooth(0.002, 5)
    table = nlpmodel.read(
        log.assign(B=1 - log.time / 2000).rename(columns={"condition": "A"}), steps="overhauls"
    ).table
    assert list(table.time[table.event == "overhaul"]) == overhauls


def test_sound_logs_have_neither():
    quick = sawtooth(0.003, shape=lambda age: 0.5 + 0.5 * np.exp(-age / 1.5))
    logs = [quick, *((simulated_log(seed, readings=3 + seed),) for seed in range(30))]
    assert [nlpmodel.read(*log).warnings for log in logs] == [()] * len(logs)


def test_rows_that_stand_twice_do_not_hide_the_noise():
    log, overhauls = sawtooth(0.01, 5)
    twice = nlpmodel.fit(pd.concat([log, log[:9]]), overhauls)
    assert twice.estimates["reading_noise"] == pytest.approx(
        nlpmodel.fit(log, overhauls).estimates["reading_noise"]
    )


@settings(max_examples=8)
@given(st.integers(0, 99), st.integers(-8, 8), st.sampled_from([-30, -1, 0.1, 100]))
def test_restating_a_log_changes_no_rate(seed, shift, b):
    log, a = simulated_log(seed, machines=1, intervals=5), shift * b
    first = nlpmodel.fit(log, worn_condition=0)
    second = nlpmodel.fit(log.assign(condition=a + b * log.condition), worn_condition=a)
    assert rate(second) == pytest.approx(rate(first), 1e-4)
    assert second.restores_to == pytest.approx(a + b * first.restores_to, abs=1e-4 * abs(b))


def test_a_level_that_the_log_shows_is_estimated():
    log = simulated_log(0, machines=2, intervals=6)
    fits = [nlpmodel.fit(log.assign(condition=a + b * log.condition)) for a, b in ((2, 1), (5, -3))]
    assert rate(fits[0]) == pytest.approx(rate(fits[1]), 1e-3)
    for fit, level in zip(fits, (2, 5), strict=True):
        assert fit.worn_condition.low < level < fit.worn_condition.high < fit.worn_condition.low + 1
        assert (
            fit.estimates["degradation_rate"].low < 0.0135 < fit.estimates["degradation_rate"].high
        )
    assert nlpmodel.fit(log).worn_condition is None


def test_straight_line_wear_gets_a_distant_level_and_a_plan():
    log, overhauls = sawtooth(0.01, 2, lambda age: 2 + 0.02 * age)
    log.to_csv("wear.csv", index=False)
    pd.DataFrame({"time": overhauls}).to_csv("done.csv", index=False)
    Path("base.toml").write_text(path_of("rising").read_text().replace("worn_condition = 5", ""))
    printed = cli("fit", "wear.csv", "--overhauls", "done.csv", "--base", "base.toml").stdout
    assert "rises along a straight line, by 0.0" in printed
    changes = {"maintenance.max_effort": 0, "overhaul.count": 4, "horizon.min": 300}
    plan = nlpmodel.solve(nlpmodel.load("results/wear/scenario.toml", changes), starts=1)
    assert plan.trajectory.condition_mean.max() == pytest.approx(
        2 + 0.02 * plan.schedule.duration.max(), 0.01
    )


def test_a_rising_signal_needs_a_ceiling():
    log, overhauls = sawtooth(0.004, 2, lambda age: 1 + 0.01 * age)
    fit = nlpmodel.fit(log, overhauls, case("steady_20"))
    assert fit.scenario is None
    assert "requirements.max_condition in place" in fit.workings.obstacle


def test_a_dense_log_gets_the_estimates_of_all_its_readings(monkeypatch):
    log = simulated_log(0, machines=1, intervals=6, readings=3_500)
    some = nlpmodel.fit(log)
    monkeypatch.setattr(selection, "_sample", lambda machines: machines)
    whole = nlpmodel.fit(log)
    assert some.estimates != whole.estimates
    for name, found in some.estimates.items():
        exact = whole.estimates[name]
        width = exact.high - exact.low
        assert found.value == pytest.approx(exact.value, abs=0.01 * width), name
        assert found[1:] == pytest.approx(exact[1:], abs=0.25 * width), name
