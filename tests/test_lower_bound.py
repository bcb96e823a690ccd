"""The bound of scenarios/lower_bound.py, against brute force on plans of up to three intervals."""

import operator
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from scipy.special import ndtri

import nlpmodel
from scenarios import lower_bound as proof

PAPER = nlpmodel.load(ROOT / "scenarios" / "paper.toml")
SMALL = PAPER.replace({"overhaul.count": 2, "horizon.min": 100, "requirements.min_output": 1})
NO_NOISE = {"machine.volatility": 0, "machine.initial_variance": 0, "overhaul.variance": 0}


def exact_cost(scenario, efforts, durations):
    """The cost (31) of arrays of plans, from the solutions of (16) and (21), with full variances.

    It is infinite where the floor is broken at the end of an interval.
    """
    machine, overhaul, costs = scenario.machine, scenario.overhaul, scenario.costs
    floor, z = scenario.requirements.min_condition, ndtri(scenario.requirements.each_instant)
    mean, variance, total = machine.initial_condition, machine.initial_variance, 0.0
    for i, (effort, duration) in enumerate(zip(efforts, durations, strict=True)):
        rate = machine.degradation_rate * (1 - effort)
        decay, steady = np.exp(-rate * duration), machine.volatility**2 / (2 * rate)
        first = mean * (1 - decay) / rate
        second = (mean**2 + variance - steady) * (1 - decay**2) / (2 * rate) + steady * duration
        total = total + (costs.operating.constant + costs.maintenance(effort)) * duration
        total = total + costs.operating.linear * first + costs.operating.quadratic * second
        mean, variance = mean * decay, steady + (variance - steady) * decay**2
        total = total + (costs.overhaul(mean) if i < overhaul.count else -costs.salvage(mean))
        total = np.where(mean - z * np.sqrt(variance) >= floor, total, np.inf)
        mean, variance = overhaul.gain * mean, overhaul.gain**2 * variance + overhaul.variance
    return total


def brute_force(scenario, shares):
    """The least cost on a grid of `shares` of the greatest effort and of the spare time.

    The last interval ends at t_min if it can, or half of t_min later.
    """
    count, gap, life = scenario.overhaul.count, scenario.overhaul.min_gap, scenario.horizon.min
    spare = max(life - (count + 1) * gap, gap)
    axes = [shares * scenario.maintenance.max_effort] * (count + 1) + [gap + shares * spare] * count
    *grid, extra = np.meshgrid(*axes, [0, life / 2], sparse=True)
    efforts, durations = grid[: count + 1], grid[count + 1 :]
    last = np.maximum(gap, life - sum(durations)) + extra
    return exact_cost(scenario, efforts, [*durations, last]).min()


def random_scenario(rng):
    """Many of these break an assumption."""
    ranges = {
        "machine.volatility": (0, 0.01),
        "machine.initial_condition": (0.7, 1.3),
        "machine.initial_variance": (0, 0.003),
        "maintenance.max_effort": (0, 0.5),
        "overhaul.gain": (1, 1.5),
        "overhaul.variance": (0, 0.003),
        "overhaul.min_gap": (5, 30),
        "horizon.min": (30, 120),
        "requirements.min_condition": (0.1, 0.6),
        "requirements.condition_probability": (0.4, 0.99),
        "costs.operating.constant": (1, 40),
        "costs.operating.linear": (-25, -5),
        "costs.operating.quadratic": (0, 2.5),
        "costs.maintenance.linear": (0, 150),
        "costs.overhaul.linear": (-1500, 0),
        "costs.salvage.linear": (1000, 5000),
    }
    changes = {key: rng.uniform(*ends) for key, ends in ranges.items()}
    return SMALL.replace(changes | {"overhaul.count": int(rng.integers(3))})


def test_brute_force_prices_a_plan_as_nlpmodel_does():
    efforts, durations = np.array([0.1, 0.03, 0.07]), np.array([20.0, 50.0, 35.0])
    scenario = SMALL.replace({"machine.volatility": 0.01})
    schedule = pd.DataFrame({"end": durations.cumsum(), "maintenance_rate": 0.0135 * efforts})
    expected = nlpmodel.evaluate(scenario, schedule).cost
    assert exact_cost(scenario, efforts, durations) == pytest.approx(expected, rel=1e-10)


def test_the_bound_never_exceeds_the_brute_force_optimum():
    rng, multipliers = np.random.default_rng(0), []
    for _ in range(160):
        scenario = random_scenario(rng)
        try:
            bound = proof.lower_bound(scenario)
        except proof.AssumptionError:
            continue
        best = brute_force(scenario, np.linspace(0, 1, 7))
        assert bound.cost <= best
        if np.isfinite(best):
            multipliers.append(bound.multiplier)
    assert len(multipliers) >= 40
    assert np.count_nonzero(multipliers) >= 5  # the floor binds in these


def test_the_gap_closes_as_the_brute_force_grid_is_refined():
    """Cell midpoints miss every vertex by half a cell, so the gap halves with the cell."""
    scenario = SMALL.replace(NO_NOISE)
    bound = proof.lower_bound(scenario).cost
    gaps = np.array([brute_force(scenario, (np.arange(n) + 0.5) / n) - bound for n in (3, 6, 12)])
    assert gaps[1:] / gaps[:-1] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("price", [0, 20, 40, 400])
def test_without_noise_or_a_binding_floor_the_bound_is_the_optimum(price):
    scenario = SMALL.replace(NO_NOISE | {"costs.maintenance.linear": price})
    gap = brute_force(scenario, np.linspace(0, 1, 5)) - proof.lower_bound(scenario).cost
    assert 0 <= gap < 1e-8


def test_brute_force_exposes_a_bound_that_skips_the_concavity_check(monkeypatch):
    """The operating cost is least at a condition of 0.5, so the optimum is not at a vertex."""
    scenario = SMALL.replace({"costs.operating.linear": -400, "costs.operating.quadratic": 400})
    with pytest.raises(proof.AssumptionError, match="concave"):
        proof.lower_bound(scenario)
    monkeypatch.setattr(proof, "check_concavity", lambda *_: None)
    assert proof.lower_bound(scenario).cost > brute_force(scenario, np.linspace(0, 1, 7)) + 1


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"maintenance.levels": 2}, "maintenance.levels"),
        ({"costs.discount_rate": 0.001}, "costs.discount_rate"),
        ({"machine.wear_spread": 0.1}, "machine.wear_spread"),
        ({"costs.maintenance.quadratic": 1}, "costs.maintenance.quadratic"),
        ({"costs.maintenance": lambda effort: effort**2}, "costs.maintenance"),
        ({"costs.salvage.quadratic": 1}, "costs.salvage.quadratic"),
        ({"overhaul.count": {"min": 1, "max": 3}}, "overhaul.count"),
        ({"overhaul.count": None}, "overhaul.count"),
        ({"overhaul.offset": 0.1}, "overhaul.offset"),
        ({"overhaul.gain": 0.9}, "overhaul.gain"),
        ({"costs.operating.quadratic": -1}, "costs.operating.quadratic"),
        ({"costs.overhaul.linear": 1}, "costs.overhaul.linear"),
        ({"costs.salvage.linear": -1}, "costs.salvage.linear"),
        ({"costs.operating.quadratic": 6}, "interval 1 .* efforts"),
        ({"costs.overhaul.linear": 0, "overhaul.gain": 1}, "interval 1 .* durations"),
        ({"costs.salvage.linear": 1000}, "interval 3 .* durations"),
        ({"costs.operating.constant": -1}, "costs.operating.constant"),
    ],
)
def test_a_broken_assumption_is_refused(changes, reason):
    scenario = SMALL.replace(changes)
    with pytest.raises(proof.AssumptionError, match=reason):
        proof.lower_bound(scenario)


def test_enclosures_hold_the_exact_result():
    precise = Context(prec=80)
    for x, y in np.random.default_rng(1).uniform([-9, 0.1], 9, (100, 2)).tolist():
        for operation in (operator.add, operator.sub, operator.mul, operator.truediv):
            result = operation(proof.Enclosure.of(x), y)
            assert result.low < operation(Fraction(x), Fraction(y)) < result.high
        result = proof.Enclosure.of(x).apply(proof.DIGITS.exp)
        assert Decimal(result.low) < precise.exp(Decimal(x)) < Decimal(result.high)


@pytest.mark.parametrize("name", ["paper", "tight_condition"])
def test_the_committed_bound_is_the_one_proved(name):
    row = pd.read_csv(ROOT / "results" / "lower_bound" / "bound.csv", index_col=0).loc[name]
    bound = proof.lower_bound(nlpmodel.load(ROOT / "scenarios" / f"{name}.toml"))
    assert row.lower_bound <= bound.cost < row.lower_bound + 1e-4 <= row.best_found
