"""Problem (P2) on one scaled interval, as symbols. The NLP is this function, mapped.

An interval's variables, each divided by its scale:

    duration v | an effort for each level | (five moments, elapsed time) at each node | slack

The nodes are the starts of ``levels * nodes`` equal shooting segments. The slack exists only when
the goal is to relax a requirement as little as possible.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import casadi

from nlpmodel.model import costs
from nlpmodel.model.algebra import Value
from nlpmodel.model.moments import Moments, flow, jump
from nlpmodel.nlp import parameters
from nlpmodel.nlp.forms import FORMS, Path
from nlpmodel.nlp.parameters import Symbols
from nlpmodel.nlp.terms import AFTER_OVERHAUL, BEFORE_OVERHAUL, FIRST, LAST, Term

STATE = len(Moments._fields) + 1
OBJECTIVE = "objective"
EQUALITIES = ("link", "shooting", "slack")


@dataclass(frozen=True)
class Shape:
    """All that the interval function depends on. The rest of a scenario is parameters."""

    form: str
    levels: int
    nodes: int
    effort_cost: str | None = None
    discounted: bool = True
    """If not, the discount rate is a literal 0, and a third of the arithmetic folds away."""
    stops: bool = False
    """Whether overhauls take time. If not, that is a literal 0 too."""
    relaxed: bool = False

    @property
    def efforts(self) -> slice:
        return slice(1, 1 + self.levels)

    @property
    def states(self) -> slice:
        return slice(1 + self.levels, 1 + self.levels * (1 + STATE * self.nodes))

    @property
    def width(self) -> int:
        return int(self.states.stop) + self.relaxed


class Interval:
    """The interval's terms, stacked in one column, and their exact derivatives."""

    def __init__(self, shape: Shape) -> None:
        z, p, symbols, terms, path = _dynamics(replace(shape, form=""))
        self._z, self._p, self.terms = z, p, [*terms, *FORMS[shape.form](path, symbols)]
        column = casadi.densify(casadi.cse(casadi.vcat([term.value for term in self.terms])))
        self._weights = casadi.SX.sym("weights", column.numel())
        self._lagrangian = casadi.dot(self._weights, column)
        jacobian = casadi.jacobian(column, z)
        hessian = casadi.triu(casadi.hessian(self._lagrangian, z)[0])

        self.values = casadi.Function("values", [z, p], [column])
        self.jacobian = casadi.Function("jacobian", [z, p], [column, jacobian])
        self.hessian = casadi.Function("hessian", [z, p, self._weights], [hessian])

    @cached_property
    def gradients(self) -> casadi.Function:
        """Of the Lagrangian, in the parameters and in the variables. Only sensitivities ask."""
        both = [casadi.densify(casadi.gradient(self._lagrangian, x)) for x in (self._p, self._z)]
        return casadi.Function("gradients", [self._z, self._p, self._weights], both)


interval_of = lru_cache(maxsize=16)(Interval)


class _Dynamics(NamedTuple):
    """All of the interval but its probability constraints, so the forms can share it."""

    z: Value
    p: Value
    symbols: Symbols
    terms: list[Term]
    path: Path


@lru_cache(maxsize=16)
def _dynamics(shape: Shape) -> _Dynamics:
    z, p = casadi.SX.sym("z", shape.width), casadi.SX.sym("p", len(parameters.KEYS))
    values = dict(zip(parameters.KEYS, casadi.vertsplit(p), strict=True))
    if not shape.discounted:
        values["costs.discount_rate"] = casadi.SX(0)
    if not shape.stops:
        values |= dict.fromkeys((*parameters.DOWNTIME, "wait"), casadi.SX(0))
    for key in parameters.RELAXABLE if shape.relaxed else ():
        values[key] = values[key] - z[-1] * values[f"relax.{key}"]
    symbols = Symbols(values, shape.effort_cost)
    objective, rows, path = _shoot(shape, z, symbols)
    if shape.relaxed:
        # One slack for the whole life would be a dense column, so each interval has its own copy.
        objective = [Term(OBJECTIVE, z[-1], summed=True)]
        rows += [Term("slack", z[-1], AFTER_OVERHAUL), Term("slack", -z[-1], BEFORE_OVERHAUL)]
    return _Dynamics(z, p, symbols, [*objective, *rows], path)


def _shoot(shape: Shape, z: Value, s: Symbols) -> tuple[list[Term], list[Term], Path]:
    """The cost (47); the rows for continuity and the horizon; and the moments on the way."""
    sizes = casadi.vertcat(*s.scales.moments, s.scales.time)
    nodes = casadi.vertsplit(z[shape.states], STATE)
    stretch = z[0] * s.scales.time / shape.levels  # time scaling (32)
    step = stretch / shape.nodes

    def scaled(moments: Moments, elapsed: Value) -> Value:
        return casadi.vertcat(*moments, elapsed) / sizes

    def within(start: Moments, rate: Value, fraction: float) -> Moments:
        return flow(s.machine, rate, fraction * stretch).apply(start)

    running, starts, ends, arrivals, stretches = 0, [], [], [], []
    for k, node in enumerate(nodes):
        *moments, elapsed = casadi.vertsplit(node * sizes)
        start, effort = Moments(*moments), z[shape.efforts][k // shape.nodes]
        rate = effort * s.machine.degradation_rate
        spent = costs.running(s.machine, s.costs, start, effort, step)
        running += costs.discount(s.costs, elapsed) * spent
        end, elapsed = flow(s.machine, rate, step).apply(start), elapsed + step
        starts.append(start)
        ends.append(end)
        arrivals.append(scaled(end, elapsed))
        if k % shape.nodes == 0:
            stretches.append(partial(within, start, rate))

    weight = costs.discount(s.costs, elapsed) / s.scales.cost
    overhaul, salvage = (
        costs.overhaul(s.costs, s.overhaul, end),
        costs.expected(s.costs.salvage, end),
    )
    restart = scaled(jump(s.overhaul).apply(end), elapsed + s.overhaul.duration)
    objective = [
        Term(OBJECTIVE, running / s.scales.cost, summed=True),
        Term(OBJECTIVE, weight * overhaul, BEFORE_OVERHAUL, summed=True),
        Term(OBJECTIVE, -weight * salvage, LAST),
    ]
    defects = [node - arrival for node, arrival in zip(nodes[1:], arrivals, strict=False)]
    rows = [
        Term("link", nodes[0]),
        Term("link", -scaled(s.origin, s.wait), FIRST),  # (40), (41)
        Term("link", -restart, BEFORE_OVERHAUL, skip=1),
        Term("shooting", casadi.vertcat(casadi.SX(0, 1), *defects)),
        Term("life", (elapsed - s.min_life) / s.scales.time, LAST),
    ]
    return objective, rows, Path(starts[0], ends, stretches)
