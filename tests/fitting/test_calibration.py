"""The test of a fit's forecasts, their calibration, and what cannot be told."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, cli

import nlpmodel
from benchmarks.logs import knees, log_of
from nlpmodel import Scenario
from nlpmodel.fitting import calibration, selection

pytestmark = pytest.mark.usefixtures("unrendered", "base_file")


@functools.cache
def fitted_to_knees(every=8):
    return nlpmodel.fit(knees(1, 60, every), base="base.toml")


def lives(log):
    """By interpolation, as the test has them."""
    each = log.groupby("machine")[["condition", "time"]]
    return each.apply(lambda own: np.interp(-0.75, -own.condition.cummin(), own.time))


def test_calibrated_forecasts_keep_their_promise_where_the_law_does_not():
    scenario, fresh = fitted_to_knees().scenario, knees(2, 200)
    late = []
    for model in (scenario, scenario.replace({"fitted.calibration": None})):
        table = nlpmodel.forecast(model, fresh[fresh.time <= 48]).table
        late.append((lives(fresh)[table.machine].to_numpy() < table.limit_5).mean())
    assert late[0] <= 0.08 < 0.12 < late[1]  # 5%, give or take 3 points for the 60 machines
    assert (lives(fresh) < nlpmodel.forecast(scenario).table.limit_5[0]).mean() <= 0.08


def test_the_calibration_hardly_depends_on_how_often_machines_are_read():
    seen = knees(2, 20, 2).query("time <= 48")
    times = [
        nlpmodel.forecast(
            fitted_to_knees(every).scenario, seen[seen.time % every == 0]
        ).table.limit_5
        for every in (2, 8)
    ]
    assert times[0].median() == pytest.approx(times[1].median(), 0.1)


def test_plans_use_the_calibration_as_forecasts_do():
    scenario, own = fitted_to_knees().scenario, knees(2, 1).query("time <= 48")
    from_new = nlpmodel.forecast(scenario).table.limit_5[0]
    assert nlpmodel.cycle(scenario).period == pytest.approx(from_new, 0.04)
    due = nlpmodel.forecast(scenario, own).table.limit_5[0]
    plan = nlpmodel.replan(scenario.replace({"horizon": {"window": 200}}), own, starts=1).plan
    assert 0.9 * due < plan.schedule.end[0] < 1.01 * due


def test_no_fold_sees_the_machines_that_it_is_tested_on(monkeypatch):
    seen, select = [], selection.Selector.select

    def watched(self, machines):
        seen.append({machine.name for machine in machines})
        return select(self, machines)

    monkeypatch.setattr(selection.Selector, "select", watched)
    nlpmodel.fit(log_of("steady", 1, runs=1))
    assert sorted(name for fold in seen[1:] for name in seen[0] - fold) == sorted(seen[0])


def test_the_verdict_can_be_not_kept():
    """The later runs wear twice as fast as any that the earlier ones had shown."""
    log = log_of("steady", 1, machines=2, runs=4, spread=0)
    faster = np.where((log.event == "overhaul").groupby(log.machine).cumsum() >= 2, 2, 1)
    fit = nlpmodel.fit(log.assign(condition=log.condition**faster), base="base.toml")
    assert fit.backtest["kept"] is False
    assert "it was not kept" in str(fit)
    assert "it was not kept" in str(nlpmodel.cycle(fit.scenario)).splitlines()[1]


def test_too_many_is_a_test_at_the_ten_percent_level():
    rng, runs = np.random.default_rng(0), np.repeat(np.arange(60), 5)

    def share_rejected(risk):
        together = np.repeat(rng.uniform(size=(400, 60)) < risk, 5, axis=1)
        late = np.where(
            rng.uniform(size=together.shape) < 0.7,
            together,
            rng.uniform(size=together.shape) < risk,
        )
        return np.mean([calibration.too_many(row, runs) for row in late])

    assert share_rejected(0.05) < 0.13
    assert share_rejected(0.12) > 0.8


def test_the_evidence_travels():
    knees(1, 30).to_csv("log.csv", index=False)
    printed = cli("fit", "log.csv", "--base", "base.toml").stdout
    tested = json.loads(Path("results/log/fit.json").read_text())["backtest"]
    assert tested["too_late_unwidened"] > 1.5 * tested["too_late"]
    assert "So the forecasts are calibrated" in printed
    assert "forecasts of readings that it had not seen" in Path("results/log/fit.html").read_text()

    said = f"worse than forecast in {tested['too_late']} of {tested['forecasts']} cases"
    knees(2, 1).query("time < 30").to_csv("one.csv", index=False)
    quick = ("--set", "overhaul.count=9")
    for command in (["cycle"], ["solve"], ["replan", "one.csv"], ["fleet", "--log", "one.csv"]):
        printed = cli(command[0], "results/log/scenario.toml", *command[1:], *quick).stdout
        assert said in printed[:900], command
        assert "fits the log badly" in printed
        assert "onfirm" not in printed
    page = Path("results/scenario/report.html").read_text()
    assert (said in page, "onfirm" in page) == (True, False)


def test_a_log_from_the_model_needs_no_calibration():
    fit = nlpmodel.fit(log_of("steady", 1, machines=12), base="base.toml")
    assert (fit.backtest["calibration"], fit.backtest["kept"]) == ([], True)


def test_wear_in_random_steps_is_wear():
    """A straight line through all the readings falls by 0.078 in a unit of time."""
    Path("base.toml").write_text("[requirements]\nmin_condition = 60\ncondition_probability = 0.95")
    log = pd.read_csv(DATA / "shocks.csv")
    fit = nlpmodel.fit(log, base="base.toml", steps="ignore", last_reading="keep")
    assert not [said for said in fit.warnings if said.startswith("M0")]
    assert nlpmodel.forecast(fit.scenario).table.limit_50[0] == pytest.approx(30 / 0.078, 0.07)


@pytest.mark.parametrize("new", ["", "[machine]\ninitial_condition = 0\n"])
def test_a_signal_that_falls_from_zero(new):
    log = log_of("steady", 1, runs=1)
    Path("zero.toml").write_text(f"{new}[requirements]\nmin_condition = -0.25\n")
    shifted = nlpmodel.forecast("zero.toml", log.assign(condition=log.condition - 1)).scenario
    assert nlpmodel.forecast(shifted).table.limit_50[0] == pytest.approx(96, 0.1)  # ln(4/3)/0.003


def test_beyond_the_log_nothing_is_told():
    """So far the wear levels off at 0.8."""
    log = log_of("steady", 1, runs=1)
    log = log.assign(condition=0.8 + 0.2 * log.condition**10)
    forecast = nlpmodel.forecast("base.toml", log.query("time < 200"))
    assert "cannot be told" in str(forecast).splitlines()[0]
    assert "never" not in str(forecast)
    assert (
        list(forecast.table.limit_5)
        == list(forecast.table.seen_until)
        == pytest.approx([log.time.max()] * 6)
    )

    early = nlpmodel.forecast("base.toml", log_of("steady", 1, runs=1).query("time < 50"))
    assert "cannot be told" in str(early).splitlines()[0]
    assert (early.table.limit_5 > early.table.seen_until).all()


@pytest.mark.parametrize("margins", [[], [[0, 1]], [[-1, 1, 0]], [[0, 1, 99]], "wide"], ids=str)
def test_a_calibration_that_was_edited_badly(margins):
    tables = {"machine": {"degradation_rate": 1}, "fitted": {"calibration": margins}}
    with pytest.raises(nlpmodel.ScenarioError, match=r"fitted\.calibration is"):
        Scenario.from_dict(tables)
