"""`cycle --read-every`. The three cases' figures are from an independent prototype's simulation."""

import json
from pathlib import Path

import pytest
from helpers import cli

import nlpmodel
from benchmarks.read_every import CASES, EXPECTED
from nlpmodel import ScenarioError
from nlpmodel.output import scenario_toml

pytestmark = pytest.mark.usefixtures("unrendered")


@pytest.mark.parametrize("name", CASES)
def test_the_cost_and_the_risk_of_monthly_replanning(name):
    fixed, replanned, share = EXPECTED[name]
    cycle = nlpmodel.cycle(CASES[name], read_every=30)
    assert 365 * cycle.cost_per_time == pytest.approx(fixed, rel=0.005)
    assert 365 * cycle.replanned.cost == pytest.approx(replanned, rel=0.015)
    assert cycle.replanned.crossing_share == pytest.approx(share, abs=0.015)
    if name == "noisy":
        assert cycle.replanned.probability_to_ask == pytest.approx(0.972, abs=0.008)
        assert "set requirements.condition_probability to 0.97" in str(cycle)
    if name == "failure":
        assert cycle.replanned.probability_to_ask is None


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"overhaul.gain": 0.6, "overhaul.offset": 48, "requirements.min_condition": 40},
        {"machine.wear_exponent": 1.6, "machine.use": 0.7, "costs.overhaul.linear": -20},
        {"machine.runaway_from": 110, "machine.degradation_rate": 0.005, "costs.setup": 900},
        {"maintenance.max_effort": 0.3, "costs.maintenance.quadratic": 90},
    ],
    ids=str,
)
def test_with_no_randomness_readings_change_nothing(changes):
    certain = dict.fromkeys(("machine.volatility", "machine.wear_spread", "overhaul.variance"), 0)
    cycle = nlpmodel.cycle(CASES["pump"].replace(certain | changes), read_every=45)
    assert cycle.replanned.cost == pytest.approx(cycle.cost_per_time, rel=2e-3)
    assert cycle.replanned.crossing_share == 0
    assert cycle.replanned.probability_to_ask is None


def test_the_command_writes_the_same_figures_each_time():
    Path("p.toml").write_text(scenario_toml.text_of(CASES["failure"]))
    first, second = (cli("cycle", "p.toml", "--read-every", 60, "--json").stdout for _ in "ab")
    assert first == second
    assert 0 < json.loads(first)["replanned"]["cost_standard_error"] < 0.3


@pytest.mark.parametrize("every", [0, -3, float("nan"), "30", 0.01])
def test_an_interval_that_cannot_be_simulated_is_refused(every):
    with pytest.raises(ScenarioError, match="read_every is"):
        nlpmodel.cycle(CASES["noisy"], read_every=every)
