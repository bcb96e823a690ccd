"""A scenario: the machine, the requirements and the costs, validated and immutable."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, ValidationError

from nlpmodel.errors import ScenarioError
from nlpmodel.scenario import conflicts, fields
from nlpmodel.scenario.calendar import Calendar
from nlpmodel.scenario.fields import Section
from nlpmodel.scenario.sections import (
    Costs,
    CountRange,
    Fitted,
    Horizon,
    Machine,
    Maintenance,
    Overhaul,
    Practice,
    Quadratic,
    Requirements,
    Today,
)
from nlpmodel.scenario.signal import Signal
from nlpmodel.values import limits, units
from nlpmodel.values.shown import Shown


class Wear(NamedTuple):
    """A machine's wear factor is w = factor * exp(spread * Z), for one standard normal Z."""

    factor: float
    spread: float


def _stated(calendar: Calendar | None) -> Calendar | None:
    """An empty table is the same as none."""
    return None if calendar == Calendar() else calendar


class Scenario(Shown, Section):
    """One planning problem. Get one from ``nlpmodel.load`` or ``Scenario.from_dict``."""

    UNSAID = ("maintenance", "overhaul", "horizon", "requirements", "costs")

    name: fields.Label = "scenario"
    time_unit: fields.Label | None = None
    currency: fields.Label | None = None
    machine: Machine
    maintenance: Maintenance = Maintenance()
    overhaul: Overhaul = Overhaul()
    horizon: Horizon = Horizon()
    requirements: Requirements = Requirements()
    costs: Costs = Costs()
    calendar: Annotated[Calendar | None, AfterValidator(_stated)] = None
    practice: Practice | None = None
    today: Today | None = None
    fitted: Fitted | None = None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Scenario:
        """Validate nested tables like a scenario file's. The error lists every problem."""
        try:
            scenario = _completed(cls.model_validate(data))
        except ValidationError as error:
            problems = [fields.describe(problem, KEYS) for problem in error.errors()]
        else:
            problems = list(conflicts.of(scenario))
        asked = data.get("requirements") if isinstance(data, Mapping) else None
        if isinstance(asked, Mapping):
            problems += conflicts.incomplete({k for k, v in asked.items() if v is not None})
        if problems:
            raise ScenarioError("\n".join(problems))
        return scenario

    def __repr__(self) -> str:
        return f"Scenario.from_dict({self.to_dict()!r})"

    def to_dict(self) -> dict[str, Any]:
        """The nested tables that ``from_dict`` reads."""
        return _tables(self)

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with dotted keys changed: ``replace({"overhaul.count": 16})``."""
        return Scenario.from_dict(with_changes(self.to_dict(), changes))

    def value(self, key: str) -> Any:
        """What a dotted key holds; None for one that this scenario leaves out."""
        found: Any = self
        for name in key.split("."):
            found = getattr(found, name, None)
        return found

    def states(self, name: str) -> bool:
        """Whether a dotted key was given, rather than left to its default."""
        table, _, name = name.rpartition(".")
        if not table:
            return super().states(name)
        return isinstance(section := self.value(table), Section) and section.states(name)

    @property
    def signal(self) -> Signal:
        machine, asked = self.machine, self.requirements
        limited = asked.states("min_condition") or asked.states("max_condition")
        return Signal(
            machine.worn_condition, machine.worn_condition > machine.initial_condition, limited
        )

    @property
    def has_output_floor(self) -> bool:
        return self.requirements.states("min_output") and not self.signal.rises

    @property
    def origin(self) -> Today:
        """Where a plan starts: ``today``, or else the new machine of (24) and (25)."""
        return self.today or _new(self.machine.initial_condition, self.machine.initial_variance)

    @property
    def counts(self) -> range:
        """The numbers of overhauls that the whole life may hold."""
        count, done = self.overhaul.count, self.today.overhauls if self.today else 0
        if count is None:
            each = self.overhaul.min_gap + self.overhaul.duration
            room = min(((self.horizon.max or math.inf) - self.first_start) / each, limits.OVERHAULS)
            return range(done, min(done + max(int(room), 0), limits.OVERHAULS) + 1)
        low, high = (count, count) if isinstance(count, int) else (count.min, count.max)
        return range(max(low, done), high + 1)

    @property
    def wear(self) -> Wear | None:
        """What ``today`` has learnt, or else the spread of new machines; None if w is just 1."""
        origin = self.origin
        spread = self.machine.wear_spread if origin.wear_spread is None else origin.wear_spread
        wear = Wear(origin.wear_factor or 1.0, spread)
        return None if wear == (1, 0) else wear

    @property
    def running_since(self) -> float:
        """When the machine last started to run, or will: after ``origin``'s last overhaul."""
        origin = self.origin
        return origin.last_overhaul + (self.overhaul.duration if origin.overhauls else 0.0)

    @property
    def first_start(self) -> float:
        """Of a plan's first interval. It is today, unless an overhaul is still under way."""
        return max(self.origin.time, self.running_since)

    @property
    def max_rate(self) -> float:
        return self.maintenance.max_effort * self.machine.degradation_rate

    @property
    def whole_days(self) -> bool:
        """Whether its dates are better shown without a time of day."""
        start = self.horizon.start
        if start is None or start.time() != datetime.min.time():
            return False
        return units.seconds_in(self.time_unit) >= units.SECONDS["day"]

    @property
    def closed_times(self) -> list[tuple[float, float]]:
        """The periods [from, to) in which no overhaul may be under way."""
        return (
            self.calendar.closed_times(self.horizon.start, self.time_unit) if self.calendar else []
        )

    def date(self, time: float) -> datetime | None:
        """The calendar's name for ``time``, if the scenario has a ``horizon.start``."""
        start = self.horizon.start
        return units.date_after(start, time, self.time_unit) if start else None


def _completed(scenario: Scenario) -> Scenario:
    """With the defaults that depend on other keys."""
    machine, overhaul = scenario.machine, scenario.overhaul
    if overhaul.states("gain"):  # then the offset is 0, and is saved as that
        overhaul = overhaul.model_copy(update={"offset": overhaul.offset})
    decay_time, life = 1 / machine.degradation_rate, scenario.horizon.min
    no_gap = 1e-6 * min(decay_time, life or 1e3 * decay_time)
    defaults = {"offset": machine.initial_condition, "min_gap": no_gap}
    return Scenario.model_construct(
        scenario.model_fields_set,
        **dict(scenario) | {"overhaul": overhaul.with_defaults(**defaults)},
    )


@lru_cache(maxsize=8)
def _new(condition: float, variance: float) -> Today:
    return Today.model_construct(time=0.0, condition=condition, condition_variance=variance)


def with_changes(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables with dotted keys set. None takes a key out."""
    unknown = [fields.unknown_key(str(key), KEYS) for key in changes if key not in KEYS]
    if unknown:
        raise ScenarioError("\n".join(unknown))
    changed = dict(data)
    for key, value in changes.items():
        *path, name = key.split(".")
        table = changed
        for part in path:
            inner = table.get(part)
            if part == "count" and isinstance(inner, int):
                inner = {"min": inner, "max": inner}
            table[part] = dict(inner) if isinstance(inner, Mapping) else {}
            table = table[part]
        table[name] = value
        if value is None:
            del table[name]
    return changed


def _tables(section: Section) -> dict[str, Any]:
    return {
        name: _tables(value) if isinstance(value, Section) else value
        for name, value in section
        if value is not None and (name not in section.UNSAID or section.states(name))
    }


_TABLES: dict[str, type[Section]] = {
    "": Scenario,
    "machine.": Machine,
    "maintenance.": Maintenance,
    "overhaul.": Overhaul,
    "overhaul.count.": CountRange,
    "horizon.": Horizon,
    "requirements.": Requirements,
    "costs.": Costs,
    **{f"costs.{part}.": Quadratic for part in ("operating", "maintenance", "overhaul", "salvage")},
    "calendar.": Calendar,
    "practice.": Practice,
    "today.": Today,
    "fitted.": Fitted,
}
KEYS = tuple(prefix + name for prefix, table in _TABLES.items() for name in table.model_fields)
