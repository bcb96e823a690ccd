"""Shortest paths and the master problem, against listing every path."""

import itertools
import math
import weakref

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from scipy import optimize

import nlpmodel
from benchmarks import in_turn
from nlpmodel.scheduling import rounding
from nlpmodel.scheduling.graph import Arcs, MatrixCache
from nlpmodel.scheduling.master import Subproblems

SMALL = {"calendar": {"step": 21, "crews": 1}, "overhaul.duration": 25, "overhaul.count.max": 4}


@pytest.fixture(scope="module")
def search():
    base = nlpmodel.load(ROOT / "tests" / "fleets" / "twelve.toml", SMALL)
    rates = {"machine": range(3), "machine.degradation_rate": [0.002, 0.0023, 0.0026]}
    return in_turn.prepared(base, pd.DataFrame(rates))


def every_path(graph):
    paths = (p for n in range(5) for p in itertools.combinations(graph.slots.tolist(), n))
    return {path: cost for path in paths if (cost := graph.cost(path)) < math.inf}


@pytest.mark.parametrize("seed", range(3))
def test_the_shortest_paths_under_prices_of_either_sign(search, seed):
    graph = search.pricers[seed].graph
    prices = np.random.default_rng(seed).normal(0, 3000, len(graph.slots))
    each = every_path(graph).items()
    listed = sorted((c + prices[graph.slots.searchsorted(p)].sum(), p) for p, c in each)
    assert graph.shortest(prices) == (pytest.approx(listed[0][0]), listed[0][1])
    assert [p for _, p in graph.k_shortest(25, prices)] == [p for _, p in listed[:25]]
    within = (listed[9][0] + listed[10][0]) / 2 - listed[0][0]
    assert len(graph.k_shortest(25, prices, within)) == 10


def test_the_bound_and_the_plan_are_those_of_the_programs_over_all_paths(search):
    constraints = search.constraints(search.plant)
    graphs = [pricer.graph for pricer in search.pricers]
    subproblems = Subproblems(graphs, constraints, search.unit, lambda: None)
    columns = [subproblems.column(m, p) for m, g in enumerate(graphs) for p in every_path(g)]
    one_each = np.equal.outer(range(3), [column.machine for column in columns])
    usage = np.transpose(list(map(constraints.usage, columns)))
    rows = [(one_each, 1, 1), (usage, 0, constraints.rows.limits)]
    relaxed, whole = (
        optimize.milp([c.cost for c in columns], integrality=k, constraints=rows).fun
        for k in (0, 1)
    )
    outcome = rounding.solve(subproblems)
    assert relaxed * (1 - 2e-5) < outcome.bound.cost < relaxed * (1 + 1e-9)
    assert outcome.selection.rank == (0, pytest.approx(whole, 1e-6))
    assert whole > sum(graph.shortest()[0] for graph in graphs) + 100  # the crew binds


def square_arcs(size):
    slots = np.arange(size)
    return Arcs(slots, slots, np.ones(size), np.array([1]), np.ones(3), np.ones(3), 0 * slots, None)


def test_the_cache_keeps_to_its_size_with_matrices_of_mixed_sizes():
    """The first matrix takes 800 bytes and each of the others 32, so six of those fit beside it."""
    cache, arcs = MatrixCache(1000), [square_arcs(size) for size in [10] + [2] * 20]
    matrices = [weakref.ref(cache.matrix_of(each)) for each in arcs]
    # The last two are left out, since the two latest matrices are always remembered.
    assert sum(matrix().nbytes for matrix in matrices[:-2] if matrix() is not None) == 992
    del arcs[0]
    assert cache.free_bytes == 1000 - 6 * 32
