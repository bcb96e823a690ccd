"""Several machines before they are planned: what they share, and the clock that they share."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from nlpmodel.errors import ScenarioError
from nlpmodel.scenario.scenario import Scenario
from nlpmodel.values import units, words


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


class Members(NamedTuple):
    """A fleet before it is planned."""

    base: Scenario
    machines: Mapping[str, Scenario]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    also_shared: tuple[Resource, ...] = ()
    plant: str = ""
    """What tells it from another plant's fleet, which may have the same scenario and names."""

    @property
    def crews(self) -> int:
        return self.base.calendar.crews if self.base.calendar else 1

    @property
    def resources(self) -> tuple[Resource, ...]:
        """The crews, which every machine needs, come first."""
        crews = Resource("crew", self.crews, frozenset(self.machines), "calendar.crews")
        return crews, *self.also_shared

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
            return [Clock(1.0, -one.origin.time) for one in self.machines.values()]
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


def under_way(scenario: Scenario) -> tuple[float, float] | None:
    """The start and the end of an overhaul that is not over today."""
    origin = scenario.origin
    return (
        (origin.last_overhaul, scenario.first_start) if scenario.first_start > origin.time else None
    )
