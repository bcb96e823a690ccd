"""Set-ups, visits, shutdowns and budgets, and a site of several kinds."""

import json
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, cli

import nlpmodel
from nlpmodel import InfeasibleError, ScenarioError, SolverError
from nlpmodel.scheduling import planner

pytestmark = pytest.mark.usefixtures("unrendered")
SITES = ROOT / "tests" / "sites"
KNOWN = pd.read_csv(SITES / "expected.csv", index_col="case").best_known_cost
PUMP = """time_unit = "day"
currency = "EUR"
[machine]
degradation_rate = 0.003
[overhaul]
duration = 2
[requirements]
min_condition = 0.7
condition_probability = 0.95
[costs]
overhaul = { constant = 5000 }
downtime = 400
"""
FAN = PUMP.replace("0.003", "0.004\ninitial_condition = 2\nworn_condition = 12").replace(
    "min_condition = 0.7", "max_condition = 6"
)
SITE = """[horizon]
window = 260
start = 2027-01-04
[calendar]
crews = 2
visit = 3
[costs]
setup = 2000
[kinds.pumps]
scenario = "pump.toml"
machines = "pumps.csv"
[kinds.fans]
scenario = "fan.toml"
"""
FILES = {"site.toml": SITE, "pump.toml": PUMP, "fan.toml": FAN, "pumps.csv": "machine\nP1\nP2\n"}
SHUTDOWN = {"dates": ["2027-04-05", "2027-04-16"], "price": 0.7, "crews": 3}


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    for name, text in FILES.items():
        Path(name).write_text(text)


def pump(changes):
    return nlpmodel.load(
        "pump.toml", {"horizon.window": 260, "horizon.start": "2027-01-04"} | changes
    )


@pytest.mark.parametrize("name", ["setup", "visits", "shutdown", "budget", "all_twelve"])
def test_a_plan_is_near_the_best_known_and_its_bound_is_below_that(name):
    fleet = nlpmodel.fleet(SITES / f"{name}.toml", SITES / f"{name}.csv", jobs=1)
    assert fleet.lower_bound <= KNOWN[name] + 0.01
    assert KNOWN[name] - 0.01 <= fleet.cost <= 1.003 * KNOWN[name]


def test_kinds_share_visits_and_the_saving_is_that_against_a_set_up_for_each_job():
    fleet = nlpmodel.fleet("site.toml")
    jobs = fleet.jobs
    assert jobs.groupby("visit").kind.nunique().max() == 2
    assert fleet.setup_cost == 2000 * jobs.visit.nunique() == jobs.setup.sum()
    assert fleet.cost == pytest.approx(
        sum(plan.cost for plan in fleet.plans.values()) + fleet.setup_cost
    )
    assert fleet.saving_from_shared_visits > 2000


@pytest.mark.parametrize("gain", [{}, {"overhaul.gain": 0.2, "overhaul.offset": 0.85}], ids=str)
def test_a_lone_machine_uses_a_shutdown(gain):
    plan = nlpmodel.solve(pump(gain | {"costs.setup": 2000, "calendar.shutdowns": [SHUTDOWN]}))
    assert "2027-04-05" <= f"{plan.schedule.end_date[0]:%F}" <= "2027-04-15"
    outside = plan.overhauls - 1
    paid = [plan.cost_parts[part] for part in ("overhaul", "downtime", "setup")]
    assert paid == pytest.approx([5000 * (0.7 + outside), 800 * outside, 2000 * outside])


def test_todays_practice_pays_set_ups_in_solve_as_in_fleet():
    scenario = pump({"costs.setup": 2000, "calendar.visit": 3, "practice.every": 100})
    for answer in (nlpmodel.solve(scenario), nlpmodel.fleet(scenario)):
        assert answer.practice.cost_parts["setup"] == pytest.approx(2000 * 260 / 100)


def test_a_budget_that_leaves_no_plan_names_the_least_that_does():
    budget = {"dates": ["2027-01-01", "2027-06-30"], "limit": 7000}
    scenario = pump({"costs.budgets": [budget], "costs.setup": 2000, "calendar.crews": 2})
    with pytest.raises(InfeasibleError, match=r"least budget .* is 12,000 EUR.* P1, P2") as raised:
        nlpmodel.fleet(scenario, "pumps.csv")
    assert nlpmodel.fleet(scenario.replace(raised.value.diagnosis.remedies[0]), "pumps.csv").cost


def test_an_overdue_machine_is_booked_and_the_overrun_is_stated():
    budget = {"dates": ["2027-05-01", "2027-05-31"], "limit": 1000}
    fleet = nlpmodel.fleet(
        pump({"costs.budgets": [budget], "today": {"time": 125, "condition": 0.69}})
    )
    assert fleet.jobs.reason[0] == "overdue" and "is overrun by 4,000 EUR" in str(fleet)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "breaks calendar.crews"),
        (
            {
                "calendar.crews": 2,
                "costs.budgets": [{"dates": ["2027-04-15", "2027-06-30"], "limit": 5000}],
            },
            "a budget broken",
        ),
    ],
)
def test_the_count_refuses_a_plan_that_the_master_problem_got_wrong(changes, said, monkeypatch):
    honest = planner.plant_of

    def careless(fleet, machines):
        free = fleet.base.replace({"calendar.crews": 9, "costs.budgets": None})
        return honest(fleet._replace(base=free), machines)

    monkeypatch.setattr(planner, "plant_of", careless)
    with pytest.raises(SolverError, match=said):
        nlpmodel.fleet(pump(changes), "pumps.csv")


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("fan.toml", "EUR", "USD", "kinds.pumps has 'EUR' and kinds.fans has 'USD'"),
        ("fan.toml", '"day"', '"week"', "time_unit must be the same for the whole site"),
        ("site.toml", "pumps.csv", "none.csv", "kinds.pumps.*there is no file none.csv"),
        ("pumps.csv", "P2", "Fans", "kinds.pumps and kinds.fans both have a machine named"),
        (
            "site.toml",
            "visit = 3",
            "shutdowns = [{ dates = [2027-08-13, 2027-08-02] }]",
            "site.toml: calendar.shutdowns, entry 1, .* put the earlier first",
        ),
        (
            "site.toml",
            "visit = 3",
            "shutdowns = [{ dates = [2027-08-02, 2027-08-13] }, { dates = 2027-08-13 }]",
            "entries 1 and 2, overlap",
        ),
    ],
)
def test_an_error_names_its_place(file, old, new, said):
    Path(file).write_text(FILES[file].replace(old, new))
    with pytest.raises(ScenarioError, match=said):
        nlpmodel.fleet("site.toml")


def test_a_site_keeps_its_dates_from_plan_to_plan():
    assert cli("fleet", "site.toml").exit_code == 0
    again = cli("fleet", "site.toml", "--previous", "results/site/fleet_schedule.csv", "--json")
    answer = json.loads(again.stdout)
    assert answer["changes"] == [] and answer["kinds"]["pumps"]["machines"] == ["P1", "P2"]
    assert not Path("results/site/kept").exists()
