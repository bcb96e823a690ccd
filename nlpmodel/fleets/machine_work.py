"""The work for each machine of a fleet. It runs on any worker, with the same result."""

import contextlib
import math

from nlpmodel.days import best_days, route_building
from nlpmodel.days.interval_costs import binds_output
from nlpmodel.days.priced_paths import PricedPaths
from nlpmodel.days.routes import SlotPath
from nlpmodel.days.slots import SlotGrid
from nlpmodel.errors import InfeasibleError, SolverError
from nlpmodel.fleets.member import Member
from nlpmodel.planning import best_count
from nlpmodel.planning.best_count import RoughCounts
from nlpmodel.planning.plan import PlanRecord
from nlpmodel.planning.search.warm_start import WarmStart, WarmStarts
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.stand_in import terms_of
from nlpmodel.values import limits

_MORE = 3
"""So many overhauls more than are best at any time may be tried, and one for each booked job."""


def lead_of(member: Member) -> WarmStart | None:
    """For other machines to start from: its best plan at any time, if that was looked for."""
    counts = member.counts
    best = min(counts.found, key=counts.cost, default=None)
    optimum = None if best is None else counts.optimum(best)
    return WarmStart.of(optimum, None) if optimum else None


def prepared(
    scenario: Scenario, settings: Settings, tolerance: float, lead: WarmStart | None
) -> Member | None:
    """With its best plan alone; None if it has none, or no best one."""
    with contextlib.suppress(InfeasibleError, SolverError):
        member = _prepared(scenario, settings, tolerance, lead)
        return None if member.priced.best is None else member
    return None


def _prepared(
    scenario: Scenario, settings: Settings, tolerance: float, lead: WarmStart | None
) -> Member:
    counts = RoughCounts(
        best_days.at_any_time(scenario), starts=settings.starts or 1, earlier=WarmStarts(lead)
    )
    done, booked = scenario.origin.overhauls, len(terms_of(scenario).booked)
    allowed = best_count.allowed_counts(scenario)[: limits.FLEET_OVERHAULS + 1]
    near = done + len(lead.durations) - 1 if lead else None
    stated = scenario
    if not scenario.states("overhaul.count"):
        most = min(counts.best(allowed, near) + _MORE + booked, allowed[-1])
        scenario = scenario.replace({"overhaul.count": {"min": 0, "max": most}})

    priced = PricedPaths(SlotGrid.of(scenario), settings)
    if route_building.renews(priced.grid):
        routes = route_building.of_renewals(priced.grid)
        cost, path = routes.best()
        if cost < math.inf and (solution := priced.price(path)) and not binds_output(solution):
            return Member(priced, counts, tolerance, routes)

    member, best = Member(priced, counts, tolerance), counts.best(allowed, near) - done
    for ahead in (best, best - 1, *range(best + 1, best + 1 + _MORE + booked)):
        if ahead <= best + 1 + booked or priced.best is None:
            member.open(ahead)
    if priced.best is None:  # the calendar may call for quite another count
        alone = best_days.solve(stated, settings, explain=False).workings.schedule
        member.open(int(alone.overhauls.sum()))
    return member


def considered(offer: tuple[Member, SlotPath], *, clashes: bool) -> Member:
    member, path = offer
    member.consider(path, clashes=clashes)
    return member


def planned(task: tuple[PricedPaths, SlotPath]) -> PlanRecord | None:
    plan = task[0].plan(task[1])
    if plan:
        _ = plan.never_below_probability  # every summary has it, and here is the time for it
    return plan
