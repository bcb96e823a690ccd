"""The closed forms and the verification's integrator, against SciPy on the paper's equations."""

import math

import casadi
import numpy as np
import pytest
from helpers import case
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from nlpmodel.checks.verification import verify
from nlpmodel.model import costs
from nlpmodel.model.algebra import Decay
from nlpmodel.model.moments import Moments, flow, jump
from nlpmodel.values.schedule import Schedule

START = Moments(0.9, 3.0, 2e-4, 0.5, 4e-3)


def by_scipy(scenario, effort, duration):
    """Equations (16), (17), (21) to (23) and the running cost of (31), as printed."""
    machine, prices = scenario.machine, scenario.costs
    drift, k2, k3 = machine.degradation_rate * (effort - 1), machine.volatility, machine.output_rate
    c = prices.operating

    def slope(t, w):
        price = c.constant + c.linear * w[0] + c.quadratic * (w[0] ** 2 + w[2])
        moments = [drift * w[0], k3 * w[0], 2 * drift * w[2] + k2**2, 2 * k3 * w[4]]
        spent = math.exp(-prices.discount_rate * t) * (price + prices.maintenance(effort))
        return [*moments, drift * w[4] + k3 * w[2], spent]

    return solve_ivp(slope, (0, duration), [*START, 0], "DOP853", rtol=1e-12, atol=1e-22).y[:, -1]


@given(
    decay=st.floats(-14, 0.8),
    effort=st.floats(0, 0.999),
    duration=st.floats(0.01, 500),
    volatility=st.floats(0, 0.1),
    discount=st.sampled_from([0, 1e-12, 0.03, 2]),
)
@example(decay=-14, effort=0.999, duration=100, volatility=0.1, discount=0)
@example(decay=-1.0001, effort=0, duration=100, volatility=0.1, discount=0.1)
@example(decay=-0.9999, effort=0, duration=100, volatility=0.1, discount=0.1)
def test_closed_forms_and_integrator_match_scipy(decay, effort, duration, volatility, discount):
    today = dict(zip(("condition", "output", *Moments._fields[2:]), START, strict=True))
    changes = {
        "machine.degradation_rate": 10**decay / duration,
        "machine.volatility": volatility if volatility > 1e-9 else 0,
        "costs.discount_rate": discount / duration,
        "today": {"time": 0, **today},
    }
    scenario = case("steady_20", changes)
    *moments, cost = by_scipy(scenario, effort, duration)
    rate = effort * scenario.machine.degradation_rate

    assert list(flow(scenario.machine, rate, duration).apply(START)) == pytest.approx(moments, 1e-8)
    running = costs.running(scenario.machine, scenario.costs, START, effort, duration)
    assert running == pytest.approx(cost, 1e-9)

    one = Schedule(0.0, np.array([duration]), np.array([rate]), np.array([False]))
    course = verify(scenario, one).course
    assert course.states[0, -1, :5] == pytest.approx(moments, 1e-8)
    assert course.cost_parts["operating"] + course.cost_parts["maintenance"] == pytest.approx(
        cost, 1e-9
    )


def test_jump_is_equations_26_to_28_with_the_offset():
    after = jump(case("steady_20").overhaul).apply(START)
    assert list(after) == pytest.approx(
        [0.3 * 0.9 + 0.68, 3.0, 0.09 * 2e-4 + 1e-4, 0.5, 0.3 * 4e-3]
    )


@pytest.mark.parametrize("at", [0, 1e-12, 1e-5, 0.0999, 0.1001, 0.5])
def test_second_derivative_of_phi_does_not_cancel(at):
    z = casadi.SX.sym("z")
    second = casadi.Function("second", [z], [casadi.hessian(Decay.of(z).phi3, z)[0]])
    series = sum(k * (k - 1) * (-at) ** (k - 2) / math.factorial(k + 3) for k in range(2, 20))
    assert float(second(at)) == pytest.approx(series, 1e-6)
