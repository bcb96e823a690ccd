"""Find what bookings, crews, visits, shutdowns and budgets cost or save, by searching again."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from nlpmodel.planning.settings import Settings
from nlpmodel.scheduling import explain, pricing
from nlpmodel.scheduling.couplings import Capacity, SetUps, Spending
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.plant import Coupling, Plant
from nlpmodel.scheduling.search import Best, Runner, Search
from nlpmodel.values import words

MORE_BUDGET = 0.1
Figures = dict[str, Any]
"""The keys are fields of ``FleetRecord``, which says what each one means."""


def everything(search: Search, best: Best, unbooked: Mapping[str, MachineProblem]) -> Figures:
    """Return every figure that applies. Each search starts from ``best``, so an easier plant never
    comes out dearer. ``unbooked`` has each machine with booked or frozen jobs, posed without them.
    """
    plant, crews, figures = search.plant, search.plant.couplings[0], Figures()
    assert isinstance(crews, Capacity)

    def dearer_by(other: Plant, step: str) -> float | None:
        result = search.best(other, step, best)
        return None if result.paths is None else result.cost - best.cost

    def saved_by(couplings: Iterable[Coupling], step: str) -> float:
        return max(0.0, -(dearer_by(replace(plant, couplings=list(couplings)), step) or 0.0))

    shared, more = sum(sharing(search, best)), crews.resource.capacity + 1
    set_ups = plant.couplings[-1] if isinstance(plant.couplings[-1], SetUps) else None
    if (set_ups or shared > 1e-6 * search.unit) and more <= len(plant.machines):
        larger = explain.with_capacity(plant, 0, more).couplings
        figures["saving_with_one_more_crew"] = saved_by(
            larger, f"Trying {words.count(more, 'crew')}"
        )
    if plant.budgeted:
        richer = (_with_more_money(coupling, MORE_BUDGET) for coupling in plant.couplings)
        figures["saving_with_more_budget"] = saved_by(richer, "Trying a larger budget")
        unlimited = (_with_more_money(coupling, None) for coupling in plant.couplings)
        figures["cost_of_budgets"] = max(
            saved_by(unlimited, "Trying without the budgets"), figures["saving_with_more_budget"]
        )
    if set_ups:  # both sides of this comparison are free of the budgets
        unshared = replace(plant, couplings=_unshared(plant, set_ups))
        if (dearer := dearer_by(unshared, "Trying a set-up for each job")) is not None:
            figures["saving_from_shared_visits"] = dearer + figures.get("cost_of_budgets", 0.0)
    if any(machine.scenario.value("calendar.shutdowns") for machine in plant.machines.values()):
        without = replace(plant, shutdowns=False)
        figures["saving_from_shutdowns"] = dearer_by(without, "Trying without the shutdowns")
    if not (set_ups or plant.budgeted):
        figures["cost_of_crews"] = shared
    elif any(machine.stated.practice for machine in plant.machines.values()):
        unlimited = (
            _with_enough_for(coupling, len(plant.machines)) for coupling in plant.couplings
        )
        figures["cost_of_crews"] = max(
            saved_by(unlimited, "Trying unlimited crews"),
            figures.get("saving_with_one_more_crew", 0.0),
        )
    if unbooked:
        pricers = dict(zip(plant.machines, search.pricers, strict=True))
        booked = [min(pricers[name].paths.costs.values()) for name in unbooked]
        figures["cost_of_bookings"] = of_bookings(booked, list(unbooked.values()), search.runner)
    return figures


def of_bookings(booked: list[float], unbooked: list[MachineProblem], runner: Runner) -> float:
    """Return what the bookings cost. ``booked`` has each machine's cost alone with them."""
    free = runner.each(
        "Trying without the bookings", partial(alone, settings=runner.settings), unbooked
    )
    return sum(max(cost - without, 0.0) for cost, without in zip(booked, free, strict=True))


def alone(machine: MachineProblem, settings: Settings) -> float:
    """Return the cost of the machine's best plan with nothing shared, or infinity if none."""
    pricer = pricing.prepared(machine, settings, pricing.MOST_ERROR, None)
    return min(pricer.paths.costs.values()) if pricer else math.inf


def _with_more_money(coupling: Coupling, share: float | None) -> Coupling:
    """Raise a budget by this share or, for None, beyond what any plan could spend."""
    if not isinstance(coupling, Spending):
        return coupling
    more = 1e6 * coupling.unit if share is None else share * coupling.whole
    return replace(coupling, limit=coupling.limit + more)


def _with_enough_for(coupling: Coupling, machines: int) -> Coupling:
    if not isinstance(coupling, Capacity):
        return coupling
    return Capacity(coupling.resource._replace(capacity=machines, periods=()))


def _unshared(plant: Plant, set_ups: SetUps) -> list[Capacity | SetUps]:
    """Return couplings with a set-up for each job, and no budget, which those would overrun."""
    resources = [coupling for coupling in plant.couplings if isinstance(coupling, Capacity)]
    return [*resources, replace(set_ups, length=0)]


def sharing(search: Search, best: Best) -> list[float]:
    """Return each plan's cost above the machine's best alone, with a set-up for each job.

    That is by the NLP's measure, which counts the time beyond a window too.
    """
    plant, extra = search.plant, []
    if isinstance(set_ups := plant.couplings[-1], SetUps):
        plant = replace(plant, couplings=_unshared(plant, set_ups))
    constraints = search.constraints(plant)
    for m, (pricer, path) in enumerate(zip(search.pricers, best.paths or (), strict=True)):
        costs = {p: constraints.column(m, p, c).cost for p, c in pricer.paths.costs.items()}
        extra.append(costs[path] - min(costs.values()))
    return extra
