"""Degenerate scenarios, and properties that hold for every scenario."""

import pytest
from helpers import METHODS, NO_NOISE, case
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import nlpmodel
from benchmarks.drawn import draw
from nlpmodel.checks.verification import verify
from nlpmodel.nlp.problem import Problem
from nlpmodel.planning import relaxation
from nlpmodel.planning.confirmation import rounded_schedule
from nlpmodel.planning.no_plan import proofs

SMALL = {"overhaul.count": 3, "horizon.min": 160, "requirements.min_output": 280}
HARD = {
    "no overhauls": {"overhaul.count": 0, "horizon.min": 50, "requirements.min_output": 90},
    "no maintenance": {
        "maintenance.max_effort": 0,
        "horizon.min": 120,
        "requirements.min_output": 0,
    },
    "no volatility": {"machine.volatility": 0},
    "overhaul noise alone": {"machine.volatility": 0, "machine.initial_variance": 0},
    "initial noise alone": {"machine.volatility": 0, "overhaul.variance": 0},
    "no noise": NO_NOISE,
    **{
        f"{name} probability {p}": {f"requirements.{name}_probability": p}
        for name in ("condition", "output")
        for p in (0.3, 0.5, 0.999999)
    },
    "no output floor": {"requirements.min_output": 0},
    "gaps outlast the horizon": {"horizon.min": 0, "overhaul.min_gap": 42},
    "no room": {"overhaul.min_gap": 40, "horizon.max": 160},
    "a fixed life": {"horizon.max": 160},
    "as good as new": {"overhaul.gain": 0, "overhaul.offset": 1},
    "run down to a floor of 0": NO_NOISE | {"requirements.min_condition": 0, "horizon.min": 20_000},
    "nearly no decay": {"machine.degradation_rate": 1e-12},
}


@pytest.mark.parametrize("changes", HARD.values(), ids=HARD)
def test_the_forms_agree_on_a_hard_input(changes):
    scenario = case("steady_20", SMALL | changes)
    pointwise, quantile, transcription = (nlpmodel.solve(scenario, m, 2) for m in METHODS)
    assert pointwise.search["form"] == "pointwise"
    assert pointwise.cost == pytest.approx(quantile.cost, 1e-8)
    assert transcription.cost == pytest.approx(quantile.cost, 1e-4)
    assert nlpmodel.evaluate(scenario, pointwise.schedule).feasible


def test_a_gain_that_compounds_past_any_use():
    """At the least gaps the condition would reach 1e6; the quadratic cost keeps it low."""
    plan = nlpmodel.solve(case("paper", {"overhaul.gain": 1.5, "overhaul.count": 60}), starts=1)
    assert plan.trajectory.condition_mean.max() < 100
    assert "better than new" in plan.warnings[0]


def test_a_run_that_wanders_is_taken_up_again():
    """The output's floor here needs a condition of hundreds. Rescaled runs give the same cost."""
    assert nlpmodel.solve(draw(5049), starts=1).cost == pytest.approx(13_936_272, 1e-6)


def in_units(scenario, time, money, condition, output):
    """The same machine, with each quantity's number multiplied by its factor."""
    per_term = {"constant": 1, "linear": 1 / condition, "quadratic": condition**-2}
    factors = {
        "machine.degradation_rate": 1 / time,
        "machine.volatility": condition / time**0.5,
        "machine.output_rate": output / condition / time,
        "costs.discount_rate": 1 / time,
        "requirements.min_output": output,
        **dict.fromkeys(["machine.initial_variance", "overhaul.variance"], condition**2),
        **dict.fromkeys(["overhaul.min_gap", "horizon.min", "horizon.max"], time),
        **dict.fromkeys(
            ["machine.initial_condition", "overhaul.offset", "requirements.min_condition"],
            condition,
        ),
    }
    for term, factor in per_term.items():
        factors[f"costs.operating.{term}"] = money * factor / time
        factors[f"costs.maintenance.{term}"] = money / time
        factors[f"costs.overhaul.{term}"] = factors[f"costs.salvage.{term}"] = money * factor
    values = {key: scenario.value(key) for key in factors}
    return scenario.replace({key: v * factors[key] for key, v in values.items() if v is not None})


@pytest.mark.parametrize(
    "units", [(86_400, 1, 1, 1), (1, 1e-9, 1, 1), (1, 1e6, 1, 1), (1, 1, 100, 1)]
)
def test_units_rescale_the_plan(units):
    scenario = case("steady_20", SMALL)
    plan, other = (nlpmodel.solve(s, starts=1) for s in (scenario, in_units(scenario, *units)))
    assert other.cost == pytest.approx(plan.cost * units[1], 1e-9)
    assert other.schedule.end.tolist() == pytest.approx(
        (plan.schedule.end * units[0]).tolist(), 1e-7
    )
    rates = plan.schedule.maintenance_rate / units[0]
    assert other.schedule.maintenance_rate.tolist() == pytest.approx(rates.tolist(), 1e-6)


scenarios = st.integers(0, 10_000).map(draw).filter(lambda scenario: scenario.overhaul.count <= 3)


def cost_of(scenario):
    """Infinite if there is no plan. A sweep makes no diagnosis, which is slow."""
    row = nlpmodel.sweep(scenario, {"name": ["x"]}, jobs=1).table.iloc[0]
    assert row.status in ("solved", "infeasible"), row.message
    return row.cost if row.status == "solved" else float("inf")


@given(scenarios)
def test_a_returned_plan_verifies(scenario):
    assume(cost_of(scenario) < float("inf"))
    plan = nlpmodel.solve(scenario)
    again = nlpmodel.evaluate(scenario, plan.schedule)
    assert again.feasible
    assert (again.cost, again.warnings) == (plan.cost, plan.warnings)


@given(scenarios, st.sampled_from(["min_condition", "min_output", "condition_probability"]))
def test_tightening_a_requirement_never_lowers_the_cost(scenario, name):
    value = scenario.value(key := f"requirements.{name}")
    tighter = (1 + value) / 2 if "probability" in name else value + 0.02 * abs(value)
    cost = cost_of(scenario)
    assume(cost < float("inf"))
    assert cost_of(scenario.replace({key: tighter})) >= cost - 1e-7 * abs(cost)


@given(scenarios, st.tuples(*[st.integers(-7, 7).map(lambda k: 7.0**k)] * 4))
def test_a_change_of_units_changes_nothing(scenario, units):
    cost = cost_of(scenario)
    assume(cost < float("inf"))
    assert cost_of(in_units(scenario, *units)) == pytest.approx(cost * units[1], 1e-6)


@settings(max_examples=40)
@given(scenarios, st.sampled_from([0.3, 0.8, 0.999]), st.sampled_from(relaxation.FLOORS))
def test_no_proof_refutes_a_scenario_that_has_a_plan(scenario, probability, key):
    """Each scenario is moved to the very edge of what a verified plan reaches."""
    scenario = scenario.replace({"requirements.condition_probability": probability})
    problem = Problem.of(scenario.replace({key: 2 * abs(scenario.value(key)) + 1}))
    nearest = relaxation.ease(problem, [key], without="output" if "condition" in key else None)
    assume(nearest)
    checked = verify(scenario, rounded_schedule(problem, nearest.decisions))
    levels = (
        chance.level - 1e-12 * abs(chance.level) for chance in (checked.condition, checked.output)
    )
    assert (
        proofs.find(Problem.of(scenario.replace(dict(zip(relaxation.FLOORS, levels, strict=True)))))
        is None
    )
