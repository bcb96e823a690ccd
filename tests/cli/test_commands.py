"""The command: its files, its words and its exit codes."""

import json
import subprocess
from datetime import date, datetime
from pathlib import Path

import icalendar
import pandas as pd
import pytest
from helpers import COMMAND, PAPER_SCHEDULE, case, cli, path_of, solved

import nlpmodel

PAPER = path_of("paper")
ONE = ("--starts", 1)


def test_init_then_solve():
    assert cli("init", "a.toml").exit_code == 0
    assert nlpmodel.load("a.toml") == case("paper", {"name": "a"})
    result = cli("solve", "a.toml", *ONE)
    assert result.exit_code == 0
    for said in (
        "24,642.4658",
        "Best found",
        "16 x 15",
        "Salvage",
        "Margin",
        "never falls below 0.1 in its whole life is",
        "results/a",
    ):
        assert said in result.stdout

    schedule = pd.read_csv("results/a/schedule.csv")
    pd.testing.assert_frame_equal(schedule, solved("paper").schedule, rtol=1e-13, atol=0)
    assert ",".join(schedule) == "interval,start,end,duration,maintenance_rate,overhaul"
    assert ",".join(pd.read_csv("results/a/trajectory.csv")) == (
        "time,condition_mean,output_mean,condition_variance,output_variance,covariance,"
        "condition_probability"
    )
    summary = json.loads(Path("results/a/summary.json").read_text())
    assert (summary["format"], summary["status"], summary["overhauls"]) == (1, "solved", 20)
    assert sum(summary["cost_parts"].values()) == summary["cost"] == solved("paper").cost


def test_the_examples_optional_lines_work():
    cli("init", "a.toml")
    lines = Path("a.toml").read_text().splitlines()
    Path("a.toml").write_text(
        "\n".join(s[2:] if s.split()[2:3] == ["="] and s[0] == "#" else s for s in lines)
    )
    assert cli("solve", "a.toml", *ONE).exit_code == 0
    assert Path("results/a/schedule.ics").exists()


def test_init_keeps_a_file_that_exists():
    Path("a.toml").write_text("mine")
    assert cli("init", "a.toml").exit_code == 2
    assert Path("a.toml").read_text() == "mine"


def test_all_files_are_tried_and_the_highest_code_returned():
    result = cli("solve", path_of("c38"), "missing.toml", PAPER, PAPER, "--json", *ONE)
    assert result.exit_code == 3
    statuses = [summary and summary["status"] for summary in json.loads(result.stdout)]
    assert statuses == ["infeasible", None, "solved", "solved"]
    assert sorted(path.name for path in Path("results").iterdir()) == ["c38", "paper", "paper-2"]


def test_no_plan_leaves_no_earlier_schedule_to_be_taken_for_one():
    cli("solve", PAPER, *ONE)
    earlier = Path("results/paper/schedule.csv").read_text()
    result = cli("solve", PAPER, "--set", "overhaul.count=3")
    assert result.exit_code == 3
    assert "--set requirements.min_condition=" in result.stderr
    assert not Path("results/paper/schedule.csv").exists()
    assert Path("results/paper/previous/schedule.csv").read_text() == earlier
    assert json.loads(Path("results/paper/summary.json").read_text())["cost"] is None


def test_a_transcription_that_breaks_the_constraint_is_no_plan():
    fixed = ("--method", "transcription", "--epsilon", 1e-2, "--beta", 1e-5)
    result = cli("solve", path_of("tight_condition"), *fixed, "--json", *ONE)
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["status"]) == (3, "violated")
    assert summary["min_condition_probability"] == pytest.approx(0.9469, abs=1e-4)
    assert [path.name for path in Path("results/tight_condition").iterdir()] == ["summary.json"]


def test_evaluate():
    assert (
        json.loads(cli("evaluate", PAPER, PAPER_SCHEDULE, "--json").stdout)["status"] == "feasible"
    )
    broken = cli("evaluate", path_of("tight_condition"), PAPER_SCHEDULE)
    assert broken.exit_code == 3
    assert "NOT FEASIBLE" in broken.stdout


def test_evaluate_leaves_the_edited_schedule_alone():
    cli("solve", PAPER, *ONE)
    Path("results/paper/schedule.csv").write_text(PAPER_SCHEDULE.read_text())
    assert "25,008.8594" in cli("evaluate", PAPER, "results/paper/schedule.csv").stdout
    assert Path("results/paper/schedule.csv").read_text() == PAPER_SCHEDULE.read_text()
    assert json.loads(Path("results/paper/previous/summary.json").read_text())["status"] == "solved"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("solve", PAPER, "--set", "horizon.min"), "write it like"),
        (("solve", PAPER, "--set", "horizon.mni=3"), "Did you mean horizon.min"),
        (("solve", PAPER, "--set", "overhaul.count=10..20"), "{ min = 10, max = 30 }"),
        (("sweep", PAPER, "--vary", "horizon.min=1,000,2,000"), "not thousands"),
        (("solve", PAPER, "--method", "cdf"), "choose from pointwise"),
        (("solve", PAPER, "--starts", 0), "whole number from 1"),
        (("solve", PAPER, "--beta", 0.1), "method transcription"),
        (("solve", "."), "cannot be read"),
        (("solve", PAPER, "--out", PAPER), "Cannot write"),
        (("simulate", PAPER, "--seed", -1), "seed is -1"),
        (("evaluate", PAPER, PAPER), "paper.toml"),
        (("sweep", PAPER, "--vary", "horizon.min=1:2"), "FROM:TO:POINTS"),
        (("sweep", PAPER, "--vary", "horizon.min=a,b"), "must be a number"),
        (("sweep", PAPER, "--vary", "horizon.min=1", "--jobs", 0), "jobs is 0"),
    ],
)
def test_bad_input_is_exit_2_with_its_cause(arguments, said):
    result = cli(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert said in result.stderr


def test_files_are_written_all_or_none():
    cli("solve", PAPER, *ONE)
    before = Path("results/paper/summary.json").read_text()
    Path("results/paper/trajectory.csv").unlink()
    Path("results/paper/trajectory.csv").mkdir()
    assert cli("solve", PAPER, "--set", "horizon.min=390", *ONE).exit_code == 2
    assert Path("results/paper/summary.json").read_text() == before
    assert not list(Path("results/paper").glob(".*"))


@pytest.mark.parametrize(
    ("unit", "first", "last"),
    [
        ("days", date(2027, 1, 19), date(2028, 2, 8)),
        ("h", datetime(2027, 1, 4, 15), datetime(2027, 1, 20, 16)),
    ],
)
def test_dates_and_the_calendar(unit, first, last):
    dated = (
        "--set",
        "horizon.start=2027-01-04",
        "--set",
        f"time_unit={unit}",
        "--set",
        "name=A; b,\\c",
    )
    assert cli("solve", PAPER, *dated, *ONE).exit_code == 0
    events = icalendar.Calendar.from_ical(Path("results/paper/schedule.ics").read_bytes()).walk(
        "VEVENT"
    )
    assert (len({event["uid"] for event in events}), events[0]["summary"]) == (
        21,
        "A; b,\\c: overhaul 1",
    )
    assert (events[0].decoded("dtstart"), events[-1].decoded("dtstart")) == (first, last)
    assert pd.Timestamp(pd.read_csv("results/paper/schedule.csv").end_date[0]) == pd.Timestamp(
        first
    )


def test_a_range_of_counts_has_a_table_and_a_figure():
    result = cli("solve", PAPER, "--set", "overhaul.count={min=14,max=17}", *ONE)
    assert "no plan exists" in result.stdout
    assert (
        pd.read_csv("results/paper/counts.csv").status.tolist()
        == ["infeasible"] * 2 + ["solved"] * 2
    )
    assert "No plan (infeasible)" in Path("results/paper/counts.svg").read_text()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "words", [("solve", PAPER, "--json", *ONE), ("solve", PAPER, *ONE), ("-h",)]
)
def test_output_into_a_full_disk(words):
    with Path("/dev/full").open("w") as full:
        command = [*COMMAND, *map(str, words)]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "Cannot write to standard output: No space left" in done.stderr
