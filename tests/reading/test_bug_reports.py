"""Exports that other programs are known to misread. Each is read as its clean twin is, or asked
about."""

import json
import shlex
import shutil
from datetime import date, timedelta
from pathlib import Path

import icalendar
import pandas as pd
import pytest
from helpers import ROOT, cli

import nlpmodel
from nlpmodel import ScenarioError

pytestmark = pytest.mark.usefixtures("unrendered")
FLEET = "fleet plant.toml --log readings.csv --overhauls orders.csv"


@pytest.fixture(autouse=True)
def _files():
    shutil.copytree(ROOT / "tests" / "misread" / "exports", ".", dirs_exist_ok=True)
    shutil.copy(ROOT / "tests" / "misread" / "orders" / "base.toml", ".")


def run(line):
    return cli(*shlex.split(line))


def written(text, name="made.csv"):
    Path(name).write_text(text)
    return name


def read(log="readings.csv", orders="orders.csv", **options):
    return nlpmodel.read(log, orders, base="plant.toml", **options).table


def as_xml(table):
    def cell(value):
        kind = "Number" if isinstance(value, float) else "DateTime" if "-" in value else "String"
        return f'<Cell><Data ss:Type="{kind}">{value}</Data></Cell>'

    rows = "".join(
        f"<Row>{''.join(map(cell, row))}</Row>" for row in [table.columns, *table.values]
    )
    sheet = f'<Worksheet ss:Name="Log"><Table>{rows}</Table></Worksheet>'
    return f'<?xml version="1.0"?><Workbook>{sheet}</Workbook>'


@pytest.mark.parametrize(
    ("log", "orders"),
    [
        (["first_half.csv", "second_half.csv"], "orders.csv"),
        (["second_half.csv", "report.xls"], "orders.csv"),
        ("readings.csv", ["orders_new.csv", "orders_old.csv", "orders.csv"]),
        ("quality.csv", "orders.csv"),
        ("midnight.xlsx", "orders.csv"),
        ("readings.csv", "tasks.csv"),
        ("report.xls", "orders.csv"),
        ("spaces.txt", "orders.csv"),
    ],
    ids=str,
)
def test_it_reads_as_the_clean_files_do(log, orders):
    pd.testing.assert_frame_equal(read(log, orders), read())


@pytest.mark.parametrize(
    "write",
    [
        as_xml,
        lambda table: table.to_string(index=False, col_space=12),
        lambda table: (
            table.assign(Date=table.Date + " 00:00")
            .to_csv(sep=" ", index=False)
            .replace('"', "")
            .replace(" (% of new)", "")
        ),
    ],
)
def test_other_ways_to_write_a_table(write):
    pd.testing.assert_frame_equal(
        read(written(write(pd.read_csv("readings.csv")), "a.xls")), read()
    )


def test_a_date_of_zeros_is_an_empty_cell():
    pd.testing.assert_frame_equal(read(orders="empty_date.csv"), read(orders="empty_cell.csv"))


def test_a_task_on_a_later_day_of_its_order_is_no_overhaul_of_its_own():
    orders = written(Path("orders.csv").read_text() + "P01,2026-07-21,2026-07-22,Overhaul\n")
    pd.testing.assert_frame_equal(read(orders=orders), read())


@pytest.mark.parametrize(
    ("file", "changes", "said"),
    [
        ("units.csv", {}, "line .*: UOM is 'MW'.* several units"),
        ("units.csv", {"UOM": "Dim"}, "Dim is 'MW'"),
        ("units.csv", {"UOM": "Dim", "kW": "kPa", "MW": "bar"}, "Dim is 'bar'"),
        ("quality.csv", {",192": ",0", ",500": ",8"}, "'DataIntegrity' .* may mark bad readings"),
        ("spaces.txt", {"P0": "Pump "}, "spaces both between its columns and within its cells"),
        ("spaces.txt", {"P02 85.5": "85.5"}, "line 3 has 2 cells under 3 column names"),
    ],
)
def test_a_doubtful_log_is_a_question(file, changes, said):
    text = Path(file).read_text()
    for old, new in changes.items():
        text = text.replace(old, new)
    with pytest.raises(ScenarioError, match=said):
        read(written(text))


def test_files_with_other_titles_are_not_joined():
    other = written(Path("second_half.csv").read_text().replace("% of new", "fraction"))
    with pytest.raises(ScenarioError, match="need the same titles and units"):
        read(["first_half.csv", other])


def test_an_order_that_is_closed_with_no_confirmation_is_a_question():
    orders = pd.read_csv("orders.csv").assign(Status=["TECO CNF"] * 7 + ["TECO"])
    with pytest.raises(ScenarioError, match=r"'TECO'; with no CNF.*--overhaul-status TECO"):
        read(orders=orders)
    pd.testing.assert_frame_equal(read(orders=orders, overhaul_status="TECO"), read())


def test_a_name_may_start_with_a_hash_or_hold_an_equals_sign():
    orders = written("Pump,Date\n#7,2026-04-01\n12,2026-04-02\n")
    table = nlpmodel.read("hash_name.csv", orders, machine_column="Pump").table
    assert sorted(table[table.event == "overhaul"].machine) == ["#7", "12"]
    log = written(Path("readings.csv").read_text().replace("P01", "machine=P01"))
    asked = run(f"read {log} --overhauls orders.csv --base plant.toml").stderr
    assert "--alias 'P01=machine=P01'" in asked
    assert len(read(log, aliases="P01=machine=P01")) == len(read())


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("sections.csv", ["'Hall 2'; it may be a heading", "'Labour not included'; it may be"]),
        ("failed_lookup.csv", ["'#N/A'; that may be a value that failed", "--missing"]),
        ("machine,overhaul.duration\nA,nan\nB,2\n", ["'nan'"]),
        ("machine,overhaul.duration\nP1,2\nP2,3\nP3,5\nFleet,3.33\n", ["'Fleet'; its numbers are"]),
    ],
)
def test_a_doubtful_row_of_machines_is_a_question(table, said):
    done = run(f"fleet base.toml {written(table) if ',' in table else table}")
    assert done.exit_code == 2 and [text for text in said if text not in done.stderr] == []


def test_a_running_number_and_a_nameless_row_of_means_are_passed_over():
    table = written("No.,machine,overhaul.duration\n1,A,2\n2,B,3\n,,2.5\n")
    answer = json.loads(run(f"fleet base.toml {table} --json").stdout)
    assert list(answer["machines"]) == ["A", "B"] and "'No.'" in " ".join(answer["notes"])


def test_an_option_is_given_once_unless_it_takes_files_or_a_list():
    done = run(f"{FLEET} --today 2026-11-01 --today 2026-11-02")
    assert done.exit_code == 2 and "more than once" in done.stderr
    assert "<bool>" not in run("--help").stdout + run("fleet --help").stdout


def test_a_job_under_way_holds_its_crew_on_its_last_date():
    orders = written(Path("orders.csv").read_text() + "P03,2026-11-30,2026-12-02,Overhaul\n")
    log = pd.read_csv("readings.csv").query("not (Pump == 'P03' and Date == '2026-11-30')")
    changes = {"calendar.crews": 1, "requirements.min_condition": 84}
    fleet = nlpmodel.fleet(nlpmodel.load("plant.toml", changes), log=log, overhauls=orders)
    assert (fleet.jobs.reason[0], fleet.jobs.start[0]) == ("overdue", date(2026, 12, 3))


def events(folder):
    parsed = icalendar.Calendar.from_ical(Path(folder, "plant/schedule.ics").read_bytes())
    return {str(event["uid"]): event for event in parsed.walk("VEVENT")}


@pytest.mark.parametrize("out", ["a", "b"])
def test_a_job_keeps_its_uid_when_the_export_drops_old_orders(out):
    assert run(f"{FLEET} --out a").exit_code == 0
    before, previous = events("a"), "--previous a/plant/fleet_schedule.csv"
    again = f"fleet plant.toml --log recent.csv --overhauls orders_new.csv {previous} --out {out}"
    assert run(again).exit_code == 0
    assert {uid: (e["status"], e["summary"][:26]) for uid, e in events(out).items()} == {
        uid: ("CONFIRMED", e["summary"][:26]) for uid, e in before.items()
    }
    assert not Path("a/plant/kept").exists()


@pytest.mark.parametrize("early", [0, 14])
def test_only_a_dropped_job_is_cancelled(early):
    assert run(f"{FLEET} --out a").exit_code == 0
    before, job = events("a"), pd.read_csv("a/plant/jobs.csv").iloc[0]
    began = date.fromisoformat(job.start) - timedelta(early)
    orders = written(
        Path("orders.csv").read_text() + f"{job.machine},{began},{began + timedelta(2)},Overhaul\n"
    )
    options = f"--today {began + timedelta(1)} --previous a/plant/fleet_schedule.csv --out a"
    assert run(f"fleet plant.toml --log readings.csv --overhauls {orders} {options}").exit_code == 0
    after = before | events("a")
    assert {event["status"] for event in after.values()} == {"CONFIRMED"}
    assert sorted(str(e.start) for e in after.values()) == [
        str(began),
        *pd.read_csv("a/plant/jobs.csv").start,
    ]


def test_a_window_with_no_job_has_a_valid_calendar_and_no_warning():
    done = run(f"{FLEET} --set horizon.window=5 --json --out a")
    calendar = icalendar.Calendar.from_ical(Path("a/plant/schedule.ics").read_bytes())
    assert [part.name for part in calendar.subcomponents] == ["VTIMEZONE"]
    assert json.loads(done.stdout)["warnings"] == [] and "━" not in done.stderr


def test_the_stamp_is_in_utc():
    assert run("solve base.toml --set horizon.start=2026-01-05T00:00:00+02:00").exit_code == 0
    assert b"DTSTAMP:20260104T220000Z" in Path("results/base/schedule.ics").read_bytes()
