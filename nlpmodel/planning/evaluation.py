"""Price and check a schedule that the user brings. This uses the verification and no solver."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import verify
from nlpmodel.checks.chances import TYPED
from nlpmodel.errors import ScenarioError
from nlpmodel.nlp import Problem
from nlpmodel.nlp.added import Added
from nlpmodel.nlp.variant import PLAIN, Variant
from nlpmodel.planning import cautions
from nlpmodel.planning.plan import PlanEvidence, PlanRecord
from nlpmodel.scenario import Scenario
from nlpmodel.system import progress
from nlpmodel.values import Array, Schedule
from nlpmodel.values.schedule import overhaul_flags


class Given(NamedTuple):
    """A schedule that the user brings."""

    schedule: Schedule
    rounding: Array
    """How far each rate may be from its value before a spreadsheet rounded it."""
    notes: tuple[str, ...]


@progress.of("Verifying")
def evaluate(
    scenario: Scenario, given: Given, sources: tuple[Path, ...] = (), variant: Variant = PLAIN
) -> PlanRecord:
    """Return the schedule as a plan, forgiving violations due to a spreadsheet's rounding."""
    schedule, rounding, notes = given
    added = _added(scenario, schedule, variant) if variant.extend else None
    verification = verify(scenario, schedule, added=added)
    if verification.violations:
        least, most = schedule.rates - rounding, schedule.rates + rounding
        rates = np.maximum(np.minimum(most, scenario.max_rate), least)
        if not (typed := verify(scenario, replace(schedule, rates=rates), TYPED, added)).violations:
            shortened = " Rounded rates, like 9.04E-05, were taken at their highest possible value."
            notes += (
                f"Forgiven as a spreadsheet's rounding: {verification.violations[0]}"
                + shortened * bool(rounding.any()),
            )
            verification = typed
    workings = PlanEvidence(verification, sources=sources)
    return PlanRecord(scenario, "evaluate", (*notes, *cautions.about(verification)), workings)


def _added(scenario: Scenario, schedule: Schedule, variant: Variant) -> Added | None:
    """Return what ``extend`` adds, traced for this schedule's number of overhauls."""
    count, levels = int(schedule.overhauls.sum()), scenario.maintenance.levels
    even = np.array_equal(schedule.overhauls, overhaul_flags(count + 1, levels))
    parts = schedule.durations.reshape(-1, levels if even else 1)
    if not (even and np.allclose(parts, parts[:, :1], rtol=1e-6)):
        raise ScenarioError(
            f"extend needs {levels} rows of equal length in each interval of the schedule, as "
            "maintenance.levels says."
        )
    counted = scenario.replace({"overhaul.count": scenario.origin.overhauls + count})
    added = Problem.of(counted, variant=variant).added
    if added and added.own.entries:
        raise ScenarioError(
            "A schedule has no values for life.variable, so it cannot be evaluated. In extend, "
            "write a number in the variable's place."
        )
    return added
