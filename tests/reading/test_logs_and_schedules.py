"""Logs and schedules as people save them: each gives the clean file's content, or says why not."""

import random
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import EVERY_OPTION, case, solved

import nlpmodel
from benchmarks.logs import simulated_log
from nlpmodel.reading.context import Context
from nlpmodel.reading.logs import log_file
from nlpmodel.reading.questions import Inquiry

TABLE = simulated_log(0, machines=2, intervals=3, readings=8).round({"time": 3, "condition": 4})
TABLE["machine"] = TABLE.machine.replace({"M0": "Kühler"})
CLEAN = TABLE.to_csv(index=False)
HEADER, *ROWS = CLEAN.splitlines()


def read(content, overhauls=None, **options):
    if not isinstance(content, Path):
        Path("log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        content = "log.csv"
    if overhauls:
        Path("overhauls.csv").write_text(overhauls)
    with Inquiry(options) as inquiry:
        return log_file.read(content, overhauls and "overhauls.csv", inquiry, Context())


def assert_same(log, clean):
    assert len(log.machines) == len(clean.machines)
    for pair in zip(
        *(sorted(x.machines, key=lambda m: m.name.lower()) for x in (log, clean)), strict=True
    ):
        assert pair[0].name.lower() == pair[1].name.lower()
        for field in ("times", "readings", "overhauls", "rates"):
            np.testing.assert_allclose(*(getattr(machine, field) for machine in pair), 1e-12)


def lines(*rows):
    return "\n".join(rows) + "\n"


VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons": CLEAN.replace(",", ";"),
    "a declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "tabs": CLEAN.replace(",", "\t"),
    "capitals": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " ,  ").replace("maintenance_rate", "Maintenance Rate"),
    "a title": lines("Plant 3, line 2; pumps", "Date,2025-01-01", "", HEADER, *ROWS),
    "empty rows and columns": lines(*(f",{row},,\n,,," for row in (HEADER, *ROWS))),
    "shuffled": lines(HEADER, *random.Random(0).sample(ROWS, len(ROWS))),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "a second header": lines(HEADER, *ROWS[:9], HEADER, *ROWS[9:]),
    "a column of notes": lines(HEADER + ",notes", ROWS[0] + ',"two\nlines, here"', *ROWS[1:]),
    "events under another title": CLEAN.replace("event", "Work type"),
    "N/A": CLEAN.replace(",,overhaul", ",N/A,overhaul"),
    "some percentages": re.sub(r",0\.(9\d)(\d+),,", r",\1.\2%,,", CLEAN),
    "names atop their blocks": TABLE.assign(
        machine=TABLE.machine.mask(TABLE.machine.duplicated())
    ).to_csv(index=False),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_a_variant_reads_as_the_clean_file(content):
    assert_same(read(content), read(CLEAN))


def test_the_clean_file():
    first = read(CLEAN).machines[0]
    own = TABLE[TABLE.machine == "Kühler"]
    assert first.times.tolist() == own.time.tolist()
    assert first.overhauls.tolist() == (own.event == "overhaul").tolist()
    assert first.rates.tolist() == own.maintenance_rate.tolist()
    np.testing.assert_array_equal(first.readings, own.condition)


def test_options_name_other_columns():
    renamed = lines("Anlage,Zeit,Zustand,Ereignis,Rate", *ROWS).replace("overhaul", "Revision")
    with pytest.raises(nlpmodel.ScenarioError, match=r"--\w+-column"):
        read(renamed)
    names = {
        "machine": "anlage",
        "time": "Zeit",
        "condition": "Zustand",
        "event": "Ereignis",
        "rate": "Rate",
    }
    options = {f"{role}_column": name for role, name in names.items()}
    assert "'revision'" in read(renamed, **options).warnings[0]
    assert_same(read(renamed, overhaul_words="Revision", **options), read(CLEAN))


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    page = book.create_sheet("Data")
    for row in (["Mirrors"], [], ["Date", 101, "B"], [datetime(2025, 3, 4), 0.955, 0.94]):
        page.append(row)
    page.append([datetime(2025, 3, 5, 12), None, 0.93])
    for cell in ("B4", "C4", "C5"):
        page[cell].number_format = "0.0%"
    book.save("log.xlsx")
    assert_same(
        read(Path("log.xlsx")), read("date,101,B\n2025-03-04,95.5%,94 %\n2025-03-05 12:00,,93%\n")
    )
    page["B5"] = "=B4"
    book.save("log.xlsx")
    with pytest.raises(nlpmodel.ScenarioError, match="line 5: 101 is '=B4'"):
        read(Path("log.xlsx"))


def test_the_wide_form_with_overhauls():
    wide = "Time,A,B\n0,1,0.9\n1,0.9,\n3,1,1\n"
    long = (
        "machine,time,condition,event\nA,0,1,\nA,1,.9,\nA,3,1,\nB,0,.9,\nB,3,1,\nA,2.5,,overhaul\n"
    )
    assert_same(read(wide, "machine,time\na,2.5\n"), read(long))
    for listed in ("time\n2.5\n", "2.5\n", "Rain\n2,5\n"):
        assert_same(read(wide, listed), read(long + "B,2.5,,overhaul\n"))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S+10:00", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M"),
        *(
            "%m/%d/%Y %I:%M %p",
            "%d.%m.%y %H:%M",
            "%d-%b-%Y %H:%M",
            '"%B %d, %Y %H:%M"',
            "%Y-%m-%d,%H:%M",
        ),
    ],
)
def test_dates(spelling):
    moments = [datetime(2025, 3, 4, 18) + timedelta(days) for days in (0, 1.5, 12)]
    header = "date,time,condition" if ",%H" in spelling else "time,condition"
    log = read(lines(header, *(f"{moment:{spelling}},1" for moment in moments)))
    assert (log.start, log.time_unit) == (moments[0], "day")
    assert log.machines[0].times.tolist() == [0, 1.5, 12]


def test_dates_that_need_settling():
    text = "time,condition\n03/04/2025,1\n03/05/2025,0.9\n"
    with pytest.raises(nlpmodel.ScenarioError, match=r"line 2.*03/04/2025.*--date-order dmy"):
        read(text)
    assert read(text, date_order="dmy").machines[0].times[1] == 30
    assert read(text, "time\n03/20/2025\n").machines[0].times.tolist() == [0, 1, 16]
    assert read("time,condition\n20250228,1\n20250301,0.9\n").machines[0].times[1] == 1
    assert read("date,condition\n45720.5,1\n").start == datetime(2025, 3, 4, 12)
    clock_change = "time,condition\n2025-03-30T01:00+01:00,1\n2025-03-30T04:00+02:00,1\n"
    assert read(clock_change, time_unit="hours").machines[0].times[1] == 2


@pytest.mark.parametrize(
    ("text", "options", "times"),
    [
        ("time;condition\n1.200;0,95\n1.300,5;0,9\n", {}, [1200, 1300.5]),
        ('time,condition\n"1,200",0.95\n"1 300",0.9\n', {}, [1200, 1300]),
        ("time;condition\n1,200;95\n1,300;90\n", {}, [1.2, 1.3]),
        ("time\tcondition\n1,200\t95\n1,300\t90\n", {"decimal": "."}, [1200, 1300]),
    ],
)
def test_thousands_and_decimals(text, options, times):
    assert read(text, **options).machines[0].times.tolist() == times


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "is empty"),
        ("time,condition\n", "no rows"),
        ("0,1\n1,0.9\n", "no header"),
        ("time,condition\n0,1\n1,0.9o\n", "line 3: condition is '0.9o'"),
        ("time,condition\n0,1\n1,inf\n", "line 3: condition is 'inf'"),
        ("time,condition\n0,1\n,0.9\n", "line 3: time is empty"),
        ("time,condition\n0,1\n1,0,9\n", "line 3 has 3 cells"),
        ("time,condition\n0,1\n1,1\nlater,2\n", "line 4: time is 'later'"),
        ("time,condition\n2025-02-30,1\n", "no date"),
        ("time,condition\n13/01/2025,1\n01/14/2025,1\n", "no date in the order dmy"),
        ("time\tcondition\n1,200\t95\n", "--decimal"),
        ("time,condition,event\n0,1,overhual\n", "--overhaul-word"),
        ("time,condition,Condition\n0,1,1\n", "two columns named condition"),
        ("time,condition,maintenance_rate\n0,1,-1\n", "cannot be negative"),
        ("machine,time,condition\na,0,1\na,1,1\nb,0,1\n,1,1\n", "line 5: machine is empty"),
        ("Tag,time,condition\na,0,1\na,1,1\nb,2,1\nb,3,1\n", "'Tag'.*--machine-column"),
        ("No,time,condition\n7,0,1\n8,0,1\n7,1,1\n8,1,1\n", "'No'.*--machine-column"),
        ("time,unit,health\n0,a,1\n1,b,1\n2,a,1\n3,b,1\n", "--machine-column"),
        ('time,condition,note\n0,1,"open\n1,1,\n2,1,\n3,1,\n', "quote is not closed"),
        ("time,condition,event\n0,1,\n1,0.9,overhaul\n", "--tied before"),
    ],
)
def test_nothing_is_misread_silently(text, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        read(text)


def sawtooth(times):
    return [f"{t},{1 - 0.02 * (t % 10) + 0.001 * (-1) ** t:.3f}," for t in times]


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    ("tied", "expected"),
    [
        (["10,0.8,overhaul"], [0.8, None]),
        (["10,1.0,overhaul"], [None, 1.0]),
        (["10,1.0,", "10,,overhaul", "10,0.8,"], [0.8, None, 1.0]),
    ],
)
def test_a_reading_at_an_overhauls_time_is_placed_by_its_value(tied, expected, shuffled):
    rows = [*sawtooth(range(10)), *tied, *sawtooth(range(11, 20))]
    rows = random.Random(1).sample(rows, len(rows)) if shuffled else rows
    (history,) = read(lines("time,condition,event", *rows)).machines
    assert [None if np.isnan(x) else x for x in history.readings[history.times == 10]] == expected


def test_else_by_the_rows_order_or_the_option():
    text = "time,condition,event\n0,1,\n1,0.9,\n1,,overhaul\n2,,overhaul\n2,1,\n"
    assert read(text).machines[0].overhauls.tolist() == [False, False, True, True, False]
    assert read(text, tied="after").machines[0].overhauls.tolist() == [
        False,
        True,
        False,
        True,
        False,
    ]


def test_a_schedule_from_a_spreadsheet():
    plan = solved("steady_20")
    schedule = plan.schedule.assign(
        overhaul=plan.schedule.overhaul.map({True: "WAHR", False: "FALSCH"})
    )
    schedule["maintenance_rate"] = schedule.maintenance_rate.map(
        lambda x: f"{x:.5E}".replace(".", ",")
    )
    schedule.to_csv(
        "a.csv", sep=";", decimal=",", float_format="%.10g", index=False, encoding="utf-16"
    )
    plan.schedule.to_excel("a.xlsx", index=False)
    for name in ("a.csv", "a.xlsx"):
        again = nlpmodel.evaluate(plan.scenario, name)
        assert again.feasible
        assert again.cost == pytest.approx(plan.cost, 1e-6)


@pytest.mark.parametrize(
    "columns", [["end"], ["end", "interval"], ["end", "overhaul"], ["end_date"]]
)
def test_a_schedule_with_levels_needs_few_columns(columns):
    scenario = case("steady_20", EVERY_OPTION | {"horizon.start": "2027-01-01", "time_unit": "day"})
    plan = nlpmodel.solve(scenario, starts=1)
    again = nlpmodel.evaluate(scenario, plan.schedule[[*columns, "maintenance_rate"]])
    assert (again.overhauls, again.cost) == (3, pytest.approx(plan.cost, 1e-6))


def test_an_edit_to_a_column_that_is_not_read_is_pointed_out():
    schedule = solved("paper").schedule
    schedule.loc[2, "duration"] = 20
    assert (
        "duration disagrees with end from line 4"
        in nlpmodel.evaluate(case("paper"), schedule).warnings[0]
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("start,end,maintenance_rate\n227,260,0\n", "today.toml"),
        ("end,rate\n1,0\n", "needs the columns end and maintenance_rate"),
        ("end,maintenance_rate\n15,0\n15,0\n", "line 3.*must end after it starts"),
        ("end,maintenance_rate\n15,\n", "line 2: maintenance_rate is empty"),
        ("end,maintenance_rate,overhaul\n15,0,maybe\n", "true or false"),
    ],
)
def test_a_schedule_that_cannot_be_read(text, said):
    Path("a.csv").write_text(text)
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        nlpmodel.evaluate(case("paper"), "a.csv")
