"""What the crews, visits, shutdowns and budgets are worth: each from a search without it."""

from dataclasses import replace
from typing import NamedTuple

from nlpmodel.scheduling import explain
from nlpmodel.scheduling.couplings import Capacity, SetUps, Spending
from nlpmodel.scheduling.plant import Plant
from nlpmodel.scheduling.search import Best, Search
from nlpmodel.values import words

MORE_BUDGET = 0.1


class Savings(NamedTuple):
    """``FleetRecord`` says what each one is."""

    crew: float = 0.0
    visits: float | None = None
    shutdowns: float | None = None
    budget: float | None = None


def everything(search: Search, best: Best) -> Savings:
    """A search starts from the plan itself, so an easier plant never comes out dearer."""
    plant, crews = search.plant, search.plant.couplings[0]
    assert isinstance(crews, Capacity)

    def dearer_by(other: Plant, step: str) -> float | None:
        result = search.best(other, step, best)
        return None if result.paths is None else result.cost - best.cost

    def saved_by(other: Plant, step: str) -> float:
        return max(-(dearer_by(other, step) or 0.0), 0.0)

    savings, more = Savings(), crews.resource.capacity + 1
    shared = (
        plant.couplings[-1].weight is not None or sum(sharing(search, best)) > 1e-6 * search.unit
    )
    if shared and more <= len(plant.machines):
        step = f"Trying {words.count(more, 'crew')}"
        savings = Savings(saved_by(explain.with_capacity(plant, 0, more), step))
    if isinstance(set_ups := plant.couplings[-1], SetUps):
        unshared = replace(plant, couplings=_unshared(plant, set_ups))
        savings = savings._replace(visits=dearer_by(unshared, "Trying a set-up for each job"))
    if any(one.scenario.value("calendar.shutdowns") for one in plant.machines.values()):
        without = replace(plant, shutdowns=False)
        savings = savings._replace(shutdowns=dearer_by(without, "Trying without the shutdowns"))
    if plant.budgeted:
        couplings = [
            replace(one, limit=one.limit + MORE_BUDGET * one.whole)
            if isinstance(one, Spending)
            else one
            for one in plant.couplings
        ]
        richer = replace(plant, couplings=couplings)
        savings = savings._replace(budget=saved_by(richer, "Trying a larger budget"))
    return savings


def _unshared(plant: Plant, set_ups: SetUps) -> list[Capacity | SetUps]:
    """With no budget either, which so many set-ups would seldom meet."""
    resources = [one for one in plant.couplings if isinstance(one, Capacity)]
    return [*resources, replace(set_ups, length=0)]


def sharing(search: Search, best: Best) -> list[float]:
    """What each machine's plan costs more than its best alone, where each job has its own set-up.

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
