"""The metadata of a scenario key: its label, quantity and role. ``sections.py`` fills it in.

The NLP's parameters, the translation of a rising signal, the sensitivities and the charts' labels
are all derived from these declarations.
"""

from dataclasses import dataclass
from enum import Enum, auto


class Quantity(Enum):
    """What a key measures."""

    TEXT = auto()
    DATES = auto()
    OPTION = auto()
    """A setting that is no single amount, such as a reading option or a list of budgets."""
    COUNT = auto()
    SHARE = auto()
    PROBABILITY = auto()
    """It enters the NLP as its standard normal quantile: 1.645 for 0.95."""
    TIME = auto()
    RATE = auto()
    OUTPUT = auto()
    SCATTER = auto()
    """A variance or a standard deviation."""
    LEVEL = auto()
    """A value of the signal. The model sees its distance from the worn level."""
    LIFT = auto()
    """What an overhaul adds to the signal, after multiplying it by the gain."""
    SLOPE = auto()
    """A covariance or slope of the signal, which changes sign if a rising signal is mirrored."""
    MONEY = auto()
    PRICE_OF_CONDITION = auto()
    PRICE_OF_EFFORT = auto()
    """These two are cost functions: a quadratic in the condition, or in the maintenance effort."""


class Role(Enum):
    """How a plan depends on a key."""

    PARAMETER = auto()
    """It is a number in the NLP's objective or constraints."""
    AT_LEAST = auto()
    AT_MOST = auto()
    """AT_LEAST and AT_MOST mark requirements, which the diagnosis of infeasibility may relax."""
    BOUND = auto()
    """It bounds the durations or the efforts."""
    STRUCTURE = auto()
    """It sets the NLP's size, its start or the days allowed. The cost has no derivative in it."""
    CONTEXT = auto()
    """The NLP does not depend on it, though a report or a fleet's schedule may."""


class AtZero(Enum):
    """What the NLP makes of a key at its neutral value, which for most is 0."""

    SYMBOL = auto()
    """It is a parameter like any other, so one built NLP serves every value."""
    LITERAL = auto()
    """It is a constant, so CasADi drops its terms. It is a symbol only for the sensitivity."""
    ABSENT = auto()
    """Its feature is off: the NLP has no terms for it, and no sensitivity is reported."""


@dataclass(frozen=True)
class Key:
    label: str
    quantity: Quantity
    role: Role = Role.PARAMETER
    saved: bool = False
    """Whether a saved scenario lists the key even when it was left to its default."""
    saved_with: str | None = None
    """The default is also saved if this other key of the same table was given."""
    saved_unless: str | None = None
    """The default is never saved if this other key of the same table was given."""
    at_zero: AtZero = AtZero.SYMBOL
    neutral: float = 0.0
    price: str | None = None
    """Words for the sentence on a limit's shadow price, such as "A ceiling 1% higher saves"."""
    beyond_theorem: bool = False
    """Whether it adds a constraint, wear law or cost that the paper's Theorem 5.2 leaves out."""

    @property
    def requirement(self) -> bool:
        return self.role in (Role.AT_LEAST, Role.AT_MOST)

    @property
    def continuous(self) -> bool:
        """Whether the optimal cost has a derivative with respect to this key."""
        return self.role not in (Role.STRUCTURE, Role.CONTEXT)
