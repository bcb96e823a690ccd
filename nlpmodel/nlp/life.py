"""What a researcher's ``extend(life)`` is given: one machine's whole life, as CasADi symbols.

The symbols are placeholders. ``added.py`` puts the NLP's expressions in their
place, and the verification puts in the numbers of its own integration.
"""

from collections.abc import Iterator
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import casadi
import numpy as np

from nlpmodel.checks.additions import Instant
from nlpmodel.errors import ScenarioError
from nlpmodel.model import Moments, Value
from nlpmodel.nlp.tracing import NO_MATH
from nlpmodel.scenario import NUMBERS, Scenario
from nlpmodel.values import limits

_OUR_COSTS = ("operating", "maintenance", "overhaul", "salvage", "downtime")
_COMPARISONS = (casadi.OP_LE, casadi.OP_LT, casadi.OP_EQ, casadi.OP_NE, casadi.OP_AND, casadi.OP_OR)
_EXAMPLE = 'life.subject_to("longest", life.durations <= 45)'


class Inequality(NamedTuple):
    """The constraint ``sign * (limit - value) >= 0``."""

    value: Value
    sign: int
    limit: float


class Entry(NamedTuple):
    """One scalar of a variable that ``Life.variable`` has added."""

    name: str
    lower: float
    upper: float
    guess: float
    scale: float = 1.0


class Written(NamedTuple):
    """The moments that ``extend`` has asked for, and everything that it has added."""

    moments: dict[Instant, Value]
    constraints: dict[str, list[Inequality]]
    costs: dict[str, Value]
    variables: dict[str, tuple[Value, list[Entry]]]


class Life:
    """One machine's life, in the scenario's units. Intervals count from 0, starting today."""

    def __init__(self, scenario: Scenario, intervals: int, written: Written) -> None:
        self.intervals, self._written = intervals, written
        priced = (name for name in ("setup", "failure") if getattr(scenario.costs, name))
        self._taken = (*_OUR_COSTS, *priced, "total")
        self.durations = casadi.SX.sym("duration", intervals)
        """The running time that is planned in each interval."""
        self.runs = self.durations + scenario.run_so_far * (np.arange(intervals) == 0)
        """The durations, with the time already run since the last overhaul added to the first."""
        self.ends = casadi.SX.sym("end", intervals)
        """The start of each overhaul, and then the replacement."""
        self.rates = casadi.SX.sym("rate", intervals, scenario.maintenance.levels)
        """The maintenance rates, with a column for each level."""

    @cached_property
    def before(self) -> Moments:
        """The moments just before each overhaul, as a column for each moment."""
        return _columns([self.at(i, 1) for i in range(self.intervals - 1)])

    @cached_property
    def after(self) -> Moments:
        """The moments just after each overhaul, as a column for each moment."""
        return _columns([self.at(i, 0) for i in range(1, self.intervals)])

    def at(self, interval: int, fraction: float) -> Moments:
        """Return the moments part-way through an interval. ``at(-1, 1)`` is the replacement."""
        if not (isinstance(interval, Integral) and -self.intervals <= interval < self.intervals):
            raise ScenarioError(
                f"life.at got the interval {interval!r}; this life has 0 to {self.intervals - 1}."
            )
        if not (isinstance(fraction, Real) and 0 <= fraction <= 1):
            raise ScenarioError(
                f"life.at got the fraction {fraction!r}; give a number from 0 to 1."
            )
        instant = Instant(int(interval) % self.intervals, float(fraction))
        symbols = self._written.moments.setdefault(instant, casadi.SX.sym("moment", 5))
        return Moments(*casadi.vertsplit(symbols))

    def variable(
        self, name: str, size: int = 1, *, lower: Any = -np.inf, upper: Any = np.inf, guess: Any = 0
    ) -> Value:
        """Add and return a column of variables. Bounds and guess are numbers, or one an entry."""
        if not isinstance(name, str) or not name.strip() or name in self._written.variables:
            raise ScenarioError(f"life.variable needs first a new name of your own, not {name!r}.")
        size = limits.whole_number(f"The size of {name!r}", size, 0, limits.SEGMENTS)
        try:
            low, high, first = (np.full(size, x, dtype=float) for x in (lower, upper, guess))
        except (TypeError, ValueError, RuntimeError):
            low = high = first = np.full(1, np.nan)
        if not (np.isfinite(first) & (low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise ScenarioError(
                f"The variable {name!r} needs a finite guess, and bounds with lower <= upper. Give "
                f"each as a number, or as {size} of them."
            )
        numbers = np.transpose([low, high, first.clip(low, high)]).tolist()
        symbols = casadi.SX.sym(name, size)
        self._written.variables[name] = symbols, [Entry(name, *row) for row in numbers]
        return symbols

    def subject_to(self, name: str, inequality: Value) -> None:
        """Require every entry to hold. A second call with the same name adds to that constraint."""
        if not isinstance(name, str) or not name.strip() or name in NUMBERS:
            raise ScenarioError(
                f"subject_to needs first a name of your own, not {name!r}, as in {_EXAMPLE}."
            )
        rows = [row for entry in _entries(name, inequality) for row in _inequalities(name, entry)]
        self._written.constraints.setdefault(name, []).extend(rows)

    def add_cost(self, name: str, cost: Value) -> None:
        """Add the sum of the entries to the cost, with no discounting."""
        if not isinstance(name, str) or not name.strip() or name.lower() in self._taken:
            raise ScenarioError(
                f"add_cost needs first a name of your own, not {name!r}. "
                f"These are taken: {', '.join(self._taken)}."
            )
        plain = isinstance(cost, Real | casadi.DM) and not isinstance(cost, bool)
        entries = _entries(name, casadi.SX(cost) if plain else cost)
        if any(entry.op() in _COMPARISONS for entry in entries):
            raise ScenarioError(f"The cost {name!r} is a comparison; give that to subject_to.")
        self._written.costs[name] = sum(entries, self._written.costs.get(name, casadi.SX(0)))


def _columns(moments: list[Moments]) -> Moments:
    return Moments(*(casadi.vertcat(casadi.SX(0, 1), *(at[k] for at in moments)) for k in range(5)))


def _entries(name: str, given: object) -> list[Value]:
    """Flatten a matrix of expressions row by row, or a list of such matrices."""
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        return [entry for item in given for entry in _entries(name, item)]
    if not isinstance(given, casadi.SX):
        raise ScenarioError(
            f"{name!r} is {given!r}, which is no inequality or expression in life's symbols. "
            f"Write it like {_EXAMPLE}."
        )
    return list(casadi.vertsplit(casadi.vec(casadi.densify(given).T))) if given.numel() else []


def _inequalities(name: str, entry: Value) -> Iterator[Inequality]:
    """Parse a comparison. CasADi stores ``a >= b`` as ``b <= a``, and a trivial one as 1 or 0."""
    if entry.is_one():
        return
    if entry.is_zero():
        raise ScenarioError(f"The constraint {name!r} has an entry that can never hold.")
    if entry.is_op(casadi.OP_AND):
        yield from (part for k in (0, 1) for part in _inequalities(name, entry.dep(k)))
        return
    if not (entry.is_op(casadi.OP_LE) or entry.is_op(casadi.OP_LT)):
        pinned = " To pin a value, give both <= and >=." * entry.is_op(casadi.OP_EQ)
        raise ScenarioError(
            f"The constraint {name!r} is no inequality. Write it with <= or >=, "
            f"like {_EXAMPLE}.{pinned}"
        )
    smaller, larger = entry.dep(0), entry.dep(1)
    if smaller.op() in _COMPARISONS or larger.op() in _COMPARISONS:
        raise ScenarioError(f"The constraint {name!r} chains comparisons; give each on its own.")
    if larger.is_constant():
        inequality = Inequality(smaller, 1, float(larger))
    elif smaller.is_constant():
        inequality = Inequality(larger, -1, float(smaller))
    else:
        inequality = Inequality(smaller - larger, 1, 0.0)
    if not inequality.sign * inequality.limit > -np.inf:
        cause = NO_MATH if np.isnan(inequality.limit) else "It can never hold."
        raise ScenarioError(f"The constraint {name!r} has the limit {inequality.limit}. {cause}")
    if np.isfinite(inequality.limit):
        yield inequality
