"""Find one machine's best plan on its calendar, or name the rule that prevents one.

For each number of overhauls, the NLP first plans with no calendar. Shortest paths near that plan
then propose days, and the NLP prices them.
"""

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

NOT_A_PROOF = "This is a search that found nothing, not a proof."
_MOST_OPTIMA, _MOST_ROUNDS = 3, 12
"""Days are searched near so many of a count's local optima, each for so many rounds."""
_LIFTED: dict[str, Any] = {
    "step": 0,
    "weekdays": [day[:3] for day in WEEKDAYS],
    "closed": [],
    "holidays": [],
}
"""Each calendar rule allows everything at this value."""


def solve(
    machine: MachineProblem,
    settings: Settings,
    start: WarmStart | None = None,
    *,
    explain: bool = True,
) -> PlanRecord:
    """Return the best plan for ``machine.scenario``.

    A scenario with dates but no calendar gets whole days if that is feasible, else times of day.
    """
    scenario, settings = machine.scenario, machine.adapted(settings)
    why = counts.in_full if explain else counts.briefly
    on_days = partial(counts.solve, scenario, settings, partial(_attempt, machine))

    def at_times_of_day(*notes: str) -> PlanRecord:
        plan = counts.solve(scenario, settings, fixed_count.attempt, why, start)
        return replace(plan, warnings=(*plan.warnings, *notes))

    needs_days = machine.previous or restricted(scenario)
    if not (needs_days or step_of(scenario)):
        return at_times_of_day()
    if settings.variant.extend or settings.collocation:
        option = "extend" if settings.variant.extend else "collocation"
        return at_times_of_day(*leaving_the_days_out(scenario, option))
    if machine.long_run and not machine.grid.free:  # one graph holds every count
        paths = PathCosts(machine, settings)
        if renewal_graph(paths) and (shortest := paths.plan(paths.best or ())):
            return shortest
    if needs_days:
        return on_days(partial(_diagnose, machine) if explain else why, start)

    def why_unless_days_fail(scenario: Scenario, failures: list[NoPlan]) -> Diagnosis:
        if any(failure.days_tried for failure in failures):
            raise _NotOnWholeDays
        return why(scenario, failures)

    try:
        return on_days(why_unless_days_fail, start)
    except _NotOnWholeDays:  # whole days were only a default
        return at_times_of_day(
            "No plan was found on whole days, so this one's overhauls have times of day. "
            "Keep to those times: on whole days it may miss a requirement."
        )


def renewal_graph(paths: PathCosts) -> Graph | None:
    """Return the graph if overhauls renew the machine and the NLP accepts its shortest path."""
    if not graph_building.renews(machine := paths.machine):
        return None
    paths.renewal = graph_building.renewal_reference(machine)
    graph = graph_building.of_renewals(machine, paths.renewal)
    cost, path = graph.shortest()
    solution = paths.solve(path) if cost < math.inf else None
    return graph if solution and not binds_output(solution) else None


class _NotOnWholeDays(Exception):
    pass


def leaving_the_days_out(scenario: Scenario, what: str) -> tuple[str, ...]:
    """Return the warning that the option ``what`` ignores whole days. Refuse a stated calendar."""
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
    """Plan one count on the calendar, starting from the best plans with no calendar.

    One NLP solve from ``start``, a neighbouring count's plan, is tried first. A full multistart
    follows if that fails, or if another local optimum might cost less than ``to_beat``.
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
    search = fixed_count.optima(problem, settings.starts, start)
    if isinstance(search, NoPlan):
        return search
    if not search.optima:  # unless this raises, there is barely a plan at any time, so none on days
        fixed_count.plan_from(search, settings)
        return NoPlan(problem, False, days_tried=True)
    return _on_days(machine, settings, search, to_beat) or NoPlan(problem, False, days_tried=True)


def _plainly_short(problem: Problem) -> bool:
    """Return whether the relaxed problem clearly misses a limit, so a retry would be wasted."""
    nearest = relaxation.ease(problem)
    return nearest is not None and relaxation.plainly_short(nearest)


def _on_days(
    machine: MachineProblem, settings: Settings, search: Search, to_beat: float
) -> PlanRecord | None:
    """Move the optima onto allowed days. A count that cannot win gets only a brief search."""
    loose = machine.grid.free and not machine.scenario.value("calendar.shutdowns")
    paths = PathCosts(machine, settings, loose=loose, iterations=search.iterations)
    may_win = search.optima[0].cost - machine.most_saved < to_beat
    _search_days(paths, search, _MOST_ROUNDS if may_win else 1, to_beat)
    cheapest = sorted(costs := paths.costs, key=costs.__getitem__)[:5]
    return next(filter(None, (paths.plan(path, search, share=may_win) for path in cheapest)), None)


def _search_days(paths: PathCosts, search: Search, rounds: int, to_beat: float) -> None:
    problem, machine = search.optima[0].problem, paths.machine
    for optimum in search.optima[:_MOST_OPTIMA]:
        if optimum.cost - machine.most_saved >= paths.least_cost:
            return
        paths.guides[problem.intervals - 1] = optimum
        fixed = problem.scenario.horizon.min == problem.scenario.horizon.max
        one_graph = optimum is search.optima[0] and fixed and graph_building.renews(machine)
        if one_graph and paths.search_in(graph_building.of_renewals(machine)):
            return
        paths.search_near(optimum, rounds, to_beat=to_beat)
        if not paths.costs and rounds < _MOST_ROUNDS:
            paths.search_near(optimum, _MOST_ROUNDS)


def _has_plan(machine: MachineProblem, changes: dict[str, Any]) -> bool:
    try:
        changed = replace(machine, scenario=machine.scenario.replace(changes))
        return solve(changed, Settings("quantile", 1), explain=False).feasible
    except (InfeasibleError, SolverError):
        return False


def _diagnose(machine: MachineProblem, scenario: Scenario, failures: list[NoPlan]) -> Diagnosis:
    """Explain why there is no plan, by lifting one of the calendar's rules at a time."""
    if not any(failure.days_tried for failure in failures):
        diagnosis = counts.in_full(scenario, failures)
        note = "The calendar is not the cause; the figures are for overhauls at any time."
        return replace(diagnosis, findings=(*diagnosis.findings, note))

    rules = [f"calendar.{rule}" for rule in _LIFTED if scenario.value(f"calendar.{rule}")]
    if step_of(scenario) and "calendar.step" not in rules:
        rules.append("calendar.step")
    lifted = {key: _LIFTED[key.partition(".")[2]] for key in rules}
    remedies = [{key: value} for key, value in lifted.items() if _has_plan(machine, {key: value})]
    in_the_way = [key for remedy in remedies for key in remedy]
    if remedies:
        which = "that rule" if len(in_the_way) == 1 else "any one of them"
        cause = f"{' or '.join(in_the_way)} is in the way: without {which} there is a plan."
    elif scenario.booked_times:
        cause = "overhaul.booked is in the way: no plan that was tried keeps those jobs."
    else:
        cause = f"{' and '.join(rules)} are in the way together: lifting one alone is not enough."
        remedies = [lifted]
    extras = (1, 2) if scenario.states("overhaul.count") else ()
    more = ({"overhaul.count": scenario.counts[-1] + extra} for extra in extras)
    remedies += next(([change] for change in more if _has_plan(machine, change)), [])
    verdict = "No plan was found that keeps to the calendar, though there is one without it."
    findings = verdict, cause, NOT_A_PROOF
    return Diagnosis("infeasible", False, ("calendar",), findings, {}, tuple(remedies))
