"""The check that a fleet's files tell one story."""

import html
import json
import re
from datetime import timedelta

import icalendar
import numpy as np
import openpyxl
import pandas as pd
import pytest


def assert_the_files_agree(folder):
    """jobs.csv, the workbook, the calendar, the page and the budget, on every job and total."""
    jobs, months = (pd.read_csv(folder / name) for name in ("jobs.csv", "budget.csv"))
    cost = json.loads((folder / "fleet.json").read_text())["cost"]
    page = (folder / "report.html").read_text()
    columns = "machine kind work start end latest_safe read_by condition limit price reason"
    assert list(jobs)[:11] == columns.split() and jobs.start.is_monotonic_increasing
    listed = sorted(zip(jobs.machine, jobs.start, jobs.end, strict=True))

    rows = list(openpyxl.load_workbook(folder / "jobs.xlsx").active.values)[1:]
    assert sorted((row[0], f"{row[3]:%F}", f"{row[4]:%F}") for row in rows) == listed
    events = icalendar.Calendar.from_ical((folder / "schedule.ics").read_bytes()).walk("VEVENT")
    assert listed == sorted(
        (re.search(r", (.*): ", e["summary"])[1], str(e.start), str(e.end - timedelta(1)))
        for e in events
    )
    table = page.partition('class="jobs all"')[2].partition("</table>")[0]
    cells = [re.findall("<td>(.*?)</td>", row) for row in re.findall("<tr><td>.*", table)]
    on_the_page = ((html.unescape(row[0]), *[c for c in row if c[4:5] == "-"][:2]) for row in cells)
    assert sorted(on_the_page) == listed

    by_month = jobs.groupby(jobs.start.str[:7]).agg(
        {"price": "sum", "setup": "sum", "work": "size"}
    )
    by_month = by_month.reindex(months.month, fill_value=0).to_numpy().T
    paid = months.overhauls + months.get("replacements", 0), months.get("setups", 0 * months.jobs)
    assert by_month == pytest.approx(np.array([*paid, months.jobs]), abs=0.05)
    assert months.total.to_numpy() == pytest.approx(
        months.drop(columns=["month", "jobs", "total"]).sum(axis=1)
    )
    assert months.total.sum() == pytest.approx(cost)
    costs = page.partition('class="total"')[2].partition("</table>")[0]
    amounts = re.findall(r"<td>([-\d,]+)</td></tr>", costs)
    *parts, total = (int(amount.replace(",", "")) for amount in amounts)
    assert sum(parts) == total == round(cost)
    return jobs
