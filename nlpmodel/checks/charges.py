"""Recount what a schedule's jobs are charged: shutdown prices, set-ups of visits, and budgets."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from nlpmodel.scenario import Scenario, periods
from nlpmodel.scenario.calendar import as_times
from nlpmodel.scenario.periods import Budget
from nlpmodel.values import Array, Flags, Schedule, units, words

_ROUNDOFF = 1e-9


def _within(times: Array, first: float, last: float) -> Flags:
    """Return whether each time lies in [first, last), where round-off short of an end is on it."""
    near = _ROUNDOFF * (last - first)
    return (first - near <= times) & (times < last - near)


def in_shutdowns(scenario: Scenario, schedule: Schedule) -> tuple[Flags, Array]:
    """Return whether each overhaul lies wholly in a shutdown, and the share of its price to pay."""
    starts, shares = schedule.overhaul_times, np.full(len(schedule.stops), np.nan)
    for shutdown in scenario.value("calendar.shutdowns") or ():
        first, last = scenario.times_of(shutdown)
        ends_within = starts + schedule.stops <= last + _ROUNDOFF * (last - first)
        shares[_within(starts, first, last) & ends_within] = shutdown.price
    return ~np.isnan(shares), np.nan_to_num(shares, nan=1.0)


def day_of(at: float, start: datetime | None, unit: str | None) -> int:
    """Return the number of the day that holds ``at``. A unit such as cycles counts as a day."""
    if start and (date := units.date_after(start, at, unit)):
        return (date - datetime.combine(start, time(), start.tzinfo)).days
    return math.floor(at / (units.day_in(unit) if units.calendar_unit(unit) else 1) + _ROUNDOFF)


def visits(days: Iterable[int], length: int) -> list[int]:
    """Return each job's visit number, from 0, given the jobs' days in ascending order.

    A visit begins with the first job that no earlier one covers, and lasts ``length`` days.
    """
    numbers, visit, began = [], -1, -math.inf
    for day in days:
        if day >= began + length:
            visit, began = visit + 1, day
        numbers.append(visit)
    return numbers


def set_ups(scenario: Scenario, schedule: Schedule) -> Array:
    """Return the set-up cost of each overhaul. Only with calendar.visit can jobs share one."""
    outside, times = ~in_shutdowns(scenario, schedule)[0], schedule.overhaul_times
    length = scenario.value("calendar.visit") or 0  # at 0, each job is a visit of its own
    days = (day_of(at, scenario.horizon.start, scenario.time_unit) for at in times[outside])
    paid = np.zeros(len(times))
    paid[outside] = scenario.costs.setup * np.diff([-1, *visits(days, length)])
    return paid


class Use(NamedTuple):
    """How much of one budget a plan uses."""

    budget: Budget
    planned: float
    """This sums the prices and set-ups of the planned jobs that start within its dates."""

    @property
    def overrun(self) -> float:
        """Return the excess over what is left. An overspend from before today does not count."""
        over = self.planned - max(self.budget.left, 0)
        return over if over > _ROUNDOFF * self.planned else 0.0


def uses(
    budgets: Iterable[Budget], starts: Array, paid: Array, start: datetime | None, unit: str | None
) -> Iterator[Use]:
    """Yield each budget's use by jobs at the times ``starts`` that cost ``paid``, undiscounted."""
    for budget in budgets:
        inside = _within(starts, *as_times(budget.dates, start, unit))
        yield Use(budget, float(paid[inside].sum()))


def overrun_in_words(use: Use, currency: str | None) -> str:
    planned, left = (words.money(round(x, 2), currency, 9) for x in (use.planned, use.budget.left))
    return (
        f"The jobs from {periods.in_words(use.budget)} cost {planned}, and costs.budgets leaves "
        f"{left} for them."
    )
