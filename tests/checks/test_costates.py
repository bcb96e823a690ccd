"""Costates against automatic differentiation."""

import casadi
import numpy as np
import pytest
from helpers import EVERY_OPTION, PAPER_SCHEDULE, case
from scipy.special import roots_legendre

import nlpmodel
from nlpmodel.checks import costates
from nlpmodel.model import costs, probability
from nlpmodel.model.moments import Moments, flow, jump

EPSILON = 0.02


def by_automatic_differentiation(scenario, schedule):
    """g0, g1 and g2 by single shooting through the closed forms, each with its gradient."""
    machine, prices, asked = scenario.machine, scenario.costs, scenario.requirements
    h, v = (casadi.SX.sym(name, len(schedule)) for name in "hv")
    nodes, weights = roots_legendre(400)  # they crowd at the ends, where the layers are
    at, elapsed, g0, g1 = Moments.of(scenario.origin), 0, 0, 0
    for k, overhauled in enumerate(schedule.overhaul):
        inside = flow(machine, h[k], v[k] * casadi.DM((nodes + 1) / 2)).apply(at)
        score = (inside.condition_mean - asked.min_condition) / casadi.sqrt(
            inside.condition_variance
        )
        smooth = probability.smooth_minimum(
            probability.cdf(score) - asked.condition_probability, EPSILON
        )
        g1 += casadi.dot(casadi.SX(weights / 2), smooth) / scenario.maintenance.levels
        spent = costs.running(machine, prices, at, h[k] / machine.degradation_rate, v[k])
        g0 += costs.discount(prices, elapsed) * spent
        at, elapsed = flow(machine, h[k], v[k]).apply(at), elapsed + v[k]
        if overhauled:
            g0 += costs.discount(prices, elapsed) * costs.expected(
                prices.overhaul, at.condition_mean, at.condition_variance
            )
            at = jump(scenario.overhaul).apply(at)
    g0 -= costs.discount(prices, elapsed) * costs.expected(
        prices.salvage, at.condition_mean, at.condition_variance
    )
    g2 = probability.cdf((at.output_mean - asked.min_output) / casadi.sqrt(at.output_variance))
    g = casadi.vertcat(g0, g1, g2)
    function = casadi.Function("g", [h, v], [g, casadi.jacobian(g, h), casadi.jacobian(g, v)])
    return [
        m.full() for m in function(schedule.maintenance_rate.tolist(), schedule.duration.tolist())
    ]


@pytest.mark.parametrize(
    "changes",
    [
        EVERY_OPTION,
        {"overhaul.count": 2, "horizon.min": 120, "requirements.min_output": 225}
        | {
            "overhaul.gain": 1.5,
            "overhaul.offset": 0,
            "costs.maintenance": lambda e: 30 * (1 + e) ** 4,
        },
    ],
)
def test_costates_match_automatic_differentiation(changes):
    plan = nlpmodel.solve(case("steady_20", changes), starts=1)
    found = nlpmodel.costate_gradients(plan, epsilon=EPSILON)
    values, by_rate, by_duration = by_automatic_differentiation(plan.scenario, plan.schedule)
    for k, gradient in enumerate((found.cost, found.condition, found.output)):
        tolerance = 2e-3 if k == 1 else 1e-7  # Gauss points meet the kinks of phi_epsilon
        assert gradient.value == pytest.approx(values[k, 0], tolerance)
        for ours, theirs in ((gradient.rates, by_rate[k]), (gradient.durations, by_duration[k])):
            assert np.abs(ours - theirs).max() < tolerance * np.abs(theirs).max()


def test_the_corrected_jump_and_the_printed_one(monkeypatch):
    """Both figures are from a separate implementation; docs/paper.md derives the jump."""
    right = nlpmodel.costate_gradients(case("paper"), PAPER_SCHEDULE)
    assert right.cost.rates[0] == pytest.approx(-118_558.69, abs=0.01)
    monkeypatch.setattr(costates, "jump_jacobian", lambda scenario: np.ones(6))
    printed = nlpmodel.costate_gradients(case("paper"), PAPER_SCHEDULE)
    assert printed.cost.rates[0] == pytest.approx(-8_691.42, abs=0.01)
