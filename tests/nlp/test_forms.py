"""What docs/forms.md says of the forms, and the NLP's hand-assembled derivatives."""

import casadi
import numpy as np
import pytest
from helpers import EVERY_OPTION, METHODS, case, solved
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import nlpmodel
from nlpmodel.model.moments import Moments, flow
from nlpmodel.nlp import solver
from nlpmodel.nlp.problem import Problem
from nlpmodel.planning import transcription
from nlpmodel.planning.search import guesses


@pytest.mark.parametrize(
    ("form", "relaxed"), [*((form, False) for form in METHODS), ("quantile", True)]
)
def test_assembled_derivatives_are_those_of_the_whole_nlp(form, relaxed):
    problem = Problem.of(
        case("steady_20", EVERY_OPTION | {"overhaul.count": 1, "horizon.min": 90}), nodes=2
    )
    problem = (problem.with_slack() if relaxed else problem).in_form(form)
    program = solver.program_for(problem)
    x, p, f, g = program.nlp.values()
    rng = np.random.default_rng(0)
    at = solver.packed(problem, guesses.even(problem)).ravel() * rng.uniform(0.99, 1.01, x.numel())
    values = list((problem.values | {"epsilon": 0.1, "beta": 1, "ease.horizon.min": 1}).values())
    weights = rng.normal(size=g.numel())
    hessian = casadi.triu(casadi.hessian(0.7 * f + casadi.dot(casadi.MX(weights), g), x)[0])
    expected = casadi.Function(
        "f", [x, p], [casadi.gradient(f, x), casadi.jacobian(g, x), hessian]
    )(at, values)

    ours = program.derivatives
    found = (
        ours["grad_f"](at, values)[1],
        ours["jac_g"](at, values)[1],
        ours["hess_lag"](at, values, 0.7, weights),
    )
    for first, second in zip(found, expected, strict=True):
        np.testing.assert_allclose(first.full(), second.full(), rtol=1e-9, atol=1e-9)


@given(st.floats(0.01, 2), st.floats(1e-6, 0.1), st.floats(-1, 1), st.floats(0, 0.013))
def test_the_probability_is_least_at_an_end_of_a_stretch(mean, variance, floor, rate):
    machine = case("paper", {"machine.volatility": 0.02}).machine
    at = flow(machine, rate, np.linspace(0, 300, 500)).apply(Moments(mean, 0, variance, 0, 0))
    score = (at.condition_mean - floor) / np.sqrt(at.condition_variance)
    assert score.min() >= min(score[0], score[-1]) - 1e-12


@pytest.mark.parametrize("epsilon", [1e-2, 1e-4])
def test_the_quadrature_resolves_the_layer_that_gauss_points_miss(epsilon):
    plan = solved("tight_condition", "quantile")
    adaptive = -nlpmodel.costate_gradients(plan, epsilon=epsilon).condition.value
    assert transcription.least_beta(plan.workings.solution, epsilon) == pytest.approx(
        adaptive, 0.01
    )

    last = plan.trajectory.iloc[-33]  # the start of the last interval, which lasts 100
    nodes = 50 * (1 + np.polynomial.legendre.leggauss(4)[0])
    at = flow(plan.scenario.machine, 0, nodes).apply(Moments(*last[list(Moments._fields)]))
    assert (
        norm.cdf((at.condition_mean - 0.17) / np.sqrt(at.condition_variance)).min() > 0.95 + epsilon
    )


def test_the_cdf_row_keeps_a_slope_far_beyond_the_floor():
    problem = Problem.of(case("tight_output"))
    rows = {}
    for form in ("pointwise", "quantile"):
        far = solver.packed(problem, problem.guess(np.arange(21.0) == 0, 0))
        both = problem, problem.with_values({"requirements.min_output": 650})
        rows[form] = np.ptp([solver.rows_at(one.in_form(form), far)["output"] for one in both])
    # The tangent is at 0, and the row is divided by the density at the 90% quantile, 1.2816.
    assert rows["pointwise"] == pytest.approx(np.exp(1.2816**2 / 2) * rows["quantile"], 1e-3)


def test_nothing_binds_in_the_papers_example():
    checked = solved("paper").workings.verification
    assert not (checked.condition.binding or checked.output.binding)
    assert solved("tight_condition").workings.verification.condition.binding
    assert solved("tight_output").workings.verification.output.binding
