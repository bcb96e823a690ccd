"""Times in each of the ways that they are written."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from babel.dates import format_date
from helpers import ROOT, case
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import nlpmodel

DAYS = [datetime(2025, 11, 28) + timedelta(days) for days in range(0, 400, 19)]
MOMENTS = [day + timedelta(minutes=97 * k % 1440) for k, day in enumerate(DAYS)]
MONTHS = list(pd.date_range("2025-07", periods=14, freq="MS"))


def read(header, cells, **options):
    rows = [f"{header};condition", *(f"{cell};{1 - k / 100}" for k, cell in enumerate(cells))]
    Path("log.csv").write_text("\n".join(rows), "utf-8")
    return nlpmodel.read("log.csv", **options).table


@pytest.mark.parametrize("style", ["medium", "long", "full"])
@pytest.mark.parametrize("language", "en_US en_GB de fr es it pt nl sv da pl cs fi ru".split())
def test_languages(language, style):
    assert list(read("When", [format_date(day, style, language) for day in DAYS]).date) == DAYS


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        *[
            ("When", s)
            for s in (
                "%a %d/%m/%Y %H:%M",
                "%a %b %d %H:%M:%S %Y",
                "%d%b%Y:%H:%M:%S",
                "%d.%m.%Y %H.%M",
            )
        ],
        *[
            ("When", s)
            for s in ("%d-%b-%y %I.%M.%S.000 %p", "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%Y%m%d %H%M")
        ],
        *[("When", s) for s in ("%m/%d/%y %I:%M %p", "%Y年%m月%d日 %H:%M", "%d/%m/%Y %Hh%M")],
        *[("Date;Time", f"%Y-%m-%d;{s}") for s in ("%H%M", "%H:%M", "%H.%M", "%H%M%S", "%I:%M %p")],
        ("When", "%Y-%m-%d_%H-%M-%S"),
        ("Date;Time;AM/PM", "%Y-%m-%d;%I:%M;%p"),
        ("Year;Day;Time", "%Y;%j;%H:%M"),
        ("Uhrzeit;Datum", "%H:%M;%d.%m.%Y"),
        ("Date;Time", "%Y%m%d;%H%M"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
        ("Day;Month;Year;Time", "%d;%b;%y;%H:%M"),
        ("No;Weekday;Taken", "%j;%a;%Y-%m-%d %H:%M"),
    ],
)
def test_moments(header, spelling):
    assert list(read(header, [f"{moment:{spelling}}" for moment in MOMENTS]).date) == MOMENTS


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        *(
            ("Month", s)
            for s in ("%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%Y%m", "%YM%m", "%Y.%m", "%m.%Y")
        ),
        ("date", "%Y.%m"),
        ("year;month", "%Y;%m"),
    ],
)
def test_months(header, spelling):
    assert list(read(header, [f"{month:{spelling}}" for month in MONTHS]).date) == MONTHS


@pytest.mark.parametrize("per_second", [1, 1000, 10**9])
def test_unix_times(per_second):
    stamps = [(m - datetime(1970, 1, 1)) // timedelta(seconds=1) * per_second for m in MOMENTS]
    assert list(read("t", stamps).date) == MOMENTS


@pytest.mark.parametrize("order", ["dmy", "mdy", "ymd"])
@pytest.mark.parametrize("mark", ["/", ".", "-", ""])
def test_the_date_order_always_holds(order, mark):
    days = [datetime(2009, 1, 2), datetime(2009, 3, 4), datetime(2010, 5, 6)]
    spelling = mark.join(f"%{letter}" for letter in order)
    assert list(read("date", [f"{day:{spelling}}" for day in days], date_order=order).date) == days


def test_a_weekday_or_a_title_settles_the_order():
    days = [datetime(2026, 2, 3), datetime(2026, 3, 4)]
    assert list(read("date", [f"{day:%a %m/%d/%Y}" for day in days]).date) == days
    assert list(read("date (mm/dd/yyyy)", [f"{day:%m/%d/%Y}" for day in days]).date) == days


@pytest.mark.parametrize(
    ("cells", "options", "hours"),
    [
        (["2026-03-28 12:00 CET", "2026-03-29 12:00 CEST"], {}, 23),
        (["Sat Mar 07 12:00:00 EST 2026", "Sun Mar 08 12:00:00 EDT 2026"], {}, 23),
        (["2026-03-07T12:00-05:00", "2026-03-08T12:00-0400"], {}, 23),
        (["2026-03-28 12:00 UTC+1", "2026-03-29 12:00 GMT+02:00 (Summer Time)"], {}, 23),
        (["2026-10-24 12:00 Europe/Berlin", "2026-10-25 12:00 Europe/Berlin"], {}, 25),
        (["2026-10-24 12:00", "2026-10-25 12:00"], {"time_zone": "Europe/Berlin"}, 25),
        (["2026-10-25 02:30", "2026-10-25 02:00"], {"time_zone": "Europe/Berlin"}, 0.5),
        (["2026-03-28 12:00 IST", "2026-03-29 12:00 IST"], {}, 24),
    ],
)
def test_zones(cells, options, hours):
    first, second = read("time", cells, **options).date
    assert second - first == timedelta(hours=hours)


@pytest.mark.parametrize(
    ("header", "cells", "title"),
    [
        ("Run time", ["0:00", "12:30", "1250:00"], "time (hour)"),
        ("Operating hours", [0, 12.5, 1250], "time (hour)"),
        ("age", ["0 h", "12.5 h", "1250 h"], "time (hour)"),
        ("Time (min)", ["0:00", "12:30", "1250:00"], "time (minute)"),
        ("elapsed_min", [0, 12.5, 1250], "time (minute)"),
        ("Cycle", [0, 12.5, 1250], "time (cycle)"),
    ],
)
def test_ages_keep_their_unit(header, cells, title):
    assert list(read(header, cells)[title]) == [0, 12.5, 1250]


def test_no_time_reaches_a_scenario_in_the_wrong_unit():
    base, hours = case("steady_20", {"time_unit": "day"}), np.arange(0, 900, 50)
    readings = np.exp(-0.01 * hours / 24)
    spans = pd.DataFrame({"time": [f"{h}:00" for h in hours], "condition": readings})
    assert nlpmodel.fit(spans, base=base).changes["machine.degradation_rate"] == pytest.approx(
        0.01, 1e-4
    )
    Path("log.csv").write_text(
        "time,condition\nh,-\n" + "".join(map("{},{}\n".format, hours, readings))
    )
    with pytest.raises(nlpmodel.ScenarioError, match="mix of time units"):
        nlpmodel.fit("log.csv", base=base)
    with pytest.raises(nlpmodel.ScenarioError, match="--time-format serial"):
        nlpmodel.replan(
            ROOT / "scenarios" / "pump.toml", pd.DataFrame({"time": [46030], "condition": [1]})
        )


def test_a_workbook_from_1904():
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in (["date", "condition"], *([(d - datetime(1904, 1, 1)).days, 1] for d in DAYS)):
        book.active.append(row)
    book.save("log.xlsx")
    assert list(nlpmodel.read("log.xlsx").table.date) == DAYS
    numbers = [(day - datetime(1904, 1, 1)).days for day in DAYS]
    assert list(read("date", numbers, time_format="serial1904").date) == DAYS


@pytest.mark.parametrize(
    ("header", "cells", "said"),
    [
        ("date", ["Jan-05", "Jan-12", "Feb-02"], "year is missing"),
        ("date", ["5 Jan 2026", "6 Jxn 2026", "7 Jan 2026"], "line 3.*no date"),
        ("date", ["2026-01-05 08:15 7", "2026-01-06"], "line 2.*no date"),
        ("date", ["2026-01-05 25:15", "2026-01-06"], "line 2.*no date"),
        ("date", ["2026-01-05 08:15 XYZT", "2026-01-06 08:15 CET"], "zone is not known"),
        ("time", ["22:00", "23:00", "00:00", "01:00"], "times of day"),
        ("Sampled;Analysed", ["2026-01-05;2026-01-07", "2026-01-06;2026-01-09"], "--time-column"),
        ("date", ["30.01", "31.01", "01.02"], "--time-format numbers"),
        ("ID", [1, 2, 3], "--time-column"),
    ],
)
def test_times_that_are_unclear(header, cells, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        read(header, cells)


def test_from_python():
    index = pd.date_range("2026-03-27", periods=6, tz="Europe/Berlin")
    series = pd.Series([1, 0.9, 0.8, 1, 0.9, 0.8], index, name="efficiency")
    table = nlpmodel.read(series, [index[2] + pd.Timedelta(hours=5)]).table
    assert list(table.date.diff()[1:] / pd.Timedelta(hours=1)) == [24, 24, 5, 18, 24, 24]
    spans = series.set_axis(pd.to_timedelta(range(0, 72, 12), "h"))
    table = nlpmodel.read(spans, [timedelta(hours=30)]).table
    assert list(table["time (day)"]) == [0, 0.5, 1, 1.25, 1.5, 2, 2.5]
    for listed in ([2.5], np.array([2.5]), pd.Series([2.5])):
        assert nlpmodel.read(series.reset_index(drop=True), listed).table.time[3] == 2.5
    monthly = series.set_axis(pd.period_range("2025-07", periods=6, freq="M"))
    assert list(nlpmodel.read(monthly).table.date) == MONTHS[:6]
