"""Gradients of the cost and the constraints by the costate (adjoint) method of Theorem 5.2.

The state is the five moments and the elapsed time, which discounting needs. Each stretch is one
unit of scaled time s. docs/paper.md derives the jump condition, which the paper misprints.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from nlpmodel.checks import integration, mixture
from nlpmodel.checks.integration import COV, MEAN_X, MEAN_Y, ONE, VAR_X, VAR_Y
from nlpmodel.checks.verification import verify
from nlpmodel.scenario import NUMBERS, Quadratic, Scenario, falling
from nlpmodel.values import Array, Schedule, normal
from nlpmodel.values.findings import Gradient, GradientsRecord

TIME = 5
STATE = slice(TIME + 1)
BY_RATE, BY_DURATION, VALUE = 6, 7, 8
"""These columns hold the integrals that are accumulated backward beside each costate."""
_TOLERANCE = 1e-11


def gradients(scenario: Scenario, schedule: Schedule, epsilon: float) -> GradientsRecord:
    """Return the gradients in each stretch's rate and duration, as far as the theorem applies."""
    beyond = [name for name, key in NUMBERS.items() if key.beyond_theorem and scenario.uses(name)]
    if laws := [name for name in beyond if not NUMBERS[name].requirement]:
        note = (
            f"Theorem 5.2 is for the paper's wear and costs, which {' and '.join(laws)} would "
            "change. So there is only the cost's gradient, and it is from central differences."
        )
        return GradientsRecord(_by_differences(scenario, schedule), None, None, (note,))
    has_output_floor, scenario = scenario.has_output_floor, falling(scenario)
    if scenario.wear:
        note = (
            "Theorem 5.2 needs a normal condition and output, which machine.wear_spread does not "
            "give. So there is only the cost's gradient, averaged over the wear factor."
        )
        return GradientsRecord(_averaged_cost(scenario, schedule, epsilon), None, None, (note,))
    cost, condition, output = _by_costates(scenario, schedule, epsilon)
    asked = scenario.requirements
    return GradientsRecord(
        cost,
        condition if asked.condition_probability and scenario.signal.limited else None,
        output if has_output_floor else None,
        tuple(f"Theorem 5.2 has no costate for {key}." for key in beyond),
    )


def _by_differences(scenario: Scenario, schedule: Schedule) -> Gradient:
    """Return the cost's gradient by central differences. A longer stretch delays all later ones."""

    def cost(**changed: Any) -> float:
        course = integration.integrate(falling(scenario), replace(schedule, **changed))
        return sum(course.cost_parts.values())

    rows = np.arange(len(schedule.ends))
    rate, time = 1e-4 * scenario.machine.degradation_rate, 1e-4 * schedule.durations.mean()
    rates, durations = [], []
    for row in rows:
        step, shift = rate * (rows == row), time * (rows >= row)
        rates.append(cost(rates=schedule.rates + step) - cost(rates=schedule.rates - step))
        durations.append(cost(ends=schedule.ends + shift) - cost(ends=schedule.ends - shift))
    return Gradient(cost(), np.divide(rates, 2 * rate), np.divide(durations, 2 * time))


def _averaged_cost(scenario: Scenario, schedule: Schedule, epsilon: float) -> Gradient:
    """Average the cost's gradient over the wear factor w, which scales k1 and every rate."""
    z, weights = np.polynomial.hermite_e.hermegauss(9)
    rates = durations = np.zeros(len(schedule.ends))
    factors, k1 = mixture.factors(scenario.wear, z), scenario.machine.degradation_rate
    for score, w, weight in zip(z, factors, weights / weights.sum(), strict=True):
        names = ("condition", "output", "condition_variance", "output_variance", "covariance")
        moments = dict(zip(names, scenario.origin.given_wear(score), strict=True))
        today = scenario.origin.model_copy(update=moments | {"wear_factor": 1, "wear_spread": 0})
        machine = scenario.machine.model_copy(update={"degradation_rate": w * k1})
        known_wear = scenario.model_copy(update={"today": today, "machine": machine})
        cost = _by_costates(known_wear, replace(schedule, rates=w * schedule.rates), epsilon)[0]
        rates, durations = rates + weight * w * cost.rates, durations + weight * cost.durations
    return Gradient(verify(scenario, schedule).cost, rates, durations)


def _by_costates(scenario: Scenario, schedule: Schedule, epsilon: float) -> list[Gradient]:
    """Return the gradients of the cost, the integral (49) and the output's probability (46).

    These are g0, g1 and g2 below. The machine's wear factor must be known.
    """
    checked = verify(scenario, schedule)
    states = checked.course.states[..., STATE].copy()
    states[..., TIME] = checked.course.times - scenario.origin.time
    # The absolute tolerances follow the typical size of each state, and of each g per unit of it.
    sizes = np.abs(states).max(axis=(0, 1))
    sizes[sizes == 0] = 1
    values = [sum(map(abs, checked.course.cost_parts.values())) or 1, epsilon**2, 1]
    units = [*sizes, scenario.machine.degradation_rate, sizes[TIME], 1]
    accuracy = _TOLERANCE * np.outer(values, np.reciprocal(units))
    shares = 1 / np.bincount(schedule.intervals)[schedule.intervals]  # of an interval's time

    costs, final = scenario.costs, states[-1, -1]
    carried = np.zeros((3, VALUE + 1))  # the costates and integrals of g0, g1 and g2
    carried[0, STATE] = -_price_gradient(scenario, costs.salvage, final)
    min_output = scenario.requirements.min_output
    carried[2, [MEAN_Y, VAR_Y]] = _chance(final[MEAN_Y], final[VAR_Y], min_output)[1:]
    fixed = costs.overhaul.constant + costs.downtime * scenario.overhaul.duration + costs.setup
    overhaul = costs.overhaul.model_copy(update={"constant": fixed})
    derivatives = np.empty((len(states), 3, 2))
    for k in reversed(range(len(states))):
        if schedule.overhauls[k]:
            carried[:, STATE] *= jump_jacobian(scenario)
            carried[0, STATE] += _price_gradient(scenario, overhaul, states[k, -1])
        carried[:, BY_RATE:VALUE] = 0
        stretch = _Stretch(scenario, schedule.rates[k], schedule.durations[k], epsilon, shares[k])
        carried = stretch.carry_back(states[k, 0], carried, _TOLERANCE * sizes, accuracy)
        derivatives[k] = carried[:, BY_RATE:VALUE]

    totals = checked.cost, float(carried[1, VALUE]), checked.output.probability
    return [Gradient(g, *derivatives[:, k].T) for k, g in enumerate(totals)]


def jump_jacobian(scenario: Scenario) -> Array:
    """Return the diagonal of J in the jump condition lambda(i-) = J' lambda(i+) + dPsi1/dw."""
    k5 = scenario.overhaul.gain
    return np.array([k5, 1, k5**2, 1, k5, 1])


class _Stretch:
    """The Hamiltonians on a stretch of duration v and rate h, where dw/ds = v (A(h) w + b)."""

    def __init__(
        self, scenario: Scenario, rate: float, duration: float, epsilon: float, share: float
    ) -> None:
        self.scenario, self.duration, self.epsilon, self.share = scenario, duration, epsilon, share
        generator = integration.generators(scenario, np.array([rate]))[0]
        self.a, self.b = np.zeros((TIME + 1, TIME + 1)), np.append(generator[:TIME, ONE], 1)
        self.a[:TIME, :TIME] = generator[:TIME, :TIME]
        self.a_by_rate = np.zeros(TIME + 1)  # dA/dh is diagonal
        self.a_by_rate[[MEAN_X, VAR_X, COV]] = 1, 2, 1

        # L2 may be any function, so its slope is from three points. At a bound of the effort, the
        # rate takes the first or the last place among them, so that none lies outside.
        step = 1e-5 * scenario.machine.degradation_rate
        place = min(2 if rate > scenario.max_rate - step else 1, int(rate / step))
        prices = integration.effort_prices(scenario, rate + step * (np.arange(3) - place))
        self.effort_price = prices[place]
        self.effort_slope = np.gradient(prices, step, edge_order=2)[place]

    def carry_back(self, start: Array, end: Array, state_error: Array, error: Array) -> Array:
        """Integrate the state forward from ``start``, then the costates backward from ``end``."""

        def state_slope(_: float, w: Array) -> Array:
            return np.asarray(self.duration * (self.a @ w + self.b))

        def costate_slope(s: float, carried: Array) -> Array:
            return -self._partials(state(s), carried.reshape(end.shape)).ravel()

        solve = partial(solve_ivp, method="DOP853", rtol=_TOLERANCE, dense_output=True)
        state = solve(state_slope, (0, 1), start, atol=state_error).sol
        costate = solve(costate_slope, (1, 0), end.ravel(), atol=error.ravel()).sol
        return np.reshape(costate(0), end.shape)

    def _partials(self, w: Array, carried: Array) -> Array:
        """Return each Hamiltonian's derivatives in w, h and v, and the integrand of (49)."""
        scenario, v, costates = self.scenario, self.duration, carried[:, STATE]
        partials = np.zeros_like(carried)
        partials[:, STATE] = v * costates @ self.a
        partials[:, BY_RATE] = v * costates @ (self.a_by_rate * w)
        partials[:, BY_DURATION] = costates @ (self.a @ w + self.b)

        operating, discount_rate = scenario.costs.operating, scenario.costs.discount_rate
        weight = np.exp(-discount_rate * w[TIME])
        partials[0, STATE] += v * _price_gradient(scenario, operating, w)
        partials[0, TIME] -= v * discount_rate * weight * self.effort_price
        partials[0, BY_RATE] += v * weight * self.effort_slope
        partials[0, BY_DURATION] += weight * (_expected_price(operating, w) + self.effort_price)

        asked, epsilon = scenario.requirements, self.epsilon
        chance, *slopes = _chance(w[MEAN_X], w[VAR_X], asked.min_condition)
        alpha = chance - (asked.condition_probability or 0.0)
        ramp = min(max((epsilon - alpha) / (2 * epsilon), 0), 1)  # the derivative of phi_epsilon
        partials[1, [MEAN_X, VAR_X]] += self.share * ramp * np.array(slopes)
        partials[1, VALUE] = self.share * (alpha if ramp == 1 else -epsilon * ramp**2)
        return partials


def _expected_price(price: Quadratic, w: Array) -> float:
    square = w[MEAN_X] ** 2 + w[VAR_X]
    return float(price.constant + price.linear * w[MEAN_X] + price.quadratic * square)


def _price_gradient(scenario: Scenario, price: Quadratic, w: Array) -> Array:
    """Return the gradient, in the state ``w``, of the discounted expectation of ``price``."""
    discount_rate, gradient = scenario.costs.discount_rate, np.zeros(TIME + 1)
    gradient[MEAN_X] = price.linear + 2 * price.quadratic * w[MEAN_X]
    gradient[VAR_X] = price.quadratic
    gradient[TIME] = -discount_rate * _expected_price(price, w)
    return gradient * float(np.exp(-discount_rate * w[TIME]))


def _chance(mean: float, variance: float, floor: float) -> tuple[float, float, float]:
    """Return Pr{value >= floor}, and its derivatives in the mean and the variance."""
    if variance <= 0:
        return float(mean >= floor), 0.0, 0.0
    score = (mean - floor) / variance**0.5
    density = normal.density(score)
    return normal.cdf(score), density / variance**0.5, -density * score / (2 * variance)
