"""What an extension of problem (P2) may do: add terms, variables, or a change of symbols.

Most are a limit or a cost at each overhaul. Such a one is a single formula that takes numbers,
arrays or symbols, so the days of a calendar, the steady cycle and the diagnosis use it too.
A researcher's own additions are a ``LifeExtension``, which can reach across intervals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import casadi

from nlpmodel.model import Population, States, Value
from nlpmodel.nlp.forms import Trajectory
from nlpmodel.nlp.parameters import Symbols, direction
from nlpmodel.nlp.terms import BEFORE_OVERHAUL, EVERY, OBJECTIVE, Term
from nlpmodel.scenario import Scenario


@dataclass(frozen=True)
class Extension(ABC):
    """An addition to the NLP. It is part of the cache key, so equal ones must give equal NLPs."""

    approximate: ClassVar[bool] = False
    """Whether its rows need margins from the exact check."""
    variables: ClassVar[tuple[str, ...]] = ()
    """The names of the variables that it adds to each interval."""
    sets_goal: ClassVar[bool] = False
    """Whether its objective takes the place of the cost."""

    def adjusted(self, values: dict[str, Value]) -> dict[str, Value]:
        """Return expressions that replace some of the interval's parameters and variables."""
        return {}

    @abstractmethod
    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        """Return what each interval adds to the objective and the rows."""


class ScenarioExtension(Extension):
    """An extension that a scenario switches on by its keys."""

    @abstractmethod
    def applies(self, scenario: Scenario) -> bool: ...


class OverhaulCost(ScenarioExtension):
    at_replacement: ClassVar[bool] = False
    in_a_shutdown: ClassVar[bool] = True
    """Whether the cost is also paid for an overhaul inside a shutdown."""

    @abstractmethod
    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        """Return the expected amount that is paid at the overhaul's start."""

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        price = path.discount * self.price(symbols.scenario, symbols.population, path.ends)
        price *= 1 if self.in_a_shutdown else 1 - symbols["shutdown"]
        intervals = EVERY if self.at_replacement else BEFORE_OVERHAUL
        return [Term(OBJECTIVE, price / symbols.scales.cost, intervals, summed=True)]


class OverhaulLimit(ScenarioExtension):
    """A limit on the condition at an overhaul, which more maintenance brings nearer."""

    key: ClassVar[str]
    """The scenario's key for it, which is the name of its rows too."""
    conflict: ClassVar[str]
    """The words in which a diagnosis says why the other requirements can rule the limit out."""

    @abstractmethod
    def room(self, scenario: Scenario, population: Population, before: States) -> Value:
        """Return the condition's distance from the limit, which is negative if it is broken."""

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        room = self.room(symbols.scenario, symbols.population, path.ends)
        return [Term(self.key, room / symbols.condition.scale - symbols["spare"], BEFORE_OVERHAUL)]


@dataclass(frozen=True, eq=False)
class InIntervals:
    """A row of one interval's expressions, in the variables of the whole NLP."""

    function: casadi.Function
    columns: Value
    p: Value

    def __call__(self, interval: int) -> Value:
        return self.function(self.columns[:, interval], self.p + direction("interval") * interval)

    def every(self) -> Value:
        """Return the expressions with a row for each interval."""
        return casadi.vcat([self(interval) for interval in range(self.columns.size2())])


In = Callable[[Value], InIntervals]


class LifeExtension(Extension):
    """An extension whose rows or cost may tie any intervals together."""

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        return []

    @abstractmethod
    def across(self, path: Trajectory, symbols: Symbols, in_: In) -> dict[str, Value]:
        """Return what it adds to the objective, and its rows by name, which must be at least 0.

        ``path`` and ``symbols`` describe a generic interval, and ``in_(x)(k)`` is x in interval k.
        """
