"""Samples against predictions. The tolerances are in standard errors."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import EVERY_OPTION, case, solved
from scipy.stats import norm

import nlpmodel

PATHS = 40_000
TODAY = {"time": 20, "condition": 0.8, "output": 45, "condition_variance": 1e-4}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        EVERY_OPTION,
        EVERY_OPTION | {"today": TODAY | {"output_variance": 0.1, "covariance": 2e-3}},
    ],
)
def test_moments_cost_and_probabilities_agree(changes):
    plan = nlpmodel.solve(case("steady_20", changes), starts=1)
    simulation = nlpmodel.simulate(plan, paths=PATHS)
    m, reach = simulation.moments, 4.5 / math.sqrt(PATHS)
    xx, yy = m.predicted_condition_variance, m.predicted_output_variance
    spreads = {
        "condition_mean": xx**0.5,
        "output_mean": yy**0.5,
        "covariance": (2 * xx * yy) ** 0.5,
    }
    spreads |= {"condition_variance": xx * 2**0.5, "output_variance": yy * 2**0.5}
    for name, spread in spreads.items():
        assert ((m[name] - m[f"predicted_{name}"]).abs() <= reach * spread).all(), name
        assert m[f"predicted_{name}"].iloc[-1] == pytest.approx(
            plan.trajectory[name].iloc[-1], 1e-10
        )
    assert abs(simulation.cost_mean - plan.cost) < 4 * simulation.cost_standard_error
    assert abs(simulation.condition_probability - plan.min_condition_probability) < reach * 0.22
    assert abs(simulation.output_probability - plan.output_probability) < reach * 0.4


@pytest.mark.parametrize(("name", "expected"), [("tight_condition", 0.948), ("steady_20", 0.356)])
def test_never_below(name, expected):
    """The expected figures are from a separate simulation."""
    value, low, high = nlpmodel.simulate(solved(name), paths=PATHS).estimates[
        "never_below_probability"
    ]
    assert abs(value - expected) < high - low < 0.01


def test_crossings_between_steps_and_the_spread_of_the_cost():
    """With no decay x is Brownian: the reflection principle is exact, and Var(int x) = t^3 / 3."""
    changes = {
        "machine": {"degradation_rate": 1e-12, "volatility": 0.01, "output_rate": 1}
        | {"initial_condition": 1, "initial_variance": 0},
        "overhaul.count": 0,
        "requirements.min_condition": 0.8,
        "costs": {"operating": {"linear": 1}, "maintenance": {}, "overhaul": {}, "salvage": {}},
    }
    schedule = pd.DataFrame({"end": [400], "maintenance_rate": [0]})
    simulation = nlpmodel.simulate(case("paper", changes), schedule, paths=PATHS)
    assert len(simulation.moments) == 3
    assert simulation.never_below_probability == pytest.approx(2 * norm.cdf(1) - 1, abs=0.008)
    assert simulation.cost_standard_deviation == pytest.approx(0.01 * (400**3 / 3) ** 0.5, 0.015)


def test_a_seed_fixes_the_result():
    first, again, other = (nlpmodel.simulate(solved("paper"), paths=100, seed=s) for s in (1, 1, 2))
    assert first.estimates == again.estimates != other.estimates


def test_without_noise_every_path_is_the_prediction():
    simulation = nlpmodel.simulate(solved("no_noise"), paths=10)
    assert simulation.cost_mean == pytest.approx(solved("no_noise").cost, 1e-12)
    assert simulation.never_below_probability == 1
    assert np.isfinite(simulation.moments).all(axis=None)
