"""The whole NLP: the interval function mapped over the life, with exact sparse derivatives.

With F(z) the interval's terms, the objective and the rows are linear in them:

    (f, g) = S [F(z_1); ...; F(z_n)]

for a constant matrix S of zeros and ones. So the Jacobian is S times a block diagonal, the
Hessian is block diagonal, and IPOPT needs nothing differentiated at full size: a new number of
overhauls costs milliseconds to build. Terms across intervals are added on, with their rows last.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import casadi
import numpy as np

from nlpmodel.model import Value
from nlpmodel.nlp import parameters
from nlpmodel.nlp.added import group
from nlpmodel.nlp.forms import OBJECTIVE, Term
from nlpmodel.nlp.interval import Shape, dynamics_of, interval_of
from nlpmodel.nlp.parameters import margin_widths
from nlpmodel.values import Array


class Program:
    """The NLP of one shape and number of intervals, as ``casadi.nlpsol`` takes it."""

    def __init__(self, shape: Shape, intervals: int) -> None:
        self.shape, self.intervals = shape, intervals
        self._interval = interval = interval_of(
            replace(shape.of_one_interval, form=shape.form, collocation=shape.collocation)
        )
        self.rows, self._select = _selection(interval.terms, intervals)
        """The slice of g that holds each named group of rows."""
        to_f, to_g = self._select[0, :], self._select[1:, :]
        self.row_count: int = to_g.size1()
        if shape.added:
            for name, height in Counter(group(row.name) for row in shape.added.rows).items():
                self.rows[name] = slice(self.row_count, self.row_count + height)
                self.row_count += height
        self.equalities = self.stack({t.rows: np.ones(1) for t in interval.terms if t.equality}) > 0

        x = casadi.MX.sym("x", shape.width * intervals)
        per_interval = len(parameters.OF_A_JOB) * shape.own_jobs
        per_interval += sum(margin_widths(shape.points)) * shape.corrected
        p = casadi.MX.sym("p", len(parameters.NAMES) + per_interval * intervals)
        sigma, lam = casadi.MX.sym("sigma"), casadi.MX.sym("lam", self.row_count)
        z, p_each = casadi.reshape(x, shape.width, intervals), self._by_interval(p)

        def summed(select: casadi.DM, terms: Value) -> Value:
            return casadi.densify(casadi.mtimes(select, casadi.vec(terms)))

        def block_diagonal(blocks: Value, block: casadi.Sparsity) -> Value:
            return casadi.sparsity_cast(blocks, casadi.diagcat(*[block] * intervals))

        f = summed(to_f, interval.cost.map(intervals)(z, p_each))
        g = summed(to_g, interval.rows.map(intervals)(z, p_each))
        # A derivative's function gives the value too, from the same evaluation.
        weights = casadi.densify(casadi.reshape(to_f, -1, intervals))
        terms, blocks = interval.gradient.map(intervals)(z, p_each, weights)
        cost, gradient = summed(to_f, terms), casadi.vec(blocks)
        terms, blocks = interval.jacobian.map(intervals)(z, p_each)
        rows = summed(to_g, terms)
        jacobian = casadi.mtimes(to_g, block_diagonal(blocks, interval.jacobian.sparsity_out(1)))
        weights = self._weights(casadi.vertcat(sigma, lam))
        blocks = interval.hessian.map(intervals)(z, p_each, weights)
        hessian = block_diagonal(blocks, interval.hessian.sparsity_out(0))
        if shape.added:
            weights = casadi.vertcat(sigma, lam[to_g.size1() :, 0])
            more = _added_terms(shape, intervals, x, p[: len(parameters.NAMES)], weights)
            f, cost, gradient = f + more["f"], cost + more["f"], gradient + more["gradient"]
            g, rows = casadi.vertcat(g, more["g"]), casadi.vertcat(rows, more["g"])
            jacobian = casadi.vertcat(jacobian, more["jacobian"])
            hessian += more["hessian"]
        self.nlp = {"x": x, "p": p, "f": f, "g": g}
        self.derivatives = {
            "grad_f": casadi.Function("grad_f", [x, p], [cost, gradient]),
            "jac_g": casadi.Function("jac_g", [x, p], [rows, jacobian]),
            "hess_lag": casadi.Function("hess_lag", [x, p, sigma, lam], [hessian]),
        }

    def _by_interval(self, p: Value) -> Value:
        """Return each interval's parameters. ``p`` has the shared ones, then jobs and margins."""
        shape, shared = self.shape, len(parameters.NAMES)
        if not (shape.corrected or shape.numbered or shape.own_jobs):
            return p
        columns = casadi.repmat(p[:shared], 1, self.intervals)
        if shape.numbered:
            places = casadi.DM(range(self.intervals)).T
            columns += casadi.mtimes(parameters.direction("interval"), places)
        if not (shape.corrected or shape.own_jobs):
            return columns
        separate = casadi.reshape(p[shared:], -1, self.intervals)
        of_a_job = parameters.OF_A_JOB * shape.own_jobs
        for k, name in enumerate(of_a_job):
            columns += casadi.mtimes(parameters.direction(name), separate[k, :])
        return casadi.vertcat(columns, separate[len(of_a_job) :, :]) if shape.corrected else columns

    def _weights(self, multipliers: Value) -> Value:
        """Return the weights of the terms in the Lagrangian, with a column for each interval."""
        selected = multipliers[: self._select.size1()]
        return casadi.reshape(casadi.mtimes(self._select.T, selected), -1, self.intervals)

    def stack(self, named: Mapping[str, Array]) -> Array:
        """Join named groups into one vector over all rows, with 0 for a group that is not given."""
        stacked = np.zeros(self.row_count)
        for name, place in self.rows.items():
            stacked[place] = named.get(name, 0.0)
        return stacked

    def lagrangian_falls(
        self, z: Array, other: Array, p: list[float], multipliers: Mapping[str, Array]
    ) -> Array:
        """Return how much each interval's part of the Lagrangian falls from ``z`` to ``other``."""
        weights = [1.0, *self.stack(multipliers).tolist()]
        falls = self._falls(z.ravel().tolist(), other.ravel().tolist(), p, weights)
        return np.array(falls.nonzeros())

    @cached_property
    def _falls(self) -> casadi.Function:
        points = [casadi.MX.sym("x", self.nlp["x"].numel()) for _ in range(2)]
        p, multipliers = self.nlp["p"], casadi.MX.sym("multipliers", 1 + self.row_count)
        parts = self._interval.cost.map(self.intervals), self._interval.rows.map(self.intervals)
        here, there = (
            sum(part(casadi.reshape(x, -1, self.intervals), self._by_interval(p)) for part in parts)
            for x in points
        )
        falls = casadi.sum1(self._weights(multipliers) * (here - there))
        return casadi.Function("falls", [*points, p, multipliers], [casadi.densify(falls)])

    def lagrangian_gradients(
        self, z: Array, p: list[float], multipliers: Mapping[str, Array]
    ) -> tuple[Array, Array]:
        """Return the Lagrangian's gradients in the shared parameters and in the variables."""
        both = self._gradients(z.ravel().tolist(), p, self.stack(multipliers).tolist()).nonzeros()
        return np.array(both[: len(parameters.NAMES)]), np.reshape(both[len(p) :], z.shape)

    @cached_property
    def _gradients(self) -> casadi.Function:
        x, p, f, g = self.nlp.values()
        multipliers = casadi.MX.sym("multipliers", self.row_count)
        both = casadi.gradient(f + casadi.dot(multipliers, g), casadi.vertcat(p, x))
        return casadi.Function("gradients", [x, p, multipliers], [casadi.densify(both)])


program_of = lru_cache(maxsize=64)(Program)


def _selection(terms: list[Term], intervals: int) -> tuple[dict[str, slice], casadi.DM]:
    """Return the slices of g by name, and the matrix S, whose first row is the objective's."""
    offsets = np.cumsum([0, *(term.value.numel() for term in terms)])
    groups, rows, columns, top = {}, [], [], 0
    for name in dict.fromkeys([OBJECTIVE, *(term.rows for term in terms)]):
        height = 0
        for term, offset, size in zip(terms, offsets, np.diff(offsets), strict=False):
            if term.rows != name:
                continue
            chosen = np.arange(intervals)[term.intervals]
            order, entry = np.indices((len(chosen), size)).reshape(2, -1)
            row = entry if term.summed else (order + term.skip) * size + entry
            rows += (top + row).tolist()
            columns += (chosen[order] * offsets[-1] + offset + entry).tolist()
            height = max(height, int(row.max(initial=-1)) + 1)
        groups[name] = slice(top - 1, top - 1 + height)
        top += height
    del groups[OBJECTIVE]
    pattern = casadi.Sparsity.triplet(top, int(offsets[-1]) * intervals, rows, columns)
    return groups, casadi.DM.ones(pattern)


def _added_terms(
    shape: Shape, intervals: int, x: Value, p: Value, multipliers: Value
) -> dict[str, Value]:
    """Return the cost and the rows from ``extend``, and their derivatives, in ``x`` and ``p``.

    They may tie intervals together, so they are differentiated at full size.
    """
    assert shape.added
    dynamics = dynamics_of(shape.of_one_interval)
    columns, shared = casadi.SX.sym("x", shape.width, intervals), dynamics.p[: p.numel()]
    f, g = shape.added.across(dynamics.path, dynamics.symbols, dynamics.z, shared, columns)
    if shape.elastic:
        f = casadi.SX(0)
    z, weights = casadi.vec(columns), casadi.SX.sym("weights", 1 + g.numel())
    hessian = casadi.triu(casadi.hessian(casadi.dot(weights, casadi.vertcat(f, g)), z)[0])
    parts = {"f": f, "g": g, "gradient": casadi.gradient(f, z), "jacobian": casadi.jacobian(g, z)}
    terms = {
        name: casadi.Function("added", [z, shared], [part])(x, p) for name, part in parts.items()
    }
    weighted = casadi.Function("added", [z, shared, weights], [hessian])
    return terms | {"hessian": weighted(x, p, multipliers)}
