"""Wear that changes with age, part-time use, and the price of a failure."""

import csv
import json
import math
import statistics
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, ROOT, case, cli, path_of, solved
from scipy.integrate import solve_ivp

import nlpmodel
from benchmarks.drawn import draw_with_changing_wear

pytestmark = pytest.mark.usefixtures("unrendered")
EXPECTED = list(csv.DictReader((CASES / "ageing" / "expected.csv").read_text().splitlines()))
STEADY = case(
    "a04",
    {"machine.use": None, "costs.failure": None, "requirements.condition_probability": 0.5}
    | {"machine.degradation_rate": 0.005, "requirements.max_condition": 640},
)
KEYS = {
    "exponent": {"machine.wear_exponent": 2},
    "running in": {"machine.wear_exponent": 0.5},
    "runaway": {"machine.worn_condition": None, "machine.runaway_from": 250},
    "ageing": {"overhaul.ageing": 1.05, "horizon.min": 680},
    "use": {"machine.use": 0.9},
    "failure": {"costs.failure": 500},
}
ALL = KEYS["exponent"] | KEYS["runaway"] | KEYS["ageing"] | KEYS["use"] | KEYS["failure"]
TODAY = {"today": {"time": 250, "overhauls": 1, "last_overhaul": 180, "condition": 440}}


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["case"])
def test_the_best_known_costs(row):
    """They were priced by a separate route."""
    plan = solved(row["case"], "quantile")
    assert plan.cost == pytest.approx(float(row["best_known_cost"]), 1e-5)
    assert plan.expected_failures == pytest.approx(float(row["failures"]), abs=5e-4)


@pytest.mark.parametrize(
    "changes",
    [*KEYS.values(), ALL, ALL | TODAY | {"machine.wear_spread": 0.1, "maintenance.levels": 2}],
    ids=[*KEYS, "all", "all, today and a spread"],
)
def test_sample_paths_agree(changes):
    plan = nlpmodel.solve(STEADY.replace(changes), starts=1)
    tried = nlpmodel.simulate(plan, paths=20_000)
    assert abs(tried.cost_mean - plan.cost) < 3.5 * tried.cost_standard_error
    assert tried.expected_failures == pytest.approx(plan.expected_failures, abs=0.015)
    assert tried.never_below_probability == pytest.approx(plan.never_below_probability, abs=0.01)
    assert plan.workings.solution.cost == pytest.approx(plan.cost, 1e-3)


@pytest.mark.parametrize("exponent", [0.3, 1, 3])
@pytest.mark.parametrize("away", [False, True])
def test_the_moments_follow_the_equations_as_the_manual_states_them(exponent, away):
    k1, k2, k3, use, ageing, level = 0.01, 0.004, 2.0, 0.8, 1.2, 1.5 if away else 0.2
    changes = {
        "machine": {"degradation_rate": k1, "volatility": k2, "output_rate": k3, "use": use},
        "machine.wear_exponent": exponent,
        "machine.runaway_from" if away else "machine.worn_condition": level,
        "maintenance.max_effort": 0.5,
        "overhaul": {"count": 1, "gain": 0.3, "offset": 0.7, "ageing": ageing},
        "horizon.min": 150,
        "requirements": {"min_condition": 0.3, "condition_probability": 0.5},
        "requirements.min_output": 1,
        "requirements.output_probability": 0.5,
    }
    scenario = nlpmodel.Scenario.from_dict({"machine": {"degradation_rate": 1}}).replace(changes)
    state = np.array([1.0, 0, 0, 0, 0])
    for n, (length, rate) in enumerate(((80, 0.002), (70, 0.0))):

        def slopes(s, m, n=n, rate=rate):
            """In the tenth root of time, so that the clock's slope is finite."""
            dt, dclock = (
                10 * s**9,
                ageing**n * (k1 * use) ** exponent / k1 * 10 * exponent * s ** (10 * exponent - 1),
            )
            drift = (k1 - rate if away else rate - k1) * dclock
            x, _, xx, _, xy = m
            dy = k3 * use * dt
            return (
                drift * (x - level),
                dy * x,
                2 * drift * xx + k2**2 * dclock,
                2 * dy * xy,
                drift * xy + dy * xx,
            )

        state = state * [0.3, 1, 0.09, 1, 0.3] + [0.7, 0, 0, 0, 0] if n else state
        state = solve_ivp(slopes, (0, length**0.1), state, rtol=1e-10, atol=1e-14).y[:, -1]
    schedule = pd.DataFrame({"end": [80, 150], "maintenance_rate": [0.002, 0]})
    checked = nlpmodel.evaluate(scenario, schedule).trajectory.iloc[-1, 1:6]
    assert list(checked) == pytest.approx(list(state), 2e-5)
    problem = nlpmodel.nlp.Problem.of(scenario)
    own = problem.moments(nlpmodel.nlp.Decisions(np.array([80, 70.0]), np.array([[0.2], [0]])))
    assert own[0, -1, -1] + [level, 0, 0, 0, 0] == pytest.approx(state, 2e-3)


def test_use_is_the_same_scenario_rescaled_by_hand():
    part_time, use = case("a13"), 0.6
    machine, costs = part_time.machine, part_time.costs
    by_hand = part_time.replace(
        {
            "machine.use": None,
            "machine.degradation_rate": use * machine.degradation_rate,
            "machine.volatility": math.sqrt(use) * machine.volatility,
            "costs.operating": {term: use * value for term, value in costs.operating},
            "costs.maintenance": {term: use * value for term, value in costs.maintenance},
        }
    )
    plan, other = solved("a13", "quantile"), nlpmodel.solve(by_hand, "quantile", 1)
    assert plan.cost_parts == pytest.approx(other.cost_parts, 1e-6)
    periods = [
        nlpmodel.cycle(one.replace({"machine.wear_spread": 0})).period
        for one in (part_time, by_hand)
    ]
    assert periods[0] == pytest.approx(periods[1], 1e-5)


def test_every_new_sensitivity_is_that_of_solving_again():
    scenario = STEADY.replace(ALL | TODAY)
    slopes = nlpmodel.solve(scenario, starts=1).sensitivity.set_index("parameter").derivative
    for key in [
        *(key for key in ALL if ALL[key] and key != "horizon.min"),
        "machine.degradation_rate",
    ]:
        value = scenario.value(key)
        low, high = (
            nlpmodel.solve(scenario.replace({key: value * f}), starts=1).cost
            for f in (0.999, 1.001)
        )
        assert slopes[key] == pytest.approx((high - low) / (0.002 * value), rel=2e-3, abs=1e-6), key


@pytest.mark.parametrize("seed", [3, 5, 11, 29, 63])
def test_drawn_mixtures_of_all_the_keys(seed):
    plan = nlpmodel.solve(draw_with_changing_wear(seed), starts=1)
    tried = nlpmodel.simulate(plan, paths=5_000)
    assert abs(tried.cost_mean - plan.cost) < 3.5 * tried.cost_standard_error


def test_a_runaway_with_a_wide_spread_keeps_finite_figures():
    plan = nlpmodel.solve(
        case("a01", {"machine.wear_spread": 0.7, "requirements.condition_probability": 0.7}),
        starts=1,
    )
    tried = nlpmodel.simulate(plan, paths=20_000)
    assert abs(tried.cost_mean - plan.cost) < 3.5 * tried.cost_standard_error
    assert tried.condition_probability == pytest.approx(plan.min_condition_probability, abs=0.01)
    assert plan.trajectory.condition_mean.max() < 20


@pytest.mark.parametrize("name", ["exponent", "runaway", "failure"])
def test_a_long_life_has_the_best_cycle(name):
    scenario = STEADY.replace(KEYS[name] | {"overhaul.count": 9})
    cycle = nlpmodel.cycle(scenario)
    life = 10 * cycle.period * (1 - 1e-9)
    plan = nlpmodel.solve(scenario.replace({"horizon.min": life, "horizon.max": life}), starts=1)
    assert plan.cost + 800 == pytest.approx(cycle.cost_per_time * life, 2e-3)


def test_a_cycle_says_which_pace_it_takes():
    assert (
        "next interval's speed of wear" in nlpmodel.cycle(STEADY.replace(KEYS["ageing"])).notes[0]
    )


def test_a_replan_goes_on_from_the_machines_own_age():
    """Readings that lie on the mean path change nothing."""
    exact = {"machine.volatility": 0, "machine.initial_variance": 0, "overhaul.variance": 0}
    scenario = STEADY.replace(ALL | exact | {"machine.reading_noise": 1})
    plan = nlpmodel.solve(scenario, starts=1)
    course, first = plan.trajectory, plan.schedule.end[0]
    seen = course[(course.time < 1.5 * first) & (course.time != first)]
    again = nlpmodel.replan(
        scenario.replace({"maintenance.max_effort": 0.3}),
        pd.DataFrame({"time": seen.time, "condition": seen.condition_mean}).assign(
            maintenance_rate=plan.schedule.maintenance_rate[(seen.time > first).astype(int)].values
        ),
        [first],
        starts=1,
    )
    assert again.today.condition == pytest.approx(seen.condition_mean.iloc[-1], 1e-3)
    assert list(again.plan.schedule.end) == pytest.approx(list(plan.schedule.end[1:]), 2e-3)
    ends = pd.DataFrame(
        {"end": [again.time_left[0.5]], "maintenance_rate": [again.workings.outlook.rate]}
    )
    left_alone = nlpmodel.evaluate(again.plan.scenario, ends).trajectory
    assert left_alone.condition_mean.iloc[-1] == pytest.approx(640, 1e-4)


def test_a_fleet_on_a_calendar_claims_no_bound():
    dated = {"time_unit": "day", "horizon.start": "2027-01-04", "overhaul.duration": 3}
    scenario = STEADY.replace(
        KEYS["exponent"] | KEYS["failure"] | dated | {"calendar.weekdays": "Mon"}
    )
    table = pd.DataFrame(
        {"machine": ["A", "B"], "overhaul.ageing": [1, 1.05], "machine.use": [1, 0.9]}
    )
    fleet, alone = nlpmodel.fleet(scenario, table), nlpmodel.solve(scenario)
    assert fleet.lower_bound is None and "chance of a failure" in str(fleet)
    assert fleet.workings.costs_alone["A"] == pytest.approx(alone.cost, 1e-6)


def test_the_answer_prices_a_stricter_and_a_looser_risk():
    result = cli("solve", path_of("a07"), "--starts", 1, "--set", "currency=EUR")
    summary = json.loads(Path("results/a07/summary.json").read_text())
    stricter, looser = summary["other_risks"].values()
    assert (
        stricter["expected_failures"] < summary["expected_failures"] < looser["expected_failures"]
    )
    assert summary["cost_parts"]["failure"] == pytest.approx(3200 * summary["expected_failures"])
    assert "0.021 failures on average" in result.stdout and "A stricter plan" in result.stdout
    assert summary["requirements"]["condition"]["required"] == 0.5


def test_the_chance_of_a_failure_is_not_their_expected_number():
    """With no noise, a machine that wears too fast fails in each of the six equal runs."""
    plan = nlpmodel.solve(ROOT / "scenarios" / "crack.toml", starts=1)
    # The crack grows from 1 to 6 in a run if the lognormal wear factor reaches this.
    fatal = math.log(6) / (0.004 * plan.schedule.duration[0])
    chance = 1 - statistics.NormalDist(0, 0.15).cdf(math.log(fatal))
    assert plan.expected_failures == pytest.approx(6 * chance, 1e-3)
    assert plan.workings.verification.failure_chance == pytest.approx(chance, 1e-3)
    assert "is at most 0.3%, with 0.018 failures on average, since" in str(plan)


def test_no_proof_is_claimed_where_wear_changes():
    for name, proven in (("use", True), ("exponent", False), ("runaway", False)):
        scenario = STEADY.replace(KEYS[name] | {"requirements.max_condition": 450})
        with pytest.raises(nlpmodel.InfeasibleError) as raised:
            nlpmodel.solve(scenario, starts=1)
        diagnosis = raised.value.diagnosis
        assert diagnosis.proven == proven
        assert nlpmodel.solve(scenario.replace(diagnosis.remedies[0]), starts=1).feasible


def test_the_papers_tools():
    scenario = STEADY.replace(KEYS["exponent"] | {"requirements.condition_probability": 0.9})
    plan = nlpmodel.solve(scenario, "transcription", 1)
    assert (plan.search["form"], plan.cost) == (
        "transcription",
        pytest.approx(nlpmodel.solve(scenario).cost, 2e-4),
    )
    gradients = nlpmodel.costate_gradients(plan)
    assert "machine.wear_exponent" in gradients.notes[0] and gradients.condition is None


def test_a_fit_keeps_use_and_takes_out_a_law_that_it_does_not_find():
    log = Path(__file__).parents[1] / "exports" / "clean.csv"
    base = case("steady_20", {"maintenance.max_effort": 0})
    rates = [
        nlpmodel.fit(log, base=base, changes={"machine.use": use}).scenario.machine.degradation_rate
        for use in (1, 0.5)
    ]
    assert rates[1] == pytest.approx(2 * rates[0])
    fit = nlpmodel.fit(log, base=base, changes={"machine.wear_exponent": 2})
    assert fit.scenario.machine.wear_exponent == 1
    assert "has no machine.wear_exponent" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"machine.use": 60}, "Did you mean 0.6"),
        ({"machine.wear_exponent": 0}, "between 0.1 and 10"),
        ({"overhaul.ageing": -1}, "overhaul.ageing"),
        ({"costs.failure": -1}, "cannot be negative"),
        ({"machine.runaway_from": 250}, "Give only one"),
        (KEYS["runaway"] | {"requirements": None}, "max_condition is missing"),
        (KEYS["runaway"] | {"machine.runaway_from": 900}, "wrong side"),
        (KEYS["runaway"] | {"machine.runaway_from": 400}, "must differ"),
        (KEYS["runaway"] | {"overhaul.offset": 200}, "improve without end"),
        (KEYS["failure"] | {"requirements": None}, "needs requirements.max_condition"),
    ],
)
def test_keys_that_cannot_hold(changes, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said):
        STEADY.replace(changes)
