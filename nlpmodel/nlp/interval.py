"""Problem (P2) on one time-scaled interval, as symbols. The NLP repeats it for each interval.

Its terms are the cost (47) and the shooting rows, a form of the probability constraints, and
whatever the extensions add. Its variables, each divided by its scale, are

    duration v | an effort for each level | (five moments, elapsed time) at each node | any others

The nodes are the starts of ``levels * nodes`` equal shooting segments. Where machines differ in
wear, a node has five moments for each machine of the population.
"""

import itertools
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple, TypeVar

import casadi

from nlpmodel.model import Moments, Segment, States, Value, costs
from nlpmodel.model.algebra import where
from nlpmodel.nlp import parameters
from nlpmodel.nlp.added import Added
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.nlp.extensions import Extension, Slack, WholeLife
from nlpmodel.nlp.forms import BEFORE_OVERHAUL, FIRST, FORMS, LAST, OBJECTIVE, Term, Trajectory
from nlpmodel.nlp.parameters import Margins, Symbols, margin_widths
from nlpmodel.scenario import NUMBERS

MOMENTS = len(Moments._fields)
E = TypeVar("E")


@dataclass(frozen=True)
class Shape:
    """All that an NLP's functions depend on. The rest of a scenario is parameters."""

    form: str
    levels: int
    nodes: int
    machines: int
    """The size of the population."""
    effort_cost: str | None
    """The user's function for L2, serialised."""
    zeros: frozenset[str]
    """The keys at their neutral value (0, or 1 for a factor), built in as constants to save work. A
    discount rate of 0 saves a third of it."""
    extensions: tuple[Extension, ...]
    runs_away: bool = False
    with_output: bool = True
    """Whether the output's moments are computed; see ``WearLaw``."""
    smoothing: str | None = None
    """The user's function in (49), serialised."""
    collocation: Collocation | None = None
    """Where the condition has its rows, if not at the shooting nodes."""
    added: Added | None = None
    own: int = 0
    """What a researcher has added with ``extend``, and its number of variables in an interval."""
    own_jobs: bool = False
    """Whether each overhaul has a duration and a price of its own."""

    def having(self, kind: type[E]) -> list[E]:
        return [extension for extension in self.extensions if isinstance(extension, kind)]

    @property
    def of_one_interval(self) -> "Shape":
        """The shape reduced to what one interval's dynamics depend on, so that forms share them."""
        return replace(self, form="", added=None, collocation=None, own_jobs=False)

    @property
    def corrected(self) -> bool:
        """Whether the rows only approximate a requirement, and so need ``Margins``."""
        return self.machines > 1 or bool(self.having(WholeLife))

    @property
    def elastic(self) -> bool:
        """Whether it minimises a slack in place of the cost."""
        return bool(self.having(Slack))

    @property
    def numbered(self) -> bool:
        """Whether the wear depends on an interval's place in the life."""
        return not self.zeros >= {"machine.wear_exponent", "overhaul.ageing"}

    @property
    def segments(self) -> int:
        return self.levels * self.nodes

    @property
    def points(self) -> int:
        return 1 + self.segments

    @property
    def state(self) -> int:
        """The number of variables at one node."""
        return MOMENTS * self.machines + 1

    @property
    def efforts(self) -> slice:
        return slice(1, 1 + self.levels)

    @property
    def states(self) -> slice:
        return slice(1 + self.levels, 1 + self.levels + self.state * self.segments)

    @property
    def own_variables(self) -> slice:
        return slice(self.states.stop, self.states.stop + self.own)

    @property
    def width(self) -> int:
        return int(self.own_variables.stop) + self.elastic


class Interval:
    """The interval's terms, in one column with the cost's first, and their exact derivatives."""

    def __init__(self, shape: Shape) -> None:
        z, p, symbols, terms, path = dynamics_of(shape.of_one_interval)
        terms = [*terms, *FORMS[shape.form](path._replace(collocation=shape.collocation), symbols)]
        self.terms = sorted(terms, key=lambda term: term.rows != OBJECTIVE)
        column = casadi.densify(casadi.cse(casadi.vcat([term.value for term in self.terms])))
        weights = casadi.SX.sym("weights", column.numel())
        hessian = casadi.triu(casadi.hessian(casadi.dot(weights, column), z)[0])

        # IPOPT asks for the cost and for the rows in separate calls, so each has its functions.
        split = sum(term.value.numel() for term in self.terms if term.rows == OBJECTIVE)
        cost = casadi.vertcat(column[:split], casadi.SX(column.numel() - split, 1))
        rows = casadi.vertcat(casadi.SX(split, 1), column[split:])
        gradient = casadi.densify(casadi.gradient(casadi.dot(weights, cost), z))
        self.cost = casadi.Function("cost", [z, p], [cost])
        self.rows = casadi.Function("rows", [z, p], [rows])
        self.gradient = casadi.Function("gradient", [z, p, weights], [cost, gradient])
        self.jacobian = casadi.Function("jacobian", [z, p], [rows, casadi.jacobian(rows, z)])
        self.hessian = casadi.Function("hessian", [z, p, weights], [hessian])


interval_of = lru_cache(maxsize=16)(Interval)


class Dynamics(NamedTuple):
    """All of the interval but its probability constraints, so the forms can share it."""

    z: Value
    p: Value
    symbols: Symbols
    terms: list[Term]
    path: Trajectory


@lru_cache(maxsize=16)
def dynamics_of(shape: Shape) -> Dynamics:
    """Make the symbols, and return the shooting terms and the extensions' terms in them."""
    z, p = casadi.SX.sym("z", shape.width), casadi.SX.sym("p", len(parameters.NAMES))
    values = dict(zip(parameters.NAMES, casadi.vertsplit(p), strict=True))
    values |= {key: casadi.SX(NUMBERS[key].neutral) for key in shape.zeros}
    values["overhaul.duration"] += values["overrun"]
    if not shape.runs_away:
        values["machine.runaway_from"] = None
    values |= {"duration": z[0], "efforts": z[shape.efforts], "nodes": z[shape.states]}
    values |= {"own": z[shape.own_variables], "slack": z[-1] if shape.elastic else None}
    for extension in reversed(shape.extensions):  # a slack is last, and the others build on it
        values |= extension.adjusted(values)
    margins = None
    if shape.corrected:
        symbolic = [casadi.SX.sym("margin", width) for width in margin_widths(shape.points)]
        margins = Margins(*symbolic)
        p = casadi.vertcat(p, *symbolic)

    symbols = Symbols(
        values,
        shape.effort_cost,
        shape.machines,
        margins,
        shape.smoothing,
        with_output=shape.with_output,
    )
    terms, path = _shoot(shape, symbols)
    for extension in shape.extensions:
        if isinstance(extension, Slack):
            terms = [term for term in terms if term.rows != OBJECTIVE]
        terms += extension.terms(path, symbols)
    return Dynamics(z, p, symbols, terms, path)


def _shoot(shape: Shape, s: Symbols) -> tuple[list[Term], Trajectory]:
    """Return the cost (47), the rows for continuity and the horizon, and the moments on the way."""
    population, prices, scales = s.population, s.scenario.costs, s.scales
    sizes = casadi.vertcat(*[*scales.moments] * shape.machines, scales.time)
    nodes = casadi.vertsplit(s["nodes"], shape.state)
    stretch = s["duration"] * scales.time / shape.levels  # time scaling (32)

    def scaled(states: States, elapsed: Value) -> Value:
        return casadi.vertcat(*itertools.chain(*states), elapsed) / sizes

    def within(starts: States, first: Segment, fraction: float) -> States:
        return population.advance(starts, first._replace(duration=fraction * stretch))

    age, overhauls = where(s["interval"] > 0, 0.0, s["age"]), s["overhauls"] + s["interval"]
    running, points, arrivals, stretches, decay_rates = 0, [], [], [], []
    for k, node in enumerate(nodes):
        *blocks, elapsed = casadi.vertsplit(node * sizes, MOMENTS)
        starts = [Moments(*casadi.vertsplit(block)) for block in blocks]
        length = stretch / shape.nodes
        segment = Segment(s["efforts"][k // shape.nodes], length, age + k * length, overhauls)
        spent = population.running_cost(prices, starts, segment)
        running += costs.discount(prices, elapsed) * spent
        ends, elapsed = population.advance(starts, segment), elapsed + segment.duration
        points += [population.as_one_normal(at) for at in ([ends] if k else [starts, ends])]
        arrivals.append(scaled(ends, elapsed))
        decay_rates.append(population.median.decay_rate(segment.effort))
        if k % shape.nodes == 0:
            stretches.append(partial(within, starts, segment))

    discount = costs.discount(prices, elapsed)
    overhaul, salvage = (
        population.expected(price, ends) for price in (prices.overhaul, prices.salvage)
    )
    overhaul *= 1 - s["rebate"]
    restart = scaled(population.overhaul(ends), elapsed + s["overhaul.duration"])
    defects = [node - arrival for node, arrival in zip(nodes[1:], arrivals, strict=False)]
    terms = [
        Term(OBJECTIVE, running / scales.cost, summed=True),
        Term(OBJECTIVE, discount * overhaul / scales.cost, BEFORE_OVERHAUL, summed=True),
        Term(OBJECTIVE, -discount * salvage / scales.cost, LAST),
        Term("link", nodes[0], equality=True),
        Term("link", -scaled(population.origins, s["wait"]), FIRST),  # (40), (41)
        Term("link", -restart, BEFORE_OVERHAUL, skip=1),  # (42) to (44)
        Term("shooting", casadi.vertcat(casadi.SX(0, 1), *defects), equality=True),
        Term("life", (elapsed - s["horizon.min"]) / scales.time, LAST),
    ]
    return terms, Trajectory(points, stretches, decay_rates, ends, discount, elapsed)
