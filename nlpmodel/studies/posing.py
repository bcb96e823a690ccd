"""From a scenario as the user stated it to the problem that the scheduler solves.

A *window* is the part of a longer plan that the user sees. That plan looks ahead to a horizon, and
a terminal cost from the best steady cycle stands for the time beyond.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nlpmodel.checks import charges
from nlpmodel.errors import ScenarioError
from nlpmodel.scenario import Members, Scenario
from nlpmodel.scenario.fleet import PAID_TOGETHER
from nlpmodel.scenario.periods import Budget
from nlpmodel.scheduling.calendar import step_of
from nlpmodel.scheduling.machine import LongRun, MachineProblem
from nlpmodel.studies import cycling
from nlpmodel.studies.first_jobs import FirstJob
from nlpmodel.values import limits, units

_MOVE_SHARE = 0.01
"""The default price of moving a job, as a share of an overhaul's."""


def with_shared_costs(fleet: Members) -> Members:
    """Move set-ups and budgets out of the machines' scenarios, so that only the fleet pays them.

    A budget that states no ``spent`` gets an estimate from the logged overhauls.
    """
    if not any(map(fleet.base.states, PAID_TOGETHER)):
        return fleet
    budgets = [
        budget._replace(spent=_spent(fleet, budget) or None) if budget.spent is None else budget
        for budget in fleet.base.costs.budgets or ()
    ]
    machines = {
        n: scenario.replace(dict.fromkeys(PAID_TOGETHER)) for n, scenario in fleet.machines.items()
    }
    base = fleet.base.replace({"costs.budgets": budgets or None})
    return fleet._replace(base=base, machines=machines)


def _spent(fleet: Members, budget: Budget) -> float:
    """Estimate what the overhauls already started in the budget's period cost, at usual prices."""
    (first, last), base = fleet.times_of(budget), fleet.base
    total, days = 0.0, []
    for name, clock in fleet.clock_of.items():
        scenario = fleet.machines[name]
        stated = [scenario.origin.last_overhaul] if scenario.origin.overhauls else []
        times = np.array([t for t in fleet.logged.get(name, stated) if first <= clock.of(t) < last])
        machine = MachineProblem(scenario, scenario)
        in_shutdown, rebates = machine.grid.in_shutdowns(times)
        total += machine.usual_price * float((1 - rebates).sum())
        for time in times[~in_shutdown]:
            days.append(charges.day_of(clock.of(time), fleet.start, fleet.time_unit))
    visits = set(charges.visits(sorted(days), base.value("calendar.visit") or 1))
    return round(total + base.costs.setup * len(visits), 2)


def problem(
    stated: Scenario, first: FirstJob | None = None, previous: Sequence[float] = ()
) -> MachineProblem:
    """Return one machine's scheduling problem. Moving a job from ``previous`` has a penalty."""
    machine = MachineProblem(stated, stated)
    if previous:
        machine = replace(machine, previous=tuple(previous), move_price=_move_price(stated))
    if stated.horizon.window:
        cycle = cycling.best(stated)
        long_run = LongRun(cycle.checked.cost, cycle.period) if cycle.period else None
        machine = replace(machine, long_run=long_run, practice=cycling.for_a_window(cycle))
    return _posed(machine, stated, first)


def without_bookings(machine: MachineProblem, first: FirstJob | None) -> MachineProblem:
    """Return the problem without its booked and frozen jobs, to find what those cost."""
    if first and first.time in machine.stated.booked_times:
        first = None
    return _posed(machine, machine.stated.replace({"overhaul.booked": None}), first)


def _move_price(scenario: Scenario) -> float:
    if scenario.costs.move is not None:
        return scenario.costs.move
    signal = scenario.signal
    worn = scenario.value(signal.key if signal.limited else "machine.initial_condition")
    return _MOVE_SHARE * abs(float(scenario.costs.overhaul(worn)))


def _posed(machine: MachineProblem, stated: Scenario, first: FirstJob | None) -> MachineProblem:
    """Give the problem its scenario: ``stated``, with ``first`` booked and no window."""
    booked, scenario = sorted({*stated.booked_times, *([first.time] if first else ())}), stated
    if (end := stated.window_end) is not None:
        period = machine.long_run.period if machine.long_run else None
        scenario = stated.replace(_looking_ahead(stated, end, period, booked))
    elif first:
        scenario = stated.replace({"overhaul.booked": booked})
    overdue = bool(first and first.remark and scenario.booked_times)
    return replace(machine, stated=stated, scenario=scenario, overdue=overdue)


def _looking_ahead(
    scenario: Scenario, end: float, period: float | None, booked: list[float]
) -> dict[str, Any]:
    """Return the keys that turn a window into a horizon. No ``period`` means no overhauls."""
    horizon, count = _horizon(scenario, end, period or 0.0), 0
    if period:
        horizon, count = _overhauls_until(scenario, period, end, horizon)
    booked = [time for time in booked if time < horizon]
    changes: dict[str, Any] = dict.fromkeys(("horizon.window", "costs.salvage", "practice"))
    changes |= {"costs.discount_rate": 0, "calendar.step": step_of(scenario)}
    changes["overhaul.booked"] = booked or None
    changes["overhaul.count"] = scenario.origin.overhauls + count + len(booked)
    if not period:
        last = np.array(booked[-1:])
        free = max([scenario.first_start, *(last + scenario.stops(last))])
        horizon = changes["horizon.max"] = max(horizon, free + 2 * scenario.overhaul.min_gap)
    return changes | {"horizon.min": max(horizon, scenario.first_start)}


def _horizon(scenario: Scenario, end: float, period: float) -> float:
    """Return the time to which the plan looks ahead, beyond the window's ``end``.

    With dates, that is a whole number of years from today, and at least a quarter of a year past
    ``end``. Windows of 275 to 638 days thus all show parts of the same two-year plan. With no
    dates, or a ``period`` under a month, it is one period past ``end``.
    """
    now = scenario.origin.time
    year = 365 * units.day_in(scenario.time_unit) if scenario.horizon.start else math.inf
    if period < year / 12:
        return end + period
    return now + year * math.ceil((end - now) / year + 0.25)


def _overhauls_until(
    scenario: Scenario, period: float, end: float, horizon: float
) -> tuple[float, int]:
    """Return a horizon that can be reached, and a number of overhauls enough to pass it.

    Further ones do no harm, since an interval of the best length adds nothing to the cost.
    """
    since = max(scenario.running_since, scenario.first_start - period)
    paces = scenario.overhaul.ageing ** -np.arange(limits.FLEET_OVERHAULS * 10.0).clip(max=300)
    ends = since + np.cumsum(period * paces ** (1 / scenario.machine.wear_exponent))
    horizon = horizon if ends[-1] > 2 * horizon - end else end  # ageing can keep it out of reach
    if (count := int((ends < horizon).sum())) == len(ends):
        raise ScenarioError(
            f"horizon.window would need more than {count:,} overhauls. Give a shorter window, or "
            "plan a whole life with horizon.min."
        )
    # The terminal cost ignores the state that the last overhaul keeps. Each overhaul before it
    # passes on only the gain's share of that error, so a few more make it negligible.
    gain, negligible = min(scenario.overhaul.gain, 0.7), 0.03 if step_of(scenario) else 1e-4
    return horizon, count + 1 + (int(math.log(negligible) / math.log(gain)) if gain else 0)
