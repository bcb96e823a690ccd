"""The expected cost (47), piece by piece. Each piece is discounted to its own start."""

from nlpmodel.model.algebra import Decay, Value, exp
from nlpmodel.model.moments import Moments
from nlpmodel.scenario import Quadratic
from nlpmodel.scenario.sections import Costs, Machine


def discount(costs: Costs, elapsed: Value) -> Value:
    return exp(-costs.discount_rate * elapsed)


def expected(cost: Quadratic, at: Moments) -> Value:
    """E[cost(x)]: the price of an overhaul, or the salvage value."""
    return cost(at.condition_mean) + cost.quadratic * at.condition_variance


def running(
    machine: Machine, costs: Costs, start: Moments, effort: Value, duration: Value
) -> Value:
    """The integral of E[L1(x)] + L2(effort) over a stretch, discounted."""
    decay_rate = machine.degradation_rate - effort * machine.degradation_rate
    decay, money = Decay.of(decay_rate * duration), Decay.of(costs.discount_rate * duration)
    twice = decay.doubled()

    def discounted(rate: Value, at_zero: Value, at_rate: Value) -> Value:
        """A divided difference of exp with a node at -(discount rate + rate) * duration.

        Written as a weighted mean of two positive terms, it does not cancel.
        """
        share = costs.discount_rate / (costs.discount_rate + rate)
        return share * at_zero + (1 - share) * money.phi0 * at_rate

    # The means over the stretch of the discounted E[x] and E[x^2].
    x = start.condition_mean
    first = x * discounted(decay_rate, money.phi1, decay.phi1)
    second = (x**2 + start.condition_variance) * discounted(2 * decay_rate, money.phi1, twice.phi1)
    added = discounted(2 * decay_rate, money.phi1 - money.phi2, twice.phi2)
    second += machine.volatility**2 * duration * added

    price = costs.operating
    steady = (price.constant + costs.maintenance(effort)) * money.phi1
    return duration * (steady + price.linear * first + price.quadratic * second)
