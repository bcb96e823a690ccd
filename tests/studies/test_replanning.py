import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import EVERY_OPTION, case, cli, path_of, solved

import nlpmodel

pytestmark = pytest.mark.usefixtures("unrendered")


def own_log(plan, overhauls):
    """The plan's own first overhauls and rates, with no reading."""
    schedule = plan.schedule.assign(event=plan.schedule.overhaul.shift().map({True: "overhaul"}))
    rows = schedule.loc[: schedule.index[schedule.interval == overhauls + 1][0]]
    return rows.rename(columns={"start": "time"})[["time", "event", "maintenance_rate"]]


def with_reading(name, overhauls, later, condition):
    log = own_log(solved(name), overhauls)
    return pd.concat(
        [log, pd.DataFrame([{"time": log.time.max() + later, "condition": condition}])]
    )


@pytest.mark.parametrize(
    ("name", "changes", "done"),
    [
        ("paper", {}, 5),
        ("paper", {}, 20),
        ("tight_condition", {}, 12),
        ("tight_output", {}, 3),
        ("steady_20", {}, 0),
        ("steady_20", {}, 7),
        ("steady_20", {}, 20),
        ("steady_20", EVERY_OPTION, 2),
    ],
)
def test_the_plans_own_history_gives_the_rest_of_it(name, changes, done):
    plan = nlpmodel.solve(case(name, changes), starts=1)
    replan = nlpmodel.replan(plan.scenario, own_log(plan, done), starts=1)
    rest = plan.schedule.query("interval > @done").reset_index(drop=True)
    pd.testing.assert_frame_equal(replan.plan.schedule, rest, rtol=1e-5)
    assert replan.today.overhauls == done
    assert replan.changes["shift"].abs().max() < 1e-3


def test_a_low_reading_brings_the_next_overhaul_forward():
    replan = nlpmodel.replan(case("steady_20"), with_reading("steady_20", 2, 10, 0.68), starts=1)
    assert replan.changes.event[0] == "overhaul 3"
    assert replan.changes["shift"][0] < -1


def test_the_state_is_the_gaussian_conditional():
    """Against conditioning the joint normal of (x, y, readings), built on a fine grid."""
    scenario = case("steady_20", {"machine.reading_noise": 0.01, "machine.volatility": 0.003})
    log = pd.DataFrame({"time": [5, 12, 12], "condition": [0.95, 0.83, 0.85]})
    today = nlpmodel.replan(scenario, log, today=20, starts=1).today

    t = np.linspace(0, 20, 2001)
    decay = np.exp(-0.0135 * t)
    variance = 1e-4 * decay**2 + 9e-6 * (1 - decay**2) / 0.027
    covariance = variance[np.minimum.outer(*[np.arange(2001)] * 2)] * np.exp(
        -0.0135 * abs(t - t[:, None])
    )
    maps = np.zeros((5, 2001))
    maps[[0, 2, 3, 4], [2000, 500, 1200, 1200]] = 1
    maps[1] = 2.5 * 0.01 * np.r_[0.5, np.ones(1999), 0.5]
    mean, joint = maps @ decay, maps @ covariance @ maps.T
    gain = joint[:2, 2:] @ np.linalg.inv(joint[2:, 2:] + 1e-4 * np.eye(3))
    expected = [
        *(mean[:2] + gain @ (log.condition - mean[2:])),
        *(joint[:2, :2] - gain @ joint[2:, :2]).ravel(),
    ]
    found = [today.condition, today.output, today.condition_variance, today.covariance]
    assert [*found, today.covariance, today.output_variance] == pytest.approx(expected, 1e-5)


def test_the_gap_since_the_last_overhaul_counts():
    replan = nlpmodel.replan(case("paper"), own_log(solved("paper"), 3), today=49, starts=1)
    assert replan.plan.schedule.iloc[0][["start", "end"]].tolist() == [49, 60]
    overdue = nlpmodel.replan(case("paper"), own_log(solved("paper"), 3), today=70, starts=1).plan
    assert overdue.schedule.iloc[0][["start", "end"]].tolist() == [70, 70]
    assert nlpmodel.evaluate(overdue.scenario, overdue).cost == overdue.cost


def test_below_the_floor():
    log = with_reading("steady_20", 2, 10, 0.5)
    log.to_csv("log.csv", index=False)
    result = cli("replan", path_of("steady_20"), "log.csv", "--starts", 1)
    assert result.exit_code == 3
    for said in (
        "already below its floor",
        "lifts the condition to about 0.83",
        "comes 5 units of time before",
    ):
        assert said in result.stderr
    recovery = pd.read_csv("results/steady_20/recovery_schedule.csv")
    assert (recovery.interval[0], recovery.start[0]) == (4, pytest.approx(log.time.max()))
    assert not Path("results/steady_20/schedule.csv").exists()
    assert nlpmodel.evaluate("results/steady_20/recovery.toml", recovery).feasible


def test_an_old_reading_and_a_past_breach_are_said():
    log = pd.DataFrame({"time": [50, 51], "condition": [0.51, None], "event": ["", "overhaul"]})
    replan = nlpmodel.replan(case("steady_20"), log, today=60, starts=1)
    assert "1 reading below the floor" in replan.plan.warnings[-2]
    assert "a forecast" in replan.plan.warnings[-1]
    assert nlpmodel.simulate(replan, paths=10).plan is replan.plan


def test_the_command_shows_what_changed_and_saves_todays_scenario():
    with_reading("steady_20", 2, 10, 0.74).to_csv("log.csv", index=False)
    result = cli("replan", path_of("steady_20"), "log.csv", "--starts", 1)
    assert "the last at time 102.066 (10 units of time ago)" in result.stdout
    assert "earlier" in result.stdout
    cost = json.loads(Path("results/steady_20/summary.json").read_text())["cost"]
    assert nlpmodel.solve("results/steady_20/today.toml", starts=1).cost == cost


def test_dates_count_from_the_scenarios_start():
    scenario = case("steady_20", {"horizon.start": "2027-01-01", "time_unit": "day"})
    log = pd.DataFrame({"date": ["2027-01-11"], "condition": [math.exp(-0.135)]})
    replan = nlpmodel.replan(scenario, log, today="2027-01-13", starts=1)
    assert replan.today.time == 12
    assert "On 2027-01-13, after 0 overhauls, the condition is" in str(replan)


@pytest.mark.parametrize(
    ("log", "said"),
    [
        ({"machine": ["a", "b"], "time": [1, 2], "condition": [1, 1]}, "--machine"),
        ({"time": range(1, 23), "event": "overhaul"}, "22 overhauls, more than overhaul.count"),
        ({"time": [1, 2, 3], "condition": [1, 8, 7.9]}, "reading 8 at time 2"),
        ({"time": [1], "maintenance_rate": [0.4]}, "holds no efforts"),
        ({"time": [-3], "condition": [1]}, "before the machine was new"),
    ],
)
def test_a_log_that_does_not_suit(log, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        nlpmodel.replan(case("steady_20"), pd.DataFrame(log))
