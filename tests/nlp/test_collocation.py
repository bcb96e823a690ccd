"""The condition's rows at nodes of the user's choice."""

import numpy as np
import pytest
from helpers import BEST_KNOWN, EVERY_OPTION, case, cli, path_of

import nlpmodel
from nlpmodel import InfeasibleError, ScenarioError
from nlpmodel.nlp.collocation import Collocation

ROOT_6 = 6**0.5


@pytest.mark.parametrize(
    ("kind", "nodes"),
    [  # from the tables of the Gauss, Radau IIA and Lobatto methods
        ("gauss", [0.5]),
        ("Gauss-Legendre", [0.5 - 15**0.5 / 10, 0.5, 0.5 + 15**0.5 / 10]),
        ("radau", [1]),
        ("radau", [(4 - ROOT_6) / 10, (4 + ROOT_6) / 10, 1]),
        ("lobatto", [0, 1]),
        ("lobatto", [0, 0.5 - 5**0.5 / 10, 0.5 + 5**0.5 / 10, 1]),
        ("even", [0, 1 / 3, 2 / 3, 1]),
    ],
)
def test_the_nodes(kind, nodes):
    assert Collocation.of(kind, len(nodes)).nodes == pytest.approx(nodes, abs=1e-12)


@pytest.mark.parametrize("method", ["pointwise", "quantile"])
@pytest.mark.parametrize("kind", ["even", "lobatto", "radau"])
def test_nodes_at_the_binding_end_give_the_best_plan_and_its_price(kind, method):
    plan = nlpmodel.solve(case("tight_condition"), method, 1, collocation=kind, points=4)
    assert plan.cost == pytest.approx(BEST_KNOWN["tight_condition"])
    rows = plan.multipliers.query("constraint == 'requirements.min_condition'")
    slope = plan.sensitivity.set_index("parameter").derivative["requirements.min_condition"]
    assert (len(rows), plan.search["points"]) == (21 * 4, 4)
    assert (rows.multiplier.sum(), rows.value.min()) == pytest.approx((slope, 0.17), 1e-5)


def test_a_plan_that_breaks_the_constraint_between_its_nodes_is_not_handed_out():
    with pytest.raises(InfeasibleError, match="3 Gauss-Legendre nodes") as raised:
        nlpmodel.solve(case("tight_condition"), starts=1, collocation="gauss")
    assert not raised.value.plan.feasible
    assert cli("solve", path_of("tight_condition"), "--collocation", "gauss").exit_code == 3
    assert nlpmodel.solve(case("paper"), starts=1, collocation="gauss").feasible  # it is slack


def test_each_stretch_has_the_nodes():
    nlp = nlpmodel.formulate(case("steady_20", EVERY_OPTION), collocation="lobatto", points=3)
    assert len(nlp.rows["collocation"]) == 4 * 5  # two stretches share one
    assert not np.isin(["entry", "condition"], list(nlp.rows)).any()


@pytest.mark.parametrize(
    ("changes", "arguments", "said"),
    [
        ({}, {"collocation": "chebyshev"}, "choose from even, gauss"),
        ({}, {"collocation": "lobatto", "points": 1}, "from 2 to"),
        ({}, {"points": 3, "method": "transcription"}, "no collocation nodes"),
        ({"machine.wear_spread": 0.1}, {"points": 3}, "need a normal condition"),
        ({"calendar.step": 1}, {"points": 3}, "cannot be used with a calendar"),
    ],
)
def test_what_is_refused(changes, arguments, said):
    with pytest.raises(ScenarioError, match=said):
        nlpmodel.solve(case("steady_20", changes), **arguments)
