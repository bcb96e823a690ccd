"""Plan a fleet: run the search, verify each plan, and add a lower bound and what sharing costs."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nlpmodel.errors import InfeasibleError, ScenarioError, SolverError
from nlpmodel.nlp.problem import check_horizon, check_size
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Members, Scenario, falling
from nlpmodel.scheduling import explain, graph_building, jobs, one_machine, stated_plan, worth
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.plant import Machines, plant_of
from nlpmodel.scheduling.record import FleetRecord, SiteSchedule
from nlpmodel.scheduling.search import ALONE, Best, Runner, Search
from nlpmodel.values import About, limits, words
from nlpmodel.values.remarks import kind_of, said_once

_SLACK = 1e-7
"""A bound is lowered by this share of a machine's cost, for the error in the arcs' efforts."""


def solve(
    fleet: Members, machines: Machines, runner: Runner, unbooked: Machines | None = None
) -> FleetRecord:
    """Return the best plans found, verified.

    Unless ``unbooked`` is None, further searches find what each rule costs or saves. It holds each
    machine that has booked or frozen jobs, with those jobs removed, and may be empty.
    """
    coupled = len(machines) > 1 or fleet.base.costs.setup or fleet.base.costs.budgets
    if not (coupled or (unbooked is not None and fleet.base.value("calendar.shutdowns"))):
        return _of_one(fleet, machines, runner, unbooked)
    _check_size(machines)
    search = Search(plant_of(fleet, machines), runner)
    if search.lacking:
        raise explain.even_alone(machines, search.lacking, runner.settings)

    step = f"Sharing {words.count(fleet.crews, 'crew')}"
    best, least = search.best(search.plant, step), None
    if best.paths is None and search.plant.budgets and (least := explain.least_budgets(search)):
        too_small = explain.too_small(fleet, least, proven=best.first.infeasible and _exact(search))
        if least.needed and not any(machine.overdue for machine in machines.values()):
            raise InfeasibleError(too_small)
        search.plant = least.plant  # overdue machines are planned even if they overrun a budget
        best = search.best(search.plant, step, least.best)
    if best.paths is None:
        raise explain.too_scarce(search, best.first)

    bound, proven = best.first.bound.cost, _exact(search)
    best, plans = _verified(search, best, step)
    gap = best.cost - bound + _SLACK * search.unit * len(plans)
    reasons = explain.reasons(search, best)
    figures = {} if unbooked is None else worth.of_each_rule(search, best, unbooked)
    sharing = worth.sharing_costs(search, best)
    alone = {name: plan.cost - sharing[name] for name, plan in plans.items()}
    workings = jobs.counted(fleet, plans, least.needed if least else {}, reasons)
    record = replace(_record(plans, workings, alone, gap, proven=proven), **figures)
    if least and jobs.overrun_beyond_the_overdue(record):
        raise InfeasibleError(too_small, record)
    return record


def _exact(search: Search) -> bool:
    """Return whether neither the graphs nor the master problem's rows leave out any plan.

    The rows may do so if a job's price varies, or if a machine can have two jobs in one visit.
    """
    plant = search.plant
    varying = plant.budgets and any(pricer.paths.prices for pricer in search.pricers)
    spacings = (
        clock.scale * (machine.scenario.overhaul.min_gap + machine.scenario.overhaul.duration)
        for machine, clock in zip(plant.machines.values(), plant.clocks, strict=True)
    )
    return search.exact and not varying and min(spacings) >= plant.visit_days * plant.day


def _check_size(machines: Machines) -> None:
    """Refuse at once what would take hours."""
    total = 0.0
    for name, machine in machines.items():
        check_horizon(scenario := machine.scenario)
        limited = scenario.states("overhaul.count")
        most = scenario.counts[-1] - scenario.origin.overhauls if limited else 0
        check_size(scenario, most + 1, 1)
        soonest = scenario.first_start + most * scenario.overhaul.min_gap
        end = scenario.horizon.max or max(scenario.horizon.min, soonest)
        total += (slots := (end - scenario.first_start) / machine.grid.step)
        if slots > limits.FLEET_SLOTS or most > limits.FLEET_OVERHAULS:
            raise ScenarioError(
                f"{name} has {slots:,.0f} steps and up to {most:,} overhauls ahead; the limit in a "
                f"fleet is {limits.FLEET_SLOTS:,} and {limits.FLEET_OVERHAULS}. Give a longer "
                "calendar.step, or a shorter horizon."
            )
    if total > limits.FLEET_SLOTS_IN_ALL:
        raise ScenarioError(
            f"The machines have {total:,.0f} steps ahead in all; the limit is "
            f"{limits.FLEET_SLOTS_IN_ALL:,}. Give a longer calendar.step, or split the fleet."
        )


def _verified(search: Search, best: Best, step: str) -> tuple[Best, dict[str, PlanRecord]]:
    """Return the best paths whose plans all pass the verification, and those plans."""
    for _ in range(3):
        plans = dict(zip(search.plant.machines, search.verified(best.paths or []), strict=True))
        if not (failed := [name for name, plan in plans.items() if not plan]):
            return best, {name: plan for name, plan in plans.items() if plan}
        if (best := search.best(search.plant, step)).paths is None:
            break
    raise SolverError(
        f"The verification confirmed no plan for {words.listing(failed)} on the days assigned."
    )


def _of_one(
    fleet: Members, machines: Machines, runner: Runner, unbooked: Machines | None
) -> FleetRecord:
    """Plan a fleet of one machine that shares nothing, as the `solve` command would."""
    ((name, machine),) = machines.items()
    runner.progress(ALONE, 0, 1)
    whole_life = not machine.stated.horizon.window
    try:
        plan = one_machine.solve(machine, runner.settings, explain=whole_life)
    except InfeasibleError as error:
        raise explain.lacks_alone(machines, [name], error.diagnosis) from None
    runner.progress(ALONE, 1, 1)
    gap, plan = _gap_alone(machine, plan), stated_plan.of(machine, plan)
    workings = jobs.counted(fleet, {name: plan}, {}, {})
    record = _record({name: plan}, workings, {name: plan.cost}, gap, proven=True)
    if unbooked and (booked := worth.alone(machine, runner.settings)) < math.inf:
        cost = worth.of_bookings([booked], [unbooked[name]], runner)
        record = replace(record, cost_of_bookings=cost)
    return replace(record, cost_of_crews=0.0)


def _gap_alone(machine: MachineProblem, plan: PlanRecord) -> float | None:
    """Return the most that another plan on slots could save, or None if that is not known."""
    grid, times = machine.grid, plan.workings.schedule.overhaul_times
    on_slots = np.allclose(grid.times(slots := grid.nearest(times)), times, 1e-12, 1e-6 * grid.step)
    if not (on_slots and plan.workings.solution and graph_building.renews(machine)):
        return None
    graph = graph_building.of_renewals(machine)
    cost = plan.workings.solution.cost + machine.total_penalty(slots)
    return cost - graph.shortest()[0] + _SLACK * abs(cost) if graph.exact else None


def _record(
    plans: Mapping[str, PlanRecord],
    workings: SiteSchedule,
    alone: Mapping[str, float],
    gap: float | None,
    *,
    proven: bool,
) -> FleetRecord:
    """Assemble the result. ``gap`` is the most that other plans could save."""
    fleet = workings.members
    plans = {name: _as_member(plans[name], fleet.base_of(name)) for name in fleet.machines}
    replacing = sum(workings.replacement_parts().values())
    cost = sum(plan.cost for plan in plans.values()) + workings.setup_cost + replacing
    bound = None if gap is None else cost - max(gap, 0)
    proven = proven and not fleet.replacements  # their dates were fixed before this search
    warnings = said_once({name: plan.warnings for name, plan in plans.items()})
    return FleetRecord(
        plans,
        fleet.crews,
        cost_alone=sum(alone.values()) + workings.setups_unshared + replacing,
        lower_bound=bound if proven else None,
        saving_with_one_more_crew=0.0,
        warnings=(*jobs.overruns(workings), *fleet.warnings, *warnings),
        workings=workings._replace(costs_alone=alone),
        estimated_bound=None if proven else bound,
    )


def _as_member(plan: PlanRecord, base: Scenario) -> PlanRecord:
    """Drop irrelevant warnings, and the NLP's solution, whose multipliers ignore the crews."""
    left_out, overhaul = {About.ANOTHER_FORM}, falling(plan.scenario).overhaul
    if not overhaul.gain and overhaul.offset <= falling(base).machine.initial_condition:
        left_out.add(About.BETTER_THAN_NEW)  # the table only says that this machine starts worn
    warnings = tuple(warning for warning in plan.warnings if kind_of(warning) not in left_out)
    return replace(plan, warnings=warnings, workings=replace(plan.workings, solution=None))
