"""Price a stricter and a looser alternative to the risk that a plan with a failure cost chose.

There are two ways to another risk: the plan for a dearer or a cheaper failure, and one overhaul
more or fewer. Each is solved and verified in full, and then priced at the true cost of a failure.
"""

import contextlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from nlpmodel.errors import NlpModelError
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.settings import Settings
from nlpmodel.studies import solving

_PRICE_FACTOR = 4.0
"""The alternatives multiply or divide the cost of a failure by this factor."""
_NOTABLE = 1.25
"""A risk that differs by less than this factor does not count as an alternative."""


class Choice(NamedTuple):
    expected_failures: float
    overhauls: int
    extra_cost: float
    """The cost above the plan's. It is negative only for a count that the scenario forbids."""


class Choices(NamedTuple):
    """The cheapest found on each side; None if there is none that meets the requirements."""

    stricter: Choice | None
    looser: Choice | None


@lru_cache(maxsize=1)  # the text, the summary and the report all ask
def beside(plan: PlanRecord) -> Choices | None:
    """Return the alternatives; None in a fleet, with no failure cost, or with an extended NLP."""
    workings = plan.workings
    if not plan.scenario.costs.failure or not workings.solution or workings.verification.added:
        return None
    others, risk = sorted(_others(plan), key=lambda other: other.extra_cost), plan.expected_failures
    apart = [other for other in others if abs(other.expected_failures - risk) > 1e-4]
    return Choices(
        next((other for other in apart if other.expected_failures * _NOTABLE < risk), None),
        next((other for other in apart if other.expected_failures > _NOTABLE * risk), None),
    )


def _others(plan: PlanRecord) -> Iterator[Choice]:
    scenario, price = plan.scenario, plan.scenario.costs.failure
    count = scenario.origin.overhauls + plan.overhauls
    for factor, more in ((_PRICE_FACTOR, 0), (1 / _PRICE_FACTOR, 0), (1, 1), (1, -1)):
        changes: dict[str, Any] = {"costs.failure": factor * price, "overhaul.count": count + more}
        with contextlib.suppress(NlpModelError):
            settings, start = Settings("quantile", 1), plan.workings.warm_start
            other = solving.solve(scenario.replace(changes), settings, start, explain=False)
            cost = other.cost + other.cost_parts["failure"] * (1 / factor - 1)
            yield Choice(other.expected_failures, other.overhauls, cost - plan.cost)
