"""Rows that are no readings, columns that are no machines, and lists of work orders."""

import gzip
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from helpers import cli, path_of, solved

import nlpmodel

ROWS = [f"2026-01-{day:02},{1 - day / 100:.2f}" for day in range(1, 29, 3)]
VALUES = [float(row[-4:]) for row in ROWS]


def read(*rows, orders=None, **options):
    Path("log.csv").write_text("\n".join(rows), "utf-8")
    if orders:
        Path("orders.csv").write_text(orders, "utf-8")
    return nlpmodel.read("log.csv", orders and "orders.csv", **options)


def marked(good, bad):
    return [*(f"{row},{good}" for row in ROWS), f"2026-01-30,0.5,{bad}"]


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (["date,condition", "day,bar", *ROWS], {}),
        (["date,condition", *ROWS[:4], "Subtotal,3.8", *ROWS[4:], "Mittelwert,0.85", "Max,1"], {}),
        (["date,condition", *ROWS, "Exported 2026-02-01 by the historian", "Page 1 of 1"], {}),
        (["date,condition", *ROWS, "2026-01-29,I/O Timeout", "2026-01-30,#DIV/0!"], {}),
        (
            ["date,condition", *ROWS, "2026-01-29,-999", "2026-01-30,dunno"],
            {"missing": [-999, "dunno"]},
        ),
        (["date,condition", *(f"{row} bar" for row in ROWS)], {}),
        (["date,condition", *(f"{row}mm/s" for row in ROWS)], {}),
        (["date,value,Quality", *marked("Good", "Bad: Comm Failure")], {}),
        (["date,value,Status", *marked("OK", "Uncertain")], {}),
        (["date,value,quality", *marked(192, 0)], {}),
        (["date,value,Questionable", *marked("False", "True")], {}),
        (["date,value,flag", *marked(1, 2)], {"good_quality": 1}),
        (["date,value,IsGood", *marked(True, False)], {}),
        (
            ["date,value,Parameter", *marked("Efficiency", "Load")],
            {"where": "parameter=efficiency"},
        ),
    ],
)
def test_what_is_passed_over_is_said(rows, options):
    found = read(*rows, **options)
    assert (list(found.table.condition), found.warnings) == (VALUES, ())
    assert found.notes


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["date,condition", *ROWS, "2026-01-29,cleaned"], "line 12.*--missing"),
        (
            ["date,condition", *(f"{row} bar" for row in ROWS), "2026-01-29,12 psi"],
            "line 12.*in bar",
        ),
        (["date,value,quality", *marked(1, 2)], "--good-quality"),
        (
            ["asset,date,value,What", *(f"P1,{row},{w}" for row in ROWS for w in "ab")],
            "--where 'What=a'",
        ),
        (
            ["Pump A", "date,value", *ROWS, "Pump B", "date,value", *ROWS],
            "second table from line 14",
        ),
        (["date,condition", *ROWS, "2062-01-30,0.7"], "line 12.*far from all other dates"),
        (["hours;condition", "500;99", "1.000;98"], "line 3.*--decimal"),
        (["date,A (bar),B (psi)", *(f"{row},{row[-4:]}" for row in ROWS)], "units differ"),
        (["date,A,B", *(f"{row},60" for row in ROWS)], "sizes differ"),
        (
            ["date,A,B", *(f"{row},{2 - v}" for row, v in zip(ROWS, VALUES, strict=True))],
            "some rise",
        ),
        (
            ["date,condition,note", f'{ROWS[0]},"3 in', f"{ROWS[1]},", f'{ROWS[2]},4"'],
            "line 2: a quote",
        ),
    ],
)
def test_what_is_unclear_is_asked(rows, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        read(*rows)


def test_machines_may_be_numbered_with_a_hash_or_pooled_by_option():
    long = read("machine,date,condition", *(f"#{k % 2},{row}" for k, row in enumerate(ROWS)))
    wide = read("date,A,B", *(f"{row},60" for row in ROWS), wide=True)
    assert (set(long.table.machine), set(wide.table.machine)) == ({"#0", "#1"}, {"A", "B"})


@pytest.mark.parametrize(
    ("orders", "options"),
    [
        ("Order,Created,Completed\n46170,2025-12-01,2026-01-11\n", {}),
        ("Tag,Done\nP1,2026-01-11\nP2,2026-01-20\n", {"machine": "p1"}),
        ("asset,date\nP1,2026-01-11\nP2,2026-01-20\n", {"machine": "P1"}),
        ("date,Type\n2026-01-11,Overhaul\n2026-01-20,Oil change\n", {}),
        (
            "date,Type\n2026-01-11,Acid wash of bank 2\n2026-01-20,Repair\n",
            {"overhaul_words": "wash"},
        ),
        ("date,Status\n2026-01-11,Closed\n2026-01-20,Cancelled\n", {}),
        ("date,Status\n2026-01-11,TECO CNF\n2026-01-20,WAPPR\n,CRTD\n2026-01-23,Not started\n", {}),
        ("date,Status\n2026-01-11,70\n2026-01-20,20\n", {"overhaul_status": 70}),
        ("date,Description\n2026-01-11,Pump overhaul\n2026-01-20,Grease\n", {}),
        ("Order,Operation,date\n7,20,2026-01-12\n7,10,2026-01-11\n", {}),
        ("date,notes\n2026-01-11,checked and rebuilt\nTotal,1\n", {}),
        ("a,b,c\n2026-01-11,2026-01-02,x\n", {"overhaul_time_column": "a"}),
        ("Planned start,Actual start,Actual finish\n2026-01-02,2026-01-11,2026-01-12\n", {}),
    ],
)
def test_work_orders(orders, options):
    table = read("date,condition", *ROWS, orders=orders, steps="ignore", **options).table
    assert list(table.date[table.event == "overhaul"]) == [pd.Timestamp("2026-01-11")]


@pytest.mark.parametrize(
    ("orders", "said"),
    [
        ("date,Type\n2026-01-11,Wash\n2026-01-20,Repair\n", "--overhaul-word"),
        ("date,Type\n2026-01-11,Inspection\n", "--overhaul-word"),
        ("asset,date\nP1,2026-01-11\nP2,2026-01-20\n", "--machine"),
        ("a,b\n2026-01-11,2026-01-02\n", "--overhaul-time-column"),
        ("date,Status\n2026-01-11,70\n2026-01-20,20\n", "--overhaul-status"),
        ("date,Comments\n2026-01-11,Overhaul\n2026-01-20,Oil sample\n", "--overhaul-word"),
        ("date,Type\n2026-01-11,Overhaul\n2026-01-20,Test after overhaul\n", "--overhaul-word"),
        ("start,end\n2026-01-11,2026-01-02\n", "cannot end before"),
        ("date\n2026-01-11\nJanury 20 2026\n", "line 3"),
    ],
)
def test_work_orders_that_are_unclear(orders, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        read("date,condition", *ROWS, orders=orders)


def test_start_and_end_have_clocks_of_their_own():
    orders = "Start date,Start time,End date,End time\n2026-01-11,06:00,2026-01-12,18:00\n"
    assert read("date,condition", *ROWS, orders=orders).summary.endswith("takes 1.5 days.")


def test_dates_that_a_spreadsheet_has_half_converted():
    book = openpyxl.Workbook()
    for row in (["date", "condition"], [pd.Timestamp("2025-06-01"), 1], ["16/01/2025", 0.9]):
        book.active.append(row)
    book.save("log.xlsx")
    with pytest.raises(nlpmodel.ScenarioError, match="may have swapped"):
        nlpmodel.read("log.xlsx")


def test_gzip_and_files_that_unpack_past_the_limit():
    Path("log.csv.gz").write_bytes(gzip.compress("\n".join(["date,condition", *ROWS]).encode()))
    assert list(nlpmodel.read("log.csv.gz").table.condition) == VALUES
    Path("big.gz").write_bytes(gzip.compress(bytes(10**6)) * 101)
    with zipfile.ZipFile("big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(101 * 10**6))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save("far.xlsx")
    for name in ("big.gz", "big.xlsx", "far.xlsx"):
        with pytest.raises(nlpmodel.ScenarioError, match="the limit"):
            nlpmodel.read(name)


def test_an_old_workbook():
    assert (
        list(nlpmodel.read(Path(__file__).parents[1] / "data" / "log.xls").table.condition)
        == VALUES
    )


def test_a_schedule_has_no_exponents_and_survives_as_one_column():
    plan = nlpmodel.solve(
        solved("paper").scenario.replace({"maintenance.max_effort": 0.003}), starts=1
    )
    nlpmodel.save(plan, ".")
    lines = Path("schedule.csv").read_text().splitlines()
    assert "e-0" not in "".join(lines)
    assert 0 < plan.schedule.maintenance_rate.max() < 1e-4
    Path("one.csv").write_text("".join(f'"{line}"\n' for line in lines))
    assert nlpmodel.evaluate(plan.scenario, "one.csv").cost == plan.cost


def test_a_scenarios_guessed_code_page_is_said():
    Path("a.toml").write_bytes('name = "Kühler"\n'.encode("cp1252") + path_of("paper").read_bytes())
    assert "Warning: a.toml was read as cp1252" in cli("solve", "a.toml", "--starts", 1).stderr


def test_a_status_on_the_logs_own_overhaul():
    rows = ["date,condition,event,Status", *(f"{row},," for row in ROWS)]
    for status, count in (("Planned", 0), ("Done", 1)):
        assert f"{count} overhaul" in read(*rows, f"2026-01-30,,overhaul,{status}").summary
    with pytest.raises(nlpmodel.ScenarioError, match=r"line 12.*--overhaul-status Maybe"):
        read(*rows, "2026-01-30,,overhaul,Maybe")


def test_blocks_under_headings_are_machines_and_a_hash_may_start_a_name():
    assert set(read("date,condition", "A1,", *ROWS, "B2,", *ROWS).table.machine) == {"A1", "B2"}
    rows = ["machine,date,condition", *(f"{name},{row}" for name in ("#A", "B") for row in ROWS)]
    with pytest.raises(nlpmodel.ScenarioError, match="a name, or a comment"):
        read(*rows)
    assert set(read(*rows, keep_rows="machine=#A").table.machine) == {"#A", "B"}


def test_a_speed_of_0_shows_a_standstill():
    rows = [f"{row[:10]},0.5,0" if k in (4, 5) else f"{row},1480" for k, row in enumerate(ROWS)]
    with pytest.raises(nlpmodel.ScenarioError, match="--ignore-row 'rpm=0'"):
        read("date,condition,rpm", *rows)
    assert len(read("date,condition,rpm", *rows, ignore_rows="rpm=0").table) == 8


def test_orders_may_have_a_row_of_units_and_a_sum_with_no_label():
    orders = "Machine,Start,Cost\n,,EUR\nP1,2026-01-11,6500\n,,6500\n"
    assert "1 overhaul" in read("date,condition", *ROWS, orders=orders).summary
