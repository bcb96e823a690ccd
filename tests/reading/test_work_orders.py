"""An order counts only if it is certain, and the readings check it."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT

import nlpmodel
from nlpmodel.fitting import machine_logs, screened_logs
from nlpmodel.reading.questions import Inquiry
from nlpmodel.scenario import Members

FOLDER = ROOT / "tests" / "misread" / "orders"
BASE, LOG = nlpmodel.load(FOLDER / "base.toml"), FOLDER / "two.csv"
"""Its readings jump after 2026-04-14 for P1 and after 04-21 for P2, and end on 08-03."""
DONE = "P1,2026-04-14,{0}\nP2,2026-04-21,{0}\n"


def counted(orders, log=LOG, base=BASE, **options):
    """Each machine's number of overhauls, as a plan on 10 August would take them."""
    Path("orders.csv").write_text(orders, "utf-8")
    with Inquiry(options, base) as inquiry:
        read = screened_logs.for_a_plan(log, "orders.csv", inquiry, base, None)
        logs, _ = machine_logs.for_fleet(
            log, read, inquiry, Members(base, {}), "2026-08-10", listed=False
        )
    return [int(own.history.overhauls.sum()) for own in logs.values()]


def with_a_late_order(title, usual, late, date="2026-08-04"):
    return f"Machine,Date,{title}\n{DONE.format(usual)}P1,{date},{late}\n"


@pytest.mark.parametrize(
    ("title", "usual", "late", "counts"),
    [
        ("System status", "TECO CNF PRC SETC", "REL CNF", 2),
        ("System status", "TECO CNF", "TECO DLFL", 1),
        ("System status", "TECO CNF", "REL PRC MACM", 1),
        ("Status", "COMP - Completed", "CLOSE", 2),
        ("Kanban", "Done", "On hold", 1),
        ("Done?", "x", "no", 1),
        ("Cancelled", "No", "Yes", 1),
        ("% complete", "100", "0", 1),
        ("Remarks", "", "Cancelled", 1),
        ("Technician", "A", "B", 2),
        ("Cost", "6100", "5900", 2),
        ("Work", "Overhaul P1", "Overhaul", 2),
        ("Work", "Overhaul", "Oil change", 1),
    ],
)
def test_what_is_certain(title, usual, late, counts):
    assert counted(with_a_late_order(title, usual, late)) == [counts, 1]


@pytest.mark.parametrize(
    ("title", "usual", "late"),
    [
        ("Status", "Closed", "Closed - no work"),
        ("Status", "Completed", "Completed partly"),
        ("Status", "Closed", ""),
        ("Status", "TECO CNF", "TECO XYZW"),
        ("Status", "TECO CNF", "REL PCNF"),
        ("Stage", "Repaired", "Scrap"),
        ("% complete", "100", "60"),
        ("Läge", "Klar", "Avbruten"),
        ("Remarks", "", "put off until September"),
        ("Actual hours", "24", "0"),
        ("Signed off", "2026-05-01", ""),
        ("Work", "Overhaul", "Overhaul kit ordered"),
    ],
)
def test_what_is_not_is_asked_and_either_answer_gives_its_result(title, usual, late):
    orders = with_a_late_order(title, usual, late)
    with pytest.raises(nlpmodel.ScenarioError, match="line 4") as asked:
        counted(orders)
    yes, no = re.findall(r"(?m)^ +(\w+ = .*)", str(asked.value))[:2]
    for line, expected in ((yes, [2, 1]), (no, [1, 1])):
        Path("base.toml").write_text(f"{(FOLDER / 'base.toml').read_text()}[log]\n{line}\n")
        assert counted(orders, base=nlpmodel.load("base.toml")) == expected, line


def test_an_order_that_the_readings_do_not_show():
    orders = with_a_late_order("Status", "Closed", "Closed", "2026-06-30")
    with pytest.raises(nlpmodel.ScenarioError, match=r"P1 2026-06-30 \(orders.csv, line 4\)"):
        counted(orders)
    assert counted(orders, not_done="p1 2026-06-30") == [1, 1]
    assert counted(orders, done="P1 2026-06-30") == [2, 1]
    assert "line 4" in nlpmodel.read(LOG, "orders.csv").warnings[0]


@pytest.mark.parametrize("rises", [False, True])
@pytest.mark.parametrize(("readings", "noise"), [(8, 0.003), (30, 0.01), (1000, 0.05)])
def test_true_orders_pass_and_false_ones_do_not_whatever_the_scatter(readings, noise, rises):
    rng, caught = np.random.default_rng(1), 0
    for _ in range(20):
        times = np.arange(0.5, 4 * readings) * 100 / readings
        values = np.exp(-0.003 * (times % 100)) + noise * rng.normal(size=len(times))
        log = pd.DataFrame({"time": times, "condition": 2 - values if rises else values})
        options = {"steps": "ignore", "keep_outliers": True}
        assert not [
            said
            for said in nlpmodel.read(log, [100, 200, 300], **options).warnings
            if "--done" in said
        ]
        caught += "--done 374" in " ".join(
            nlpmodel.read(log, [100, 200, 300, 374], **options).warnings
        )
    assert caught >= 17


def test_all_of_a_files_questions_come_in_one_run():
    orders = (
        "Machine,Date,Status,Work\nP1,2026-04-14,Fertig,Overhaul\n"
        "Pump P2,2026-04-21,Closed,Overhaul\n"
        "P2,2026-06-30,Closed,Overhaul\nP1,2026-07-01,Closed,Parts for overhaul\n"
        "P9,2026-07-01,Other,Overhaul\nP1,2026-07-02,Odd,Inspection\n"
    )
    with pytest.raises(nlpmodel.ScenarioError) as asked:
        counted(orders)
    assert set(re.findall(r"line (\d)", str(asked.value))) == set("2345")
    answers = {"overhaul_status": "Fertig", "aliases": "Pump P2=P2", "not_done": "P2 2026-06-30"}
    assert counted(orders, ignore_rows="Work=Parts for overhaul", **answers) == [1, 1]


def test_an_option_wins_over_the_scenario_and_advice_keeps_what_a_list_holds():
    orders = with_a_late_order("Status", "Fertig", "Erfasst")
    base = BASE.replace({"log.overhaul_status": ["Fertig"], "log.ignore_rows": ["Status=Storno"]})
    with pytest.raises(
        nlpmodel.ScenarioError, match="--overhaul-status Fertig --overhaul-status Erfasst"
    ):
        counted(orders, base=base)
    assert counted(orders, base=base, ignore_rows="Status=Erfasst") == [1, 1]


def test_ignoring_the_logs_status_does_not_make_a_cancelled_order_count():
    pd.read_csv(LOG).assign(Status=["a", "b"] * 16).to_csv("log.csv", index=False)
    orders = with_a_late_order("Status", "Closed", "Cancelled")
    assert counted(orders, "log.csv", ignore_columns="Status") == [1, 1]


@pytest.mark.parametrize(
    "orders",
    [
        "Date,Work\nP1,\n2026-04-14,Overhaul\nP2,\n2026-04-21,Overhaul\n",
        "Machine,Date\nDone,\nP1,2026-04-14\nP2,2026-04-21\nPlanned,\nP1,2026-08-04\n",
        "Equipment,Tag,Date\n1001,P1,2026-04-14\n1002,P2,2026-04-21\nTotal,2,\n",
    ],
)
def test_headings_and_totals(orders):
    assert counted(orders) == [1, 1]


def test_a_name_that_stands_for_the_rows_below_it():
    orders = "Machine,Date\nP1,2026-04-14\n,2026-08-04\nP2,2026-04-21\n"
    with pytest.raises(nlpmodel.ScenarioError, match=r"line 3.*--nameless above"):
        counted(orders)
    assert [counted(orders, nameless=whose) for whose in ("above", "all")] == [[2, 1], [2, 2]]


@pytest.mark.parametrize(
    ("title", "usual", "late"),
    [
        ("Status,Actual cost", "Closed,6000", "Closed,0"),
        ("Status,Archived", "Closed,False", "Closed,True"),
        ("End,Work", "2026-04-24,Overhaul", "2026-08-08,Full strip-down"),
    ],
)
def test_a_late_order_that_is_unlike_the_others(title, usual, late):
    orders = with_a_late_order(title, usual, late).replace("Date", "Start")
    with pytest.raises(nlpmodel.ScenarioError, match=r"line 4.*no reading follows"):
        counted(orders)
    assert counted(orders, done="P1 2026-08-04") == [2, 1]


def test_rows_may_be_left_out_by_their_heading():
    orders = "Machine,Date\nDone,\nP1,2026-04-14\nP2,2026-04-21\nIdeas,\nP1,2026-08-04\n"
    with pytest.raises(nlpmodel.ScenarioError, match="--ignore-row 'heading=Ideas'"):
        counted(orders)
    assert counted(orders, ignore_rows="heading=Ideas") == [1, 1]


def test_a_row_that_is_struck_through():
    book = openpyxl.Workbook()
    for row in with_a_late_order("Cost", 1, 1).splitlines():
        book.active.append(row.split(","))
    for cell in book.active[4]:
        cell.font = openpyxl.styles.Font(strike=True)
    book.save("orders.xlsx")
    with pytest.raises(nlpmodel.ScenarioError, match=r"line 4.*struck.*'Date=2026-08-04'"):
        nlpmodel.read(LOG, "orders.xlsx")
    for option, count in (("keep_rows", 3), ("ignore_rows", 2)):
        assert (
            f"{count} overhauls"
            in nlpmodel.read(LOG, "orders.xlsx", **{option: "Date=2026-08-04"}).summary
        )


def test_an_option_for_a_column_that_no_file_has():
    orders = with_a_late_order("Cost", 1, 1)
    with pytest.raises(nlpmodel.ScenarioError, match=r"--ignore-column is 'Cots'.*'Cost'"):
        counted(orders, ignore_columns="Cots")
    assert counted(orders, base=BASE.replace({"log.ignore_columns": "Cots"})) == [2, 1]


def test_the_command_has_every_option():
    from nlpmodel.cli.options import LOG as flags
    from nlpmodel.scenario import LogOptions

    assert set(flags) == set(LogOptions.model_fields)
