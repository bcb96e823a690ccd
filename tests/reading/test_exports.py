"""Files in the shape of plants' exports: each is read rightly, or the command asks."""

import json
from pathlib import Path

import pytest
from helpers import ROOT, cli

import nlpmodel

pytestmark = pytest.mark.usefixtures("unrendered")
EXPORTS = ROOT / "tests" / "exports"
CLEAN, MONTHLY, FLEET, PUMP = 0.002988, 0.002995, 0.003536, 0.003587
"""The rates of the clean twins, by release 0.1.0."""


def run(line):
    return cli(*(EXPORTS / word if (EXPORTS / word).is_file() else word for word in line.split()))


def fitted(line):
    result = run(f"fit {line} --json")
    assert result.exit_code == 0, result.output
    found = json.loads(result.stdout)
    return found | {name: own["value"] for name, own in found["estimates"].items() if own}


@pytest.mark.parametrize(
    ("line", "rate", "said"),
    [
        ("clean.csv", CLEAN, ""),
        ("date_weekday.csv", CLEAN, ""),
        ("date_weekday.csv --date-order dmy", CLEAN, ""),
        ("date_two_digit_year.csv --date-order ymd", CLEAN, ""),
        ("date_unix.csv --base pump.toml", CLEAN, "Unix"),
        ("date_yyyymm.csv", MONTHLY, ""),
        ("date_year_month.csv", MONTHLY, ""),
        ("date_beside_hhmm.csv", CLEAN, ""),
        ("date_german.csv", FLEET, ""),
        ("column_id_first.csv", CLEAN, "'ID'"),
        ("column_temperature.csv --condition-column efficiency", CLEAN, "'temperature'"),
        ("row_commented.csv", CLEAN, "line 12, 13"),
        ("machine_001_and_1.csv", CLEAN, "one machine"),
        ("row_units.csv", CLEAN, "units"),
        ("row_footer.csv", 0.00211, "totals"),
        ("cell_bad.csv", CLEAN, "'Bad'"),
        ("quote_multiline.csv", CLEAN, ""),
        ("sheet_hidden.xlsx", FLEET, ""),
        ("sheet_fleet.ods", FLEET, ""),
        ("sheet_formatted_wide.xlsx", 0.001001, ""),
        ("readings_p1.csv --overhauls orders_other_asset.csv", 0.001978, "P2"),
    ],
)
def test_the_rate_is_the_clean_files(line, rate, said):
    found = fitted(line)
    assert found["degradation_rate"] == pytest.approx(rate, abs=6e-7)
    assert said in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("fit date_two_digit_year.csv", "--date-order ymd"),
        ("fit column_temperature.csv", "--condition-column"),
        ("fit column_sensors.csv", "--condition-column"),
        ("fit quote_unclosed.csv", "line 22: a quote is not closed"),
        ("fit sheet_several.xlsx", "--sheet"),
        ("fit sheet_uncalculated.xlsx", "never calculated"),
        ("fit fit_constant.csv --base base.toml", "No scenario was written"),
        ("replan pump.toml readings.csv", "--steps overhauls"),
    ],
)
def test_it_asks(line, said):
    result = run(line)
    assert (result.exit_code, said in result.stderr) == (2, True), result.output
    assert not list(Path().glob("results/*/s*.toml"))


def test_the_answers_settle_it():
    assert fitted("sheet_several.xlsx --sheet reflectance")["degradation_rate"] == pytest.approx(
        0.002, 0.05
    )
    quick = "--set overhaul.count=7 --starts 1"
    assert run(f"replan base.toml replan_outage.csv --last-reading drop {quick}").exit_code == 0
    for option in ("", "--last-reading keep"):
        assert "already below" in run(f"replan base.toml replan_outage.csv {option} {quick}").stderr


@pytest.mark.parametrize(
    ("name", "hours"),
    [("date_dotted_clock.csv", [0, 0.5, 95 / 60]), ("date_gmt_offset.csv", [0, 23])],
)
def test_times(name, hours):
    dates = nlpmodel.read(EXPORTS / name).table.date
    assert list((dates - dates[0]).dt.total_seconds() / 3600) == pytest.approx(hours)


def test_replan_takes_date_numbers_as_dates():
    first, second = (
        nlpmodel.replan(EXPORTS / "pump.toml", EXPORTS / name, starts=1)
        for name in ("date_serial.csv", "clean_pump.csv")
    )
    assert (first.today.time, first.plan.cost) == (227, second.plan.cost)


@pytest.mark.parametrize(
    "line",
    [
        "sheet_with_overhauls.xlsx",
        "sheet_with_overhauls.xlsx --overhauls sheet_with_overhauls.xlsx",
        "readings.csv --overhauls sheet_with_overhauls.xlsx --overhaul-sheet Overhauls",
        "readings.csv --overhauls orders_numbered.csv",
        "readings.csv --overhauls orders_inspection.csv",
    ],
)
def test_work_orders(line):
    found = fitted(line)
    assert (round(found["degradation_rate"], 6), round(found["restores_to"], 3)) == (PUMP, 0.935)
    assert found["log"]["overhauls"] == 1


def test_start_and_end_give_the_downtime():
    found = fitted("readings.csv --overhauls orders_start_end.csv --base pump.toml")
    assert (found["degradation_rate"], found["restores_to"]) == pytest.approx((PUMP, 0.935), 0.01)
    assert nlpmodel.load("results/readings/scenario.toml").overhaul.duration == 2


def test_our_schedule_survives_a_spreadsheet():
    result = run("evaluate pump.toml schedule_resaved.csv")
    assert (result.exit_code, "BROKEN" in result.stdout) == (0, False)
    Path("less.csv").write_text(
        (EXPORTS / "schedule_resaved.csv").read_text().replace("9,31E", "9,29E")
    )
    assert run("evaluate pump.toml less.csv").exit_code == 3


def test_a_reading_at_the_only_overhaul_leaves_the_noise():
    noise = fitted("fit_same_day.csv --base base.toml")["estimates"]["reading_noise"]
    assert 0.007 < noise["value"] < 0.01 < noise["high"]


def test_the_level_restored_is_written():
    found = fitted("fit_partial_restore.csv --base base.toml")
    overhaul = nlpmodel.load("results/fit_partial_restore/scenario.toml").overhaul
    assert (overhaul.gain, overhaul.offset) == (0, pytest.approx(found["restores_to"]))
    assert (overhaul.offset, overhaul.max_restored) == (pytest.approx(0.847, abs=1e-3), 1.0006)


def test_unlogged_cleanings():
    found = fitted("fit_unlogged_cleanings.csv --base base.toml")
    assert [step["time"] // 30 for step in found["log"]["steps"]] == list(range(1, 12))
    assert "about every 30 " in found["warnings"][0]
    taken = fitted("fit_unlogged_cleanings.csv --steps overhauls")
    assert (found["degradation_rate"], taken["degradation_rate"]) == pytest.approx(
        (0.002, 0.002), 0.03
    )
    assert taken["restores_to"] == pytest.approx(1, 2e-3)


def test_accelerating_wear_and_a_plan_beyond_the_log():
    steady = fitted("fit_accelerating.csv --base base.toml --wear steady")
    assert "accelerates" in " ".join(steady["warnings"])
    plan = nlpmodel.solve(
        nlpmodel.load(
            "results/fit_accelerating/scenario.toml",
            {"requirements.min_condition": 0.5, "overhaul.count": 6},
        ),
        starts=1,
    )
    assert "the longest gap in the log that was fitted is 120" in " ".join(plan.warnings)


def test_an_outage_is_named_and_set_aside():
    found, kept = (
        fitted("fit_outage.csv --base base.toml"),
        fitted("fit_outage.csv --keep-outliers"),
    )
    assert (found["reading_noise"], kept["reading_noise"]) == pytest.approx((0.005, 0.116), 0.15)
    assert "0 at time 150" in found["warnings"][0]


def test_every_command_first_says_what_it_understood():
    understood = nlpmodel.read(EXPORTS / "clean_pump.csv").summary
    assert understood.splitlines() == [
        "clean_pump.csv: times from 'date'; readings from 'condition'; events from 'event'.",
        "1 machine, 43 readings and 1 overhaul, from 2026-01-05 to 2026-08-20. "
        "The unit of time is the day.",
    ]
    for line in ("read", "fit", "replan pump.toml --starts 1", "fleet pump.toml --log"):
        assert run(f"{line} clean_pump.csv").stdout.startswith(understood)


def test_the_cleaned_table_reads_as_the_log_did():
    assert run("read date_german.csv").exit_code == 0
    assert Path("results/date_german/reading.png").exists()
    assert (
        fitted("results/date_german/cleaned_log.csv")["estimates"]
        == fitted("date_german.csv")["estimates"]
    )
