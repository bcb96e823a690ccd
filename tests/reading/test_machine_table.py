"""A table of machines gives the clean one's machines however it was laid out, or it asks."""

from pathlib import Path

import openpyxl
import pytest
from helpers import ROOT

import nlpmodel
from nlpmodel.output import csv_text
from nlpmodel.reading import machines
from nlpmodel.reading.questions import Inquiry

BASE = nlpmodel.load(ROOT / "tests/misread/orders/base.toml")
HEAD = "machine,machine.degradation_rate,overhaul.duration,costs.overhaul.constant\n"
ROWS = "P1,0.0024,3,6500\nP2,0.0012,4,7250\n"


def read(table, **options):
    if isinstance(table, str):
        Path("machines.csv").write_text(table, "utf-8")
    with Inquiry(options) as inquiry:
        found = machines.read(
            "machines.csv" if isinstance(table, str) else table, inquiry, None
        ).members(BASE)
    keys = HEAD.strip().split(",")[1:]
    return {
        name: pytest.approx([own.value(key) for key in keys])
        for name, own in found.machines.items()
    }


CLEAN = {"P1": [0.0024, 3, 6500], "P2": [0.0012, 4, 7250]}


@pytest.mark.parametrize(
    "table",
    [
        HEAD + ROWS + "Grand Total,,7,13750\n",
        HEAD + ROWS + "Total pumps,,7,13750\nAverage,0.0018,3.5,6875\n",
        HEAD + ROWS + ",,7,13750\n",
        HEAD + "Pumps:,,,\n" + ROWS + "# P3,0.001,2,100\n",
        HEAD + ",%/h,weeks,€\nP1,0.01,0.428571429,6500\nP2,0.005,0.571428571,7250\n",
        HEAD + "P1,0.24%,72 h,EUR 6500\nP2,0.12%,4 days,7 250 €\n",
        (HEAD + ROWS).replace(",", ";").replace("0.00", "0,00").replace("6500", "6.500,00 €"),
        HEAD.replace("\n", ",Location\n") + ROWS.replace("\n", ",Hall A\n"),
    ],
)
def test_a_layout_reads_as_the_clean_table(table):
    assert read(table) == CLEAN


@pytest.mark.parametrize(
    ("table", "said", "options"),
    [
        (HEAD + ROWS + "Yhteensä,,7,13750\n", "line 4.*sums", {"ignore_rows": "machine=Yhteensä"}),
        (HEAD + "Pumps,,,\n" + ROWS, "line 2.*heading", {"ignore_rows": "machine=Pumps"}),
        (
            HEAD + ROWS + "Prices as of March,,,\n",
            "line 4.*remark",
            {"ignore_rows": "machine=Prices as of March"},
        ),
        (
            HEAD.replace("\n", ",Status\n") + ROWS.replace("\n", ",In use\n") + "P3,,,,Scrapped\n",
            "--where 'Status=In use'",
            {"where": "Status=In use"},
        ),
        (
            HEAD.replace("\n", ",Weekdays\n") + ROWS.replace("\n", ",Mon\n"),
            "calendar.weekdays",
            {"ignore_columns": "weekdays"},
        ),
    ],
)
def test_what_may_change_the_plan_is_asked(table, said, options):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        read(table)
    assert read(table, **options) == CLEAN


@pytest.mark.parametrize(
    "table",
    [
        HEAD + ROWS.replace("6500", "$6500"),
        HEAD.replace("constant", "constant (kEUR)") + ROWS,
        HEAD.replace("duration", "duration (shifts)") + ROWS,
        HEAD.replace("rate", "rate (per cycle)") + ROWS,
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(table):
    with pytest.raises(nlpmodel.ScenarioError, match="cannot be turned into"):
        read(table)


def test_machines_that_only_look_like_other_rows():
    table = "machine,overhaul.duration\nNorth,\nMedia filter,3\nMax 1,4\nSpare,7\nEast,\n"
    assert list(read(table)) == ["North", "Media filter", "Max 1", "Spare", "East"]
    assert list(read(HEAD + ROWS + "Total,,,\n", keep_rows="machine=Total")) == [
        "P1",
        "P2",
        "Total",
    ]


def test_a_merged_value_holds_for_each_of_its_rows():
    book = openpyxl.Workbook()
    for row in (HEAD.strip().split(","), ["P1", 0.0024, 4, 6500], ["P2", 0.0012, None, 7250]):
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save("machines.xlsx")
    assert read(Path("machines.xlsx"))["P2"] == CLEAN["P2"]


def test_a_unit_that_only_a_cells_format_shows():
    book = openpyxl.Workbook()
    for row in (HEAD.strip().split(","), ["P1", 0.0024, 72, 6500]):
        book.active.append(row)
    book.active["C2"].number_format, book.active["D2"].number_format = '0" h"', "#,##0\\ [$€-407]"
    book.save("machines.xlsx")
    assert read(Path("machines.xlsx"))["P1"] == CLEAN["P1"]
    with pytest.raises(nlpmodel.ScenarioError, match="--decimal"):
        read("machine,costs.overhaul.constant\nP1,€6.500\n")


def test_every_name_that_we_write_reads_back():
    names = ["-G1", "=P2", "'+3", "#1 Blower", "#spare", "@x", "Kühler, groß", "P1"]
    assert list(read(csv_text({"machine": names}), encoding="cp1250")) == names


@pytest.mark.parametrize(
    ("written", "days"),
    [
        ("Tue\u2013Sat", "Tue Wed Thu Fri Sat"),
        ("Sat to Mon", "Mon Sat Sun"),
        ("Mon-Tue; Fri", "Mon Tue Fri"),
        (["Mon - Wed", "Sun"], "Mon Tue Wed Sun"),
    ],
)
def test_weekdays_may_be_a_range(written, days):
    assert BASE.replace({"calendar.weekdays": written}).calendar.weekdays == tuple(days.split())


@pytest.mark.parametrize("written", ["Mon-Wed-Fri", "Mon~Fri", "not Sun", ""])
def test_weekdays_that_may_mean_two_things(written):
    with pytest.raises(nlpmodel.ScenarioError, match=r"calendar\.weekdays"):
        BASE.replace({"calendar.weekdays": written})


@pytest.mark.parametrize("period", [[20260501, 20260531], [46143, 46173], [1052026, 31052026]])
def test_a_closed_period_of_dates_in_disguise(period):
    with pytest.raises(nlpmodel.ScenarioError, match="look like dates"):
        BASE.replace({"calendar.closed": [period]})
