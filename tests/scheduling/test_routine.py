"""Windows, booked and overdue jobs, working days, machines kept apart, and the previous plan."""

import itertools
import json
import re
from datetime import date, timedelta
from pathlib import Path

import icalendar
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cli

import nlpmodel
from benchmarks.plant import after_a_year
from nlpmodel import InfeasibleError, Scenario, ScenarioError
from nlpmodel.checks import verify
from nlpmodel.output import scenario_toml

pytestmark = pytest.mark.usefixtures("unrendered")
PUMP = Scenario.from_dict(
    {
        "machine": {"degradation_rate": 0.003, "volatility": 0.001},
        "overhaul": {"variance": 1e-5},
        "horizon": {"window": 365},
        "requirements": {"min_condition": 0.7, "condition_probability": 0.95},
        "costs": {"operating": {"constant": 300, "linear": -300}, "overhaul": {"constant": 3000}},
    }
)
DATED = PUMP.replace(
    {"time_unit": "day", "horizon.start": "2027-01-04", "calendar.weekdays": "Mon-Fri"}
)
WEEK_LONG = DATED.replace({"overhaul.working_days": 5})
KEEPS = {"overhaul.gain": 0.4, "overhaul.offset": 0.66}
LIFE = {"horizon.window": None, "horizon.min": 300, "horizon.max": 300}


def starts(plan):
    return list(plan.schedule.end[plan.schedule.overhaul])


def worn(scenario, condition, time=70):
    return scenario.replace({"today": {"time": time, "condition": condition}})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        KEEPS,
        {"machine.wear_spread": 0.1, "requirements.min_condition": 0.8},
        {"overhaul.duration": 4, "costs.downtime": 50, "machine.use": 0.8, "costs.failure": 9000},
        {"maintenance.max_effort": 0.4, "costs.maintenance.quadratic": 150},
        {"time_unit": "day", "horizon.start": "2027-01-04", "machine.wear_exponent": 1.5},
    ],
    ids=str,
)
def test_a_window_has_the_cycles_gaps_and_its_length_moves_no_date(changes):
    scenario = PUMP.replace(changes)
    plans = [nlpmodel.solve(scenario.replace({"horizon.window": w})) for w in (300, 365, 410, 900)]
    for plan in plans:
        end = plan.scenario.horizon.window
        assert starts(plan) == pytest.approx([t for t in starts(plans[-1]) if t < end], abs=0.05)
        assert (plan.schedule.end.iloc[-1], plan.cost_parts["salvage"]) == (end, 0)
    assert np.diff(starts(plans[-1]))[-1] == pytest.approx(nlpmodel.cycle(scenario).period, abs=0.1)


def test_a_windows_cost_is_what_falls_inside_it():
    plan = nlpmodel.solve(PUMP.replace({"costs.salvage.constant": 1e6, "costs.failure": 500}))
    runs = plan.schedule.duration
    running = (300 * runs + 1e5 * np.expm1(-0.003 * runs)).sum()  # the integral of 300 (1 - x)
    assert plan.cost == pytest.approx(running + 3000 * plan.overhauls, 1e-5)
    assert nlpmodel.evaluate(plan.scenario, plan).cost == plan.cost
    _, low, high = nlpmodel.simulate(plan, paths=4000).estimates["cost_mean"]
    assert low - 1 < plan.cost < high + 1
    assert "replac" not in str(plan)


def test_a_job_pauses_over_weekends_and_holidays_and_a_window_may_end_in_it():
    rules = {"overhaul.working_days": 3, "calendar.holidays": ["2027-03-29"], "costs.downtime": 100}
    scenario = DATED.replace(rules | {"overhaul.booked": "2027-03-25"})  # a Thursday
    plan = nlpmodel.solve(scenario)
    assert plan.schedule.start_date[1] == pd.Timestamp("2027-03-31")
    # The jobs that are not booked start by Wednesday, and so spare a weekend.
    assert set(plan.schedule.end_date[1:-1].dt.day_of_week) <= {0, 1, 2}
    assert plan.cost_parts["downtime"] == pytest.approx(100 * (6 + 3 * (plan.overhauls - 1)))
    nlpmodel.save(plan, "out")
    assert nlpmodel.load("out/summary.json") == scenario
    assert nlpmodel.evaluate("out/summary.json", "out/schedule.csv").cost == plan.cost
    assert b"replace" not in Path("out/schedule.ics").read_bytes().lower().partition(b"vevent")[2]

    short = nlpmodel.solve(scenario.replace({"horizon.window": 83}))
    assert list(short.schedule.end) == [80, 83]
    on_the_holiday = pd.DataFrame({"end": [84, 170, 260, 365], "maintenance_rate": 0})
    faults = " ".join(nlpmodel.evaluate(scenario, on_the_holiday).violations)
    assert "calendar.holidays" in faults
    assert "which overhaul.booked has" in faults


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon.min": 100}, "horizon.min is for a life that ends"),
        ({"overhaul.working_days": 2, "overhaul.duration": 2}, "Give only one"),
        ({"overhaul.booked": "2027-03-06"}, "overhaul.booked .* a Saturday"),
        ({"overhaul.booked": "2027-03-05", "calendar.closed": ["2027-03-05"]}, "calendar.closed"),
        ({"overhaul.booked": ["2027-03-01", "2027-03-02"], "overhaul.duration": 3}, "min_gap"),
        ({"calendar.apart": [["A", "C"]]}, "calendar.apart names C"),
        (
            {"overhaul.booked": "2027-03-01"},
            "calendar.crews does not allow that during the job of A",
        ),
        (
            {"overhaul.booked": "2027-03-01", "calendar.crews": 2, "calendar.apart": [["A", "B"]]},
            "calendar.apart does not allow",
        ),
        ({"horizon.start": None}, "needs horizon.start"),
    ],
    ids=str,
)
def test_rules_that_contradict_are_named(changes, message):
    with pytest.raises(ScenarioError, match=message):
        nlpmodel.fleet(DATED.replace(changes), pd.DataFrame({"machine": ["A", "B"]}))


def test_a_machines_own_closures_add_to_the_plants():
    table = {"machine": ["A"], "calendar.holidays": ["2027-04-01; 2027-04-02"]}
    table["calendar.closed"] = ["2027-03-01 to 2027-03-31"]
    base = DATED.replace({"calendar.closed": [["2027-02-22", "2027-02-28"]]})
    calendar = nlpmodel.fleet(base, pd.DataFrame(table)).plans["A"].scenario.calendar
    assert [first.day for first, _ in calendar.closed] == [22, 1]
    assert calendar.holidays == (date(2027, 4, 1), date(2027, 4, 2))


@pytest.mark.parametrize("seed", range(3))
def test_small_fleets_match_an_exhaustive_search(seed):
    rng, names = np.random.default_rng(seed), "ABC"
    life = {"horizon.window": None, "horizon.min": 33, "horizon.max": 33, "overhaul.count": 2}
    rules = {"overhaul.working_days": 3, "calendar.holidays": ["2027-01-15"], "calendar.crews": 2}
    base = DATED.replace(
        life | rules | {"calendar.apart": [["A", "B"]], "costs.downtime": 20 * seed}
    )
    booked = [None, None, base.date(int(rng.choice([7, 8, 9, 10]))).date().isoformat()]
    table = {"machine": list(names), "machine.degradation_rate": rng.uniform(0.015, 0.02, 3)}
    fleet = nlpmodel.fleet(
        base, pd.DataFrame(table | {"overhaul.booked": booked[:: -1 if seed else 1]})
    )

    working = [day for day in range(40) if day % 7 < 5 and day != 11]
    down = {day: set(range(day, working[k + 2] + 1)) for k, day in enumerate(working[:-2])}

    def options(scenario):
        """Yield the cost and the days down of every feasible pair of start days."""
        k1, downtime = scenario.machine.degradation_rate, scenario.costs.downtime
        for a, b in itertools.combinations(down, 2):
            runs = np.array([a, b - max(down[a]) - 1, 32 - max(down[b])])
            if runs.min() <= 0 or not set(scenario.booked_times) <= {a, b}:
                continue
            from_overhauls = 1e-5 * (np.arange(3) > 0) * np.exp(-2 * k1 * runs)
            spread = np.sqrt(from_overhauls - 1e-6 * np.expm1(-2 * k1 * runs) / (2 * k1))
            if (np.exp(-k1 * runs) - 1.64485 * spread >= 0.7).all():
                running, days = (300 * (runs + np.expm1(-k1 * runs) / k1)).sum(), down[a] | down[b]
                yield running + 6000 + downtime * len(days), days

    a, b, c = (sorted(options(fleet.plans[name].scenario), key=lambda o: o[0]) for name in names)
    # With A and B apart, two crews always do for three machines.
    best = min(x + y for (x, first), (y, second) in itertools.product(a, b) if not first & second)
    assert fleet.cost == pytest.approx(best + c[0][0], 1e-6)


def test_an_overdue_machine_is_booked_at_once_in_a_window():
    plan = nlpmodel.solve(worn(DATED, 0.66, time=68))  # on a Saturday
    assert (starts(plan)[0], plan.feasible) == (70, False)
    assert str(plan).startswith("Warning: Overdue: The machine is probably below its floor")
    assert np.diff(starts(plan))[0] == pytest.approx(nlpmodel.cycle(DATED).period, abs=2)


def overdue_pumps(*conditions):
    table = {"machine": list("ABCD")[: len(conditions)], "today.condition": conditions}
    return pd.DataFrame(table | {"today.time": 70})


def test_the_most_urgent_goes_first_and_one_that_no_free_day_can_save_is_named():
    fleet = nlpmodel.fleet(WEEK_LONG, overdue_pumps(0.68, 0.6, 0.715, 0.9))
    assert [starts(fleet.plans[name])[0] for name in "BAC"] == [70, 77, 84]
    assert list(fleet.overdue) == ["A", "B", "C"]
    assert "C may be below its floor" in str(fleet)[:600]


def test_machines_that_are_due_together_take_their_turn():
    fleet = nlpmodel.fleet(WEEK_LONG, overdue_pumps(0.722, 0.72, 0.724))
    assert [starts(fleet.plans[name])[0] for name in "BAC"] == [70, 77, 84]
    assert list(fleet.overdue) == ["C"]


def test_with_a_life_an_overdue_machine_is_an_error_whose_plan_is_written():
    Path("life.toml").write_text(scenario_toml.text_of(DATED.replace(LIFE)))
    overdue_pumps(0.9, 0.6).to_csv("machines.csv", index=False)
    result = cli("fleet", "life.toml", "machines.csv")
    assert (result.exit_code, "Overdue: B" in result.stdout) == (3, True)
    assert json.loads(Path("results/life/fleet.json").read_text())["status"] == "below_floor"
    schedule = pd.read_csv("results/life/fleet_schedule.csv")
    assert schedule[schedule.machine == "B"].end.iloc[0] == 70


def test_a_life_that_is_over_or_nearly_says_so_first():
    life = DATED.replace(LIFE)
    assert "nearly over" in str(nlpmodel.solve(worn(life, 0.9, 299))).splitlines()[0]
    for plan in (nlpmodel.solve, nlpmodel.fleet):
        with pytest.raises(InfeasibleError, match=r"is over: .* horizon\.window"):
            plan(worn(life, 0.9, 310))


def test_a_frozen_job_stays_though_it_comes_too_late_and_later_ones_move_only_if_that_pays():
    base = DATED.replace({"calendar.frozen": 30, "calendar.crews": 2})
    first = nlpmodel.fleet(base, overdue_pumps(0.82, 0.95))
    assert starts(first.plans["A"])[0] < 100 < starts(first.plans["B"])[0]
    again = nlpmodel.fleet(base, overdue_pumps(0.705, 0.945), previous=first.schedule)
    assert starts(again.plans["A"])[0] == starts(first.plans["A"])[0]
    assert "A may be below its floor of 0.7 before it is overhauled" in str(again)[:300]
    assert again.changes.empty

    free = nlpmodel.fleet(
        base.replace({"costs.move": 0}), overdue_pumps(0.82, 0.93), previous=first.schedule
    )
    assert set(free.changes.machine[free.changes.change == "moved"]) == {"B"}
    forced = nlpmodel.fleet(base, overdue_pumps(0.82, 0.8), previous=first.schedule).changes
    # A table alone does not tell how B was expected to wear, so its wear is not blamed.
    assert "earlier, because that suits the latest figures for B best" in forced.reason[0]


def test_a_month_in_the_routine():
    plant, scenario = after_a_year(2, pumps=4, missed="P03"), ROOT / "scenarios" / "plant.toml"

    def month(*more):
        for name, rows in zip(("log.csv", "orders.csv"), plant.files(), strict=True):
            rows.to_csv(name, index=False)
        logs = "--log", "log.csv", "--overhauls", "orders.csv"
        result = cli("fleet", scenario, *logs, "--today", plant.today, *more)
        assert result.exit_code == 0, result.output
        folder = Path(more[-1] if more else "results", "plant")
        events = icalendar.Calendar.from_ical((folder / "schedule.ics").read_bytes()).walk("VEVENT")
        rows = pd.read_csv(folder / "fleet_schedule.csv", parse_dates=["start_date", "end_date"])
        ends = rows.start_date.shift(-1)[rows.overhaul].dt.date
        planned = rows[rows.overhaul]
        jobs = zip(planned.machine, planned.end_date.dt.date, ends, strict=True)
        return result.stdout, list(jobs), {str(e["summary"]): e for e in events}, folder

    printed, jobs, events, folder = month()
    assert "Overdue: P03 is probably below" in printed
    assert min(jobs, key=lambda job: job[1])[:2] == ("P03", date(2026, 12, 1))
    summary = json.loads((folder / "fleet.json").read_text())
    budget = pd.read_csv(folder / "budget.csv")
    rates = [own["degradation_rate"] for own in summary["machines"].values()]
    assert rates == pytest.approx(list(plant.rates), 0.12)
    assert (budget.jobs.sum(), budget.total.sum()) == pytest.approx((len(jobs), summary["cost"]))

    plant.run(today := date(2026, 12, 28), jobs)
    previous = folder / "fleet_schedule.csv"
    printed, later, updated, folder = month("--previous", previous, "--out", "next")
    ahead = [job for job in jobs if job[1] > today]
    assert {job for job in ahead if job[1] < today + timedelta(days=30)} <= set(later)
    assert len(set(ahead) & set(later)) > len(ahead) / 2
    changes = pd.read_csv(folder / "changes.csv")
    given_up = {job[:2] for job in ahead} - {job[:2] for job in later}
    assert (changes.change != "new").sum() == len(given_up)
    assert all(updated[title]["uid"] == events[title]["uid"] for title in updated.keys() & events)
    assert "Boiler feed pumps, P03: overhaul 2" in events.keys() - updated.keys()  # it is done
    first_screen = (folder / "report.html").read_text().partition("<body>")[2].partition("<nav")[0]
    assert "Against the last plan" in first_screen
    assert not any(word in first_screen for word in ("time ", "horizon.", "machine.", "bound"))


def test_a_fleet_for_which_no_overhaul_pays():
    dear = DATED.replace({"requirements": None, "costs.overhaul.constant": 1e6})
    printed = str(nlpmodel.fleet(dear))
    assert "No machine needs an overhaul from 2027-01-04 to 2028-01-04." in printed


@pytest.mark.parametrize(("condition", "when"), [(0.6, "now"), (0.9, r"in [\d.]+ days")])
def test_without_dates_the_next_job_is_counted_from_today(condition, when):
    fleet = nlpmodel.fleet(PUMP.replace({"time_unit": "day"}), overdue_pumps(condition))
    assert re.search(rf"The next job is to overhaul A {when}\.", str(fleet))


def test_a_window_for_a_machine_that_ages_fast():
    plan = nlpmodel.solve(DATED.replace({"overhaul.ageing": 1.2}))
    assert (np.diff(starts(plan), 2) < 0).all()
    with pytest.raises(ScenarioError, match="Give a shorter window"):
        nlpmodel.solve(DATED.replace({"overhaul.ageing": 1.5}))


def plant(rows=slice(None), **booked):
    folder = ROOT / "tests" / "fleets" / "plant"
    table = pd.read_csv(folder / "machines.csv", dtype=str)
    table["overhaul.booked"] = list(map(booked.get, table.machine, table["overhaul.booked"]))
    logs = {"log": folder / "readings.csv", "overhauls": folder / "orders.csv"}
    return nlpmodel.fleet(folder / "plant.toml", table[rows], **logs, jobs=1)


def test_neither_the_order_of_the_rows_nor_booking_a_proposed_date_moves_a_job():
    first = plant()
    assert first.cost <= 269_985.67 * (1 + 5e-4)  # from benchmarks/corpus.csv
    proposed = {name: f"{first.plans[name].schedule.end_date[0]:%F}" for name in ("P02", "P09")}
    again = plant(slice(None, None, -1), **proposed)
    assert list(again.plans) == list(first.plans)[::-1]
    assert {n: starts(p) for n, p in again.plans.items()} == {
        n: starts(p) for n, p in first.plans.items()
    }
    assert (first.lower_bound, first.estimated_bound) == (None, pytest.approx(first.cost, 1e-3))
    assert "estimated, but not proven" in str(first)


@pytest.mark.parametrize("window", [30, 90])
def test_a_short_window_is_no_life_that_ends(window):
    old = worn(DATED.replace({"horizon.window": window}), 0.8, time=3003)
    for result in (nlpmodel.solve(old), nlpmodel.fleet(old, pd.DataFrame({"machine": ["A", "B"]}))):
        assert result.warnings == ()


def test_a_window_has_a_bound_and_one_more_crew_saves_what_it_is_said_to():
    base, table = DATED.replace({"overhaul.working_days": 10}), overdue_pumps(0.9, 0.91, 0.92)
    one, two = (nlpmodel.fleet(base.replace({"calendar.crews": n}), table) for n in (1, 2))
    assert one.cost * (1 - 1e-3) < one.lower_bound <= one.cost
    sharing = [fleet.cost - fleet.cost_alone for fleet in (one, two)]
    assert one.saving_with_one_more_crew == pytest.approx(sharing[0] - sharing[1], abs=0.01)
    assert one.saving_with_one_more_crew > 1


def test_an_overdue_machine_that_keeps_its_state_uses_all_of_its_risk_after_its_job():
    """Overhauls are so dear that the floor binds, so any extra caution would show."""
    changes = KEEPS | {"machine.wear_spread": 0.1, "costs.overhaul.constant": 3e4}
    plan = nlpmodel.solve(worn(PUMP.replace(changes), 0.66))
    judged = verify(plan.scenario, plan.workings.schedule, overdue=True)
    second = verify(plan.scenario, plan.workings.schedule).course.condition
    assert (starts(plan)[0], judged.violations) == (70, ())
    assert second.shortfall(0.7).reshape(len(plan.schedule), -1)[1, -1] == pytest.approx(0.05, 1e-3)


def test_an_overdue_machine_keeps_a_whole_life_probability_from_its_job_on():
    asked = {"requirements": {"min_condition": 0.7, "never_below_probability": 0.9}}
    base = DATED.replace(LIFE | KEEPS | asked | {"costs.overhaul.constant": 3e4})
    with pytest.raises(InfeasibleError) as raised:
        nlpmodel.fleet(base, overdue_pumps(0.6, 0.95))
    late = raised.value.plan.plans["A"]
    assert 0.9 <= verify(late.scenario, late.workings.schedule, overdue=True).never_below < 1
