"""A schedule that the user brings, priced and checked by the verification alone."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlpmodel.checks import verify
from nlpmodel.checks.chances import TYPED
from nlpmodel.planning import cautions
from nlpmodel.planning.plan import PlanRecord, Workings
from nlpmodel.scenario import Scenario
from nlpmodel.system import progress
from nlpmodel.values import Array, Schedule


class Given(NamedTuple):
    """A schedule that the user brings."""

    schedule: Schedule
    rounding: Array
    """How much higher each rate may have been before a spreadsheet shortened it."""
    notes: tuple[str, ...]


@progress.of("Verifying")
def evaluate(scenario: Scenario, given: Given, sources: tuple[Path, ...] = ()) -> PlanRecord:
    schedule, rounding, notes = given
    verification = verify(scenario, schedule)
    if verification.violations:
        least, most = schedule.rates - rounding, schedule.rates + rounding
        rates = np.maximum(np.minimum(most, scenario.max_rate), least)
        if not (typed := verify(scenario, replace(schedule, rates=rates), TYPED)).violations:
            shortened = " Rates like 9.04E-05 were taken at the most that they may stand for."
            notes += (
                f"Forgiven as a spreadsheet's rounding: {verification.violations[0]}"
                + shortened * bool(rounding.any()),
            )
            verification = typed
    workings = Workings(verification, sources=sources)
    return PlanRecord(scenario, "evaluate", (*notes, *cautions.about(verification)), workings)
