"""The whole-life probability, against closed forms and against simulation."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import NO_NOISE, case, solved
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

import nlpmodel
from nlpmodel.checks import whole_life

FOUR = pd.DataFrame({"end": [45, 85, 125, 165], "maintenance_rate": [0.002, 0.002, 0.003, 0.001]})
SMALL = {"overhaul.count": 3, "horizon.min": 160, "requirements.min_output": 0}
TODAY = {"time": 20, "condition": 0.76, "condition_variance": 1e-4}
LEARNT = {"wear_factor": 0.95, "wear_spread": 0.04, "condition_by_wear": -0.008}


def never_below(changes, schedule=FOUR):
    return nlpmodel.evaluate(case("steady_20", SMALL | changes), schedule).never_below_probability


def in_pieces(schedule, count):
    """The same plan. No step of the quadrature is longer than a stretch."""
    ends = np.linspace(schedule.start, schedule.end, count + 1)[1:].T
    overhauls = np.outer(schedule.overhaul, np.arange(count) == count - 1)
    rates = np.repeat(schedule.maintenance_rate.to_numpy(), count)
    columns = {"end": ends.ravel(), "maintenance_rate": rates, "overhaul": overhauls.ravel()}
    return pd.DataFrame(columns)


def alone(changes, end):
    one = pd.DataFrame({"end": [end], "maintenance_rate": [0]})
    return never_below(NO_NOISE | changes, one)


@pytest.mark.parametrize(("name", "expected"), [("steady_20", 0.3569), ("tight_condition", 0.948)])
def test_figures_from_a_separate_quadrature(name, expected):
    assert solved(name).never_below_probability == pytest.approx(expected, abs=4e-4)


@pytest.mark.parametrize("score", [0.3, 1, 3, 5])
def test_the_reflection_principle(score):
    """With no decay the condition is Brownian."""
    changes = {"machine.degradation_rate": 1e-12, "machine.volatility": 0.01}
    found = alone(changes | {"requirements.min_condition": 1 - 0.2 * score}, 400)
    assert 1 - found == pytest.approx(2 * norm.sf(score), 1e-4)


def test_a_floor_at_the_level_that_the_condition_tends_to():
    """Undoing the decay leaves a floor of 0 where it is, so reflection is exact there too."""
    spread = 0.02 * math.sqrt(math.expm1(2 * 0.0135 * 150) / 0.027)
    found = alone({"machine.volatility": 0.02, "requirements.min_condition": 0}, 150)
    assert found == pytest.approx(2 * norm.cdf(1 / spread) - 1, abs=2e-6)


@pytest.mark.parametrize("variance", [1e-4, 1e-7])
def test_without_volatility_it_is_a_normal_orthant(variance):
    changes = {"machine.volatility": 0, "overhaul.variance": variance, "overhaul.gain": 1.65}
    changes |= {"overhaul.offset": 0, "requirements.min_condition": 0.59}
    decay = np.exp((FOUR.maintenance_rate - 0.0135) * np.diff(FOUR.end, prepend=0)).to_numpy()
    growth = np.cumprod(decay * [1, 1.65, 1.65, 1.65])
    loads = np.tril(np.outer(growth, decay / growth)) * np.sqrt([1e-4, *[variance] * 3])
    orthant = multivariate_normal(-growth, loads @ loads.T, seed=0).cdf(np.full(4, -0.59))
    assert 0.05 < orthant < 0.95
    assert never_below(changes) == pytest.approx(orthant, abs=1e-4)


def test_with_no_noise_at_all():
    lowest = math.exp(-0.0135 * 50)
    assert [alone({"requirements.min_condition": lowest * k}, 50) for k in (1, 1.0001)] == [1, 0]


@pytest.mark.parametrize("volatility", [0, 1e-7])
def test_a_spread_alone_is_a_step_in_the_wear_factor(volatility):
    changes = {"machine.wear_spread": 0.3, "machine.volatility": volatility}
    just_enough = math.log(math.log(1 / 0.55) / (0.0135 * 30)) / 0.3
    assert alone(changes, 30) == pytest.approx(norm.cdf(just_enough), abs=1e-7)


def test_a_spread_averages_the_figure_of_each_machine():
    def one(z):
        w = math.exp(0.05 * z)
        rates = FOUR.assign(maintenance_rate=w * FOUR.maintenance_rate)
        return never_below({"machine.degradation_rate": w * 0.0135}, rates) * norm.pdf(z)

    average = quad(one, -6, 6, epsabs=1e-6)[0]
    assert never_below({"machine.wear_spread": 0.05}) == pytest.approx(average, abs=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"requirements.min_condition": 0.5},
        {"machine.volatility": 0.02, "requirements.min_condition": 0.4},
        {"machine.volatility": 0.08, "requirements.min_condition": -0.1},
        {"machine.volatility": 0.01, "overhaul.variance": 0.03, "requirements.min_condition": 0.4},
        {"machine.volatility": 0, "requirements.min_condition": 0.512},
        {
            "machine.initial_variance": 0,
            "overhaul.variance": 0,
            "requirements.min_condition": 0.51,
        },
        {"machine.wear_spread": 0.4, "machine.volatility": 0.01, "requirements.min_condition": 0.3},
        {"machine.wear_spread": 0.1, **NO_NOISE, "requirements.min_condition": 0.5},
        {"today": TODAY, "requirements.min_condition": 0.5},
        {"today": TODAY | LEARNT, "overhaul.duration": 3, "requirements.min_condition": 0.555},
    ],
    ids=str,
)
def test_simulation_and_shorter_steps_agree(changes):
    plan = nlpmodel.evaluate(case("steady_20", SMALL | changes), FOUR)
    value, low, high = nlpmodel.simulate(plan, paths=40_000).estimates["never_below_probability"]
    assert 0.3 < value < 0.97
    assert abs(plan.never_below_probability - value) < high - low
    finer = never_below(changes, in_pieces(plan.schedule, 16))
    assert finer == pytest.approx(plan.never_below_probability, abs=1e-4)


def test_it_costs_nothing_until_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(whole_life, "never_below", None)
    plan = nlpmodel.solve(case("steady_20"), starts=1)
    assert plan.feasible
    assert plan.sensitivity is not None
    with pytest.raises(TypeError):
        assert plan.never_below_probability
