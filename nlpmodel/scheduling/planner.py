"""Plan a fleet: run the search, verify each plan, and add a lower bound and what sharing costs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, time, timedelta

import numpy as np

from nlpmodel.errors import InfeasibleError, ScenarioError, SolverError
from nlpmodel.nlp.problem import check_horizon, check_size
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Members, Scenario, falling
from nlpmodel.scheduling import explain, graph_building, jobs, one_machine, reasons, stated_plan
from nlpmodel.scheduling import worth as worth_of
from nlpmodel.scheduling.couplings import Capacity, SetUps, Spending
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.plant import Coupling, Plant
from nlpmodel.scheduling.record import FleetRecord, SiteSchedule, replacement_parts
from nlpmodel.scheduling.search import ALONE, Best, Runner, Search
from nlpmodel.values import About, limits, units, words
from nlpmodel.values.remarks import kind_of, said_once

Machines = Mapping[str, MachineProblem]
_SLACK = 1e-7
"""A bound is lowered by this share of a machine's cost, for the error in the arcs' efforts."""


def plant_of(fleet: Members, machines: Machines) -> Plant:
    """Return the fleet as a plant, whose couplings are its resources, budgets and set-ups."""
    clocks, names = fleet.clock_of, sorted(machines)
    costs, couplings = fleet.base.costs, list[Coupling](map(Capacity, fleet.resources))
    usual = float(np.mean([abs(machines[name].usual_price) for name in names])) + costs.setup
    for budget in costs.budgets or ():
        amounts = max(budget.left - fleet.extra_within(budget), 0), budget.limit
        couplings.append(Spending(*fleet.times_of(budget), *amounts, costs.setup, usual or 1.0))
    if costs.setup:
        day = units.day_in(fleet.time_unit) if units.calendar_unit(fleet.time_unit) else 1.0
        start = fleet.start or datetime.min
        midnight = -day * (start - datetime.combine(start, time(), start.tzinfo)) / timedelta(1)
        rate = 0.0 if fleet.base.horizon.window else costs.discount_rate
        length = fleet.base.value("calendar.visit") or 1
        couplings.append(SetUps(costs.setup, length, day, midnight, rate, fleet.today))
    return Plant({n: machines[n] for n in names}, [clocks[n] for n in names], couplings)


def solve(
    fleet: Members, machines: Machines, runner: Runner, unbooked: Machines | None = None
) -> FleetRecord:
    """Return the best plans found, verified.

    With ``unbooked``, further searches find what each rule costs or saves. It holds the machines
    that have booked or frozen jobs, posed without them, and may be empty.
    """
    shared = fleet.base.costs.setup or fleet.base.costs.budgets
    if len(machines) == 1 and not (
        shared or (unbooked is not None and fleet.base.value("calendar.shutdowns"))
    ):
        return _of_one(fleet, machines, runner, unbooked)
    _check_size(machines)
    search = Search(plant_of(fleet, machines), runner)
    if search.lacking:
        raise explain.even_alone(machines, search.lacking, runner.settings)
    step = f"Sharing {words.count(fleet.crews, 'crew')}"
    best, least = search.best(search.plant, step), None
    if best.paths is None and search.plant.budgeted and (least := explain.least_budgets(search)):
        why = explain.too_small(fleet, least, proven=best.first.infeasible and _exact(search))
        if least.needed and not any(machine.overdue for machine in machines.values()):
            raise InfeasibleError(why)
        search.plant = least.plant
        best = search.best(search.plant, step, least.best)
    if best.paths is None:
        raise explain.too_scarce(search, fleet, best.first)
    bound, proven = best.first.bound.cost, _exact(search)
    best, plans = _verified(search, best, step)
    gap = best.cost - bound + _SLACK * search.unit * len(plans)
    why_then = reasons.by_machine(search, best)
    figures = {} if unbooked is None else worth_of.everything(search, best, unbooked)
    extra = worth_of.sharing(search, best)
    alone = {
        name: plan.cost - more for (name, plan), more in zip(plans.items(), extra, strict=True)
    }
    in_order = {name: plans[name] for name in fleet.machines}
    workings = jobs.counted(fleet, in_order, least.needed if least else {}, why_then)
    record = replace(_record(plans, workings, alone, gap, proven=proven), **figures)
    if least and jobs.overrun_beyond_the_overdue(record):
        raise InfeasibleError(why, record)
    return record


def _exact(search: Search) -> bool:
    """Return whether neither the graphs nor the master problem's rows leave out any plan."""
    plant = search.plant
    varying = plant.budgeted and any(pricer.paths.prices for pricer in search.pricers)
    visits = [c.length * c.day for c in plant.couplings if isinstance(c, SetUps)]
    least = (
        clock.scale * (machine.scenario.overhaul.min_gap + machine.scenario.overhaul.duration)
        for machine, clock in zip(plant.machines.values(), plant.clocks, strict=True)
    )
    return search.exact and not varying and min(least) >= max(visits, default=0)


def _check_size(machines: Machines) -> None:
    """Refuse at once what would take hours."""
    total = 0.0
    for name, machine in machines.items():
        check_horizon(scenario := machine.scenario)
        most = (
            scenario.counts[-1] - scenario.origin.overhauls
            if scenario.states("overhaul.count")
            else 0
        )
        check_size(scenario, most + 1, 1)
        end = scenario.horizon.max or max(
            scenario.horizon.min, scenario.first_start + most * scenario.overhaul.min_gap
        )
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
    try:
        plan = one_machine.solve(
            machine, runner.settings, explain=not machine.stated.horizon.window
        )
    except InfeasibleError as error:
        raise explain.LacksAlone.of(machines, [name], error.diagnosis) from None
    runner.progress(ALONE, 1, 1)
    gap, plan = _gap_alone(machine, plan), stated_plan.of(machine, plan)
    workings = jobs.counted(fleet, {name: plan}, {}, {})
    record = _record({name: plan}, workings, {name: plan.cost}, gap, proven=True)
    if unbooked and (booked := worth_of.alone(machine, runner.settings)) < math.inf:
        record = replace(
            record, cost_of_bookings=worth_of.of_bookings([booked], [unbooked[name]], runner)
        )
    return replace(record, cost_of_crews=0.0)


def _gap_alone(machine: MachineProblem, plan: PlanRecord) -> float | None:
    """Return the most that another plan on slots could save, or None if that is not known."""
    grid, times = machine.grid, plan.workings.schedule.overhaul_times
    on_slots = np.allclose(grid.times(slots := grid.nearest(times)), times, 1e-12, 1e-6 * grid.step)
    if not (on_slots and plan.workings.solution and graph_building.renews(machine)):
        return None
    graph = graph_building.of_renewals(machine, graph_building.renewal_reference(machine))
    cost = plan.workings.solution.cost + machine.penalty_for_all_moves
    cost += float(machine.penalties(slots).sum())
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
    replacing = sum(replacement_parts(workings).values())
    cost = sum(plan.cost for plan in plans.values()) + workings.setup_cost + replacing
    bound = None if gap is None else cost - max(gap, 0)
    proven = proven and not fleet.replacements  # their dates were fixed before this search
    warnings = said_once({name: plan.warnings for name, plan in plans.items()})
    return FleetRecord(
        plans,
        fleet.crews,
        sum(alone.values()) + workings.setups_unshared + replacing,
        bound if proven else None,
        0.0,
        (*jobs.overruns(workings), *fleet.warnings, *warnings),
        workings._replace(costs_alone=alone),
        None if proven else bound,
    )


def _as_member(plan: PlanRecord, base: Scenario) -> PlanRecord:
    """Drop the NLP's solution, whose multipliers ignore the crews, and irrelevant warnings."""
    left_out, overhaul = {About.ANOTHER_FORM}, falling(plan.scenario).overhaul
    if not overhaul.gain and overhaul.offset <= falling(base).machine.initial_condition:
        left_out.add(About.BETTER_THAN_NEW)  # the table only says that this machine starts worn
    warnings = tuple(warning for warning in plan.warnings if kind_of(warning) not in left_out)
    return replace(plan, warnings=warnings, workings=replace(plan.workings, solution=None))
