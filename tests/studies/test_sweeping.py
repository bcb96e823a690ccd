import os
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers import BEST_KNOWN, COMMAND, case, cli, path_of

import nlpmodel
from nlpmodel.planning import fixed_count

GRID = {
    "requirements.min_condition": [0.1, 0.17, 0.3],
    "requirements.condition_probability": [0.95, 2],
}


def swept(**options):
    return nlpmodel.sweep(case("paper"), GRID, starts=1, **options).table


def test_each_point_is_a_row_whoever_solves_it():
    table = swept(jobs=1)
    assert table.status.tolist() == ["solved", "invalid"] * 2 + ["infeasible", "invalid"]
    assert table.cost[2] == pytest.approx(BEST_KNOWN["tight_condition"], 1e-8)
    assert table.equals(swept(jobs=2))


def test_a_failed_point_is_a_row(monkeypatch):
    monkeypatch.setattr(fixed_count, "attempt", lambda *_: 1 / 0)
    assert swept(jobs=1).status[0] == "failed"


def cut_short(scenario, **options):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nlpmodel.sweep(scenario, GRID, jobs=1, folder="out", progress=interrupt, **options)


def test_resuming_takes_whole_rows_of_the_same_scenario_only():
    cut_short(case("paper"), starts=1)
    (journal,) = Path("out").iterdir()
    journal.write_text(journal.read_text()[:-9])  # as a kill in mid-line leaves it
    for other, starts in ((case("paper", {"costs.salvage.linear": 1}), 1), (case("paper"), 2)):
        assert nlpmodel.sweep(other, GRID, starts=starts, jobs=1, folder="out").resumed == 0
    resumed = nlpmodel.sweep(case("paper"), GRID, starts=1, jobs=1, folder="out")
    assert resumed.resumed == 2
    assert resumed.table.equals(swept(jobs=1))
    assert not journal.exists()


def test_resuming_tells_two_cost_functions_apart():
    def priced(price):
        return case("paper", {"costs.maintenance": lambda effort: price * effort})

    cut_short(priced(40), starts=1)
    assert nlpmodel.sweep(priced(41), GRID, starts=1, jobs=1, folder="out").resumed == 0
    assert nlpmodel.sweep(priced(40), GRID, starts=1, jobs=1, folder="out").resumed == 3


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_the_command_resumes_after_a_signal(stop, code):
    arguments = [
        "sweep",
        str(path_of("c04")),
        "--vary",
        "costs.salvage.constant=0:1:30",
        "--jobs",
        "2",
    ]
    with subprocess.Popen(
        [*COMMAND, *arguments], stderr=subprocess.PIPE, start_new_session=True
    ) as child:
        while child.poll() is None and not any(
            path.read_text().count("\n") > 2 for path in Path("results/c04").glob("*.csv")
        ):
            time.sleep(0.02)
        os.killpg(child.pid, stop)  # as a terminal does
        assert b"Traceback" not in child.communicate()[1]
    assert child.returncode == code
    assert "came from an unfinished run" in cli(*arguments).stdout
    assert pd.read_csv("results/c04/sweep.csv").status.tolist() == ["solved"] * 30


@pytest.mark.parametrize(
    "vary",
    [
        ["requirements.min_condition=0.1,0.9"],
        ["name==1+1,$a_{$", "requirements.min_condition=0.1:0.9:2"],
        [
            "overhaul.count=3:4:2",
            "requirements.min_condition=0.9,0.1",
            "costs.salvage={linear=1,constant=2},{}",
        ],
    ],
)
def test_figures_mark_where_there_is_no_plan(vary):
    options = [part for axis in vary for part in ("--vary", axis)]
    assert cli("sweep", path_of("paper"), *options, "--jobs", 1, "--starts", 1).exit_code == 0
    assert "No plan (infeasible)" in Path("results/paper/sweep.svg").read_text()
    assert "\n=" not in Path("results/paper/sweep.csv").read_text()


@pytest.mark.parametrize(
    ("values", "shown"), [([400 / 3, 400.0], "  133.333 "), ([400.0, 400.0001], "  400.0001 ")]
)
def test_printed_values_are_rounded_only_as_far_as_they_stay_distinct(values, shown):
    swept = nlpmodel.sweep(case("paper"), {"horizon.min": values}, jobs=1, starts=1)
    assert shown in str(swept)
