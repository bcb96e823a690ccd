"""Signals that rise or level off, and a cap on what an overhaul restores."""

import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import case, cli, path_of
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import nlpmodel
from benchmarks.drawn import draw

pytestmark = pytest.mark.usefixtures("unrendered")

NO_OUTPUT = {"requirements.min_output": None, "requirements.output_probability": None}
SMALL = {"overhaul.count": 3, "horizon.min": 160}


def restated(scenario, a, b):
    """For the signal a + b x, by substitution."""
    machine, overhaul = scenario.machine, scenario.overhaul
    changes = {
        "machine.worn_condition": a,
        "machine.initial_condition": a + b * machine.initial_condition,
        "machine.volatility": abs(b) * machine.volatility,
        "machine.reading_noise": abs(b) * machine.reading_noise,
        "machine.initial_variance": b * b * machine.initial_variance,
        "overhaul.offset": a * (1 - overhaul.gain) + b * overhaul.offset,
        "overhaul.variance": b * b * overhaul.variance,
        "requirements.min_condition": None,
    }
    limit = f"requirements.{'min' if b > 0 else 'max'}_condition"
    changes[limit] = a + b * scenario.requirements.min_condition
    if overhaul.max_restored:
        changes["overhaul.max_restored"] = a + b * overhaul.max_restored
    for part in ("operating", "overhaul", "salvage"):
        price = np.polynomial.Polynomial([value for _, value in getattr(scenario.costs, part)])
        terms = price(np.polynomial.Polynomial([-a / b, 1 / b])).coef
        changes[f"costs.{part}"] = dict(
            zip(("constant", "linear", "quadratic"), terms, strict=False)
        )
    return scenario.replace(changes)


def assert_same_plan(first, second):
    assert second.cost == pytest.approx(
        first.cost, abs=1e-7 * sum(map(abs, first.cost_parts.values()))
    )
    assert list(second.schedule.end) == pytest.approx(list(first.schedule.end), 1e-4)


def test_rising():
    plan = nlpmodel.solve(case("rising"))
    assert plan.cost == pytest.approx(46_378.6856, abs=1e-4)  # from a separate search
    assert_same_plan(nlpmodel.solve(case("steady_20", NO_OUTPUT)), plan)


FEW_OVERHAULS = st.integers(0, 500).filter(lambda seed: draw(seed).overhaul.count <= 8)
"""With many there are many optima, and round-off can decide which of them one start reaches."""


@settings(max_examples=12)
@given(FEW_OVERHAULS, st.integers(-20, 20), st.sampled_from([-300, -3, -0.1, 0.05, 1, 40]))
def test_restating_changes_neither_plan_nor_cost(seed, shift, b):
    scenario = draw(seed).replace(NO_OUTPUT)
    other = restated(scenario, shift * b / 4, b)
    try:
        plan = nlpmodel.solve(scenario, starts=1)
    except nlpmodel.InfeasibleError:
        with pytest.raises(nlpmodel.InfeasibleError):
            nlpmodel.solve(other, starts=1)
        reject()  # so that the test fails if no scenario has a plan
    assert_same_plan(plan, nlpmodel.solve(other, starts=1))


@pytest.mark.parametrize(
    "changes",
    [
        {"machine.wear_spread": 0.1, "requirements.min_condition": 0.5},
        {"requirements.never_below_probability": 0.9},
        {"time_unit": "day", "horizon.start": date(2027, 1, 4), "calendar.weekdays": ["Mon"]},
        {"overhaul.gain": 0.9, "overhaul.offset": 0.45, "overhaul.max_restored": 1.0},
    ],
    ids=str,
)
def test_restating_with_other_keys(changes):
    scenario = case("steady_20", NO_OUTPUT | SMALL | changes)
    first, second = (nlpmodel.solve(s, starts=1) for s in (scenario, restated(scenario, 5, -3)))
    assert_same_plan(first, second)
    assert second.never_below_probability == pytest.approx(first.never_below_probability, 1e-5)
    for plan, other in ((first, second), map(nlpmodel.simulate, (first, second))):
        tables = [getattr(p, "trajectory" if plan is first else "moments") for p in (plan, other)]
        assert list(tables[1].condition_mean) == pytest.approx(
            list(5 - 3 * tables[0].condition_mean), 1e-4
        )


def test_replan_of_a_rising_signal():
    changes = {"machine.reading_noise": 0.004, "machine.wear_spread": 0.05}
    scenario = case("steady_20", NO_OUTPUT | SMALL | changes)
    log = pd.DataFrame({"time": [0, 10, 20], "condition": [1, 0.88, 0.77]})
    first = nlpmodel.replan(scenario, log, starts=1)
    rising = restated(scenario, 5, -3)
    second = nlpmodel.replan(rising, log.assign(condition=5 - 3 * log.condition), starts=1)
    assert_same_plan(first.plan, second.plan)
    assert second.today.condition == pytest.approx(5 - 3 * first.today.condition)
    assert second.time_left == pytest.approx(first.time_left, 1e-5)
    with pytest.raises(nlpmodel.InfeasibleError, match="already above its ceiling") as caught:
        nlpmodel.replan(rising, pd.DataFrame({"time": [0, 60], "condition": [2, 3.7]}), starts=1)
    assert caught.value.plan.feasible


def test_a_signal_that_levels_off_keeps_its_output():
    """dy = k3 x dt holds for the whole signal, so the worn level adds k3 L in a unit of time."""
    plain = case("steady_20", SMALL | {"horizon.max": 160, "requirements.min_output": 312})
    raised = restated(plain, 0.5, 1).replace({"requirements.min_output": 312 + 2.5 * 0.5 * 160})
    first, second = nlpmodel.solve(plain), nlpmodel.solve(raised)
    assert_same_plan(first, second)
    assert second.output_probability == pytest.approx(0.8)
    assert nlpmodel.simulate(second).output_probability == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(
    "key",
    [
        *(
            "machine.worn_condition",
            "machine.initial_condition",
            "overhaul.gain",
            "overhaul.offset",
        ),
        *("requirements.max_condition", "costs.operating.linear", "costs.operating.quadratic"),
    ],
)
def test_sensitivities_are_in_the_users_signal(key):
    scenario = case("rising", SMALL)
    value, slopes = scenario.value(key), nlpmodel.solve(scenario).sensitivity.set_index("parameter")
    low, high = (
        nlpmodel.solve(scenario.replace({key: value + d}), starts=1).cost for d in (-1e-4, 1e-4)
    )
    assert slopes.derivative[key] == pytest.approx((high - low) / 2e-4, 1e-4)


def test_a_ceiling_is_never_called_a_floor():
    small = ("--set", "overhaul.count=3", "--set", "horizon.min=160")
    tight = ("--set", "requirements.max_condition=2.5")
    Path("late.csv").write_text("end,maintenance_rate\n90,0\n120,0\n150,0\n180,0\n")
    runs = [
        cli("solve", path_of("rising"), *small, *tight),
        cli("evaluate", path_of("rising"), "late.csv", *small),
        cli("compare", path_of("rising"), *small, "--nodes", 1, "--epsilon", 0.01),
        cli("report", path_of("rising"), *small, "--paths", 200),
    ]
    assert [run.exit_code for run in runs] == [3, 3, 0, 0]
    files = [*Path("results/rising").glob("*.svg"), Path("results/rising/report.html")]
    texts = [run.output for run in runs] + [
        re.sub('"data:.*?"', "", f.read_text("utf-8")) for f in files
    ]
    assert [
        text for text in texts if re.search("floor|falls below|min_condition ", text, re.I)
    ] == []
    asked = json.loads(Path("results/rising/summary.json").read_text())["requirements"]
    assert (asked["condition"]["ceiling"], list(asked)) == (3.35, ["condition"])


def test_the_remedies_for_a_ceiling_work():
    scenario = case("rising", SMALL | {"requirements.max_condition": 2.5})
    with pytest.raises(nlpmodel.InfeasibleError) as caught:
        nlpmodel.solve(scenario)
    remedies = caught.value.diagnosis.remedies
    assert any(remedy.get("requirements.max_condition", 0) > 2.5 for remedy in remedies)
    assert all(nlpmodel.solve(scenario.replace(remedy), starts=1).feasible for remedy in remedies)


STACKING = (
    SMALL | NO_OUTPUT | {"overhaul.gain": 0.98, "overhaul.offset": 0.3, "overhaul.min_gap": 1}
)


@pytest.mark.parametrize("more", [{}, {"machine.wear_spread": 0.1}, {"calendar.step": 2}], ids=str)
def test_max_restored_stops_overhauls_from_stacking(more):
    scenario = case("steady_20", STACKING | {"requirements.min_condition": 0.3} | more)
    free = nlpmodel.solve(scenario, starts=1)
    capped = nlpmodel.solve(scenario.replace({"overhaul.max_restored": 1}), starts=1)
    assert free.trajectory.condition_mean.max() > 1.1
    assert "overhaul.max_restored = 1" in free.warnings[0]
    assert 0.98 < capped.trajectory.condition_mean[1:].max() <= 1
    assert "max_restored is 1" in nlpmodel.evaluate(capped.scenario, free).violations[0]


def test_a_cap_that_leaves_no_plan_is_named():
    changes = {"requirements.min_condition": 0.72, "horizon.min": 100, "overhaul.max_restored": 1}
    scenario = case("steady_20", STACKING | changes)
    with pytest.raises(
        nlpmodel.InfeasibleError, match=r"keeps to overhaul\.max_restored"
    ) as caught:
        nlpmodel.solve(scenario)
    remedies = caught.value.diagnosis.remedies
    assert {"overhaul.max_restored", "requirements.min_condition"} <= {
        k for r in remedies for k in r
    }
    assert all(nlpmodel.solve(scenario.replace(remedy), starts=1).feasible for remedy in remedies)


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("rising", {"requirements.min_condition": 1}, "Give its ceiling as"),
        ("rising", {"machine.worn_condition": None}, "Give a machine.worn_condition above"),
        ("rising", {"machine.worn_condition": 2}, "must differ"),
        (
            "rising",
            {"requirements.min_output": 9, "requirements.output_probability": 0.9},
            "Leave it",
        ),
        ("paper", {"machine.initial_condition": 0}, "must be above 0"),
        ("steady_20", {"overhaul.max_restored": 0.5}, "even a worn-out machine to 0.68"),
    ],
)
def test_keys_that_contradict_each_other(name, changes, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        case(name, changes)
