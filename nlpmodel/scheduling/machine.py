"""One machine's problem: its scenario, with any window, booked jobs and previous plan."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlpmodel.planning.practice import SteadyPractice
from nlpmodel.planning.settings import Settings
from nlpmodel.scenario import Scenario
from nlpmodel.scheduling.calendar import SlotGrid
from nlpmodel.values import Array, Indices

_IDLE = 0.01
"""A day's standstill costs at least this share more than a day's running."""


class LongRun(NamedTuple):
    """The best steady cycle of a machine that runs on."""

    cost: float
    """For a unit of time."""
    period: float


@dataclass(frozen=True, eq=False)
class MachineProblem:
    stated: Scenario
    scenario: Scenario
    """What the NLP plans. Frozen and overdue jobs are booked in it, and in place of a window it
    has horizon.min, which is how far the plan looks ahead."""
    long_run: LongRun | None = None
    """For a window. It prices what lies beyond that horizon; see ``TerminalCost``."""
    overdue: bool = False
    """Then its first booked job is its next, and its requirements hold only from there on."""
    previous: tuple[float, ...] = ()
    move_price: float = 0.0
    """The times of the last plan's jobs, and the penalty for each that is not kept."""
    practice: SteadyPractice | None = None
    """For a window."""

    @cached_property
    def grid(self) -> SlotGrid:
        return SlotGrid.of(self.scenario)

    @property
    def restricted(self) -> bool:
        """Whether the user has asked for anything that needs a choice of days."""
        return bool(self.previous) or restricted(self.scenario)

    @cached_property
    def usual_price(self) -> float:
        """Of an overhaul. Where that depends on the condition, this is for a well-worn machine."""
        scenario, signal = self.scenario, self.scenario.signal
        new = scenario.machine.initial_condition
        limit = scenario.value(signal.key) if signal.limited else new
        return float(scenario.costs.overhaul(new + 0.75 * (limit - new)))

    @cached_property
    def most_saved(self) -> float:
        """About the most that the shutdowns let a plan on days undercut the best at any time."""
        costs = self.scenario.costs
        fixed = costs.downtime * self.scenario.overhaul.duration + costs.setup
        each = self.scenario.value("calendar.shutdowns") or ()
        return float(sum(fixed + 1.5 * (1 - one.price) * abs(self.usual_price) for one in each))

    def adapted(self, settings: Settings) -> Settings:
        """With the terminal cost and the waiver that this machine's NLP needs."""
        rate = self.long_run.cost if self.long_run else None
        first = self.scenario.booked_times[0] if self.overdue else None
        variant = replace(settings.variant, long_run_cost=rate, overdue_until=first)
        return replace(settings, variant=variant)

    @cached_property
    def favoured(self) -> Indices:
        """The booked slots, those of the previous plan that are allowed, and the shutdowns'."""
        kept = self.grid.nearest(self.previous)
        kept = kept[self.grid.allows(self.grid.times(kept))]
        return np.unique(np.concatenate([self.grid.booked, kept, self.grid.of_shutdowns]))

    def discounts(self, times: Array) -> Array:
        return np.exp(-self.scenario.costs.discount_rate * (times - self.scenario.origin.time))

    def extra_costs(self, times: Array) -> Array:
        """What jobs at these times cost beyond the usual one: by their length, or in a shutdown."""
        scenario, costs, stops = self.scenario, self.scenario.costs, self.scenario.stops(times)
        extra = costs.downtime * (stops - scenario.overhaul.duration) * self.discounts(times)
        return extra - self.saved_in_shutdowns(times)

    def saved_in_shutdowns(self, times: Array) -> Array:
        costs, (inside, rebates) = self.scenario.costs, self.grid.in_shutdowns(times)
        fixed = costs.downtime * self.scenario.stops(times) + costs.setup
        return (inside * fixed + rebates * self.usual_price) * self.discounts(times)

    @property
    def penalty_for_all_moves(self) -> float:
        return self.move_price * len(self.previous)

    def penalties(self, slots: Indices) -> Array:
        """What steers the choice of each slot, but is no money.

        Every path pays ``penalty_for_all_moves``, and a slot that keeps a previous job refunds its
        share. In a window, a machine that stands saves its running cost; the second term keeps
        that from making a long stop welcome.
        """
        refunds = self.move_price * np.isin(slots, self.grid.nearest(self.previous))
        if not self.long_run:
            return np.asarray(-refunds, float)
        running = self.long_run.cost
        standing = max(running - self.scenario.costs.downtime, 0) + _IDLE * abs(running)
        return np.asarray(standing * self.grid.step * self.grid.overrun(slots) - refunds, float)

    def surcharges(self, slots: Indices) -> Array:
        """What a job in each slot adds to a path, beyond the usual job's cost."""
        return self.extra_costs(self.grid.starts(slots)) + self.penalties(slots)

    def terminal_credit(self, restarts: Array) -> Array:
        """The part of the terminal cost that depends on when the last interval starts."""
        beyond = restarts + self.scenario.overhaul.duration - self.scenario.horizon.min
        return (self.long_run.cost if self.long_run else 0.0) * beyond


def restricted(scenario: Scenario) -> bool:
    jobs = scenario.overhaul.booked or scenario.overhaul.working_days or scenario.costs.budgets
    return bool(jobs or (scenario.calendar and scenario.calendar.restricts))
