"""Machines that share crews."""

import json
import runpy
from collections import Counter
from datetime import date
from pathlib import Path

import icalendar
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cli

import nlpmodel
from benchmarks.drawn import draw_for_a_plant
from nlpmodel.checks import calendar
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario.fleet import Members, Resource
from nlpmodel.scheduling import planner
from nlpmodel.scheduling.search import Runner
from nlpmodel.studies import posing
from nlpmodel.system.workers import Workers

pytestmark = pytest.mark.usefixtures("unrendered")

FLEETS = ROOT / "tests" / "fleets"
KNOWN = pd.read_csv(FLEETS / "expected.csv", index_col="case")
"""From a MILP over all days, with its lower bound."""


def files(name):
    return FLEETS / f"{name}.toml", FLEETS / f"{name}.csv"


def most_at_once(fleet):
    """Counted hour by hour, from the dates in the schedule."""
    hours = Counter()
    for plan in fleet.plans.values():
        rows = plan.schedule
        for start, end in zip(rows.end_date[:-1], rows.start_date[1:], strict=True):
            end = end if end > start else start + pd.Timedelta(days=1)
            hours.update(pd.date_range(start, end, freq="h", inclusive="left"))
    return max(hours.values())


@pytest.mark.parametrize("name", KNOWN.index[:-1])
def test_known_fleets(name):
    fleet, known = nlpmodel.fleet(*files(name), jobs=1), KNOWN.loc[name]
    gap = 1e-5 if known.machines == 1 else 5e-4
    assert known.lower_bound * (1 - 1e-6) < fleet.cost < known.best_known_cost * (1 + gap)
    assert fleet.cost_alone == pytest.approx(known.cost_alone, 1e-6)
    assert (fleet.lower_bound is None) == ("partial" in name)
    assert (fleet.lower_bound or 0) <= known.best_known_cost + 0.01
    assert 0 <= fleet.saving_with_one_more_crew <= fleet.cost - fleet.cost_alone + 1e-3
    assert most_at_once(fleet) <= fleet.crews
    for plan in list(fleet.plans.values())[:4]:
        again = nlpmodel.evaluate(plan.scenario, plan.schedule)
        assert (again.feasible, again.cost) == (True, pytest.approx(plan.cost))


def test_the_workers_change_nothing():
    one, two = (nlpmodel.fleet(*files("three_partial"), jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.schedule, two.schedule, check_exact=True)


def test_it_beats_booking_in_turn_with_a_gain_and_a_wear_spread():
    changes = {"overhaul.gain": 0.3, "overhaul.offset": 0.74, "machine.wear_spread": 0.1}
    base = nlpmodel.load(FLEETS / "twelve.toml", changes | {"overhaul.duration": 10})
    table = pd.DataFrame({"machine": list("ABC")})
    in_turn = runpy.run_path(str(ROOT / "benchmarks" / "in_turn.py"))
    fleet = nlpmodel.fleet(base, table)
    assert fleet.cost < in_turn["cost"](in_turn["prepared"](base, table)) < 1.1 * fleet.cost
    assert most_at_once(fleet) == 1


def test_machines_may_differ_in_start_unit_and_requirement():
    table = pd.DataFrame(
        {
            "machine": ["a", "b", "c"],
            "horizon.start": ["2027-01-04", "2027-01-07", "2026-12-30"],
            "overhaul.duration": [9, 0, 20],
            "calendar.step": [1, 1, 0.5],
            "requirements.never_below_probability": [None, 0.9, None],
        }
    )
    fleet = nlpmodel.fleet(FLEETS / "four_alike.toml", table)
    assert most_at_once(fleet) == 1
    assert fleet.plans["b"].never_below_probability >= 0.9
    assert fleet.plans["c"].schedule.start_date[0].date() == date(2026, 12, 30)


def test_an_overhaul_under_way_holds_its_crew():
    today = {"time": 60, "condition": 0.98, "overhauls": 1, "last_overhaul": 59}
    table = pd.DataFrame({"machine": ["busy", "worn"], "overhaul.duration": [12, 4]})
    table = table.assign(**{f"today.{key}": value for key, value in today.items()})
    table.loc[1, ["today.condition", "today.overhauls", "today.last_overhaul"]] = 0.72, 0, 0
    base = nlpmodel.load(FLEETS / "twelve.toml")
    first = [
        nlpmodel.fleet(base.replace({"calendar.crews": crews}), table).plans["worn"].schedule.end[0]
        for crews in (2, 1)
    ]
    assert first[0] < 71 <= first[1]


def sharing_a_crane(names, changes):
    base = nlpmodel.load(FLEETS / "four_alike.toml", {"calendar.crews": 4} | changes)
    crane = Resource("crane", 1, frozenset(names), "cranes")
    members = Members(base, dict.fromkeys("ABCD", base), also_shared=(crane,))
    machines = dict.fromkeys("ABCD", posing.problem(base))
    return planner.solve(members, machines, Runner(Settings(), Workers(None), lambda *_: None))


def test_a_second_resource_holds_back_only_the_machines_that_need_it():
    fleet = sharing_a_crane("AB", {})
    a, b, c, d = (plan.workings.schedule.overhaul_times for plan in fleet.plans.values())
    assert np.abs(a[:, None] - b).min() >= fleet.scenario.overhaul.duration
    assert c.tolist() == d.tolist()  # alike, and free to take their best days
    everyone = sharing_a_crane("ABCD", {})
    assert everyone.cost == pytest.approx(KNOWN.best_known_cost["four_alike"], 5e-4)  # as one crew
    assert fleet.cost_alone < fleet.cost < everyone.cost


def test_the_resource_that_is_short_is_named():
    with pytest.raises(
        nlpmodel.InfeasibleError, match=r"(?s)^No plan exists with 1 crane: .*cranes=2"
    ):
        sharing_a_crane("ABCD", {"overhaul.duration": 60})


def test_too_few_crews():
    Path("many.csv").write_text(
        "machine,overhaul.duration\n" + "".join(f"{n},40\n" for n in "ABCDEF")
    )
    result = cli("fleet", FLEETS / "twelve.toml", "many.csv")
    diagnosis = json.loads(Path("results/twelve/fleet.json").read_text())["diagnosis"]
    (remedy,) = diagnosis["remedies"]
    assert result.exit_code == 3
    assert "that are due from 2027-" in result.stderr
    base, enough = nlpmodel.load(FLEETS / "twelve.toml"), remedy["calendar.crews"]
    assert most_at_once(nlpmodel.fleet(base.replace(remedy), "many.csv")) == enough
    with pytest.raises(nlpmodel.InfeasibleError):
        nlpmodel.fleet(base.replace({"calendar.crews": enough - 1}), "many.csv")


def test_without_dates_the_crowded_period_has_its_unit():
    changes = {"horizon.start": None, "calendar": {"step": 21}, "overhaul.duration": 90}
    with pytest.raises(nlpmodel.InfeasibleError, match=r"due \d+ to \d+ days from today need"):
        nlpmodel.fleet(
            nlpmodel.load(FLEETS / "twelve.toml", changes), pd.DataFrame({"machine": list("ABCD")})
        )


def test_a_machine_with_no_plan_of_its_own_is_named():
    table = pd.DataFrame({"machine": ["ok", "bad"], "requirements.min_condition": [0.6, 0.97]})
    with pytest.raises(nlpmodel.InfeasibleError, match="for bad, even with a crew of its own"):
        nlpmodel.fleet(FLEETS / "twelve.toml", table)


def test_a_machine_below_its_floor_today_is_named():
    log = pd.DataFrame({"time": [0, 150], "fresh": [1, 0.8], "worn": [1, 0.6]})
    with pytest.raises(
        nlpmodel.InfeasibleError, match=r"(?s)^No plan can.*\nOverdue: worn "
    ) as caught:
        nlpmodel.fleet(FLEETS / "twelve.toml", log=log)
    assert "fresh" not in str(caught.value)


def test_the_count_of_crews():
    load = calendar.load([(0, 4), (4, 6), (3, 5), (9, 9)], 1e-9)
    assert load == [(0, 3, 1), (3, 4, 2), (4, 5, 2), (5, 6, 1)]


def test_the_command_and_its_files():
    Path("m.csv").write_text("Machine;machine.degradation_rate\n<b>=1;0,0031\n=2+2;0,0029\n")
    result, folder = cli("fleet", FLEETS / "twelve.toml", "m.csv"), Path("results/twelve")
    assert result.stdout.startswith("twelve: The next job is to overhaul ")
    summary, rows = (
        json.loads((folder / "fleet.json").read_text()),
        pd.read_csv(folder / "fleet_schedule.csv"),
    )
    assert summary["cost"] == pytest.approx(sum(m["cost"] for m in summary["machines"].values()))
    assert list(rows.machine.unique()) == ["<b>=1", "'=2+2"]
    events = icalendar.Calendar.from_ical((folder / "schedule.ics").read_bytes()).walk("VEVENT")
    assert len({event["UID"] for event in events}) == rows.overhaul.sum() + 2
    assert "<b>" not in (folder / "report.html").read_text("utf-8")


def test_every_error_in_the_table_is_named_at_once():
    Path("m.csv").write_text(
        "machine,machine.degradation_rat,overhaul.gain,requirements.condition_probability\n"
        "A,1,-1,0.9\nB,1,zero,95\na,1,0,0.9\n,1,0,0.9\n"
    )
    result = cli("fleet", FLEETS / "twelve.toml", "m.csv")
    expected = ["Did you mean machine.degradation_rate", "line 2 (A): overhaul.gain", "'zero'"]
    expected += ["line 3 (B): requirements.cond", "line 2 has that name", "needs a name"]
    assert (result.exit_code, [text for text in expected if text not in result.stderr]) == (2, [])


@pytest.mark.parametrize(
    ("machines", "changes"),
    [(1001, {}), (2, {"calendar.step": 0.01}), (300, {"calendar.step": 0.1})],
)
def test_limits(machines, changes):
    table = pd.DataFrame({"machine": range(machines)})
    with pytest.raises(nlpmodel.ScenarioError, match="limit"):
        nlpmodel.fleet(nlpmodel.load(FLEETS / "twelve.toml", changes), table)


@pytest.mark.parametrize("seed", [3, 13])
def test_a_fleet_of_one_is_what_solve_gives(seed):
    scenario = draw_for_a_plant(seed)
    (plan,) = nlpmodel.fleet(scenario, pd.DataFrame({"machine": ["only"]})).plans.values()
    pd.testing.assert_frame_equal(plan.schedule, nlpmodel.solve(scenario).schedule)


def test_limits_that_leave_little_room_are_not_blamed_on_the_crew():
    """With a gain, the floor and the best level leave each interval a few days of play."""
    base = draw_for_a_plant(5001).replace({"overhaul.duration": 8})
    rates = base.machine.degradation_rate * np.array([0.876, 1.021, 0.906])
    fleet = nlpmodel.fleet(
        base, pd.DataFrame({"machine": list("ABC"), "machine.degradation_rate": rates})
    )
    assert most_at_once(fleet) == 1


def test_a_remedy_for_one_machine_gives_it_a_plan_as_it_is_printed():
    base = nlpmodel.load(FLEETS / "three_partial.toml", {"overhaul.count": 3})
    table = pd.DataFrame({"machine": ["bad", "ok"], "requirements.min_condition": [0.88, 0.6]})
    with pytest.raises(nlpmodel.InfeasibleError) as raised:
        nlpmodel.fleet(base, table)
    bad, remedies = (
        base.replace({"requirements.min_condition": 0.88}),
        raised.value.diagnosis.remedies,
    )
    assert remedies
    assert all(nlpmodel.solve(bad.replace(changes), starts=1).feasible for changes in remedies)


def test_no_bound_is_claimed_for_a_plan_with_times_of_day():
    """Three intervals of at least 30.4 days fit into 91.3 days, but not on whole days."""
    changes = {"calendar": None, "overhaul.count": 2, "overhaul.duration": 0}
    changes |= {"overhaul.min_gap": 30.4, "horizon.min": 91.3, "horizon.max": 91.3}
    tight = nlpmodel.load(FLEETS / "one_as_new.toml", changes)
    one = pd.DataFrame({"machine": ["only"]})
    assert nlpmodel.fleet(tight, one).lower_bound is None
    roomy = nlpmodel.fleet(tight.replace({"overhaul.min_gap": 20}), one)
    assert roomy.lower_bound == pytest.approx(roomy.cost, 1e-6)


def test_frozen_jobs_do_not_make_a_new_machine_overdue():
    """M001 now wears too fast for its frozen job, so it needs an overhaul before that one."""
    scenario = nlpmodel.load(FLEETS / "four_alike.toml", {"calendar.frozen": 150})
    machines = pd.read_csv(FLEETS / "four_alike.csv")
    first = nlpmodel.fleet(scenario, machines)
    machines.loc[0, "machine.degradation_rate"] = 0.009
    again = nlpmodel.fleet(scenario, machines, previous=first.schedule)
    assert again.plans["M001"].feasible
    was, now = (list(fleet.plans["M001"].schedule.end) for fleet in (first, again))
    assert now[0] < was[0] < 150 and was[0] in now
