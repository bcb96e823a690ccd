"""Hold one machine's scheduling problem, and price a job by the slot in which it starts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlpmodel.planning.practice import SteadyPractice
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scheduling.calendar import SlotGrid
from nlpmodel.values import Array, Indices

_STANDSTILL_PREMIUM = 0.01
"""In a window, a day's standstill is priced at least this share above the long-run cost a day."""


class LongRun(NamedTuple):
    """The best steady cycle of a machine that runs on."""

    cost: float
    """This is the cost per unit of time."""
    period: float


@dataclass(frozen=True, eq=False)
class MachineProblem:
    """A machine's scenario as the user ``stated`` it, and as it is posed for the search."""

    stated: Scenario
    scenario: Scenario
    """The NLP plans this scenario. Frozen and overdue jobs are booked in it, and in place of a
    window it has horizon.min, which is how far the plan looks ahead."""
    long_run: LongRun | None = None
    """With a window, this prices what lies beyond that horizon; see ``TerminalCost``."""
    overdue: bool = False
    """If True, the first booked job is the next, and the requirements hold only after it."""
    previous: tuple[float, ...] = ()
    move_price: float = 0.0
    """Each job time of the ``previous`` plan that is not kept costs this penalty."""
    practice: SteadyPractice | None = None
    """With a window, this is today's practice, for comparison."""

    @cached_property
    def grid(self) -> SlotGrid:
        return SlotGrid.of(self.scenario)

    @property
    def price_varies(self) -> bool:
        """Return whether an overhaul's price depends on the condition."""
        return bool(self.scenario.costs.overhaul.linear or self.scenario.costs.overhaul.quadratic)

    @cached_property
    def usual_price(self) -> float:
        """Return an overhaul's price at three quarters of the way from new to the limit."""
        scenario, signal = self.scenario, self.scenario.signal
        new = scenario.machine.initial_condition
        limit = scenario.value(signal.key) if signal.limited else new
        return float(scenario.costs.overhaul(new + 0.75 * (limit - new)))

    @cached_property
    def most_saved(self) -> float:
        """Estimate the most that shutdowns can save against the best plan with no calendar."""
        costs = self.scenario.costs
        fixed = costs.downtime * self.scenario.overhaul.duration + costs.setup
        shutdowns = self.scenario.value("calendar.shutdowns") or ()
        return sum(fixed + 1.5 * (1 - stop.price) * abs(self.usual_price) for stop in shutdowns)

    def adapted(self, settings: Settings) -> Settings:
        """Return the settings with the terminal cost, and no floor before an overdue job."""
        rate = self.long_run.cost if self.long_run else None
        first = self.scenario.booked_times[0] if self.overdue else None
        variant = replace(settings.variant, long_run_cost=rate, overdue_until=first)
        return replace(settings, variant=variant)

    @cached_property
    def favoured(self) -> Indices:
        """Return the slots always tried: booked, in a shutdown, or allowed and planned before."""
        kept = self.grid.nearest(self.previous)
        kept = kept[self.grid.allows(self.grid.times(kept))]
        return np.unique(np.concatenate([self.grid.booked, kept, self.grid.in_each_shutdown]))

    def discounts(self, times: Array) -> Array:
        return np.exp(-self.scenario.costs.discount_rate * (times - self.scenario.origin.time))

    def extra_costs(self, times: Array) -> Array:
        """Return each job's extra downtime cost, less what it saves in a shutdown."""
        scenario, costs, stops = self.scenario, self.scenario.costs, self.scenario.stops(times)
        extra = costs.downtime * (stops - scenario.overhaul.duration) * self.discounts(times)
        return extra - self.saved_in_shutdowns(times)

    def saved_in_shutdowns(self, times: Array) -> Array:
        """Return the downtime, set-up and rebate that each job saves, discounted to today."""
        costs, (inside, rebates) = self.scenario.costs, self.grid.in_shutdowns(times)
        fixed = costs.downtime * self.scenario.stops(times) + costs.setup
        return (inside * fixed + rebates * self.usual_price) * self.discounts(times)

    @property
    def penalty_for_all_moves(self) -> float:
        return self.move_price * len(self.previous)

    def refunds(self, slots: Indices) -> Array:
        """Return the move penalty that each slot avoids, by keeping a previous job's date."""
        return np.where(np.isin(slots, self.grid.nearest(self.previous)), self.move_price, 0.0)

    def penalties(self, slots: Indices) -> Array:
        """Return the artificial costs of a job in each slot, which steer the search only.

        Every path pays ``penalty_for_all_moves``, and a slot that keeps a previous job's date
        refunds its share. In a window, idle time earns the long-run cost through the terminal cost,
        so a job that spans a weekend could look cheap. A penalty on its extra days cancels that.
        """
        if not self.long_run:
            return -self.refunds(slots)
        running, downtime = self.long_run.cost, self.scenario.costs.downtime
        standing = max(running - downtime, 0) + _STANDSTILL_PREMIUM * abs(running)
        return np.asarray(
            standing * self.grid.step * self.grid.overrun(slots) - self.refunds(slots)
        )

    def total_penalty(self, path: Indices) -> float:
        return float(self.penalties(path).sum()) + self.penalty_for_all_moves

    def surcharges(self, slots: Indices) -> Array:
        """Return what a job in each slot adds to a path, beyond the usual job's cost."""
        return self.extra_costs(self.grid.starts(slots)) + self.penalties(slots)

    def terminal_credit(self, restarts: Array) -> Array:
        """Return the part of the terminal cost's credit that depends on the last interval's start.

        The credit is g (T - H), as in ``TerminalCost``. The arc holds the part for its length.
        """
        beyond = restarts + self.scenario.overhaul.duration - self.scenario.horizon.min
        return (self.long_run.cost if self.long_run else 0.0) * beyond


def restricted(scenario: Scenario) -> bool:
    """Return whether bookings, working days, budgets or a calendar restrict the jobs' times."""
    jobs = scenario.overhaul.booked or scenario.overhaul.working_days or scenario.costs.budgets
    return bool(jobs or (scenario.calendar and scenario.calendar.restricts))
