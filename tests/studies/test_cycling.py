"""The best cycle of a plant that runs on."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import case, cli, path_of

import nlpmodel
from nlpmodel.studies.cycle_search import SteadyCycles

pytestmark = pytest.mark.usefixtures("unrendered")

NO_OUTPUT = {"requirements.min_output": 0}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (54.033, 301.433, 338.563)),
        ({"overhaul.duration": 2, "costs.downtime": 1500}, (63.665, 341.493, 361.226)),
    ],
)
def test_the_exchanger(changes, expected):
    """From minimising (8000 + downtime + 3000 (t - (1 - exp(-k t)) / k)) / period directly."""
    found = nlpmodel.cycle(case("exchanger", changes))
    assert (found.period, found.cost_per_time, found.practice.cost) == pytest.approx(
        expected, abs=6e-4
    )
    assert found.saving_per_time == pytest.approx(sum(found.practice.saving_parts.values()))
    assert found.curve.cost_per_time.min() == pytest.approx(found.cost_per_time)


@pytest.mark.parametrize(
    "changes", [{}, {"machine.wear_spread": 0.1, "overhaul.duration": 2}], ids=str
)
def test_the_middle_of_a_long_plan_is_the_cycle(changes):
    scenario = case("steady_20", NO_OUTPUT | changes)  # its gain is 0.3, and its floor binds
    found = nlpmodel.cycle(scenario)
    long = scenario.replace({"overhaul.count": 99, "horizon.min": 100 * found.period})
    middle = nlpmodel.solve(long, starts=1).schedule.iloc[50]
    assert found.min_condition_probability == pytest.approx(0.95)
    assert middle.duration + scenario.overhaul.duration == pytest.approx(found.period, 0.005)
    assert middle.maintenance_rate == pytest.approx(found.maintenance_rate, 0.01, abs=5e-5)


def test_a_long_schedule_of_cycles_costs_and_keeps_what_is_said():
    changes = {
        "machine.wear_spread": 0.15,
        "overhaul.duration": 3,
        "costs.downtime": 20,
        "calendar.step": 7,
    }
    found = nlpmodel.cycle(case("steady_20", NO_OUTPUT | changes))

    def run(cycles):
        ends = found.period * np.arange(1, cycles + 1) - 3
        return nlpmodel.evaluate(
            found.scenario, pd.DataFrame({"end": ends, "maintenance_rate": found.maintenance_rate})
        )

    assert found.period % 7 == 0
    assert (run(41).cost - run(40).cost) / found.period == pytest.approx(found.cost_per_time, 1e-8)
    assert run(40).min_condition_probability == pytest.approx(found.min_condition_probability, 1e-7)


def test_a_rising_signal_and_a_cap():
    plain, rising = (nlpmodel.cycle(case(name)) for name in ("steady_20", "rising"))
    assert (rising.period, rising.cost_per_time) == pytest.approx(
        (plain.period, plain.cost_per_time), 1e-6
    )
    stacking = case("exchanger", {"overhaul.gain": 0.98, "overhaul.offset": 0.2})
    free, capped = map(nlpmodel.cycle, (stacking, stacking.replace({"overhaul.max_restored": 1})))
    assert "better than new" in free.warnings[0]
    # The mean after an overhaul is 0.2 / (1 - 0.98 exp(-k t)), which is 1 at this period.
    assert capped.period == pytest.approx(np.log(0.98 / 0.8) / 0.00195975, 1e-6)


def test_never_overhauling_can_be_best():
    found = nlpmodel.cycle(case("exchanger", {"costs.overhaul.constant": 2e6}))
    assert (found.period, found.cost_per_time) == (None, pytest.approx(3000))
    assert "Never overhauling is best" in str(found)


def test_a_practice_that_breaks_the_floor_is_said_to():
    floor = {"requirements.min_condition": 0.92, "requirements.condition_probability": 0.9}
    found = nlpmodel.cycle(case("exchanger", floor))
    assert found.period == pytest.approx(-np.log(0.92) / 0.00195975, 1e-6)
    assert "every 90 days, does not meet the requirements" in str(found)


@pytest.mark.parametrize(
    ("name", "change", "code", "said"),
    [
        ("paper", "name=a", 3, "There is no steady state"),
        ("steady_20", "requirements.min_condition=0.9", 3, "the floor that holds is 0.8"),
        ("exchanger", "costs.overhaul.constant=0", 2, "overhaul.min_gap"),
    ],
)
def test_no_cycle(name, change, code, said):
    result = cli("cycle", path_of(name), "--set", change)
    assert (result.exit_code, said in result.stderr) == (code, True), result.stderr


def test_a_cycle_that_the_check_does_not_confirm_is_not_given(monkeypatch):
    true = SteadyCycles.cost_per_time
    monkeypatch.setattr(SteadyCycles, "cost_per_time", lambda *given: 1.001 * true(*given))
    with pytest.raises(nlpmodel.SolverError, match="does not confirm"):
        nlpmodel.cycle(case("exchanger"))


def test_the_command():
    assert "horizon.min is missing" in cli("solve", path_of("exchanger")).stderr
    assert "Overhaul every 54 days" in cli("report", path_of("exchanger")).stdout
    found = json.loads(Path("results/exchanger/cycle.json").read_text())
    assert (found["saving_per_time"], found["maintenance_rate"]) == (
        pytest.approx(37.13, abs=1e-3),
        0,
    )
    assert "Overhaul every 54 days" in Path("results/exchanger/cycle.html").read_text("utf-8")


@pytest.mark.parametrize("best", [None, 60])
def test_machines_that_an_overhaul_cannot_hold_back_do_not_upset_the_search(best):
    """A fitted runaway with a wide spread has such machines, once the overhaul keeps a share."""
    machine = {"degradation_rate": 0.0216, "volatility": 5.9, "initial_condition": 0}
    machine |= {"wear_spread": 0.87, "runaway_from": -75}
    tables = {"machine": machine, "overhaul": {"gain": 0.3, "offset": 0, "max_restored": best}}
    tables["requirements"] = {"max_condition": 600, "condition_probability": 0.95}
    tables["costs"] = {"operating": {"linear": 0.005}, "overhaul": {"constant": 1000}}
    cycle = nlpmodel.cycle(nlpmodel.Scenario.from_dict(tables))
    assert cycle.min_condition_probability == pytest.approx(0.95, abs=2e-3)
    assert cycle.cost_per_time == pytest.approx(1000 / cycle.period, 0.02)
