"""A life that the planner can solve, in place of a scenario with rules that the NLP does not know.

``studies/stand_ins.py`` makes one, and takes its plan back to the scenario as it was stated.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from nlpmodel.scenario.scenario import Scenario


class Terms(NamedTuple):
    """What the choice of days must heed, beyond the calendar."""

    dated: Scenario | None = None
    """If jobs are counted in working days: the scenario that knows how long each takes."""
    standing: float = 0.0
    """The price of each unit of time by which a job outlasts the usual one."""
    booked: tuple[float, ...] = ()
    previous: tuple[float, ...] = ()
    move: float = 0.0
    """The price of each ``previous`` time that is not kept."""


class StandIn(Scenario):
    terms: Terms = Terms()

    @classmethod
    def of(cls, scenario: Scenario, terms: Terms) -> "StandIn":
        return cls.model_construct(scenario.model_fields_set, **dict(scenario) | {"terms": terms})

    def replace(self, changes: Mapping[str, Any]) -> "StandIn":
        return StandIn.of(super().replace(changes), self.terms)


def terms_of(scenario: Scenario) -> Terms:
    return scenario.terms if isinstance(scenario, StandIn) else Terms()
