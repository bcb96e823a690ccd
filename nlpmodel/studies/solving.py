"""The best plan for one machine: at any time, or on the days that its calendar allows."""

import contextlib

from nlpmodel.days import best_days
from nlpmodel.errors import NlpModelError
from nlpmodel.planning import counts, fixed_count
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario


def solve(
    scenario: Scenario, settings: Settings, start: WarmStart | None = None, *, explain: bool = True
) -> PlanRecord:
    """Without ``explain``, an InfeasibleError comes at once, with no reach and no remedies."""
    if scenario.calendar or scenario.whole_days:
        return best_days.solve(scenario, settings, start, explain=explain)
    why = counts.in_full if explain else counts.briefly
    return counts.solve(scenario, settings, fixed_count.attempt, why, start)


def cheaper_count(plan: PlanRecord) -> PlanRecord | None:
    """The best plan with another count, if the scenario fixes a dearer one."""
    scenario = plan.scenario
    if plan.method == "evaluate" or not isinstance(scenario.overhaul.count, int):
        return None
    if plan.workings.verification.added:  # they were written for this count
        return None
    settings = Settings("quantile", 1 if plan.overhauls > 40 or scenario.wear else None)
    size, count = sum(map(abs, plan.cost_parts.values())), scenario.overhaul.count
    for others in (None, {"min": max(count - 1, 0), "max": count + 1}):  # there may be no best
        with contextlib.suppress(NlpModelError):
            best = solve(scenario.replace({"overhaul.count": others}), settings, explain=False)
            cheaper = best.overhauls != plan.overhauls and best.cost < plan.cost - 1e-6 * size
            return best if cheaper else None
    return None
