"""From a fleet's machines to their verified plans, with what the crew limit costs."""

from dataclasses import replace

import numpy as np

from nlpmodel.days import best_days, route_building
from nlpmodel.days.routes import SlotPath
from nlpmodel.days.slots import SlotGrid
from nlpmodel.errors import InfeasibleError, ScenarioError, SolverError
from nlpmodel.fleets import jobs, no_fleet
from nlpmodel.fleets.fleet_search import ALONE, FleetSearch, Progress
from nlpmodel.fleets.record import FleetRecord, Workings
from nlpmodel.nlp.problem import check_horizon, check_size
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Members, Scenario, falling
from nlpmodel.system.workers import Workers
from nlpmodel.values import limits, words
from nlpmodel.values.remarks import About, kind_of, said_once


def check(fleet: Members) -> None:
    """Refuse at once what would take hours."""
    fleet.check()
    total = 0.0
    for name, one in fleet.machines.items() if len(fleet.machines) > 1 else ():
        check_horizon(one)
        most = one.counts[-1] - one.origin.overhauls if one.states("overhaul.count") else 0
        check_size(one, most + 1, 1)
        end = one.horizon.max or max(one.horizon.min, one.first_start + most * one.overhaul.min_gap)
        total += (slots := (end - one.first_start) / SlotGrid.of(one).step)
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


def solve(fleet: Members, settings: Settings, workers: Workers, progress: Progress) -> FleetRecord:
    if len(fleet.machines) == 1:
        return _of_one(fleet, settings, progress)
    search, crews = FleetSearch(fleet, settings, workers, progress), fleet.crews
    if search.lacking:
        raise no_fleet.even_alone(fleet, search.lacking, settings)
    paths, plans, bound = _verified(search)

    saving = 0.0
    unlimited = sum(min(member.priced.costs.values()) for member in search.members)
    if search.cost(paths) - unlimited > 1e-9 * search.unit:
        saving = search.cost(paths) - search.cost(
            search.best_with(search.with_capacity(0, crews + 1), paths, briefly=True)[0]
        )
    # The verified cost, less what the best path alone saves by the NLP's own measure.
    alone = {
        name: plans[name].cost - (m.priced.costs[path] - min(m.priced.costs.values()))
        for name, m, path in zip(search.names, search.members, paths, strict=True)
    }
    proven = bound - 1e-7 * search.unit * len(paths) if search.exact else None
    return _record(fleet, plans, alone, proven, saving)


def _of_one(fleet: Members, settings: Settings, progress: Progress) -> FleetRecord:
    """It shares with nobody, so its plan is the one that `solve` gives."""
    ((name, scenario),) = fleet.machines.items()
    progress(ALONE, 0, 1)
    try:
        plan = best_days.solve(scenario, settings, explain=not no_fleet.in_a_window(fleet, name))
    except InfeasibleError as error:
        raise no_fleet.LacksAlone.of(fleet, [name], error.diagnosis) from None
    progress(ALONE, 1, 1)
    return _record(fleet, {name: plan}, {name: plan.cost}, _bound_alone(scenario, plan), 0.0)


def _bound_alone(scenario: Scenario, plan: PlanRecord) -> float | None:
    """The routes bound only the plans on their slots, and not one with times of day."""
    grid, schedule = SlotGrid.of(scenario), plan.workings.schedule
    times = schedule.ends[schedule.overhauls]
    on_slots = np.allclose(grid.times(grid.nearest(times)), times, 1e-12, 1e-6 * grid.step)
    if not (on_slots and scenario.states("overhaul.count") and route_building.renews(grid)):
        return None
    routes = route_building.of_renewals(grid)
    return routes.best()[0] - 1e-7 * abs(plan.cost) if routes.exact else None


def _record(
    fleet: Members,
    plans: dict[str, PlanRecord],
    alone: dict[str, float],
    bound: float | None,
    saving: float,
) -> FleetRecord:
    plans = {
        name: _as_member(plan, fleet.machines[name], fleet.base) for name, plan in plans.items()
    }
    cost = sum(plan.cost for plan in plans.values())
    proven = None if bound is None else min(bound, cost)
    warnings = (*fleet.warnings, *said_once({name: plan.warnings for name, plan in plans.items()}))
    workings = Workings(fleet, *jobs.counted(fleet, plans), alone)
    return FleetRecord(plans, fleet.crews, sum(alone.values()), proven, saving, warnings, workings)


def _verified(search: FleetSearch) -> tuple[list[SlotPath], dict[str, PlanRecord], float]:
    """The best paths whose plans all pass, those plans, and the first routes' bound."""
    bound = None
    for _ in range(3):
        paths, first = search.best_with(search.fleet.resources, None, briefly=False)
        if paths is None:
            raise no_fleet.too_scarce(search, first)
        bound = first.bound if bound is None else bound
        plans = dict(zip(search.names, search.verified(paths), strict=True))
        if not (failed := [name for name, plan in plans.items() if not plan]):
            return paths, {name: plan for name, plan in plans.items() if plan}, bound
    raise SolverError(
        f"The verification confirmed no plan for {words.listing(failed)} on the days assigned."
    )


def _as_member(plan: PlanRecord, own: Scenario, base: Scenario) -> PlanRecord:
    """Without the NLP's multipliers, which know nothing of the crews."""
    warnings = tuple(w for w in plan.warnings if kind_of(w) is not About.ANOTHER_FORM)
    if (
        not own.overhaul.gain
        and falling(own).overhaul.offset <= falling(base).machine.initial_condition
    ):
        # The table only says that this machine starts worn.
        warnings = tuple(w for w in warnings if kind_of(w) is not About.BETTER_THAN_NEW)
    workings = replace(plan.workings, solution=None)
    return replace(plan, scenario=own, warnings=warnings, workings=workings)
