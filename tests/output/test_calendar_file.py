"""Importing each calendar over the last leaves just the newest plan of each machine."""

import shutil
from pathlib import Path

import icalendar
import pandas as pd
import pytest
from helpers import ROOT, cli

pytestmark = pytest.mark.usefixtures("unrendered")
PUMP, LOG = (ROOT / "scenarios" / name for name in ("pump.toml", "simulated_pump.csv"))


class Diary:
    """A calendar program that follows RFC 5546, section 2.1.5, to the letter."""

    def __init__(self):
        self.events = {}

    def take(self, path):
        for event in icalendar.Calendar.from_ical(Path(path).read_bytes()).walk("VEVENT"):
            old = self.events.get(event["uid"])
            if old is None or (
                event.get("sequence", 0) > old.get("sequence", 0)
                and event.decoded("dtstamp") > old.decoded("dtstamp")
            ):
                self.events[event["uid"]] = event

    def run(self, *arguments, out="results", stem="pump"):
        """Returns the plan's dates."""
        assert cli(*arguments, "--starts", 1, "--out", out).exit_code == 0
        self.take(f"{out}/{stem}/schedule.ics")
        return pd.to_datetime(pd.read_csv(f"{out}/{stem}/schedule.csv").end_date).dt.date.tolist()

    def dates(self, titled=""):
        live = (event for event in self.events.values() if event.get("status") != "CANCELLED")
        return sorted(event.decoded("dtstart") for event in live if titled in event["summary"])


def test_moved_dropped_and_restored_overhauls():
    diary = Diary()
    for count in (8, 6, 7, 7, 8):
        dates = diary.run("solve", PUMP, "--set", f"overhaul.count={count}")
        assert diary.dates() == dates
        for hopeless in (0, 1) if count == 8 else ():
            assert cli("solve", PUMP, "--set", f"overhaul.count={hopeless}").exit_code == 3
    dates = diary.run("solve", PUMP, "--set", "horizon.start=2026-03-02")
    assert diary.dates() == dates


@pytest.mark.parametrize("folders", ["aaa", "abc"])
def test_replans_replace_the_first_plan_and_each_other(folders):
    diary = Diary()
    diary.run("solve", PUMP, out=folders[0])
    for today, out in zip((60, 220), folders[1:], strict=True):
        dates = diary.run("replan", PUMP, LOG, "--today", today, out=out)
        assert diary.dates() == dates
    again = diary.run("report", f"{out}/pump/today.toml", "--paths", 10, stem="today")
    assert diary.dates() == again


def test_two_machines_of_one_scenario():
    text, diary = LOG.read_text(), Diary()
    Path("log.csv").write_text(text + "".join(text.splitlines(True)[2:9]).replace("D,", "E,"))
    plans = {}
    for machine, count in (("D", 8), ("E", 7), ("D", 7)):
        options = ("--machine", machine, "--set", f"overhaul.count={count}")
        plans[machine] = diary.run("replan", PUMP, "log.csv", *options)
    assert {name: diary.dates(f"Cooling pump, {name}:") for name in "DE"} == plans
    assert len(diary.dates()) == len(plans["D"] + plans["E"])


def test_logs_that_name_no_machine():
    log, diary = pd.read_csv(LOG, skiprows=1).drop(columns="machine"), Diary()
    logs = {"may": log[:9], "other": log[3:12], "august": log}
    plans = {}
    for name, rows in logs.items():
        rows.to_csv(f"{name}.csv", index=False)
        plans[name] = diary.run("replan", PUMP, f"{name}.csv")
    assert diary.dates() == sorted(plans["other"] + plans["august"])
    diary.run("replan", PUMP, "may.csv", "--machine", "P7")
    assert diary.dates("P7")


def test_a_calendar_of_the_first_release_is_replaced_too():
    shutil.copytree(ROOT / "tests/release/0.1.0/solve", "results/pump")
    diary = Diary()
    diary.take("results/pump/schedule.ics")
    dates = diary.run("solve", PUMP, "--set", "overhaul.count=6")
    assert diary.dates() == dates


def test_the_same_runs_give_the_same_bytes():
    def after(out, *counts):
        for count in counts:
            cli("solve", PUMP, "--set", f"overhaul.count={count}", "--starts", 1, "--out", out)
        return Path(out, "pump/schedule.ics").read_bytes()

    assert after("a", 8, 7) == after("b", 8, 7) == after("b", 7)


FILES = ROOT / "tests" / "misread" / "files"


def fleet(diary, table, *more, out="results"):
    """Returns the UIDs that the plan sent out."""
    assert cli("fleet", FILES / "pump.toml", FILES / table, *more, "--out", out).exit_code == 0
    diary.take(path := next(Path(out).glob("*/schedule.ics")))
    return {
        event["uid"] for event in icalendar.Calendar.from_ical(path.read_bytes()).walk("VEVENT")
    }


def test_a_plan_cancels_only_events_of_its_own_machines():
    diary = Diary()
    fleet(diary, "north.csv", "--set", "overhaul.count=4")
    north = diary.dates(", N")
    for other in ("south.csv", "hi.csv"):
        fleet(diary, other)
    assert diary.dates(", N") == north and len(north) == 10
    fleet(diary, "north.csv", "--set", "overhaul.count=3")
    assert len(diary.dates(", N")) == 8
    assert len(diary.dates("P1:")) == 7
    replanned = diary.run("replan", FILES / "pump.toml", FILES / "p1_short.csv")
    assert (diary.dates("P1:"), bool(diary.dates("P2:"))) == (replanned, True)


def test_two_plants_with_the_same_names_share_no_uid():
    assert not fleet(Diary(), "plantA.csv", out="A") & fleet(Diary(), "plantB.csv", out="B")
    assert fleet(Diary(), "plantA.csv", out="A") == fleet(Diary(), "plantA.csv", out="C")


@pytest.mark.parametrize("name", ["four_alike", "scenario"])
def test_a_fleets_calendar_from_release_0_2_is_updated_in_place(name):
    shutil.copytree(ROOT / "tests/release/0.2.0/fleet", folder := Path("results/four_alike"))
    sent = (folder / "schedule.ics").read_bytes().replace(b"four_alike", name.encode())
    (folder / "schedule.ics").write_bytes(sent)
    diary = Diary()
    diary.take(folder / "schedule.ics")
    files = [ROOT / "tests" / "fleets" / f"four_alike.{kind}" for kind in ("toml", "csv")]
    assert cli("fleet", *files, "--set", "overhaul.duration=1").exit_code == 0
    known = set(diary.events)
    diary.take(folder / "schedule.ics")
    ends = pd.to_datetime(pd.read_csv(folder / "fleet_schedule.csv").end_date).dt.date
    assert (set(diary.events), diary.dates()) == (known, sorted(ends))
