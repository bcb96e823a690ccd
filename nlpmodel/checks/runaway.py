"""Expected costs of a runaway signal: one whose wear accelerates without bound.

The costs count such a signal as no worse than its limit. That is not linear in the moments, so they
are integrated by quadrature: over the normal condition, over the wear factors and over time.
"""

import numpy as np

from nlpmodel.checks import mixture
from nlpmodel.checks.mixture import Mixture
from nlpmodel.checks.spans import Spans
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.values import Array

MOST_GROWTH = 40.0
"""Growth in one stretch is capped at e to this power, far past the limit, to avoid overflow."""
_MOST_SCORE = 6.5
"""A mean this many standard deviations from the floor counts as wholly on its side."""
_SCORE_NODES, _SCORE_WEIGHTS = np.polynomial.legendre.leggauss(24)
_TIME_NODES, _TIME_WEIGHTS = mixture.gauss(np.linspace(0, 1, 5), 6)


def furthest(scenario: Scenario) -> float:
    """Return the cap on a machine's mean, without which a wear spread's pooled mean is infinite."""
    return 10 * abs(scenario.requirements.min_condition)


def expected(scenario: Scenario, price: Quadratic, condition: Mixture) -> Array:
    """Return E[price(max(x, floor))] at each instant."""
    floor, mean, variance = scenario.requirements.min_condition, condition.mean, condition.variance
    score, prices = mixture.scores(mean, variance, floor), price(mean) + price.quadratic * variance
    prices[score < -_MOST_SCORE] = price(floor)
    near = np.abs(score) <= _MOST_SCORE
    if near.any() and (price.linear or price.quadratic):
        # Integrate the excess over the floor's price, for scores from the floor's upward.
        half = (_MOST_SCORE + score[near, None]) / 2
        z = _MOST_SCORE - half * (1 + _SCORE_NODES)
        x = mean[near, None] + np.sqrt(variance[near, None]) * z
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        excess = (price(x) - price(floor)) * density * half
        prices[near] = price(floor) + excess @ _SCORE_WEIGHTS
    return np.asarray(np.tensordot(mixture.grid(scenario.wear)[1], prices, 1))


def operating(scenario: Scenario, spans: Spans, starts: Mixture) -> Array:
    """Return each span's operating cost, discounted to its start, by a Gauss rule in sqrt(t)."""
    wear = mixture.factors(scenario.wear, mixture.grid(scenario.wear)[0])[:, None]
    drift, total = wear * (scenario.machine.degradation_rate - spans.rates), 0 * spans.durations
    for root, length in zip(_TIME_NODES.tolist(), _TIME_WEIGHTS.tolist(), strict=True):
        part = spans.parts(0.0, root * root)
        clock = part.clock_advance(scenario)
        growth, noise = _growth_and_noise(drift, clock, scenario.machine.volatility)
        condition = Mixture(growth * starts.mean, growth**2 * starts.variance + noise)
        weight = 2 * root * length * np.exp(-scenario.costs.discount_rate * part.durations)
        total += weight * expected(scenario, scenario.costs.operating, condition)
    return np.asarray(scenario.machine.use * spans.durations * total)


def _growth_and_noise(drift: Array, clock: Array, volatility: float) -> tuple[Array, Array]:
    """Solve (16) and (21) over ``clock``, by a short Taylor step that is doubled ten times."""
    step = np.minimum(clock, MOST_GROWTH / np.maximum(np.abs(drift), 1e-300)) / 2**10
    z = drift * step
    growth = 1 + z * (1 + z / 2 * (1 + z / 3 * (1 + z / 4)))
    noise = volatility**2 * step * (1 + z * (1 + 2 * z / 3 * (1 + z / 2)))
    for _ in range(10):
        growth, noise = growth * growth, noise * (1 + growth * growth)
    return growth, noise
