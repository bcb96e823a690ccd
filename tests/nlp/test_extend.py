"""A researcher's own constraints and costs."""

import json
import math
from datetime import date

import casadi
import numpy as np
import pytest
from helpers import BEST_KNOWN, EVERY_OPTION, ROOT, case

import nlpmodel
from nlpmodel.model import Moments
from nlpmodel.nlp.added import Added

pytestmark = pytest.mark.usefixtures("unrendered")


def keeping(inequality, name="own"):
    return lambda life: life.subject_to(name, inequality(life))


def no_longer_than(most):
    return keeping(lambda life: life.durations <= most, "longest")


def test_the_papers_example_with_no_interval_over_45():
    plan = nlpmodel.solve(case("paper"), extend=no_longer_than(45))
    assert BEST_KNOWN["paper"] < plan.cost <= 24_978.30  # the figure that was asked for
    assert plan.schedule.duration.max() <= 45
    assert nlpmodel.evaluate(case("paper"), plan).cost == pytest.approx(plan.cost)
    assert nlpmodel.solve(plan.scenario, start=plan).cost == pytest.approx(BEST_KNOWN["paper"])


def test_a_captured_value_that_changes_is_not_served_from_a_cache():
    most = [45]
    extend = keeping(lambda life: life.durations <= most[0])
    for most[0] in (45, 44, 45):
        longest = nlpmodel.solve(case("paper"), extend=extend).schedule.duration.max()
        assert longest == pytest.approx(most[0])


SCENARIOS = {
    "levels and discounting": ("steady_20", EVERY_OPTION),
    "a rising signal": ("rising", {}),
    "a spread": ("steady_20", EVERY_OPTION | {"machine.wear_spread": 0.08}),
    "today and downtime": (
        "steady_20",
        EVERY_OPTION
        | {"today": {"time": 10, "condition": 0.9, "output": 25}, "overhaul.duration": 2},
    ),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_symbol_is_what_the_plans_own_tables_hold(name):
    """Each becomes a tiny cost. The plan is confirmed only if the NLP agrees with the check."""

    def read_off(life):
        named = {"duration": life.durations[1], "end": life.ends[1], "rate": life.rates[1, -1]}
        places = {"before": life.before, "after": life.after}
        for moment in Moments._fields:
            named |= {f"{side} {moment}": getattr(at, moment)[1] for side, at in places.items()}
            named[f"within {moment}"] = getattr(life.at(0, 0.25), moment)
        for label, value in named.items():
            life.add_cost(label, value)

    scenario = case(*SCENARIOS[name])
    plan = nlpmodel.solve(scenario, starts=1, nodes=2, extend=read_off)
    parts, second = plan.cost_parts, plan.schedule.query("interval == 2")
    assert plan.workings.solution.cost == pytest.approx(plan.cost, 1e-6)
    assert parts["duration"] == pytest.approx(second.duration.sum())
    assert (parts["end"], parts["rate"]) == (second.end.max(), second.maintenance_rate.iloc[-1])
    levels, course = scenario.maintenance.levels, plan.trajectory
    each = len(course) // len(plan.schedule)
    rows = {"before": 2 * levels * each - 1, "after": 2 * levels * each}
    for side, row in (rows | {"within": levels * (each - 1) // 4}).items():
        for moment in Moments._fields:
            assert parts[f"{side} {moment}"] == pytest.approx(course[moment][row], 1e-9)


@pytest.mark.parametrize("spread", [0, 0.15])
def test_a_constraint_on_moments_binds_on_the_verifications_own_numbers(spread):
    scenario = case("steady_20", {"machine.wear_spread": spread, "requirements.min_condition": 0.4})
    floor = keeping(lambda life: life.before.condition_mean >= 0.66)
    plan = nlpmodel.solve(scenario, starts=1, extend=floor)
    before = plan.trajectory.groupby("time").condition_mean.first()[plan.schedule.end[:-1]]
    assert 0.66 <= before.min() < 0.66 + 1e-7


def test_constraints_across_intervals_and_a_pinned_time():
    def own(life):
        life.subject_to("budget", casadi.dot(life.rates, life.durations) <= 0.1)
        life.subject_to("shutdown", [life.ends[3] >= 70, life.ends[3] <= 70])
        life.subject_to("first is shortest", life.durations[0] <= life.durations)

    schedule = nlpmodel.solve(case("paper"), extend=own).schedule
    assert schedule.duration @ schedule.maintenance_rate == pytest.approx(0.1, 1e-7)
    assert schedule.end[3] == pytest.approx(70, 1e-9)


def test_a_run_counts_the_time_before_today():
    scenario = case(*SCENARIOS["today and downtime"])
    plan = nlpmodel.solve(scenario, starts=1, extend=keeping(lambda life: life.runs[0] <= 35))
    assert plan.schedule.query("overhaul").end.iloc[0] == pytest.approx(35)


def test_the_count_that_comes_nearest_has_the_shortest_intervals():
    counts = case("steady_20", {"overhaul.count": {"min": 20, "max": 27}})
    with pytest.raises(nlpmodel.InfeasibleError, match="With 27, which comes nearest"):
        nlpmodel.solve(counts, starts=1, extend=no_longer_than(20))


def test_it_goes_through_the_best_count():
    """Counts that a proof rules out are never shown to the callback, which needs six intervals."""

    def own(life):
        life.subject_to("longest", life.durations <= 45)
        life.subject_to("sixth", life.durations[5] <= 40)

    best = nlpmodel.solve(case("paper", {"overhaul.count": None}), extend=own)
    each = nlpmodel.solve(case("paper", {"overhaul.count": {"min": 16, "max": 19}}), extend=own)
    assert (best.overhauls, best.cost) == (17, pytest.approx(each.cost))  # it is 16 without them


def test_a_plan_that_breaks_an_addition_is_never_given(monkeypatch):
    def blind(self, *given, across=Added.across):
        cost, rows = across(self, *given)
        return cost, rows + 99

    monkeypatch.setattr(Added, "across", blind)
    with pytest.raises(nlpmodel.SolverError, match="no plan that the verification confirms"):
        nlpmodel.solve(case("paper"), extend=keeping(lambda life: life.durations <= 46.5))


def test_an_added_cost_is_a_part_in_every_file_and_in_a_simulation(tmp_path):
    name = "=<b>late</b>"

    def own(life):
        life.subject_to(name, life.durations <= 60)
        life.add_cost(name, 0.5 * life.durations[-1] ** 2)

    plan = nlpmodel.solve(case("paper", {"practice.every": 20}), extend=own)
    assert plan.cost_parts[name] == pytest.approx(0.5 * plan.schedule.duration.iloc[-1] ** 2)
    assert plan.practice is None and "practice is not compared" in plan.warnings[0]
    _, low, high = nlpmodel.simulate(plan).estimates["cost_mean"]
    assert low < plan.cost < high < low + plan.cost_parts[name]
    assert "from extend are left out" in nlpmodel.costate_gradients(plan).notes[-1]
    page = nlpmodel.report(plan, paths=200).read_text("utf-8")
    assert "&lt;b&gt;late" in page and "<b>late" not in page
    nlpmodel.save(plan, tmp_path)
    assert f"\n'{name}," in (tmp_path / "multipliers.csv").read_text()
    assert json.loads((tmp_path / "summary.json").read_text())["added"]["costs"] == [name]
    with pytest.warns(UserWarning, match="does not hold them"):
        nlpmodel.load(tmp_path / "summary.json")


def test_the_diagnosis_names_the_constraint_in_the_way():
    def own(life):
        life.subject_to("harmless", life.ends[0] <= 300)
        life.subject_to("longest", life.durations <= 18)

    with pytest.raises(nlpmodel.InfeasibleError, match="added constraint 'longest'") as raised:
        nlpmodel.solve(case("paper"), extend=own)
    diagnosis = raised.value.diagnosis
    assert (diagnosis.requirements, diagnosis.proven) == (("longest",), False)
    assert diagnosis.remedies
    for changes in diagnosis.remedies:
        assert nlpmodel.solve(case("paper", changes), starts=1, extend=own).feasible


def test_the_diagnosis_does_not_blame_an_addition_for_the_floor():
    with pytest.raises(
        nlpmodel.InfeasibleError, match="added constraints are not the cause"
    ) as raised:
        nlpmodel.solve(case("unreachable"), extend=no_longer_than(500))
    assert raised.value.diagnosis.requirements == ("condition",)


def test_an_addition_can_bound_a_cost_that_falls_for_ever():
    earning = {"costs.operating": {"constant": -5}, "requirements.min_condition": -1}
    scenario = case("paper", earning | {"overhaul.count": 2, "requirements.min_output": 0})
    with pytest.raises(nlpmodel.InfeasibleError, match="without bound"):
        nlpmodel.solve(scenario, extend=keeping(lambda life: life.durations[0] >= 20))
    assert nlpmodel.solve(scenario, extend=no_longer_than(200)).replacement == pytest.approx(600)


def test_a_calendar_is_refused_and_mere_dates_give_way():
    dated = case("paper", {"time_unit": "day", "horizon.start": date(2027, 1, 4)})
    plan = nlpmodel.solve(dated, extend=no_longer_than(44.5))
    assert plan.schedule.duration.max() == pytest.approx(44.5)
    assert "times of day" in plan.warnings[-1]
    with pytest.raises(nlpmodel.ScenarioError, match="extend cannot be used with a calendar"):
        nlpmodel.solve(dated.replace({"calendar.weekdays": ["Mon"]}), extend=no_longer_than(45))


def test_on_a_fitted_scenario():
    examples = ROOT / "nlpmodel" / "examples"
    fitted = nlpmodel.fit(examples / "simulated_pump.csv", base=examples / "pump.toml").scenario
    fitted = fitted.replace({"calendar": None, "overhaul.count": 12})
    most = 0.98 * nlpmodel.solve(fitted, starts=1).schedule.duration.max()
    plan = nlpmodel.solve(fitted, starts=1, extend=no_longer_than(most))
    assert plan.schedule.duration.max() == pytest.approx(most)
    assert plan.multipliers.query("constraint == 'longest'").multiplier.sum() > 0


def test_a_step_is_warned_of():
    plan = nlpmodel.solve(
        case("paper"), extend=lambda life: life.add_cost("c", np.floor(life.ends))
    )
    assert "cannot see the jump" in plan.warnings[0]


@pytest.mark.parametrize(
    ("extend", "said"),
    [
        (lambda life: 1 / 0, "With 20 overhauls ahead, extend.life. raised ZeroDivisionError"),
        (lambda life: life.durations <= 45, "returned a value, which adds nothing"),
        (
            lambda life: life.add_cost("c", 1 if life.durations[0] > 3 else 0),
            "branches on a symbol",
        ),
        (keeping(lambda life: 10 <= life.durations <= 45), "branches on a symbol"),
        (keeping(lambda life: life.durations - 45), "'own' is no inequality"),
        (keeping(lambda life: life.durations == 45), "give both <= and >="),
        (keeping(lambda life: True), "is no inequality"),
        (keeping(lambda life: life.durations < life.durations[0]), "can never hold"),
        (keeping(lambda life: life.durations <= casadi.SX.sym("mine")), "did not give it: mine"),
        (keeping(lambda life: life.durations <= life.after.covariance), "Dimension mismatch"),
        (keeping(lambda life: life.at(21, 0).covariance <= 1), "this life has 0 to 20"),
        (keeping(lambda life: life.at(0, 2).covariance <= 1), "from 0 to 1"),
        (lambda life: life.add_cost("c", math.exp(life.ends[0])), "`math`"),
        (lambda life: life.add_cost("c", life.ends[0] <= 3), "give that to subject_to"),
        (lambda life: life.add_cost("overhaul", life.ends[0]), "name of your own"),
        ("short_runs", "give a function"),
    ],
)
def test_a_wrong_callback_gets_a_clear_error(extend, said):
    with pytest.raises(nlpmodel.ScenarioError, match=said) as raised:
        nlpmodel.solve(case("paper"), extend=extend)
    assert ".cpp" not in str(raised.value)


@pytest.mark.parametrize("part", ["setup", "failure"])
def test_an_added_cost_never_replaces_a_part_of_the_scenarios_own(part):
    def extend(life):
        life.add_cost(part, 1.0)

    assert nlpmodel.solve(case("paper"), starts=1, extend=extend).cost_parts[part] == 1
    with pytest.raises(nlpmodel.ScenarioError, match=f"These are taken: .*{part}"):
        nlpmodel.solve(case("paper", {f"costs.{part}": 5}), starts=1, extend=extend)
