"""Find what bookings, crews, visits, shutdowns and budgets cost or save, by searching again."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from nlpmodel.planning.settings import Settings
from nlpmodel.scheduling import pricing
from nlpmodel.scheduling.machine import MachineProblem
from nlpmodel.scheduling.plant import Machines, Plant
from nlpmodel.scheduling.search import Best, Runner, Search
from nlpmodel.values import words

_MORE_BUDGET = 0.1


def of_each_rule(search: Search, best: Best, unbooked: Machines) -> dict[str, Any]:
    """Return the what-if figures, such as cost_of_crews, by their names in ``FleetRecord``.

    Each search starts from ``best``, so a relaxed plant never comes out dearer. ``unbooked`` has
    each machine with booked or frozen jobs, with those jobs removed.
    """
    plant, figures = search.plant, dict[str, Any]()

    def dearer_by(other: Plant, step: str) -> float | None:
        what_if = search.best(other, f"Trying {step}", best)
        return None if what_if.paths is None else what_if.cost - best.cost

    def saved_by(other: Plant, step: str) -> float:
        return max(0.0, -(dearer_by(other, step) or 0.0))

    sharing, crews = sum(sharing_costs(search, best).values()), plant.resources[0].capacity + 1
    by_one_crew = by_no_budget = 0.0
    if (plant.setup or sharing > 1e-6 * search.unit) and crews <= len(plant.machines):
        by_one_crew = saved_by(plant.with_capacity(0, crews), words.count(crews, "crew"))
        figures["saving_with_one_more_crew"] = by_one_crew
    if plant.budgets:
        larger = [b._replace(left=b.left + _MORE_BUDGET * b.whole) for b in plant.budgets]
        endless = [b._replace(left=b.left + 1e6 * plant.job_price) for b in plant.budgets]
        by_larger = saved_by(replace(plant, budgets=larger), "a larger budget")
        by_endless = saved_by(replace(plant, budgets=endless), "without the budgets")
        by_no_budget = max(by_endless, by_larger)
        figures |= {"saving_with_more_budget": by_larger, "cost_of_budgets": by_no_budget}
    if plant.setup and (dearer := dearer_by(_unshared(plant), "a set-up for each job")) is not None:
        figures["saving_from_shared_visits"] = dearer + by_no_budget  # neither side has a budget
    if any(machine.scenario.value("calendar.shutdowns") for machine in plant.machines.values()):
        without = replace(plant, shutdowns=False)
        figures["saving_from_shutdowns"] = dearer_by(without, "without the shutdowns")
    if not (plant.setup or plant.budgets):
        figures["cost_of_crews"] = sharing
    elif any(machine.stated.practice for machine in plant.machines.values()):
        ample = [r._replace(capacity=len(plant.machines), periods=()) for r in plant.resources]
        by_ample = saved_by(replace(plant, resources=ample), "unlimited crews")
        figures["cost_of_crews"] = max(by_ample, by_one_crew)
    if unbooked:
        pricers = dict(zip(plant.machines, search.pricers, strict=True))
        booked = [pricers[name].paths.least_cost for name in unbooked]
        figures["cost_of_bookings"] = of_bookings(booked, list(unbooked.values()), search.runner)
    return figures


def of_bookings(booked: list[float], unbooked: list[MachineProblem], runner: Runner) -> float:
    """Return what the bookings cost. ``booked`` has each machine's cost alone with them."""
    work = partial(alone, settings=runner.settings)
    free = runner.each("Trying without the bookings", work, unbooked)
    return sum(max(cost - without, 0.0) for cost, without in zip(booked, free, strict=True))


def alone(machine: MachineProblem, settings: Settings) -> float:
    """Return the cost of the machine's best plan with nothing shared, or infinity if none."""
    pricer = pricing.prepared(machine, settings, pricing.MOST_ERROR, None)
    return pricer.paths.least_cost if pricer else math.inf


def sharing_costs(search: Search, best: Best) -> dict[str, float]:
    """Return each plan's cost above the machine's best alone, with a set-up for each job.

    That is by the NLP's measure, which counts the time beyond a window too.
    """
    constraints, extra = search.constraints(_unshared(search.plant)), {}
    for m, (name, chosen) in enumerate(zip(search.plant.machines, best.paths or (), strict=True)):
        checked = search.pricers[m].paths.costs.items()
        costs = {path: constraints.column(m, path, cost).cost for path, cost in checked}
        extra[name] = costs[chosen] - min(costs.values())
    return extra


def _unshared(plant: Plant) -> Plant:
    """Return the plant with a set-up for each job, and no budgets, which that might overrun."""
    return replace(plant, visit_days=0, budgets=())
