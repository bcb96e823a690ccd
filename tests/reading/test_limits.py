"""Input past a limit is refused before it is held in memory, and input within one is taken."""

import tracemalloc
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT

import nlpmodel

FILES = ROOT / "tests" / "misread" / "files"
TABLES = {
    "many titles": lambda: ",".join(f"c{k}" for k in range(16_000)) + "\n" + "1,2\n" * 50_000,
    "many cells": lambda: "a,b,c,d,e\n" + "1,1,1,1,1\n" * 4_100_000,
    "many commas": lambda: "," * 30_000_000,
    "many lines": lambda: "\n" * 30_000_000,
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_past_a_limit_is_never_split_into_cells(name):
    size = Path("log.csv").write_text(TABLES[name]())
    tracemalloc.start()
    try:
        with pytest.raises(nlpmodel.ScenarioError, match="past the limit"):
            nlpmodel.read("log.csv")
        assert tracemalloc.get_traced_memory()[1] < 3 * size + 150e6
    finally:
        tracemalloc.stop()


def test_a_stray_cell_matters_only_on_the_sheet_that_is_read():
    with zipfile.ZipFile(FILES / "corner90.ods") as old, zipfile.ZipFile("two.ods", "w") as new:
        for part in old.namelist():
            xml = old.read(part)
            if part == "content.xml":
                table = xml[
                    xml.index(b"<table:table ") : xml.index(b"<table:table-row table:number")
                ]
                clean = table.replace(b'"Log"', b'"Clean"') + b"</table:table>"
                xml = xml.replace(b"condition", b"other").replace(
                    b"</office:spreadsheet>", clean + b"</office:spreadsheet>"
                )
            new.writestr(part, xml)
    assert len(nlpmodel.read("two.ods").table) == 10
    for file, sheet in (("two.ods", "Log"), (FILES / "stray1.xlsx", "n0")):
        with pytest.raises(nlpmodel.ScenarioError, match="past the limit"):
            nlpmodel.read(file, sheet=sheet)


def test_a_very_fine_step_gives_the_plan_for_any_time():
    fine, free = (
        nlpmodel.solve(
            nlpmodel.load(FILES / "pump.toml", {"calendar.step": step, "overhaul.count": 2})
        )
        for step in (1e-6, 0)
    )
    assert fine.cost == pytest.approx(free.cost, 1e-6)


def test_closed_periods_by_the_hundred():
    def load(count):
        periods = [[k / 2, k / 2 + 0.1] for k in range(count)]
        Path("a.toml").write_text(
            f"{(FILES / 'pump.toml').read_text()}[calendar]\nclosed = {periods}"
        )
        return nlpmodel.load("a.toml")

    assert len(load(501).calendar.closed) == 501
    with pytest.raises(nlpmodel.ScenarioError, match=r"limit of 10,000 values.*calendar.closed"):
        load(5_001)
