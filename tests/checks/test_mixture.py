"""Costs and probabilities over a wear spread, against adaptive quadrature of single machines."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import EVERY_OPTION, case
from scipy.integrate import quad_vec
from scipy.stats import norm

import nlpmodel

SCHEDULE = pd.DataFrame(
    {"end": [45, 85, 125, 165], "maintenance_rate": [0.002, 0.002, 0.003, 0.001]}
)
QUIET = {"machine.volatility": 2e-5, "machine.initial_variance": 0, "overhaul.variance": 0}
DOWNTIME = {"overhaul.duration": 2, "costs.downtime": 70}


@pytest.mark.parametrize(("spread", "changes"), [(0.1, DOWNTIME), (0.6, {}), (0.1, QUIET)])
def test_the_average_over_the_wear_factor(spread, changes):
    scenario = case("steady_20", EVERY_OPTION | changes | {"maintenance.levels": 1})

    def one(z):
        w = math.exp(spread * z)
        rates = SCHEDULE.assign(maintenance_rate=w * SCHEDULE.maintenance_rate)
        plan = nlpmodel.evaluate(scenario.replace({"machine.degradation_rate": w * 0.0135}), rates)
        last = plan.trajectory.iloc[-1]
        figures = [plan.cost / 1e4, plan.output_probability, last.condition_probability]
        return norm.pdf(z) * np.array(
            [*figures, last.condition_mean, last.condition_mean**2 + last.condition_variance]
        )

    plan = nlpmodel.evaluate(scenario.replace({"machine.wear_spread": spread}), SCHEDULE)
    last = plan.trajectory.iloc[-1]
    found = [plan.cost / 1e4, plan.output_probability, last.condition_probability]
    found += [last.condition_mean, last.condition_mean**2 + last.condition_variance]
    assert found == pytest.approx(quad_vec(one, -7, 7, epsabs=1e-6, quadrature="gk15")[0], abs=2e-6)
    assert plan.min_condition_probability == pytest.approx(
        plan.trajectory.condition_probability.min()
    )


def test_simulation_draws_a_factor_for_each_path():
    plan = nlpmodel.evaluate(
        case("steady_20", EVERY_OPTION | DOWNTIME | {"machine.wear_spread": 0.2}), SCHEDULE
    )
    simulation = nlpmodel.simulate(plan, paths=40_000)
    predicted = (
        plan.cost,
        plan.min_condition_probability,
        plan.output_probability,
        plan.never_below_probability,
    )
    for expected, (value, low, high) in zip(predicted, simulation.estimates.values(), strict=True):
        assert abs(value - expected) < high - low
    moments = simulation.moments
    assert moments.output_variance.tolist() == pytest.approx(
        moments.predicted_output_variance.tolist(), 0.04
    )
