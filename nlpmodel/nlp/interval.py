"""Problem (P2) on one scaled interval, as symbols. The NLP is this function, mapped.

An interval's variables, each divided by its scale:

    duration v | an effort for each level | (five moments, elapsed time) at each node | slack

The nodes are the starts of ``levels * nodes`` equal shooting segments. The slack exists only when
the goal is to relax a requirement as little as possible. Where machines differ in wear, a node has
five moments for each of a few wear factors, and the rows see one normal in their place.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import casadi

from nlpmodel.model import costs, wear
from nlpmodel.model.algebra import Value
from nlpmodel.model.moments import Moments, flow, jump, worn
from nlpmodel.nlp import parameters
from nlpmodel.nlp.forms import FORMS, Path, whole_life
from nlpmodel.nlp.margins import Margins, widths
from nlpmodel.nlp.parameters import Symbols
from nlpmodel.nlp.terms import AFTER_OVERHAUL, BEFORE_OVERHAUL, FIRST, LAST, Term

MOMENTS = len(Moments._fields)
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
    machines: int = 1
    """How many wear factors stand for all."""
    whole_life: bool = False
    steady: bool = False
    """Whether a worn machine still gives output."""
    capped: bool = False
    """Whether overhaul.max_restored can bind."""
    relaxed: bool = False
    by_work: bool = False
    """Whether the work done takes the place of each effort: see work.py."""

    @property
    def corrected(self) -> bool:
        """Whether its rows approximate, and so need margins."""
        return self.machines > 1 or self.whole_life

    @property
    def points(self) -> int:
        return 1 + self.levels * self.nodes

    @property
    def state(self) -> int:
        """The size of a node."""
        return MOMENTS * self.machines + 1

    @property
    def efforts(self) -> slice:
        return slice(1, 1 + self.levels)

    @property
    def states(self) -> slice:
        return slice(1 + self.levels, 1 + self.levels * (1 + self.state * self.nodes))

    @property
    def width(self) -> int:
        return int(self.states.stop) + self.relaxed


class Interval:
    """The interval's terms, in one column with the cost's first, and their exact derivatives."""

    def __init__(self, shape: Shape) -> None:
        z, p, symbols, terms, path = _dynamics(replace(shape, form=""))
        self._z, self._p, self.terms = z, p, [*terms, *FORMS[shape.form](path, symbols)]
        self.terms += whole_life(path, symbols) if shape.whole_life else []
        column = casadi.densify(casadi.cse(casadi.vcat([term.value for term in self.terms])))
        self._weights = casadi.SX.sym("weights", column.numel())
        self._lagrangian = casadi.dot(self._weights, column)
        hessian = casadi.triu(casadi.hessian(self._lagrangian, z)[0])

        # IPOPT asks for the cost and for the rows in separate calls, so each has its functions.
        split = sum(term.value.numel() for term in self.terms if term.rows == OBJECTIVE)
        cost = casadi.vertcat(column[:split], casadi.SX(column.numel() - split, 1))
        rows = casadi.vertcat(casadi.SX(split, 1), column[split:])
        gradient = casadi.densify(casadi.gradient(casadi.dot(self._weights, cost), z))
        self.cost = casadi.Function("cost", [z, p], [cost])
        self.rows = casadi.Function("rows", [z, p], [rows])
        self.gradient = casadi.Function("gradient", [z, p, self._weights], [cost, gradient])
        self.jacobian = casadi.Function("jacobian", [z, p], [rows, casadi.jacobian(rows, z)])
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
    if not shape.steady:
        values["machine.worn_condition"] = casadi.SX(0)
    for key in parameters.RELAXABLE if shape.relaxed else ():
        values[key] = values[key] - z[-1] * values[f"relax.{key}"]
    if shape.whole_life:  # which implies the same probability at each instant
        instant = "requirements.condition_probability"
        values[instant] = casadi.fmax(values[instant], values[parameters.NEVER_BELOW])
    symbols = Symbols(values, shape.effort_cost)
    objective, rows, path = _shoot(shape, z, symbols)
    if shape.by_work:
        rows.append(Term("work", z[0] - z[shape.efforts]))
    if shape.corrected:
        margins = Margins(*(casadi.SX.sym("margin", width) for width in widths(shape.points)))
        p, path = casadi.vertcat(p, *margins), path._replace(margins=margins)
    if shape.relaxed:
        # One slack for the whole life would be a dense column, so each interval has its own copy.
        objective = [Term(OBJECTIVE, z[-1], summed=True)]
        rows += [Term("slack", z[-1], AFTER_OVERHAUL), Term("slack", -z[-1], BEFORE_OVERHAUL)]
    return _Dynamics(z, p, symbols, [*objective, *rows], path)


def _shoot(shape: Shape, z: Value, s: Symbols) -> tuple[list[Term], list[Term], Path]:
    """The cost (47); the rows for continuity and the horizon; and the moments on the way."""
    sizes = casadi.vertcat(*[*s.scales.moments] * shape.machines, s.scales.time)
    nodes = casadi.vertsplit(z[shape.states], shape.state)
    stretch = z[0] * s.scales.time / shape.levels  # time scaling (32)
    step = stretch / shape.nodes
    efforts = z[shape.efforts] * (s.max_effort / z[0] if shape.by_work else 1)
    machines, origins, (draws, weights) = [s.machine], [s.origin], wear.rule(shape.machines)
    if shape.machines > 1:
        draws = [*draws, s.fast]
        machines = [worn(s.machine, s.wear_factor * casadi.exp(s.wear_spread * d)) for d in draws]
        origins = [wear.origin_of(s.origin, s.by_wear, draw) for draw in draws]

    def scaled(each: list[Moments], elapsed: Value) -> Value:
        return casadi.vertcat(*itertools.chain(*each), elapsed) / sizes

    def after(starts: list[Moments], effort: Value, time: Value) -> list[Moments]:
        pairs = zip(machines, starts, strict=True)
        return [flow(m, effort * m.degradation_rate, time).apply(start) for m, start in pairs]

    def within(starts: list[Moments], effort: Value, fraction: float) -> Moments:
        return wear.as_one_normal(after(starts, effort, fraction * stretch), s.fast)

    running, entries, ends, arrivals, stretches = 0, [], [], [], []
    for k, node in enumerate(nodes):
        *blocks, elapsed = casadi.vertsplit(node * sizes, MOMENTS)
        starts = [Moments(*casadi.vertsplit(block)) for block in blocks]
        effort = efforts[k // shape.nodes]
        for machine, start, share in zip(machines, starts, weights, strict=True):
            spent = share * costs.running(machine, s.costs, start, effort, step)
            running += costs.discount(s.costs, elapsed) * spent
        each, elapsed = after(starts, effort, step), elapsed + step
        entries.append(wear.as_one_normal(starts, s.fast))
        ends.append(wear.as_one_normal(each, s.fast))
        arrivals.append(scaled(each, elapsed))
        if k % shape.nodes == 0:
            stretches.append(partial(within, starts, effort))

    weight = costs.discount(s.costs, elapsed) / s.scales.cost
    overhaul = salvage = 0
    for end, share in zip(each, weights, strict=True):
        overhaul += share * costs.overhaul(s.costs, s.overhaul, end)
        salvage += share * costs.expected(s.costs.salvage, end)
    objective = [
        Term(OBJECTIVE, running / s.scales.cost, summed=True),
        Term(OBJECTIVE, weight * overhaul, BEFORE_OVERHAUL, summed=True),
        Term(OBJECTIVE, -weight * salvage, LAST),
    ]
    restored = [jump(s.overhaul).apply(end) for end in each]
    restart = scaled(restored, elapsed + s.overhaul.duration)
    defects = [node - arrival for node, arrival in zip(nodes[1:], arrivals, strict=False)]
    rows = [
        Term("link", nodes[0]),
        Term("link", -scaled(origins, s.wait), FIRST),  # (40), (41)
        Term("link", -restart, BEFORE_OVERHAUL, skip=1),
        Term("shooting", casadi.vertcat(casadi.SX(0, 1), *defects)),
        Term("life", (elapsed - s.min_life) / s.scales.time, LAST),
    ]
    if shape.capped:
        mean = sum(w * after.condition_mean for w, after in zip(weights, restored, strict=True))
        room = (s.max_restored - mean) / s.scales.moments.condition_mean
        rows.append(Term("restored", room, BEFORE_OVERHAUL))
    median = machines[(shape.machines - 1) // 2].degradation_rate
    decay_rates = [median * (1 - efforts[k // shape.nodes]) for k in range(len(nodes))]
    return objective, rows, Path(entries[0], ends, stretches, decay_rates)
