"""The expected cost (47), piece by piece. Each piece is discounted to its own start."""

import math

from nlpmodel.model.algebra import Decay, Value, exp, larger
from nlpmodel.model.moments import Moments
from nlpmodel.model.probability import cdf, density
from nlpmodel.scenario import Quadratic
from nlpmodel.scenario.sections import Costs, Machine


def discount(costs: Costs, elapsed: Value) -> Value:
    return exp(-costs.discount_rate * elapsed)


def annuity(interest: float, length: float) -> float:
    """Return the present value of paying 1 per unit time over ``length``."""
    return -math.expm1(-interest * length) / interest if interest else length


def expected(cost: Quadratic, mean: Value, variance: Value, limit: Value = None) -> Value:
    """Return E[cost(x)] for a normal x, or E[cost(max(x, limit))] if there is a ``limit``."""
    if limit is None:
        return cost(mean) + cost.quadratic * variance
    above, deviation = mean - limit, larger(variance, (1e-8 * limit) ** 2) ** 0.5
    share, edge = cdf(above / deviation), deviation * density(above / deviation)
    # The first two moments of max(x - limit, 0), in which the cost is a quadratic too.
    first, second = above * share + edge, (above**2 + variance) * share + above * edge
    slope = cost.linear + 2 * cost.quadratic * limit
    return cost(limit) + slope * first + cost.quadratic * second


def running(
    machine: Machine, costs: Costs, start: Moments, effort: Value, duration: Value
) -> Value:
    """Return the discounted integral of E[L1(x)] + L2(effort) over a span at one effort."""
    decay_rate = machine.degradation_rate - effort * machine.degradation_rate
    decay, discounting = Decay.of(decay_rate * duration), Decay.of(costs.discount_rate * duration)
    twice = decay.doubled()

    def discounted(rate: Value, at_zero: Value, at_rate: Value) -> Value:
        """Return a divided difference of exp with a node at -(discount rate + rate) * duration.

        Written as a weighted mean of two positive terms, it does not cancel.
        """
        share = costs.discount_rate / (costs.discount_rate + rate)
        return share * at_zero + (1 - share) * discounting.phi0 * at_rate

    # The means over the stretch of the discounted E[x] and E[x^2].
    x, square = start.condition_mean, start.condition_mean**2 + start.condition_variance
    first = x * discounted(decay_rate, discounting.phi1, decay.phi1)
    second = square * discounted(2 * decay_rate, discounting.phi1, twice.phi1)
    added = discounted(2 * decay_rate, discounting.phi1 - discounting.phi2, twice.phi2)
    second += machine.volatility**2 * duration * added

    price = costs.operating
    steady = (price.constant + costs.maintenance(effort)) * discounting.phi1
    return duration * (steady + price.linear * first + price.quadratic * second)
