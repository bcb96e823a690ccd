"""Files that are easy to misread: each gives what its clean twin gives, or the command asks."""

import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT, cli

import nlpmodel

pytestmark = pytest.mark.usefixtures("unrendered")
TODAY = "--today 2026-08-10"
REPLAN, FLEET = f"replan base.toml {TODAY} --starts 1", "fleet base.toml"
WELLS = "overhaul_counter.csv --condition-column Qs_rel --machine-column well_id --time-column date"


@pytest.fixture(autouse=True)
def _files():
    """The folders' names do not clash, but for base.toml."""
    for folder in ("logs", "files", "orders"):
        shutil.copytree(ROOT / "tests" / "misread" / folder, ".", dirs_exist_ok=True)


def run(line):
    return cli(*shlex.split(line))


def result(line):
    found = run(f"{line} --json")
    assert found.exit_code == 0, found.output
    return json.loads(found.stdout)


@pytest.mark.parametrize(
    ("line", "cost"),
    [
        (f"{REPLAN} p1.csv --overhauls undone_status.csv", 35_145),
        (f"{REPLAN} p1.csv --overhauls undone_column.csv", 35_145),
        (f"{REPLAN} p1.csv --overhauls old_order.csv", 35_145),
        (f"{FLEET} --log two.csv --overhauls merged.xlsx {TODAY}", 64_257),
        (f"{FLEET} --log two.csv --overhauls shared.csv {TODAY}", 58_226),
        (f"{FLEET} m_total.csv", 108_270),
        (f"{FLEET} m_hours.csv", 108_270),
        (f"{FLEET} m_money.csv", 108_270),
        (f"{FLEET} m_units.csv", 108_270),
        (f"{FLEET} m_serial.csv --ignore-column 'Serial number'", 108_270),
        (f"{FLEET} m_hash.csv", 156_384),
        (f"{FLEET} m_dash.csv", 104_255),
    ],
)
def test_it_costs_what_the_clean_twin_did_in_release_0_2(line, cost):
    assert round(result(line)["cost"]) == cost


@pytest.mark.parametrize(
    ("line", "place", "key"),
    [
        ("p1.csv --overhauls undone_text.csv --overhaul-word wash", "line 3", "ignore_rows"),
        ("p1_assetno.csv --overhauls assetno_orders.csv", "'Asset No'", "where"),
        ("p1.csv --overhauls per_day.csv", "line 4", "not_done"),
    ],
)
def test_the_line_that_a_question_shows_settles_it_for_good(line, place, key):
    asked = run(f"{REPLAN} {line}")
    assert (asked.exit_code, place in asked.stderr) == (2, True)
    (shown,) = re.findall(rf"(?m)^ +({key} = .*)", asked.stderr)
    Path("base.toml").write_text(f"{Path('base.toml').read_text()}[log]\n{shown}\n")
    found = result(f"{REPLAN} {line}")
    assert (found["today"]["overhauls"], round(found["cost"])) == (1, 35_145)
    assert found["scenario"]["log"] == tomllib.loads(shown)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (f"{FLEET} --log two.csv --overhauls future.csv", "future.csv, line 4.*--today"),
        (f"{FLEET} m_start.csv", "Did you mean horizon.start"),
        ("solve closed_digits.toml", "look like dates"),
        ("fit two.csv --overhauls late_close.csv", "line 2.*read as running.*orders:Closed"),
        ("replan base.toml meter.csv", "line 12.*starts again.*--restarts overhauls"),
        ("replan dp.toml dp_mbar.csv", "initial_condition is 0.4 .*--condition-scale 0.001"),
        ("read log.csv --overhauls sap3.csv", '--overhaul-time-column "Actual finish"'),
        ("read log.csv --overhauls sap6.csv", 'line 3.*--ignore-column "User status"'),
        ("read formula_lastrows.xlsx", "line 10.*never calculated"),
        ("read corner90.ods", "past the limit"),
        ("fit time_guess.csv --condition-column inches", "--time-column"),
        (f"fit {WELLS}", "18 times.*--counter-column n_rehab"),
        (
            "fit runs_restart.csv --ignore-column Flow_rate",
            "line 17.*starts again",
        ),
        ("fit standstill.csv", "40 readings.*--standstill drop"),
    ],
)
def test_it_asks(line, said):
    found = run(line)
    assert found.exit_code == 2
    assert re.search(said, found.stderr), found.stderr


@pytest.mark.parametrize(
    ("line", "machines", "readings", "overhauls"),
    [
        ("log.csv --overhauls max4.csv", 2, 58, 2),
        ("log.csv --overhauls sap8.csv", 2, 58, 2),
        ("log.csv --overhauls sap6.csv --ignore-column 'User status'", 2, 58, 3),
        ("log.csv --overhauls sap6.csv --overhaul-status APPR", 2, 58, 3),
        ("log.csv --overhauls sap3.csv --overhaul-time-column 'Actual finish'", 2, 58, 3),
        ("two.csv --overhauls late_close.csv --ignore-column orders:Closed", 2, 32, 2),
        ("hash2.csv", 2, 16, 0),
        ("stray1.xlsx", 1, 10, 0),
        (f"{WELLS} --counter-column n_rehab", 6, 42, 18),
        (f"{WELLS} --counter-column last_rehab_date", 6, 42, 18),
        (f"{WELLS} --overhauls orders_yes_no.csv", 6, 42, 18),
        ("runs_restart.csv --ignore-column Flow_rate --restarts machines", 3, 45, 0),
        ("standstill.csv --standstill drop", 1, 110, 0),
    ],
)
def test_what_is_read(line, machines, readings, overhauls):
    found = result(f"read {line}")
    assert (len(found["machines"]), found["readings"], found["overhauls"]) == (
        machines,
        readings,
        overhauls,
    )


def test_a_meter_that_is_reset_gives_the_state_of_the_clean_log():
    reset = nlpmodel.replan("base.toml", "meter.csv", restarts="overhauls", starts=1).today
    assert (reset.overhauls, reset.time - reset.last_overhaul) == (1, 43)
    assert reset.condition == pytest.approx(0.918, abs=2e-3)


def test_a_job_under_way_holds_its_crew_until_its_own_end():
    fleet = nlpmodel.fleet(
        "base.toml", log="two.csv", overhauls="under_way.csv", today="2026-08-10"
    )
    first = fleet.schedule.groupby("machine").first()
    assert str(first.start_date["P1"].date()) == "2026-08-29" <= str(first.end_date["P2"].date())
    replanned = nlpmodel.replan(
        "base.toml", "two.csv", "under_way.csv", today="2026-08-10", machine="P1"
    )
    nlpmodel.save(replanned, "out")
    assert nlpmodel.evaluate("out/today.toml", "out/schedule.csv").cost == pytest.approx(
        replanned.plan.cost
    )


@pytest.mark.parametrize(
    "command", ["replan base.toml two.csv --machine P2", f"{FLEET} --log two.csv"]
)
def test_an_overhaul_that_no_reading_confirms_comes_first(command):
    found = run(f"{command} --overhauls shared_clean.csv {TODAY}")
    first = "".join(found.stdout.splitlines()[:6])
    assert (
        "No reading confirms the overhaul of P2 2026-08-04 yet (shared_clean.csv, line 5)" in first
    )
    assert "2026-04-21" not in found.stdout


def test_a_range_of_clock_times_is_a_start_and_an_end():
    assert result("read january.csv --overhauls clock_range.csv")["downtime"] == pytest.approx(
        12.5 / 24
    )


def test_daylight_saving_moves_no_date_and_holds_in_either_order():
    berlin = {"time_zone": "Europe/Berlin"}
    assert str(nlpmodel.read("dst3.csv", **berlin).table.date.max()) == "2026-06-29 00:00:00"
    table = nlpmodel.read("dst2.csv", **berlin).table
    assert table.condition.is_monotonic_decreasing and table.date.diff().nunique() == 1


def test_weekday_rules_start_jobs_on_whole_days():
    ends = nlpmodel.solve("hours.toml").schedule.end
    assert list(ends % 24) == [0] * 4


def test_a_date_that_was_moved_by_one_day_is_pointed_out():
    assert (
        "end_date disagrees with end from line 4"
        in nlpmodel.evaluate("fixed.toml", "moved.csv").warnings[0]
    )


def test_a_young_machine_is_not_taken_for_another_scale():
    assert nlpmodel.replan("young_filter.toml", "young_filter.csv", starts=1).today.time == 16


def test_the_command_that_a_fit_suggests_reads_what_it_wrote():
    Path("log.csv").write_text(Path("dash.csv").read_text().replace("machine,", "Unit,"))
    suggested = run("fit log.csv --base pumps.toml --machine-column Unit").stdout.split(
        "nlpmodel "
    )[-1]
    found = result(f"{suggested} --set overhaul.count=2")
    assert (list(found["machines"]), found["scenario"]["name"]) == (["-G1", "=P2"], "pumps")


def test_a_base_needs_no_machine():
    Path("gt.toml").write_text("time_unit = 'day'\n[costs]\noverhaul = { constant = 12000 }\n")
    fit = nlpmodel.fit("gt.csv", "washes.csv", "gt.toml", condition_column="Compressor efficiency")
    assert fit.scenario.machine.initial_condition == pytest.approx(88, abs=0.2)
    assert fit.scenario.machine.degradation_rate == pytest.approx(
        fit.estimates["degradation_rate"].value
    )
