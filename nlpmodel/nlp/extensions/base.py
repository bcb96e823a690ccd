"""What an extension of problem (P2) may do: add terms, variables, or a change of symbols.

Most are a limit or a cost at each overhaul. Such a one is a single formula that takes numbers,
arrays or symbols, so the days of a calendar, the steady cycle and the diagnosis use it too.
A researcher's own additions are a ``LifeExtension``, which can reach across intervals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

from nlpmodel.model import Population, States, Value
from nlpmodel.nlp.forms import Trajectory
from nlpmodel.nlp.parameters import Symbols
from nlpmodel.nlp.terms import BEFORE_OVERHAUL, EVERY, OBJECTIVE, Term
from nlpmodel.scenario import Scenario


@dataclass(frozen=True)
class Extension(ABC):
    """Equal extensions give equal NLPs, so they are part of the key under which one is kept."""

    approximate: ClassVar[bool] = False
    """Whether its rows need margins from the exact check."""
    variables: ClassVar[tuple[str, ...]] = ()
    """The names of the variables that it adds to each interval."""
    sets_goal: ClassVar[bool] = False
    """Whether its objective takes the place of the cost."""

    def adjusted(self, values: dict[str, Value]) -> dict[str, Value]:
        """Symbols that take the place of some of the interval's parameters and variables."""
        return {}

    @abstractmethod
    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        """What each interval adds to the objective and the rows."""


class ScenarioExtension(Extension):
    """One that a scenario asks for by its keys."""

    @abstractmethod
    def applies(self, scenario: Scenario) -> bool: ...


class OverhaulCost(ScenarioExtension):
    at_replacement: ClassVar[bool] = False
    in_a_shutdown: ClassVar[bool] = True
    """Whether it is paid there too."""

    @abstractmethod
    def price(self, scenario: Scenario, population: Population, before: States) -> Value:
        """The expected amount that is paid at the overhaul's start."""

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
    """For a diagnosis: why the other requirements can rule it out."""

    @abstractmethod
    def room(self, scenario: Scenario, population: Population, before: States) -> Value:
        """How far the condition is from the limit. It must not be negative."""

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        room = self.room(symbols.scenario, symbols.population, path.ends)
        return [Term(self.key, room / symbols.condition.scale - symbols["spare"], BEFORE_OVERHAUL)]


class InIntervals(Protocol):
    """A row of one interval's expressions, in the variables of the whole NLP."""

    def __call__(self, interval: int) -> Value: ...

    def every(self) -> Value:
        """A row for each interval."""


In = Callable[[Value], InIntervals]


class LifeExtension(Extension):
    """One whose rows or cost may tie any intervals together."""

    def terms(self, path: Trajectory, symbols: Symbols) -> list[Term]:
        return []

    @abstractmethod
    def across(self, path: Trajectory, symbols: Symbols, in_: In) -> dict[str, Value]:
        """What it adds to the objective, and its rows by name, which must be at least 0.

        ``path`` and ``symbols`` are of any one interval, and ``in_`` places their expressions.
        """
