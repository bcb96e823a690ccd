"""The input of a fleet's plan: the machines' scenarios, shared resources and a common clock."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from nlpmodel.errors import ScenarioError
from nlpmodel.scenario.periods import Budget, Shutdown
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import Array, units, words

PAID_TOGETHER = ("calendar.visit", "costs.setup", "costs.budgets")
"""These costs and limits apply to all jobs together, so a machine's own plan leaves them out."""
SHARED = ("calendar.crews", "calendar.apart", "calendar.shutdowns", *PAID_TOGETHER)
"""The keys that belong to a whole fleet."""
OWN_WEAR = ("machine.degradation_rate", "machine.volatility")
"""The keys that describe one machine's wear. Its replacement takes them from the fleet."""


class Clock(NamedTuple):
    """The affine map from a machine's own time to the fleet's time."""

    scale: float
    shift: float

    def of(self, time: Any) -> Any:
        return self.shift + self.scale * time


class Resource(NamedTuple):
    """A limited resource, such as crews. A job on these machines holds one unit as it runs."""

    name: str
    """The name is singular, such as "crew"."""
    capacity: int
    machines: frozenset[str]
    key: str
    """The scenario's key that sets the capacity."""
    periods: tuple[tuple[float, float, int], ...] = ()
    """Each (from, to, capacity) overrides the capacity during [from, to) on the fleet's clock."""

    @property
    def changes(self) -> list[float]:
        return [time for first, last, _ in self.periods for time in (first, last)]

    def capacities(self, times: Array) -> Array:
        capacities = np.full(len(times), float(self.capacity))
        for first, last, capacity in self.periods:
            capacities[(first <= times) & (times < last)] = capacity
        return capacities


class Replacement(NamedTuple):
    """A planned job that puts in a new machine, at a ``time`` on the old one's clock."""

    time: float
    price: float
    extra: float
    """This is how far ``price`` exceeds the price of the overhaul that the job replaces."""
    successor: str | None
    """The new machine's name among the members; None if the window ends before it runs."""


class Members(NamedTuple):
    """A fleet before it is planned: each machine's scenario by name, and the common ``base``."""

    base: Scenario
    machines: Mapping[str, Scenario]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    also_shared: tuple[Resource, ...] = ()
    """The resources besides the crews, such as one for each group in calendar.apart."""
    plant: str = ""
    """This identifies the plant, since two plants may have the same scenario and machine names."""
    kinds: Mapping[str, str] = {}
    bases: Mapping[str, Scenario] = {}
    """A site is a fleet of several kinds, such as pumps and fans. ``kinds`` maps each machine to
    its kind, and this maps each kind to its base scenario. ``base`` is then the first kind's."""
    logged: Mapping[str, list[float]] = {}
    """The starts of each machine's overhauls in its log, on its own clock."""
    forecasts: Mapping[str, Scenario] = {}
    """Each logged machine's scenario for forecasting when it reaches its limit. Its wear factor is
    that since its last overhaul, whereas the one in ``machines`` must hold for later runs too."""
    last_days: Mapping[str, float] = {}
    """The time of the day on which a machine's last work order ends, if that is today or later and
    the order gives no time of day. The work may then take all of that day."""
    replacements: Mapping[str, Replacement] = {}

    def position(self, name: str) -> str:
        """Return the user's name for a member; a new machine has that of the one it replaces."""
        return next((old for old, job in self.replacements.items() if job.successor == name), name)

    def extra_within(self, budget: Budget) -> float:
        """Return what replacements cost beyond overhauls within the budget's dates."""
        (first, last), clocks = self.times_of(budget), self.clock_of
        jobs = self.replacements.items()
        return sum(job.extra for name, job in jobs if first <= clocks[name].of(job.time) < last)

    @property
    def clock_of(self) -> dict[str, Clock]:
        return dict(zip(self.machines, self.clocks, strict=True))

    @property
    def crews(self) -> int:
        return self.base.calendar.crews if self.base.calendar else 1

    @property
    def resources(self) -> tuple[Resource, ...]:
        """The shared resources. The first is the crews, which every machine needs."""
        shutdowns = self.base.value("calendar.shutdowns") or ()
        periods = tuple((*self.times_of(stop), stop.crews) for stop in shutdowns if stop.crews)
        crews = Resource("crew", self.crews, frozenset(self.machines), "calendar.crews", periods)
        return crews, *self.also_shared

    def times_of(self, period: Shutdown | Budget) -> tuple[float, float]:
        """Return the period as times [from, to) on the fleet's clock."""
        first, last = next(iter(self.machines.values())).times_of(period)
        clock = self.clocks[0]
        return clock.of(first), clock.of(last)

    @property
    def today(self) -> float:
        """The earliest time at which any machine's plan starts, on the fleet's clock."""
        pairs = zip(self.machines.values(), self.clocks, strict=True)
        return float(min(clock.of(machine.origin.time) for machine, clock in pairs))

    def base_of(self, name: str) -> Scenario:
        """The scenario of this machine's kind."""
        return self.bases[self.kinds[self.position(name)]] if self.kinds else self.base

    @property
    def start(self) -> datetime | None:
        """The date of the fleet's time 0, which is the earliest machine's."""
        starts = [member.horizon.start for member in self.machines.values() if member.horizon.start]
        return min(starts, default=None)

    @property
    def time_unit(self) -> str | None:
        return next(iter(self.machines.values())).time_unit

    @property
    def clocks(self) -> list[Clock]:
        """The machines' clocks, aligned by their dates or, without dates, by each one's today."""
        if (start := self.start) is None:
            todays = (self.machines[self.position(name)].origin.time for name in self.machines)
            return [Clock(1.0, -today) for today in todays]
        unit = units.seconds_in(self.time_unit)
        return [
            Clock(
                units.seconds_in(machine.time_unit) / unit,
                ((machine.horizon.start or start) - start).total_seconds() / unit,
            )
            for machine in self.machines.values()
        ]

    def date(self, time: float) -> datetime | None:
        return units.date_after(self.start, time, self.time_unit) if self.start else None

    def check(self) -> None:
        """Raise ScenarioError unless the machines' times and currencies are compatible."""
        (first, reference), *others = ((name, _conventions(s)) for name, s in self.machines.items())
        for key, convention in reference.items():
            if odd := [name for name, own in others if own[key] != convention]:
                raise ScenarioError(
                    f"{words.listing(odd)} and {first} differ in {key}. Make them agree."
                )
        for key in ("calendar.shutdowns", "costs.budgets"):
            ends = (end for period in self.base.value(key) or () for end in period.dates)
            if any(isinstance(end, float) for end in ends) and len(set(self.clocks)) > 1:
                raise ScenarioError(
                    f"{key} has times, and the machines differ in age, so those are not the same "
                    "moment for all. Give dates, with a horizon.start."
                )


def _conventions(scenario: Scenario) -> dict[str, object]:
    """Return what a fleet's machines must agree in, by its name in the message."""
    start, unit = scenario.horizon.start, scenario.time_unit
    undated_unit = None if start else units.calendar_unit(unit) or unit
    return {
        "currency": scenario.currency,
        "whether they have a horizon.start, or one with a time zone": start
        and start.tzinfo is None,
        "time_unit, and have no dates by which to convert it": undated_unit,
    }


def under_way(scenario: Scenario) -> tuple[float, float] | None:
    """Return the start and end of an overhaul that is still under way today, or None."""
    origin, end = scenario.origin, scenario.first_start
    return (origin.last_overhaul, end) if end > origin.time else None
