"""The same problem as a user would write it in CasADi's Opti, with RK4 multiple shooting."""

from statistics import NormalDist

import casadi
import numpy as np

import nlpmodel


def solve_with_opti(scenario: "nlpmodel.Scenario", steps: int, expand: bool) -> float:
    """The optimal cost, with ``steps`` RK4 steps in each shooting interval.

    It has every advantage that a careful user would think of: an SX step function, one shooting
    node an interval, the quantile form, scaled variables and a start with no defects.
    """
    machine, overhaul, asked = scenario.machine, scenario.overhaul, scenario.requirements
    k1, k2, k3 = machine.degradation_rate, machine.volatility, machine.output_rate
    costs, n, most = scenario.costs, overhaul.count + 1, scenario.maintenance.max_effort

    def expected(price, w):
        return price(w[0]) + price.quadratic * w[2]

    def slope(w, effort):
        drift = k1 * (effort - 1)
        return casadi.vertcat(
            drift * w[0],
            k3 * w[0],
            2 * drift * w[2] + k2**2,
            2 * k3 * w[4],
            drift * w[4] + k3 * w[2],
            expected(costs.operating, w) + costs.maintenance(effort),
        )

    start, effort, duration = casadi.SX.sym("w", 5), casadi.SX.sym("e"), casadi.SX.sym("v")
    w, h = casadi.vertcat(start, 0), duration / steps
    for _ in range(steps):
        a = slope(w, effort)
        b = slope(w + h / 2 * a, effort)
        c = slope(w + h / 2 * b, effort)
        w = w + h / 6 * (a + 2 * b + 2 * c + slope(w + h * c, effort))
    shoot = casadi.Function("shoot", [start, effort, duration], [w[:5], w[5]])

    gain = casadi.DM([overhaul.gain, 1, overhaul.gain**2, 1, overhaul.gain])
    shift = casadi.DM([overhaul.offset, 0, overhaul.variance, 0, 0])
    first = casadi.DM([machine.initial_condition, 0, machine.initial_variance, 0, 0])
    scale, even = casadi.DM([1, 100, 1e-3, 10, 0.1]), scenario.horizon.min / n
    z1, z2 = map(NormalDist().inv_cdf, (asked.condition_probability, asked.output_probability))

    opti = casadi.Opti()
    nodes, efforts, durations = opti.variable(5, n), opti.variable(n), opti.variable(n)
    opti.subject_to(opti.bounded(0, efforts, most))
    opti.subject_to(durations >= overhaul.min_gap)
    opti.subject_to(casadi.sum1(durations) >= scenario.horizon.min)
    opti.set_initial(efforts, np.full(n, most / 2))
    opti.set_initial(durations, np.full(n, even))

    cost, arriving, guess = 0, first, first
    for i in range(n):
        opti.subject_to(nodes[:, i] == arriving / scale)
        opti.set_initial(nodes[:, i], guess / scale)
        entry = nodes[:, i] * scale
        end, running = shoot(entry, efforts[i], durations[i])
        for at in (entry, end):
            opti.subject_to(at[0] - z1 * casadi.sqrt(at[2]) >= asked.min_condition)
        last = i == n - 1
        cost += running + (-expected(costs.salvage, end) if last else expected(costs.overhaul, end))
        arriving = gain * end + shift
        guess = gain * shoot(guess, most / 2, even)[0] + shift
    opti.subject_to(end[1] - z2 * casadi.sqrt(end[3]) >= asked.min_output)
    opti.minimize(cost)
    quiet = {"expand": expand, "print_time": False, "show_eval_warnings": False}
    opti.solver("ipopt", quiet, {"print_level": 0, "sb": "yes"})
    return float(opti.solve().value(cost))
