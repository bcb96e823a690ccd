"""The work for each machine of a fleet. It runs on any worker, with the same result."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from nlpmodel.days import best_days, route_building
from nlpmodel.days.interval_costs import binds_output
from nlpmodel.days.priced_paths import PricedPaths
from nlpmodel.days.routes import Routes, SlotPath
from nlpmodel.days.slots import SlotGrid
from nlpmodel.errors import InfeasibleError
from nlpmodel.nlp import Problem
from nlpmodel.planning import best_count, fixed_count
from nlpmodel.planning.fixed_count import NoPlan
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.multistart import Search
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.stand_in import terms_of
from nlpmodel.values import Array, Indices, limits

_COUNTS_KEPT = 4


@dataclass(eq=False)
class Member:
    priced: PricedPaths
    routes: Routes
    by_count: dict[int, Routes]
    """The parts of ``routes``, if they are built around a plan for each number of overhauls."""

    def replace(self, count: int, routes: Routes) -> None:
        self.by_count[count] = routes
        self.routes = route_building.joined(list(self.by_count.values()))


def prepared(scenario: Scenario, settings: Settings) -> Member | None:
    """With its best plan alone; None if it has none."""
    scenario = scenario if scenario.states("overhaul.count") else _with_counts(scenario)
    priced = PricedPaths(SlotGrid.of(scenario), settings)
    if route_building.renews(priced.grid):
        routes = route_building.of_renewals(priced.grid)
        cost, path = routes.best()
        if cost < math.inf and (solution := priced.price(path)) and not binds_output(solution):
            return Member(priced, routes, {})

    member = Member(priced, Routes([]), {})
    for problem, found in _counts_worth_trying(scenario, settings):
        count, optimum = problem.intervals - 1, found.optima[0]
        priced.guides[count] = optimum
        member.replace(count, route_building.around(priced.grid, optimum))
        if optimum.cost < min(priced.costs.values(), default=math.inf):
            priced.follow(optimum, 3)
    return None if priced.best is None else member


def _with_counts(scenario: Scenario) -> Scenario:
    """A range around the best count alone. Scarce crews call for fewer overhauls, not more."""
    allowed = best_count.allowed_counts(scenario)[: limits.FLEET_OVERHAULS + 1]
    most = min(
        best_count.rough(scenario, allowed) + 3 + len(terms_of(scenario).booked), allowed[-1]
    )
    return scenario.replace({"overhaul.count": {"min": 0, "max": most}})


def _counts_worth_trying(scenario: Scenario, settings: Settings) -> list[tuple[Problem, Search]]:
    """The best count at any time, then the others below it and one above; the cheapest first."""
    found: list[tuple[Problem, Search]] = []
    booked, rising = len(terms_of(scenario).booked), 0
    for count in scenario.counts[max(scenario.origin.overhauls + booked - scenario.counts[0], 0) :]:
        problem = Problem.of(best_days.at_any_time(scenario).replace({"overhaul.count": count}))
        try:
            start = found[-1][1].warm_start if found else None
            search = fixed_count.optima(problem.roughly(), settings.starts or 1, start)
        except InfeasibleError:
            continue
        if not isinstance(search, NoPlan) and search.optima:
            found.append((problem, search))
            rising += len(found) > 1 and search.optima[0].cost > found[-2][1].optima[0].cost
            if rising > booked:  # each booked job may call for one more
                break
    return sorted(found[-_COUNTS_KEPT - booked :], key=lambda pair: pair[1].optima[0].cost)


class Offer(NamedTuple):
    """A path that the fleet proposes, and what each slot costs the others."""

    member: Member
    path: SlotPath
    slots: Indices
    prices: Array
    alternatives: int


def considered(offer: Offer) -> Member:
    """With the path priced, the routes built anew around it, and some rivals to it priced too."""
    member, path, slots, prices, alternatives = offer
    solution = member.priced.price(path)
    if member.by_count or solution is None or binds_output(solution):
        if routes := member.priced.routes_at(path):
            member.replace(len(path), routes)
        if alternatives:
            member.priced.explore(
                member.routes, alternatives, partial(_price, slots, prices), patient=True
            )
    return member


def _price(slots: Indices, prices: Array, wanted: Indices) -> Array:
    """New routes may have slots that the old ones lacked."""
    return np.interp(wanted, slots, prices) if len(slots) else np.zeros(len(wanted))


def planned(task: tuple[PricedPaths, SlotPath]) -> PlanRecord | None:
    plan = task[0].plan(task[1])
    if plan:
        _ = plan.never_below_probability  # every summary has it, and here is the time for it
    return plan
