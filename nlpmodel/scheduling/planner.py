"""From a fleet's machines to their verified plans, with a lower bound and what sharing costs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nlpmodel.errors import InfeasibleError, ScenarioError, SolverError
from nlpmodel.nlp.problem import check_horizon, check_size
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.scenario import Members, Scenario, falling
from nlpmodel.scheduling import explain, graph_building, jobs, one_machine, stated_plan
from nlpmodel.scheduling.couplings import Capacity
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.plant import Plant
from nlpmodel.scheduling.record import FleetRecord, Workings
from nlpmodel.scheduling.search import ALONE, Best, Runner, Search
from nlpmodel.values import About, limits, words
from nlpmodel.values.remarks import kind_of, said_once

Machines = Mapping[str, MachineProblem]
_SLACK = 1e-7
"""Of a machine's cost. A bound is lowered by this, for the error of the arcs' best efforts."""


def plant_of(fleet: Members, machines: Machines) -> Plant:
    clocks, names = dict(zip(fleet.machines, fleet.clocks, strict=True)), sorted(machines)
    couplings = [Capacity(resource) for resource in fleet.resources]
    return Plant({n: machines[n] for n in names}, [clocks[n] for n in names], couplings)


def solve(fleet: Members, machines: Machines, runner: Runner) -> FleetRecord:
    if len(machines) == 1:
        return _of_one(fleet, machines, runner)
    _check_size(machines)
    search = Search(plant_of(fleet, machines), runner)
    if search.lacking:
        raise explain.even_alone(machines, search.lacking, runner.settings)
    best, plans, gap = _verified(search, fleet)

    costs = [pricer.paths.costs for pricer in search.pricers]
    # What each pays for sharing, by the NLP's measure, which counts the time beyond a window too.
    extra = [
        own[path] - min(own.values()) for own, path in zip(costs, best.paths or (), strict=True)
    ]
    alone = {name: plans[name].cost - more for name, more in zip(plans, extra, strict=True)}
    exact, saving = search.exact, 0.0
    if sum(extra) > 1e-6 * search.unit:
        more = explain.with_capacity(search.plant, 0, fleet.crews + 1)
        step = f"Trying {words.count(fleet.crews + 1, 'crew')}"
        saving = best.cost - search.best(more, step, best).cost
    return _record(fleet, plans, alone, gap, saving, proven=exact)


def _check_size(machines: Machines) -> None:
    """Refuse at once what would take hours."""
    total = 0.0
    for name, machine in machines.items():
        check_horizon(one := machine.scenario)
        most = one.counts[-1] - one.origin.overhauls if one.states("overhaul.count") else 0
        check_size(one, most + 1, 1)
        end = one.horizon.max or max(one.horizon.min, one.first_start + most * one.overhaul.min_gap)
        total += (slots := (end - one.first_start) / machine.grid.step)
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


def _verified(search: Search, fleet: Members) -> tuple[Best, dict[str, PlanRecord], float]:
    """The best paths whose plans all pass, those plans, and their gap to the bound."""
    step, bound = f"Sharing {words.count(fleet.crews, 'crew')}", None
    for _ in range(3):
        best = search.best(search.plant.couplings, step)
        if best.paths is None:
            raise explain.too_scarce(search, fleet, best.first)
        bound = best.first.bound.cost if bound is None else bound
        plans = dict(zip(search.plant.machines, search.verified(best.paths), strict=True))
        if not (failed := [name for name, plan in plans.items() if not plan]):
            gap = best.cost - bound + _SLACK * search.unit * len(plans)
            return best, {name: plan for name, plan in plans.items() if plan}, gap
    raise SolverError(
        f"The verification confirmed no plan for {words.listing(failed)} on the days assigned."
    )


def _of_one(fleet: Members, machines: Machines, runner: Runner) -> FleetRecord:
    """It shares with nobody, so its plan is the one that `solve` gives."""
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
    return _record(fleet, {name: plan}, {name: plan.cost}, gap, 0.0, proven=True)


def _gap_alone(machine: MachineProblem, plan: PlanRecord) -> float | None:
    """The graph bounds only the plans on its slots, and not one with times of day."""
    grid, times = machine.grid, plan.workings.schedule.overhaul_times
    on_slots = np.allclose(grid.times(slots := grid.nearest(times)), times, 1e-12, 1e-6 * grid.step)
    if not (on_slots and plan.workings.solution and graph_building.renews(machine)):
        return None
    graph = graph_building.of_renewals(machine, graph_building.renewal_reference(machine))
    cost = plan.workings.solution.cost + machine.penalty_for_all_moves
    cost += float(machine.penalties(slots).sum())
    return cost - graph.shortest()[0] + _SLACK * abs(cost) if graph.exact else None


def _record(
    fleet: Members,
    plans: Mapping[str, PlanRecord],
    alone: Mapping[str, float],
    gap: float | None,
    saving: float,
    *,
    proven: bool,
) -> FleetRecord:
    """``gap`` is the most that other plans could save. The machines get the user's order."""
    plans = {name: _as_member(plans[name], fleet.base) for name in fleet.machines}
    bound = None if gap is None else sum(plan.cost for plan in plans.values()) - max(gap, 0)
    warnings = (*fleet.warnings, *said_once({name: plan.warnings for name, plan in plans.items()}))
    workings = Workings(fleet, *jobs.counted(fleet, plans), alone)
    bounds = (bound, None) if proven else (None, bound)
    return FleetRecord(
        plans, fleet.crews, sum(alone.values()), bounds[0], saving, warnings, workings, bounds[1]
    )


def _as_member(plan: PlanRecord, base: Scenario) -> PlanRecord:
    """Without the NLP's multipliers, which know nothing of the crews."""
    left_out, own = {About.ANOTHER_FORM}, falling(plan.scenario).overhaul
    if not own.gain and own.offset <= falling(base).machine.initial_condition:
        left_out.add(About.BETTER_THAN_NEW)  # the table only says that this machine starts worn
    warnings = tuple(said for said in plan.warnings if kind_of(said) not in left_out)
    return replace(plan, warnings=warnings, workings=replace(plan.workings, solution=None))
