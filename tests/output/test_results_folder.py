"""A folder holds one plan's files, whole, and loses nothing of the user's."""

import contextlib
import itertools
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.image
import pandas as pd
import pytest
from helpers import DATA, PAPER_SCHEDULE, ROOT, cli, path_of, solved

import nlpmodel
from nlpmodel.output import checksums

PAPER, FOLDER, ONE = path_of("paper"), Path("results/paper"), ("--starts", 1)
PLANS = ("paper", "tight_condition", "steady_20")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def saved(name):
    """What a folder holds that has only ever had this plan."""
    nlpmodel.save(solved(name), f"alone/{name}")
    return contents(f"alone/{name}")


def everywhere(folder):
    return [path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()]


def test_evaluating_another_schedule_moves_the_whole_plan_aside():
    cli("solve", PAPER, *ONE)
    earlier = contents(FOLDER)
    cli("evaluate", PAPER, PAPER_SCHEDULE)
    assert set(contents(FOLDER)) == {"summary.json", "trajectory.csv"}
    assert contents(FOLDER / "previous") == earlier


def test_an_edited_schedule_stays_while_it_is_the_plan_and_is_kept_for_good():
    cli("solve", PAPER, *ONE)
    shutil.copy(PAPER_SCHEDULE, FOLDER / "schedule.csv")
    nlpmodel.save(nlpmodel.evaluate(PAPER, FOLDER / "schedule.csv"), FOLDER)
    assert set(contents(FOLDER)) == {"summary.json", "trajectory.csv", "schedule.csv"}
    assert "kept: schedule.csv" in cli("solve", PAPER, *ONE).stdout
    (FOLDER / "schedule.csv").write_text("a second edit")
    for horizon in (400, 390, 380):
        cli("solve", PAPER, "--set", f"horizon.min={horizon}", *ONE)
    assert contents(FOLDER / "kept") == {
        "schedule.csv": PAPER_SCHEDULE.read_bytes(),
        "schedule-2.csv": b"a second edit",
    }


def test_an_edit_in_previous_and_a_file_of_the_first_release_are_kept():
    shutil.copytree(ROOT / "tests/release/0.1.0/replan", "out")
    released = contents("out")
    for name in PLANS[:2]:
        nlpmodel.save(solved(name), "out")
    Path("out/previous/schedule.csv").write_text("mine")
    nlpmodel.save(solved(PLANS[2]), "out")
    del released["schedule.ics"]
    assert {b"mine", *released.values()} <= set(everywhere("out/kept"))


def test_a_base_that_the_fit_writes_over_is_kept():
    fit = ("fit", DATA / "simulated.csv", "--base")
    cli(*fit, path_of("steady_20"))
    base = Path("results/simulated/scenario.toml")
    before = base.read_bytes()
    assert cli(*fit, base, "--set", "horizon.min=800").exit_code == 0
    assert before in everywhere("results/simulated/kept")
    cli(*fit[:2])
    assert not base.exists()  # it would pass for this fit's


def test_a_simulation_and_figures_stay_beside_their_own_plan_only():
    first, second = solved("paper"), solved("steady_20")
    nlpmodel.draw(first, "out", "png", only=["plan"])
    nlpmodel.save(nlpmodel.simulate(first, paths=10), "out")
    nlpmodel.save(first, "out")
    assert {"plan.png", "simulation.json", "schedule.csv"} <= set(contents("out"))
    nlpmodel.save(nlpmodel.simulate(second, paths=10), "out")
    assert set(contents("out")) == {"simulation.json", "simulation.csv"}
    nlpmodel.draw(first, "out", "svg", only=["plan"])
    assert set(contents("out")) == {"plan.svg"}


def test_runs_without_a_plan_leave_the_last_one_in_previous():
    cli("solve", PAPER, *ONE)
    earlier = contents(FOLDER)
    for count in (1, 2):
        assert cli("solve", PAPER, "--set", f"overhaul.count={count}").exit_code == 3
    assert contents(FOLDER / "previous") == earlier


@contextlib.contextmanager
def at_rename(number, event):
    real, calls = os.replace, itertools.count()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", lambda *a: event() if next(calls) == number else real(*a))
        yield


def test_a_rename_that_fails_changes_nothing():
    def refuse():
        raise PermissionError(13, "Permission denied")

    for name in PLANS[:2]:
        nlpmodel.save(solved(name), "out")
    before = sorted(Path("out").rglob("*")), contents("out"), contents("out/previous")
    for number in itertools.count():
        try:
            with at_rename(number, refuse):
                nlpmodel.save(solved(PLANS[2]), "out")
            break
        except nlpmodel.ScenarioError:
            assert (
                sorted(Path("out").rglob("*")),
                contents("out"),
                contents("out/previous"),
            ) == before
    assert number >= 8
    assert contents("out") == saved(PLANS[2])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_run_that_is_cut_off_leaves_one_plan_and_the_next_run_finishes_it():
    old, new = saved(PLANS[0]), saved(PLANS[1])
    for number in range(10):
        nlpmodel.save(solved(PLANS[0]), folder := Path(f"{number}/paper"))
        if not (child := os.fork()):
            try:
                with at_rename(number, lambda: os._exit(0)):
                    nlpmodel.save(solved(PLANS[1]), folder)
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        left = contents(folder)
        assert left.items() <= old.items() or left.items() <= new.items()
        assert "summary.json" not in left or left in (old, new)
        nlpmodel.save(solved(PLANS[1]), folder)
        assert contents(folder) == new
        assert not list(folder.glob(".*"))


def test_every_file_is_on_the_disk_before_it_has_its_name(monkeypatch):
    flushed, real = set(), os.replace
    monkeypatch.setattr(os, "fsync", lambda handle: flushed.add(os.fstat(handle).st_ino))
    unflushed = []

    def replace(source, target):
        unflushed.extend([target] * (Path(source).stat().st_ino not in flushed))
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    nlpmodel.save(solved("paper"), "out")
    assert unflushed == []


def test_two_saves_at_once():
    whole = [saved(name) for name in PLANS[:2]]
    with ThreadPoolExecutor(2) as pool:
        for attempt in range(40):
            list(pool.map(nlpmodel.save, map(solved, PLANS[:2]), [f"{attempt}"] * 2))
            assert contents(f"{attempt}") in whole
            assert contents(f"{attempt}/previous") in whole


def test_saving_the_same_plan_again_changes_nothing():
    for _ in range(2):
        cli("solve", PAPER, *ONE)
    assert not [path for path in FOLDER.iterdir() if path.is_dir()]
    cost = json.loads((FOLDER / "summary.json").read_text())["cost"]
    assert nlpmodel.evaluate(PAPER, pd.read_csv(FOLDER / "schedule.csv")).cost == pytest.approx(
        cost
    )


@pytest.mark.usefixtures("unrendered")
def test_a_users_own_files_stay_where_they_are():
    own = dict.fromkeys(("report.html", "plan.pdf", "plan.png", "changes.csv"), b"mine")
    for folder in ("out", "out/previous"):
        Path(folder).mkdir()
        for name, data in own.items():
            Path(folder, name).write_bytes(data)
    for name in PLANS:
        nlpmodel.save(solved(name), "out")
        nlpmodel.draw(solved(name), "out", "png", only=["plan"])
        page = nlpmodel.report(solved(name), "out", paths=10)
    assert (
        own.items() <= contents("out").items() and own.items() <= contents("out/previous").items()
    )
    assert page == Path("out/report-nlpmodel.html") and b"steady_20" in page.read_bytes()
    assert b"tight_condition" in Path("out/previous/report-nlpmodel.html").read_bytes()
    assert not Path("out/kept").exists()


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_a_figure_knows_whether_it_was_edited(kind):
    (path,) = nlpmodel.draw(solved("paper"), "out", kind, only=["plan"])
    readers = {"png": matplotlib.image.imread, "svg": ElementTree.parse, "pdf": Path.read_bytes}
    assert readers[kind](path) is not None
    assert checksums.unedited(path.name, path.read_bytes(), None)
    path.write_bytes(edited := path.read_bytes() + b"a remark")
    nlpmodel.save(solved("steady_20"), "out")
    assert contents("out/kept") == {path.name: edited}


def test_a_table_of_the_users_makes_way_only_for_its_namesake():
    Path("out").mkdir()
    for name in ("schedule.csv", "summary.json", "counts.csv"):
        Path("out", name).write_text("mine")
    nlpmodel.save(solved("paper"), "out")
    assert contents("out/kept") == {"schedule.csv": b"mine", "summary.json": b"mine"}
    assert contents("out")["counts.csv"] == b"mine"
