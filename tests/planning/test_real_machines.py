"""Plans under a whole-life requirement, a wear spread and downtime."""

import json
import math
from pathlib import Path

import icalendar
import numpy as np
import pandas as pd
import pytest
from helpers import BEST_KNOWN, EVERY_OPTION, METHODS, NO_NOISE, case, cli, path_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import nlpmodel
from benchmarks.drawn import draw, draw_for_a_real_machine
from nlpmodel.nlp.problem import Problem
from nlpmodel.planning.no_plan import proofs

pytestmark = pytest.mark.usefixtures("unrendered")
NEVER, INSTANT = (f"requirements.{name}_probability" for name in ("never_below", "condition"))
DOWNTIME = {"overhaul.duration": 2, "costs.downtime": 70}
ALL_THREE = (
    EVERY_OPTION
    | DOWNTIME
    | {NEVER: 0.9, "machine.wear_spread": 0.05, "requirements.min_output": 270}
)
LIFE = [name for name in BEST_KNOWN if name[0] == "r" and name[1:].isdigit()]


@pytest.mark.parametrize("name", [*LIFE, "whole_life"])
def test_known_costs_and_simulation_agrees(name):
    plan = nlpmodel.solve(case(name))
    assert plan.cost <= BEST_KNOWN[name] * (1 + 1e-4)
    asked = plan.scenario.requirements
    assert plan.never_below_probability >= (asked.never_below_probability or 0)
    predicted = (
        plan.cost,
        plan.min_condition_probability,
        plan.output_probability,
        plan.never_below_probability,
    )
    estimates = nlpmodel.simulate(plan).estimates.values()
    for expected, (value, low, high) in zip(predicted, estimates, strict=True):
        assert abs(value - expected) < high - low


def test_sharing_the_risk_beats_one_probability_for_all_instants():
    plan = nlpmodel.solve(case("r06"))
    low, high = 0.99, 0.9999
    for _ in range(10):
        middle = (low + high) / 2
        try:
            even = nlpmodel.solve(case("r06", {NEVER: None, INSTANT: middle}), starts=1)
        except nlpmodel.InfeasibleError:
            high = middle
            continue
        low, high = (low, middle) if even.never_below_probability > 0.99 else (middle, high)
    assert plan.cost < even.cost * (1 - 1e-3)


def test_a_spread_without_noise_plans_for_one_fast_machine():
    """The least effort that keeps the floor is best, so the optimum is known."""
    changes = NO_NOISE | {
        "overhaul.count": 0,
        "maintenance.max_effort": 0.9,
        "machine.wear_spread": 0.2,
    }
    changes |= {"requirements.min_output": 0, INSTANT: 0.95}
    changes["costs"] = {
        "operating": {},
        "maintenance": {"linear": 1},
        "overhaul": {},
        "salvage": {},
    }
    effort = 1 + math.log(0.1) / (0.0135 * math.exp(0.2 * norm.ppf(0.95)) * 400)
    for asked in ({}, {INSTANT: None, NEVER: 0.95}):
        assert nlpmodel.solve(case("paper", changes | asked)).cost == pytest.approx(
            400 * effort, 1e-5
        )


def test_downtime_by_hand():
    """Undiscounted, it only lengthens the horizon and adds its price."""
    plain = nlpmodel.solve(case("steady_20"), starts=1)
    plan = nlpmodel.solve(case("steady_20", DOWNTIME | {"horizon.min": 840 + 40}), starts=1)
    assert plan.cost_parts == pytest.approx(plain.cost_parts | {"downtime": 20 * 2 * 70}, 1e-6)
    assert "downtime" not in plain.cost_parts
    schedule = plan.schedule
    assert schedule.duration.tolist() == pytest.approx(plain.schedule.duration.tolist(), 1e-5)
    assert schedule.start[1:].tolist() == (schedule.end[:-1] + 2).tolist()


def test_the_least_gap_counts_running_time_only():
    scenario = case(
        "paper", {"overhaul.count": 1, "horizon.min": 0, "requirements.min_output": 0} | DOWNTIME
    )

    def violations(end):
        return nlpmodel.evaluate(
            scenario, pd.DataFrame({"end": [15, end], "maintenance_rate": 0})
        ).violations

    assert violations(32) == ()
    assert "Interval 2 lasts 14 units of time;" in violations(31)[0]
    with pytest.raises(nlpmodel.ScenarioError, match=r"after it starts, at 17.*overhaul\.duration"):
        violations(16)


def test_an_overhaul_that_is_under_way_today():
    plan = nlpmodel.solve(case("steady_20", EVERY_OPTION | DOWNTIME), starts=1)
    at = plan.schedule.end[1]
    log = pd.DataFrame({"time": [0, at / 2, at], "event": ["", "", "overhaul"]})
    log["maintenance_rate"] = plan.schedule.maintenance_rate[:3]
    early, late = (
        nlpmodel.replan(plan.scenario, log, today=at + k, starts=1).plan for k in (0.5, 2)
    )
    rest = plan.schedule[2:].reset_index(drop=True)
    pd.testing.assert_frame_equal(early.schedule, rest, rtol=1e-5)
    assert early.cost == pytest.approx(late.cost * math.exp(-0.002 * 1.5), 1e-8)


def test_all_three_through_the_commands():
    changes = ALL_THREE | {
        "overhaul.count": "{min=3,max=4}",
        "horizon.start": "2027-01-04",
        "time_unit": "day",
    }
    options = [part for key, value in changes.items() for part in ("--set", f"{key}={value}")]
    result = cli("report", path_of("steady_20"), *options, "--starts", 1, "--paths", 500)
    folder = Path("results/steady_20")
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["requirements"]["never_below"]["met"]
    assert summary["never_below_probability"] >= 0.9
    assert sum(summary["cost_parts"].values()) == summary["cost"]
    for text in (result.stdout, (folder / "report.html").read_text()):
        assert "Downtime" in text
        assert "% that the condition ever falls below 0.55" in text
    assert (pd.read_csv(folder / "counts.csv").never_below_probability >= 0.9).all()
    first = icalendar.Calendar.from_ical((folder / "schedule.ics").read_bytes()).walk("VEVENT")
    assert {(e.decoded("dtend") - e.decoded("dtstart")).days for e in first if "dtend" in e} <= {
        2,
        3,
    }
    assert cli("evaluate", folder / "summary.json", folder / "schedule.csv").exit_code == 0
    stricter = cli(
        "evaluate", folder / "summary.json", folder / "schedule.csv", "--set", f"{NEVER}=0.9999"
    )
    assert (stricter.exit_code, "never_below_probability asks" in stricter.stdout) == (3, True)


def test_the_papers_tools_say_what_is_outside_their_theory():
    scenario = case("steady_20", ALL_THREE)
    plans = [nlpmodel.solve(scenario, method, 1) for method in METHODS]
    assert [plan.cost for plan in plans] == pytest.approx([plans[0].cost] * 3, 1e-7)
    assert "cannot impose never_below_probability" in plans[2].warnings[-1]
    comparison = nlpmodel.compare(scenario, nodes=[1, 2])
    rows = comparison.table.query("feasible")
    assert set(rows.method) == {"quantile", "pointwise"}
    assert rows.gap.max() < 1e-4
    assert "no result" in " ".join(comparison.notes)
    assert nlpmodel.draw(comparison, ".", "png")

    gradients = nlpmodel.costate_gradients(plans[0])
    assert (gradients.condition, "wear_spread" in gradients.notes[0]) == (None, True)
    moved = plans[0].schedule[["end", "maintenance_rate", "overhaul"]]
    moved["end"] += 1e-4
    slope = (nlpmodel.evaluate(scenario, moved).cost - plans[0].cost) / 1e-4
    assert gradients.cost.durations[0] == pytest.approx(slope, 1e-4)


def test_the_transcription_takes_downtime():
    scenario = case("steady_20", EVERY_OPTION | DOWNTIME)
    plan = nlpmodel.solve(scenario, "transcription", 1)
    assert plan.search["form"] == "transcription"
    assert plan.cost == pytest.approx(nlpmodel.solve(scenario, starts=1).cost, 1e-4)


@pytest.mark.parametrize("name", ["r01", "r03", "r05"])
def test_sensitivities(name):
    scenario = case(name)
    plan = nlpmodel.solve(scenario, starts=1)
    table = plan.sensitivity.set_index("parameter")
    new = [
        NEVER,
        "machine.wear_spread",
        *DOWNTIME,
        "machine.volatility",
        "requirements.min_condition",
    ]
    for key in filter(scenario.value, new):
        value = scenario.value(key)
        step = 0.01 * (1 - value) if key == NEVER else 1e-3 * value
        up, down = (
            nlpmodel.solve(scenario.replace({key: value + h}), starts=1).cost for h in (step, -step)
        )
        assert table.derivative[key] == pytest.approx((up - down) / (2 * step), 0.01), key


def test_a_sweep_over_the_whole_life_requirement():
    grid = {NEVER: [0.5, 0.9, 0.99], "machine.wear_spread": [0]}
    table = nlpmodel.sweep(case("steady_20", ALL_THREE), grid, starts=1, jobs=1, folder="out").table
    assert table.never_below_probability[1:].tolist() == pytest.approx([0.9, 0.99], abs=1e-5)
    assert np.diff(table.cost).min() > 0


@pytest.mark.parametrize(
    ("changes", "requirements", "proven"),
    [
        ({"requirements.min_condition": 0.68, NEVER: 0.99, INSTANT: None}, ("condition",), False),
        ({"requirements.min_condition": 0.8, NEVER: 0.95}, ("condition",), True),
        ({"requirements.min_condition": 0.7, "machine.wear_spread": 0.3}, ("condition",), True),
        ({"requirements.min_output": 900, "machine.wear_spread": 0.1}, ("output",), False),
        ({"horizon.min": 0, "horizon.max": 63} | DOWNTIME, ("horizon",), True),
    ],
)
def test_the_diagnosis(changes, requirements, proven):
    small = {"overhaul.count": 3, "horizon.min": 160, "requirements.min_output": 0}
    scenario = case("steady_20", small | changes)
    with pytest.raises(nlpmodel.InfeasibleError) as raised:
        nlpmodel.solve(scenario, starts=1)
    found = raised.value.diagnosis
    assert (found.requirements, found.proven) == (requirements, proven)
    assert len(found.remedies) > 1
    for remedy in found.remedies:
        assert nlpmodel.solve(scenario.replace(remedy), starts=1).feasible


def test_slow_wearers_can_carry_a_plan_that_a_proof_refutes_without_them():
    changes = {"overhaul.count": 0, "horizon.min": 100, "requirements.min_output": 0, INSTANT: 0.2}
    assert proofs.find(Problem.of(case("steady_20", changes)))
    assert nlpmodel.solve(case("steady_20", changes | {"machine.wear_spread": 0.4})).feasible


@settings(max_examples=6)
@given(st.integers(0, 10_000).filter(lambda seed: draw(seed).overhaul.count <= 4))
def test_a_scenario_that_is_known_to_have_a_plan_gets_one(seed):
    scenario = draw_for_a_real_machine(seed)
    assert nlpmodel.evaluate(scenario, nlpmodel.solve(scenario, starts=1).schedule).feasible


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({INSTANT: None}, "condition_probability is missing.*never_below_probability"),
        ({NEVER: 95}, "Did you mean 0.95"),
        ({"machine.wear_spread": 10}, "Did you mean 0.1"),
        ({"overhaul.duration": -1}, "cannot be negative"),
    ],
)
def test_a_wrong_key_is_named(changes, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        case("paper", changes)
