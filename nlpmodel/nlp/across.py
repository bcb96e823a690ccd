"""The terms that tie intervals together. Unlike the rest, they are differentiated at full size."""

from functools import cached_property

import casadi

from nlpmodel.model import Value
from nlpmodel.nlp import parameters
from nlpmodel.nlp.extensions.base import LifeExtension
from nlpmodel.nlp.interval import dynamics_of
from nlpmodel.nlp.shape import Shape
from nlpmodel.nlp.terms import OBJECTIVE


class Across:
    """Its functions take all variables, and the parameters that all intervals share."""

    def __init__(self, shape: Shape, intervals: int) -> None:
        own = dynamics_of(shape.of_one_interval)
        columns, p = casadi.SX.sym("x", shape.width, intervals), own.p[: len(parameters.NAMES)]

        def in_(expression: Value) -> _InIntervals:
            return _InIntervals(casadi.Function("each", [own.z, p], [expression]), columns, p)

        f, rows = casadi.SX(0), dict[str, Value]()
        for extension in shape.having(LifeExtension):
            rows |= extension.across(own.path, own.symbols, in_)
            f += rows.pop(OBJECTIVE, 0)
        if any(extension.sets_goal for extension in shape.extensions):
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
        """Of its part of the Lagrangian, in the variables and in the parameters."""
        both = [casadi.gradient(self._lagrangian, x) for x in self._inputs[:2]]
        return casadi.Function("gradients", self._inputs, both)


class _InIntervals:
    def __init__(self, function: casadi.Function, columns: Value, p: Value) -> None:
        self._function, self._columns, self._p = function, columns, p

    def __call__(self, interval: int) -> Value:
        return self._function(
            self._columns[:, interval], self._p + parameters.direction("interval") * interval
        )

    def every(self) -> Value:
        return casadi.vcat([self(interval) for interval in range(self._columns.size2())])
