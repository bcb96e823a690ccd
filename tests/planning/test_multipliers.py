"""Multipliers, and the sensitivities of an extended problem, against solving again."""

import pytest
from helpers import EVERY_OPTION, PAPER_SCHEDULE, case

import nlpmodel

CAPPED = {"overhaul.max_restored": 1.05}


def price(plan, name):
    return plan.multipliers.query("constraint == @name").multiplier.sum()


def slope(cost, at):
    step = 1e-4 * at
    return (cost(at + step) - cost(at - step)) / (2 * step)


def test_that_of_an_added_constraint():
    def solve(most):
        return nlpmodel.solve(
            case("paper"), extend=lambda life: life.subject_to("longest", life.durations <= most)
        )

    plan = solve(45)
    assert price(plan, "longest") == pytest.approx(-slope(lambda most: solve(most).cost, 45), 1e-5)
    own = plan.multipliers.query("constraint == 'longest'")
    assert own.interval.tolist() == plan.schedule.interval.tolist()
    assert own.value.tolist() == pytest.approx(plan.schedule.duration.tolist())
    assert ((own.multiplier > 0) == (own.value > 44.99)).all()


@pytest.mark.parametrize(
    ("name", "changes", "key", "within"),
    [
        ("tight_condition", {}, "requirements.min_condition", 1e-4),
        ("tight_condition", {}, "horizon.min", 1e-4),
        ("tight_condition", {}, "overhaul.min_gap", 1e-4),
        ("tight_condition", {}, "maintenance.max_effort", 1e-4),
        ("paper", {"requirements.min_output": 690}, "requirements.min_output", 1e-4),
        ("rising", {}, "requirements.max_condition", 1e-4),
        ("two_optima", CAPPED, "overhaul.max_restored", 1e-3),
        (
            "steady_20",
            EVERY_OPTION | {"machine.wear_spread": 0.05},
            "requirements.min_condition",
            0.02,
        ),
        ("r06", {}, "requirements.never_below_probability", 0.02),
    ],
    ids=str,
)
def test_the_rows_of_a_key_add_up_to_its_price(name, changes, key, within):
    scenario = case(name, changes)
    plan, limit = nlpmodel.solve(scenario, starts=1), scenario.value(key)

    def cost(value):
        return nlpmodel.solve(scenario.replace({key: value}), starts=1, start=plan).cost

    assert 0 < price(plan, key) == pytest.approx(abs(slope(cost, limit)), within)
    binding = plan.multipliers.query("constraint == @key and multiplier > 0")
    assert binding.value.tolist() == pytest.approx([limit] * len(binding), 1e-4)


def test_that_of_the_transcription_is_the_price_of_beta():
    def solve(beta):
        return nlpmodel.solve(case("tight_condition"), "transcription", 1, epsilon=0.01, beta=beta)

    expected = -slope(lambda beta: solve(beta).cost, 2e-6)
    assert price(solve(2e-6), "transcription") == pytest.approx(expected, 1e-2)


@pytest.mark.parametrize("key", ["machine.degradation_rate", "machine.worn_condition"])
def test_sensitivities_count_the_additions(key):
    def solve(value):
        def own(life):
            life.add_cost("upkeep", 1e3 * life.rates * life.durations)
            life.add_cost("worn", 1e3 * life.before.condition_mean**2)

        return nlpmodel.solve(case("rising", {key: value}), starts=1, extend=own)

    at = case("rising").value(key)
    found = solve(at).sensitivity.set_index("parameter").derivative[key]
    assert found == pytest.approx(slope(lambda value: solve(value).cost, at), 1e-4)


def test_a_given_schedule_has_none():
    assert nlpmodel.evaluate(case("paper"), PAPER_SCHEDULE).multipliers is None


def test_limits_that_pin_a_value_get_the_least_multipliers():
    def pinned(time):
        def own(life):
            life.subject_to("not later", life.ends[3] <= time)
            life.subject_to("not sooner", life.ends[3] >= time)
            life.subject_to("against horizon.min", life.ends[-1] <= 400)

        return nlpmodel.solve(case("paper"), starts=1, extend=own)

    plan = pinned(70)
    assert price(plan, "not sooner") == pytest.approx(slope(lambda t: pinned(t).cost, 70), 1e-4)
    assert price(plan, "not later") == price(plan, "against horizon.min") == 0
    by_life = plan.sensitivity.set_index("parameter").derivative["horizon.min"]
    assert 10 < by_life == pytest.approx(price(plan, "horizon.min")) and by_life < 100
