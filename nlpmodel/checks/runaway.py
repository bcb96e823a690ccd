"""The costs of a signal that runs away. They count it as no worse than its limit.

That is not linear in the moments, so it is integrated by quadrature: over the normal condition,
over the machines and over time.
"""

import numpy as np

from nlpmodel.checks import mixture
from nlpmodel.checks.spans import Spans
from nlpmodel.scenario import Quadratic, Scenario
from nlpmodel.values import Array

MOST_GROWTH = 40.0
"""A machine's condition grows by at most e to this power in a stretch. It is long lost by then."""
_REACH = 6.5
_SCORES, _SHARES = np.polynomial.legendre.leggauss(24)
_ROOTS, _LENGTHS = (part.ravel() for part in mixture.gauss(np.linspace(0, 1, 5), 6))


def furthest(scenario: Scenario) -> float:
    """In the moments of all machines together, none counts as further out than this.

    With a wear spread their true mean is infinite.
    """
    return 10 * abs(scenario.requirements.min_condition)


def expected(scenario: Scenario, price: Quadratic, moments: Array) -> Array:
    """E[price(max(x, floor))]. ``moments`` has the machines first, and mean and variance last."""
    floor, mean, variance = scenario.requirements.min_condition, moments[..., 0], moments[..., 1]
    score, each = mixture.scores(mean, variance, floor), price(mean) + price.quadratic * variance
    each[score < -_REACH] = price(floor)
    if (near := np.abs(score) <= _REACH).any() and (price.linear or price.quadratic):
        half = (_REACH + score[near, None]) / 2
        z = _REACH - half * (1 + _SCORES)
        x = mean[near, None] + np.sqrt(variance[near, None]) * z
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        each[near] = price(floor) + ((price(x) - price(floor)) * density * half) @ _SHARES
    return np.asarray(np.tensordot(mixture.grid(scenario.wear)[1], each, 1))


def operating(scenario: Scenario, spans: Spans, starts: Array) -> Array:
    """For each span, discounted to its start. The nodes are spaced in the root of time."""
    wear = mixture.factors(scenario.wear, mixture.grid(scenario.wear)[0])[:, None]
    drift, total = wear * (scenario.machine.degradation_rate - spans.rates), 0 * spans.durations
    for root, length in zip(_ROOTS.tolist(), _LENGTHS.tolist(), strict=True):
        part = spans.parts(0.0, root * root)
        growth, noise = _carried(drift, part.on_the_clock(scenario), scenario.machine.volatility)
        moments = np.stack([growth * starts[..., 0], growth**2 * starts[..., 1] + noise], axis=-1)
        weight = 2 * root * length * np.exp(-scenario.costs.discount_rate * part.durations)
        total += weight * expected(scenario, scenario.costs.operating, moments)
    return np.asarray(scenario.machine.use * spans.durations * total)


def _carried(drift: Array, clock: Array, volatility: float) -> tuple[Array, Array]:
    """Equations (16) and (21) on the clock, by a short Taylor step that is then doubled."""
    step = np.minimum(clock, MOST_GROWTH / np.maximum(np.abs(drift), 1e-300)) / 2**10
    z = drift * step
    growth = 1 + z * (1 + z / 2 * (1 + z / 3 * (1 + z / 4)))
    noise = volatility**2 * step * (1 + z * (1 + 2 * z / 3 * (1 + z / 2)))
    for _ in range(10):
        growth, noise = growth * growth, noise * (1 + growth * growth)
    return growth, noise
