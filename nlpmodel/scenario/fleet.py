"""Several machines before they are planned: what they share, and the clock that they share."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.scenario.periods import Budget, Shutdown
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import Array, units, words

PAID_TOGETHER = ("calendar.visit", "costs.setup", "costs.budgets")
"""A fleet's own plan counts these, and its machines' plans do not."""
SHARED = ("calendar.crews", "calendar.apart", "calendar.shutdowns", *PAID_TOGETHER)
"""The keys that belong to a whole fleet."""
OWN_WEAR = ("machine.degradation_rate", "machine.volatility")
"""The keys that describe one machine's wear. Its replacement takes them from the fleet."""


class Clock(NamedTuple):
    """From a machine's own time to the fleet's."""

    scale: float
    shift: float

    def of(self, time: Any) -> Any:
        return self.shift + self.scale * time


class Resource(NamedTuple):
    """Something of which each overhaul of these machines holds one for as long as it lasts."""

    name: str
    """In the singular."""
    capacity: int
    machines: frozenset[str]
    key: str
    """The scenario's key that sets the capacity."""
    periods: tuple[tuple[float, float, int], ...] = ()
    """From one time to before another on the fleet's clock, with the capacity that holds then."""

    @property
    def changes(self) -> list[float]:
        return [time for first, last, _ in self.periods for time in (first, last)]

    def capacities(self, times: Array) -> Array:
        capacities = np.full(len(times), float(self.capacity))
        for first, last, own in self.periods:
            capacities[(first <= times) & (times < last)] = own
        return capacities


class Replacement(NamedTuple):
    """A planned job that puts in a new machine, at a ``time`` on the old one's clock."""

    time: float
    price: float
    extra: float
    """What it is charged, and how much that is above the overhaul whose place it takes."""
    successor: str | None
    """The new machine's name among the members; None if the window ends before it runs."""


class Members(NamedTuple):
    """A fleet before it is planned."""

    base: Scenario
    machines: Mapping[str, Scenario]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    also_shared: tuple[Resource, ...] = ()
    plant: str = ""
    """What tells it from another plant's fleet, which may have the same scenario and names."""
    kinds: Mapping[str, str] = {}
    bases: Mapping[str, Scenario] = {}
    """For a site: each machine's kind, and each kind's scenario. ``base`` is then the first."""
    logged: Mapping[str, list[float]] = {}
    """The starts of each machine's overhauls in its log, on its own clock."""
    forecasts: Mapping[str, Scenario] = {}
    """Each logged machine with the wear of its present run alone, as ``forecast`` has it."""
    last_days: Mapping[str, float] = {}
    """For each machine whose last order ends on a bare date, today or later: that date's time."""
    replacements: Mapping[str, Replacement] = {}

    def position(self, name: str) -> str:
        """The user's name for a member. A new machine takes that of the one which it replaces."""
        return next((old for old, one in self.replacements.items() if one.successor == name), name)

    def extra_within(self, budget: Budget) -> float:
        """What the replacements add to the overhauls' prices within its dates."""
        (first, last), clocks = self.times_of(budget), self.clock_of
        jobs = self.replacements.items()
        return sum(one.extra for name, one in jobs if first <= clocks[name].of(one.time) < last)

    @property
    def clock_of(self) -> dict[str, Clock]:
        return dict(zip(self.machines, self.clocks, strict=True))

    @property
    def crews(self) -> int:
        return self.base.calendar.crews if self.base.calendar else 1

    @property
    def resources(self) -> tuple[Resource, ...]:
        """The crews, which every machine needs, come first."""
        shutdowns = self.base.value("calendar.shutdowns") or ()
        periods = tuple((*self.times_of(one), one.crews) for one in shutdowns if one.crews)
        crews = Resource("crew", self.crews, frozenset(self.machines), "calendar.crews", periods)
        return crews, *self.also_shared

    def times_of(self, period: Shutdown | Budget) -> tuple[float, float]:
        """As [from, to) on the fleet's clock."""
        first, last = next(iter(self.machines.values())).times_of(period)
        clock = self.clocks[0]
        return clock.of(first), clock.of(last)

    @property
    def today(self) -> float:
        """The earliest machine's, on the fleet's clock."""
        pairs = zip(self.machines.values(), self.clocks, strict=True)
        return float(min(clock.of(one.origin.time) for one, clock in pairs))

    def base_of(self, name: str) -> Scenario:
        """The scenario of this machine's kind."""
        return self.bases[self.kinds[self.position(name)]] if self.kinds else self.base

    @property
    def start(self) -> datetime | None:
        """The date of the fleet's time 0, which is the earliest machine's."""
        starts = [one.horizon.start for one in self.machines.values() if one.horizon.start]
        return min(starts, default=None)

    @property
    def time_unit(self) -> str | None:
        return next(iter(self.machines.values())).time_unit

    @property
    def clocks(self) -> list[Clock]:
        """With dates, that is the calendar. Without, each machine's today is the same moment."""
        if (start := self.start) is None:
            todays = (self.machines[self.position(name)].origin.time for name in self.machines)
            return [Clock(1.0, -today) for today in todays]
        unit = units.seconds_in(self.time_unit)
        return [
            Clock(
                units.seconds_in(one.time_unit) / unit,
                ((one.horizon.start or start) - start).total_seconds() / unit,
            )
            for one in self.machines.values()
        ]

    def date(self, time: float) -> datetime | None:
        return units.date_after(self.start, time, self.time_unit) if self.start else None

    def check(self) -> None:
        """That the machines' times and costs can be added up."""
        kinds: dict[str, Any] = {
            "currency": lambda one: one.currency,
            "horizon.start, in being given or in its time zone": lambda one: (
                one.horizon.start and (one.horizon.start.tzinfo is None,)
            ),
            "time_unit, with no dates to relate them": lambda one: (
                one.horizon.start is None and (units.calendar_unit(one.time_unit) or one.time_unit)
            ),
        }
        for key, kind in kinds.items():
            first, *others = self.machines.items()
            if odd := [name for name, one in others if kind(one) != kind(first[1])]:
                raise ScenarioError(
                    f"{words.listing(odd)} and {first[0]} differ in {key}. Make them agree."
                )
        for key in ("calendar.shutdowns", "costs.budgets"):
            ends = (end for period in self.base.value(key) or () for end in period.dates)
            if any(isinstance(end, float) for end in ends) and len(set(self.clocks)) > 1:
                raise ScenarioError(
                    f"{key} has times, and the machines differ in age, so those are not the same "
                    "moment for all. Give dates, with a horizon.start."
                )


def under_way(scenario: Scenario) -> tuple[float, float] | None:
    """The start and the end of an overhaul that is not over today."""
    origin = scenario.origin
    return (
        (origin.last_overhaul, scenario.first_start) if scenario.first_start > origin.time else None
    )
