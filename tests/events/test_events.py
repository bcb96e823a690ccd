"""A month in which something happens to one pump of a made-up plant.

Today is 2026-11-30 and the floor is 75. P07 is overdue, and P10 reads 89.5 if nothing happens.
"""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli

import nlpmodel
from nlpmodel import InfeasibleError, ScenarioError

pytestmark = pytest.mark.usefixtures("unrendered")
HERE = Path(__file__).parent
READINGS, ORDERS, MACHINES = (
    pd.read_csv(HERE / f"{name}.csv") for name in ("readings", "orders", "machines")
)
VALUE, TODAY = READINGS.columns[2], pd.Timestamp("2026-11-30")
NEW_READINGS = [101.2, 99.0, 98.5, 96.5, 94.1, 93.6]  # of a pump that wears 1.7 times as fast
REPLACEMENT, BREAKDOWN = ("2026-10-20", "2026-10-22"), ("2026-11-03", "2026-11-05")
REPAIRED = [55, 84.1, 82.7, 83.0, 81.7]


def ending(*values, pump="P10"):
    """The readings, with these as one pump's last. None leaves one as it is."""
    log = READINGS.copy()
    for row, value in zip(log.index[log.Pump == pump][-len(values) :], values, strict=True):
        log.loc[row, VALUE] = log.loc[row, VALUE] if value is None else value
    return log


def with_order(dates, work):
    return pd.concat([ORDERS, pd.DataFrame([("P10", *dates, work)], columns=ORDERS.columns)])


@functools.cache
def quiet_fit():
    return nlpmodel.fit(READINGS, ORDERS, HERE / "plant.toml")


def plan(log, orders, **more):
    """Of five pumps, from last month's fit."""
    scenario = quiet_fit().scenario.replace({"calendar.apart": None})
    return nlpmodel.fleet(scenario, MACHINES[5:10], log=log, overhauls=orders, **more)


@functools.cache
def quiet_plan():
    return plan(READINGS, ORDERS)


def jobs(fleet):
    rows = fleet.schedule[fleet.schedule.overhaul]
    return list(zip(rows.machine, pd.to_datetime(rows.end_date), strict=True))


def first_lines(answer):
    return str(answer).partition("Cooling water pumps:")[0]


def forecast_of(log, orders=ORDERS, **options):
    found = nlpmodel.forecast(quiet_fit().scenario, log, orders, machine="P10", **options)
    return found, found.table.iloc[0]


EVENTS = {
    # The log, the orders, what the first lines say, and the days within which P10's job must lie.
    "step": (ending(73.4, 73.1, 72.3), ORDERS, "P10 read 73.4 on 2026-11-16", (0, 7)),
    "last reading": (ending(62), ORDERS, "Take another reading", (0, 7)),
    "typo": (ending(9.7, *[None] * 31), ORDERS, "9.7 at 2026-04-20 (P10)", (121, 121)),
    "replacement": (
        ending(*NEW_READINGS),
        with_order(REPLACEMENT, "Replacement"),
        "P10 was replaced on 2026-10-20",
        (50, 101),
    ),
    "breakdown": (
        ending(*REPAIRED),
        with_order(BREAKDOWN, "Breakdown"),
        "P10 broke down on 2026-11-03",
        (30, 64),
    ),
}


@pytest.mark.parametrize("event", EVENTS)
def test_an_event_moves_its_own_pump_and_leaves_the_others(event):
    log, orders, said, (earliest, latest) = EVENTS[event]
    fleet = plan(log, orders, previous=quiet_plan().schedule)
    assert said in first_lines(fleet)
    first = min(date for pump, date in jobs(fleet) if pump == "P10")
    assert earliest <= (first - TODAY).days <= latest
    others = [job for job in jobs(quiet_plan()) if job[0] != "P10"]
    assert np.mean([job in jobs(fleet) for job in others]) >= 0.7


@pytest.mark.parametrize("event", EVENTS)
def test_an_event_is_kept_out_of_the_estimates(event):
    log, orders, *_ = EVENTS[event]
    fit, quiet = nlpmodel.fit(log, orders, HERE / "plant.toml"), quiet_fit()
    assert "P10" in str(fit).partition("the fit to")[0]
    assert fit.restores_to == pytest.approx(99, abs=0.1)
    for name, share in (("degradation_rate", 0.05), ("volatility", 0.1), ("reading_noise", 0.03)):
        assert fit.estimates[name].value == pytest.approx(quiet.estimates[name].value, share)
    assert (fit.wear_law, fit.estimates["gain"].value, fit.ageing) == ("steady", 0, None)


@pytest.mark.parametrize(
    ("values", "condition", "said"),
    [
        ([61, 61.3, 60.4], 60.5, "not counted as wear"),
        ([84, 83, 82], 82.2, "not counted as wear"),
        ([86], 86, "taken as true"),
        ([0], 0, "(expected 89."),
        ([895], 89.7, "This last reading is left out"),
        ([87, 89.5], 89.7, "Later readings contradict that"),
        ([60, 45], 45, "read 60 on 2026-11-23"),
    ],
    ids=str,
)
def test_the_state_follows_the_readings_that_can_be_believed(values, condition, said):
    forecast, row = forecast_of(ending(*values))
    assert row.condition == pytest.approx(condition, abs=0.4)
    assert said in first_lines(forecast)
    wear = forecast.workings.machines[0].scenario.wear
    assert wear.factor == pytest.approx(1, abs=0.03)  # as in the quiet month


def test_the_user_may_settle_a_last_reading():
    assert forecast_of(ending(62), last_reading="drop")[1].condition == pytest.approx(89.7, 0.01)
    assert forecast_of(ending(86), last_reading="drop")[1].condition == pytest.approx(89.7, 0.01)
    kept = forecast_of(ending(96), last_reading="keep", steps="ignore")[1]
    assert kept.condition == pytest.approx(96)


def test_drops_that_go_on_are_allowed_for():
    """It loses 3 a week, and so reaches the floor in nine days."""
    assert forecast_of(ending(88, 85, 82, 79))[1].limit_5_date < TODAY + pd.Timedelta(days=9)


def test_a_signal_that_rises_has_the_same_events():
    log = ending(73.4, 73.1, 72.3)
    Path("base.toml").write_text('[requirements]\nmax_condition = 25\n[log]\nmachine_column="Pump"')
    forecast = nlpmodel.forecast("base.toml", log.assign(**{VALUE: 100 - log[VALUE]}), ORDERS)
    assert "P10 read 26.6 on 2026-11-16" in forecast.warnings[0]
    assert forecast.table.set_index("machine").condition["P10"] == pytest.approx(27.7, abs=0.4)


def test_a_replacement_starts_from_the_fleets_prior():
    """The table is last month's, and holds the old pump's rate."""
    log = READINGS[(READINGS.Pump != "P10") | (READINGS.Date < REPLACEMENT[0])]
    scenario, orders = quiet_fit().scenario, with_order(REPLACEMENT, "New pump")
    table = pd.DataFrame({"machine": ["P10"], "machine.degradation_rate": [0.003]})
    alone = scenario.replace({"calendar.apart": None})
    fleet = nlpmodel.fleet(alone, table, log=log, overhauls=orders, replacement_words="new pump")
    own, rate = fleet.plans["P10"].scenario, scenario.machine.degradation_rate
    assert (own.machine.degradation_rate, own.today.overhauls, own.wear_age) == (rate, 0, 39)
    assert own.wear == pytest.approx(scenario.wear)
    assert own.today.condition == pytest.approx(100 * np.exp(-39 * rate), 1e-3)


def test_a_replacement_starts_the_life_and_the_age_of_wear_again():
    keys = {"degradation_rate": 0.005, "wear_exponent": 2, "volatility": 1e-4}
    floor = {"min_condition": 0.7, "condition_probability": 0.95}
    tables = {"machine": keys, "horizon": {"min": 300, "max": 300}, "requirements": floor}
    scenario = nlpmodel.Scenario.from_dict(tables | {"costs": {"overhaul": {"constant": 1}}})
    rows = [(0, 1, ""), (100, 0.779, ""), (110, None, "replacement"), (160, 0.939, "")]
    replan = nlpmodel.replan(scenario, pd.DataFrame(rows, columns=["time", "condition", "event"]))
    assert replan.plan.replacement == pytest.approx(410)
    assert replan.time_left[0.5] == pytest.approx(110 + 200 * np.log(1 / 0.7) ** 0.5, 2e-3)


def test_only_a_whole_cell_names_a_replacement_and_the_user_may_call_it_an_overhaul():
    log = ending(*NEW_READINGS)
    read = functools.partial(nlpmodel.read, log, base=HERE / "plant.toml")
    part = read(with_order(REPLACEMENT, "Seal replacement"))
    assert "line 25 (P10, 2026-10-20, Seal replacement)" in " ".join(part.notes)
    orders = with_order(REPLACEMENT, "Replacement")
    assert "24 overhauls," in read(orders, overhaul_words="replacement").summary
    cleaned = read(orders).table
    assert "23 overhauls and 1 replacement" in nlpmodel.read(cleaned).summary


def test_fleet_names_an_order_that_it_skips():
    scenario = quiet_fit().scenario.replace({"calendar.apart": None})
    files = {"log": ending(*REPAIRED), "overhauls": with_order(BREAKDOWN, "Repair")}
    fleet = nlpmodel.fleet(scenario, MACHINES[9:10], **files)
    assert "(P10, 2026-11-03, Repair)" in str(fleet)
    assert fleet.plans["P10"].scenario.today.condition == pytest.approx(81.8, abs=0.3)


def test_a_reading_confirms_an_overhaul_however_short_the_log():
    log = pd.DataFrame({"time": [100, 150, 151, 152], "condition": [88, 82, None, 99]})
    log["event"] = ["", "", "overhaul", ""]
    scenario = quiet_fit().scenario.replace({"log": None})
    assert "No reading confirms" not in str(nlpmodel.forecast(scenario, log))
    assert "No reading confirms" in first_lines(nlpmodel.forecast(scenario, log[:3]))


@pytest.mark.parametrize(
    ("start", "first"),
    [(None, "2026-11-30"), ("2027-03-01", "2027-03-01"), ("2026-10-01", "2026-10-01")],
)
def test_a_pump_with_no_readings_is_new(start, first):
    scenario = quiet_fit().scenario.replace({"calendar.apart": None})
    table = pd.DataFrame({"machine": ["P10", "P13"], "horizon.start": [None, start]})
    fleet = nlpmodel.fleet(scenario, table, log=READINGS.query("Pump == 'P10'"), overhauls=ORDERS)
    assert f"P13 has no readings, and is planned as new from {first}" in first_lines(fleet)
    job = min(date for pump, date in jobs(fleet) if pump == "P13")
    due = nlpmodel.forecast(scenario.replace({"horizon": None, "calendar": None, "overhaul": None}))
    assert due.table.limit_5[0] - 7 < (job - pd.Timestamp(first)).days < due.table.limit_5[0] + 3
    assert "to 2027-11-30" in str(fleet)


def test_a_misspelt_name_is_no_new_pump():
    scenario = quiet_fit().scenario.replace({"calendar.apart": None})
    with pytest.raises(ScenarioError, match="no row for P1O; it has P01"):
        nlpmodel.fleet(
            scenario, MACHINES[8:10].replace("P10", "P1O"), log=READINGS, overhauls=ORDERS
        )


def test_a_question_about_one_pump_leaves_the_others_their_plan():
    MACHINES[5:10].to_csv("machines.csv", index=False)
    with_order(("2026-11-10", "2026-11-12"), "Overhaul").to_csv("orders.csv", index=False)
    files = (
        "--log",
        HERE / "readings.csv",
        "--overhauls",
        "orders.csv",
        "--set",
        "calendar.apart=[]",
    )
    result = cli("fleet", HERE / "plant.toml", "machines.csv", *files)
    assert result.exit_code == 2
    assert '--not-done "P10 2026-11-10"' in result.stderr
    assert "A question about P10 is open" in result.stdout
    written = json.loads(Path("results/plant/fleet.json").read_text())
    assert written["cost"] == pytest.approx(quiet_plan().cost)


def test_a_pump_that_no_overhaul_can_save_leaves_the_others_their_plan():
    """From 0, an overhaul restores 66."""
    scenario = quiet_fit().scenario.replace({"overhaul.gain": 0.4, "overhaul.offset": 66})
    scenario = scenario.replace({"overhaul.max_restored": None})
    with pytest.raises(InfeasibleError, match="P01 is left out") as raised:
        nlpmodel.fleet(scenario, MACHINES[:4], log=ending(0, pump="P01"), overhauls=ORDERS)
    assert list(raised.value.plan.plans) == ["P02", "P03", "P04"]


def test_machines_with_their_own_rates_are_not_fitted():
    table = MACHINES[:4].assign(**{"machine.degradation_rate": [0.0015, 0.0012, 0.0013, 0.0012]})
    fleet = nlpmodel.fleet(HERE / "plant.toml", table, log=READINGS, overhauls=ORDERS)
    assert fleet.workings.fit is None
    assert fleet.plans["P02"].scenario.machine.degradation_rate == 0.0012
    assert "the log was not fitted" in str(fleet)
    assert " read " not in first_lines(fleet)  # though the scenario knows of no noise


def test_one_good_last_reading_does_not_undo_a_drop_that_two_have_shown():
    forecast, row = forecast_of(ending(78, 77.2, 89))
    assert row.condition == pytest.approx(76.5, abs=0.5)
    assert "read 89 on 2026-11-30" in first_lines(forecast)


def test_a_repair_that_is_under_way_holds_its_machine_and_its_crew():
    log = READINGS[(READINGS.Pump != "P10") | (READINGS.Date < "2026-11-20")]
    orders = with_order(("2026-11-20", "2026-12-10"), "Breakdown")
    scenario = quiet_fit().scenario.replace({"calendar.apart": [["P07", "P10"]]})
    fleet = nlpmodel.fleet(scenario, MACHINES[5:10], log=log, overhauls=orders)
    assert jobs(fleet)[[pump for pump, _ in jobs(fleet)].index("P07")][1] == pd.Timestamp(
        "2026-12-11"
    )


def test_a_replacement_that_the_readings_do_not_show_is_asked_about():
    with pytest.raises(ScenarioError, match="If it is a replacement that was done"):
        forecast_of(READINGS, with_order(("2026-11-10", "2026-11-12"), "Replacement"))


def test_one_sick_pump_changes_nothing_for_the_others():
    sick = nlpmodel.fit(ending(85.3, 81.5, 78, 74.5), ORDERS, HERE / "plant.toml").scenario
    due, usual = (nlpmodel.forecast(s).table.limit_5[0] for s in (sick, quiet_fit().scenario))
    assert due == pytest.approx(usual, 0.03)


def test_two_drops_of_a_lone_pump_are_not_taken_for_ageing():
    log = ending(86, 85.1, 78, pump="P12")
    fit = nlpmodel.fit(log, ORDERS, HERE / "plant.toml", machine="P12")
    assert fit.ageing is None
    assert fit.estimates["degradation_rate"].value == pytest.approx(0.00126, 0.1)


def test_overdue_machines_take_turns_where_times_are_numbers():
    changes = {"calendar": {"crews": 1}, "overhaul.working_days": None, "overhaul.duration": 3}
    log = pd.DataFrame({"time": [193, 200], **dict.fromkeys("ABC", (74.7, 74))})
    fleet = nlpmodel.fleet(quiet_fit().scenario.replace(changes | {"log": None}), log=log)
    assert sorted(plan.schedule.end[0] for plan in fleet.plans.values()) == [200, 203, 206]


def test_a_plan_may_gain_several_jobs_for_one_machine():
    faster = quiet_fit().scenario.replace(
        {"calendar.apart": None, "requirements.min_condition": 88}
    )
    previous = quiet_plan().schedule.query("machine == 'P10'")
    fleet = nlpmodel.fleet(
        faster, MACHINES[9:10], log=READINGS, overhauls=ORDERS, previous=previous
    )
    assert list(fleet.changes.change).count("new") == fleet.plans["P10"].overhauls - 2 > 1
