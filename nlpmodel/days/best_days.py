"""The best plan for one machine that keeps to its calendar, or the rule that is in the way."""

import math
from dataclasses import replace
from typing import Any

from nlpmodel.days import route_building
from nlpmodel.days.priced_paths import PricedPaths
from nlpmodel.days.slots import SlotGrid, step_of
from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError, SolverError
from nlpmodel.planning import counts, fixed_count
from nlpmodel.planning.fixed_count import NoPlan
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.multistart import Search
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calendar import WEEKDAYS
from nlpmodel.scenario.stand_in import terms_of

_PATHS, _OPTIMA, _ROUNDS = 40, 3, 12
_LIFTED: dict[str, Any] = {
    "step": 0,
    "weekdays": [day[:3] for day in WEEKDAYS],
    "closed": [],
    "holidays": [],
}
"""For each rule, the value that allows everything."""


def solve(
    scenario: Scenario, settings: Settings, start: WarmStart | None = None, *, explain: bool = True
) -> PlanRecord:
    """Dates alone ask for whole days too, but only where that leaves a plan."""
    stated = restricted(scenario)
    why = counts.in_full if explain else counts.briefly
    if not stated and not step_of(scenario):
        return counts.solve(scenario, settings, fixed_count.attempt, why, start)
    if settings.variant.extend or settings.collocation:
        notes = leaving_the_days_out(
            scenario, "extend" if settings.variant.extend else "collocation"
        )
        plan = counts.solve(scenario, settings, fixed_count.attempt, why, start)
        return replace(plan, warnings=(*plan.warnings, *notes))
    if stated:
        return counts.solve(scenario, settings, _attempt, _why if explain else why, start)

    def unless_for_the_days(scenario: Scenario, failures: list[NoPlan]) -> Diagnosis:
        if any(failure.days_tried for failure in failures):
            raise _NotOnWholeDays
        return why(scenario, failures)

    try:
        return counts.solve(scenario, settings, _attempt, unless_for_the_days, start)
    except _NotOnWholeDays:  # nobody asked for them, so they must not cost the plan
        plan = counts.solve(scenario, settings, fixed_count.attempt, why, start)
        note = "No plan was found on whole days, so this one's overhauls have times of day."
        return replace(plan, warnings=(*plan.warnings, note))


def restricted(scenario: Scenario) -> bool:
    jobs = scenario.overhaul.booked or scenario.overhaul.working_days or any(terms_of(scenario))
    return bool(jobs or (scenario.calendar and scenario.calendar.restricts))


class _NotOnWholeDays(Exception):
    pass


def leaving_the_days_out(scenario: Scenario, what: str) -> tuple[str, ...]:
    """For ``what``, which needs the NLP alone. A stated calendar cannot be left out."""
    reason = "the days are chosen by a shortest path, outside the NLP"
    if restricted(scenario):
        raise ScenarioError(
            f"{what} cannot be used with a calendar, since {reason}. "
            "To plan at any time, leave out the [calendar] table."
        )
    note = f"This plan's overhauls have times of day: {what} cannot use whole days, since {reason}."
    return (note,) if step_of(scenario) else ()


def at_any_time(scenario: Scenario) -> Scenario:
    """With no calendar and no booking, and with every job as long as the usual one."""
    usual = {"booked": None, "working_days": None, "duration": scenario.overhaul.duration}
    dated = scenario.overhaul.booked or scenario.overhaul.working_days
    overhaul = scenario.overhaul.model_copy(update=usual) if dated else scenario.overhaul
    return scenario.model_copy(update={"calendar": None, "overhaul": overhaul})


def _attempt(
    scenario: Scenario, settings: Settings, start: WarmStart | None, to_beat: float
) -> PlanRecord | NoPlan:
    """The best plans at any time show where to look, and whether this count can win at all.

    One run from a neighbouring count's plan will do, unless other optima could matter.
    """
    problem, grid = settings.problem(at_any_time(scenario)), SlotGrid.of(scenario)
    if start and max(start.doubt_about(problem), to_beat) < math.inf and not settings.starts:
        rough = fixed_count.optima(problem.roughly(), 1, start)
        if isinstance(rough, Search) and rough.optima:
            start = WarmStart.of(rough.optima[0], start.sole_optimum_of, start.doubt)
            rough = replace(rough, warm_start=start)
            will_do = not start.doubt or rough.optima[0].cost - start.doubt > to_beat
            if will_do and (plan := _on_days(grid, settings, rough, to_beat)):
                return plan
    found = fixed_count.optima(problem, settings.starts, start)
    if isinstance(found, NoPlan) or not found.optima:
        return found if isinstance(found, NoPlan) else fixed_count.plan_from(found, settings)
    return _on_days(grid, settings, found, to_beat) or NoPlan(problem, False, days_tried=True)


def _on_days(
    grid: SlotGrid, settings: Settings, found: Search, to_beat: float
) -> PlanRecord | None:
    """A count that cannot win only fills its row of the table, so any good plan will do."""
    priced = PricedPaths(grid, settings, loose=grid.free, iterations=found.iterations)
    may_win = found.optima[0].cost < to_beat
    _search_days(priced, found, _ROUNDS if may_win else 1)
    cheapest = sorted(costs := priced.costs, key=costs.__getitem__)[:5]
    return next(filter(None, (priced.plan(path, found, share=may_win) for path in cheapest)), None)


def _search_days(priced: PricedPaths, found: Search, rounds: int) -> None:
    problem = found.optima[0].problem
    for optimum in found.optima[:_OPTIMA]:
        if priced.costs and optimum.cost >= min(priced.costs.values()):
            return
        priced.guides[problem.intervals - 1] = optimum
        fixed = problem.scenario.horizon.min == problem.scenario.horizon.max
        if optimum is found.optima[0] and fixed and route_building.renews(priced.grid):
            priced.explore(routes := route_building.of_renewals(priced.grid), _PATHS)
            if priced.best is not None and priced.matches(routes, priced.best):
                return
        priced.follow(optimum, rounds)
        if not priced.costs and rounds < _ROUNDS:
            priced.follow(optimum, _ROUNDS)


def _has_plan(scenario: Scenario, changes: dict[str, Any]) -> bool:
    try:
        return solve(scenario.replace(changes), Settings("quantile", 1), explain=False).feasible
    except (InfeasibleError, SolverError):
        return False


def _why(scenario: Scenario, failures: list[NoPlan]) -> Diagnosis:
    if not any(failure.days_tried for failure in failures):
        found = counts.in_full(scenario, failures)
        heading = (
            "This is so whatever the calendar says; the figures are for overhauls at any time."
        )
        return replace(found, findings=(*found.findings, heading))

    rules = [f"calendar.{rule}" for rule in _LIFTED if scenario.value(f"calendar.{rule}")]
    rules += ["calendar.step"] * bool(step_of(scenario) and "calendar.step" not in rules)
    lifted = {key: _LIFTED[key.partition(".")[2]] for key in rules}
    remedies = [{key: value} for key, value in lifted.items() if _has_plan(scenario, {key: value})]
    in_the_way = [key for remedy in remedies for key in remedy]
    cause = f"{' and '.join(rules)} are in the way together: lifting one alone is not enough."
    if remedies:
        which = "that rule" if len(in_the_way) == 1 else "any one of them"
        cause = f"{' or '.join(in_the_way)} is in the way: without {which} there is a plan."
    if terms_of(scenario).booked and not remedies:
        cause = "overhaul.booked is in the way: no plan that was tried keeps those jobs."
    else:
        remedies = remedies or [lifted]
    extras = (1, 2) if scenario.states("overhaul.count") else ()
    more = ({"overhaul.count": scenario.counts[-1] + extra} for extra in extras)
    remedies += next(([change] for change in more if _has_plan(scenario, change)), [])
    findings = (
        "No plan was found that keeps to the calendar, though there is one without it.",
        cause,
        "This is a search that found nothing, not a proof.",
    )
    return Diagnosis("infeasible", False, ("calendar",), findings, {}, tuple(remedies))
