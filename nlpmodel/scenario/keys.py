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
    """It says how to read a file."""
    COUNT = auto()
    SHARE = auto()
    PROBABILITY = auto()
    """It enters the NLP as a normal score."""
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
    """Its sign is that of the signal's direction."""
    MONEY = auto()
    PRICE_OF_CONDITION = auto()
    PRICE_OF_EFFORT = auto()
    """A price of the condition or of the effort is a quadratic in it."""


class Role(Enum):
    """How a plan depends on a key."""

    PARAMETER = auto()
    """It is a number in the NLP's cost or rows."""
    AT_LEAST = auto()
    AT_MOST = auto()
    """AT_LEAST and AT_MOST mark requirements, which the diagnosis of infeasibility may relax."""
    BOUND = auto()
    """It bounds the durations or the efforts."""
    STRUCTURE = auto()
    """It sets the NLP's size or its start, or the days allowed. The cost has no slope in it."""
    CONTEXT = auto()
    """The plan does not depend on it."""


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
    """Whether files hold its default too, and not only a value that was given."""
    saved_with: str | None = None
    """If this other key of the table is given, files hold the default after all."""
    saved_unless: str | None = None
    """If this other key of the table is given, they do not."""
    at_zero: AtZero = AtZero.SYMBOL
    neutral: float = 0.0
    price: str | None = None
    """These words go in the sentence on a limit's shadow price, for 1% or one percentage point."""
    beyond_theorem: bool = False
    """Whether Theorem 5.2 leaves it out: a constraint with no costate, or another law or cost."""

    @property
    def requirement(self) -> bool:
        return self.role in (Role.AT_LEAST, Role.AT_MOST)

    @property
    def continuous(self) -> bool:
        """Whether the optimal cost has a derivative with respect to this key."""
        return self.role not in (Role.STRUCTURE, Role.CONTEXT)
