"""The best plan for one machine that keeps to its calendar, or the rule that is in the way."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from nlpmodel.errors import Diagnosis, InfeasibleError, ScenarioError, SolverError
from nlpmodel.nlp import Problem
from nlpmodel.planning import counts, fixed_count, relaxation
from nlpmodel.planning.fixed_count import NoPlan
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.multistart import Search
from nlpmodel.planning.search.warm_start import WarmStart
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.calendar import WEEKDAYS
from nlpmodel.scenario.translation import at_any_time
from nlpmodel.scheduling import graph_building
from nlpmodel.scheduling.arc_costs import binds_output
from nlpmodel.scheduling.calendar import step_of
from nlpmodel.scheduling.graph import Graph
from nlpmodel.scheduling.machine import MachineProblem, restricted
from nlpmodel.scheduling.path_costs import PathCosts

_PATHS, _OPTIMA, _ROUNDS = 40, 3, 12
_LIFTED: dict[str, Any] = {
    "step": 0,
    "weekdays": [day[:3] for day in WEEKDAYS],
    "closed": [],
    "holidays": [],
}
"""For each rule, the value that allows everything."""


def solve(
    machine: MachineProblem,
    settings: Settings,
    start: WarmStart | None = None,
    *,
    explain: bool = True,
) -> PlanRecord:
    """The plan of ``machine.scenario``. Dates alone ask for whole days, if that leaves a plan."""
    scenario, settings = machine.scenario, machine.adapted(settings)
    why = counts.in_full if explain else counts.briefly
    attempt = partial(_attempt, machine)
    if not machine.restricted and not step_of(scenario):
        return counts.solve(scenario, settings, fixed_count.attempt, why, start)
    if settings.variant.extend or settings.collocation:
        notes = leaving_the_days_out(
            scenario, "extend" if settings.variant.extend else "collocation"
        )
        plan = counts.solve(scenario, settings, fixed_count.attempt, why, start)
        return replace(plan, warnings=(*plan.warnings, *notes))
    if machine.long_run and not machine.grid.free:  # no count is stated, so one graph has all
        paths = PathCosts(machine, settings)
        if renewal_graph(paths) and (shortest := paths.plan(paths.best or ())):
            return shortest
    if machine.restricted:
        why = partial(_why, machine) if explain else why
        return counts.solve(scenario, settings, attempt, why, start)

    def unless_for_the_days(scenario: Scenario, failures: list[NoPlan]) -> Diagnosis:
        if any(failure.days_tried for failure in failures):
            raise _NotOnWholeDays
        return why(scenario, failures)

    try:
        return counts.solve(scenario, settings, attempt, unless_for_the_days, start)
    except _NotOnWholeDays:  # nobody asked for them, so they must not cost the plan
        plan = counts.solve(scenario, settings, fixed_count.attempt, why, start)
        note = "No plan was found on whole days, so this one's overhauls have times of day."
        return replace(plan, warnings=(*plan.warnings, note))


def renewal_graph(paths: PathCosts) -> Graph | None:
    """If each overhaul renews the machine, and the NLP agrees with the graph's shortest path."""
    if not graph_building.renews(machine := paths.machine):
        return None
    paths.renewal = graph_building.renewal_reference(machine)
    graph = graph_building.of_renewals(machine, paths.renewal)
    cost, path = graph.shortest()
    solution = paths.price(path) if cost < math.inf else None
    return graph if solution and not binds_output(solution) else None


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


def _attempt(
    machine: MachineProblem,
    scenario: Scenario,
    settings: Settings,
    start: WarmStart | None,
    to_beat: float,
) -> PlanRecord | NoPlan:
    """The best plans at any time show where to look, and whether this count can win at all.

    One run from a neighbouring count's plan will do, unless other optima could matter.
    """
    problem, machine = settings.problem(at_any_time(scenario)), replace(machine, scenario=scenario)
    if start and max(start.doubt_about(problem), to_beat) < math.inf and not settings.starts:
        rough = fixed_count.optima(problem.roughly(), 1, start)
        if isinstance(rough, NoPlan) and (rough.proven or _plainly_short(problem)):
            return replace(rough, problem=problem)
        if isinstance(rough, Search) and rough.optima:
            start = WarmStart.of(rough.optima[0], start.sole_optimum_of, start.doubt)
            rough = replace(rough, warm_start=start)
            will_do = not start.doubt or rough.optima[0].cost - start.doubt > to_beat
            if will_do and (plan := _on_days(machine, settings, rough, to_beat)):
                return plan
    found = fixed_count.optima(problem, settings.starts, start)
    if isinstance(found, NoPlan):
        return found
    if not found.optima:  # unless this raises, there is barely a plan at any time, so none on days
        fixed_count.plan_from(found, settings)
        return NoPlan(problem, False, days_tried=True)
    return _on_days(machine, settings, found, to_beat) or NoPlan(problem, False, days_tried=True)


def _plainly_short(problem: Problem) -> bool:
    """From all starts. A second run for the cost would only wander as the first did."""
    nearest = relaxation.ease(problem)
    return nearest is not None and relaxation.plainly_short(nearest)


def _on_days(
    machine: MachineProblem, settings: Settings, found: Search, to_beat: float
) -> PlanRecord | None:
    """A count that cannot win only fills its row of the table, so any good plan will do."""
    loose = machine.grid.free and not machine.scenario.value("calendar.shutdowns")
    paths = PathCosts(machine, settings, loose=loose, iterations=found.iterations)
    may_win = found.optima[0].cost - machine.most_saved < to_beat
    _search_days(paths, found, _ROUNDS if may_win else 1, to_beat)
    cheapest = sorted(costs := paths.costs, key=costs.__getitem__)[:5]
    return next(filter(None, (paths.plan(path, found, share=may_win) for path in cheapest)), None)


def _search_days(paths: PathCosts, found: Search, rounds: int, to_beat: float) -> None:
    problem, machine = found.optima[0].problem, paths.machine
    for optimum in found.optima[:_OPTIMA]:
        if paths.costs and optimum.cost - machine.most_saved >= min(paths.costs.values()):
            return
        paths.guides[problem.intervals - 1] = optimum
        fixed = problem.scenario.horizon.min == problem.scenario.horizon.max
        if optimum is found.optima[0] and fixed and graph_building.renews(machine):
            graph = graph_building.of_renewals(machine, graph_building.renewal_reference(machine))
            paths.explore(graph, _PATHS if graph.exact else 3)
            if paths.best is not None and paths.matches(graph, paths.best):
                return
        paths.follow(optimum, rounds, to_beat=to_beat)
        if not paths.costs and rounds < _ROUNDS:
            paths.follow(optimum, _ROUNDS)


def _has_plan(machine: MachineProblem, changes: dict[str, Any]) -> bool:
    try:
        changed = replace(machine, scenario=machine.scenario.replace(changes))
        return solve(changed, Settings("quantile", 1), explain=False).feasible
    except (InfeasibleError, SolverError):
        return False


def _why(machine: MachineProblem, scenario: Scenario, failures: list[NoPlan]) -> Diagnosis:
    if not any(failure.days_tried for failure in failures):
        found = counts.in_full(scenario, failures)
        heading = (
            "This is so whatever the calendar says; the figures are for overhauls at any time."
        )
        return replace(found, findings=(*found.findings, heading))

    rules = [f"calendar.{rule}" for rule in _LIFTED if scenario.value(f"calendar.{rule}")]
    rules += ["calendar.step"] * bool(step_of(scenario) and "calendar.step" not in rules)
    lifted = {key: _LIFTED[key.partition(".")[2]] for key in rules}
    remedies = [{key: value} for key, value in lifted.items() if _has_plan(machine, {key: value})]
    in_the_way = [key for remedy in remedies for key in remedy]
    cause = f"{' and '.join(rules)} are in the way together: lifting one alone is not enough."
    if remedies:
        which = "that rule" if len(in_the_way) == 1 else "any one of them"
        cause = f"{' or '.join(in_the_way)} is in the way: without {which} there is a plan."
    if scenario.booked_times and not remedies:
        cause = "overhaul.booked is in the way: no plan that was tried keeps those jobs."
    else:
        remedies = remedies or [lifted]
    extras = (1, 2) if scenario.states("overhaul.count") else ()
    more = ({"overhaul.count": scenario.counts[-1] + extra} for extra in extras)
    remedies += next(([change] for change in more if _has_plan(machine, change)), [])
    findings = (
        "No plan was found that keeps to the calendar, though there is one without it.",
        cause,
        "This is a search that found nothing, not a proof.",
    )
    return Diagnosis("infeasible", False, ("calendar",), findings, {}, tuple(remedies))
