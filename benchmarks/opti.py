"""The same problem as a user would write it in CasADi's Opti, with RK4 multiple shooting."""

from statistics import NormalDist

import casadi
import numpy as np

import nlpmodel


def solve_with_opti(scenario: "nlpmodel.Scenario", steps: int, solver: str, expand: bool) -> float:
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

    def keep_floor(*states):
        for at in states:
            opti.subject_to(at[0] - z1 * casadi.sqrt(at[2]) >= asked.min_condition)

    def closing(i, end):
        return -expected(costs.salvage, end) if i == n - 1 else expected(costs.overhaul, end)

    def in_vectors():
        """The quickest to build."""
        nodes, efforts, durations = opti.variable(5, n), opti.variable(n), opti.variable(n)
        opti.subject_to(opti.bounded(0, efforts, most))
        opti.subject_to(durations >= overhaul.min_gap)
        opti.set_initial(efforts, np.full(n, most / 2))
        opti.set_initial(durations, np.full(n, even))
        cost, arriving, guess = 0, first, first
        for i in range(n):
            opti.subject_to(nodes[:, i] == arriving / scale)
            opti.set_initial(nodes[:, i], guess / scale)
            entry = nodes[:, i] * scale
            end, running = shoot(entry, efforts[i], durations[i])
            keep_floor(entry, end)
            cost += running + closing(i, end)
            arriving = gain * end + shift
            guess = gain * shoot(guess, most / 2, even)[0] + shift
        return cost, casadi.sum1(durations), end

    def in_stages():
        """Fatrop needs the time as a state, and the variables and rows stage by stage."""
        sizes, start = casadi.vertcat(scale, even), casadi.vertcat(first, 0)
        node, cost, guess = opti.variable(6), 0, first
        opti.set_initial(node, start / sizes)
        for i in range(n):
            effort, duration, following = opti.variable(), opti.variable(), opti.variable(6)
            entry = node * sizes
            end, running = shoot(entry[:5], effort, duration)
            life = entry[5] + duration
            opti.subject_to(following == casadi.vertcat(gain * end + shift, life) / sizes)
            if i == 0:
                opti.subject_to(node == start / sizes)
            opti.subject_to(opti.bounded(0, effort, most))
            opti.subject_to(duration >= overhaul.min_gap)
            keep_floor(entry, end)
            cost += running + closing(i, end)
            node, guess = following, gain * shoot(guess, most / 2, even)[0] + shift
            opti.set_initial(effort, most / 2)
            opti.set_initial(duration, even)
            opti.set_initial(node, casadi.vertcat(guess, (i + 1) * even) / sizes)
        return cost, life, end

    opti = casadi.Opti()
    cost, life, end = in_stages() if solver == "fatrop" else in_vectors()
    opti.subject_to(life >= scenario.horizon.min)
    opti.subject_to(end[1] - z2 * casadi.sqrt(end[3]) >= asked.min_output)
    opti.minimize(cost)
    options = {"expand": expand, "print_time": False, "show_eval_warnings": False}
    if solver == "fatrop":
        opti.solver(solver, options | {"structure_detection": "auto"}, {"print_level": 0})
    else:
        opti.solver(solver, options, {"print_level": 0, "sb": "yes"})
    return float(opti.solve().value(cost))
