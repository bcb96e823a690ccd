"""The shape of an NLP: all that its functions depend on. The rest of a scenario is parameters.

An interval's variables, each divided by its scale, are

    duration v | an effort for each level | (five moments, elapsed time) at each node | any others

The nodes are the starts of ``levels * nodes`` equal shooting segments. Where machines differ in
wear, a node has five moments for each machine of the population.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

from nlpmodel.model import Moments
from nlpmodel.nlp.added import Added
from nlpmodel.nlp.collocation import Collocation
from nlpmodel.nlp.extensions import Extension, Slack, WholeLife

MOMENTS = len(Moments._fields)
E = TypeVar("E")


@dataclass(frozen=True)
class Shape:
    form: str
    levels: int
    nodes: int
    machines: int
    """The size of the population."""
    effort_cost: str | None
    """The user's function for L2, serialised."""
    zeros: frozenset[str]
    """The keys built in as a constant 0 or 1. A discount rate of 0 saves a third of the work."""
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
        """Whether its rows approximate, and so need margins."""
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
