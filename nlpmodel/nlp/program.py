"""The whole NLP: the interval function mapped over the life, with exact sparse derivatives.

With F(z) the interval's terms, the objective and the rows are linear in them:

    (f, g) = S [F(z_1); ...; F(z_n)]

for a constant matrix S of zeros and ones. So the Jacobian is S times a block diagonal, the
Hessian is block diagonal, and nothing is differentiated at full size: a new number of
overhauls costs milliseconds to build. Terms across intervals are added on, with their rows last.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import casadi
import numpy as np

from nlpmodel.model import Value
from nlpmodel.nlp import parameters
from nlpmodel.nlp.added import Added
from nlpmodel.nlp.forms import OBJECTIVE, Term
from nlpmodel.nlp.interval import Shape, dynamics_of, interval_of
from nlpmodel.nlp.parameters import margin_widths
from nlpmodel.values import Array


class Program:
    def __init__(self, shape: Shape, intervals: int) -> None:
        self.shape, self.intervals = shape, intervals
        self._interval = interval = interval_of(
            replace(shape.of_one_interval, form=shape.form, collocation=shape.collocation)
        )
        self.rows, self._select = _selection(interval.terms, intervals)
        """The slice of g that holds each named group of rows."""
        to_f, to_g = self._select[0, :], self._select[1:, :]
        self.row_count: int = to_g.size1()
        self._across = _Across(shape.added, shape, intervals) if shape.added else None
        for name, height in self._across.heights.items() if self._across else ():
            self.rows[name] = slice(self.row_count, self.row_count + height)
            self.row_count += height
        self.equalities = self.stack({t.rows: np.ones(1) for t in interval.terms if t.equality}) > 0

        x = casadi.MX.sym("x", shape.width * intervals)
        per_interval = len(parameters.OF_A_JOB) * shape.own_jobs
        per_interval += sum(margin_widths(shape.points)) * shape.corrected
        p = casadi.MX.sym("p", len(parameters.NAMES) + per_interval * intervals)
        p_each = self._by_interval(p)
        sigma, lam = casadi.MX.sym("sigma"), casadi.MX.sym("lam", self.row_count)
        z = casadi.reshape(x, shape.width, intervals)

        def summed(select: casadi.DM, terms: Value) -> Value:
            return casadi.densify(casadi.mtimes(select, casadi.vec(terms)))

        def block_diagonal(blocks: Value, block: casadi.Sparsity) -> Value:
            return casadi.sparsity_cast(blocks, casadi.diagcat(*[block] * intervals))

        f = summed(to_f, interval.cost.map(intervals)(z, p_each))
        g = summed(to_g, interval.rows.map(intervals)(z, p_each))
        weights = casadi.densify(casadi.reshape(to_f, -1, intervals))
        cost, gradients = interval.gradient.map(intervals)(z, p_each, weights)
        rows, blocks = interval.jacobian.map(intervals)(z, p_each)
        jacobian = casadi.mtimes(to_g, block_diagonal(blocks, interval.jacobian.sparsity_out(1)))
        multipliers = self._weights(casadi.vertcat(sigma, lam))
        blocks = interval.hessian.map(intervals)(z, p_each, multipliers)
        hessian = block_diagonal(blocks, interval.hessian.sparsity_out(0))
        cost, gradient, rows = summed(to_f, cost), casadi.vec(gradients), summed(to_g, rows)
        if across := self._across:
            given = x, p[: len(parameters.NAMES)]
            more_cost, more_rows = across.values(*given)
            f, cost, gradient = f + more_cost, cost + more_cost, gradient + across.gradient(*given)
            g, rows = (casadi.vertcat(upper, more_rows) for upper in (g, rows))
            jacobian = casadi.vertcat(jacobian, across.jacobian(*given))
            hessian += across.hessian(*given, casadi.vertcat(sigma, lam[to_g.size1() :, 0]))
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

    def evaluate(self, z: Array, p: list[float]) -> dict[str, Array]:
        """Return the values of the rows, by name."""
        g = np.ravel(self.derivatives["jac_g"](z.ravel(), p)[0].full())
        return {name: g[place] for name, place in self.rows.items()}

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
        """Return the Lagrangian's gradients in the parameters and in each interval's variables."""
        stacked, shared = np.append(1.0, self.stack(multipliers)), len(parameters.NAMES)
        given = z.T, self._by_interval(casadi.DM(p)), self._weights(casadi.DM(stacked))
        by_p, by_z = self._interval.gradients.map(self.intervals)(*given)
        in_p, in_z = by_p.full().sum(axis=1)[:shared], by_z.full().T
        if self._across:
            weights = np.append(1.0, stacked[self._select.size1() :])
            by_z, by_p = self._across.gradients(z.ravel(), p[:shared], weights)
            in_p, in_z = in_p + by_p.full().ravel(), in_z + by_z.full().reshape(z.shape)
        return in_p, in_z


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


class _Across:
    """The terms that tie intervals together. Only these are differentiated at full size.

    The functions take all variables, and the parameters that all intervals share.
    """

    def __init__(self, added: Added, shape: Shape, intervals: int) -> None:
        dynamics = dynamics_of(shape.of_one_interval)
        columns, p = casadi.SX.sym("x", shape.width, intervals), dynamics.p[: len(parameters.NAMES)]
        rows = added.across(dynamics.path, dynamics.symbols, dynamics.z, p, columns)
        f = rows.pop(OBJECTIVE)
        if shape.elastic:
            f = casadi.SX(0)
        self.heights = {name: int(column.numel()) for name, column in rows.items()}

        x, g = casadi.vec(columns), casadi.vertcat(casadi.SX(0, 1), *rows.values())
        weights = casadi.SX.sym("weights", 1 + g.numel())
        self._inputs, self._lagrangian = [x, p, weights], casadi.dot(weights, casadi.vertcat(f, g))
        hessian = casadi.triu(casadi.hessian(self._lagrangian, x)[0])
        self.values = casadi.Function("values", [x, p], [f, g])
        self.gradient = casadi.Function("gradient", [x, p], [casadi.gradient(f, x)])
        self.jacobian = casadi.Function("jacobian", [x, p], [casadi.jacobian(g, x)])
        self.hessian = casadi.Function("hessian", self._inputs, [hessian])

    @cached_property
    def gradients(self) -> casadi.Function:
        """The gradients of these terms' Lagrangian, in the variables and in the parameters."""
        both = [casadi.gradient(self._lagrangian, x) for x in self._inputs[:2]]
        return casadi.Function("gradients", self._inputs, both)
