"""The paper's problem in CasADi alone, from the moment equations to IPOPT. Copy it and edit it.

The equation numbers and the symbols are the paper's. nlpmodel only reads the scenario's numbers
and, at the end, solves the same problems for comparison. docs/formulation.md gives its own NLP.
"""

from pathlib import Path
from statistics import NormalDist

import casadi
import numpy as np
import pandas as pd

import nlpmodel

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "results" / "from_the_equations"
SCENARIOS = ["paper", "tight_condition"]
EPSILON, BETA = 1e-3, 3e-8  # of (49); a beta that is small enough depends on the scenario
TOLERANCE = 1e-6  # on the relative difference from nlpmodel's cost

# The integrand of (49) is 0 unless the probability is within epsilon of p1, or lower. That happens
# only very near an end of an interval, so the integrator's steps shrink toward both ends.
MESH = np.tanh(np.linspace(-4, 4, 49))
STEPS = np.diff(MESH) / (MESH[-1] - MESH[0])


def probability(mean, variance, floor):
    """Pr{value >= floor} for a normal value, as in (45) and (46)."""
    return (1 + casadi.erf((mean - floor) / casadi.sqrt(2 * variance))) / 2


def quantile(mean, variance, p):
    """The level that a normal value exceeds with probability p."""
    return mean - NormalDist().inv_cdf(p) * casadi.sqrt(variance)


def expected(cost, mean, variance):
    """The expectation of a quadratic cost, as in (31)."""
    return cost.constant + cost.linear * mean + cost.quadratic * (mean**2 + variance)


def interval_integrator(scenario):
    """Map the moments at the start, the duration and the effort to the end and the integrals."""
    machine, costs, asked = scenario.machine, scenario.costs, scenario.requirements
    k1, k2, k3 = machine.degradation_rate, machine.volatility, machine.output_rate
    moments = casadi.SX.sym("moments", 5)
    v, effort, ds = casadi.SX.sym("v"), casadi.SX.sym("effort"), casadi.SX.sym("ds")
    mu_x, _mu_y, var_x, _var_y, cov = casadi.vertsplit(moments)
    u = k1 * effort  # the effort is the share of the degradation that maintenance offsets

    # Edit the model here. For example, a wear term -c x^2 with c = 0.0002 adds
    # -c * (mu_x**2 + var_x) to (35), -4 * c * mu_x * var_x to (37) and -2 * c * mu_x * cov
    # to (39). That treats x as normal, which is exact only for a linear model. With
    # c = 0.001, IPOPT finds no schedule that meets the requirements of tight_condition.
    ode = v * casadi.vertcat(
        (u - k1) * mu_x,  # (35)
        k3 * mu_x,  # (36)
        2 * (u - k1) * var_x + k2**2,  # (37)
        2 * k3 * cov,  # (38)
        (u - k1) * cov + k3 * var_x,  # (39)
    )

    # The integrands of the cost (47) and of the transcribed constraint (49).
    running = v * (expected(costs.operating, mu_x, var_x) + expected(costs.maintenance, effort, 0))
    alpha = probability(mu_x, var_x, asked.min_condition) - asked.condition_probability
    rounded = -(casadi.fmin(alpha - EPSILON, 0) ** 2) / (4 * EPSILON)
    phi = casadi.if_else(alpha < -EPSILON, alpha, rounded)

    # The integrator takes one classical Runge-Kutta step of length ds, for each step of the mesh.
    p, integrands = casadi.vertcat(v, effort, ds), casadi.vertcat(running, phi)
    dae = {"x": moments, "p": p, "ode": ds * ode, "quad": ds * integrands}
    options = {"number_of_finite_elements": 1, "simplify": True}
    step = casadi.integrator("step", "rk", dae, 0, 1, options)
    end, integrals = moments, 0
    for length in STEPS:
        result = step(x0=end, p=casadi.vertcat(v, effort, length))
        end, integrals = result["xf"], integrals + result["qf"]
    outputs = [end, integrals[0], integrals[1]]
    return casadi.Function("interval", [moments, v, effort], outputs, {"cse": True})


def solve(scenario):
    """Yield each form's name, cost, durations and maintenance rates."""
    machine, overhaul, asked = scenario.machine, scenario.overhaul, scenario.requirements
    costs, n, a = scenario.costs, overhaul.count + 1, scenario.maintenance.max_effort
    interval = interval_integrator(scenario)
    x_star, k4 = machine.initial_condition, machine.initial_variance
    initial = casadi.DM([x_star, 0, k4, 0, 0])  # (40), (41)

    def jump(w):  # (42) to (44)
        k5, k6 = overhaul.gain, overhaul.variance
        return casadi.vertcat(k5 * w[0], w[1], k5**2 * w[2] + k6, w[3], k5 * w[4])

    # The guess has equal intervals at half the greatest effort. It also gives the scales.
    even = max(scenario.horizon.min / n, overhaul.min_gap)
    guess = [initial]
    for _ in range(n):
        guess.append(jump(interval(guess[-1], even, a / 2)[0]))
    sizes = casadi.diag(np.abs(casadi.hcat(guess).full()).mean(axis=1))

    # Multiple shooting: each interval has a duration, an effort and the moments at its start.
    opti = casadi.Opti()
    v, effort = even * opti.variable(1, n), a * opti.variable(1, n)
    start = sizes @ opti.variable(5, n)
    opti.set_initial(v, even)
    opti.set_initial(effort, a / 2)
    opti.set_initial(start, casadi.hcat(guess[:n]))
    end, running, integral = interval.map(n)(start, v, effort)
    arrival = casadi.hcat([initial, *(jump(end[:, i]) for i in range(n - 1))])
    opti.subject_to(casadi.vec(casadi.inv(sizes) @ (start - arrival)) == 0)  # the jump rows
    opti.subject_to([v >= overhaul.min_gap, casadi.sum2(v) >= scenario.horizon.min])
    opti.subject_to(opti.bounded(0, effort, a))  # (34)

    overhauls = casadi.sum2(expected(costs.overhaul, end[0, :-1], end[2, :-1]))
    cost = casadi.sum2(running) + overhauls - expected(costs.salvage, end[0, -1], end[2, -1])
    opti.minimize(cost)  # (47)

    # The nodes lie on both sides of each jump. For (35) to (39) the probability is least at one
    # of them. After an edit of the model that may be false, and only (49) sees between them.
    nodes = casadi.horzcat(start[:, 1:], end)
    x, x_min, p1 = (nodes[0, :], nodes[2, :]), asked.min_condition, asked.condition_probability
    y, y_min, p2 = (end[1, -1], end[3, -1]), asked.min_output, asked.output_probability
    forms = {
        "quantile": [quantile(*x, p1) >= x_min, quantile(*y, p2) >= y_min],
        "pointwise": [probability(*x, x_min) >= p1, probability(*y, y_min) >= p2],  # (45), (46)
        "transcription": [1 + casadi.sum2(integral) / BETA >= 0, quantile(*y, p2) >= y_min],  # (49)
    }

    # Far from the floor the CDF has no slope, so IPOPT can call a feasible problem infeasible.
    # The quantile form has the same feasible set and is never flat. It is solved first, and the
    # other two start from its solution, with a small barrier parameter so that they stay near it.
    options = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0, "max_iter": 500}
    for form, constraints in forms.items():
        nlp = opti.copy()
        nlp.subject_to(constraints)
        nlp.solver("ipopt", {"print_time": False}, options)
        try:
            solution = nlp.solve()  # raises unless IPOPT's status is one of success
        except RuntimeError as error:
            reason = error if nlp.return_status() == "unknown" else nlp.return_status()
            raise SystemExit(f"IPOPT failed on {scenario.name}, {form} form: {reason}") from None
        if form == "quantile":
            opti.set_initial(opti.x, solution.value(opti.x))
            options |= {"mu_init": 1e-4, "bound_push": 1e-8, "slack_bound_push": 1e-8}
        rates = machine.degradation_rate * solution.value(effort)
        yield form, solution.value(cost), solution.value(v), rates


scenarios = {name: nlpmodel.load(HERE / f"{name}.toml") for name in SCENARIOS}
found, schedules = {}, []
for name, scenario in scenarios.items():
    for form, cost, durations, rates in solve(scenario):
        found[name, form] = cost
        labels = {"scenario": name, "form": form, "total_cost": cost}
        columns = {"end": np.cumsum(durations), "duration": durations, "rate": rates}
        schedules.append(pd.DataFrame(labels | columns))
OUT.mkdir(parents=True, exist_ok=True)
pd.concat(schedules).round(8).to_csv(OUT / "schedules.csv", index=False)

# The comparison is the only use of nlpmodel's solver.
differences = []
print(f"{'scenario':16} {'form':14} {'this script':>12} {'nlpmodel':>12}  relative difference")
for (name, form), cost in found.items():
    fixed = {"epsilon": EPSILON, "beta": BETA} if form == "transcription" else {}
    try:
        reference = nlpmodel.solve(scenarios[name], form, **fixed).cost
    except nlpmodel.InfeasibleError as error:  # a large beta lets (49) hold while (45) does not
        raise SystemExit(f"nlpmodel has no plan for {name} to compare with. {error}") from None
    differences.append(abs(cost / reference - 1))
    print(f"{name:16} {form:14} {cost:12.4f} {reference:12.4f}  {differences[-1]:.1e}")
if not np.max(differences) <= TOLERANCE:
    raise SystemExit(
        f"The costs differ from nlpmodel's by up to {np.max(differences):.1e} relative, and "
        f"{TOLERANCE:g} is allowed.\nIf you edited the equations, the two models differ and this "
        f"is expected. Your schedules are in {OUT}.\nOtherwise the scenario has a key that this "
        "script ignores, MESH is too coarse, or the two found different local optima."
    )
print(f"The costs agree to {TOLERANCE:g} relative.")
